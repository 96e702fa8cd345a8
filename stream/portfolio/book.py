"""What one portfolio holds, as its settings, messages and splits have left it."""

import heapq
import itertools
from collections.abc import Iterable
from typing import Any

from zerocast.models.common.documents import require_keys
from zerocast.stream.config.portfolios import Portfolio
from zerocast.stream.market.position_change import PositionChange
from zerocast.stream.market.times import EARLIEST

_KEYS = ("configured", "quantities", "as_of", "waiting", "scheduled_until")


class Book:
    """Each change waits for its time. Of two for one symbol, the later stamp holds.

    Attributes:
        symbols: All that it has held, or will.
    """

    def __init__(self, settings: Portfolio) -> None:
        self.settings = settings
        self.symbols = settings.symbols
        self._quantities = dict(settings.positions)
        self._as_of: dict[str, int] = {}
        self._schedule = sorted(settings.changes, key=lambda change: change.ts)[::-1]
        self._scheduled_until = EARLIEST
        self._waiting: list[tuple[int, int, PositionChange]] = []
        self._arrivals = itertools.count()

    @property
    def name(self) -> str:
        return self.settings.name

    @property
    def waiting(self) -> int:
        """How many changes have come, and are not yet in effect."""
        return len(self._waiting)

    def positions(self, changed_until: int = EARLIEST) -> dict[str, float]:
        """The quantities by symbol, with the changes that are stamped before a time."""
        due = [change for change in reversed(self._schedule) if change.ts < changed_until]
        due += [change for ts, _, change in sorted(self._waiting) if ts < changed_until]
        quantities = dict(self._quantities)
        _apply(due, quantities, dict(self._as_of))
        return quantities

    def is_outdated(self, change: PositionChange) -> bool:
        """Whether a later one of its symbol is already in effect."""
        return change.ts < self._as_of.get(change.symbol, EARLIEST)

    def add(self, change: PositionChange) -> None:
        self.symbols.add(change.symbol)
        heapq.heappush(self._waiting, (change.ts, next(self._arrivals), change))

    def advance(self, now: int) -> dict[str, float]:
        """Put into effect the changes that are stamped before a time, and give the quantities."""
        due = []
        while self._schedule and self._schedule[-1].ts < now:
            due.append(self._schedule.pop())
        self._scheduled_until = max(self._scheduled_until, now)
        while self._waiting and self._waiting[0][0] < now:
            due.append(heapq.heappop(self._waiting)[-1])
        _apply(due, self._quantities, self._as_of)
        return self._quantities

    def split(self, symbol: str, ratio: float, date: int) -> float:
        """Count a position in the new shares, unless it was stated since. Returns the change."""
        held = self.advance(date).get(symbol, 0.0)
        if not held or self._as_of.get(symbol, EARLIEST) >= date:
            return 0.0
        self._quantities[symbol] = held * ratio
        return held * (ratio - 1)

    def snapshot(self) -> dict[str, Any]:
        waiting = [change for *_, change in sorted(self._waiting)]
        return {
            "configured": _pairs(self.settings.positions),
            "quantities": _pairs(self._quantities),
            "as_of": _pairs(self._as_of),
            "waiting": [[change.ts, change.symbol, change.quantity] for change in waiting],
            "scheduled_until": self._scheduled_until,
        }

    def restore(self, saved: dict[str, Any]) -> None:
        """A position goes on as it was, unless its line in the settings has changed."""
        require_keys("book", saved, _KEYS)
        before, now = dict(saved["configured"]), self.settings.positions
        for symbol, quantity in saved["quantities"]:
            if before.get(symbol) == now.get(symbol):
                self._quantities[symbol] = quantity
        self.symbols.update(self._quantities)
        self._as_of = {s: ts for s, ts in saved["as_of"] if before.get(s) == now.get(s)}
        for ts, symbol, quantity in saved["waiting"]:
            self.add(PositionChange(ts, self.name, symbol, quantity))
        # What the schedule has already done must not undo a later split.
        self._scheduled_until = saved["scheduled_until"]
        self._schedule = [
            change
            for change in self._schedule
            if change.ts >= self._scheduled_until
            or change.ts > self._as_of.get(change.symbol, EARLIEST)
        ]


def _apply(
    changes: Iterable[PositionChange], quantities: dict[str, float], as_of: dict[str, int]
) -> None:
    for ts, _, symbol, quantity in changes:
        if ts >= as_of.get(symbol, EARLIEST):
            quantities[symbol] = quantity
            as_of[symbol] = ts


def _pairs(by_symbol: dict[str, Any]) -> list[list[Any]]:
    """A snapshot reads some keys as its own, so no symbol may be a key."""
    return [[symbol, value] for symbol, value in by_symbol.items()]
