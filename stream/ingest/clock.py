"""The feed's clock, and its guard against a wild stamp."""

from collections import Counter
from collections.abc import Iterable, Iterator
from typing import Any, NamedTuple

import numpy as np

from zerocast.models.common.arrays import Ints, Mask, compiled
from zerocast.stream.config.resolved import ResolvedConfig
from zerocast.stream.market.ticks import NUMBER, REFUSED, Ticks
from zerocast.stream.market.times import DAY, EARLIEST, NO_TIME

_DAYS_TRUSTED_AT_THE_END = 7
_MOST_HELD = 5_000
_LONGEST_JUMP_IN_A_RUN = 30 * DAY


class Admitted(NamedTuple):
    """A run of ticks, and the clock just before each."""

    ticks: Ticks
    clock_before: Ints


def joined(runs: Iterable[Admitted]) -> Iterator[Admitted]:
    """Fewer runs, since each has a fixed cost. A jump of over a month still ends one."""
    group: list[Admitted] = []
    for run in runs:
        if group and run.ticks.ts[0] > run.clock_before[0] + _LONGEST_JUMP_IN_A_RUN:
            yield _as_one(group)
            group = []
        group.append(run)
    if group:
        yield _as_one(group)


def _as_one(runs: list[Admitted]) -> Admitted:
    ticks, clocks = zip(*runs, strict=True)
    return runs[0] if len(runs) == 1 else Admitted(Ticks.join(ticks), np.concatenate(clocks))


class Clock:
    """The latest time that is known to have passed.

    A stamp far ahead would close hours of bars for good. So it is held, and the next stamp decides:
    it confirms the held one if it is nearer to that than to the clock. The first stamp is held too.

    Attributes:
        arrival: On the wall clock, when the ticks at hand were read. `now` moves on after them.
    """

    def __init__(self, config: ResolvedConfig, counts: Counter[str]) -> None:
        self.now = EARLIEST
        self.arrival = EARLIEST
        self.is_wall = config.settings.clock == "wall"
        self._session = config.session
        self._max_jump = config.max_jump_ns
        self._counts = counts
        self._held: Ticks | None = None
        """A stamp that waits to be confirmed, and the refused rows that came after it."""

    def admit(self, ticks: Ticks) -> Iterator[Admitted]:
        if self.is_wall:
            is_ahead = ticks.ts > max(self.now, self.arrival) + self._max_jump
            if is_ahead.any():
                ticks = self._refuse(ticks, is_ahead)
            yield Admitted(ticks, np.full(len(ticks), self.now))
            return
        stamps = ticks.trusted_ts
        at = 0
        while at < len(ticks):
            # A number has its heartbeat's stamp, and must not confirm that.
            if self._held is not None and ticks.kind[at] in (NUMBER, REFUSED):
                if stamps[at] == NO_TIME and len(self._held) < _MOST_HELD:
                    self._held = Ticks.join([self._held, ticks[at : at + 1]])
                elif stamps[at] == NO_TIME:
                    yield self._pass(ticks[at : at + 1])
                at += 1
                continue
            if self._held is not None:
                yield from self._decide(self._confirms(int(stamps[at])))
            stop = _next_jump(stamps, at, self.now, self._max_jump)
            if stop > at:
                yield self._pass(ticks[at:stop])
            if stop < len(ticks):
                jump = ticks[np.array([stop])]
                if self._session.open_time(self.now, int(jump.ts[0])) > self._max_jump:
                    self._held = jump
                else:
                    yield self._pass(jump)
            at = stop + 1

    def release(self) -> Iterator[Admitted]:
        """No stamp will follow. A held one is trusted if it lies within a week of trading."""
        if self._held is not None:
            ahead = self._session.open_time(self.now, int(self._held.ts[0]))
            limit = max(_DAYS_TRUSTED_AT_THE_END * self._session.day_length, self._max_jump)
            self._counts["unconfirmed_last_stamp"] += ahead <= limit
            yield from self._decide(self.now == EARLIEST or ahead <= limit)

    def _confirms(self, stamp: int) -> bool:
        assert self._held is not None
        held = int(self._held.ts[0])
        behind = self._session.open_time(stamp, held) if stamp < held else 0.0
        ahead = self._session.open_time(self.now, stamp) if stamp > self.now else 0.0
        return behind <= min(self._max_jump, ahead)

    def _decide(self, is_trusted: bool) -> Iterator[Admitted]:
        held, self._held = self._held, None
        assert held is not None
        if not is_trusted:
            held = self._refuse(held, np.arange(len(held)) == 0)
        if len(held):
            yield self._pass(held)

    def _refuse(self, ticks: Ticks, rows: Mask) -> Ticks:
        self._counts["far_ahead"] += int((rows & ~np.isin(ticks.kind, (NUMBER, REFUSED))).sum())
        return ticks.refusing(rows, keep_stamps=False)

    def _pass(self, ticks: Ticks) -> Admitted:
        clock = np.maximum.accumulate(np.concatenate([[self.now], ticks.trusted_ts]))
        self.now = int(clock[-1])
        return Admitted(ticks, clock[:-1])

    def snapshot(self) -> dict[str, Any]:
        held = self._held
        if held is None:
            return {"now": self.now, "held": None}
        columns = {"ts": held.ts, "code": held.code, "values": held.values, "kind": held.kind}
        live = {"seq": held.seq, "feed": held.feed}
        return {"now": self.now, "held": {"symbols": held.symbols, **columns, **live}}

    def restore(self, saved: dict[str, Any]) -> None:
        self.now = saved["now"]
        if (held := saved["held"]) is not None:
            self._held = Ticks(
                ts=held["ts"],
                code=held["code"],
                symbols=tuple(held["symbols"]),
                values=held["values"],
                kind=held["kind"],
                seq=held["seq"],
                feed=held["feed"],
            )


@compiled
def _next_jump(ts: Ints, start: int, clock: int, far: int) -> int:
    for row in range(start, len(ts)):
        if ts[row] > clock + far:
            return row
        clock = max(clock, ts[row])
    return len(ts)
