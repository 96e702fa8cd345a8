"""Returns whose innovations follow the skewed t of Hansen (1994).

With z a Student's t of variance 1, let y be −(1 − λ) |z| with probability (1 − λ) / 2, and else
(1 + λ) |z|. Then w = (y − a) / b, where a and b are the mean and the deviation of y.
"""

import math
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np
from scipy import integrate, special

from zerocast.models.common.arrays import Numbers
from zerocast.models.distributions.arguments import require
from zerocast.models.distributions.zero_adjusted import (
    ZeroAdjusted,
    ZeroAdjustedT,
    shifted_moment,
    t_log_norm,
)

_NODES, _WEIGHTS = special.roots_sh_legendre(16)


@dataclass(frozen=True)
class ZeroAdjustedSkewT(ZeroAdjusted, family="zero_adjusted_skewt"):
    """A return that is zero, or else follows Hansen's skewed t, as in the arch package.

        r = σ w I / √π,  P(I = 1) = π = 1 − p_zero
        g(w) = b t((b w + a) / (1 ± λ)),  with the sign of b w + a

    t is Student's density at a variance of 1. a and b give w a mean of 0 and a variance of 1.

    Args:
        p_zero: The chance of a zero return, at least 0 and below 1.
        sigma: The standard deviation, zeros included.
        nu: The degrees of freedom, above 2.
        skew: λ, between −1 and 1. Below 0, the falls have the longer tail.
        mu: The mean, zeros included. It adds `mu / π` to each return that is not zero.

    Raises:
        InputError: A parameter is out of its range.

    Examples:
        >>> forecast = ZeroAdjustedSkewT(p_zero=0.5, sigma=1.0, nu=5.0, skew=-0.2)
        >>> forecast.value_at_risk(0.01, "long") > forecast.value_at_risk(0.01, "short")
        True
    """

    nu: Numbers
    skew: Numbers

    _w_is_symmetric = False

    def __post_init__(self) -> None:
        super().__post_init__()
        require(self.nu > 2, "the variance exists only if nu > 2")
        require(abs(self.skew) < 1, "skew must lie between -1 and 1")

    @cached_property
    def _z(self) -> ZeroAdjustedT:
        return ZeroAdjustedT(0.0, 1.0, self.nu)

    @cached_property
    def _a_and_b(self) -> tuple[Numbers, Numbers]:
        return shift_and_spread(self.nu, self.skew)

    def _mirrored(self) -> Self:
        return replace(self, skew=-self.skew)

    def _w_cdf(self, w: Numbers) -> Numbers:
        z, width = self._as_z(w)
        beyond = width * self._z._w_cdf(-np.abs(z))
        return np.where(z < 0, beyond, 1 - beyond)

    def _w_logpdf(self, w: Numbers) -> Numbers:
        z, _ = self._as_z(w)
        _, b = self._a_and_b
        return np.log(b) + self._z._w_logpdf(z)

    def _w_quantile(self, level: Numbers) -> Numbers:
        a, b = self._a_and_b
        is_left, width, tail = self._as_tail(level)
        size = -width * self._z._w_quantile(tail)
        return (np.where(is_left, -size, size) - a) / b

    def _partial_mean(self, level: Numbers) -> Numbers:
        a, b = self._a_and_b
        is_left, width, tail = self._as_tail(level)
        of_tail = width**2 * self._z._partial_mean(tail)
        return (np.where(is_left, of_tail, a + of_tail) - a * level) / b

    def _w_moment(self, order: int) -> Numbers:
        a, b = self._a_and_b
        return shifted_moment(self._y_moment, order, 1 / b, -a / b)

    def _y_moment(self, order: int) -> Numbers:
        nu = np.where(self.nu > order, self.nu, order + 2)
        in_logs = special.betaln((order + 1) / 2, (nu - order) / 2) - special.betaln(0.5, nu / 2)
        of_size = (nu - 2) ** (order / 2) * np.exp(in_logs)
        sides = (1 + self.skew) ** (order + 1) - (self.skew - 1) ** (order + 1)
        return np.where(self.nu > order, of_size * sides / 2, np.nan if order % 2 else np.inf)

    def _as_z(self, w: Numbers) -> tuple[Numbers, Numbers]:
        """The z that gives w, and 1 ± λ on its side."""
        a, b = self._a_and_b
        y = b * w + a
        width = np.where(y < 0, 1 - self.skew, 1 + self.skew)
        return y / width, width

    def _as_tail(self, level: Numbers) -> tuple[Numbers, Numbers, Numbers]:
        """Whether a level lies left of the mode, 1 ± λ there, and the chance of a z further out."""
        is_left = level < (1 - self.skew) / 2
        width = np.where(is_left, 1 - self.skew, 1 + self.skew)
        return is_left, width, np.where(is_left, level, 1 - level) / width


def shift_and_spread(nu: Numbers, skew: Numbers) -> tuple[Numbers, Numbers]:
    """a = 4 λ t(0) (ν − 2) / (ν − 1), and b = √(1 + 3 λ² − a²)."""
    a = 4 * skew * np.exp(t_log_norm(nu)) * (nu - 2) / (nu - 1)
    return a, np.sqrt(1 + 3 * skew * skew - a * a)


def mean_size(nu: Numbers, skew: Numbers = 0.0) -> Numbers:
    """E|w|, which is 2 E[y − a; y > a] / b, for one ν and one λ.

    A fit differentiates it by a complex step, which scipy's cdf of the t cannot take. So the short
    stretch from the mode to the mean is integrated by Gauss-Legendre.
    """

    def density(z: Numbers) -> Numbers:
        return np.exp(t_log_norm(nu) - (nu + 1) / 2 * np.log(1 + z * z / (nu - 2)))

    skew = math.copysign(1.0, np.real(skew)) * skew  # A mirror image has the same size.
    a, b = shift_and_spread(nu, skew)
    width = 1 + skew
    z = a / width
    beyond = 0.5 - z * (_WEIGHTS @ density(z * _NODES))
    partial_mean = (nu - 2 + z * z) / (nu - 1) * density(z)
    return 2 * width * (width * partial_mean - a * beyond) / b


def log_square_moments(nu: float, skew: float) -> tuple[float, float]:
    """The mean and the variance of ln w²."""
    log_sizes = np.linspace(-40, 20, 12_001)
    sizes = np.exp(log_sizes)
    w = ZeroAdjustedSkewT(0.0, 1.0, nu, skew)
    density = sizes * np.exp(w.logpdf([sizes, -sizes])).sum(axis=0)
    mean = integrate.simpson(2 * log_sizes * density, x=log_sizes)
    variance = integrate.simpson((2 * log_sizes - mean) ** 2 * density, x=log_sizes)
    return float(mean), float(variance)
