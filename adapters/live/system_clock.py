"""The system's time, and the stretches of it that we did not live through."""

import time
from collections import Counter

from zerocast.stream.market.times import SECOND

_LARGEST_DRIFT = SECOND // 2
_LONGEST_SLEEP = 5 * SECOND


class SystemClock:
    def __init__(self) -> None:
        self._last = self._readings()

    def read(self, counts: Counter[str], longest_pause: float) -> tuple[int, bool]:
        """The time, and whether we were away since the last reading.

        While we are merely busy ZeroMQ's own thread listens, so that alone loses nothing.
        """
        if time.monotonic_ns() - self._last[1] > SECOND:
            time.sleep(0.05)  # If the whole process was stopped, ZeroMQ has yet to catch up.
        before, self._last = self._last, self._readings()
        wall, steady, busy = (new - old for new, old in zip(self._last, before, strict=True))
        is_stall = steady > longest_pause or (steady > _LONGEST_SLEEP and busy < steady / 50)
        counts["stalls"] += is_stall
        counts["clock_steps"] += abs(wall - steady) > _LARGEST_DRIFT
        return self._last[0], is_stall or wall - steady > _LARGEST_DRIFT

    @staticmethod
    def _readings() -> tuple[int, int, int]:
        return time.time_ns(), time.monotonic_ns(), time.process_time_ns()
