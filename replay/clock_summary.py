"""The clock of a whole history, for an engine that gets only some of its symbols."""

from collections import deque
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, field

import numpy as np

from zerocast.models.common.arrays import Ints
from zerocast.stream.market.session import Session
from zerocast.stream.market.ticks import Ticks
from zerocast.stream.market.times import DAY, EARLIEST, LATEST, SECOND

OF_THE_CLOCK = ("far_ahead", "unconfirmed_last_stamp")
"""The counts that every share makes alike, and that therefore do not add up."""
_MINUTE = 60 * SECOND
_MINUTES_A_DAY = DAY // _MINUTE
_FEW = 64


@dataclass
class Landmarks:
    """All that ticks in order of time tell the clock.

    No such tick is late, and each confirms the one before. So it only matters which days begin, and
    what the last two stamps are: they end the last bar, and show whether the very last one is wild.
    """

    minutes: dict[int, int] = field(default_factory=dict)
    """By UTC day, a bit for each minute that has a tick. Markets open and close on the minute."""
    lasts: list[int] = field(default_factory=list)

    def note(self, ticks: Ticks) -> None:
        if not len(ticks := _between(ticks, EARLIEST, LATEST)):
            return
        # Faults are rare, so the rows that matter are tried first.
        lasts = _sound_stamps(ticks[-_FEW:])
        self.lasts = [
            *self.lasts,
            *(lasts if len(lasts) > 1 else _sound_stamps(ticks))[-2:].tolist(),
        ][-2:]
        firsts = ticks[np.append(0, np.flatnonzero(np.diff(ticks.ts // _MINUTE)) + 1)]
        stamps = firsts.ts if len(_sound_stamps(firsts)) == len(firsts) else _sound_stamps(ticks)
        for minute in np.unique(stamps // _MINUTE).tolist():
            day, bit = divmod(minute, _MINUTES_A_DAY)
            self.minutes[day] = self.minutes.get(day, 0) | 1 << bit


def heartbeats(parts: Sequence[Landmarks], session: Session) -> list[int]:
    """The few stamps that move a clock to the same effect as the ticks of all the parts."""
    lasts = sorted(stamp for part in parts for stamp in part.lasts)[-2:]
    days: dict[int, int] = {}
    for day, bits in (entry for part in parts for entry in part.minutes.items()):
        days[day] = days.get(day, 0) | bits
    stamps = []
    for day, bits in sorted(days.items()):
        spans = (session.spans(day * DAY, (day + 1) * DAY - 1)[:, :2] - day * DAY) // _MINUTE
        for start, end in spans.clip(0, _MINUTES_A_DAY).tolist():
            if inside := bits & (1 << end) - (1 << start):
                stamps.append(day * DAY + ((inside & -inside).bit_length() - 1) * _MINUTE)
    return [*(stamp for stamp in stamps if len(lasts) > 1 and stamp < lasts[0]), *lasts]


def with_heartbeats(batches: Iterable[Ticks], stamps: Sequence[int]) -> Iterator[Ticks]:
    """A share's ticks, and the `heartbeats` that stand in for all the others."""
    due, has_last = deque(stamps[:-1]), False
    for batch in batches:
        has_last |= any(len(_sound_stamps(_between(batch, s, s + 1))) for s in stamps[-1:])
        while due and (cut := int(batch.ts.searchsorted(due[0]))) < len(batch):
            yield from [batch[:cut]] * (cut > 0)
            yield Ticks.heartbeat(due.popleft())
            batch = batch[cut:]
        yield batch
    # A heartbeat beside the last tick itself would confirm it.
    yield from map(Ticks.heartbeat, due if has_last else [*due, *stamps[-1:]])


def _between(ticks: Ticks, start: int, end: int) -> Ticks:
    return ticks[slice(*ticks.ts.searchsorted([start, end]))]


def _sound_stamps(ticks: Ticks) -> Ints:
    return ticks.ts[~np.any(list(ticks.faults().values()), axis=0)]
