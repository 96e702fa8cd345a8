"""The backtest of whether a breach of the VaR can be foretold."""

from dataclasses import replace
from functools import partial

import numpy as np
from numpy.typing import ArrayLike
from scipy import optimize

from zerocast.models.common.arrays import Floats, Ints
from zerocast.models.common.spec import require_count
from zerocast.models.core.hypothesis import HypothesisTest
from zerocast.models.diagnostics.breaches import find_breaches
from zerocast.models.diagnostics.series import FEWEST, as_risk_level
from zerocast.models.diagnostics.simulated import simulated_p_value
from zerocast.models.distributions.arguments import Side

_PAIRS_FOR_THE_LIMIT = 5
"""The χ² limit holds once so many breaches are expected to follow another at each lag."""
_BATCH = 250
_MOST_CORNERS = 200
_COLLINEAR = 1e-8


def dynamic_quantile_test(
    returns: ArrayLike,
    var: ArrayLike,
    level: float,
    side: Side = "long",
    *,
    tick: ArrayLike | None = None,
    lags: int = 4,
) -> HypothesisTest:
    """Test whether the last breaches or the VaR itself foretell one (Engle and Manganelli, 2004).

        DQ = h' X (X'X)⁻¹ X' h / (c (1 − c)),  h = 1{breach} − c

    Here c is the level, and X holds a constant, the VaR and the lagged breaches. With few breaches,
    one chance pair of them gives a large DQ. So if fewer than five in a row are expected, the
    p-value comes from up to 2,000 seeded draws of independent breaches. Else it is χ².

    Args:
        returns: What happened.
        var: The forecast value at risk, as a positive loss.
        level: The chance of the tail, at most 0.5. A "99% VaR" has the level 0.01.
        side: "long" loses on a fall, and "short" on a rise.
        tick: One price step as a return, for each bar or for all. With it, a VaR between two ticks
            is reached by the one below.
        lags: How many earlier bars' breaches enter, from 0 to 100.

    Returns:
        The test. Its details are `bars`, `breaches`, `ties`, `expected` and the p-value's `method`.

    Raises:
        InputError: The columns differ in length, the VaR is negative, or the level is above 0.5.

    Examples:
        >>> rng = np.random.default_rng(1)
        >>> returns = np.tile(np.repeat([0.5, 1.3], 100), 15) * rng.standard_normal(3000)
        >>> dynamic_quantile_test(returns, var=1.645, level=0.05).p_value < 0.01
        True
    """
    level = as_risk_level(level)
    name = "Dynamic quantile test"
    null = "breaches come at the level, and cannot be foretold"
    require_count("lags", lags, 0, 100)
    breaches = find_breaches(returns, var, side, tick)
    size = len(breaches.var)
    details = breaches.details(level)
    needed = FEWEST + 2 * lags
    if size < needed:
        return HypothesisTest._undecided(name, null, f"it needs {needed} bars", **details)
    earlier = [breaches.breached[lags - lag : size - lag] for lag in range(1, lags + 1)]
    scaled_var = breaches.var[lags:] / np.abs(breaches.var).max(initial=1e-300)
    basis = _orthonormal(np.column_stack([np.ones(size - lags), scaled_var, *earlier]))
    misses = basis.T @ (breaches.breached[lags:] - level)
    ties = basis[(breaches.reached & ~breaches.breached)[lags:]]
    statistic = least_square_over_ties(misses, ties) / (level * (1 - level))
    test = HypothesisTest._chi_square(
        name, null, statistic, basis.shape[1], **details, method="chi-square"
    )
    if size * level**2 >= _PAIRS_FOR_THE_LIMIT:
        return test
    fixed = _orthonormal(np.column_stack([np.ones(size - lags), scaled_var]))
    p_value = simulated_p_value(statistic, partial(_draw_statistics, fixed, level, lags))
    return replace(test, p_value=p_value, details={**details, "method": "simulated"})


