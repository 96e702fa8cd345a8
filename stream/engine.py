"""The engine: ticks and clock advances in; bars, forecasts and refits out."""

from collections import Counter
from collections.abc import Iterator, Mapping
from concurrent.futures import Executor
from typing import Any

import pandas as pd

from zerocast.stream.bars import BarBuilder
from zerocast.stream.config import Config, resolve
from zerocast.stream.intake import Intake
from zerocast.stream.output import Output
from zerocast.stream.panel import Panel
from zerocast.stream.tables import Block
from zerocast.stream.ticks import UNNAMED, Ticks
from zerocast.stream.timeline import Stretch
from zerocast.stream.times import EARLIEST, to_stamp

_MOST_ROWS_AT_ONCE = 100_000


class Engine:
    """Turns ticks into bars and next-bar forecasts. It opens no socket or file, and reads no clock.

    How ticks are cut into batches never changes a result.

    Args:
        config: The settings. Keywords change single ones, as in `Engine(interval="1s")`.
        executor: Where refits run, such as a process pool. By default they run in the caller.

    >>> import pandas as pd
    >>> stamps = pd.date_range("2024-03-04 09:30", periods=90, freq="20s")
    >>> ticks = pd.DataFrame({"ts": stamps, "symbol": "ABC", "price": 10.0, "size": 100})
    >>> engine = Engine(interval="15s", session="09:30-16:00 America/New_York")
    >>> forecast = engine.feed(ticks).forecasts[-1]
    >>> print(forecast.start, round(forecast.volume_p_zero, 1))
    2024-03-04 14:59:30+00:00 0.3
    """

    def __init__(
        self, config: Config | None = None, *, executor: Executor | None = None, **settings: Any
    ) -> None:
        self._config = config = resolve(config, settings)
        self._counts: Counter[str] = Counter()
        self._builder = BarBuilder(spans_closes=config._daily)
        self._panel = Panel(config, executor, self._counts)
        self._intake = Intake(config, self._counts, self._add_symbols)
        self._clock, self._timeline = self._intake.clock, self._intake.timeline
        self._closes_through = self._asleep_until = EARLIEST
        self._is_open = self._was_forecast = False
        """Of the next bar to close."""
        self._scheduled_refits = True

    @property
    def config(self) -> Config:
        return self._config

    @property
    def counts(self) -> Mapping[str, int]:
        """How many ticks were used, how many were left out for each reason, and the refits."""
        return {name: count for name, count in self._counts.items() if count}

    def feed(self, ticks: pd.DataFrame) -> Output:
        """Take rows of `ts, symbol, price, size, bid, ask`, in their order of arrival."""
        self._push(self._read(ticks))
        return self._gather()

    def advance(self, now: Any) -> Output:
        """Tell the time: the system's on the wall clock, and a heartbeat's on the tick clock."""
        self._advance(to_stamp(now, self._config._zone))
        return self._gather()

    def finish(self) -> Output:
        """End a history: close every bar up to the one that holds the last stamp."""
        return Output._join(self._config, self._finish())

    # The drivers take the steps below, and so can pass on each output before the next is made.

    def _read(self, frame: pd.DataFrame) -> Ticks:
        symbols = self._config.symbols
        symbol = symbols[0] if len(symbols) == 1 else UNNAMED
        return Ticks.from_frame(frame, self._config._zone, symbol, self._config)

    def _push(self, ticks: Ticks) -> None:
        for placed in self._intake.take(ticks):
            self._builder.add(placed)

    def _advance(self, now: int) -> None:
        if self._clock.is_wall:
            self._clock.now = max(self._clock.now, now)
            self._timeline.begin_by_calendar(self._clock.now)
        else:
            self._push(Ticks.heartbeat(now))

    def _wake(self, now: int) -> None:
        """We were not listening. On the wall clock, the bars since are missing and not forecast."""
        self._intake.reconnect(None)
        if self._clock.is_wall:
            self._intake.outages.end(None, now)
            self._intake.interrupt(None, None, self._clock.now, self._clock.now, now)
            self._asleep_until = now
            self._advance(now)

    def _lose(self, feed: int, since: int) -> None:
        """A feed is out, until it is regained."""
        self._intake.interrupt(None, feed, self._clock.now, since)

    def _regain(self, feed: int, now: int) -> None:
        self._intake.outages.end(feed, now)
        self._intake.reconnect(feed)

    def _finish(self) -> Iterator[Output]:
        for placed in self._intake.release():
            self._builder.add(placed)
        self._closes_through = self._timeline.end_of_bar_at(self._clock.now)
        yield from self._drain()
        if self._timeline.upcoming(1) is not None:
            self._panel.report_idle(self._timeline.closed_until)
            yield self._output()

    def _abandon(self) -> Iterator[Output]:
        """Close the open bar alone. It is missing, unless it was over."""
        if (bar := self._timeline.upcoming(1)) is not None and self._is_open:
            if (now := self._clock.now) < bar.ends[0]:
                self._intake.interrupt(None, None, int(bar.starts[0]), now)
            self._scheduled_refits = False
            yield self._output(self._close(bar))

    def _drain(self) -> Iterator[Output]:
        """Close the bars that are over. Each bar is forecast before it closes."""
        while (bar := self._timeline.upcoming(1)) is not None:
            if not self._is_open:
                yield self._output(*self._open(bar))
            self._panel.refits.keep_busy()
            until = max(self._clock.now - self._config._lateness, self._closes_through)
            if bar.ends[0] > until:
                self._builder.fill(bar)
                break
            if bar.ends[0] <= self._asleep_until:
                until = int(bar.ends[0]) if self._was_forecast else min(until, self._asleep_until)
            stretch = self._timeline.upcoming(self._room(int(bar.starts[0])), until)
            assert stretch is not None
            yield self._output(self._close(stretch))
        self._panel.refits.keep_busy()

    def _current(self) -> Output:
        """The open bar's forecast, once more."""
        if (bar := self._timeline.upcoming(1)) is None or not (
            self._is_open and self._was_forecast
        ):
            return self._output()
        return self._output(self._panel.forecast(bar, is_new=False))

    def _next_closing(self) -> int | None:
        bar = self._timeline.upcoming(1)
        return None if bar is None else int(bar.ends[0]) + self._config._lateness

    def _gather(self) -> Output:
        return Output._join(self._config, self._drain())

    def _output(self, *blocks: Block) -> Output:
        return Output(
            self._config, [b for b in blocks if not b.is_empty], self._panel.events.take()
        )

    def _open(self, bar: Stretch) -> list[Block]:
        for split in self._panel.reviews.splits_before(bar.day_close):
            day_open = self._config._session.day_open_of(split.date)
            if self._panel.split(split, day_open, int(bar.starts[0])):
                self._builder.split(split.slot, split.ratio)
        self._panel.open(bar)
        self._is_open, self._was_forecast = True, bool(bar.ends[0] > self._asleep_until)
        return [self._panel.forecast(bar)] if self._was_forecast else []

    def _room(self, start: int) -> int:
        """How many bars may close together."""
        interval = self._config._interval
        return min(
            self._panel.room(self._builder.quiet_for(start) // interval),
            self._intake.outages.room(start, interval),
            _MOST_ROWS_AT_ONCE // (len(self._intake.slots) or 1) + 1,
        )

    def _close(self, stretch: Stretch) -> Block:
        outages, end = self._intake.outages, int(stretch.ends[-1])
        bars = self._builder.close(stretch, outages.missing(stretch, len(self._intake.slots)))
        self._counts["in_missing_bars"] += int(bars["ticks"][bars["missing"]].sum())
        block = self._panel.learn(stretch, bars, self._was_forecast)
        for slots, since, until in outages.pass_bar(end):
            if since < (last := int(stretch.starts[-1])):
                self._panel.unlearn(slots, since - self._config._interval + 1, min(until, last))
        if stretch.ends_day:
            self._builder.end_stretch(self._panel.end_day(end))
        if self._scheduled_refits:
            self._panel.plan_refits(end, stretch.ends_day)
        self._timeline.close(stretch)
        self._is_open = False
        return block

    def _add_symbols(self, symbols: list[str]) -> None:
        self._builder.add_symbols([self._config.for_symbol(symbol) for symbol in symbols])
        self._panel.add_symbols(symbols)

    def _snapshot(self) -> dict[str, Any]:
        """All state, as a tree of JSON values and arrays."""
        return {
            "counts": dict(self._counts),
            "open_bar": [self._is_open, self._was_forecast, self._asleep_until],
            "intake": self._intake.snapshot(),
            "bars": self._builder.snapshot(),
            "models": self._panel.snapshot(),
        }

    def _restore(self, saved: dict[str, Any]) -> None:
        self._counts.update(saved["counts"])
        self._is_open, self._was_forecast, self._asleep_until = saved["open_bar"]
        self._intake.restore(saved["intake"])
        self._builder.restore(saved["bars"])
        self._builder.books["unheard"] = [not self._config._wants(s) for s in self._intake.slots]
        self._panel.restore(saved["models"])
