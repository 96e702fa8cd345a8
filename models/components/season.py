"""Time-of-day curves. Time of day runs from 0 at the open to 1 at the close."""

import functools
from dataclasses import dataclass

import numpy as np

from zerocast.models.common.arrays import Floats, Ints
from zerocast.models.common.spec import Spec, require_count

_BINS = 390
_LONGEST_GAP = 0.25
_OUTLIER_SHARE = 0.001
_PULL_TO_FLAT = 2.0
_PULL_TO_SMOOTH = 10.0
_MOST_NEWTON_STEPS = 50


@dataclass(frozen=True, repr=False)
class Spline(Spec, name="spline"):
    """A time-of-day curve: a cubic spline in logs, shrunk toward flat where data are thin.

    Args:
        pieces: Equal parts of the day. The default gives half hours on a day of 6.5 hours.

    Examples:
        >>> from zerocast.models import LinearMEM
        >>> times = np.arange(2000) % 100 / 100
        >>> volumes = np.random.default_rng(1).exponential(np.exp(-2 * times))
        >>> state = LinearMEM(season=Spline(4)).fit(volumes, time_of_day=times).filter()
        >>> state.forecast(time_of_day=0.1).mean > 3 * state.forecast(time_of_day=0.9).mean
        True
    """

    pieces: int = 13

    def __post_init__(self) -> None:
        super().__post_init__()
        require_count("pieces", self.pieces, 1, 96)


def covers_the_day(time_of_day: Floats) -> bool:
    """Whether a curve can be learned without extrapolating over a large part of the day."""
    gaps = np.diff(np.unique(time_of_day), prepend=0.0, append=1.0)
    return bool(gaps.max() <= _LONGEST_GAP)


def flat_curve(spline: Spline) -> Floats:
    """The coefficients of a curve that is 1 all day."""
    return np.zeros(spline.pieces + 3)


def fit_curve(spline: Spline, values: Floats, time_of_day: Floats) -> Floats:
    """The coefficients c of a curve of mean 1, by penalized Poisson quasi-likelihood.

    With B the basis at each value's time, Δ² second differences, and y the values at a mean of 1,
    Newton's method maximizes

        Σ (y Bc − exp(Bc)) / var(y) − (2 |c|² + 10 |Δ²c|²) / 2
    """
    values = np.minimum(values, np.quantile(values[values > 0], 1 - _OUTLIER_SHARE))
    values = values / values.mean()
    # Dividing by the variance makes the penalty bite harder on noisy or thin data.
    weight = 1 / max(float(values.var()), 0.1)
    bins = np.minimum((time_of_day * _BINS).astype(np.int64), _BINS - 1)
    counts = np.bincount(bins, minlength=_BINS)
    totals = np.bincount(bins, values, _BINS)
    mean_times = np.bincount(bins, time_of_day, _BINS) / np.maximum(counts, 1)

    coefficients = flat_curve(spline)
    basis = np.zeros((_BINS, len(coefficients)))
    first, bumps = _basis(spline, mean_times)
    for offset, bump in enumerate(bumps):
        basis[np.arange(_BINS), first + offset] = bump
    identity = np.eye(len(coefficients))
    bends = np.diff(identity, 2, axis=0)
    penalty = _PULL_TO_FLAT * identity + _PULL_TO_SMOOTH * bends.T @ bends

    for _ in range(_MOST_NEWTON_STEPS):
        expected = counts * np.exp(basis @ coefficients)
        gradient = weight * basis.T @ (totals - expected) - penalty @ coefficients
        step = np.linalg.solve(weight * (basis.T * expected) @ basis + penalty, gradient)
        coefficients += step / max(1.0, np.abs(step).max())
        if np.abs(step).max() < 1e-10:
            break
    return coefficients - np.log(counts @ np.exp(basis @ coefficients) / len(values))


def log_curve(spline: Spline, coefficients: Floats, slots: Ints, time_of_day: Floats) -> Floats:
    """The log of the curve at each time. `slots` picks each time's row of `coefficients`."""
    first, bumps = _basis(spline, time_of_day)
    parts = [bump * coefficients[slots, first + offset] for offset, bump in enumerate(bumps)]
    return functools.reduce(np.add, parts)


def _basis(spline: Spline, time_of_day: Floats) -> tuple[Ints, list[Floats]]:
    """The first of the four B-splines that are alive at each time, and their values."""
    position = time_of_day * spline.pieces
    first = np.minimum(position.astype(np.int64), spline.pieces - 1)
    past = position - first
    left = 1 - past
    past_cubed = past * past * past
    left_cubed = left * left * left
    return first, [
        left_cubed / 6,
        past_cubed / 2 - past * past + 2 / 3,
        left_cubed / 2 - left * left + 2 / 3,
        past_cubed / 6,
    ]
