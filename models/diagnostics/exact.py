"""Exact p-values for rare events in a sequence, by counting the orders in which they can come."""

import math
from dataclasses import replace

import numpy as np
from scipy import special

from zerocast.models.common.arrays import Floats, Numbers
from zerocast.models.core.hypothesis import HypothesisTest

PAIRS_FOR_THE_LIMIT = 25
"""A test of runs follows its limiting law once so many hits in a row are expected."""
_SAME = 1e-9


def made_exact(test: HypothesisTest, statistics: Floats, chances: Floats) -> HypothesisTest:
    """The test with the chance of a statistic as far from 0, under a discrete law."""
    size = abs(test.statistic)
    as_large = np.abs(statistics) >= size - _SAME * (1 + size)
    p_value = float(chances[as_large].sum() / chances.sum())
    return replace(test, p_value=p_value, details={**test.details, "method": "exact"})


def likely_counts(mean: float, most: int) -> Floats:
    """The values of a count that hold all but about 1e-15 of its mass."""
    reach = 8 * math.sqrt(mean) + 20
    return np.arange(max(math.floor(mean - reach), 0), min(mean + reach, most + 1.0))


def log_choose(n: Numbers, k: Numbers) -> Floats:
    return special.gammaln(n + 1) - special.gammaln(k + 1) - special.gammaln(n - k + 1)


def _log_splits(items: Floats, runs: Floats) -> Floats:
    """The log of the number of ways to cut so many items into so many runs."""
    possible = (runs >= 1) & (runs <= items)
    ways = log_choose(np.where(possible, items - 1, 0), np.where(possible, runs - 1, 0))
    return np.where(possible | (items == 0) & (runs == 0), ways, -np.inf)


class BreachSequences:
    """The likely sequences of hits and misses, in classes. Each array has an entry for each class.

    A class holds one sequence for each way to cut its hits and its misses into their runs.

    Attributes:
        hits: The number of hits.
        runs: The number of runs of hits.
        first: 1 if the first bar is a hit, and else 0.
        last: The same of the last bar.
        log_sizes: The log of the number of sequences in the class.
    """

    def __init__(self, bars: int, counts: Numbers) -> None:
        """`counts` is the number of hits, or an array of those to include."""
        self.bars = bars
        rarer = np.minimum(counts, bars - counts).max()
        lost_runs = np.arange(likely_counts(rarer**2 / bars, bars)[-1] + 2)
        hits, lost, first, last = np.meshgrid(counts, lost_runs, (0, 1), (0, 1), indexing="ij")
        runs = np.minimum(hits, bars - hits + 1) - lost
        log_sizes = _log_splits(hits, runs) + _log_splits(bars - hits, runs + 1 - first - last)
        possible = log_sizes > -np.inf
        self.hits = hits[possible]
        self.runs = runs[possible]
        self.first = first[possible]
        self.last = last[possible]
        self.log_sizes = log_sizes[possible]

    def chances_given_hits(self) -> Floats:
        """Each class's chance, if all orders of its hits are equally likely."""
        return np.exp(self.log_sizes - log_choose(self.bars, self.hits))
