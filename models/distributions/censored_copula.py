"""A Gaussian copula whose margins have a mass at zero.

Each series has a *normal score* z = Φ⁻¹(F(y)), and the scores are jointly normal. A zero shows
only that its score lies below Φ⁻¹(p_zero). A randomized PIT would draw a score from that range.
Here the range is integrated over, which needs no seed and does not weaken the correlation.
"""

import math
from functools import cache

import numpy as np
from scipy import optimize, special

from zerocast.models.common.arrays import Floats, Mask

MOST_CORRELATION = 0.999
_ROWS_AT_ONCE = 256
_LEAST_EXACT_MASS = 1e-9


def is_correlation(matrix: Floats) -> bool:
    """Whether a square matrix is symmetric and positive definite, with ones on its diagonal."""
    has_the_form = np.allclose(matrix, matrix.T) and np.allclose(matrix.diagonal(), 1.0)
    return bool(has_the_form and np.linalg.eigvalsh(matrix)[0] > 0)


def log_copula(scores: Floats, is_zero: Mask, correlation: Floats) -> Floats:
    """What each row's joint log density adds to the sum of its margins'.

    With + for the series that are positive and 0 for those that are zero, it is

        ln φ(z₊; R₊₊) − Σ ln φ(z₊) + ln P(Z₀ ≤ z₀ | Z₊ = z₊) − Σ ln Φ(z₀)

    Args:
        scores: A row for each bar and a column for each series. A zero has Φ⁻¹(p_zero).
        is_zero: Which of them belong to zeros.
        correlation: R.
    """
    patterns = is_zero @ 2 ** np.arange(is_zero.shape[1])
    result = np.empty(len(scores))
    for pattern in np.unique(patterns):
        rows = patterns == pattern
        zero = is_zero[rows.argmax()]
        seen = scores[np.ix_(rows, ~zero)]
        bounds = scores[np.ix_(rows, zero)]

        among_seen = correlation[np.ix_(~zero, ~zero)]
        precision = np.linalg.inv(among_seen)
        excess = ((seen @ precision - seen) * seen).sum(axis=1)
        of_seen = -(excess + np.linalg.slogdet(among_seen)[1]) / 2

        across = correlation[np.ix_(~zero, zero)]
        slopes = precision @ across
        covariance = correlation[np.ix_(zero, zero)] - across.T @ slopes
        of_zeros = log_normal_cdf(bounds - seen @ slopes, covariance)
        result[rows] = of_seen + of_zeros - special.log_ndtr(bounds).sum(axis=1)
    return result


def pair_correlation(scores: Floats, is_zero: Mask) -> float:
    """The correlation of two series that maximizes the sum of `log_copula`."""

    def loss(rho: float) -> float:
        return -float(log_copula(scores, is_zero, np.array([[1, rho], [rho, 1]])).sum())

    bounds = (-MOST_CORRELATION, MOST_CORRELATION)
    return float(optimize.minimize_scalar(loss, bounds=bounds, options={"xatol": 1e-7}).x)


def as_correlation(pairs: Floats) -> Floats:
    """Correlations that were estimated pair by pair, moved until they can hold together."""
    values, vectors = np.linalg.eigh(pairs)
    least = (1 - MOST_CORRELATION) / 2
    if values[0] >= least:
        return pairs
    raised = vectors * np.maximum(values, least) @ vectors.T
    deviations = np.sqrt(raised.diagonal())
    return raised / np.outer(deviations, deviations)


def log_normal_cdf(bounds: Floats, covariance: Floats) -> Floats:
    """ln P(Z ≤ each row of bounds), for a centred normal Z. It is exact in up to two dimensions."""
    deviations = np.sqrt(covariance.diagonal())
    bounds = bounds / deviations
    if len(deviations) < 2:
        return special.log_ndtr(bounds).sum(axis=1)
    correlation = covariance / np.outer(deviations, deviations)
    mass = np.zeros(len(bounds))
    if len(deviations) == 2:
        mass = _bivariate_cdf(bounds[:, 0], bounds[:, 1], correlation[0, 1])
    result = np.log(np.maximum(mass, _LEAST_EXACT_MASS))
    unsettled = np.flatnonzero(mass < _LEAST_EXACT_MASS)
    for first in range(0, len(unsettled), _ROWS_AT_ONCE):
        rows = unsettled[first : first + _ROWS_AT_ONCE]
        result[rows] = _log_cdf_by_conditioning(bounds[rows], correlation)
    return result


def _bivariate_cdf(h: Floats, k: Floats, rho: float) -> Floats:
    """By Owen's T function: (Φ(h) + Φ(k) − [h k < 0]) / 2 − T(h, aₕ) − T(k, aₖ)."""
    # The slopes divide by h and k, and the cdf is continuous at 0.
    h = np.where(h == 0, 1e-100, h)
    k = np.where(k == 0, 1e-100, k)
    root = math.sqrt(1 - rho * rho)
    halves = (special.ndtr(h) + special.ndtr(k) - (h * k < 0)) / 2
    of_h = special.owens_t(h, (k / h - rho) / root)
    of_k = special.owens_t(k, (h / k - rho) / root)
    return halves - of_h - of_k


def _log_cdf_by_conditioning(bounds: Floats, correlation: Floats) -> Floats:
    """Genz's method: take each variable below its bound, given those before it, at fixed points.

    The tightest bound goes first, which keeps the points where the mass is.
    """
    size = len(correlation)
    order = bounds.argsort(axis=1)
    bounds = np.take_along_axis(bounds, order, axis=1)
    factors = np.linalg.cholesky(correlation[order[:, :, None], order[:, None, :]])
    log_points = _log_points(size - 1)
    drawn = np.zeros((len(bounds), size, len(log_points)))
    log_mass = np.zeros((len(bounds), len(log_points)))
    for i in range(size):
        centre = np.einsum("rj,rjp->rp", factors[:, i, :i], drawn[:, :i])
        log_share = special.log_ndtr((bounds[:, i, None] - centre) / factors[:, i, i, None])
        log_mass += log_share
        if i < size - 1:
            drawn[:, i] = special.ndtri_exp(log_share + log_points[:, i])
    return special.logsumexp(log_mass, axis=1) - math.log(len(log_points))


@cache
def _log_points(dimensions: int) -> Floats:
    """The logs of Sobol's points, each moved to the middle of its cell."""
    from scipy.stats import qmc  # It takes a while to import, and few forecasts need it.

    corners = qmc.Sobol(dimensions, scramble=False).random_base2(8 if dimensions <= 4 else 10)
    return np.log(corners + 0.5 / len(corners))
