"""The engine: ticks and clock advances in; bars, forecasts and refits out."""

from collections import Counter
from collections.abc import Iterator, Mapping
from concurrent.futures import Executor
from typing import Any

import numpy as np
import pandas as pd

from zerocast.models import InputError
from zerocast.models.arrays import Ints, Mask
from zerocast.stream.bars import BarBuilder, Placed
from zerocast.stream.clock import Clock
from zerocast.stream.config import Config, resolve
from zerocast.stream.output import Output
from zerocast.stream.panel import Panel
from zerocast.stream.tables import Block
from zerocast.stream.ticks import HALT, TICK, UNNAMED, Ticks
from zerocast.stream.timeline import Stretch, Timeline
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
        self._clock = Clock(config, self._counts)
        self._timeline = Timeline(config)
        self._builder = BarBuilder(spans_closes=config._daily)
        self._panel = Panel(config, executor, self._counts)
        self._slots: dict[str, int] = {}
        self._selected = frozenset(config.symbols)
        self._outages: list[tuple[int, int]] = []
        self._closes_through = EARLIEST
        self._announced = False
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
        return Ticks.from_frame(
            frame, self._config._zone, symbols[0] if len(symbols) == 1 else UNNAMED
        )

    def _push(self, ticks: Ticks) -> None:
        if self._clock.is_wall and self._clock.now == EARLIEST:
            raise InputError("on the wall clock, call advance(now) before the first tick")
        bad = np.zeros(len(ticks), np.bool_)
        for reason, rows in ticks.faults().items():
            self._counts[reason] += int((rows & ~bad).sum())
            bad |= rows
        for run, clock_before in self._clock.admit(ticks[~bad] if bad.any() else ticks):
            self._place(run, clock_before)

    def _advance(self, now: int) -> None:
        if self._clock.is_wall:
            self._clock.now = max(self._clock.now, now)
            self._timeline.begin_by_calendar(self._clock.now)
        else:
            self._push(Ticks.heartbeat(now))

    def _outage(self, until: int) -> None:
        """Nothing was heard from the clock's last time to `until`: those bars are missing."""
        self._outages.append((self._clock.now, until))

    def _finish(self) -> Iterator[Output]:
        for run, clock_before in self._clock.release():
            self._place(run, clock_before)
        self._closes_through = self._timeline.end_of_bar_at(self._clock.now)
        yield from self._drain()
        if self._timeline.upcoming(1) is not None:
            self._panel.report_idle(self._timeline.closed_until)
            yield self._output()

    def _drain(self) -> Iterator[Output]:
        """Close the bars that are over. Each bar is forecast before it closes."""
        while (bar := self._timeline.upcoming(1)) is not None:
            if not self._announced:
                self._announced = True
                yield self._output(self._panel.forecast(bar))
            quiet = self._builder.quiet_for(int(bar.starts[0])) // self._config._interval
            most = min(self._panel.room(quiet), _MOST_ROWS_AT_ONCE // (len(self._slots) or 1) + 1)
            until = max(self._clock.now - self._config._lateness, self._closes_through)
            if (stretch := self._timeline.upcoming(most, until)) is None:
                self._builder.fill(bar)
                return
            yield self._output(self._close(stretch))

    def _next_closing(self) -> int | None:
        bar = self._timeline.upcoming(1)
        return None if bar is None else int(bar.ends[0]) + self._config._lateness

    def _refit_now(self) -> Iterator[Output]:
        self._announced = False
        for _ in self._panel.refit_all(self._timeline.closed_until):
            yield self._output()

    def _gather(self) -> Output:
        return Output._join(self._config, self._drain())

    def _output(self, *blocks: Block) -> Output:
        events, self._panel.events = self._panel.events, []
        return Output(self._config, [block for block in blocks if not block.is_empty], events)

    def _close(self, stretch: Stretch) -> Block:
        outage = np.zeros(len(stretch.starts), np.bool_)
        for since, until in self._outages:
            outage |= (stretch.ends > since) & (stretch.starts < until)
        self._outages = [span for span in self._outages if span[1] > stretch.ends[-1]]
        bars = self._builder.close(stretch, outage)
        self._counts["in_missing_bars"] += int(bars["ticks"][bars["missing"]].sum())
        block, idle = self._panel.learn(stretch, bars, self._scheduled_refits)
        self._builder.end_stretch(idle)
        self._timeline.close(stretch)
        self._announced = False
        return block

    def _place(self, ticks: Ticks, clock_before: Ints) -> None:
        bar_start, outside, late = self._timeline.place(ticks.ts, clock_before)
        wanted = np.array([*(self._wants(symbol) for symbol in ticks.symbols), False])[ticks.code]
        is_tick = ticks.kind == TICK
        used = is_tick & wanted & ~outside & ~late
        for reason, rows in (
            ("other_symbols", is_tick & ~wanted),
            ("outside_hours", is_tick & wanted & outside),
            ("late", is_tick & wanted & late),
            ("used", used),
            ("trades_without_size", used & (ticks.values[:, 0] > 0) & ~(ticks.values[:, 1] > 0)),
        ):
            self._counts[reason] += int(rows.sum())
        # A halt counts whenever it comes. One that is late begins with the next bar to open.
        status = wanted & (ticks.kind >= HALT)
        if status.any():
            now = np.maximum(
                clock_before - self._config._lateness, np.where(late, EARLIEST, ticks.ts)
            )
            bar_start = np.where(status & (late | outside), now, bar_start)
        self._keep(ticks, bar_start, used | status)

    def _keep(self, ticks: Ticks, bar_start: Ints, kept: Mask) -> None:
        if not kept.all():
            ticks, bar_start = ticks[kept], bar_start[kept]
        present = [ticks.symbols[code] for code in pd.unique(ticks.code)]
        self._add_symbols([symbol for symbol in present if symbol not in self._slots])
        slots = np.array([self._slots.get(symbol, -1) for symbol in ticks.symbols], np.int64)
        self._builder.add(Placed(bar_start, slots[ticks.code], ticks.ts, ticks.values, ticks.kind))

    def _wants(self, symbol: str) -> bool:
        return not self._selected or symbol in self._selected

    def _add_symbols(self, symbols: list[str]) -> None:
        if symbols:
            self._slots |= {symbol: len(self._slots) + i for i, symbol in enumerate(symbols)}
            self._builder.add_symbols([self._config.for_symbol(symbol) for symbol in symbols])
            self._panel.add_symbols(symbols)

    def _snapshot(self) -> dict[str, Any]:
        """All state, as a tree of JSON values and arrays."""
        return {
            "symbols": list(self._slots),
            "counts": dict(self._counts),
            "outages": [list(span) for span in self._outages],
            "clock": self._clock.snapshot(),
            "timeline": self._timeline.snapshot(),
            "bars": self._builder.snapshot(),
            "models": self._panel.snapshot(),
        }

    def _restore(self, saved: dict[str, Any]) -> None:
        """Take over a snapshot. The open bar's forecast is made once more."""
        self._add_symbols(saved["symbols"])
        self._counts.update(saved["counts"])
        self._outages = [(since, until) for since, until in saved["outages"]]
        self._clock.restore(saved["clock"])
        self._timeline.restore(saved["timeline"])
        self._builder.restore(saved["bars"])
        self._builder.books["unheard"] = [not self._wants(symbol) for symbol in self._slots]
        self._panel.restore(saved["models"])
