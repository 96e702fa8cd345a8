"""The uniform draws that break ties in PITs. No batch, shard or restart can change them."""

import hashlib
from collections.abc import Iterable
from functools import lru_cache

import numpy as np
from numpy.typing import NDArray

from zerocast.models.common.arrays import Floats, Ints

_GOLDEN_GAMMA = np.uint64(0x9E3779B97F4A7C15)
_MIXING_STEPS = ((30, 0xBF58476D1CE4E5B9), (27, 0x94D049BB133111EB))


def uniform_pairs(target: str, symbols: Iterable[str], starts: Ints) -> Floats:
    """Two draws for each bar and symbol, bar by bar. They depend on these arguments alone."""
    seeds = np.array([_seed(target, symbol) for symbol in symbols])
    bars = starts[:, None]
    return np.column_stack([_uniform(seeds, bars).ravel(), _uniform(~seeds, bars).ravel()])


def uniform_of_rows(target: str, symbols: NDArray[np.object_], slots: Ints, starts: Ints) -> Floats:
    """The first of those draws, for rows that each have their own slot and start."""
    used, which = np.unique(slots, return_inverse=True)
    seeds = np.array([_seed(target, symbol) for symbol in symbols[used]], np.uint64)
    return _uniform(seeds[which], starts)


def seeds_at(target: str, names: Iterable[str], start: int) -> NDArray[np.uint64]:
    """A seed for a whole stream of draws, for each name at one time."""
    seeds = np.array([_seed(target, name) for name in names], np.uint64)
    return _mixed(seeds, np.array([start]))


@lru_cache(maxsize=1 << 18)
def _seed(target: str, symbol: str) -> np.uint64:
    digest = hashlib.blake2b(f"{target}/{symbol}".encode(), digest_size=8).digest()
    return np.uint64(int.from_bytes(digest, "little"))


def _uniform(seeds: NDArray[np.uint64], starts: Ints) -> Floats:
    """The top 52 bits make a number inside (0, 1)."""
    return ((_mixed(seeds, starts) >> np.uint64(12)) + 0.5) / 2.0**52


def _mixed(seeds: NDArray[np.uint64], starts: Ints) -> NDArray[np.uint64]:
    """SplitMix64's mixing function."""
    bits = seeds + starts.view(np.uint64) * _GOLDEN_GAMMA
    for shift, factor in _MIXING_STEPS:
        bits = (bits ^ (bits >> np.uint64(shift))) * np.uint64(factor)
    return bits ^ (bits >> np.uint64(31))
