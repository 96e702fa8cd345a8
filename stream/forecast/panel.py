"""The models of all symbols: closed bars go in, and forecasts come out."""

from collections import Counter
from collections.abc import Iterator, Sequence
from concurrent.futures import Executor
from typing import Any

import numpy as np

from zerocast.models.common.arrays import Ints, Mask, Records
from zerocast.models.common.documents import require_keys
from zerocast.stream.bars.books import PREFIX, count_books
from zerocast.stream.bars.history import History
from zerocast.stream.bars.records import BAR, CARRIED, as_bytes
from zerocast.stream.bars.regressors import LACKING, Regressors
from zerocast.stream.bars.window import Window
from zerocast.stream.config.resolved import CorporateAction
from zerocast.stream.config.settings import Config, resolved
from zerocast.stream.forecast.activity import Activity
from zerocast.stream.forecast.backlog import Backlog, Stretch
from zerocast.stream.forecast.batch import ForecastBatch, Standing
from zerocast.stream.forecast.breaches import Breaches
from zerocast.stream.forecast.corporate_actions import CorporateActions, split_prices
from zerocast.stream.forecast.events import Events
from zerocast.stream.forecast.forecaster import Forecaster
from zerocast.stream.forecast.refitter import Refitter
from zerocast.stream.forecast.trading_day import TradingDay
from zerocast.stream.market.reasons import Reason
from zerocast.stream.market.selection import SymbolSelection, joined_rows, leader_of, under
from zerocast.stream.market.timeline import BarRange
from zerocast.stream.market.times import EARLIEST, LATEST
from zerocast.stream.targets import TARGETS
from zerocast.stream.targets.returns import ReturnTarget

_KEYS = (
    *("history", "regressors", "filters", "refits", "day", "corporate_actions"),
    *("activity", "breaches", "numbers", "last_bars", "closed_until"),
)


