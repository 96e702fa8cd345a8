"""The distributions of a bar's return, and their risk measures."""

import math
from abc import abstractmethod
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from numbers import Real
from typing import Any, ClassVar, Self

import numpy as np
from scipy import special

from zerocast.models.common.arrays import Numbers
from zerocast.models.common.spec import require_choice
from zerocast.models.distributions.arguments import Side as Side
from zerocast.models.distributions.arguments import as_array, require, risk_levels
from zerocast.models.distributions.base import ZeroAugmented, plain
from zerocast.models.distributions.single import quick_for_one


@dataclass(frozen=True)
class ZeroAdjusted(ZeroAugmented):
    """r = I (μ / π + σ w / √π), where I is 1 with probability π, and w has mean 0 and variance 1.

    Sucarrat and Grønneberg (2016), equations 9-19, in which μ is 0. `sigma` is then the standard
    deviation of r, zeros included. Subclasses give the distribution of w.
    """

    p_zero: Numbers
    sigma: Numbers
    mu: Numbers = field(default=0.0, kw_only=True)

    _w_is_symmetric: ClassVar[bool] = True

    def __post_init__(self) -> None:
        require((self.p_zero >= 0) & (self.p_zero < 1), "p_zero must be at least 0 and below 1")
        require(self.sigma > 0, "sigma must be positive")
        require(abs(self.mu) < math.inf, "mu must be finite")

    @property
    def mean(self) -> Numbers:
        """The expected return, zeros included."""
        return self.moment(1)

    def logpdf(self, x: Numbers) -> Numbers:
        """Give the log score of returns.

        Args:
            x: One return, or one for each forecast.

        Returns:
            ln `p_zero` at zero, and elsewhere the log of the density. With a `p_zero` of 0, as in
            an ordinary model, a zero has a density like any value.
        """
        at_ordinary_zero = (as_array(x) == 0) & (self.p_zero == 0)
        if not at_ordinary_zero.any():
            return super().logpdf(x)
        return plain(np.where(at_ordinary_zero, self._nonzero_logpdf(0.0), super().logpdf(x)))

    @quick_for_one
    def value_at_risk(self, level: Numbers = 0.01, side: Side = "long") -> Numbers:
        """Give the loss that is exceeded with probability `level` at most.

        Args:
            level: The chance of the tail, at most 0.5. A "99% VaR" has the level 0.01.
            side: "long" loses on a fall, and "short" on a rise.

        Returns:
            The VaR as a positive loss, in the unit of the returns. It is 0 where the level reaches
            the mass at zero.

        Raises:
            InputError: The level or the side is none of these.
        """
        return 0.0 - self._held(side).quantile(risk_levels(level))  # Never a negative zero.

    @quick_for_one
    def expected_shortfall(self, level: Numbers = 0.01, side: Side = "long") -> Numbers:
        """Give the mean of the value at risk over all levels up to `level`.

            ES = −σ (√π / c) E[w; w ≤ F⁻¹(c / π)] − μ / π

        Here F is the cdf of w, and c a level short of the mass at zero. The paper's equations 20-22
        print π / c.

        Args:
            level: The chance of the tail, at most 0.5. A "97.5% ES" has the level 0.025.
            side: "long" loses on a fall, and "short" on a rise.

        Returns:
            The ES as a positive loss, in the unit of the returns.

        Raises:
            InputError: The level or the side is none of these.
        """
        level = risk_levels(level)
        held = self._held(side)
        inner, _ = held._inner_level(as_array(level))
        of_w = -self.sigma * np.sqrt(1 - self.p_zero) / level * held._partial_mean(inner)
        return plain(of_w - held.mu * inner / level)

    def _fields(self) -> dict[str, Any]:
        """The message of a model with no mean carries none."""
        fields = super()._fields()
        if not self._has_mean:
            del fields["mu"]
        return fields

    @property
    def _has_mean(self) -> bool:
        return not isinstance(self.mu, Real) or bool(self.mu)

    def _held(self, side: Side) -> Self:
        """The distribution of the position's gain."""
        require_choice("side", side, ("long", "short"))
        if side == "long":
            return self
        return replace(self._mirrored(), mu=-self.mu) if self._has_mean else self._mirrored()

    @property
    def _centre(self) -> Numbers:
        """μ / π, the mean of a non-zero return."""
        return self.mu / (1 - self.p_zero) if self._has_mean else 0.0

    @property
    def _stretch(self) -> Numbers:
        """σ / √π, which turns w into a non-zero return."""
        return self.sigma / np.sqrt(1 - self.p_zero)

    def _nonzero_moment(self, order: int) -> Numbers:
        if not self._has_mean:
            return self._stretch**order * self._w_moment(order)
        return shifted_moment(self._w_moment, order, self._stretch, self._centre)

    def _nonzero_cdf(self, x: Numbers) -> Numbers:
        return self._w_cdf((x - self._centre) / self._stretch)

    def _nonzero_logpdf(self, x: Numbers) -> Numbers:
        return self._w_logpdf((x - self._centre) / self._stretch) - np.log(self._stretch)

    def _nonzero_quantile(self, level: Numbers) -> Numbers:
        return self._centre + self._stretch * self._w_quantile(level)

    def _p_negative(self) -> Numbers:
        return 0.5 if self._w_is_symmetric and not self._has_mean else self._nonzero_cdf(0.0)

    def _mirrored(self) -> Self:
        """The same with −w in place of w. A skewed law overrides this."""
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


