"""How the symbols of one book move together over a window of any length."""

import numpy as np
from numpy.typing import NDArray

from zerocast.models.common.arrays import Floats
from zerocast.models.portfolio.factors import MOST_FACTORS, fit_loadings, within_bounds
from zerocast.stream.portfolio.sampling import NIGHT, SAMPLES, SCALES, decoded

MOST_LOADINGS = 3 * (MOST_FACTORS + 1)
"""Two scales and the night, each with its axes and its common factor."""

_WEIGHTS = 0.5 ** (np.arange(SAMPLES)[::-1] / 200)
_NIGHTS_SHARE = 0.25
"""Of a whole day's variance."""
_NIGHTS_TO_TRUST = 40


class Dependence:
    """Fits each scale's factors when they are first needed.

    Args:
        samples: By symbol, series and time, as `ReturnSamples` keeps them.
        lags: By symbol, from the same records.
        bars_a_day: No longer scale is used.
    """

    def __init__(self, samples: NDArray[np.uint8], lags: Floats, bars_a_day: int) -> None:
        self._samples = samples
        self._lags = lags
        self._bars_a_day = bars_a_day
        self._counts = samples.any(axis=0).sum(axis=1)
        self._fitted: dict[int, Floats] = {}

    def loadings(self, bars: float, nights: int) -> Floats:
        """For a window of so many bars and nights."""
        if not nights:
            return self._by_day(bars)
        share = _NIGHTS_SHARE if bars else 1.0
        share *= self._counts[NIGHT] / (self._counts[NIGHT] + _NIGHTS_TO_TRUST)
        by_day = self._by_day(bars or self._bars_a_day)
        return np.hstack([np.sqrt(1 - share) * by_day, np.sqrt(share) * self._of(NIGHT)])

    def _by_day(self, bars: float) -> Floats:
        """The mean of the correlations at the two nearest scales, each carried to this length.

        A longer scale has less bias and fewer samples, and the weights allow for both.
        """
        longest = min(max(bars, SCALES[1]), self._bars_a_day)
        chosen = [series for series, scale in enumerate(SCALES) if scale <= longest][-2:]
        weights = np.array([(1 + self._counts[each]) * np.sqrt(SCALES[each]) for each in chosen])
        parts = []
        for series, weight in zip(chosen, weights / weights.sum(), strict=True):
            growth = (1 + self._lags / SCALES[series]) / (1 + self._lags / bars)
            grown = within_bounds(self._of(series) * np.sqrt(growth)[:, None])
            parts.append(np.sqrt(weight) * grown)
        return np.hstack(parts)

    def _of(self, series: int) -> Floats:
        if series not in self._fitted:
            self._fitted[series] = fit_loadings(decoded(self._samples[:, series]), _WEIGHTS)
        return self._fitted[series]
