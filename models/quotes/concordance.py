"""How much series move the same way: a quick look at the data, which settles the copula."""

import math

import numpy as np

from zerocast.models.common.arrays import Floats

_WEAK = 0.2
_CLEAR_IN_DEVIATIONS = 3.0


def concordances(changes: Floats) -> Floats:
    """The correlations of the changes' signs about zero.

    Four made-up bars, in half of which the series move together, keep the matrix positive definite.
    """
    signs = np.sign(changes)
    products = signs.T @ signs + 2 + 2 * np.eye(changes.shape[1])
    return products / np.sqrt(np.outer(products.diagonal(), products.diagonal()))


def _of_pairs(changes: Floats) -> Floats:
    return concordances(changes)[np.triu_indices(changes.shape[1], 1)]


def _fewest_moves(changes: Floats) -> int:
    return max(int(np.count_nonzero(changes, axis=0).min()), 1)


def some_pair_is_weak(changes: Floats) -> bool:
    """Whether some two series hardly tend to move the same way."""
    return bool((_of_pairs(changes) < _WEAK).any())


def some_pair_is_opposed(changes: Floats) -> bool:
    """Whether some two series clearly move against each other."""
    deviations = _of_pairs(changes) * math.sqrt(_fewest_moves(changes))
    return bool((deviations < -_CLEAR_IN_DEVIATIONS).any())


def pairs_differ(changes: Floats) -> bool:
    """Whether a correlation for each pair is worth its price in Schwarz's criterion.

    Fisher's z of each pair has a variance of about 1 / n. They are set against the best common
    value, which cannot be negative.
    """
    z = np.arctanh(_of_pairs(changes))
    gain = _fewest_moves(changes) * ((z - max(z.mean(), 0.0)) ** 2).sum()
    return bool(gain > (len(z) - 1) * math.log(max(len(changes), 2)))
