"""A distribution that is known by its draws."""

from dataclasses import dataclass, field

import numpy as np

from zerocast.models.common.arrays import Floats, Numbers
from zerocast.models.common.spec import require_choice
from zerocast.models.distributions.arguments import Side, as_array, probabilities, risk_levels
from zerocast.models.distributions.base import plain


@dataclass(frozen=True, eq=False)
class Simulated:
    """A later bar, or the total of several. `HorizonForecast` gives it.

    Its quantiles and risk measures are those of the draws. The three figures are the best that the
    model has, and are exact where it has a closed form.

    Attributes:
        draws: One for each path, in rising order.
        p_zero: The chance of a zero.
        mean: The expected value, zeros included.
        variance: The variance, zeros included.

    Examples:
        >>> from zerocast.models import ZeroAdjustedGARCH
        >>> params = {"omega": 0.05, "alpha1": 0.1, "beta1": 0.85, "pi_omega": 0.0}
        >>> total = ZeroAdjustedGARCH().filter(params).forecast(horizon=4).total
        >>> total.p_zero, round(total.sigma, 6), round(total.value_at_risk(0.05))
        (0.0625, 2.0, 3)
    """

    draws: Floats = field(repr=False)
    p_zero: float
    mean: float
    variance: float

    @property
    def sigma(self) -> float:
        """The standard deviation, zeros included."""
        return float(np.sqrt(self.variance))

    def cdf(self, x: Numbers) -> Numbers:
        """Give the chance of an outcome up to `x`.

        Args:
            x: One value, or several.

        Returns:
            The share of the draws that are at most `x`.
        """
        x = as_array(x)
        shares = self.draws.searchsorted(x, "right") / len(self.draws)
        return plain(np.where(np.isnan(x), np.nan, shares))

    def quantile(self, level: Numbers) -> Numbers:
        """Invert the cdf.

        Args:
            level: One probability, or several.

        Returns:
            The smallest draw x with `cdf(x) ≥ level`.

        Raises:
            InputError: A level lies outside 0 to 1.
        """
        return plain(self.draws[_rank(probabilities(level), len(self.draws))])

    def value_at_risk(self, level: Numbers = 0.01, side: Side = "long") -> Numbers:
        """Give the loss that is exceeded with probability `level` at most.

        Args:
            level: The chance of the tail, at most 0.5. A "99% VaR" has the level 0.01.
            side: "long" loses on a fall, and "short" on a rise.

        Returns:
            The VaR as a positive loss, in the unit of the draws.

        Raises:
            InputError: The level or the side is none of these.
        """
        gains = self._gains(side)
        return plain(0.0 - gains[_rank(risk_levels(level), len(gains))])  # Never a negative zero.

    def expected_shortfall(self, level: Numbers = 0.01, side: Side = "long") -> Numbers:
        """Give the mean of the value at risk over all levels up to `level`.

            ES = VaR + E max(loss − VaR, 0) / level

        Args:
            level: The chance of the tail, at most 0.5.
            side: "long" loses on a fall, and "short" on a rise.

        Returns:
            The ES as a positive loss, in the unit of the draws.

        Raises:
            InputError: The level or the side is none of these.
        """
        var = np.asarray(self.value_at_risk(level, side))
        excess = np.maximum(-self._gains(side) - var[..., None], 0.0).mean(axis=-1)
        return plain(var + excess / as_array(level))

    def _gains(self, side: Side) -> Floats:
        """Those of the position, in rising order."""
        require_choice("side", side, ("long", "short"))
        return self.draws if side == "long" else -self.draws[::-1]


def _rank(level: Numbers, count: int) -> Numbers:
    """The place of the first of some sorted draws whose cdf reaches the level."""
    return (np.arange(1, count + 1) / count).searchsorted(level)
