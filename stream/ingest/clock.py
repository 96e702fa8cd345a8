"""The feed's clock, and its guard against a wild stamp."""

from collections import Counter
from collections.abc import Iterator
from typing import Any

import numpy as np

from zerocast.models.common.arrays import Ints, Mask, compiled
from zerocast.stream.config.settings import Config, resolved
from zerocast.stream.ingest.sequence import voided
from zerocast.stream.market.ticks import NUMBER, Ticks
from zerocast.stream.market.times import EARLIEST, NO_TIME

_TRUSTED_AT_THE_END = 7


class Clock:
    """The latest time that is known to have passed.

    A stamp far ahead would close hours of bars for good. So it is held, and the next stamp decides:
    it confirms the held one if it is nearer to that than to the clock. The first stamp is held too.
    """

    def __init__(self, config: Config, counts: Counter[str]) -> None:
        self.now = EARLIEST
        self.arrival = EARLIEST
        """On the wall clock, when the ticks at hand were read. `now` moves on only after them."""
        self.is_wall = config.clock == "wall"
        self._session, self._max_jump, self._counts = (
            resolved(config).session,
            resolved(config).max_jump_ns,
            counts,
        )
        self._held: Ticks | None = None

    def admit(self, ticks: Ticks) -> Iterator[tuple[Ticks, Ints]]:
        """Runs of trusted ticks with no jump inside, and the clock just before each tick."""
        if self.is_wall:
            if (ahead := ticks.ts > max(self.now, self.arrival) + self._max_jump).any():
                ticks = self._refuse(ticks, ahead)
            yield ticks, np.full(len(ticks), self.now)
            return
        at = 0
        while at < len(ticks):
            if self._held is not None and ticks.kind[at] == NUMBER:
                if ticks.ts[at] == NO_TIME:
                    yield self._pass(ticks[at : at + 1])
                at += 1  # Else it has its heartbeat's stamp, and must not confirm that.
                continue
            if self._held is not None:
                yield from self._decide(self._confirms(int(ticks.ts[at])))
            stop = _next_jump(ticks.ts, at, self.now, self._max_jump)
            if stop > at:
                yield self._pass(ticks[at:stop])
            if stop < len(ticks):
                jump = ticks[np.array([stop])]
                if self._session.open_time(self.now, int(jump.ts[0])) > self._max_jump:
                    self._held = jump
                else:
                    yield self._pass(jump)
            at = stop + 1

    def release(self) -> Iterator[tuple[Ticks, Ints]]:
        """No stamp will follow. A held one is trusted if it lies within a week of trading."""
        if self._held is not None:
            ahead = self._session.open_time(self.now, int(self._held.ts[0]))
            limit = max(_TRUSTED_AT_THE_END * self._session.day_length, self._max_jump)
            self._counts["unconfirmed_last_stamp"] += ahead <= limit
            yield from self._decide(self.now == EARLIEST or ahead <= limit)

    def _confirms(self, stamp: int) -> bool:
        assert self._held is not None
        held = int(self._held.ts[0])
        behind = self._session.open_time(stamp, held) if stamp < held else 0.0
        ahead = self._session.open_time(self.now, stamp) if stamp > self.now else 0.0
        return behind <= min(self._max_jump, ahead)

    def _decide(self, trusted: bool) -> Iterator[tuple[Ticks, Ints]]:
        held, self._held = self._held, None
        assert held is not None
        if len(held := held if trusted else self._refuse(held, np.ones(1, np.bool_))):
            yield self._pass(held)

    def _refuse(self, ticks: Ticks, rows: Mask) -> Ticks:
        self._counts["far_ahead"] += int((rows & (ticks.kind != NUMBER)).sum())
        return voided(ticks, rows)

    def _pass(self, ticks: Ticks) -> tuple[Ticks, Ints]:
        clock = np.maximum.accumulate(np.concatenate([[self.now], ticks.ts]))
        self.now = int(clock[-1])
        return ticks, clock[:-1]

    def snapshot(self) -> dict[str, Any]:
        held = self._held
        return {"now": self.now, "held": None if held is None else vars(held)}

    def restore(self, saved: dict[str, Any]) -> None:
        self.now, held = saved["now"], saved["held"]
        self._held = None if held is None else Ticks(**held | {"symbols": tuple(held["symbols"])})


@compiled
def _next_jump(ts: Ints, start: int, clock: int, far: int) -> int:
    for row in range(start, len(ts)):
        if ts[row] > clock + far:
            return row
        clock = max(clock, ts[row])
    return len(ts)
