"""Whether a connected feed can be believed, by the system's clock."""

import statistics
from collections import deque
from itertools import pairwise

from zerocast.stream import Config
from zerocast.stream.config.settings import resolved
from zerocast.stream.market.ticks import HEARTBEAT, Ticks
from zerocast.stream.market.times import NO_TIME, SECOND

_MISSED_HEARTBEATS = 3
_SHORTEST_TIMEOUT = SECOND // 2
_SHORTEST_WINDOW = 3 * SECOND
_FEWEST_STAMPS = 3


class Watchdog:
    """Silence proves nothing, unless the feed sends heartbeats or a timeout is set.

    Attributes:
        last_heard: When a message last came that could be read.
        lag: The least by which recent stamps were behind their arrival. Negative if ahead.
    """

    def __init__(self, config: Config, timeout: int | None, now: int) -> None:
        self.last_heard, self.lag = now, 0
        self._config, self._timeout = config, timeout
        self._beats: deque[int] = deque(maxlen=10)
        self._lags: list[int] = []
        self._window_start = self._in_step_at = now

    def hear(self, ticks: Ticks, now: int, is_backlog: bool) -> None:
        stamps = ticks.ts[ticks.ts != NO_TIME]
        if not len(stamps):
            return
        self.last_heard = now
        if (ticks.kind == HEARTBEAT).any():
            self._beats.append(now)
        if is_backlog:  # The delay is our own.
            self._lags, self._window_start = [], now
            return
        self._lags.append(min(now - int(stamps.min()), now - int(stamps.max()), key=abs))
        if self._is_in_step(self._lags[-1]):
            self._in_step_at = now
            self.lag = self.lag if self._is_in_step(self.lag) else self._lags[-1]
        if len(self._lags) >= _FEWEST_STAMPS and now > self._window_start + _SHORTEST_WINDOW:
            self.lag, self._lags, self._window_start = min(self._lags, key=abs), [], now

    def trouble(self, now: int) -> tuple[str, int] | None:
        """What is wrong, and since when."""
        if (timeout := self._patience()) and now > self.last_heard + timeout:
            return f"has been silent for over {timeout / SECOND:.3g} s", self.last_heard
        if not self._is_in_step(self.lag):
            way = "behind" if self.lag > 0 else "ahead of"
            return (
                f"stamps its ticks {abs(self.lag) / SECOND:,.1f} s {way} our clock",
                self._in_step_at,
            )
        return None

    def _patience(self) -> int | None:
        if self._timeout is not None or len(beats := list(self._beats)) < _FEWEST_STAMPS:
            return self._timeout
        usual = statistics.median(later - earlier for earlier, later in pairwise(beats))
        return max(int(_MISSED_HEARTBEATS * usual), _SHORTEST_TIMEOUT)

    def _is_in_step(self, lag: int) -> bool:
        """Out of step, a tenth or more of the ticks would miss their bar."""
        return (
            -resolved(self._config).max_jump_ns
            < lag
            <= resolved(self._config).lateness_ns + resolved(self._config).interval_ns // 10
        )
