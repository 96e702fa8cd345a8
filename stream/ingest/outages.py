"""Times in which ticks may have been lost, and whose bars are therefore missing."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from zerocast.models.common.arrays import Ints
from zerocast.stream.market.reasons import Reason
from zerocast.stream.market.timeline import BarRange, Timeline
from zerocast.stream.market.times import LATEST


class Scope(NamedTuple):
    """Whom an outage concerns: one symbol, else one feed's symbols, else all."""

    symbol: str | None = None
    feed: int | None = None


@dataclass
class Outage:
    """One stretch of time.

    Attributes:
        known_by: The end of the bar that was the next to close when it was noticed.
        is_news: Whether the models have yet to unlearn the bars before that one.
    """

    scope: Scope
    reason: Reason
    since: int
    until: int
    known_by: int
    is_news: bool = True

    @property
    def key(self) -> tuple[Scope, Reason, int]:
        """Outages with one key are one. A silence is noticed twice: as it lasts, and as it ends."""
        return (
            self.scope,
            self.reason,
            self.since if self.reason == Reason.SILENCE else self.known_by,
        )


class Outages:
    """An outage counts from the bar in which it was noticed, so that batches change nothing.

    Bars before that one have been closed. They are not revised, but the models unlearn them.
    """

    def __init__(
        self, timeline: Timeline, lateness: int, slots_of: Callable[[Scope], Ints]
    ) -> None:
        self.slots_of = slots_of
        self._timeline = timeline
        self._lateness = lateness
        self._open: dict[tuple[Scope, Reason, int], Outage] = {}

    def add(
        self, scope: Scope, reason: Reason, *, noticed: int, since: int, until: int = LATEST
    ) -> None:
        """Note an outage that shows when the clock reads `noticed`."""
        known_by = self._timeline.end_of_bar_at(noticed - self._lateness)
        new = Outage(scope, reason, since, until, known_by)
        outage = self._open.setdefault(new.key, new)
        if reason == Reason.SILENCE:
            outage.until = until
        else:
            outage.since = min(outage.since, since)
            outage.until = max(outage.until, until)

    def end(self, feed: int | None, until: int, begun_before: int = LATEST) -> None:
        """End the outages that still go on, of one feed or of all."""
        for outage in self._open.values():
            is_ours = feed in (None, outage.scope.feed)
            if is_ours and outage.until == LATEST and outage.since < begun_before:
                outage.until = until

    def down_since(self, feed: int) -> int | None:
        """Since when the feed has been down, if it still is."""
        lasting = [o for o in self._open.values() if o.scope.feed == feed and o.until == LATEST]
        return min((outage.since for outage in lasting), default=None)

    def end_silence(self, scope: Scope, until: int) -> None:
        for outage in self._open.values():
            if outage.scope == scope and outage.reason == Reason.SILENCE:
                outage.until = min(outage.until, until)

    def room(self, start: int, interval: int) -> int:
        """How many bars may close together: up to the next in which an outage was noticed."""
        soonest = min((o.known_by for o in self._open.values() if o.is_news), default=LATEST)
        return max(-((start - soonest) // interval), 1)

    def reasons(self, bars: BarRange, symbols: int) -> NDArray[np.int8]:
        """The `Reason` that the outages give, by bar and slot."""
        reasons = np.zeros((len(bars.starts), symbols), np.int8)
        last_first = sorted(self._open.values(), key=lambda outage: -outage.reason)
        for outage in last_first:
            is_hit = bars.ends > max(outage.since, outage.known_by - 1)
            is_hit &= bars.starts < outage.until
            if is_hit.any():
                reasons[np.ix_(is_hit, self.slots_of(outage.scope))] = outage.reason
        return reasons

    def pass_bar(self, end: int) -> Iterator[Outage]:
        """Yield the outages that were noticed by this bar's end, and drop those that are over."""
        for key, outage in list(self._open.items()):
            if outage.is_news and outage.known_by <= end:
                outage.is_news = False
                yield outage
            if max(outage.known_by, outage.until) <= end:
                del self._open[key]

    def snapshot(self) -> list[dict[str, Any]]:
        return [
            {
                "symbol": outage.scope.symbol,
                "feed": outage.scope.feed,
                "reason": int(outage.reason),
                "since": outage.since,
                "until": outage.until,
                "known_by": outage.known_by,
                "is_news": outage.is_news,
            }
            for outage in self._open.values()
        ]

    def restore(self, saved: list[dict[str, Any]]) -> None:
        for row in saved:
            outage = Outage(
                Scope(row["symbol"], row["feed"]),
                Reason(row["reason"]),
                row["since"],
                row["until"],
                row["known_by"],
                row["is_news"],
            )
            self._open[outage.key] = outage
