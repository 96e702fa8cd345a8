"""The distribution of a bar's volume, or of the time between two trades."""

from abc import abstractmethod
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any, Self

import numpy as np
from scipy import special

from zerocast.models.common.arrays import Numbers
from zerocast.models.distributions.arguments import as_array, require
from zerocast.models.distributions.base import ZeroAugmented, plain
from zerocast.models.distributions.tails import log_beta_tail

_STIRLING_FROM = 1e6
_POWER_LAW_FROM = 100.0
"""Log odds beyond which a tail is a plain power, and the beta variable may underflow.

Half the mass can lie there: round lots drive a fit toward Pareto's law, with a huge a and a tiny η.
"""


def log_gamma_ratio(x: Numbers, shift: Numbers) -> Numbers:
    """ln Γ(x + shift) − ln Γ(x) − shift ln x, which tends to 0 as x grows, and keeps its digits."""
    direct = special.loggamma(x + shift) - special.loggamma(x) - shift * np.log(x)
    # The arguments are complex where a fit takes their derivatives.
    is_large = np.real(x + np.minimum(np.real(shift), 0)) > _STIRLING_FROM
    if not np.any(is_large):
        return direct
    stirling = (x + shift - 0.5) * np.log1p(shift / x) - shift - shift / (12 * x * (x + shift))
    return np.where(is_large, stirling, direct)


def log_xi(a: Numbers, m: Numbers, eta: Numbers, power: float = 1.0) -> Numbers:
    """The log of a moment at scale 1: Hautsch, Malec and Schienle (2011), equations 5 and 18.

    E[x^s] = η^(s/a) Γ(m + s/a) Γ(η − s/a) / (Γ(m) Γ(η))
    """
    shift = power / a
    return shift * np.log(m) + log_gamma_ratio(m, shift) + log_gamma_ratio(eta, -shift)


@dataclass(frozen=True)
class Volume(ZeroAugmented):
    """Zero, or else positive. `mean` includes the zeros."""

    p_zero: Numbers
    mean: Numbers

    def __post_init__(self) -> None:
        require((self.p_zero >= 0) & (self.p_zero < 1), "p_zero must be at least 0 and below 1")
        require(self.mean > 0, "the mean must be positive")

    def survival(self, x: Numbers, elapsed: Numbers | None = None) -> Numbers:
        """Give the chance of a value above `x`. For a duration, that is no trade within `x`.

        Args:
            x: One value, or one for each forecast.
            elapsed: The time that has already passed with no trade, from which `x` then counts.
                Even 0 tells something: that no further trade had the last one's stamp.

        Returns:
            P(X > x), or with `elapsed`, P(X > elapsed + x | X > elapsed).

        Raises:
            InputError: `elapsed` is negative or infinite.

        Examples:
            >>> wait = ZeroAugmentedF(p_zero=0.5, mean=5.0, a=1.0, m=1.0, eta=2.0)
            >>> [round(wait.survival(10, elapsed), 3) for elapsed in (None, 0, 30)]
            [0.125, 0.25, 0.64]
        """
        x = as_array(x)
        if elapsed is None:
            log_chance = self._log_survival(x)
        else:
            elapsed = _as_elapsed(elapsed)
            log_chance = self._log_tail(elapsed + x, 0) - self._log_tail(elapsed, 0)
        return plain(np.where(x == np.inf, 0.0, np.exp(np.minimum(log_chance, 0.0))))

    def expected_wait(self, elapsed: Numbers | None = None) -> Numbers:
        """Give the mean of what remains of a duration.

        Args:
            elapsed: As in `survival`.

        Returns:
            `mean`, or with `elapsed`, E[X − elapsed | X > elapsed].

        Raises:
            InputError: `elapsed` is negative or infinite.

        Examples:
            >>> wait = ZeroAugmentedF(p_zero=0.5, mean=5.0, a=1.0, m=1.0, eta=2.0)
            >>> [round(wait.expected_wait(elapsed), 3) for elapsed in (None, 0, 30)]
            [5.0, 10.0, 40.0]
        """
        if elapsed is None:
            return self.mean
        elapsed = _as_elapsed(elapsed)
        log_total = self._log_size + self._log_tail(elapsed, 1) - self._log_tail(elapsed, 0)
        return plain(np.maximum(np.exp(log_total) - elapsed, 0.0))

    def _log_survival(self, x: Numbers) -> Numbers:
        return np.where(x < 0, 0.0, np.log1p(-self.p_zero) + self._log_tail(x, 0))

    def _nonzero_moment(self, order: int) -> Numbers:
        return np.exp(order * self._log_size + self._log_unit_moment(order))

    def _p_negative(self) -> float:
        return 0.0

    @property
    def _log_size(self) -> Numbers:
        """The log of the mean of a non-zero value."""
        return np.log(self.mean) - np.log1p(-self.p_zero)

    def _log_ratio(self, x: Numbers) -> Numbers:
        with np.errstate(divide="ignore"):
            return np.log(np.maximum(x, 0.0)) - self._log_size

    @abstractmethod
    def _log_unit_moment(self, order: int) -> Numbers:
        """Of a non-zero value divided by its mean."""

    @abstractmethod
    def _log_tail(self, x: Numbers, power: int) -> Numbers:
        """ln(E[Xᵖ; X > x] / E[Xᵖ]) of a non-zero value X, for a power p of 0 or 1."""


