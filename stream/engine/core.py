"""The engine's loop: inputs in; bars, forecasts and refits out."""

from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from concurrent.futures import Executor
from typing import Any

import numpy as np

from zerocast.models.common.documents import require_keys
from zerocast.stream.bars.builder import BarBuilder
from zerocast.stream.config.settings import Config, resolved
from zerocast.stream.engine.deafness import note_feed, note_pause
from zerocast.stream.engine.health import EngineStatus, FeedHealth
from zerocast.stream.engine.inputs import (
    FeedStatus,
    Input,
    PositionsReceived,
    RegressorsReceived,
    Resumed,
    TicksReceived,
)
from zerocast.stream.forecast.batch import ForecastBatch
from zerocast.stream.forecast.further import FurtherBatch
from zerocast.stream.forecast.output import EngineOutput
from zerocast.stream.forecast.panel import Panel
from zerocast.stream.horizons.forecaster import HorizonForecaster
from zerocast.stream.ingest.intake import Intake
from zerocast.stream.ingest.outages import Outage, Scope
from zerocast.stream.market.reasons import Reason
from zerocast.stream.market.regressor_values import RegressorValues
from zerocast.stream.market.selection import SymbolSelection, leader_of, under
from zerocast.stream.market.ticks import Ticks
from zerocast.stream.market.timeline import BarRange
from zerocast.stream.market.times import EARLIEST, LATEST
from zerocast.stream.portfolio.desk import Desk
from zerocast.stream.refit.queue import RefitLog

_MOST_ROWS_AT_ONCE = 100_000
_KEYS = ("counts", "open_bar", "intake", "bars", "models", "horizons", "portfolios")


