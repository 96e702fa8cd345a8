"""Reasons to refit a symbol before its time: a new tick size, a drift, or a split."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from zerocast.models.common.arrays import Floats, Records
from zerocast.stream.config.resolved import CorporateAction
from zerocast.stream.config.settings import Config, resolved
from zerocast.stream.forecast.batch import ForecastBatch
from zerocast.stream.refit import drift


class Reviews:
    def __init__(self, config: Config) -> None:
        self._config = config
        self._fitted_ticks: Floats = np.empty(0)
        self._drift = drift.Drift() if config.drift else None
        self._actions: list[tuple[int, CorporateAction]] = []
        self._actions_done: set[tuple[int, int, str]] = set()

    def add_symbols(self, symbols: list[str]) -> None:
        for slot, symbol in enumerate(symbols, len(self._fitted_ticks)):
            actions = resolved(self._config.for_symbol(symbol)).actions
            self._actions += [(slot, action) for action in actions]
        self._fitted_ticks = np.append(self._fitted_ticks, np.full(len(symbols), np.nan))
        if self._drift:
            self._drift.add_symbols(len(symbols))

    def note_plan(self, slot: int, tick_size: float) -> None:
        self._fitted_ticks[slot] = tick_size

    def note_refit(self, slot: int) -> None:
        if self._drift:
            self._drift.reset(slot)

    def observe(self, first: int, block: ForecastBatch) -> None:
        if self._drift:
            self._drift.observe(first, np.stack([block.pits(name) for name in drift.TARGETS], -1))

    def findings(
        self, closed: int, last_bars: Records
    ) -> Iterator[tuple[int, str, str, dict[str, Any]]]:
        """The slot, kind, message and details of each event."""
        sizes = last_bars["tick_size"]
        for slot in np.flatnonzero(np.abs(sizes - self._fitted_ticks) > 0).tolist():
            message = f"the tick size went from {self._fitted_ticks[slot]:g} to {sizes[slot]:g}"
            yield slot, "tick_size", message, {"tick_size": float(sizes[slot])}
        for slot in self._drift.drifted(closed).tolist() if self._drift else ():
            self.note_refit(slot)
            yield slot, "drift", "the forecasts have drifted, so a refit is brought forward", {}

    def actions_before(self, day_close: int) -> Iterator[tuple[int, CorporateAction]]:
        """Those that are not done yet, each with its slot."""
        for slot, action in self._actions:
            key = slot, action.date, action.kind
            if action.date < day_close and key not in self._actions_done:
                self._actions_done.add(key)
                yield slot, action

    def snapshot(self) -> dict[str, Any]:
        return {
            "fitted_ticks": self._fitted_ticks.copy(),
            "drift": self._drift.snapshot() if self._drift else None,
            "actions_done": sorted(map(list, self._actions_done)),
        }

    def restore(self, saved: dict[str, Any]) -> None:
        self._fitted_ticks[:] = saved["fitted_ticks"]
        self._actions_done = {(slot, date, kind) for slot, date, kind in saved["actions_done"]}
        if self._drift:
            self._drift.restore(saved["drift"])