def _as_elapsed(elapsed: Numbers) -> Numbers:
    elapsed = as_array(elapsed)
    require(~((elapsed < 0) | np.isinf(elapsed)), "elapsed must be finite, and at least 0")
    return elapsed


@dataclass(frozen=True)
class ZeroAugmentedF(Volume, family="zaf"):
    """Zero, or else generalized F. Hautsch, Malec and Schienle (2011), equation 6.

        (x / λ)^a / η ~ BetaPrime(m, η)

    It is held by its mean, because the scale λ runs to zero as the shape nears the log-normal.

    Args:
        p_zero: The chance of no trade, at least 0 and below 1.
        mean: The expected volume, zeros included.
        a: The power, above 0.
        m: The shape near zero, where the density goes as x^(a m − 1).
        eta: The shape of the tail, which falls as x^(−a η). The mean needs a η > 1.

    Raises:
        InputError: A parameter is out of its range.

    Examples:
        >>> volume = ZeroAugmentedF(p_zero=0.3, mean=500.0, a=0.8, m=2.0, eta=6.0)
        >>> volume.quantile(0.25), round(volume.quantile(0.95))
        (0.0, 1900)
    """

    a: Numbers
    m: Numbers
    eta: Numbers

    def __post_init__(self) -> None:
        super().__post_init__()
        require((self.a > 0) & (self.m > 0), "a and m must be positive")
        require(self.m + self.eta < np.inf, "m and eta must be finite; the limits have own classes")
        require(self.a * self.eta > 1, "the mean exists only if a * eta > 1")

    @property
    def scale(self) -> Numbers:
        """The paper's λ."""
        return plain(np.exp(self._log_scale))

    def to_dict(self) -> dict[str, Any]:
        """Give the family and its parameters, as a forecast message holds them.

        Returns:
            Plain values that are ready for JSON, `scale` among them.
        """
        return super().to_dict() | {"scale": np.asarray(self.scale).tolist()}

    @classmethod
    def _from_dict(cls, plain: Mapping[str, Any]) -> Self:
        if "mean" not in plain:
            xi = float(np.exp(log_xi(plain["a"], plain["m"], plain["eta"])))
            plain = {**plain, "mean": (1 - plain["p_zero"]) * plain["scale"] * xi}
        return super()._from_dict(plain)

    @cached_property
    def _log_scale(self) -> Numbers:
        return self._log_size - log_xi(self.a, self.m, self.eta)

    def _log_odds(self, x: Numbers) -> Numbers:
        with np.errstate(divide="ignore"):
            return self.a * (np.log(np.maximum(x, 0.0)) - self._log_scale) - np.log(self.eta)

    def _log_unit_moment(self, order: int) -> Numbers:
        exists = self.a * self.eta > order
        eta = np.where(exists, self.eta, (order + 1) / self.a)
        ratio = log_xi(self.a, self.m, eta, order) - order * log_xi(self.a, self.m, eta)
        return np.where(exists, ratio, np.inf)

    def _log_tail(self, x: Numbers, power: int) -> Numbers:
        shift = power / self.a
        return log_beta_tail(self.m + shift, self.eta - shift, self._log_odds(x))

    def _nonzero_cdf(self, x: Numbers) -> Numbers:
        log_odds = self._log_odds(x)
        upper = log_odds > 0
        m, eta = self._shapes_from(upper)
        reach = np.abs(log_odds)
        far = np.exp(-(m * np.maximum(reach, _POWER_LAW_FROM) + np.log(m) + self._log_beta))
        near = special.betainc(m, eta, special.expit(-reach))
        tail = np.where(reach > _POWER_LAW_FROM, far, near)
        return np.where(upper, 1 - tail, tail)

    def _nonzero_logpdf(self, x: Numbers) -> Numbers:
        log_odds = self._log_odds(x)
        kernel = self.m * special.log_expit(log_odds) + self.eta * special.log_expit(-log_odds)
        density = np.log(self.a) - np.log(x) + kernel - self._log_beta
        return np.where(x < 0, -np.inf, density)

    def _nonzero_quantile(self, level: Numbers) -> Numbers:
        upper = level > self._level_of_even_odds
        m, eta = self._shapes_from(upper)
        tail = np.where(upper, 1 - level, level)
        with np.errstate(divide="ignore"):
            far = (np.log(tail) + np.log(m) + self._log_beta) / m
        near = special.logit(special.betaincinv(m, eta, tail))
        log_odds = np.where(upper, -1.0, 1.0) * np.where(far < -_POWER_LAW_FROM, far, near)
        return np.exp(self._log_scale + (log_odds + np.log(self.eta)) / self.a)

    def _shapes_from(self, upper: Numbers) -> tuple[Numbers, Numbers]:
        """Each tail is read from its own end, where the beta variable has all its digits.

        Seen from the upper end, the two shapes change places.
        """
        return np.where(upper, self.eta, self.m), np.where(upper, self.m, self.eta)

    @cached_property
    def _log_beta(self) -> Numbers:
        return special.betaln(self.m, self.eta)

    @cached_property
    def _level_of_even_odds(self) -> Numbers:
        return special.betainc(self.m, self.eta, 0.5)
