"""The models of all symbols: their filters, their history, and their refits."""

from collections import Counter
from collections.abc import Iterator
from concurrent.futures import Executor
from dataclasses import replace
from typing import Any

import numpy as np

from zerocast.models.common.arrays import Ints, Mask, Records
from zerocast.stream.bars.books import PREFIX, count_books
from zerocast.stream.bars.history import History, Window
from zerocast.stream.bars.records import BAR, CARRIED
from zerocast.stream.config.resolved import CorporateAction
from zerocast.stream.config.settings import Config, resolved
from zerocast.stream.forecast.batch import ForecastBatch
from zerocast.stream.forecast.events import Events
from zerocast.stream.forecast.forecaster import Forecaster
from zerocast.stream.market.idle_days import IdleDays
from zerocast.stream.market.reasons import Reason
from zerocast.stream.market.timeline import BarRange
from zerocast.stream.market.times import LATEST, iso
from zerocast.stream.refit.fitting import RefitRequest
from zerocast.stream.refit.queue import Outcome, Plan, RefitQueue
from zerocast.stream.refit.schedule import Schedule
from zerocast.stream.refit.triggers import Reviews
from zerocast.stream.targets.channels import TARGETS

_FOR_REFITS = ("tick_size", "price_grid", "last_price", "last_spread")
_TODAY = np.dtype([("trades", "i8"), ("ticks", "i8")])


