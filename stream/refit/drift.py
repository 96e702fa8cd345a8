"""A watch on the forecasts' own PITs, which can bring a refit forward."""

import math
from typing import Any

import numpy as np
from scipy import special

from zerocast.models.common.arrays import Floats, Ints

TARGETS = ("volume", "return")
_BARS_IN_A_GROUP, _GROUPS = 10, 100
_MEAN_SIZE, _SIZE_DEVIATION = math.sqrt(2 / math.pi), math.sqrt(1 - 2 / math.pi)
# In deviations of a group's mean. A true model then sets it off less than once in 100,000 bars.
_TOLERATED, _THRESHOLD = 0.75, 9.0
_CALIBRATED_PAST = 300


class Drift:
    """Keeps each symbol's PITs since its last refit, up to a thousand bars.

    A new detector reads them at each review, so that no state of river's has to be saved.
    """

    def __init__(self) -> None:
        self._scores = np.empty((_GROUPS * _BARS_IN_A_GROUP, 0, len(TARGETS)), np.float32)

    def add_symbols(self, count: int) -> None:
        new = np.full((len(self._scores), count, len(TARGETS)), np.nan, np.float32)
        self._scores = np.concatenate([self._scores, new], axis=1)

    def observe(self, first: int, pits: Floats) -> None:
        """`pits` is indexed by bar, slot and channel."""
        at = np.arange(first, first + len(pits))[-len(self._scores) :] % len(self._scores)
        self._scores[at] = special.ndtri(np.clip(pits[-len(at) :], 1e-4, 1 - 1e-4))

    def reset(self, slot: int) -> None:
        self._scores[:, slot] = np.nan

    def drifted(self, closed: int) -> Ints:
        """The symbols whose forecasts have become too high or low, or too wide or narrow."""
        scores = np.roll(self._scores, -closed, axis=0).astype(np.float64)
        signals = np.concatenate([scores, (np.abs(scores) - _MEAN_SIZE) / _SIZE_DEVIATION], axis=2)
        groups = np.nan_to_num(signals).reshape(_GROUPS, _BARS_IN_A_GROUP, *signals.shape[1:])
        groups = groups.sum(axis=1) / math.sqrt(_BARS_IN_A_GROUP)
        # A series that cannot reach the threshold need not be read.
        suspects = np.argwhere(
            np.maximum(np.abs(groups) - _TOLERATED / 2, 0).sum(axis=0) > _THRESHOLD
        )
        return np.unique([slot for slot, k in suspects if _detects(groups[:, slot, k])]).astype(int)

    def snapshot(self) -> Any:
        return self._scores.copy()

    def restore(self, saved: Any) -> None:
        if saved is not None:
            self._scores[:] = saved


def _detects(values: Floats) -> bool:
    from river.drift import PageHinkley  # river takes a second to import.

    detector: Any = PageHinkley(min_instances=1, delta=_TOLERATED, threshold=_THRESHOLD)
    # It looks for a change from its running mean, which has to be that of a calibrated forecast.
    for value in (*[0.0] * _CALIBRATED_PAST, *values.tolist()):
        detector.update(value)
        if detector.drift_detected:
            return True
    return False
