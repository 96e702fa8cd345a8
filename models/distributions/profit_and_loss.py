"""The distribution of a portfolio's profit."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from zerocast.models.common.arrays import Floats, Numbers
from zerocast.models.distributions.arguments import as_array, probabilities, require, risk_levels
from zerocast.models.distributions.base import Distribution, Seed, Size, plain


@dataclass(frozen=True)
class ProfitAndLoss(Distribution, family="profit_and_loss"):
    """One forecast of a profit in money, as a table of quantiles with straight lines between them.

    Equal quantiles are a mass at that value, such as the chance that no price moves.

    Args:
        levels: They rise from 0 to 1.
        quantiles: The profit at each level.

    Raises:
        InputError: The levels do not rise from 0 to 1, or the quantiles fall.

    Examples:
        >>> forecast = ProfitAndLoss(levels=(0, 0.1, 0.9, 1), quantiles=(-100, 0, 0, 100))
        >>> forecast.value_at_risk(0.05), forecast.expected_shortfall(0.05), forecast.cdf(0)
        (50.0, 75.0, 0.9)
    """

    levels: tuple[float, ...]
    quantiles: tuple[float, ...]

    def __post_init__(self) -> None:
        levels, quantiles = self._table
        require(1 < len(levels) == len(quantiles), "each of two or more levels needs a quantile")
        rises = levels[0] == 0 and levels[-1] == 1 and (np.diff(levels) > 0).all()
        require(bool(rises), "the levels must rise from 0 to 1")
        require(np.diff(quantiles) >= 0, "the quantiles must not fall")

    @property
    def mean(self) -> float:
        """The expected profit."""
        return float(self._area(1.0))

    def quantile(self, level: Numbers) -> Numbers:
        """Invert the cdf.

        Args:
            level: One probability, or many.

        Returns:
            The smallest profit with `cdf(profit) ≥ level`.

        Raises:
            InputError: A level lies outside 0 to 1.
        """
        return plain(np.interp(probabilities(level), *self._table))

    def cdf(self, x: Numbers) -> Numbers:
        """Give the chance of a profit up to `x`.

        Args:
            x: One amount, or many.

        Returns:
            P(X ≤ x).
        """
        levels, quantiles = self._table
        return plain(np.interp(as_array(x), quantiles, levels, left=0.0))

    def pit(self, x: Numbers, uniform: Numbers) -> Numbers:
        """Give the randomized probability integral transform, P(X < x) + uniform P(X = x).

        Args:
            x: The profit that came.
            uniform: A draw from 0 to 1.

        Returns:
            A number from 0 to 1.
        """
        below = self._below(x)
        return plain(below + uniform * (self.cdf(x) - below))

    def logpdf(self, x: Numbers) -> Numbers:
        """Give the log score of outcomes.

        Args:
            x: One profit, or many.

        Returns:
            The log of the mass at `x` where there is one, and else of the density.
        """
        x = as_array(x)
        levels, quantiles = self._table
        with np.errstate(divide="ignore"):
            densities = np.r_[0.0, np.diff(levels) / np.diff(quantiles), 0.0]
            density = np.where(np.isnan(x), np.nan, densities[quantiles.searchsorted(x, "right")])
            is_mass = quantiles.searchsorted(x, "right") > quantiles.searchsorted(x) + 1
            return plain(np.log(np.where(is_mass, self.cdf(x) - self._below(x), density)))

    def sample(self, size: Size = None, rng: Seed = None) -> Numbers:
        """Draw independent profits.

        Args:
            size: The shape of the result. By default it is one draw.
            rng: A numpy generator or a seed.

        Returns:
            The draws.
        """
        return self.quantile(np.random.default_rng(rng).random(size))

    def value_at_risk(self, level: Numbers = 0.01) -> Numbers:
        """Give the loss that is exceeded with probability `level` at most.

        Args:
            level: The chance of a larger loss, such as 0.01.

        Returns:
            The loss as a positive amount.

        Raises:
            InputError: `level` is out of its range.
        """
        return 0.0 - self.quantile(risk_levels(level))

    def expected_shortfall(self, level: Numbers = 0.01) -> Numbers:
        """Give the mean of the value at risk over all levels up to `level`.

        Args:
            level: The share of the worst outcomes to average over, such as 0.01.

        Returns:
            The loss as a positive amount.

        Raises:
            InputError: `level` is out of its range.
        """
        return plain(0.0 - self._area(risk_levels(level)) / level)

    @classmethod
    def _holds_many(cls, plain: Mapping[str, Any]) -> bool:
        return False

    @cached_property
    def _table(self) -> tuple[Floats, Floats]:
        return np.array(self.levels, np.float64), np.array(self.quantiles, np.float64)

    def _below(self, x: Numbers) -> Floats:
        """P(X < x). Among equal quantiles `np.interp` takes the last, so the table is mirrored."""
        levels, quantiles = self._table
        return np.interp(-as_array(x), -quantiles[::-1], levels[::-1], left=1.0)

    def _area(self, level: Numbers) -> Floats:
        """The integral of the quantiles from 0 to a level."""
        levels, quantiles = self._table
        reached = np.minimum(levels, np.asarray(level)[..., None])
        heights = np.interp(reached, levels, quantiles)
        return (np.diff(reached) * (heights[..., 1:] + heights[..., :-1])).sum(axis=-1) / 2
