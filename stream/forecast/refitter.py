"""The refits of all symbols, from the decision to make one until its filters are in use."""

from collections import Counter
from collections.abc import Iterator, Sequence
from concurrent.futures import Executor
from typing import Any

import numpy as np

from zerocast.models.common.arrays import Mask, Records
from zerocast.models.common.collector import collector_paused
from zerocast.models.common.documents import require_keys
from zerocast.stream.bars.books import PREFIX
from zerocast.stream.bars.history import History
from zerocast.stream.config.resolved import ResolvedConfig
from zerocast.stream.forecast.events import Events
from zerocast.stream.forecast.forecaster import Forecaster
from zerocast.stream.forecast.trading_day import TradingDay
from zerocast.stream.market.selection import SymbolSelection, joined_rows, under
from zerocast.stream.market.timeline import BarRange
from zerocast.stream.market.times import EARLIEST, iso
from zerocast.stream.refit.messages import Fitted, Outcome, RefitRequest
from zerocast.stream.refit.queue import Plan, RefitQueue
from zerocast.stream.refit.schedule import Schedule
from zerocast.stream.refit.triggers import Triggers

_OF_THE_LAST_BAR = ("tick_size", "price_grid", "last_price", "last_spread")
_COUNTED_AS = {"tick_size": f"{PREFIX}tick_size_change", "drift": "drifts"}


