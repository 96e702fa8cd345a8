"""Times in which ticks may have been lost, and whose bars are therefore missing."""

from collections.abc import Callable, Iterator
from typing import Any, NamedTuple

import numpy as np

from zerocast.models.common.arrays import Ints, Mask
from zerocast.stream.market.timeline import BarRange
from zerocast.stream.market.times import LATEST


class Scope(NamedTuple):
    """Whom an outage concerns: one symbol, else one feed's symbols, else all."""

    symbol: str | None
    feed: int | None
    known_by: int
    """The end of the bar that was the next to close when it was noticed."""


class Outages:
    """An outage counts from the bar in which it was noticed, so that batches change nothing.

    Bars before that one have been closed. They are not revised, but the models unlearn them.
    """

    def __init__(self, slots_of: Callable[[Scope], Ints]) -> None:
        self._slots_of = slots_of
        self._spans: dict[Scope, tuple[int, int]] = {}
        self._noticed: set[Scope] = set()

    def add(self, scope: Scope, since: int, until: int = LATEST) -> None:
        earlier = self._spans.get(scope, (since, until))
        self._spans[scope] = min(since, earlier[0]), max(until, earlier[1])
        self._noticed.add(scope)

    def end(self, feed: int | None, until: int, begun_before: int = LATEST) -> None:
        """Of one feed's open outage, or of every feed's."""
        for scope, (since, last) in self._spans.items():
            if last == LATEST and since < begun_before and feed in (None, scope.feed):
                self._spans[scope] = since, until

    def room(self, start: int, interval: int) -> int:
        """How many bars may close together: up to the next in which an outage was noticed."""
        soonest = min((scope.known_by for scope in self._noticed), default=LATEST)
        return max(-((start - soonest) // interval), 1)

    def missing(self, stretch: BarRange, symbols: int) -> Mask:
        """By bar and slot."""
        mask = np.zeros((len(stretch.starts), symbols), np.bool_)
        for scope, (since, until) in self._spans.items():
            bars = (stretch.ends > max(since, scope.known_by - 1)) & (stretch.starts < until)
            if bars.any():
                mask[np.ix_(bars, self._slots_of(scope))] = True
        return mask

    def pass_bar(self, end: int) -> Iterator[tuple[Ints, int, int]]:
        """Yields the slots and times of the outages that were noticed by this bar's end."""
        for scope, (since, until) in list(self._spans.items()):
            if scope.known_by <= end and scope in self._noticed:
                self._noticed.remove(scope)
                yield self._slots_of(scope), since, until
            if max(scope.known_by, until) <= end:
                del self._spans[scope]

    def snapshot(self) -> list[list[Any]]:
        return [[*scope, *span, scope in self._noticed] for scope, span in self._spans.items()]

    def restore(self, saved: list[list[Any]]) -> None:
        self._spans = {Scope(*row[:3]): (row[3], row[4]) for row in saved}
        self._noticed = {Scope(*row[:3]) for row in saved if row[5]}
