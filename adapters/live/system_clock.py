"""The system's time, and the stretches of it that we did not live through."""

import time
from typing import NamedTuple

from zerocast.stream.market.times import SECOND

_LARGEST_DRIFT = SECOND // 2
_LONGEST_SLEEP = 5 * SECOND
_LEAST_SHARE_OF_CPU = 0.02
_SECONDS_TO_CATCH_UP = 0.05


class ClockReadings(NamedTuple):
    """The system's three clocks, in nanoseconds."""

    wall: int
    steady: int
    busy: int
    """The CPU time of this process."""


class Elapsed(NamedTuple):
    """The time, and what has happened since it was last read.

    Attributes:
        was_away: Whether some time passed in which we did not listen.
        counts: The stalls and the steps of the clock.
    """

    now: int
    was_away: bool
    counts: dict[str, int]


def read_clocks() -> ClockReadings:
    return ClockReadings(time.time_ns(), time.monotonic_ns(), time.process_time_ns())


class SystemClock:
    """Tells the time, and finds when the process stood still or the clock was set."""

    def __init__(self) -> None:
        self._last = read_clocks()

    def read(self, longest_pause: float) -> Elapsed:
        """Read the time.

        While we are merely busy, ZeroMQ's own thread listens. So a long pause is a stall only if
        it took next to no CPU time, or lasted over `longest_pause` nanoseconds.
        """
        before = self._last
        if time.monotonic_ns() - before.steady > SECOND:
            time.sleep(_SECONDS_TO_CATCH_UP)  # If the whole process was stopped, so was ZeroMQ.
        self._last = read_clocks()
        pause = self._last.steady - before.steady
        busy = self._last.busy - before.busy
        step = self._last.wall - before.wall - pause

        was_asleep = pause > _LONGEST_SLEEP and busy < _LEAST_SHARE_OF_CPU * pause
        is_stall = was_asleep or pause > longest_pause
        counts = {"stalls": int(is_stall), "clock_steps": int(abs(step) > _LARGEST_DRIFT)}
        return Elapsed(self._last.wall, is_stall or step > _LARGEST_DRIFT, counts)