class Panel:
    """Bars go in; forecasts and events come out."""

    def __init__(self, config: Config, executor: Executor | None, counts: Counter[str]) -> None:
        self._config, self._counts = config, counts
        self.events, self.reviews = Events(), Reviews(config)
        self.refits = RefitQueue(executor, self._request)
        self.history = History(
            resolved(config).window_bars + config.refit_delay_bars + 1, resolved(config).longest_lag
        )
        self.last_bars = np.zeros(0, BAR)
        self.params_ids = np.empty(0, object)
        self._schedule = Schedule(config)
        self._forecasters = [Forecaster(channel) for channel in TARGETS]
        self._numbers = np.empty(0, np.int64)
        """Each symbol's count of forecasts."""
        self._open_block: ForecastBatch | None = None
        self._day_start = self._day_open = 0
        self.is_wanted = np.empty(0, np.bool_)
        """False for a symbol that is in the state, but was not asked for. It gets no output."""
        self._idle_days = IdleDays(counts_events=not resolved(config).is_daily)
        self._today = np.zeros(0, _TODAY)
        self._knows_of_the_calendar: set[int] = set()

    @property
    def symbols(self) -> Any:
        return self.events.symbols

    def add_symbols(self, symbols: list[str]) -> None:
        count = len(symbols)
        self.events.add_symbols(symbols)
        self.reviews.add_symbols(symbols)
        self.params_ids = np.append(self.params_ids, np.full(count, None))
        self._numbers = np.append(self._numbers, np.zeros(count, np.int64))
        self.last_bars = np.concatenate([self.last_bars, np.zeros(count, BAR)], dtype=BAR)
        self.history.add_symbols(count)
        wanted = [resolved(self._config).wants(symbol) for symbol in symbols]
        self.is_wanted = np.append(self.is_wanted, np.array(wanted, np.bool_))
        self._idle_days.add_sources(count)
        self._today = np.append(self._today, np.zeros(count, _TODAY))
        self._schedule.add_symbols(count)
        for forecaster in self._forecasters:
            forecaster.add_symbols(count)

    def room(self, quiet: int) -> int:
        """How many bars may close together: up to the next that starts or installs a refit."""
        closed, delay = self.history.count, self._config.refit_delay_bars
        installs = [plan.cutoff + delay - closed for plan in self.refits.plans[:1]]
        starts = self._schedule.bars_until_next(closed, quiet)
        return max(
            min(starts, self._bars_to_review(), resolved(self._config).window_bars, *installs), 1
        )

    def open(self, bar: BarRange) -> None:
        """Put the refits that are due into effect."""
        closed, now = self.history.count, int(bar.starts[0])
        if bar.begins_day:
            self._day_start, self._day_open = closed, now
            for forecaster in self._forecasters:
                forecaster.begin_day(closed)
        overnight = bar.begins_day and bar.follows_close
        for plan in self.refits.plans:
            plan.overdue |= overnight or plan.cutoff + self._config.refit_delay_bars <= closed
        for plan, outcome in self.refits.take(now, wait=self._config.clock != "wall"):
            self._install(plan, outcome, now)
        self._catch_up()

    def forecast(self, bar: BarRange, is_new: bool = True) -> ForecastBatch:
        """Of the open bar."""
        self._numbers = self._numbers + is_new * (self.params_ids.astype(bool) & self.is_wanted)
        self._open_block = self._block(bar, self.history.next_bar(bar.time_of_day))
        return self._open_block

    def learn(self, stretch: BarRange, bars: Records, was_forecast: bool) -> ForecastBatch:
        first = self.history.count
        block = self._block(
            stretch, self.history.append(bars, stretch.starts, stretch.time_of_day), bars
        )
        if not was_forecast:
            block = replace(
                block, params_ids=np.full(len(self.symbols), None), parts=[], was_heard=False
            )
        self._numbers = self._numbers + (len(bars) - 1) * block.params_ids.astype(bool)
        block.reuse(self._open_block)
        newborn = self._schedule.observe(bars, first)
        numbers = np.arange(first - 1, first + len(bars))
        is_first = numbers[:, None] == self._schedule.born
        self.events.of_missing_bars(stretch, self.last_bars, bars, is_first)
        self.last_bars, self._open_block = bars[-1].copy(), None
        self._counts.update(count_books(bars, resolved(self._config).interval_ns))
        self._counts[f"{PREFIX}jump"] += sum(part.jumps for part in block.parts)
        self.reviews.observe(first, block)
        for name in ("trades", "ticks"):
            self._today[name] += bars[name].sum(axis=0)
        self._check_calendar(int(stretch.starts[0]))
        for slot in newborn:
            start = stretch.starts[self._schedule.born[slot] - first]
            within = self._config.warmup_bars + self._config.refit_delay_bars
            self.events.tell(
                "warming_up", slot, start, f"warming up: forecasts begin within {within} bars"
            )
        return block

    def unlearn(self, slots: Ints, since: int, until: int, only_empty: bool) -> None:
        """Take back closed bars that start in this time, or only those with no trade."""
        self.refits.freeze(set(slots.tolist()))
        if len(changed := self.history.forget(slots, since, until, only_empty)):
            for forecaster in self._forecasters:
                forecaster.run_again(changed, self.history)

    def end_day(self, now: int) -> Ints:
        """Take back the day of the symbols whose data seem to be absent, and return those."""
        absent = self.report_idle(now)
        self.history.forget(absent, self._day_open, LATEST)
        for forecaster in self._forecasters:
            forecaster.undo_day(absent)
        today = self._today
        self._idle_days.end_day(np.where(today["trades"] > 0, today["trades"], today["ticks"]))
        today[:] = 0
        return absent

    def report_idle(self, now: int) -> Ints:
        """Say what is assumed of each symbol with no tick today, and return the absent ones."""
        if self.history.count == self._day_start:
            return np.empty(0, np.int64)
        is_idle = self._schedule.idle_since(self._day_start) & self.is_wanted
        is_quiet = self._idle_day_is_quiet()
        since = iso(self._day_open)
        for slot in np.flatnonzero(is_idle & ~is_quiet):
            message = "no tick all day: the day is left out of refits and scores"
            self.events.tell("idle_day", slot, now, message, since=since)
        for slot in np.flatnonzero(is_idle & is_quiet):
            message = "no tick all day: the day is taken as one on which nothing traded"
            self.events.tell("quiet_day", slot, now, message, since=since)
        return np.flatnonzero(is_idle & ~is_quiet)

    def report_absent(self, since: int, now: int) -> None:
        """Trading days in this time had no tick of any symbol, and got no bars."""
        for slot in np.flatnonzero(self.last_bars["exists"]):
            message = f"no data for the trading days since {iso(since)[:10]}: they are left out"
            self.events.tell("absent_day", slot, now, message, since=iso(since))

    def repeat_lasting_events(self, now: int) -> None:
        """Tell again of each warm-up, halt and outage that still goes on."""
        for slot in np.flatnonzero(self.last_bars["exists"] & self.is_wanted).tolist():
            if self.params_ids[slot] is None:
                self.events.tell("warming_up", slot, now, "warming up: no forecasts yet")
            if reason := self.last_bars["reason"][slot]:
                self.events.of_reason(slot, now, Reason(reason))

    def _idle_day_is_quiet(self) -> Mask:
        if self._config.idle_days == "auto":
            return self._idle_days.is_quiet()
        return np.full(len(self.symbols), self._config.idle_days == "keep")

    def _check_calendar(self, now: int) -> None:
        session = resolved(self._config).session
        if session.known_from <= now < session.known_until:
            return
        message = (
            f"the calendar does not cover {iso(now)[:10]}, so its regular hours are used and "
            f"holidays are unknown; check the date{session.caveat}"
        )
        existing = set(np.flatnonzero(self.last_bars["exists"]).tolist())
        for slot in sorted(existing - self._knows_of_the_calendar):
            self.events.tell("calendar", slot, now, message)
        self._knows_of_the_calendar |= existing

    def plan_refits(self, now: int, ends_day: bool) -> None:
        closed, every = self.history.count, resolved(self._config).review_bars
        if self._bars_to_review() == every:
            for slot, kind, message, details in self.reviews.findings(closed, self.last_bars):
                self._counts[f"{PREFIX}tick_size_change" if kind == "tick_size" else "drifts"] += 1
                self.events.tell(kind, slot, now, message, **details)
                self._schedule.renew(slot, closed, every)
        due = [s for s in self._schedule.due(closed, ends_day).tolist() if self.is_wanted[s]]
        busy = {plan.slot for plan in self.refits.plans if plan.overdue} if due else set()
        for slot in due:
            if slot in busy:
                self._counts["refits_skipped"] += 1
            else:
                self._plan(slot, now)

    def restate(self, slot: int, action: CorporateAction, day_open: int, now: int) -> bool:
        """Take in a split, dividend or roll. Returns whether the last price is from before it."""
        if action.kind == "split":
            return self._split(slot, action.amount, day_open, now)
        if self._schedule.born[slot] < 0 or self.history.starts[-1] >= day_open:
            return False
        if action.kind == "roll":
            self.events.tell("roll", slot, now, "the contract was rolled: no return spans that")
            return True
        self.last_bars["last_price"][slot] -= action.amount
        message = f"a dividend of {action.amount:g} is taken off the last price"
        self.events.tell("dividend", slot, now, message, amount=action.amount)
        return True

    def _split(self, slot: int, ratio: float, day_open: int, now: int) -> bool:
        """Restate the past, and refit."""
        starts = self.history.starts
        if not 0 <= self._schedule.born[slot] < self.history.count - (starts >= day_open).sum():
            return False
        self.history.split(slot, day_open, ratio)
        if is_on_time := bool(starts[-1] < day_open):
            last = self.last_bars[slot]
            last["last_price"], last["last_spread"] = (
                last["last_price"] / ratio,
                last["last_spread"] / ratio,
            )
            last["tick"], last["off_grid"], last["above_bid"] = last["tick"] * ratio, 0.0, np.nan
            self.history.reprice(slot, last)
            self._forecasters[0].rescale(slot, ratio)
        self.events.tell("split", slot, now, f"each share became {ratio:g}", ratio=ratio)
        self.refits.drop(slot)
        self._plan(slot, now, is_between_days=True).overdue = True
        self._schedule.renew(
            slot,
            self.history.count + resolved(self._config).review_bars,
            resolved(self._config).review_bars,
        )
        return is_on_time

    def refit_all(self, now: int) -> Iterator[None]:
        """Refit every symbol on all that has closed. Yields as each takes effect."""
        slots = np.flatnonzero(self._schedule.born >= 0)
        self._schedule.restart(slots, self.history.count)
        self.refits.drop()
        for slot in slots.tolist():
            plan = self._plan(slot, now)
            plan.overdue = plan.with_summaries = True
        for plan, outcome in self.refits.take(now, wait=True):
            self._install(plan, outcome, now)
            self._catch_up()
            yield

    def absorb(self, other: "Panel", slots: Ints) -> int:
        """Fill our history with another's, whose symbols have these slots. Refit afterwards."""
        before, is_new = self.history.count, self._schedule.born[slots] < 0
        filled = self.history.absorb(other.history, slots)
        starts, count = self.history.starts, self.history.count
        self._schedule.shift(
            count - before, slots[other._schedule.born >= 0], count - len(starts), count
        )
        self._day_start = count - int((starts >= self._day_open).sum()) if before else count
        self.last_bars[slots[is_new]] = other.last_bars[is_new]
        for slot in slots[is_new].tolist():
            self.history.reprice(slot, self.last_bars[slot])
        return filled

    def _block(
        self, stretch: BarRange, window: Window, bars: Records | None = None
    ) -> ForecastBatch:
        parts = [part for each in self._forecasters for part in each.run(window, self.is_wanted)]
        ids, before = (
            np.where(self.is_wanted, self.params_ids, np.array(None)),
            self.last_bars.copy(),
        )
        return ForecastBatch(
            self._config, stretch, self.symbols, ids, self._numbers, parts, before, bars
        )

    def _bars_to_review(self) -> int:
        """Reviews come at fixed bars of the day, so that batches cannot move them."""
        every = resolved(self._config).review_bars
        return every - (self.history.count - self._day_start) % every

    def _plan(self, slot: int, now: int, is_between_days: bool = False) -> Plan:
        closed, last = self.history.count, self.last_bars[slot]
        is_idle = self._schedule.last_active[slot] < self._day_start and not is_between_days
        idle_since = self._day_start if is_idle and not self._idle_day_is_quiet()[slot] else closed
        self.reviews.note_plan(slot, last["tick_size"])
        last_bar = {name: float(last[name]) for name in _FOR_REFITS}
        self.refits.add(plan := Plan(self.symbols[slot], slot, closed, now, idle_since, last_bar))
        return plan

    def _request(self, plan: Plan) -> RefitRequest:
        first = max(
            plan.cutoff - resolved(self._config).window_bars, int(self._schedule.born[plan.slot])
        )
        window = self.history.window(np.array([plan.slot]), first, plan.cutoff)
        window.forget_from(len(window.times) - (plan.cutoff - plan.idle_since))
        config, models, current = self._config.for_symbol(plan.symbol), {}, {}
        for forecaster in self._forecasters:
            if model := getattr(config, forecaster.channel.setting):
                models[forecaster.channel.name] = model
                if in_use := forecaster.current(plan.slot, plan.cutoff):
                    current[forecaster.channel.name] = in_use
        has_older_bars = bool(first > self._schedule.born[plan.slot])
        return RefitRequest(
            plan.symbol, window, plan.last_bar, models, current, plan.with_summaries, has_older_bars
        )

    def _install(self, plan: Plan, outcome: Outcome, now: int) -> None:
        slot, models = plan.slot, {}
        if isinstance(outcome, str):
            self._fail(slot, now, outcome)
            return
        for forecaster in self._forecasters:
            if (fitted := outcome.get(name := forecaster.channel.name)) is None:
                continue
            if fitted.failure:
                self._fail(slot, now, f"{name}: {fitted.failure}", kept=fitted.filter is None)
            if fitted.filter is not None:
                forecaster.install(slot, fitted, plan.cutoff)
                models[name] = {
                    "model": fitted.rung,
                    "type": fitted.filter["model"]["type"],
                    "params": fitted.params,
                }
                models[name] |= {"summary": fitted.summary} if fitted.summary else {}
        if models:
            self._counts["refits"] += 1
            self.reviews.note_refit(slot)
            params_id = self.params_ids[slot] = iso(plan.cutoff_time)
            used = ", ".join(
                f"{name} {entry['type']} ({entry['model']})" for name, entry in models.items()
            )
            self.events.tell(
                "refit", slot, now, f"new parameters: {used}", params_id=params_id, **models
            )

    def _catch_up(self) -> None:
        for forecaster in self._forecasters:
            forecaster.catch_up(self.history, self._day_start)

    def _fail(self, slot: int, now: int, cause: str, kept: bool = True) -> None:
        self._counts["refits_failed"] += 1
        outcome = "the last good parameters stay" if kept else "a simpler model is used"
        if kept and self.params_ids[slot] is None:
            outcome = "the symbol is still warming up"
        self.events.tell("refit_failed", slot, now, f"refit failed ({cause}); {outcome}")

    def snapshot(self) -> dict[str, Any]:
        return {
            "history": self.history.snapshot(),
            "schedule": self._schedule.snapshot(),
            "filters": {f.channel.name: f.snapshot() for f in self._forecasters},
            "params_ids": self.params_ids.tolist(),
            "numbers": self._numbers.copy(),
            "last_bars": {name: self.last_bars[name].copy() for name in CARRIED},
            "reviews": self.reviews.snapshot(),
            "refits": self.refits.snapshot(),
            "day_start": self._day_start,
            "day_open": self._day_open,
            "idle_days": self._idle_days.snapshot(),
            "today": self._today.copy(),
        }

    def restore(self, saved: dict[str, Any]) -> None:
        self.history.restore(saved["history"])
        self._schedule.restore(saved["schedule"], self.history.count)
        self._day_start, self._day_open = saved["day_start"], saved["day_open"]
        for name in CARRIED:
            self.last_bars[name] = saved["last_bars"][name]
        configs = [self._config.for_symbol(symbol) for symbol in self.symbols]
        self._idle_days.restore(saved["idle_days"])
        self._today[:] = saved["today"]
        # Returns of one type say nothing of the other.
        is_signed = np.array([config.return_type == "difference" for config in configs], np.bool_)
        is_new = self.last_bars["exists"] & (self.last_bars["differences"] != is_signed)
        for slot in np.flatnonzero(is_new).tolist():
            self.history.forget_returns(slot)
            self._schedule.renew(
                slot, self.history.count + self._config.warmup_bars, self._config.warmup_bars
            )
        for forecaster in self._forecasters:
            wanted = [getattr(config, forecaster.channel.setting) is not None for config in configs]
            if forecaster.channel.setting == "returns":
                wanted = (np.array(wanted, np.bool_) & ~is_new).tolist()
            forecaster.restore(saved["filters"][forecaster.channel.name], wanted.__getitem__)
        self.params_ids[:], self._numbers = saved["params_ids"], saved["numbers"].copy()
        self.reviews.restore(saved["reviews"])
        self.refits.restore(saved["refits"])
        for slot in np.flatnonzero(is_new).tolist():
            self.refits.drop(slot)
