"""Whether a connected feed can be believed, by the system's clock."""

import statistics
from collections import deque
from itertools import pairwise

from zerocast.stream import Config
from zerocast.stream.config.settings import resolved
from zerocast.stream.ingest.feed_records import FeedRecord
from zerocast.stream.market.ticks import HEARTBEAT, Ticks
from zerocast.stream.market.times import NO_TIME, SECOND

NEVER_SPOKE = "has never sent a message that could be read"
_MISSED_HEARTBEATS = 3
_SHORTEST_TIMEOUT = SECOND // 2
_SHORTEST_WINDOW = 3 * SECOND
_FEWEST_STAMPS = 3


class Watchdog:
    """Finds a feed that has never spoken, misses its heartbeats, or keeps another time.

    The engine itself finds a silence that is out of proportion to the feed's pace.

    Args:
        record: What the engine has learned of the feed, in earlier runs too.

    Attributes:
        last_heard: When a message last came that could be read.
        lag: The least by which recent stamps were behind their arrival. Negative if ahead.
    """

    def __init__(self, config: Config, timeout: int | None, now: int, record: FeedRecord) -> None:
        self._record, self._started_at, self._has_spoken = record, now, record.has_spoken
        self.last_heard, self.lag = now, 0
        self._config, self._timeout = config, timeout
        self._beats: deque[int] = deque(maxlen=10)
        self._lags: list[int] = []
        self._window_start = self._in_step_at = now

    def hear(self, ticks: Ticks, now: int, is_backlog: bool) -> None:
        stamps = ticks.trusted_ts[ticks.trusted_ts != NO_TIME]
        if not len(stamps):
            return
        self.last_heard, self._has_spoken = now, True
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
        if not self._has_spoken:
            return NEVER_SPOKE, self._started_at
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
        if self._timeout is not None:
            return self._timeout
        if len(self._beats) >= _FEWEST_STAMPS:
            usual = statistics.median(later - earlier for earlier, later in pairwise(self._beats))
        elif (usual := self._record.heartbeat_period or 0) == 0:
            return None
        return max(int(_MISSED_HEARTBEATS * usual), _SHORTEST_TIMEOUT)

    def _is_in_step(self, lag: int) -> bool:
        """Out of step, a tenth or more of the ticks would miss their bar."""
        return (
            -resolved(self._config).max_jump_ns
            < lag
            <= resolved(self._config).lateness_ns + resolved(self._config).interval_ns // 10
        )