class Refitter:
    """Plans refits as bars close, and installs them as bars open.

    Attributes:
        params_ids: For each symbol, the cut-off of its parameters. None while it warms up.
    """

    def __init__(
        self,
        config: ResolvedConfig,
        executor: Executor | None,
        *,
        history: History,
        forecasters: Sequence[Forecaster],
        day: TradingDay,
        events: Events,
        counts: Counter[str],
    ) -> None:
        self.schedule = Schedule(config)
        self.triggers = Triggers(config.settings.drift)
        self.queue = RefitQueue(executor, self._request)
        self.params_ids = np.empty(0, object)
        self._config = config
        self._history = history
        self._forecasters = forecasters
        self._day = day
        self._events = events
        self._counts = counts

    def add_symbols(self, count: int) -> None:
        self.schedule.add_symbols(count)
        self.triggers.add_symbols(count)
        self.params_ids = np.append(self.params_ids, np.full(count, None))

    def room(self, quiet: int, all_missing: bool) -> int:
        """How many bars may close together: up to the next that may plan or install a refit.

        Args:
            quiet: How many of the next bars have no tick.
            all_missing: Whether they are known to be missing, so that no symbol gets older.
        """
        limits = [self._bars_to_review()]
        if not all_missing or self.schedule.counts_missing_bars:
            limits.append(self.schedule.bars_until_next(quiet))
        if self.queue.plans:
            limits.append(self._config.settings.refit_delay_bars - self.queue.plans[0].waited)
        return min(limits)

    def count_bars(self, closed: int) -> None:
        for plan in self.queue.plans:
            plan.waited += closed

    def plan_due(self, last_bars: Records, is_wanted: Mask, now: int, ends_day: bool) -> None:
        """Plan the refits that the bars which have just closed call for."""
        if self._bars_to_review() == self._config.review_bars:
            self._review(last_bars, now)
        due = self.schedule.due(ends_day)
        if not due:
            return
        busy = {plan.slot for plan in self.queue.plans if plan.overdue}
        seems_absent = self._day.seems_absent()
        for slot, is_routine in due.items():
            if not is_wanted[slot]:
                continue
            if slot in busy:
                self._counts["refits_skipped"] += 1
                continue
            plan = self.plan(slot, last_bars[slot], now)
            plan.is_routine = is_routine
            if seems_absent[slot]:
                plan.until = self._day.open

    def plan(self, slot: int, last_bar: np.void, now: int) -> Plan:
        """Decide on one refit, with its cut-off now."""
        self.triggers.note_plan(slot, last_bar["tick_size"])
        market = {name: float(last_bar[name]) for name in _OF_THE_LAST_BAR}
        plan = Plan(self._events.symbols[slot], slot, cutoff_time=now, until=now, last_bar=market)
        self.queue.add(plan)
        return plan

    def plan_afresh(self, slot: int, last_bar: np.void, now: int) -> None:
        """The symbol's past has been restated: refit it at once, and then as if it were young."""
        self.queue.drop([slot])
        self.plan(slot, last_bar, now).overdue = True
        self.schedule.renew(slot, within=self._config.review_bars, age=self._config.review_bars)

    def has_due(self, bar: BarRange) -> bool:
        """Mark the refits that fall due as a bar opens, and say whether any is."""
        overnight = bar.begins_day and bar.follows_close
        for plan in self.queue.plans:
            plan.overdue |= overnight or plan.waited >= self._config.settings.refit_delay_bars
        return any(plan.overdue for plan in self.queue.plans)

    @collector_paused()
    def install_due(self, now: int) -> None:
        """Put those into effect."""
        for plan, outcome in self.queue.take(now, wait=self._config.settings.clock != "wall"):
            self._install(plan, outcome, now)
        self._catch_up()

    def refit_all(self, last_bars: Records, now: int) -> Iterator[None]:
        """Refit every symbol on all that has closed. Yields as each takes effect."""
        slots = np.flatnonzero(self.schedule.is_born)
        self.schedule.restart(slots)
        self.queue.drop(range(len(last_bars)))
        for slot in slots.tolist():
            plan = self.plan(slot, last_bars[slot], now)
            plan.overdue = True
            plan.with_summaries = True
        for plan, outcome in self.queue.take(now, wait=True):
            self._install(plan, outcome, now)
            self._catch_up()
            yield

    def _bars_to_review(self) -> int:
        """Triggers are looked for at fixed bars of the day, so that batches cannot move them."""
        every = self._config.review_bars
        return every - self._day.bars % every

    def _review(self, last_bars: Records, now: int) -> None:
        for trigger in self.triggers.find(last_bars["tick_size"]):
            self._counts[_COUNTED_AS[trigger.kind]] += 1
            self._events.tell(trigger.kind, trigger.slot, now, trigger.message, **trigger.details)
            self.schedule.renew(trigger.slot, within=0, age=self._config.review_bars)

    def _request(self, plan: Plan) -> RefitRequest:
        settings = self._config.settings.for_symbol(plan.symbol)
        window_bars = self._history.window_bars
        models = {}
        in_use = {}
        for forecaster in self._forecasters:
            target = forecaster.target
            if (model := getattr(settings, target.setting)) is None:
                continue
            models[target.name] = model
            fit = forecaster.in_use(plan.slot, self._history, plan.until, window_bars)
            if fit is not None:
                in_use[target.name] = fit
        return RefitRequest(
            symbol=plan.symbol,
            window=self._history.for_refit(plan.slot, plan.cutoff_time, plan.until),
            last_bar=plan.last_bar,
            models=models,
            in_use=in_use,
            with_summaries=plan.with_summaries,
            has_older_bars=self._history.count(plan.slot, EARLIEST, plan.cutoff_time) > window_bars,
            is_routine=plan.is_routine,
        )

    def _install(self, plan: Plan, outcome: Outcome, now: int) -> None:
        slot = plan.slot
        if isinstance(outcome, str):
            self._report_failure(slot, now, outcome, is_replaced=False)
            return
        installed = {}
        for forecaster in self._forecasters:
            name = forecaster.target.name
            if (fitted := outcome.get(name)) is None:
                continue
            if fitted.declined:
                message = f"the {name} model keeps its parameters: {fitted.declined}"
                self._events.tell("refit_declined", slot, now, message, target=name)
            if fitted.failure:
                cause = f"{name}: {fitted.failure}"
                self._report_failure(slot, now, cause, is_replaced=fitted.filter is not None)
            if fitted.filter is not None:
                self.queue.spent.append(forecaster.install(slot, fitted, plan.cutoff_time))
                installed[name] = _description(fitted)
        if installed:
            self._counts["refits"] += 1
            self.triggers.note_refit(slot)
            self.params_ids[slot] = iso(plan.cutoff_time)
            self._report_refit(slot, now, installed)

    def _catch_up(self) -> None:
        for forecaster in self._forecasters:
            forecaster.catch_up(self._history, self._day.open)

    def _report_refit(self, slot: int, now: int, installed: dict[str, dict[str, Any]]) -> None:
        used = [f"{name} {each['type']} ({each['model']})" for name, each in installed.items()]
        message = f"new parameters: {', '.join(used)}"
        self._events.tell("refit", slot, now, message, params_id=self.params_ids[slot], **installed)

    def _report_failure(self, slot: int, now: int, cause: str, is_replaced: bool) -> None:
        self._counts["refits_failed"] += 1
        if is_replaced:
            consequence = "a simpler model is used"
        elif self.params_ids[slot] is None:
            consequence = "the symbol is still warming up"
        else:
            consequence = "the last good parameters stay"
        self._events.tell("refit_failed", slot, now, f"refit failed ({cause}); {consequence}")

    def snapshot(self) -> dict[str, Any]:
        return {
            "schedule": self.schedule.snapshot(),
            "triggers": self.triggers.snapshot(),
            "plans": self.queue.snapshot(),
            "params_ids": self.params_ids.tolist(),
        }

    def restore(self, saved: dict[str, Any]) -> None:
        require_keys("set of refits", saved, ("schedule", "triggers", "plans", "params_ids"))
        self.schedule.restore(saved["schedule"])
        self.triggers.restore(saved["triggers"])
        self.queue.restore(saved["plans"])
        self.params_ids[:] = saved["params_ids"]

    @staticmethod
    def join(selections: Sequence[SymbolSelection]) -> dict[str, Any]:
        return {
            "schedule": Schedule.join(under(selections, "schedule")),
            "triggers": Triggers.join(under(selections, "triggers")),
            "plans": RefitQueue.join(under(selections, "plans")),
            "params_ids": joined_rows(under(selections, "params_ids")),
        }


def _description(fitted: Fitted) -> dict[str, Any]:
    """A target's entry in the event `refit`."""
    assert fitted.filter is not None
    description = {
        "model": fitted.fallback_level,
        "type": fitted.filter["model"]["type"],
        "params": fitted.params,
    }
    if fitted.summary:
        description["summary"] = fitted.summary
    return description
