"""Reasons to refit a symbol before its time: a new tick size, a drift, or a split."""

from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from zerocast.models.common.arrays import Floats
from zerocast.stream.bars.aggregate import Records
from zerocast.stream.config.settings import Config, resolved
from zerocast.stream.forecast.batch import ForecastBatch
from zerocast.stream.refit import drift


class Split(NamedTuple):
    slot: int
    date: int
    ratio: float


class Reviews:
    def __init__(self, config: Config) -> None:
        self._config = config
        self._fitted_ticks: Floats = np.empty(0)
        self._drift = drift.Drift() if config.drift else None
        self._splits: list[Split] = []
        self._splits_done: set[tuple[int, int]] = set()

    def add_symbols(self, symbols: list[str]) -> None:
        for slot, symbol in enumerate(symbols, len(self._fitted_ticks)):
            self._splits += [
                Split(slot, *each) for each in resolved(self._config.for_symbol(symbol)).splits
            ]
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

    def splits_before(self, day_close: int) -> Iterator[Split]:
        """Those that are not done yet."""
        for split in self._splits:
            if split.date < day_close and split[:2] not in self._splits_done:
                self._splits_done.add(split[:2])
                yield split

    def snapshot(self) -> dict[str, Any]:
        return {
            "fitted_ticks": self._fitted_ticks.copy(),
            "drift": self._drift.snapshot() if self._drift else None,
            "splits_done": sorted(map(list, self._splits_done)),
        }

    def restore(self, saved: dict[str, Any]) -> None:
        self._fitted_ticks[:] = saved["fitted_ticks"]
        self._splits_done = {(slot, date) for slot, date in saved["splits_done"]}
        if self._drift:
            self._drift.restore(saved["drift"])
