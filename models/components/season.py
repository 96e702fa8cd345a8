"""Time-of-day curves. Time of day runs from 0 at the open to 1 at the close."""

from dataclasses import dataclass

import numpy as np

from zerocast.models.common.arrays import Floats, Ints
from zerocast.models.common.spec import Spec, require_count

_BINS = 390
_LONGEST_GAP = 0.25
_OUTLIER_SHARE = 0.001
_PULL_TO_FLAT = 2.0
_PULL_TO_SMOOTH = 10.0


def covers_the_day(time_of_day: Floats) -> bool:
    """Whether a curve can be learned without extrapolating over a large part of the day."""
    return bool(np.diff(np.unique(time_of_day), prepend=0.0, append=1.0).max() <= _LONGEST_GAP)


@dataclass(frozen=True, repr=False)
class Spline(Spec, name="spline"):
    """A cubic spline in logs, so always positive, and shrunk toward flat where data are thin.

    Args:
        pieces: Equal parts of the day. The default gives half hours on a day of 6.5 hours.
    """

    pieces: int = 13

    def __post_init__(self) -> None:
        require_count("pieces", self.pieces, 1, 96)

    def _flat(self) -> Floats:
        return np.zeros(self.pieces + 3)

    def _fit(self, values: Floats, time_of_day: Floats) -> Floats:
        """Coefficients of a curve of mean 1, by penalized Poisson quasi-likelihood."""
        values = np.minimum(values, np.quantile(values[values > 0], 1 - _OUTLIER_SHARE))
        values = values / values.mean()
        # Dividing by the variance makes the penalty bite harder on noisy or thin data.
        weight = 1 / max(float(values.var()), 0.1)
        bins = np.minimum((time_of_day * _BINS).astype(np.int64), _BINS - 1)
        counts = np.bincount(bins, minlength=_BINS)
        totals = np.bincount(bins, values, _BINS)
        first, bumps = self._basis(np.bincount(bins, time_of_day, _BINS) / np.maximum(counts, 1))
        basis = np.zeros((_BINS, self.pieces + 3))
        for offset, bump in enumerate(bumps):
            basis[np.arange(_BINS), first + offset] = bump
        identity = np.eye(self.pieces + 3)
        bends = np.diff(identity, 2, axis=0)
        penalty = _PULL_TO_FLAT * identity + _PULL_TO_SMOOTH * bends.T @ bends
        coefficients = self._flat()
        for _ in range(50):
            expected = counts * np.exp(basis @ coefficients)
            gradient = weight * basis.T @ (totals - expected) - penalty @ coefficients
            step = np.linalg.solve(weight * (basis.T * expected) @ basis + penalty, gradient)
            coefficients += step / max(1.0, np.abs(step).max())
            if np.abs(step).max() < 1e-10:
                break
        return coefficients - np.log(counts @ np.exp(basis @ coefficients) / len(values))

    def _log_curve(self, coefficients: Floats, slots: Ints, time_of_day: Floats) -> Floats:
        first, bumps = self._basis(time_of_day)
        total = np.zeros(len(slots))
        for offset, bump in enumerate(bumps):
            total += bump * coefficients[slots, first + offset]
        return total

    def _basis(self, time_of_day: Floats) -> tuple[Ints, list[Floats]]:
        """The first of the four B-splines that are alive at each time, and their values."""
        position = time_of_day * self.pieces
        first = np.minimum(position.astype(np.int64), self.pieces - 1)
        t = position - first
        s = 1 - t
        t3, s3 = t * t * t, s * s * s
        return first, [s3 / 6, t3 / 2 - t * t + 2 / 3, s3 / 2 - s * s + 2 / 3, t3 / 6]
