"""Whether a connected feed can be believed, by the system's clock."""

import statistics
from collections import deque
from itertools import pairwise
from typing import NamedTuple

from zerocast.stream.config.resolved import ResolvedConfig
from zerocast.stream.market.ticks import HEARTBEAT, Ticks
from zerocast.stream.market.times import NO_TIME, SECOND

_MISSED_HEARTBEATS = 3
_HEARTBEATS_KEPT = 10
_FEWEST_HEARTBEATS = 3
_SHORTEST_TIMEOUT = SECOND // 2
_SHORTEST_WINDOW = 3 * SECOND
_FEWEST_LAGS = 3


class Trouble(NamedTuple):
    """What is wrong with a feed, in words that follow "the feed", and since when."""

    description: str
    since: int


class Watchdog:
    """Finds a feed that misses its heartbeats or its timeout, or that keeps another time.

    The engine itself finds a silence that is out of proportion to the feed's pace.

    Args:
        timeout: The silence that is an outage. Without it, that is three heartbeats.
        heartbeat_period: As earlier runs found it.

    Attributes:
        last_heard: When a message last came that could be read.
        lag: The least by which recent stamps were behind their arrival. Negative if ahead.
    """

    def __init__(
        self,
        config: ResolvedConfig,
        now: int,
        *,
        timeout: int | None = None,
        heartbeat_period: int | None = None,
    ) -> None:
        self.last_heard = now
        self.lag = 0
        self._timeout = timeout
        self._heartbeat_period = heartbeat_period
        self._heartbeats: deque[int] = deque(maxlen=_HEARTBEATS_KEPT)
        self._longest_lead = config.max_jump_ns
        # With a longer lag, a tenth or more of the ticks would miss their bar.
        self._longest_lag = config.lateness_ns + config.interval_ns // 10
        self._lags: list[int] = []
        self._window_start = now
        self._in_step_at = now

    def hear(self, ticks: Ticks, now: int, is_backlog: bool) -> None:
        """Take note of one read. The delay of a backlog is our own, and not the feed's."""
        stamps = ticks.trusted_ts[ticks.trusted_ts != NO_TIME]
        if not len(stamps):
            return
        self.last_heard = now
        if (ticks.kind == HEARTBEAT).any():
            self._note_heartbeat(now)
        if is_backlog:
            self._begin_window(now)
        else:
            self._note_lag(min(now - int(stamps.min()), now - int(stamps.max()), key=abs), now)

    def trouble(self, now: int) -> Trouble | None:
        timeout = self._patience()
        if timeout and now > self.last_heard + timeout:
            return Trouble(f"has been silent for over {timeout / SECOND:.3g} s", self.last_heard)
        if not self._is_in_step(self.lag):
            way = "behind" if self.lag > 0 else "ahead of"
            seconds = abs(self.lag) / SECOND
            return Trouble(f"stamps its ticks {seconds:,.1f} s {way} our clock", self._in_step_at)
        return None

    def _note_heartbeat(self, now: int) -> None:
        self._heartbeats.append(now)
        if len(self._heartbeats) >= _FEWEST_HEARTBEATS:
            gaps = [later - earlier for earlier, later in pairwise(self._heartbeats)]
            self._heartbeat_period = int(statistics.median(gaps))

    def _note_lag(self, lag: int, now: int) -> None:
        """It takes a whole window of bad lags to be out of step, and one good one to be back."""
        self._lags.append(lag)
        if self._is_in_step(lag):
            self._in_step_at = now
            if not self._is_in_step(self.lag):
                self.lag = lag
        if len(self._lags) >= _FEWEST_LAGS and now > self._window_start + _SHORTEST_WINDOW:
            self.lag = min(self._lags, key=abs)
            self._begin_window(now)

    def _begin_window(self, now: int) -> None:
        self._lags = []
        self._window_start = now

    def _patience(self) -> int | None:
        if self._timeout is not None or not self._heartbeat_period:
            return self._timeout
        return max(_MISSED_HEARTBEATS * self._heartbeat_period, _SHORTEST_TIMEOUT)

    def _is_in_step(self, lag: int) -> bool:
        return -self._longest_lead < lag <= self._longest_lag
