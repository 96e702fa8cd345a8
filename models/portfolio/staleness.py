"""How much of a correlation shows in a window, when prices are stale and bounce.

A price is a random walk as of its last trade, plus an error such as the bounce between bid and ask.
It stays untraded through a bar with the chance p. The error adds n times the walk's own variance to
a bar's return. Both hide correlation in a short window, which is Epps's effect:

    correlation shown = true correlation × √(fᵢ fⱼ),   f = share of the covariance / variance ratio

Returns k bars apart share a covariance in proportion to pᵏ. A plain window of h bars weighs them by
1 − k/h, and a return that is smoothed over τ bars by qᵏ, with q = 1 − 1/τ.
"""

from typing import NamedTuple

import numpy as np

from zerocast.models.common.arrays import Floats

_MOST_NOISE = 20.0


class Staleness(NamedTuple):
    """The p and the n of some symbols."""

    p: Floats
    n: Floats

    @classmethod
    def estimate(cls, mean_age: Floats, variance_ratio: Floats, scale: float) -> "Staleness":
        """From two figures of each symbol.

        Args:
            mean_age: The bars since its last trade.
            variance_ratio: A bar's variance, over that per bar of returns smoothed over `scale`.
        """
        p = mean_age / (1 + mean_age)
        # The ratio is (1 + n) / (1 + n g), where g is the share of the error that smoothing leaves.
        room = np.maximum(1 - variance_ratio * _error_left(p, scale), 0.2)
        return cls(p, ((variance_ratio - 1) / room).clip(0.0, _MOST_NOISE))

    def in_window(self, bars: float) -> Floats:
        """The f of a return over so many bars."""
        p, n = self
        bars_of_memory = (1 - p**bars) / (1 - p)
        covariance = 1 - 2 * p / (1 + p) * bars_of_memory / bars
        return covariance / (1 + n * bars_of_memory / bars)

    def when_smoothed(self, scale: float) -> Floats:
        """The f of a return that is smoothed over so many bars."""
        p, n = self
        pq = p * (1 - 1 / scale)
        covariance = (1 - p) / (1 + p) * (1 + pq) / (1 - pq)
        return covariance / (1 + n * _error_left(p, scale))


def _error_left(p: Floats, scale: float) -> Floats:
    q = 1 - 1 / scale
    return (1 - q) / (1 - p * q)
