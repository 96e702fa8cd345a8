"""A watch on the forecasts' own PITs, which can bring a refit forward."""

import math
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy import special

from zerocast.models.common.arrays import Floats, Ints

_BARS_IN_A_GROUP = 10
_GROUPS = 100
_BARS = _GROUPS * _BARS_IN_A_GROUP
_SMALLEST_PIT = 1e-4
# Of the absolute value of a standard normal variable.
_MEAN_SIZE = math.sqrt(2 / math.pi)
_SIZE_DEVIATION = math.sqrt(1 - 2 / math.pi)
# In deviations of a group's mean. A true model then sets it off less than once in 100,000 bars.
_TOLERATED = 0.75
_THRESHOLD = 9.0
_CALIBRATED_PAST = 300


class Drift:
    """Keeps each symbol's z = Φ⁻¹(PIT) since its last refit, for up to a thousand bars.

    A Page-Hinkley test reads the means of z and of |z| over groups of ten bars. A new detector
    does so at each review, so that no state of river's has to be saved.

    Args:
        series: How many PITs a bar has.
    """

    def __init__(self, series: int) -> None:
        self._scores = np.empty((_BARS, 0, series), np.float32)
        self._oldest = 0

    def add_symbols(self, count: int) -> None:
        new = np.full((_BARS, count, self._scores.shape[2]), np.nan, np.float32)
        self._scores = np.concatenate([self._scores, new], axis=1)

    def observe(self, pits: Floats) -> None:
        """Take the PITs of closed bars, by bar, slot and series."""
        pits = np.clip(pits[-_BARS:], _SMALLEST_PIT, 1 - _SMALLEST_PIT)
        self._scores[(self._oldest + np.arange(len(pits))) % _BARS] = special.ndtri(pits)
        self._oldest = (self._oldest + len(pits)) % _BARS

    def reset(self, slot: int) -> None:
        self._scores[:, slot] = np.nan

    def drifted(self) -> Ints:
        """The symbols whose forecasts have become too high or low, or too wide or narrow."""
        scores = self.snapshot().astype(np.float64)
        sizes = (np.abs(scores) - _MEAN_SIZE) / _SIZE_DEVIATION
        signals = np.nan_to_num(np.concatenate([scores, sizes], axis=2))
        groups = signals.reshape(_GROUPS, _BARS_IN_A_GROUP, *signals.shape[1:])
        groups = groups.sum(axis=1) / math.sqrt(_BARS_IN_A_GROUP)
        # A series that cannot reach the threshold need not be read.
        reach = np.maximum(np.abs(groups) - _TOLERATED / 2, 0).sum(axis=0)
        suspects = np.argwhere(reach > _THRESHOLD)
        slots = [slot for slot, signal in suspects if _detects(groups[:, slot, signal])]
        return np.unique(slots).astype(np.int64)

    def snapshot(self) -> NDArray[np.float32]:
        """Oldest first."""
        return np.roll(self._scores, -self._oldest, axis=0)

    def restore(self, saved: NDArray[np.float32]) -> None:
        self._scores[:] = saved
        self._oldest = 0


def _detects(values: Floats) -> bool:
    from river.drift import PageHinkley  # river takes a second to import.

    detector: Any = PageHinkley(min_instances=1, delta=_TOLERATED, threshold=_THRESHOLD)
    # It looks for a change from its running mean, which has to be that of a calibrated forecast.
    for value in np.r_[np.zeros(_CALIBRATED_PAST), values].tolist():
        detector.update(value)
        if detector.drift_detected:
            return True
    return False
