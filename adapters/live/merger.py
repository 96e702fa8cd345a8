"""On the tick clock, several feeds move at the pace of the slowest one that is connected."""

from collections import deque
from collections.abc import Sequence

import numpy as np

from zerocast.adapters.feeds.rows import NO_TICKS
from zerocast.models.common.arrays import Ints
from zerocast.stream.market.ticks import Ticks
from zerocast.stream.market.times import EARLIEST, LATEST, NO_TIME

_MOST_HELD = 500_000
_FOR_EVER = np.iinfo(np.int64).max


class FeedMerger:
    """Holds a fast feed's rows back, because they would close the bars of a slow one."""

    def __init__(self, feeds: int, max_jump: int) -> None:
        self._held = [NO_TICKS] * feeds
        self._last_stamps = [deque([EARLIEST, EARLIEST], maxlen=2) for _ in range(feeds)]
        self._max_jump = max_jump

    def has_room(self, feed: int) -> bool:
        """Whether to read more of this feed. If not, its messages wait in its own queue."""
        return len(self._held[feed]) < _MOST_HELD

    def release(self, batches: Sequence[Ticks], waited_for: Sequence[bool]) -> Ticks:
        """Take each feed's new rows, and give those that no feed can still precede."""
        if len(batches) == 1:
            return batches[0]
        for feed, batch in enumerate(batches):
            if len(batch):
                self._held[feed] = Ticks.join([self._held[feed], batch])
                stamps = batch.trusted_ts
                self._last_stamps[feed].extend(stamps[stamps != NO_TIME][-2:].tolist())
        reached = [self._reach(feed) for feed, is_awaited in enumerate(waited_for) if is_awaited]
        until = min(reached, default=_FOR_EVER)

        ready: list[Ticks] = []
        ready_times: list[Ints] = []
        for feed, held in enumerate(self._held):
            times = _release_times(held)
            count = int(times.searchsorted(until, "right"))
            ready.append(held[:count])
            ready_times.append(times[:count])
            self._held[feed] = held[count:]
        return Ticks.join(ready)[np.argsort(np.concatenate(ready_times), kind="stable")]

    def _reach(self, feed: int) -> int:
        """How far the feed has come. A jump counts only once the next stamp has confirmed it."""
        before, last = self._last_stamps[feed]
        is_jump = before != EARLIEST and last - before > self._max_jump
        return before if is_jump else last


def _release_times(ticks: Ticks) -> Ints:
    """A row goes no later than those after it, so that a wild stamp blocks nothing."""
    stamps = np.where(ticks.trusted_ts == NO_TIME, LATEST, ticks.ts)
    return np.minimum.accumulate(stamps[::-1])[::-1]
