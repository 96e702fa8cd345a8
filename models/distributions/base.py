"""What all forecast distributions share."""

import math
from abc import ABC, abstractmethod
from collections.abc import Mapping
from typing import Any

import numpy as np

from zerocast.models.common.arrays import Floats, Numbers
from zerocast.models.common.spec import require_count
from zerocast.models.distributions.arguments import as_array, probabilities
from zerocast.models.distributions.arguments import require as require
from zerocast.models.distributions.family import Family, rebuild
from zerocast.models.distributions.single import quick_for_one
from zerocast.models.numerics.tracing import Traced

Seed = np.random.Generator | int | None
Size = int | tuple[int, ...] | None

_LEAST_EXACT_MASS = 1e-9
"""A smaller difference of two values of the cdf has few digits left."""


class Distribution(Family, ABC):
    """An immutable forecast. Its fields are floats, or equally long arrays for many forecasts.

    Methods broadcast their arguments against the fields. A masked value counts as NaN.

    Examples:
        >>> from zerocast.models import ZeroAdjustedNormal
        >>> forecast = ZeroAdjustedNormal(p_zero=0.6, sigma=0.001)
        >>> Distribution.from_dict(forecast.to_dict()) == forecast
        True
    """

    @abstractmethod
    def logpdf(self, x: Numbers) -> Numbers:
        """Give the log score of outcomes.

        Args:
            x: One outcome, or one for each forecast.

        Returns:
            The log of the probability of `x` where it has one, and else of its density.
        """

    @abstractmethod
    def sample(self, size: Size = None, rng: Seed = None) -> Numbers:
        """Draw independent outcomes.

        Args:
            size: The shape of the result. By default, each forecast gives one draw.
            rng: A numpy generator or a seed.

        Returns:
            The draws.
        """

    @staticmethod
    def from_dict(plain: Mapping[str, Any]) -> Any:
        """Rebuild a distribution from `to_dict`, or from a forecast message.

        Args:
            plain: The `family` and its parameters. Other keys are passed over.

        Returns:
            An instance of that family's class.

        Raises:
            InputError: The family is unknown, or a parameter is missing or out of range.
        """
        return rebuild(plain)


