"""The limits of the generalized F, in forms that are exact there."""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import special

from zerocast.models.common.arrays import Numbers
from zerocast.models.distributions.arguments import require
from zerocast.models.distributions.generalized_f import Volume, log_gamma_ratio
from zerocast.models.distributions.tails import log_gamma_tail


@dataclass(frozen=True)
class ZeroAugmentedGamma(Volume, family="zero_augmented_gamma"):
    """Zero, or else generalized gamma: the generalized F as `eta` grows without end.

        (x / λ)^a ~ Gamma(m),  where λ gives the mean

    `a` = 1 is the gamma distribution, `m` = 1 the Weibull, and both the exponential.

    Args:
        p_zero: The chance of no trade, at least 0 and below 1.
        mean: The expected volume, zeros included.
        a: The power, above 0.
        m: The shape of the gamma variable, above 0.

    Raises:
        InputError: A parameter is out of its range.

    Examples:
        >>> exponential = ZeroAugmentedGamma(p_zero=0.5, mean=100.0, a=1.0, m=1.0)
        >>> round(exponential.quantile(0.75), 1)  # 200 ln 2
        138.6
    """

    a: Numbers
    m: Numbers

    def __post_init__(self) -> None:
        super().__post_init__()
        require((self.a > 0) & (self.m > 0), "a and m must be positive")

    @cached_property
    def _shift(self) -> Numbers:
        """The log of the gamma variable at the mean of a non-zero value."""
        return np.log(self.m) + self.a * log_gamma_ratio(self.m, 1 / self.a)

    def _log_gamma_variable(self, x: Numbers) -> Numbers:
        return np.minimum(self.a * self._log_ratio(x) + self._shift, 700.0)

    def _log_unit_moment(self, order: int) -> Numbers:
        return log_gamma_ratio(self.m, order / self.a) - order * log_gamma_ratio(self.m, 1 / self.a)

    def _log_tail(self, x: Numbers, power: int) -> Numbers:
        return log_gamma_tail(self.m + power / self.a, self._log_gamma_variable(x))

    def _nonzero_cdf(self, x: Numbers) -> Numbers:
        return special.gammainc(self.m, np.exp(self._log_gamma_variable(x)))

    def _nonzero_logpdf(self, x: Numbers) -> Numbers:
        log_gamma = self._log_gamma_variable(x)
        density = np.log(self.a) - np.log(x) + self.m * log_gamma - np.exp(log_gamma)
        density = density - special.gammaln(self.m)
        return np.where(x < 0, -np.inf, density)

    def _nonzero_quantile(self, level: Numbers) -> Numbers:
        with np.errstate(divide="ignore"):
            log_gamma = np.log(special.gammaincinv(self.m, level))
        return np.exp(self._log_size + (log_gamma - self._shift) / self.a)


@dataclass(frozen=True)
class ZeroAugmentedLogNormal(Volume, family="zero_augmented_lognormal"):
    """Zero, or else log-normal: the generalized F as `m` and `eta` both grow without end.

        ln x ~ N(ln(mean / (1 − p_zero)) − s² / 2, s²)

    Args:
        p_zero: The chance of no trade, at least 0 and below 1.
        mean: The expected volume, zeros included.
        s: The standard deviation of the log of a non-zero value.

    Raises:
        InputError: A parameter is out of its range.

    Examples:
        >>> volume = ZeroAugmentedLogNormal(p_zero=0.5, mean=100.0, s=1.0)
        >>> round(volume.quantile(0.75), 1)  # 200 exp(−1/2)
        121.3
    """

    s: Numbers

    def __post_init__(self) -> None:
        super().__post_init__()
        require(self.s > 0, "s must be positive")

    def _normal_variable(self, x: Numbers) -> Numbers:
        return self._log_ratio(x) / self.s + self.s / 2

    def _log_unit_moment(self, order: int) -> Numbers:
        return order * (order - 1) * self.s**2 / 2

    def _log_tail(self, x: Numbers, power: int) -> Numbers:
        return special.log_ndtr(power * self.s - self._normal_variable(x))

    def _nonzero_cdf(self, x: Numbers) -> Numbers:
        return special.ndtr(self._normal_variable(x))

    def _nonzero_logpdf(self, x: Numbers) -> Numbers:
        density = -(self._normal_variable(x) ** 2) / 2 - np.log(x * self.s * math.sqrt(2 * math.pi))
        return np.where(x < 0, -np.inf, density)

    def _nonzero_quantile(self, level: Numbers) -> Numbers:
        return np.exp(self._log_size + self.s * (special.ndtri(level) - self.s / 2))
