"""The distributions of a bar's return, and their risk measures."""

import math
from abc import abstractmethod
from dataclasses import dataclass
from typing import Literal, Self

import numpy as np
from scipy import special

from zerocast.models.common.arrays import Numbers
from zerocast.models.common.spec import require_choice
from zerocast.models.distributions.base import ZeroAugmented, choose, plain, require, root

Side = Literal["long", "short"]


@dataclass(frozen=True)
class ZeroAdjusted(ZeroAugmented):
    """r = σ w I / √π, where I is 1 with probability π, and w has mean 0 and variance 1.

    Sucarrat and Grønneberg (2016), equations 9-19. `sigma` is the standard deviation of r,
    zeros included. Subclasses give the distribution of w.
    """

    p_zero: Numbers
    sigma: Numbers

    def __post_init__(self) -> None:
        require((self.p_zero >= 0) & (self.p_zero < 1), "p_zero must be at least 0 and below 1")
        require(self.sigma > 0, "sigma must be positive")

    @property
    def mean(self) -> Numbers:
        return self.moment(1)

    def logpdf(self, x: Numbers) -> Numbers:
        """With a `p_zero` of 0, as in an ordinary model, a zero has a density like any value."""
        at_ordinary_zero = (np.asarray(x) == 0) & (self.p_zero == 0)
        if not at_ordinary_zero.any():
            return super().logpdf(x)
        return plain(np.where(at_ordinary_zero, self._nonzero_logpdf(0.0), super().logpdf(x)))

    def value_at_risk(self, level: Numbers = 0.01, side: Side = "long") -> Numbers:
        """The loss that is exceeded with probability `level` at most.

        It is 0 where the level reaches the mass at zero.
        """
        return 0.0 - self._held(side, level).quantile(level)

    def expected_shortfall(self, level: Numbers = 0.01, side: Side = "long") -> Numbers:
        """The mean of the value at risk over all levels up to `level`.

        The factor is √π / level. The paper's equations 20-22 print π / level.
        """
        held = self._held(side, level)
        inner, _ = held._inner_level(np.asarray(level, np.float64))
        return plain(-self.sigma * np.sqrt(1 - self.p_zero) / level * held._partial_mean(inner))

    def _held(self, side: Side, level: Numbers) -> Self:
        """The distribution of the position's gain."""
        require_choice("side", side, ("long", "short"))
        levels = level if isinstance(level, float) else np.asarray(level)
        require((levels > 0) & (levels < 1), "a risk level must lie between 0 and 1, such as 0.01")
        return self if side == "long" else self._mirrored()

    @property
    def _stretch(self) -> Numbers:
        return self.sigma / root(1 - self.p_zero)

    def _nonzero_moment(self, order: int) -> Numbers:
        return self._stretch**order * self._w_moment(order)

    def _nonzero_cdf(self, x: Numbers) -> Numbers:
        return self._w_cdf(x / self._stretch)

    def _nonzero_logpdf(self, x: Numbers) -> Numbers:
        return self._w_logpdf(x / self._stretch) - np.log(self._stretch)

    def _nonzero_quantile(self, level: Numbers) -> Numbers:
        return self._stretch * self._w_quantile(level)

    def _p_negative(self) -> Numbers:
        return 0.5

    def _mirrored(self) -> Self:
        return self

    @abstractmethod
    def _w_moment(self, order: int) -> Numbers: ...

    @abstractmethod
    def _w_cdf(self, w: Numbers) -> Numbers: ...

    @abstractmethod
    def _w_logpdf(self, w: Numbers) -> Numbers: ...

    @abstractmethod
    def _w_quantile(self, level: Numbers) -> Numbers: ...

    @abstractmethod
    def _partial_mean(self, level: Numbers) -> Numbers:
        """The integral of w's quantile function from 0 to `level`."""


@dataclass(frozen=True)
class ZeroAdjustedNormal(ZeroAdjusted, family="zero_adjusted_normal"):
    """A return that is zero, or else normal.

    >>> forecast = ZeroAdjustedNormal(p_zero=0.6, sigma=1.0)
    >>> round(forecast.value_at_risk(0.01), 4), round(forecast.expected_shortfall(0.01), 4)
    (3.099, 3.6964)
    """

    def _w_moment(self, order: int) -> Numbers:
        return 0.0 if order % 2 else float(math.prod(range(1, order, 2)))

    def _w_cdf(self, w: Numbers) -> Numbers:
        return special.ndtr(w)

    def _w_logpdf(self, w: Numbers) -> Numbers:
        return -0.5 * (w * w + math.log(2 * math.pi))

    def _w_quantile(self, level: Numbers) -> Numbers:
        return special.ndtri(level)

    def _partial_mean(self, level: Numbers) -> Numbers:
        return -np.exp(self._w_logpdf(self._w_quantile(level)))


def t_log_norm(nu: Numbers) -> Numbers:
    """The log density at 0 of Student's t, scaled to a variance of 1."""
    gamma = special.loggamma
    return gamma((nu + 1) / 2) - gamma(nu / 2) - 0.5 * np.log(math.pi * (nu - 2))


@dataclass(frozen=True)
class ZeroAdjustedT(ZeroAdjusted, family="zero_adjusted_t"):
    """A return that is zero, or else Student's t with `nu` degrees of freedom."""

    nu: Numbers

    def __post_init__(self) -> None:
        super().__post_init__()
        require(self.nu > 2, "the variance exists only if nu > 2")

    def _w_moment(self, order: int) -> Numbers:
        if order % 2:
            return np.where(self.nu > order, 0.0, np.nan)
        nu = np.where(self.nu > order, self.nu, order + 1)
        moment = math.prod((k - 1) * (nu - 2) / (nu - k) for k in range(2, order + 1, 2))
        return np.where(self.nu > order, moment, np.inf)

    def _w_cdf(self, w: Numbers) -> Numbers:
        return special.stdtr(self.nu, w * np.sqrt(self.nu / (self.nu - 2)))

    def _w_logpdf(self, w: Numbers) -> Numbers:
        return t_log_norm(self.nu) - (self.nu + 1) / 2 * np.log1p(w * w / (self.nu - 2))

    def _w_quantile(self, level: Numbers) -> Numbers:
        t = choose(level == 0, -np.inf, special.stdtrit(self.nu, level))
        return t * root((self.nu - 2) / self.nu)

    def _partial_mean(self, level: Numbers) -> Numbers:
        w = self._w_quantile(level)
        return -(self.nu - 2 + w * w) / (self.nu - 1) * np.exp(self._w_logpdf(w))
