"""Probability integral transforms. Under a true model they are uniform and independent."""

import math
from typing import Any

import numpy as np

from zerocast.models.common.arrays import Floats
from zerocast.models.common.spec import require_count
from zerocast.models.core.hypothesis import HypothesisTest
from zerocast.models.diagnostics.serial import ljung_box_test, normal_scores
from zerocast.models.diagnostics.series import complete, lined_up
from zerocast.models.distributions.base import Seed, require

_FEWEST_IN_A_BIN = 5


def randomized_pit(below: Any, up_to: Any, rng: Seed = None) -> Floats:
    """A uniform draw between P(X < x) and P(X ≤ x), for each outcome x of any model.

    Hautsch, Malec and Schienle (2011), equation 35. zerocast's own forecasts have `pit` and `pits`.
    """
    below, up_to = lined_up(below=below, up_to=up_to)
    require(~((below < 0) | (below > up_to) | (up_to > 1)), "need 0 <= below <= up_to <= 1")
    return below + (up_to - below) * np.random.default_rng(rng).random(len(below))


def uniformity_test(pits: Any, bins: int = 20) -> HypothesisTest:
    """Pearson's χ² test on equal bins. `distance` is the Kolmogorov distance from uniform."""
    name, null = "PIT uniformity test", "the PITs are uniform"
    require_count("bins", bins, 2, 10_000)
    pits = np.sort(_checked(pits))
    if (size := len(pits)) < _FEWEST_IN_A_BIN * bins:
        why = f"{bins} bins need {_FEWEST_IN_A_BIN * bins} values"
        return HypothesisTest._undecided(name, null, why)
    counts = np.histogram(pits, bins, (0, 1))[0]
    distance = float(np.abs(pits - (np.arange(size) + 0.5) / size).max() + 0.5 / size)
    statistic = ((counts - size / bins) ** 2).sum() * bins / size
    return HypothesisTest._chi_square(
        name, null, statistic, bins - 1, distance=distance, counts=counts
    )


def independence_test(pits: Any, lags: int = 10) -> HypothesisTest:
    """Ljung-Box on the PITs' normal scores, which finds a wrong level, and on their sizes, which
    finds a wrong width. The two statistics are added.
    """
    name, null = "PIT independence test", f"the PITs are independent at lags 1 to {lags}"
    scores = normal_scores(_checked(pits))
    level, width = (ljung_box_test(values, lags) for values in (scores, np.abs(scores)))
    if math.isnan(statistic := level.statistic + width.statistic):
        return HypothesisTest._undecided(name, null, "the values are too few, or never change")
    largest = max(test.details["largest_correlation"] for test in (level, width))
    return HypothesisTest._chi_square(name, null, statistic, 2 * lags, largest_correlation=largest)


def _checked(pits: Any) -> Floats:
    (pits,) = complete(pits=pits)
    require((pits >= 0) & (pits <= 1), "PITs must lie between 0 and 1")
    return pits
