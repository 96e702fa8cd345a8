"""When each symbol is refitted."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from zerocast.models.common.arrays import Ints, Mask, Records
from zerocast.models.common.documents import require_keys
from zerocast.stream.config.resolved import ResolvedConfig
from zerocast.stream.market.selection import SymbolSelection, joined_rows, under

NEVER = np.iinfo(np.int64).max
_RECORD = np.dtype(
    [
        ("born", "?"),  # It has had a bar.
        ("is_newborn", "?"),  # Its last bar was its first.
        ("age", "i8"),  # Its observed bars.
        ("age_at_open", "i8"),  # When the last day ended.
        ("renewed", "i8"),  # The age from which the doubling counts.
        ("next_refit", "i8"),  # The age at which that falls due, or NEVER.
        ("days_since_refit", "i8"),
        ("has_refit", "?"),  # One has been planned.
        ("has_news", "?"),  # A tick has been observed since the last.
    ]
)
"""Snapshots have these keys."""


class Schedule:
    """A symbol's refits depend on its own observed bars alone. Their number is its age.

    The first refit comes after the warm-up, or at its first close. While the symbol is young,
    another comes each time its age doubles. After that they follow `refit_every`.

    Attributes:
        counts_missing_bars: Whether missing bars add to an age. They did in a state of format
            version 1, and so they must for as long as its journal is followed.
    """

    def __init__(self, config: ResolvedConfig) -> None:
        self.counts_missing_bars = False
        self._config = config
        self._symbols = np.zeros(0, _RECORD)

    @property
    def is_born(self) -> Mask:
        return self._symbols["born"]

    def add_symbols(self, count: int) -> None:
        new = np.zeros(count, _RECORD)
        new["next_refit"] = self._config.settings.warmup_bars
        self._symbols = np.append(self._symbols, new)

    def bars_until_next(self, quiet: int) -> int:
        """How many bars can close before a refit may fall due, if the first `quiet` are empty."""
        symbols = self._symbols
        left = symbols["next_refit"] - symbols["age"]
        left[~symbols["born"]] += quiet
        return int(left.min(initial=NEVER))

    def observe(self, bars: Records) -> Mask:
        """Take note of closed bars.

        Returns:
            By bar and slot, which are a symbol's first. The bar before them comes first.
        """
        symbols = self._symbols
        counts = bars["exists"] & (~bars["missing"] | self.counts_missing_bars)
        symbols["age"] += counts.sum(axis=0)
        symbols["has_news"] |= (counts & (bars["ticks"] > 0)).any(axis=0)
        is_first = bars["exists"] & (bars["exists"].cumsum(axis=0) == 1) & ~symbols["born"]
        is_first = np.vstack([symbols["is_newborn"], is_first])
        symbols["is_newborn"] = is_first[-1]
        symbols["born"] |= bars["exists"][-1]
        return is_first

    def take_back(self, slots: Ints, bars: Ints) -> None:
        """So many bars of each of these symbols have turned out to be missing."""
        if not self.counts_missing_bars:
            ages = self._symbols["age"]
            ages[slots] = np.maximum(ages[slots] - bars, 0)

    def add_past(self, slots: Ints, bars: Ints) -> None:
        """So many bars of each of these symbols have been filled in from files."""
        self._symbols["born"][slots] = True
        self._symbols["age"][slots] += bars

    def due(self, ends_day: bool) -> dict[int, bool]:
        """The symbols to refit now, which are then put down for their next time.

        Returns:
            By slot, whether the refit is routine: due only because the default period has passed.
        """
        symbols = self._symbols
        is_due = symbols["next_refit"] <= symbols["age"]
        is_routine = ~is_due & (self._config.settings.refit_every is None)
        self._plan_next(np.flatnonzero(is_due))
        if ends_day:
            is_due = self._due_at_close(is_due)
        # With no tick since the last refit, there is nothing new to learn.
        slots = np.flatnonzero(is_due & (symbols["has_news"] | ~symbols["has_refit"]))
        self._note_refit(slots)
        return dict(zip(slots.tolist(), is_routine[slots].tolist(), strict=True))

    def restart(self, slots: Ints) -> None:
        """Count from a refit that was made outside the schedule."""
        self._plan_next(slots)
        self._note_refit(slots)
        self._symbols["days_since_refit"][slots] = 0
        self._symbols["age_at_open"][slots] = self._symbols["age"][slots]

    def renew(self, slot: int, within: int, age: int) -> None:
        """Its market has changed: refit it within some bars, and then as if it had this age."""
        symbol = self._symbols[slot]
        symbol["next_refit"] = symbol["age"] + within
        symbol["renewed"] = symbol["next_refit"] - age

    def _due_at_close(self, is_due: Mask) -> Mask:
        symbols = self._symbols
        is_unfitted = symbols["born"] & ~symbols["has_refit"]
        day_counts = symbols["age"] > symbols["age_at_open"]
        symbols["age_at_open"] = symbols["age"]
        if self._config.is_daily:
            day_counts &= ~is_unfitted
        else:
            is_due = is_due | is_unfitted & (symbols["age"] > 0)
        symbols["days_since_refit"] += day_counts
        if self._config.refit_days:
            is_due = is_due | (symbols["days_since_refit"] >= self._config.refit_days)
            symbols["days_since_refit"][is_due] = 0
        return is_due

    def _note_refit(self, slots: Ints) -> None:
        self._symbols["has_refit"][slots] = True
        self._symbols["has_news"][slots] = False

    def _plan_next(self, slots: Ints) -> None:
        symbols = self._symbols[slots]
        period = self._config.refit_bars
        doubling = np.maximum(symbols["age"] - symbols["renewed"], 1)
        if self._config.refit_days:  # The closes take over.
            next_refit = np.where(2 * doubling < period, symbols["age"] + doubling, NEVER)
        else:
            next_refit = symbols["age"] + np.minimum(doubling, period)
        self._symbols["next_refit"][slots] = next_refit

    def snapshot(self) -> dict[str, Any]:
        return {
            "symbols": {name: self._symbols[name].copy() for name in _RECORD.names or ()},
            "counts_missing_bars": self.counts_missing_bars,
        }

    def restore(self, saved: dict[str, Any]) -> None:
        require_keys("schedule", saved, ("symbols", "counts_missing_bars"))
        require_keys("symbol's schedule", saved["symbols"], _RECORD.names or ())
        self.counts_missing_bars = saved["counts_missing_bars"]
        symbols = self._symbols
        for name, values in saved["symbols"].items():
            symbols[name] = values
        if not self._config.refit_days:  # The state may come from a schedule counted in days.
            is_unplanned = symbols["next_refit"] == NEVER
            symbols["next_refit"][is_unplanned] = (
                symbols["age"][is_unplanned] + self._config.refit_bars
            )
        symbols["next_refit"][~symbols["born"]] = self._config.settings.warmup_bars

    @staticmethod
    def join(selections: Sequence[SymbolSelection]) -> dict[str, Any]:
        return {"symbols": joined_rows(under(selections, "symbols")), "counts_missing_bars": False}