def _orthonormal(columns: Floats) -> Floats:
    basis, lengths, _ = np.linalg.svd(columns, full_matrices=False)
    return basis[:, lengths > _COLLINEAR * lengths[0]]


def least_square_over_ties(misses: Floats, ties: Floats) -> float:
    """The least |misses + ties' s|² over shares s from 0 to 1, by Wolfe's method.

    It adds the corner that lies farthest toward the origin, and takes the hull's nearest point.
    """
    point = misses
    corners = misses[None]
    for _ in range(_MOST_CORNERS):
        corner = misses + (ties @ point < 0) @ ties
        if point @ (point - corner) <= 1e-9 * (1e-3 + point @ point):
            break
        corners = np.vstack([corners, corner])
        system = np.vstack([corners.T, np.ones(len(corners))])
        weights = optimize.nnls(system, np.eye(len(system))[-1], maxiter=10_000)[0]
        point = weights @ corners / weights.sum()
        corners = corners[weights > 0]
    return float(point @ point)


def _draw_statistics(fixed: Floats, level: float, lags: int, rng: np.random.Generator) -> Floats:
    """DQ on a batch of samples with independent breaches, laid end to end."""
    bars = _BATCH * (len(fixed) + lags)
    places = rng.choice(bars, rng.binomial(bars, level), replace=False, shuffle=False)
    return statistics_of_samples(np.sort(places), _BATCH, fixed, level, lags)


def statistics_of_samples(
    places: Ints, samples: int, fixed: Floats, level: float, lags: int
) -> Floats:
    """DQ of many samples, from where their breaches are. The cost does not grow with the bars.

    Args:
        places: The breaches' rising positions, with the samples laid end to end.
        samples: How many samples there are.
        fixed: Orthonormal columns that span the constant and the VaR, from bar `lags` on.
        level: The chance of a breach.
        lags: How many lagged breaches enter.
    """
    size = len(fixed) + lags
    sample, bar = np.divmod(places, size)
    # Each lag's column of breaches, lag 0 being h itself, times the fixed columns and the ones.
    padded = np.pad(np.column_stack([fixed, np.ones(len(fixed))]), ((lags, lags), (0, 0)))
    sums = np.array(
        [
            [np.bincount(sample, column[bar + lag], samples) for lag in range(lags + 1)]
            for column in padded.T.copy()
        ]
    ).transpose(2, 0, 1)
    with_fixed = sums[:, :-1]
    counts = sums[:, -1]
    products = _count_pairs(sample, bar, samples, size, lags)
    products[:, range(lags + 1), range(lags + 1)] = counts
    # The regression in two parts: on the fixed columns, and on what they leave of the lags.
    on_fixed = with_fixed[:, :, 0] - level * fixed.sum(axis=0)
    lagged = with_fixed[:, :, 1:]
    on_lags = products[:, 0, 1:] - level * counts[:, 1:] - np.einsum("sf,sfl->sl", on_fixed, lagged)
    gram = products[:, 1:, 1:] - lagged.transpose(0, 2, 1) @ lagged
    solved = np.linalg.solve(gram + _COLLINEAR * np.eye(lags), on_lags[..., None])[..., 0]
    return ((on_fixed**2).sum(axis=1) + (on_lags * solved).sum(axis=1)) / (level * (1 - level))


def _count_pairs(sample: Ints, bar: Ints, samples: int, size: int, lags: int) -> Floats:
    """For each sample and two different lags, the rows in which both lags hold a breach."""
    pairs = np.zeros((samples, lags + 1, lags + 1))
    for apart in range(1, lags + 1):
        distances = bar[apart:] - bar[:-apart]
        close = (sample[apart:] == sample[:-apart]) & (distances <= lags)
        later = bar[apart:][close]
        owner = sample[apart:][close]
        distance = distances[close]
        for lag in range(lags):
            counts = (later + lag >= lags) & (later + lag < size) & (lag + distance <= lags)
            np.add.at(pairs, (owner[counts], lag, lag + distance[counts]), 1)
    return pairs + pairs.transpose(0, 2, 1)
