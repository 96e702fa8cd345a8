"""How the symbols of one book move together over a window of any length."""

import math

import numpy as np

from zerocast.models.common.arrays import Floats, Ints, Records
from zerocast.models.portfolio.factors import MOST_FACTORS, fit_loadings, within_bounds
from zerocast.models.portfolio.staleness import Staleness
from zerocast.stream.portfolio.sampling import NIGHT, SAMPLES, SCALES, decoded

MOST_LOADINGS = (len(SCALES) + 1) * (MOST_FACTORS + 1)
"""Each scale and the night has its axes and its common factor."""

_WEIGHTS = 0.5 ** (np.arange(SAMPLES)[::-1] / 150)
_ERROR_OF_CARRYING = 0.06
"""Of a correlation that is carried to a window e times as long, or as short."""
_LEAST_WEIGHT = 0.05
_NIGHTS_SHARE = 0.25
"""Of a whole day's variance."""
_NIGHTS_TO_TRUST = 40


class Dependence:
    """Fits each scale's factors when they are first needed.

    Args:
        records: Those of `ReturnSamples`, for all symbols.
        slots: The book's symbols.
        bars_a_day: No longer scale is used.
    """

    def __init__(self, records: Records, slots: Ints, bars_a_day: int) -> None:
        self._samples = records["samples"][slots]
        ages, ratios = records["age_in_use"][slots], records["variance_ratio"][slots]
        self._staleness = Staleness.estimate(ages, ratios, SCALES[-1])
        self._bars_a_day = bars_a_day
        self._counts = self._samples.any(axis=0) @ _WEIGHTS
        self._fitted: dict[int, Floats] = {}

    def loadings(self, bars: float, nights: int) -> Floats:
        """By symbol and factor, for a window of so many bars and nights."""
        if not (nights and self._counts[NIGHT]):
            return self._by_day(bars or self._bars_a_day)
        share = _NIGHTS_SHARE if bars else 1.0
        share *= self._counts[NIGHT] / (self._counts[NIGHT] + _NIGHTS_TO_TRUST)
        by_day = self._by_day(bars or self._bars_a_day)
        return np.hstack([np.sqrt(1 - share) * by_day, np.sqrt(share) * self._of(NIGHT)])

    def _by_day(self, bars: float) -> Floats:
        """A mean of the scales' correlations, each carried to this length.

        Each is weighted by the inverse of its squared error. That is the noise of its samples,
        which grows or shrinks with the correlations, and an error for the distance carried.
        """
        in_window = self._staleness.in_window(bars)
        pooled = max(len(in_window) / 2, 1)  # Factors rest on many pairs of symbols.
        growths, precisions = [], []
        for series, scale in enumerate(SCALES):
            if scale <= self._bars_a_day:
                growths.append(in_window / self._staleness.when_smoothed(scale))
                noise = growths[-1].mean() ** 2 / (pooled * (1 + self._counts[series]))
                precisions.append(1 / (noise + (_ERROR_OF_CARRYING * math.log(bars / scale)) ** 2))
        weights = np.array(precisions)
        weights[weights < _LEAST_WEIGHT * weights.sum()] = 0.0
        parts = [
            np.sqrt(weight) * within_bounds(self._of(series) * np.sqrt(growths[series])[:, None])
            for series, weight in enumerate(weights / weights.sum())
            if weight
        ]
        return np.hstack(parts)

    def _of(self, series: int) -> Floats:
        if series not in self._fitted:
            self._fitted[series] = fit_loadings(decoded(self._samples[:, series]), _WEIGHTS)
        return self._fitted[series]