class Panel:
    """Takes all symbols through each bar: `open`, `forecast`, `close`, and `plan_refits`.

    Attributes:
        last_bars: Each symbol's last closed bar.
        is_wanted: False for a symbol that is in the state but was not asked for. It has no output.
        refits: Those that are planned, and not yet in effect.
    """

    def __init__(self, config: Config, executor: Executor | None, counts: Counter[str]) -> None:
        self._config = resolved(config)
        self._counts = counts
        self._forecasters = [Forecaster(target) for target in TARGETS]
        self.events = Events()
        self.history = History(self._config)
        self.regressors = Regressors(self._config, counts)
        self.day = TradingDay(self._config, self.events)
        self.actions = CorporateActions(config)
        self.activity = Activity()
        self.breaches = Breaches(config, self.events)
        self.refitter = Refitter(
            self._config,
            executor,
            history=self.history,
            forecasters=self._forecasters,
            day=self.day,
            events=self.events,
            counts=counts,
        )
        self.refits = self.refitter.queue
        self.last_bars = np.zeros(0, BAR)
        self.is_wanted = np.empty(0, np.bool_)
        # The `seq` of each symbol's last forecast.
        self._numbers = np.empty(0, np.int64)
        self._closed_until = EARLIEST
        self._open_batch: ForecastBatch | None = None
        self._backlog = Backlog()
        self._closed: list[ForecastBatch] = []

    @property
    def bars_behind(self) -> int:
        """How many closed bars the models have yet to see."""
        return self._backlog.bars

    @property
    def may_stay_behind(self) -> bool:
        """False once they have had to catch up, and when a new refit wants the history."""
        plans = self.refits.plans
        return not (self._closed or (plans and plans[-1].waited == 0))

    @property
    def is_forecast(self) -> Mask:
        """Which symbols are wanted, and have warmed up."""
        return self.is_wanted & self.refitter.params_ids.astype(bool)

    def add_symbols(self, symbols: list[str]) -> None:
        count = len(symbols)
        for named in (self.events, self.regressors, self.actions):
            named.add_symbols(symbols)
        for counted in (self.history, self.day, self.activity, self.breaches, self.refitter):
            counted.add_symbols(count)
        for forecaster in self._forecasters:
            forecaster.add_symbols(count)
        self.last_bars = np.concatenate([self.last_bars, np.zeros(count, BAR)], dtype=BAR)
        wanted = np.array([self._config.wants(symbol) for symbol in symbols], np.bool_)
        self.is_wanted = np.append(self.is_wanted, wanted)
        self._numbers = np.append(self._numbers, np.zeros(count, np.int64))

    def room(self, quiet: int, is_asleep: bool) -> int:
        """How many bars may close together.

        Args:
            quiet: How many of the next bars have no tick.
            is_asleep: Whether they passed while the engine was not running.
        """
        all_missing = is_asleep and (self.last_bars["reason"] == Reason.NOT_RUNNING).any()
        room = self.refitter.room(quiet, bool(all_missing))
        return max(min(room, self._config.window_bars), 1)

    def open(self, bar: BarRange) -> None:
        """Put into effect the refits and the regressors' values that are due."""
        start = int(bar.starts[0])
        if bar.begins_day:
            self.day.begin(start)
            self._backlog.set_checkpoint(start)
        # The bar after a break is forecast when the break begins.
        self.regressors.open_bar(start if bar.begins_day else self._closed_until)
        if not self.refitter.has_due(bar):
            return
        self._catch_up()
        was_warming_up = ~self.is_forecast if self._config.settings.regressors else None
        self.refitter.install_due(start)
        if was_warming_up is not None:
            for slot in np.flatnonzero(was_warming_up & self.is_forecast).tolist():
                self._report_regressors(slot, start)

    def forecast(self, bar: BarRange, is_new: bool = True) -> ForecastBatch:
        """Forecast the open bar. Unless the forecast is new, it keeps its `seq`."""
        self._catch_up()
        if is_new:
            self._numbers = self._numbers + self.is_forecast
        window = self.history.next_bar(bar.starts, self.regressors.of_bars(bar.starts))
        self._open_batch = self._run(bar, window, self.last_bars, None)
        return self._open_batch

    def standing(self) -> Standing:
        params_ids = np.where(self.is_wanted, self.refitter.params_ids, np.array(None))
        return Standing(params_ids, self._numbers, self.last_bars)

    def close(self, closed: BarRange, bars: Records, is_forecast: bool, was_sent: bool) -> None:
        """Take closed bars. The models see them once their forecasts or filters are needed.

        Args:
            bars: By bar and slot.
            is_forecast: Whether they get forecasts.
            was_sent: Whether the first has had its own already, from `forecast`.
        """
        regressors = self.regressors.of_bars(closed.starts)
        self._backlog.add(Stretch(closed, bars, regressors, self.last_bars, is_forecast, was_sent))
        is_first = self.refitter.schedule.observe(bars)
        self.events.of_missing_bars(closed, self.last_bars, bars, is_first)
        self.last_bars = as_bytes(bars[-1]).copy().view(BAR)
        self._closed_until = int(closed.ends[-1])
        self.events.of_calendar(self._config.session, self.last_bars, int(closed.starts[0]))
        self.day.observe(bars)
        self.refitter.count_bars(len(bars))
        for slot, bar in zip(*is_first[1:].T.nonzero(), strict=True):
            self.events.of_warm_up(slot, closed.starts[bar], self._config.settings)

    def last_closed(self) -> ForecastBatch:
        """The batch that ends with the last closed bar. `take_closed` will give it too."""
        self._catch_up()
        return self._closed[-1]

    def take_closed(self) -> list[ForecastBatch]:
        """The closed bars that have not been passed on, with their forecasts."""
        self._catch_up()
        closed, self._closed = self._closed, []
        return closed

    def plan_refits(self, now: int, ends_day: bool) -> None:
        if self._config.settings.drift:
            self._catch_up()
        self.refitter.plan_due(self.last_bars, self.is_wanted, now, ends_day)

    def unlearn(self, slots: Ints, since: int, until: int, only_empty: bool) -> Ints:
        """Take back closed bars that start in this time, or only those with no trade.

        Returns:
            The symbols that had any.
        """
        self._catch_up()
        changed = self._forget(slots, since, until, only_empty)
        for forecaster in self._forecasters:
            forecaster.run_again(changed, self.history)
        return changed

    def end_day(self, now: int) -> Ints:
        """Take back the day of the symbols whose data seem to be absent, and return those."""
        absent = self.report_idle(now)
        if len(absent):
            self._catch_up()
            self._forget(absent, self.day.open, LATEST)
            for forecaster in self._forecasters:
                forecaster.roll_back(absent)
        self._backlog.set_checkpoint(now)
        self.day.end()
        return absent

    def report_idle(self, now: int) -> Ints:
        """Say what is assumed of each symbol with no tick today, and return the absent ones."""
        return self.day.report_idle(self.refitter.schedule.is_born & self.is_wanted, now)

    def repeat_lasting_events(self, now: int) -> None:
        """Tell again of each warm-up, halt and outage that still goes on."""
        is_forecast = self.is_forecast
        for slot in np.flatnonzero(self.last_bars["exists"] & self.is_wanted).tolist():
            if is_forecast[slot]:
                self._report_regressors(slot, now)
            else:
                self.events.tell("warming_up", slot, now, "warming up: no forecasts yet")
            if reason := self.last_bars["reason"][slot]:
                self.events.of_reason(slot, now, Reason(reason))

    def count_lacking_regressors(self) -> None:
        """At the end of a history, count the symbols that never had a value of each regressor."""
        for slot in np.flatnonzero(self.last_bars["exists"] & self.is_wanted).tolist():
            self._counts.update(LACKING + name for name in self.regressors.lacking(slot))

    def restate(self, slot: int, action: CorporateAction, day_open: int, now: int) -> bool:
        """Take in a split, dividend or roll that holds from a day's open.

        Returns:
            Whether the symbol's last price is from before it.
        """
        if not self.refitter.schedule.is_born[slot]:
            return False
        self._catch_up()
        # It may have been declared only after its day had begun.
        is_on_time = self._closed_until <= day_open
        if action.kind == "split":
            if not self.history.count(slot, EARLIEST, day_open):
                return False
            self._split(slot, action.amount, day_open, now, is_on_time)
        elif not is_on_time:
            return False
        elif action.kind == "dividend":
            self.last_bars["last_price"][slot] -= action.amount
        self.events.of_action(slot, now, action)
        return is_on_time

    def refit_all(self, now: int) -> Iterator[None]:
        """Refit every symbol on all that has closed. Yields as each takes effect."""
        return self.refitter.refit_all(self.last_bars, now)

    def absorb(self, other: "Panel", slots: Ints) -> int:
        """Fill our history with another's, whose symbols have these slots. Refit afterwards.

        Returns:
            How many bars were filled.
        """
        schedule = self.refitter.schedule
        is_new = ~schedule.is_born[slots]
        has_bars = other.refitter.schedule.is_born
        gained = self.history.absorb(other.history, slots)
        schedule.add_past(slots[has_bars], gained[has_bars])
        self.day.vouch_for(slots[has_bars])
        self.activity.absorb(other.activity, slots)
        self.last_bars[slots[is_new]] = other.last_bars[is_new]
        for slot in slots[is_new].tolist():
            self.history.reprice(slot, self.last_bars[slot])
        return int(gained.sum())

    def _catch_up(self) -> None:
        backlog, self._backlog = self._backlog, Backlog()
        if stretch := backlog.before_checkpoint():
            self._learn(stretch)
        if backlog.checkpoint_time is not None:
            for forecaster in self._forecasters:
                forecaster.set_checkpoints(backlog.checkpoint_time)
        if stretch := backlog.since_checkpoint():
            self._learn(stretch)

    def _learn(self, stretch: Stretch) -> None:
        """Forecast closed bars, and learn from each."""
        bars = stretch.bars
        window = self.history.append(bars, stretch.bar_range.starts, stretch.regressors)
        if stretch.is_forecast and not stretch.was_first_sent:
            self._numbers = self._numbers + self.is_forecast
        batch = self._run(stretch.bar_range, window, stretch.before, bars)
        batch.was_first_sent = stretch.was_first_sent
        if stretch.is_forecast:
            self._numbers = self._numbers + (len(bars) - 1) * self.is_forecast
            batch.reuse(self._open_batch if stretch.was_first_sent else None)
        else:
            batch = batch.without_forecasts()
        self._open_batch = None
        self._counts.update(count_books(bars, self._config.interval_ns))
        self._counts["in_missing_bars"] += int(bars["ticks"][bars["missing"]].sum())
        self._counts[f"{PREFIX}jump"] += sum(part.jumps for part in batch.parts)
        self.breaches.observe(batch)
        self.activity.observe(bars, self.is_wanted)
        self.refitter.triggers.observe(batch.pits)
        self._closed.append(batch)

    def _run(
        self, bar_range: BarRange, window: Window, before: Records, bars: Records | None
    ) -> ForecastBatch:
        return ForecastBatch(
            config=self._config.settings,
            bar_range=bar_range,
            symbols=self.events.symbols,
            params_ids=self.standing().params_ids,
            numbers=self._numbers,
            parts=[part for each in self._forecasters for part in each.run(window, self.is_wanted)],
            last_bars=as_bytes(before).copy().view(BAR),
            bars=bars,
        )

    def _forget(self, slots: Ints, since: int, until: int, only_empty: bool = False) -> Ints:
        """Make some bars missing, and return the symbols that had any."""
        lost = self.history.forget(slots, since, until, only_empty)
        changed = slots[lost > 0]
        self.refitter.schedule.take_back(slots, lost)
        self.refits.start_again(set(changed.tolist()), since)
        return changed

    def _split(self, slot: int, ratio: float, day_open: int, now: int, is_on_time: bool) -> None:
        self.history.split(slot, day_open, ratio)
        if is_on_time:
            split_prices(self.last_bars[slot], ratio)
            self.history.reprice(slot, self.last_bars[slot])
        for forecaster in self._forecasters:
            forecaster.split(slot, ratio if is_on_time else None)
        self.refitter.plan_afresh(slot, self.last_bars[slot], now)

    def _report_regressors(self, slot: int, now: int) -> None:
        unused = self._config.unused_regressors
        lacking = [name for name in self.regressors.lacking(slot) if name not in unused]
        self.events.of_regressors(slot, now, unused, lacking)

    def snapshot(self) -> dict[str, Any]:
        return {
            "history": self.history.snapshot(),
            "regressors": self.regressors.snapshot(),
            "filters": {each.target.name: each.snapshot() for each in self._forecasters},
            "refits": self.refitter.snapshot(),
            "day": self.day.snapshot(),
            "corporate_actions": self.actions.snapshot(),
            "activity": self.activity.snapshot(),
            "breaches": self.breaches.snapshot(),
            "numbers": self._numbers.copy(),
            "last_bars": {name: self.last_bars[name].copy() for name in CARRIED},
            "closed_until": self._closed_until,
        }

    def restore(self, saved: dict[str, Any]) -> None:
        """Go on from a snapshot, which may have been taken under other settings."""
        require_keys("set of models", saved, _KEYS)
        require_keys("last bar", saved["last_bars"], CARRIED)
        # A target that is newer than the snapshot has no filters yet.
        filters = {target.name: [] for target in TARGETS} | saved["filters"]
        require_keys("set of filters", filters, [target.name for target in TARGETS])
        self.history.restore(saved["history"])
        self.regressors.restore(saved["regressors"])
        self.refitter.restore(saved["refits"])
        self.day.restore(saved["day"])
        self.actions.restore(saved["corporate_actions"])
        self.activity.restore(saved["activity"])
        self.breaches.restore(saved["breaches"])
        self._numbers = saved["numbers"].copy()
        self._closed_until = saved["closed_until"]
        for name in CARRIED:
            self.last_bars[name] = saved["last_bars"][name]

        has_new_returns = self._restart_returns()
        settings = [self._config.settings.for_symbol(symbol) for symbol in self.events.symbols]
        for forecaster in self._forecasters:
            target = forecaster.target
            is_kept = np.array([bool(getattr(each, target.setting)) for each in settings], np.bool_)
            if isinstance(target, ReturnTarget):
                is_kept &= ~has_new_returns
            forecaster.restore(filters[target.name], is_kept)

    def _restart_returns(self) -> Mask:
        """Forget the returns of the symbols whose `return_type` has changed, and say which."""
        is_signed = np.array([s in self._config.signed for s in self.events.symbols], np.bool_)
        has_changed = self.last_bars["exists"] & (self.last_bars["differences"] != is_signed)
        self.last_bars["differences"][has_changed] = is_signed[has_changed]
        slots = np.flatnonzero(has_changed).tolist()
        warm_up = self._config.settings.warmup_bars
        for slot in slots:
            self.history.forget_returns(slot)
            self.refitter.schedule.renew(slot, within=warm_up, age=warm_up)
        self.refits.drop(set(slots))
        return has_changed

    @staticmethod
    def join(selections: Sequence[SymbolSelection]) -> dict[str, Any]:
        filters = under(selections, "filters")
        return {
            "history": History.join(under(selections, "history")),
            "regressors": Regressors.join(under(selections, "regressors")),
            "filters": {name: Forecaster.join(under(filters, name)) for name in filters[0].saved},
            "refits": Refitter.join(under(selections, "refits")),
            "day": TradingDay.join(under(selections, "day")),
            "corporate_actions": CorporateActions.join(under(selections, "corporate_actions")),
            "activity": Activity.join(under(selections, "activity")),
            "breaches": Breaches.join(under(selections, "breaches")),
            "numbers": joined_rows(under(selections, "numbers")),
            "last_bars": joined_rows(under(selections, "last_bars")),
            "closed_until": leader_of(selections).saved["closed_until"],
        }