class EngineCore:
    """What `Engine`, `live`, `replay` and a recovery all drive.

    It opens no socket or file, and reads no clock. `apply` takes one input and closes the bars
    that are over. A replay may `push` several batches before it calls `drain`, to the same effect.

    Attributes:
        config: The settings in force.
        tally: Ticks by what became of them, and incidents.
        asleep_until: Bars that ended by this time passed while we were not running.
        refits_on_schedule: Whether refits are planned as bars close.
    """

    def __init__(self, config: Config, executor: Executor | None = None) -> None:
        self.config = config
        self.resolved = resolved(config)
        self.tally: Counter[str] = Counter()
        self.builder = BarBuilder(self.resolved)
        self.panel = Panel(config, executor, self.tally)
        self.intake = Intake(self.resolved, self.tally, self._add_symbols)
        self.clock = self.intake.clock
        self.timeline = self.intake.timeline
        self.horizons = HorizonForecaster(self.resolved, self.intake) if config.horizons else None
        self.desk = Desk(config, self.intake.slots, self.tally)
        self.asleep_until = EARLIEST
        self.refits_on_schedule = True
        self._closes_through = EARLIEST
        # Of the next bar to close.
        self._is_open = False
        self._was_forecast = False
        self._further: list[FurtherBatch] = []

    @property
    def counts(self) -> Mapping[str, int]:
        """The tally, without its zeros."""
        return {name: count for name, count in self.tally.items() if count}

    @property
    def now(self) -> int:
        """The latest time that is known to have passed, or `EARLIEST` at the start."""
        return self.clock.now

    @property
    def symbols(self) -> list[str]:
        """All that it knows, in order of appearance."""
        return list(self.intake.slots)

    def feed_health(self, feed: int) -> FeedHealth:
        return FeedHealth.of(self.intake, feed)

    def log_refits_in(self, log: RefitLog) -> None:
        """Have each refit's outcome recorded there, or recalled from there."""
        self.panel.refits.log = log

    def keep_refits_busy(self) -> None:
        """Hand the executor more work. A driver calls this while it has no input."""
        self.panel.refits.keep_busy()

    def status(self) -> EngineStatus:
        return EngineStatus.of(self.panel)

    def apply(self, received: Input) -> Iterator[EngineOutput]:
        """Take one input. Each output can be passed on before the next is made."""
        if isinstance(received, Resumed):
            self._resume(received)
        elif isinstance(received, FeedStatus):
            note_feed(self.intake, received)
        elif isinstance(received, RegressorsReceived):
            self.add_regressors(received.values)
        elif isinstance(received, PositionsReceived):
            self.desk.add_changes(received.changes)
        else:
            self._receive(received)
        return self.drain()

    def push(self, ticks: Ticks, is_live: bool = False) -> None:
        """Admit ticks, and close nothing yet."""
        for placed in self.intake.take(ticks, is_live):
            self.builder.add(placed)

    def add_regressors(self, values: RegressorValues) -> None:
        """Take values ahead of the ticks that close their bars. Each waits for its time."""
        self.panel.regressors.add(values)

    def advance(self, now: int) -> None:
        """Move the clock, and close nothing yet."""
        if self.clock.is_wall:
            self.clock.now = max(self.clock.now, now)
            self.timeline.begin_by_calendar(self.clock.now)
        else:
            self.push(Ticks.heartbeat(now))

    def drain(self) -> Iterator[EngineOutput]:
        """Close the bars that are over. Each bar is forecast before it closes."""
        self.intake.silences.watch(self.clock.now)
        until = max(self.clock.now - self.resolved.lateness_ns, self._closes_through)
        while (bar := self.timeline.upcoming(1)) is not None:
            is_over = bool(bar.ends[0] <= until)
            is_awake = bool(bar.ends[0] > self.asleep_until)
            # A bar that is over before it opens is forecast with those that close along with it.
            in_one_go = is_over and not (self._is_open or self._follows_each_bar)
            if self.panel.bars_behind and not (in_one_go and is_awake == self._was_forecast):
                yield self.output()
            if not self._is_open:
                self._open(bar)
                if not in_one_go:
                    yield self.output(*self._forecast(bar))
            self.panel.refits.keep_busy()
            if not is_over:
                self.builder.fill(bar)
                break
            self._close(self._closing(bar, until), was_sent=self._was_forecast and not in_one_go)
            if not (in_one_go and self._may_stay_behind):
                yield self.output()
        if self.panel.bars_behind:
            yield self.output()
        self.panel.refits.keep_busy()
        if self.intake.auctions.are_waiting:
            yield self.output()

    def gather(self) -> EngineOutput:
        """`drain`, as one output."""
        return EngineOutput.join(self.config, self.drain())

    def finish(self) -> Iterator[EngineOutput]:
        """End a history: close every bar up to the one that holds the last stamp."""
        for placed in self.intake.finish():
            self.builder.add(placed)
        self._closes_through = self.timeline.end_of_bar_at(self.clock.now)
        yield from self.drain()
        if self.timeline.upcoming(1) is not None:
            self.panel.report_idle(self.timeline.closed_until)
            yield self.output()
        if self.horizons:
            self._further += self.horizons.unfinished()
            self.desk.report_unfinished()
            yield self.output()

    def abandon(self) -> Iterator[EngineOutput]:
        """Close the open bar alone. It is missing, unless it was over."""
        bar, now = self.timeline.upcoming(1), self.clock.now
        if bar is None or not self._is_open:
            return
        if now < bar.ends[0]:
            start = int(bar.starts[0])
            self.intake.outages.add(Scope(), Reason.NOT_RUNNING, noticed=start, since=now)
        self.refits_on_schedule = False
        self._close(bar, was_sent=self._was_forecast)
        yield self.output()

    def reopen(self) -> None:
        """Have the open bar forecast anew, because the models have changed."""
        self._is_open = False

    def open_forecast(self) -> EngineOutput:
        """What a subscriber needs after a restart: the open bar's forecast, and lasting events."""
        self.panel.repeat_lasting_events(self.timeline.closed_until)
        self.desk.repeat_what_lasts(self.timeline.closed_until)
        bar = self.timeline.upcoming(1)
        batch = None
        if bar is not None and self._is_open and self._was_forecast:
            batch = self.panel.forecast(bar, is_new=False)
        if self.horizons:
            self._further += self.horizons.latest(batch)
        return self.output(batch) if batch else self.output()

    def next_closing(self) -> int | None:
        """What the clock must read for the next bar to close."""
        bar = self.timeline.upcoming(1)
        return None if bar is None else int(bar.ends[0]) + self.resolved.lateness_ns

    def output(self, *batches: ForecastBatch) -> EngineOutput:
        """All that has not been passed on, and then these batches."""
        batches = (*self.panel.take_closed(), *batches)
        further, self._further = self._further, []
        return EngineOutput(
            self.config,
            [batch for batch in batches if not batch.is_empty],
            self.panel.events.take() + self.desk.take_events(),
            self.intake.auctions.take(),
            further + self.desk.take_batches(),
        )

    def _receive(self, received: TicksReceived) -> None:
        self.tally.update(received.counts)
        if len(received.ticks):
            self.clock.arrival = EARLIEST if received.now is None else received.now
            self.push(received.ticks, is_live=True)
        if received.now is not None:
            self.advance(received.now)

    def _resume(self, resumed: Resumed) -> None:
        """We were not listening. On the wall clock, the bars since are missing and not forecast."""
        if resumed.feeds is not None:
            self.intake.forget_feeds(resumed.feeds)
            # A journal of format version 1 has no such input, so any that was followed has ended.
            self.panel.refitter.schedule.counts_missing_bars = False
        self.intake.reconnect(None)
        if not self.clock.is_wall:
            return
        note_pause(self.intake, resumed.now)
        self.builder.states["unheard"] = self.builder.states["from_history"]
        self.asleep_until = resumed.now
        self.advance(resumed.now)

    def _open(self, bar: BarRange) -> None:
        start, session = int(bar.starts[0]), self.resolved.session
        if bar.begins_day:
            self._note_absent_days(start)
        for slot, action in self.panel.actions.take(before=bar.day_close):
            if self.panel.restate(slot, action, session.day_open_of(action.date), start):
                self.builder.restate(slot, action)
                symbol, is_history = self.panel.events.symbols[slot], self.asleep_until == LATEST
                self.desk.restate(slot, symbol, action, start, is_history)
                if self.horizons:
                    self.horizons.memory.restate(slot, action)
        self.panel.open(bar)
        self._is_open = True
        self._was_forecast = bool(bar.ends[0] > self.asleep_until)

    def _forecast(self, bar: BarRange) -> list[ForecastBatch]:
        batch = self.panel.forecast(bar) if self._was_forecast else None
        if self.horizons:
            self._further += self.horizons.open(bar, batch)
        if batch:
            self.desk.open(batch, self._further, self.timeline.closed_until)
        return [batch] if batch else []

    def _note_absent_days(self, now: int) -> None:
        """Trading days that got no bars. Not even a daily return may span them."""
        since, session = self.timeline.closed_until, self.resolved.session
        if since in (EARLIEST, now) or not session.open_time(since, now):
            return
        # Where the session names no days, weekends are no news, nor are a daily table's holidays.
        is_news = not self.resolved.is_daily and session.has_weekday(since, now)
        if not (session.names_days or is_news):
            return
        self.panel.events.of_absent_days(self.panel.last_bars, since, now)
        if session.is_calendar:  # Plain hours know no holidays.
            self.builder.end_stretch(slice(None))

    @property
    def _follows_each_bar(self) -> bool:
        """Horizons and portfolios start from the filters as they stand at a bar."""
        return bool(self.horizons or self.config.portfolios)

    @property
    def _may_stay_behind(self) -> bool:
        rows = self.panel.bars_behind * len(self.intake.slots)
        return self.panel.may_stay_behind and rows < _MOST_ROWS_AT_ONCE

    def _closing(self, bar: BarRange, until: int) -> BarRange:
        """The bars that close together with this one."""
        if bar.ends_day:
            return bar
        if bar.ends[0] <= self.asleep_until:
            until = int(bar.ends[0]) if self._was_forecast else min(until, self.asleep_until)
        bars = self.timeline.upcoming(self._room(int(bar.starts[0])), until)
        assert bars is not None
        return bars

    def _room(self, start: int) -> int:
        """How many bars may close together."""
        interval = self.resolved.interval_ns
        return min(
            self.panel.room(self.builder.quiet_for(start) // interval, not self._was_forecast),
            self.intake.outages.room(start, interval),
            _MOST_ROWS_AT_ONCE // (len(self.intake.slots) or 1) + 1,
        )

    def _close(self, closing: BarRange, was_sent: bool) -> None:
        outages, end = self.intake.outages, int(closing.ends[-1])
        bars = self.builder.close(closing, outages.reasons(closing, len(self.intake.slots)))
        self.panel.close(closing, bars, self._was_forecast, was_sent)
        if self.horizons:
            self._further += self.horizons.observe(self.panel.last_closed())
        for outage in outages.pass_bar(end):
            self._unlearn(outage, before=int(closing.starts[-1]))
        if closing.ends_day:
            self._end_day(end)
        if self.horizons:
            self._further += self.horizons.settle(self.panel.last_closed())
        if self.config.portfolios:
            self.desk.close(self.panel.last_closed(), self._further)
        if self.refits_on_schedule:
            self.panel.plan_refits(end, closing.ends_day)
        self.timeline.close(closing)
        self._is_open = False

    def _end_day(self, now: int) -> None:
        absent = self.panel.end_day(now)
        if len(absent):
            self.builder.end_stretch(absent)
        if self.horizons:
            self.horizons.take_back(absent, self.panel.day.open, now)

    def _unlearn(self, outage: Outage, before: int) -> None:
        """Take back the bars that had closed when an outage was noticed."""
        if outage.since >= before:
            return
        where = self.timeline.locate(np.array([outage.since]), np.ones(1, np.bool_))
        since = int(where.start[0]) if where.inside[0] else outage.since
        until = min(outage.until, before)
        slots = self.intake.outages.slots_of(outage.scope)
        changed = self.panel.unlearn(slots, since, until, outage.reason == Reason.REFUSED)
        if self.horizons:
            self.horizons.take_back(changed, since, until)

    def _add_symbols(self, symbols: list[str]) -> None:
        self.builder.add_symbols(symbols)
        self.panel.add_symbols(symbols)
        self.desk.add_symbols(len(symbols))
        if self.horizons:
            self.horizons.add_symbols(symbols)

    def snapshot(self) -> dict[str, Any]:
        """All state, as a tree of JSON values and arrays."""
        return {
            "counts": dict(self.tally),
            "open_bar": [self._is_open, self._was_forecast, self.asleep_until],
            "intake": self.intake.snapshot(),
            "bars": self.builder.snapshot(),
            "models": self.panel.snapshot(),
            "horizons": self.horizons.snapshot() if self.horizons else None,
            "portfolios": self.desk.snapshot(),
        }

    def restore(self, saved: dict[str, Any]) -> None:
        """Go on from a snapshot, which may have been taken under other settings."""
        require_keys("state", saved, _KEYS)
        self.tally.update(saved["counts"])
        self._is_open, self._was_forecast, self.asleep_until = saved["open_bar"]
        self.intake.restore(saved["intake"])
        self.builder.restore(saved["bars"])
        self.panel.restore(saved["models"])
        if self.horizons and saved["horizons"]:
            self.horizons.restore(saved["horizons"])
        self.desk.restore(saved["portfolios"], self.panel.history, self.timeline.closed_until)

    @staticmethod
    def join(selections: Sequence[SymbolSelection]) -> dict[str, Any]:
        """One snapshot of some symbols from each of several, which end at the same bar."""
        return {
            "counts": {},
            "open_bar": leader_of(selections).saved["open_bar"],
            "intake": Intake.join(under(selections, "intake")),
            "bars": BarBuilder.join(under(selections, "bars")),
            "models": Panel.join(under(selections, "models")),
            "horizons": HorizonForecaster.join(under(selections, "horizons")),
            "portfolios": Desk.join(under(selections, "portfolios")),
        }
