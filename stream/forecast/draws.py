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
    return np.column_stack([_uniform(seeds, starts).ravel(), _uniform(~seeds, starts).ravel()])


@lru_cache(maxsize=1 << 18)
def _seed(target: str, symbol: str) -> np.uint64:
    digest = hashlib.blake2b(f"{target}/{symbol}".encode(), digest_size=8).digest()
    return np.uint64(int.from_bytes(digest, "little"))


def _uniform(seeds: NDArray[np.uint64], starts: Ints) -> Floats:
    """SplitMix64's mixing function, of which the top 52 bits make a number inside (0, 1)."""
    bits = seeds + starts.view(np.uint64)[:, None] * _GOLDEN_GAMMA
    for shift, factor in _MIXING_STEPS:
        bits = (bits ^ (bits >> np.uint64(shift))) * np.uint64(factor)
    bits ^= bits >> np.uint64(31)
    return ((bits >> np.uint64(12)) + 0.5) / 2.0**52