def shifted_moment(
    moment: Callable[[int], Numbers], order: int, factor: Numbers, shift: Numbers
) -> Numbers:
    """E[(factor X + shift) ** order], from the raw moments of X. It is finite only if theirs is."""
    with np.errstate(invalid="ignore"):
        total = shift**order + sum(
            math.comb(order, k) * factor**k * moment(k) * shift ** (order - k)
            for k in range(1, order + 1)
        )
    highest = moment(order)
    return np.where(np.isfinite(highest), total, highest)


@dataclass(frozen=True)
class ZeroAdjustedNormal(ZeroAdjusted, family="zero_adjusted_normal"):
    """A return that is zero, or else normal.

        r = σ w I / √π,  w ~ N(0, 1),  P(I = 1) = π = 1 − p_zero

    Args:
        p_zero: The chance of a zero return, at least 0 and below 1.
        sigma: The standard deviation, zeros included.
        mu: The mean, zeros included. It adds `mu / π` to each return that is not zero.

    Raises:
        InputError: A parameter is out of its range.

    Examples:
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
    log_gamma = special.loggamma
    return log_gamma((nu + 1) / 2) - log_gamma(nu / 2) - 0.5 * np.log(math.pi * (nu - 2))


@dataclass(frozen=True)
class ZeroAdjustedT(ZeroAdjusted, family="zero_adjusted_t"):
    """A return that is zero, or else Student's t.

        r = σ w I / √π,  w = t(ν) √((ν − 2) / ν),  P(I = 1) = π = 1 − p_zero

    Args:
        p_zero: The chance of a zero return, at least 0 and below 1.
        sigma: The standard deviation, zeros included.
        nu: The degrees of freedom, above 2.
        mu: The mean, zeros included. It adds `mu / π` to each return that is not zero.

    Raises:
        InputError: A parameter is out of its range.

    Examples:
        >>> forecast = ZeroAdjustedT(p_zero=0.95, sigma=1.0, nu=5.0)
        >>> forecast.value_at_risk(0.05), round(forecast.expected_shortfall(0.05), 2)
        (0.0, 1.64)
    """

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
        t = np.where(level == 0, -np.inf, special.stdtrit(self.nu, level))
        return t * np.sqrt((self.nu - 2) / self.nu)

    def _partial_mean(self, level: Numbers) -> Numbers:
        w = self._w_quantile(level)
        return -(self.nu - 2 + w * w) / (self.nu - 1) * np.exp(self._w_logpdf(w))
