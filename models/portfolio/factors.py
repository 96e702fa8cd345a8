"""A matrix of correlations as a few factors, which is valid for any number of symbols and samples.

With loadings L, the correlation of two different symbols is (L Lᵀ)ᵢⱼ. What the factors leave of a
symbol's variance, 1 − ‖Lᵢ‖², is its own.
"""

import numpy as np

from zerocast.models.common.arrays import Floats

MOST_FACTORS = 12
MOST_SHARED = 0.998
"""The share of a symbol's variance that the factors may explain."""

_FEWEST_ROUNDS = 5
_MOST_ROUNDS = 12
_SETTLED = 0.005
_PRIOR_CORRELATION = 0.3
_PRIOR_SAMPLES = 8.0
_EFFECTIVE_SHARE = 0.6
"""Samples overlap and have heavy tails, so they tell less than their number suggests."""


def fit_loadings(samples: Floats, weights: Floats) -> Floats:
    """Loadings by symbol and factor, from returns of zero mean.

    Principal axes are kept as far as they stand out from noise. The mean correlation that they
    leave goes into one more factor, on which all symbols load alike. So weak evidence is shrunk
    toward equal correlations, and not toward none.

    Args:
        samples: By symbol and time, with NaN where a symbol has none.
        weights: By time.
    """
    is_seen = ~np.isnan(samples)
    rows = np.where(is_seen, samples, 0.0) * np.sqrt(weights)
    lengths = np.linalg.norm(rows, axis=1)
    has_moved = lengths > 0
    loadings = np.zeros((len(rows), 1))
    if has_moved.sum() < 2:
        return loadings + np.sqrt(_PRIOR_CORRELATION)

    rows = rows[has_moved] / lengths[has_moved, None]
    is_seen = is_seen[has_moved]
    seen_weight = is_seen @ weights
    counts = _EFFECTIVE_SHARE * seen_weight**2 / (is_seen @ weights**2)
    axes = _principal_axes(rows, counts.max())
    common = _common_correlation(rows, axes, counts.max())

    # A symbol that was seen for a part of the time shares only that part with the others.
    axes /= np.sqrt(seen_weight / seen_weight.max())[:, None]
    trust = (counts / (counts + _PRIOR_SAMPLES))[:, None]
    trust /= trust.max()
    typical = np.average(axes, axis=0, weights=trust[:, 0])
    loadings = np.tile(typical, (len(samples), 1))
    loadings[has_moved] += trust * (axes - typical)
    return within_bounds(np.column_stack([np.full(len(samples), np.sqrt(common)), loadings]))


def within_bounds(loadings: Floats) -> Floats:
    """Shorten the rows that would leave a symbol no variance of its own."""
    shared = np.square(loadings).sum(axis=1, keepdims=True)
    return loadings * np.sqrt(MOST_SHARED / np.maximum(shared, MOST_SHARED))


def _principal_axes(rows: Floats, count: float) -> Floats:
    """Iterate on the leading eigenvectors of Ψ^−½ R Ψ^−½, where Ψ has the symbols' own variances.

    This is maximum likelihood factor analysis, but for the shrinking of each eigenvalue.
    R = rows rowsᵀ is never formed, so the cost is in proportion to the number of symbols.
    """
    size = len(rows)
    directions = np.random.default_rng(0).standard_normal((size, min(size, MOST_FACTORS)))
    own_sd = np.ones((size, 1))
    for done in range(1, _MOST_ROUNDS + 1):
        basis, _ = np.linalg.qr(directions / own_sd)
        image = rows @ (rows.T @ (basis / own_sd)) / own_sd
        eigenvalues, rotation = np.linalg.eigh(basis.T @ image)
        axes = own_sd * (basis @ rotation) * np.sqrt(_without_noise(eigenvalues, size / count))
        directions = own_sd * (image + 1e-6 * basis)  # The last term keeps its rank.
        before = own_sd
        own_sd = np.sqrt(1 - np.square(within_bounds(axes)).sum(axis=1, keepdims=True))
        if done >= _FEWEST_ROUNDS and np.allclose(own_sd, before, rtol=_SETTLED):
            break
    return axes[:, axes.any(axis=0)]


def _without_noise(eigenvalues: Floats, ratio: float) -> Floats:
    """The strength that each eigenvalue's axis is expected to keep on new data.

    With a `ratio` of c symbols for each sample, a factor of strength θ shows as
    λ = (1 + θ)(1 + c/θ), and none shows below (1 + √c)². Its estimated axis has a squared cosine of
    (1 − c/θ²) / (1 + c/θ) to the true one.
    """
    excess = np.maximum(eigenvalues - 1 - ratio, 2 * np.sqrt(ratio))
    theta = (excess + np.sqrt(np.maximum(excess**2 - 4 * ratio, 0.0))) / 2
    is_real = eigenvalues > (1 + np.sqrt(ratio)) ** 2
    return np.where(is_real, np.maximum(theta - ratio / theta, 0.0) / (1 + ratio / theta), 0.0)


def _common_correlation(rows: Floats, axes: Floats, count: float) -> float:
    """The mean correlation that the axes leave, drawn toward the prior while samples are few."""

    def mean_product(vectors: Floats) -> float:
        """Over all pairs of different rows."""
        total = np.square(vectors.sum(axis=0)).sum() - np.square(vectors).sum()
        return float(total) / (len(vectors) * (len(vectors) - 1))

    observed, explained = mean_product(rows), mean_product(axes)
    doubt = 0.0 if axes.size else _PRIOR_SAMPLES / (count + _PRIOR_SAMPLES)
    return max(observed + doubt * (_PRIOR_CORRELATION - observed) - explained, 0.0)
