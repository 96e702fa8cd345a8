"""Reasons to refit a symbol before its time: a new tick size, or forecasts that have drifted."""

from collections.abc import Callable, Iterator, Sequence
from typing import Any, Literal, NamedTuple

import numpy as np

from zerocast.models.common.arrays import Floats
from zerocast.models.common.documents import require_keys
from zerocast.stream.market.selection import SymbolSelection, joined_rows, under
from zerocast.stream.refit.drift import Drift
from zerocast.stream.targets import TARGETS
from zerocast.stream.targets.base import Target

_WATCHED = [target for target in TARGETS if target.pit_name]


class Trigger(NamedTuple):
    """A reason that was found, with the makings of its event."""

    slot: int
    kind: Literal["tick_size", "drift"]
    message: str
    details: dict[str, float]


class Triggers:
    """Looks for those reasons when asked.

    Args:
        watches_drift: The setting `drift`.
    """

    def __init__(self, watches_drift: bool) -> None:
        self._fitted_ticks: Floats = np.empty(0)
        self._drift = Drift(len(_WATCHED)) if watches_drift else None

    def add_symbols(self, count: int) -> None:
        self._fitted_ticks = np.append(self._fitted_ticks, np.full(count, np.nan))
        if self._drift:
            self._drift.add_symbols(count)

    def note_plan(self, slot: int, tick_size: float) -> None:
        self._fitted_ticks[slot] = tick_size

    def note_refit(self, slot: int) -> None:
        if self._drift:
            self._drift.reset(slot)

    def observe(self, pits_of: Callable[[Target[Any]], Floats]) -> None:
        """Take closed bars. Their PITs, by bar and slot, are worked out only if they are needed."""
        if self._drift:
            self._drift.observe(np.stack([pits_of(target) for target in _WATCHED], axis=-1))

    def find(self, tick_sizes: Floats) -> Iterator[Trigger]:
        for slot in np.flatnonzero(np.abs(tick_sizes - self._fitted_ticks) > 0).tolist():
            size = float(tick_sizes[slot])
            message = f"the tick size went from {self._fitted_ticks[slot]:g} to {size:g}"
            yield Trigger(slot, "tick_size", message, {"tick_size": size})
        if self._drift:
            message = "the forecasts have drifted, so a refit is brought forward"
            for slot in self._drift.drifted().tolist():
                self._drift.reset(slot)
                yield Trigger(slot, "drift", message, {})

    def snapshot(self) -> dict[str, Any]:
        return {
            "fitted_ticks": self._fitted_ticks.copy(),
            "drift": self._drift.snapshot() if self._drift else None,
        }

    def restore(self, saved: dict[str, Any]) -> None:
        require_keys("set of triggers", saved, ("fitted_ticks", "drift"))
        self._fitted_ticks[:] = saved["fitted_ticks"]
        if self._drift and saved["drift"] is not None:
            self._drift.restore(saved["drift"])

    @staticmethod
    def join(selections: Sequence[SymbolSelection]) -> dict[str, Any]:
        drift = under(selections, "drift")
        all_watched = all(each.saved is not None for each in drift)
        return {
            "fitted_ticks": joined_rows(under(selections, "fitted_ticks")),
            "drift": joined_rows(drift, axis=1) if all_watched else None,
        }
