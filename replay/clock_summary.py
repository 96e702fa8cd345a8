"""The clock of a whole history, for an engine that gets only some of its symbols."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, field

import numpy as np

from zerocast.models.common.arrays import Ints
from zerocast.stream.config.resolved import ResolvedConfig
from zerocast.stream.ingest.silence import cell_length
from zerocast.stream.market.ticks import ELSEWHERE, REFUSED, Ticks

OF_THE_CLOCK = ("far_ahead", "unconfirmed_last_stamp")
"""The counts that every partition makes alike, and that therefore do not add up."""
_STAMPS_AT_ONCE = 200_000


@dataclass
class ClockSummary:
    """All that ticks in order of time tell the clock.

    No such tick is late, and each confirms the one before. So it only matters which cells of time
    hold a tick, and what the last two stamps are: they end the last bar, and show whether the very
    last one is wild.

    Attributes:
        runs: Rows of the first cell and the stop, for each run of cells that all hold a tick.
    """

    runs: list[Ints] = field(default_factory=list)
    lasts: list[int] = field(default_factory=list)

    def note(self, ticks: Ticks, config: ResolvedConfig) -> None:
        stamps = _sound_stamps(ticks, config)
        if not len(stamps):
            return
        self.lasts = [*self.lasts, *stamps[-2:].tolist()][-2:]
        cells = stamps // cell_length(config.interval_ns)
        breaks = np.flatnonzero(np.diff(cells) > 1)
        firsts = cells[np.append(0, breaks + 1)]
        stops = cells[np.append(breaks, -1)] + 1
        self.runs.append(np.column_stack([firsts, stops]))

    @classmethod
    def merge(cls, parts: Sequence["ClockSummary"]) -> "ClockSummary":
        lasts = sorted(stamp for part in parts for stamp in part.lasts)[-2:]
        if not lasts:
            return cls()
        runs = np.concatenate([each for part in parts for each in part.runs])
        runs = runs[np.argsort(runs[:, 0])]
        reached = np.maximum.accumulate(runs[:, 1])
        breaks = np.flatnonzero(runs[1:, 0] > reached[:-1])
        firsts = runs[np.append(0, breaks + 1), 0]
        stops = reached[np.append(breaks, -1)]
        return cls([np.column_stack([firsts, stops])], lasts)

    def stamps(self, config: ResolvedConfig) -> Iterator[Ints]:
        """Of a merged summary, in pieces: those that stand in for all ticks but the very last."""
        if len(self.lasts) < 2:
            return
        firsts, stops = self.runs[0].T
        ends = np.cumsum(stops - firsts)
        for first in range(0, int(ends[-1]), _STAMPS_AT_ONCE):
            places = np.arange(first, min(first + _STAMPS_AT_ONCE, ends[-1]))
            run = ends.searchsorted(places, "right")
            stamps = (stops[run] - (ends[run] - places)) * cell_length(config.interval_ns)
            yield stamps[stamps < self.lasts[0]]
        yield np.array(self.lasts[:1])


def with_the_clock(
    batches: Iterable[Ticks], summary: ClockSummary, config: ResolvedConfig
) -> Iterator[Ticks]:
    """A partition's ticks, among stamps that move its clock as all the other ticks would."""
    pieces, due = summary.stamps(config), np.empty(0, np.int64)
    has_last = False
    for batch in batches:
        has_last |= bool(np.isin(summary.lasts[-1:], _sound_stamps(batch, config)).any())
        while len(batch):
            if not len(due) and (piece := next(pieces, None)) is not None:
                due = piece
                continue
            reach = min(due[-1], batch.ts[-1]) if len(due) else batch.ts[-1]
            others = int(due.searchsorted(reach, "right"))
            own = int(batch.ts.searchsorted(reach, "right"))
            yield Ticks.join([_elsewhere(due[:others]), batch[:own]]).in_order()
            due, batch = due[others:], batch[own:]
    yield _elsewhere(due)
    yield from map(_elsewhere, pieces)
    # A stamp beside the last tick itself would confirm it.
    if not has_last:
        yield _elsewhere(np.array(summary.lasts[-1:], np.int64))


def _elsewhere(stamps: Ints) -> Ticks:
    return Ticks.of(stamps, -1, (), ELSEWHERE)


def _sound_stamps(ticks: Ticks, config: ResolvedConfig) -> Ints:
    is_faulty = np.any(list(ticks.faults(config.signed).values()), axis=0)
    return ticks.ts[~is_faulty & (ticks.kind != REFUSED)]
