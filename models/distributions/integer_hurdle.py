"""The distribution of one quote's change in ticks."""

import math
from dataclasses import dataclass

import numpy as np
from scipy import special

from zerocast.models.arrays import Floats, Numbers, inlined
from zerocast.models.distributions.base import Distribution, Seed, Size, plain, require

_NEGLIGIBLE = 1e-14


@dataclass(frozen=True)
class IntegerHurdle(Distribution, family="integer_hurdle"):
    """Down, none or up, times a size that is negative binomial without its zero.

    Bien, Nolte and Pohlmeier (2007), section 2.1. `scale_down` and `scale_up` are the paper's ω
    in each direction: the mean of the negative binomial before its zero is cut off.
    """

    p_down: Numbers
    p_up: Numbers
    scale_down: Numbers
    scale_up: Numbers
    kappa: Numbers

    _number_field = "kappa"

    def __post_init__(self) -> None:
        valid = (self.p_down >= 0) & (self.p_up >= 0) & (self.p_down + self.p_up <= 1)
        require(valid, "p_down and p_up must be probabilities with a sum of at most 1")
        positive = (self.scale_down > 0) & (self.scale_up > 0) & (self.kappa > 0)
        require(positive, "the scales and kappa must be positive")

    @property
    def p_zero(self) -> Numbers:
        return 1 - self.p_down - self.p_up

    @property
    def mean(self) -> Numbers:
        up = self.p_up * self.scale_up / self._p_positive(self.scale_up)
        return plain(up - self.p_down * self.scale_down / self._p_positive(self.scale_down))

    def logpdf(self, x: Numbers) -> Numbers:
        x = np.asarray(x, np.float64)
        size, kappa = np.maximum(np.abs(x), 1.0), self.kappa
        scale = np.where(x < 0, self.scale_down, self.scale_up)
        log_size = (
            -special.betaln(size, kappa)
            - np.log(size)
            - size * np.log1p(kappa / scale)
            - kappa * np.log1p(scale / kappa)
            - np.log(self._p_positive(scale))
        )
        with np.errstate(divide="ignore"):
            moved = np.log(np.where(x < 0, self.p_down, self.p_up)) + log_size
            log_probability = np.where(x == 0, np.log(self.p_zero), moved)
        return plain(np.where(x % 1 > 0, -np.inf, log_probability))

    def cdf(self, x: Numbers) -> Numbers:
        """P(X ≤ x)."""
        x = np.floor(x)
        below = self.p_down * self._size_above(np.maximum(-x - 1, 0), self.scale_down)
        above = self.p_up * self._size_above(np.maximum(x, 0), self.scale_up)
        return plain(np.where(x < 0, below, 1 - above))

    def sample(self, size: Size = None, rng: Seed = None) -> Numbers:
        rng = np.random.default_rng(rng)
        uniform = rng.random(np.shape(self.p_down) if size is None else size)
        sign = 1 * (uniform >= 1 - self.p_up) - 1 * (uniform < self.p_down)
        scale = np.where(sign < 0, self.scale_down, self.scale_up)
        # A negative binomial is a Poisson number of logarithmic jumps. Drawing the time of the
        # first jump given that there is one cuts off the zero without rejection.
        rate = self.kappa * np.log1p(scale / self.kappa)
        rest = (rate + np.log1p(rng.random(np.shape(scale)) * np.expm1(-rate))) / rate
        odds = scale / (scale + self.kappa)
        later = rng.negative_binomial(np.maximum(self.kappa * rest, 1e-300), 1 - odds)
        return (sign * (rng.logseries(odds) + later))[()]

    def _p_positive(self, scale: Numbers) -> Numbers:
        return -np.expm1(-self.kappa * np.log1p(scale / self.kappa))

    def _size_above(self, size: Numbers, scale: Numbers) -> Numbers:
        tail = special.betainc(size + 1, self.kappa, scale / (scale + self.kappa))
        return np.minimum(tail / self._p_positive(scale), 1.0)

    def _table(self) -> Floats:
        return np.column_stack(np.broadcast_arrays(*self._fields().values())).astype(np.float64)


@inlined
def fill_sizes(probability: float, scale: float, kappa: float, out: Floats) -> int:
    """Write the probabilities of sizes 1, 2, ... in one direction, and return how many.

    The last one takes whatever lies beyond it, so no mass is lost.
    """
    odds, rate = scale / (scale + kappa), kappa * math.log1p(scale / kappa)
    # In logs while the first terms underflow, as they do when the sizes run to thousands.
    log_mass = math.log(kappa * odds) - rate - math.log(-math.expm1(-rate))
    mass, rest, count = math.exp(log_mass), 1.0, 0
    while count < len(out) - 1 and (count < scale or mass > _NEGLIGIBLE * (1 - odds)):
        out[count] = probability * mass
        rest -= mass
        count += 1
        ratio = odds * (kappa + count) / (count + 1)
        if log_mass < -600.0:
            log_mass += math.log(ratio)
            mass = math.exp(log_mass)
        else:
            mass *= ratio
    out[count] = probability * max(rest, 0.0)
    return count + 1
