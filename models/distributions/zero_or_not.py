"""The distribution of a zero indicator."""

from dataclasses import dataclass

import numpy as np

from zerocast.models.common.arrays import Numbers
from zerocast.models.distributions.base import Distribution, Seed, Size, plain, require


@dataclass(frozen=True)
class ZeroOrNot(Distribution, family="zero_or_not"):
    """0 with probability `p_zero`, and else 1, which stands for any other value."""

    p_zero: Numbers

    def __post_init__(self) -> None:
        require((self.p_zero > 0) & (self.p_zero < 1), "p_zero must lie between 0 and 1")

    def logpdf(self, x: Numbers) -> Numbers:
        nonzero = np.abs(np.sign(np.asarray(x, np.float64)))
        return plain(nonzero * np.log1p(-self.p_zero) + (1 - nonzero) * np.log(self.p_zero))

    def sample(self, size: Size = None, rng: Seed = None) -> Numbers:
        uniform = np.random.default_rng(rng).random(np.shape(self.p_zero) if size is None else size)
        return plain(1.0 * (uniform >= self.p_zero))
