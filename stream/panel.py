"""The models of all symbols: their filters, their history, and their refits."""

import math
from collections import Counter
from collections.abc import Iterator
from concurrent.futures import Executor, Future
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from zerocast.models.arrays import Ints
from zerocast.stream.aggregate import BAR, Records
from zerocast.stream.books import PREFIX, count_books
from zerocast.stream.channels import CHANNELS
from zerocast.stream.config import Config
from zerocast.stream.forecaster import Forecaster
from zerocast.stream.history import History
from zerocast.stream.output import Event
from zerocast.stream.refit import RefitRequest, RefitResult, run_refit
from zerocast.stream.schedule import Schedule
from zerocast.stream.tables import Block
from zerocast.stream.timeline import Stretch
from zerocast.stream.times import iso

_LAST_BAR = ("tick_size", "price_grid", "last_price", "last_spread")


@dataclass
class _Pending:
    """A refit that has not taken effect yet. All but the future can be saved."""

    slot: int
    cutoff: int
    """The number of the first bar that it does not see."""
    cutoff_time: int
    idle_since: int
    """The first bar of a day that has brought the symbol no tick yet, or else `cutoff`."""
    last_bar: dict[str, float]
    future: "Future[RefitResult] | None" = None
    overdue: bool = False


class Panel:
    """Bars go in; forecasts and events come out."""

    def __init__(self, config: Config, executor: Executor | None, counts: Counter[str]) -> None:
        self._config, self._executor, self._counts = config, executor, counts
        self.symbols = np.empty(0, object)
        self.events: list[Event] = []
        self.schedule = Schedule(config)
        self.forecasters = [Forecaster(channel) for channel in CHANNELS]
        self.params_ids = np.empty(0, object)
        self._history = History(config._window + config.refit_delay_bars + 1, config._longest_lag)
        self._last_bars = np.zeros(0, BAR)
        self._fitted_ticks = np.empty(0)
        self._pending: list[_Pending] = []
        self._day_start = self._day_open = 0

    def add_symbols(self, symbols: list[str]) -> None:
        count = len(symbols)
        self.symbols = np.append(self.symbols, np.array(symbols, object))
        self.params_ids = np.append(self.params_ids, np.full(count, None))
        self._last_bars = np.concatenate([self._last_bars, np.zeros(count, BAR)], dtype=BAR)
        self._fitted_ticks = np.append(self._fitted_ticks, np.full(count, np.nan))
        self._history.add_symbols(count)
        self.schedule.add_symbols(count)
        for forecaster in self.forecasters:
            forecaster.add_symbols(count)

    def room(self, quiet: int) -> int:
        """How many bars may close together: up to the next that starts or installs a refit."""
        closed, delay = self._history.count, self._config.refit_delay_bars
        installs = [pending.cutoff + delay - closed for pending in self._pending]
        starts = self.schedule.bars_until_next(closed, quiet)
        return max(min(starts, self._bars_to_review(), self._config._window, *installs), 1)

    def forecast(self, bar: Stretch) -> Block:
        """Put the refits that are due into effect, and forecast the open bar."""
        if bar.begins_day:
            self._day_start, self._day_open = self._history.count, int(bar.starts[0])
            for forecaster in self.forecasters:
                forecaster.begin_day()
        self._collect(bar)
        return self._block(bar, lambda slots: self._history.next_bar(slots, bar.time_of_day))

    def learn(self, stretch: Stretch, bars: Records, refits: bool) -> tuple[Block, Ints]:
        """Step through closed bars. Also returns the symbols whose day was idle, if it ended."""
        first, stop = self._history.count, self._history.count + len(bars)
        self._history.append(bars, stretch.time_of_day)
        block = self._block(stretch, lambda slots: self._history.window(slots, first, stop), bars)
        self._last_bars, end = bars[-1].copy(), int(stretch.ends[-1])
        self._counts.update(count_books(bars, self._config._interval))
        self._counts[f"{PREFIX}jump"] += sum(part.jumps for part in block.parts)
        for slot in self.schedule.observe(bars, first):
            start = stretch.starts[self.schedule.born[slot] - first]
            message = f"warming up: forecasts begin within {self._warmup} bars"
            self._tell("warming_up", slot, start, message)
        idle = self._undo_idle_day(end) if stretch.ends_day else np.empty(0, np.int64)
        if refits and self._bars_to_review() == self._config._review_every:
            self._review_tick_sizes(end)
        if refits:
            busy = {pending.slot for pending in self._pending if pending.overdue}
            for slot in self.schedule.due(stop, stretch.ends_day).tolist():
                if slot in busy:
                    self._counts["refits_skipped"] += 1
                else:
                    self._pending.append(self._submit(self._plan(slot, end)))
        return block, idle

    def report_idle(self, now: int) -> Ints:
        """Announce the symbols that have had no tick today."""
        skip = self._config.idle_days == "skip" and self._history.count > self._day_start
        idle = np.flatnonzero(self.schedule.idle_since(self._day_start) & skip)
        for slot in idle:
            message = "no tick all day: the day is left out of refits and scores"
            self._tell("idle_day", slot, now, message, since=iso(self._day_open))
        return idle

    def refit_all(self, now: int) -> Iterator[None]:
        """Refit every symbol on all that has closed. Yields as each takes effect."""
        closed, slots = self._history.count, np.flatnonzero(self.schedule.born >= 0)
        self._pending = []
        self.schedule.restart(slots, closed)
        for pending in [
            self._submit(self._plan(s, now), with_summaries=True) for s in slots.tolist()
        ]:
            self._install(pending, now)
            yield

    @property
    def _warmup(self) -> int:
        return self._config.warmup_bars + self._config.refit_delay_bars

    def _block(self, stretch: Stretch, read: Any, bars: Records | None = None) -> Block:
        parts = [part for forecaster in self.forecasters for part in forecaster.run(read)]
        ids = self.params_ids.copy()
        return Block(self._config, stretch, self.symbols, ids, parts, self._last_bars, bars)

    def _bars_to_review(self) -> int:
        """Reviews come at fixed bars of the day, so that batches cannot move them."""
        every = self._config._review_every
        return every - (self._history.count - self._day_start) % every

    def _review_tick_sizes(self, now: int) -> None:
        sizes = self._last_bars["tick_size"]
        for slot in np.flatnonzero(np.abs(sizes - self._fitted_ticks) > 0).tolist():
            self._counts[f"{PREFIX}tick_size_change"] += 1
            message = f"the tick size went from {self._fitted_ticks[slot]:g} to {sizes[slot]:g}"
            self._tell("tick_size", slot, now, message, tick_size=float(sizes[slot]))
            self.schedule.renew(slot, self._history.count, self._config._review_every)

    def _undo_idle_day(self, end: int) -> Ints:
        idle = self.report_idle(end)
        self._history.forget(idle, self._day_start)
        for forecaster in self.forecasters:
            forecaster.undo_day(idle)
        return idle

    def _plan(self, slot: int, now: int) -> _Pending:
        closed, last = self._history.count, self._last_bars[slot]
        idle = (
            self._config.idle_days == "skip" and self.schedule.last_active[slot] < self._day_start
        )
        last_bar = {name: float(last[name]) for name in _LAST_BAR}
        self._fitted_ticks[slot] = last["tick_size"]
        return _Pending(slot, closed, now, self._day_start if idle else closed, last_bar)

    def _submit(self, pending: _Pending, with_summaries: bool = False) -> _Pending:
        slot, symbol = pending.slot, self.symbols[pending.slot]
        first = max(pending.cutoff - self._config._window, int(self.schedule.born[slot]))
        window = self._history.window(np.array([slot]), first, pending.cutoff)
        window.forget_from(len(window.times) - (pending.cutoff - pending.idle_since))
        config, models, current = self._config.for_symbol(symbol), {}, {}
        for forecaster in self.forecasters:
            if model := getattr(config, forecaster.channel.setting):
                models[forecaster.channel.name] = model
                if in_use := forecaster.current(slot):
                    current[forecaster.channel.name] = in_use
        request = RefitRequest(symbol, window, pending.last_bar, models, current, with_summaries)
        try:
            if self._executor is not None:
                pending.future = self._executor.submit(run_refit, request)
            else:
                pending.future = Future()
                pending.future.set_result(run_refit(request))
        except Exception as error:  # Reported when the refit falls due.
            pending.future = Future()
            pending.future.set_exception(error)
        return pending

    def _collect(self, bar: Stretch) -> None:
        closed, waiting, blocked = self._history.count, [], set()
        overnight = bar.begins_day and bar.follows_close
        for pending in self._pending:
            assert pending.future is not None
            due = pending.cutoff + self._config.refit_delay_bars <= closed or overnight
            pending.overdue |= due
            ready = self._config.clock != "wall" or pending.future.done()
            if pending.overdue and ready and pending.slot not in blocked:
                self._install(pending, int(bar.starts[0]))
            else:
                waiting.append(pending)
                blocked.add(pending.slot)
        self._pending = waiting

    def _install(self, pending: _Pending, now: int) -> None:
        assert pending.future is not None
        slot, slots = pending.slot, np.array([pending.slot])
        try:
            result = pending.future.result()
        except Exception as error:
            self._fail(slot, now, f"{type(error).__name__}: {error}")
            return
        today = max(pending.cutoff, self._day_start)
        before_today = self._history.window(slots, pending.cutoff, today)
        since = self._history.window(slots, today, self._history.count)
        models = {}
        for forecaster in self.forecasters:
            if (fitted := result.get(name := forecaster.channel.name)) is None:
                continue
            if fitted.failure:
                self._fail(slot, now, f"{name}: {fitted.failure}", kept=fitted.filter is None)
            if fitted.filter is not None:
                forecaster.install(slot, fitted, before_today, since)
                current = forecaster.current(slot)
                assert current is not None
                models[name] = {"model": fitted.rung, "params": current.params}
                models[name] |= {"summary": fitted.summary} if fitted.summary else {}
        if models:
            self._counts["refits"] += 1
            params_id = self.params_ids[slot] = iso(pending.cutoff_time)
            used = ", ".join(f"{name} {entry['model']}" for name, entry in models.items())
            self._tell("refit", slot, now, f"new parameters: {used}", params_id=params_id, **models)

    def _fail(self, slot: int, now: int, cause: str, kept: bool = True) -> None:
        self._counts["refits_failed"] += 1
        outcome = "the last good parameters stay" if kept else "a simpler model is used"
        if kept and self.params_ids[slot] is None:
            outcome = "the symbol is still warming up"
        self._tell("refit_failed", slot, now, f"refit failed ({cause}); {outcome}")

    def _tell(self, kind: str, slot: Any, stamp: Any, message: str, **details: Any) -> None:
        moment = pd.Timestamp(int(stamp), tz="UTC")
        self.events.append(Event(kind, self.symbols[slot], moment, message, details))

    def snapshot(self) -> dict[str, Any]:
        pending = [
            {
                **{k: v for k, v in vars(p).items() if k != "future"},
                "last_bar": {k: None if math.isnan(v) else v for k, v in p.last_bar.items()},
            }
            for p in self._pending
        ]
        return {
            "history": self._history.snapshot(),
            "schedule": self.schedule.snapshot(),
            "filters": {f.channel.name: f.snapshot() for f in self.forecasters},
            "params_ids": self.params_ids.tolist(),
            "last_bars": {name: self._last_bars[name].copy() for name in _LAST_BAR},
            "fitted_ticks": self._fitted_ticks.copy(),
            "pending": pending,
            "day_start": self._day_start,
            "day_open": self._day_open,
        }

    def restore(self, saved: dict[str, Any]) -> None:
        self._history.restore(saved["history"])
        self.schedule.restore(saved["schedule"], self._history.count)
        self._day_start, self._day_open = saved["day_start"], saved["day_open"]
        for name in _LAST_BAR:
            self._last_bars[name] = saved["last_bars"][name]
        configs = [self._config.for_symbol(symbol) for symbol in self.symbols]
        for forecaster in self.forecasters:
            wanted = [getattr(config, forecaster.channel.setting) is not None for config in configs]
            forecaster.restore(saved["filters"][forecaster.channel.name], wanted.__getitem__)
        self.params_ids[:], self._fitted_ticks[:] = saved["params_ids"], saved["fitted_ticks"]
        for entry in saved["pending"]:
            last_bar = {k: math.nan if v is None else v for k, v in entry["last_bar"].items()}
            self._pending.append(self._submit(_Pending(**entry | {"last_bar": last_bar})))
