"""When each symbol is refitted."""

from typing import Any

import numpy as np

from zerocast.models.common.arrays import Ints, Mask, Records
from zerocast.stream.config.settings import Config, resolved

_NEVER = np.iinfo(np.int64).max
_STATE = ("born", "next_refit", "days_since_refit", "last_refit", "last_active", "renewed")


class Schedule:
    """A symbol's refits depend on its own bars alone.

    The first comes after the warm-up, or at its first close. While the symbol is young, another
    comes each time its age doubles. After that they follow `refit_every`.
    """

    def __init__(self, config: Config) -> None:
        self._warmup, self._daily = config.warmup_bars, resolved(config).is_daily
        self._days, self._bars = resolved(config).refit_days, resolved(config).refit_bars
        # All in numbers of bars, as `History` counts them, with -1 for "not yet".
        self.born = self.renewed = self.last_refit = self.last_active = np.empty(0, np.int64)
        self.next_refit = self.days_since_refit = np.empty(0, np.int64)

    def add_symbols(self, count: int) -> None:
        for name, value in zip(_STATE, (-1, _NEVER, 0, -1, -1, -1), strict=True):
            setattr(self, name, np.append(getattr(self, name), np.full(count, value)))

    def bars_until_next(self, closed: int, quiet: int) -> int:
        """How many bars can close before a refit may fall due, if the first `quiet` are empty."""
        soonest = int(self.next_refit.min(initial=_NEVER)) - closed
        return min(soonest, quiet + self._warmup) if (self.born < 0).any() else soonest

    def observe(self, bars: Records, first: int) -> Ints:
        """Take note of closed bars, and return the symbols that had their first among them."""
        active = bars["ticks"] > 0
        last = first + len(bars) - 1 - active[::-1].argmax(axis=0)
        self.last_active = np.where(active.any(axis=0), last, self.last_active)
        new = np.flatnonzero((self.born < 0) & bars["exists"][-1])
        self.born[new] = first + bars["exists"][:, new].argmax(axis=0)
        self.next_refit[new] = self.born[new] + self._warmup
        return new

    def idle_since(self, bar: int) -> Mask:
        return (self.born >= 0) & (self.last_active < bar)

    def due(self, closed: int, ends_day: bool) -> Ints:
        """The symbols to refit now, which are then put down for their next time."""
        due, unfitted = self.next_refit <= closed, self.last_refit < 0
        self._plan_next(np.flatnonzero(due), closed)
        if ends_day:
            alive = self.born >= 0
            self.days_since_refit += alive & ~(unfitted & self._daily)
            due |= alive & unfitted & (not self._daily)
            if self._days:
                due |= self.days_since_refit >= self._days
                self.days_since_refit[due] = 0
        # With no tick since the last refit, there is nothing new to learn.
        slots = np.flatnonzero(due & (self.last_active >= self.last_refit))
        self.last_refit[slots] = closed
        return slots

    def restart(self, slots: Ints, closed: int) -> None:
        """Count from a refit that was made outside the schedule."""
        self._plan_next(slots, closed)
        self.last_refit[slots], self.days_since_refit[slots] = closed, 0

    def renew(self, slot: int, closed: int, age: int) -> None:
        """Its market has changed: refit it now, and then as if it were only so many bars old."""
        self.next_refit[slot], self.renewed[slot] = closed, closed - age

    def shift(self, inserted: int, filled: Ints, oldest: int, closed: int) -> None:
        """Bars were inserted into the past, and some symbols now reach back to the oldest."""
        for name in set(_STATE) - {"days_since_refit"}:
            bars = getattr(self, name)
            bars[(bars >= 0) & (bars != _NEVER)] += inserted
        self.born[filled], self.last_active[filled] = oldest, closed - 1

    def _plan_next(self, slots: Ints, closed: int) -> None:
        age = closed - np.maximum(self.born, self.renewed)[slots]
        if self._days:
            self.next_refit[slots] = np.where(2 * age < self._bars, closed + age, _NEVER)
        else:
            self.next_refit[slots] = closed + np.minimum(age, self._bars)

    def snapshot(self) -> dict[str, Any]:
        return {name: getattr(self, name).copy() for name in _STATE}

    def restore(self, saved: dict[str, Any], closed: int) -> None:
        for name in _STATE:
            setattr(self, name, saved[name].copy())
        if not self._days:  # The state may come from a schedule counted in days.
            self.next_refit[(self.born >= 0) & (self.next_refit == _NEVER)] = closed + self._bars
