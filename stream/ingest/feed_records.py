"""What has been learned of each live feed, and what its unreadable messages mean for bars."""

import statistics
from dataclasses import dataclass, field
from itertools import pairwise
from typing import Any

import numpy as np

from zerocast.models.common.arrays import Ints, Mask
from zerocast.stream.ingest.outages import Outages, Scope
from zerocast.stream.market.reasons import Reason

_FEWEST_IN_A_RUN = 3
_HEARTBEATS_KEPT = 10
_FEWEST_HEARTBEATS = 3
_MEMORY = 0.95
"""For each tick, so the share that is refused is that of about the last twenty."""
_FEWEST_TICKS = 3.0


@dataclass
class FeedRecord:
    """Of one feed. It lasts across restarts.

    Attributes:
        has_spoken: Whether any message of it could ever be read.
        heartbeats: The stamps of its latest.
        ticks, refused: Fading counts.
        run: The unreadable messages since its last good tick.
        run_since: The clock at the first of them that has not been made an outage.
    """

    has_spoken: bool = False
    heartbeats: list[int] = field(default_factory=list)
    ticks: float = 0.0
    refused: float = 0.0
    run: int = 0
    run_since: int | None = None

    @property
    def heartbeat_period(self) -> int | None:
        if len(self.heartbeats) < _FEWEST_HEARTBEATS:
            return None
        return int(statistics.median(b - a for a, b in pairwise(self.heartbeats)))

    @property
    def is_mostly_refused(self) -> bool:
        return self.ticks >= _FEWEST_TICKS and 2 * self.refused > self.ticks

    def note_heartbeats(self, stamps: Ints) -> None:
        self.heartbeats = [*self.heartbeats, *stamps.tolist()][-_HEARTBEATS_KEPT:]

    def note_ticks(self, is_refused: Mask) -> None:
        weights = _MEMORY ** np.arange(min(len(is_refused), 1000))
        fade = _MEMORY ** len(is_refused)
        self.ticks = fade * self.ticks + float(weights.sum())
        self.refused = fade * self.refused + float(weights @ is_refused[::-1][: len(weights)])

    def snapshot(self) -> dict[str, Any]:
        return {
            "has_spoken": self.has_spoken,
            "heartbeats": self.heartbeats,
            "ticks": self.ticks,
            "refused": self.refused,
            "run": self.run,
            "run_since": self.run_since,
        }

    @classmethod
    def restored(cls, saved: dict[str, Any]) -> "FeedRecord":
        return cls(
            has_spoken=saved["has_spoken"],
            heartbeats=saved["heartbeats"],
            ticks=saved["ticks"],
            refused=saved["refused"],
            run=saved["run"],
            run_since=saved["run_since"],
        )


def follow_unreadable(
    record: FeedRecord,
    outages: Outages,
    feed: int,
    *,
    is_unreadable: Mask,
    is_good: Mask,
    may_mark: Mask,
    clock: Ints,
    reach: Ints,
) -> None:
    """Messages that name no symbol may have been anyone's trades.

    A stray one is let pass. From the third in a row, the feed's bars that have no trade are
    missing for as long as they keep coming.

    Args:
        may_mark: The rows at which an outage may be added.
        clock: The clock before each of the feed's rows.
        reach: The time that each row shows to have come. On the tick clock an unreadable message
            has none, so it lies anywhere before the next row that has one.
    """
    if not (record.run or is_unreadable.any()):
        return
    for row in range(len(clock)):
        if is_unreadable[row]:
            record.run += 1
            if record.run_since is None:
                record.run_since = int(reach[row])
        if may_mark[row] and record.run >= _FEWEST_IN_A_RUN and record.run_since is not None:
            outages.add(
                Scope(feed=feed),
                Reason.REFUSED,
                noticed=int(clock[row]),
                since=record.run_since,
                until=int(reach[row]) + 1,
            )
            if not is_unreadable[row]:
                record.run_since = None
        if is_good[row]:
            record.run = 0
            record.run_since = None