class ZeroAugmented(Distribution):
    """A mass at zero, and a density elsewhere. With G the cdf of a non-zero value,

        P(X ≤ x) = (1 − p_zero) G(x) + p_zero 1{x ≥ 0}

    A subclass gives G, with its density, quantiles and moments.
    """

    p_zero: Numbers

    def moment(self, order: int) -> Numbers:
        """Give a raw moment, zeros included.

        Args:
            order: The power, from 1 to 100.

        Returns:
            E[X ** order]. It is infinite or NaN where the tails are too heavy.

        Raises:
            InputError: `order` is no whole number in that range.
        """
        require_count("order", order, 1, 100)
        return plain((1 - self.p_zero) * self._nonzero_moment(order))

    @property
    def variance(self) -> Numbers:
        """The variance, zeros included."""
        return self._central_moment(2)

    @property
    def skewness(self) -> Numbers:
        """The third standardized moment."""
        return self._standard_moment(3)

    @property
    def kurtosis(self) -> Numbers:
        """The fourth standardized moment, which is 3 for a normal distribution."""
        return self._standard_moment(4)

    def cdf(self, x: Numbers) -> Numbers:
        """Give the chance of an outcome up to `x`.

        Args:
            x: One value, or one for each forecast.

        Returns:
            P(X ≤ x), the mass at zero included.
        """
        x = as_array(x)
        return plain((1 - self.p_zero) * self._nonzero_cdf(x) + self.p_zero * (x >= 0))

    def logpdf(self, x: Numbers) -> Numbers:
        """Give the log score of outcomes.

        Args:
            x: One outcome, or one for each forecast.

        Returns:
            ln `p_zero` at zero, and elsewhere the log of the density.
        """
        x = as_array(x)
        with np.errstate(divide="ignore", invalid="ignore"):
            nonzero = np.log1p(-self.p_zero) + self._nonzero_logpdf(x)
            return plain(np.where(x == 0, np.log(self.p_zero), nonzero))

    @quick_for_one
    def quantile(self, level: Numbers) -> Numbers:
        """Invert the cdf.

        Args:
            level: A probability, or one for each forecast.

        Returns:
            The smallest x with `cdf(x) ≥ level`.

        Raises:
            InputError: A level lies outside 0 to 1.
        """
        inner, at_zero = self._inner_level(probabilities(level))
        return plain(np.where(at_zero, 0.0, self._nonzero_quantile(inner)))

    def sample(self, size: Size = None, rng: Seed = None) -> Numbers:
        """Draw independent outcomes, zeros among them.

        Args:
            size: The shape of the result. By default, each forecast gives one draw.
            rng: A numpy generator or a seed.

        Returns:
            The draws.
        """
        size = np.shape(self.p_zero) if size is None else size
        return self.quantile(np.random.default_rng(rng).random(size))

    def pit(self, x: Numbers, uniform: Numbers) -> Numbers:
        """Give the randomized probability integral transform, P(X < x) + uniform P(X = x).

        Args:
            x: One outcome, or one for each forecast.
            uniform: A draw between 0 and 1 for each, which spreads a zero over its mass.

        Returns:
            Values that are uniform and independent if the forecasts are right.
        """
        x = as_array(x)
        return plain(self.cdf(x) - (x == 0) * self.p_zero * (1 - uniform))

    def _central_moment(self, order: int) -> Numbers:
        raw = [1.0, *(self.moment(k) for k in range(1, order + 1))]
        mean = raw[1]
        with np.errstate(invalid="ignore"):
            total = sum(
                math.comb(order, k) * raw[k] * (-mean) ** (order - k) for k in range(order + 1)
            )
        return plain(np.where(np.isfinite(raw[order]), total, raw[order]))

    def _standard_moment(self, order: int) -> Numbers:
        with np.errstate(invalid="ignore"):
            return plain(np.divide(self._central_moment(order), self.variance ** (order / 2)))

    def _log_mass(self, lower: Floats, upper: Floats) -> Floats:
        """The log probability of a non-zero value between two bounds."""
        mass = self._nonzero_cdf(upper) - self._nonzero_cdf(lower)
        with np.errstate(divide="ignore", invalid="ignore"):
            by_density = self._nonzero_logpdf((lower + upper) / 2) + np.log(upper - lower)
            log_mass = np.where(mass > _LEAST_EXACT_MASS, np.log(mass), by_density)
            return np.log1p(-self.p_zero) + log_mass

    def _inner_level(self, level: Numbers) -> tuple[Numbers, Numbers]:
        """The level among the non-zero values, and whether it falls on the mass at zero."""
        p_nonzero = 1 - self.p_zero
        p_negative = p_nonzero * self._p_negative()
        beyond_zero = level - p_negative - self.p_zero
        negative_part = np.where(level < p_negative, level, p_negative)
        positive_part = np.where(beyond_zero > 0, beyond_zero, 0.0)
        inner = (negative_part + positive_part) / (p_nonzero + 1e-300)
        inner = np.where((level == 1) | (inner > 1), 1.0, inner)
        at_zero = (level > p_negative) & (beyond_zero <= 0) | (p_nonzero == 0)
        return inner, at_zero

    @abstractmethod
    def _p_negative(self) -> Numbers:
        """The share of the non-zero values that is negative."""

    @abstractmethod
    def _nonzero_moment(self, order: int) -> Numbers: ...

    @abstractmethod
    def _nonzero_cdf(self, x: Numbers) -> Numbers: ...

    @abstractmethod
    def _nonzero_logpdf(self, x: Numbers) -> Numbers: ...

    @abstractmethod
    def _nonzero_quantile(self, level: Numbers) -> Numbers: ...


def plain(values: Numbers) -> Numbers:
    """A Python float in place of an array with no dimensions."""
    return values if isinstance(values, Traced) or np.ndim(values) else float(values)
