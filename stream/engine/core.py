"""The engine: ticks and clock advances in; bars, forecasts and refits out."""

from collections import Counter
from collections.abc import Iterator, Mapping
from concurrent.futures import Executor
from typing import Any

from zerocast.stream.bars.builder import BarBuilder
from zerocast.stream.config.settings import Config, resolved
from zerocast.stream.engine.inputs import FeedStatus, Input, Resumed
from zerocast.stream.forecast.batch import ForecastBatch
from zerocast.stream.forecast.output import EngineOutput
from zerocast.stream.forecast.panel import Panel
from zerocast.stream.ingest.intake import Intake
from zerocast.stream.market.ticks import Ticks
from zerocast.stream.market.timeline import BarRange
from zerocast.stream.market.times import EARLIEST

_MOST_ROWS_AT_ONCE = 100_000


class EngineCore:
    """What `Engine`, `live`, `replay` and a recovery all drive."""

    def __init__(self, config: Config, executor: Executor | None = None) -> None:
        self._config = config
        self.tally: Counter[str] = Counter()
        self.builder = BarBuilder(spans_closes=resolved(config).is_daily)
        self.panel = Panel(config, executor, self.tally)
        self.intake = Intake(config, self.tally, self._add_symbols)
        self.clock, self.timeline = self.intake.clock, self.intake.timeline
        self._closes_through = self.asleep_until = EARLIEST
        self._is_open = self._was_forecast = False
        """Of the next bar to close."""
        self.refits_on_schedule = True

    @property
    def config(self) -> Config:
        return self._config

    @property
    def counts(self) -> Mapping[str, int]:
        """How many ticks were used, how many were left out for each reason, and the refits."""
        return {name: count for name, count in self.tally.items() if count}

    def apply(self, received: Input) -> Iterator[EngineOutput]:
        """Take one input. Each output can be passed on before the next is made."""
        if isinstance(received, Resumed):
            self.resume(received.now)
        elif isinstance(received, FeedStatus):
            change = self.regain_feed if received.is_up else self.lose_feed
            change(received.feed, received.since)
        else:
            self.tally.update(received.counts)
            if len(received.ticks):
                self.clock.arrival = EARLIEST if received.now is None else received.now
                self.push(received.ticks)
            if received.now is not None:
                self.advance(received.now)
        return self.drain()

    def push(self, ticks: Ticks) -> None:
        for placed in self.intake.take(ticks):
            self.builder.add(placed)

    def advance(self, now: int) -> None:
        if self.clock.is_wall:
            self.clock.now = max(self.clock.now, now)
            self.timeline.begin_by_calendar(self.clock.now)
        else:
            self.push(Ticks.heartbeat(now))

    def resume(self, now: int) -> None:
        """We were not listening. On the wall clock, the bars since are missing and not forecast."""
        self.intake.reconnect(None)
        if self.clock.is_wall:
            self.intake.outages.end(None, now)
            self.intake.interrupt(None, None, self.clock.now, self.clock.now, now)
            self.asleep_until = now
            self.advance(now)

    def lose_feed(self, feed: int, since: int) -> None:
        """A feed is out, until it is regained."""
        self.intake.interrupt(None, feed, self.clock.now, since)

    def regain_feed(self, feed: int, now: int) -> None:
        self.intake.outages.end(feed, now)
        self.intake.reconnect(feed)

    def finish(self) -> Iterator[EngineOutput]:
        for placed in self.intake.release():
            self.builder.add(placed)
        self._closes_through = self.timeline.end_of_bar_at(self.clock.now)
        yield from self.drain()
        if self.timeline.upcoming(1) is not None:
            self.panel.report_idle(self.timeline.closed_until)
            yield self._output()

    def abandon(self) -> Iterator[EngineOutput]:
        """Close the open bar alone. It is missing, unless it was over."""
        if (bar := self.timeline.upcoming(1)) is not None and self._is_open:
            if (now := self.clock.now) < bar.ends[0]:
                self.intake.interrupt(None, None, int(bar.starts[0]), now)
            self.refits_on_schedule = False
            yield self._output(self._close(bar))

    def drain(self) -> Iterator[EngineOutput]:
        """Close the bars that are over. Each bar is forecast before it closes."""
        while (bar := self.timeline.upcoming(1)) is not None:
            if not self._is_open:
                yield self._output(*self._open(bar))
            self.panel.refits.keep_busy()
            until = max(self.clock.now - resolved(self._config).lateness_ns, self._closes_through)
            if bar.ends[0] > until:
                self.builder.fill(bar)
                break
            if bar.ends[0] <= self.asleep_until:
                until = int(bar.ends[0]) if self._was_forecast else min(until, self.asleep_until)
            stretch = self.timeline.upcoming(self._room(int(bar.starts[0])), until)
            assert stretch is not None
            yield self._output(self._close(stretch))
        self.panel.refits.keep_busy()

    def open_forecast(self) -> EngineOutput:
        """The open bar's forecast, once more."""
        if (bar := self.timeline.upcoming(1)) is None or not (self._is_open and self._was_forecast):
            return self._output()
        return self._output(self.panel.forecast(bar, is_new=False))

    def next_closing(self) -> int | None:
        bar = self.timeline.upcoming(1)
        return None if bar is None else int(bar.ends[0]) + resolved(self._config).lateness_ns

    def gather(self) -> EngineOutput:
        return EngineOutput.join(self._config, self.drain())

    def _output(self, *blocks: ForecastBatch) -> EngineOutput:
        return EngineOutput(
            self._config, [b for b in blocks if not b.is_empty], self.panel.events.take()
        )

    def _open(self, bar: BarRange) -> list[ForecastBatch]:
        for split in self.panel.reviews.splits_before(bar.day_close):
            day_open = resolved(self._config).session.day_open_of(split.date)
            if self.panel.split(split, day_open, int(bar.starts[0])):
                self.builder.split(split.slot, split.ratio)
        self.panel.open(bar)
        self._is_open, self._was_forecast = True, bool(bar.ends[0] > self.asleep_until)
        return [self.panel.forecast(bar)] if self._was_forecast else []

    def _room(self, start: int) -> int:
        """How many bars may close together."""
        interval = resolved(self._config).interval_ns
        return min(
            self.panel.room(self.builder.quiet_for(start) // interval),
            self.intake.outages.room(start, interval),
            _MOST_ROWS_AT_ONCE // (len(self.intake.slots) or 1) + 1,
        )

    def _close(self, stretch: BarRange) -> ForecastBatch:
        outages, end = self.intake.outages, int(stretch.ends[-1])
        bars = self.builder.close(stretch, outages.missing(stretch, len(self.intake.slots)))
        self.tally["in_missing_bars"] += int(bars["ticks"][bars["missing"]].sum())
        block = self.panel.learn(stretch, bars, self._was_forecast)
        for slots, since, until in outages.pass_bar(end):
            if since < (last := int(stretch.starts[-1])):
                self.panel.unlearn(
                    slots, since - resolved(self._config).interval_ns + 1, min(until, last)
                )
        if stretch.ends_day:
            self.builder.end_stretch(self.panel.end_day(end))
        if self.refits_on_schedule:
            self.panel.plan_refits(end, stretch.ends_day)
        self.timeline.close(stretch)
        self._is_open = False
        return block

    def _add_symbols(self, symbols: list[str]) -> None:
        self.builder.add_symbols([self._config.for_symbol(symbol) for symbol in symbols])
        self.panel.add_symbols(symbols)

    def snapshot(self) -> dict[str, Any]:
        """All state, as a tree of JSON values and arrays."""
        return {
            "counts": dict(self.tally),
            "open_bar": [self._is_open, self._was_forecast, self.asleep_until],
            "intake": self.intake.snapshot(),
            "bars": self.builder.snapshot(),
            "models": self.panel.snapshot(),
        }

    def restore(self, saved: dict[str, Any]) -> None:
        self.tally.update(saved["counts"])
        self._is_open, self._was_forecast, self.asleep_until = saved["open_bar"]
        self.intake.restore(saved["intake"])
        self.builder.restore(saved["bars"])
        self.builder.books["unheard"] = [
            not resolved(self._config).wants(s) for s in self.intake.slots
        ]
        self.panel.restore(saved["models"])
