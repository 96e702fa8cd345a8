"""On the tick clock, several feeds move at the pace of the slowest one that is connected."""

import numpy as np

from zerocast.adapters.feeds.decoding import NO_TICKS
from zerocast.models.common.arrays import Ints
from zerocast.stream.market.ticks import Ticks
from zerocast.stream.market.times import EARLIEST, LATEST, NO_TIME

_MOST_HELD = 500_000


class Pace:
    def __init__(self, feeds: int, max_jump: int) -> None:
        self._held = [NO_TICKS] * feeds
        self._last_two: list[tuple[int, ...]] = [(EARLIEST, EARLIEST)] * feeds
        self._max_jump = max_jump

    def has_room(self, feed: int) -> bool:
        return len(self._held[feed]) < _MOST_HELD

    def release(self, batches: list[Ticks], waited_for: list[bool]) -> Ticks:
        """Take each feed's new rows, and give those that no feed can still precede."""
        if len(batches) == 1:
            return batches[0]
        for feed, batch in enumerate(batches):
            self._held[feed] = (
                Ticks.join([self._held[feed], batch]) if len(batch) else self._held[feed]
            )
            stamps = batch.trusted_ts[batch.trusted_ts != NO_TIME][-2:].tolist()
            self._last_two[feed] = (*self._last_two[feed], *stamps)[-2:]
        reached = [
            last if last - before <= self._max_jump or before == EARLIEST else before
            for (before, last), is_waited_for in zip(self._last_two, waited_for, strict=True)
            if is_waited_for
        ]
        ready: list[Ticks] = []
        keys: list[Ints] = []
        for feed, held in enumerate(self._held):
            # A row goes no later than those after it, so that a wild stamp blocks nothing.
            key = np.minimum.accumulate(
                np.where(held.trusted_ts == NO_TIME, LATEST, held.ts)[::-1]
            )[::-1]
            cut = int(key.searchsorted(min(reached, default=2**63 - 1), "right"))
            ready, keys, self._held[feed] = [*ready, held[:cut]], [*keys, key[:cut]], held[cut:]
        return Ticks.join(ready)[np.argsort(np.concatenate(keys), kind="stable")]
