"""Probability integral transforms. Under a true model they are uniform and independent."""

import math

import numpy as np
from numpy.typing import ArrayLike

from zerocast.models.common.arrays import Floats
from zerocast.models.common.spec import require_count
from zerocast.models.core.hypothesis import HypothesisTest
from zerocast.models.diagnostics.serial import ljung_box_test, normal_scores
from zerocast.models.diagnostics.series import complete, lined_up
from zerocast.models.distributions.arguments import require
from zerocast.models.distributions.base import Seed

_FEWEST_IN_A_BIN = 5


def randomized_pit(below: ArrayLike, up_to: ArrayLike, rng: Seed = None) -> Floats:
    """Give the PITs of any model that has masses. zerocast's own forecasts have `pit` and `pits`.

        PIT = P(X < x) + U P(X = x),  U uniform

    Hautsch, Malec and Schienle (2011), equation 35.

    Args:
        below: P(X < x) for each outcome x.
        up_to: P(X ≤ x).
        rng: A numpy generator or a seed.

    Returns:
        One PIT for each outcome.

    Raises:
        InputError: The probabilities are not in order between 0 and 1.

    Examples:
        >>> randomized_pit(below=[0.0, 0.9], up_to=[0.6, 0.9], rng=1).round(3)
        array([0.307, 0.9  ])
    """
    low, high = lined_up(below=below, up_to=up_to)
    require(~((low < 0) | (low > high) | (high > 1)), "need 0 <= below <= up_to <= 1")
    return low + (high - low) * np.random.default_rng(rng).random(len(low))


def uniformity_test(pits: ArrayLike, bins: int = 20) -> HypothesisTest:
    """Test whether PITs are uniform, by Pearson's χ² on equal bins.

        χ² = Σ (count − n / bins)² / (n / bins)

    Args:
        pits: Values between 0 and 1.
        bins: How many bins there are. Each needs five values on average.

    Returns:
        The test. Its details are the bins' `counts`, and Kolmogorov's `distance` from uniform.

    Raises:
        InputError: A PIT lies outside 0 to 1, or `bins` is not from 2 to 10,000.

    Examples:
        >>> uniformity_test(np.linspace(0, 1, 500) ** 2).p_value < 0.001
        True
    """
    name = "PIT uniformity test"
    null = "the PITs are uniform"
    require_count("bins", bins, 2, 10_000)
    ordered = np.sort(_checked(pits))
    size = len(ordered)
    if size < _FEWEST_IN_A_BIN * bins:
        why = f"{bins} bins need {_FEWEST_IN_A_BIN * bins} values"
        return HypothesisTest._undecided(name, null, why)
    counts = np.histogram(ordered, bins, (0, 1))[0]
    distance = float(np.abs(ordered - (np.arange(size) + 0.5) / size).max() + 0.5 / size)
    statistic = ((counts - size / bins) ** 2).sum() * bins / size
    return HypothesisTest._chi_square(
        name, null, statistic, bins - 1, distance=distance, counts=counts
    )


def independence_test(pits: ArrayLike, lags: int = 10) -> HypothesisTest:
    """Test whether PITs are free of memory.

    It adds two Ljung-Box statistics: that of the PITs' normal scores, which finds a wrong level,
    and that of the scores' sizes, which finds a wrong width.

    Args:
        pits: Values between 0 and 1, in the order of time.
        lags: The longest lag.

    Returns:
        The χ² test. Its detail is `largest_correlation`.

    Raises:
        InputError: A PIT lies outside 0 to 1, or `lags` is not from 1 to 10,000.

    Examples:
        >>> pits = np.random.default_rng(1).random(500)
        >>> independence_test(np.repeat(pits, 2)).p_value < 0.001
        True
    """
    name = "PIT independence test"
    null = f"the PITs are independent at lags 1 to {lags}"
    scores = normal_scores(_checked(pits))
    level = ljung_box_test(scores, lags)
    width = ljung_box_test(np.abs(scores), lags)
    statistic = level.statistic + width.statistic
    if math.isnan(statistic):
        return HypothesisTest._undecided(name, null, "the values are too few, or never change")
    largest = max(test.details["largest_correlation"] for test in (level, width))
    return HypothesisTest._chi_square(name, null, statistic, 2 * lags, largest_correlation=largest)


def _checked(pits: ArrayLike) -> Floats:
    (known,) = complete(pits=pits)
    require((known >= 0) & (known <= 1), "PITs must lie between 0 and 1")
    return known
