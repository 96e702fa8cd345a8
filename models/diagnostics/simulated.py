"""P-values by simulation, for statistics whose limiting law fails on the sample at hand."""

import math
from collections.abc import Callable

import numpy as np
from scipy import fft

from zerocast.models.common.arrays import Floats

_ENOUGH_EXCEEDANCES = 100
_MOST_DRAWS = 2000
_ROTATIONS = 500
_SAME = 1e-6
"""Statistics that differ by less, relatively, are ties."""


def simulated_p_value(statistic: float, draw: Callable[[np.random.Generator], Floats]) -> float:
    """The share of statistics simulated under the null that reach this one.

    The seed is fixed, so the same data give the same verdict. The simulation stops once 100 draws
    have reached the statistic (Besag and Clifford, 1991), which makes a large p-value cheap.

    Args:
        statistic: A quadratic form, which is large under the alternative.
        draw: Gives a batch of simulated statistics.
    """
    if statistic <= 0:
        return 1.0
    rng = np.random.default_rng(0)
    drawn = np.empty(0)
    exceedances = 0
    while exceedances < _ENOUGH_EXCEEDANCES and len(drawn) < _MOST_DRAWS:
        drawn = np.concatenate([drawn, draw(rng)])
        exceedances = int(np.count_nonzero(drawn >= statistic * (1 - _SAME)))
    p_value = (exceedances + 1) / (len(drawn) + 1)
    return p_value if exceedances else p_value * _beyond_the_draws(statistic, drawn)


def _beyond_the_draws(statistic: float, drawn: Floats) -> float:
    """How much rarer a statistic is than the largest draw, so that gross faults stand out.

    The root of the statistic is given an exponential tail, fitted to the largest draws. That is
    heavier than a normal or a Poisson tail, and so errs toward a larger p-value.
    """
    largest = np.sqrt(np.maximum(np.sort(drawn)[-_ENOUGH_EXCEEDANCES:], 0.0))
    mean_excess = float(largest.mean() - largest[0])
    if mean_excess <= _SAME * largest[0]:
        return 1.0
    return math.exp(-(math.sqrt(statistic) - largest[-1]) / mean_excess)


class Rotations:
    """A batch of orders of some values: rotations of one, whose sums an FFT gives at once."""

    def __init__(self, values: Floats) -> None:
        self._count = min(_ROTATIONS, len(values))
        self._length = fft.next_fast_len(len(values) + self._count, real=True)
        self._spectrum = fft.rfft(np.resize(values, len(values) + self._count), self._length)

    def sums(self, weights: Floats) -> Floats:
        """Σₜ values[t + k] weights[j, t], with a row for each rotation k, a column for each j."""
        spectra = self._spectrum * fft.rfft(weights, self._length).conj()
        return fft.irfft(spectra, self._length)[:, : self._count].T
