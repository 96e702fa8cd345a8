"""The way from a batch of rows to the ticks that belong in bars. Every other row is counted."""

from collections import Counter
from collections.abc import Callable, Iterable
from typing import Any

import numpy as np
import pandas as pd

from zerocast.models import InputError
from zerocast.models.common.arrays import Ints, Mask
from zerocast.stream.bars.builder import Placed
from zerocast.stream.config.settings import Config, resolved
from zerocast.stream.ingest.clock import Clock
from zerocast.stream.ingest.outages import Outages, Scope
from zerocast.stream.ingest.sequence import MOST_FEEDS, Gap, Sequences, voided
from zerocast.stream.market.ticks import HALT, NO_SEQ, NUMBER, RESUME, TICK, Ticks
from zerocast.stream.market.timeline import Timeline
from zerocast.stream.market.times import EARLIEST, SECOND

_LONGEST_INNOCENT_PAUSE = 600 * SECOND


class Intake:
    def __init__(
        self, config: Config, counts: Counter[str], add_symbols: Callable[[list[str]], None]
    ) -> None:
        self._config, self._counts, self._on_new_symbols = config, counts, add_symbols
        self.sequences = Sequences(counts)
        self.clock, self.timeline = Clock(config, counts), Timeline(config)
        self.outages = Outages(self._slots_of)
        self.slots: dict[str, int] = {}
        self._paused: set[int] = set()
        """The feeds that have sent nothing new since a restart or a reconnect."""

    def take(self, ticks: Ticks) -> Iterable[Placed]:
        if self.clock.is_wall and self.clock.now == EARLIEST:
            raise InputError("on the wall clock, call advance(now) before the first tick")
        bad = np.zeros(len(ticks), np.bool_)
        for reason, rows in ticks.faults().items():
            self._counts[reason] += int((rows & ~bad & (ticks.kind != NUMBER)).sum())
            bad |= rows
        runs = self.clock.admit(voided(ticks, bad) if bad.any() else ticks)
        return [self._place(*run) for run in runs]

    def release(self) -> Iterable[Placed]:
        return [self._place(*run) for run in self.clock.release()]

    def add_symbols(self, symbols: list[str]) -> None:
        if symbols:
            self.slots |= {symbol: len(self.slots) + i for i, symbol in enumerate(symbols)}
            self._on_new_symbols(symbols)

    def interrupt(self, symbol: str | None, feed: int | None, now: int, *span: int) -> None:
        """An outage from one time, perhaps until another, that is noticed at the clock `now`."""
        known_by = self.timeline.end_of_bar_at(now - resolved(self._config).lateness_ns)
        self.outages.add(Scope(symbol, feed, known_by), *span)

    def reconnect(self, feed: int | None) -> None:
        self.sequences.expect_repeats(feed)
        self._paused |= set(range(MOST_FEEDS) if feed is None else [feed])

    def _place(self, ticks: Ticks, clock_before: Ints) -> Placed:
        gaps: list[Gap] = []
        if ticks.seq is not None:
            is_new, gaps = self.sequences.check(ticks)
        bar_start, outside, late = self.timeline.place(ticks.ts, clock_before)
        wanted = np.array([*map(resolved(self._config).wants, ticks.symbols), False])[ticks.code]
        is_tick, status = (
            ticks.kind == TICK,
            wanted & ((ticks.kind == HALT) | (ticks.kind == RESUME)),
        )
        if ticks.seq is not None:
            self._note_losses(ticks, clock_before, is_new, gaps)
            is_tick, status = is_tick & is_new, status & is_new
        used = is_tick & wanted & ~outside & ~late
        # A halt counts whenever it comes. One that is late begins with the next bar to open.
        if status.any():
            now = np.maximum(
                clock_before - resolved(self._config).lateness_ns,
                np.where(late, EARLIEST, ticks.ts),
            )
            bar_start = np.where(status & (late | outside), now, bar_start)
        slots = self._slots_for(ticks, used | status)
        for reason, rows in (
            ("other_symbols", is_tick & ~wanted),
            ("outside_hours", is_tick & wanted & outside),
            ("late", is_tick & wanted & late),
            ("too_many_symbols", used & (slots < 0)),
            ("used", used := used & (slots >= 0)),
            ("trades_without_size", used & (ticks.values[:, 0] > 0) & ~(ticks.values[:, 1] > 0)),
        ):
            self._counts[reason] += int(np.count_nonzero(rows))
        placed, kept = (
            Placed(bar_start, slots, ticks.ts, ticks.values, ticks.kind),
            used | (status & (slots >= 0)),
        )
        return placed if kept.all() else Placed._make(column[kept] for column in placed)

    def _slots_for(self, ticks: Ticks, kept: Mask) -> Ints:
        if any(symbol not in self.slots for symbol in ticks.symbols):
            present = [ticks.symbols[code] for code in pd.unique(ticks.code[kept])]
            room = max(self._config.max_symbols - len(self.slots), 0)
            self.add_symbols([symbol for symbol in present if symbol not in self.slots][:room])
        return np.array([*(self.slots.get(symbol, -1) for symbol in ticks.symbols), -1])[ticks.code]

    def _note_losses(self, ticks: Ticks, clock_before: Ints, is_new: Mask, gaps: list[Gap]) -> None:
        if gaps:  # A heartbeat's numbers are known before its stamp moves the clock.
            noticed = np.maximum.accumulate(
                np.where(ticks.kind == NUMBER, clock_before[0], clock_before)
            )
        for row, since in gaps:
            symbol = ticks.symbols[ticks.code[row]]
            self.interrupt(symbol, None, int(noticed[row]), since, int(ticks.ts[row]) + 1)
        # On the tick clock, the first thing that is new shows whether a pause lost anything.
        moves_on = is_new & (ticks.ts > clock_before) & (ticks.kind != NUMBER)
        for feed in self._paused.intersection(
            np.flatnonzero(np.bincount(ticks.feeds[moves_on])).tolist()
        ):
            self._paused.remove(feed)
            row = int(np.argmax(moves_on & (ticks.feeds == feed)))
            since, until = int(clock_before[row]), int(ticks.ts[row])
            if self.clock.is_wall or since == EARLIEST:
                continue
            self.outages.end(feed, until, begun_before=until)  # It was open when we stopped.
            pause = resolved(self._config).session.open_time(since, until)
            is_long = pause > max(_LONGEST_INNOCENT_PAUSE, 3 * resolved(self._config).interval_ns)
            if any(gap.row == row for gap in gaps) or (is_long and not self._is_proven(ticks, row)):
                self.interrupt(None, feed, since, since, until)

    def _is_proven(self, ticks: Ticks, row: int) -> bool:
        """Whether numbers will show what a pause has lost."""
        return self.sequences.had_numbers and (ticks.numbers[row] != NO_SEQ or ticks.code[row] < 0)

    def _slots_of(self, scope: Scope) -> Ints:
        if scope.symbol is not None:
            return np.array(
                [self.slots[scope.symbol]] if scope.symbol in self.slots else [], np.int64
            )
        if scope.feed is None:
            return np.arange(len(self.slots))
        return np.flatnonzero(self.sequences.carried(self.slots, scope.feed))

    def snapshot(self) -> dict[str, Any]:
        parts = {name: getattr(self, name).snapshot() for name in _PARTS}
        return {"symbols": list(self.slots), "paused": sorted(self._paused), **parts}

    def restore(self, saved: dict[str, Any]) -> None:
        self.add_symbols(saved["symbols"])
        self._paused = set(saved["paused"])
        for name in _PARTS:
            getattr(self, name).restore(saved[name])


_PARTS = ("clock", "timeline", "sequences", "outages")
