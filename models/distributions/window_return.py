"""The distribution of a return over many bars."""

import math
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple, Self

import numpy as np
from scipy import special

from zerocast.models.common.arrays import Floats, Numbers
from zerocast.models.common.spec import require_choice
from zerocast.models.distributions.arguments import Side, as_array, require, risk_levels
from zerocast.models.distributions.base import ZeroAugmented, plain

_SUMMED_TICKS = 6
"""A sum over ticks takes so many one by one. Further out, rounding no longer matters."""
_OUTWARD = 1 + 1e-9
"""A return of k ticks must never exceed a VaR of k ticks by an error of rounding."""
_LARGEST_FALL = -1 + 1e-9
_LEAST_MASS = 1e-300


class JohnsonSU(NamedTuple):
    """X = centre + scale · sinh(tail · Z) / √((exp(2 tail²) − 1) / 2), for a standard normal Z.

    `scale` is its standard deviation. Its tails are much like those of Student's t, but its cdf,
    quantiles and partial moments all have closed forms.
    """

    centre: Numbers
    scale: Numbers
    tail: Numbers

    @property
    def stretch(self) -> Numbers:
        return self.scale / np.sqrt(np.expm1(2 * self.tail**2) / 2)

    def score(self, x: Numbers) -> Numbers:
        """The Z of a value."""
        return np.arcsinh((x - self.centre) / self.stretch) / self.tail

    def value(self, z: Numbers) -> Numbers:
        return self.centre + self.stretch * np.sinh(self.tail * z)

    def logpdf(self, x: Numbers) -> Numbers:
        slope = self.tail * np.hypot(x - self.centre, self.stretch)
        return -(self.score(x) ** 2 + math.log(2 * math.pi)) / 2 - np.log(slope)

    def moment_above(self, order: int, z: Numbers) -> Numbers:
        """E[X^order; Z > z]. X sums powers of e^Z, and E[e^(tZ); Z > z] = e^(t²/2) Φ(t−z)."""
        half = self.stretch / 2
        total = 0.0
        for rises in range(order + 1):
            for falls in range(order + 1 - rises):
                ways = math.comb(order, rises) * math.comb(order - rises, falls)
                factor = half**rises * (-half) ** falls * self.centre ** (order - rises - falls)
                t = (rises - falls) * self.tail
                total = total + ways * factor * np.exp(t * t / 2) * special.ndtr(t - z)
        return total


@dataclass(frozen=True)
class WindowReturn(ZeroAugmented, family="window_return"):
    """A return that is zero, or else a heavy-tailed X, rounded to a non-zero number of ticks.

        X = centre + scale · sinh(tail · Z) / √((exp(2 tail²) − 1) / 2),  Z ~ N(0, 1)

    X is Johnson's SU. What would round to no tick is left out, so that `p_zero` is all the mass at
    zero. `logpdf` and `pit` take a move as the ticks that it counts as.

    Args:
        p_zero: The chance that the price ends where it began.
        centre: The mean of X.
        scale: The standard deviation of X.
        tail: The weight of its tails. Near 0 it is normal, and at 0.6 its kurtosis is 5.7.
        tick: One price step, as a share of the price or in its units. With 0, a move is X itself.
        compounding: k ticks are a return of ln(1 + compounding · k · tick) / compounding. It is 1
            for a log return, and 0 for a difference of prices.

    Raises:
        InputError: A parameter is out of its range.

    Examples:
        The last trade was at the ask, so the price is more likely to end a tick lower than higher.

        >>> forecast = WindowReturn(0.5, centre=-0.005, scale=0.006, tail=0.6, tick=0.01)
        >>> round(forecast.value_at_risk(0.05), 6), forecast.value_at_risk(0.1, side="short")
        (0.01, 0.0)
    """

    p_zero: Numbers
    centre: Numbers
    scale: Numbers
    tail: Numbers
    tick: Numbers = 0.0
    compounding: Numbers = 0.0

    def __post_init__(self) -> None:
        require((self.p_zero >= 0) & (self.p_zero < 1), "p_zero must be at least 0 and below 1")
        require((self.scale > 0) & (self.tail > 0), "scale and tail must be positive")
        require(abs(self.centre) < math.inf, "centre must be finite")
        require(self.tick >= 0, "tick must not be negative")

    @property
    def mean(self) -> Numbers:
        """The expected return, zeros included."""
        return self.moment(1)

    @property
    def sigma(self) -> Numbers:
        """The standard deviation, zeros included."""
        return plain(np.sqrt(self.variance))

    def value_at_risk(self, level: Numbers = 0.01, side: Side = "long") -> Numbers:
        """Give the loss that is exceeded with probability `level` at most.

        Args:
            level: The chance of a larger loss, such as 0.01.
            side: "long" loses in a fall, and "short" in a rise.

        Returns:
            The loss as a positive return. It is 0 where the level reaches the mass at zero.

        Raises:
            InputError: `level` or `side` is out of its range.
        """
        return 0.0 - self._held(side).quantile(risk_levels(level))

    def expected_shortfall(self, level: Numbers = 0.01, side: Side = "long") -> Numbers:
        """Give the mean of the value at risk over all levels up to `level`.

            ES = VaR + E[max(loss − VaR, 0)] / level

        Args:
            level: The share of the worst outcomes to average over, such as 0.01.
            side: "long" loses in a fall, and "short" in a rise.

        Returns:
            The loss as a positive return.

        Raises:
            InputError: `level` or `side` is out of its range.
        """
        var = self.value_at_risk(level, side)
        loss = self._held(side)._mirrored
        excess = loss._nonzero_moment_above(1, var) - var * (1 - loss._nonzero_cdf(var))
        excess = (1 - self.p_zero) * excess + self.p_zero * np.maximum(-var, 0.0)
        return plain(var + np.maximum(excess, 0.0) / level)

    def pit(self, x: Numbers, uniform: Numbers) -> Numbers:
        """Give the probability integral transform, which is uniform if the forecasts are right.

        Args:
            x: The return that came.
            uniform: A draw from 0 to 1. It spreads the result over the mass of the return's tick.

        Returns:
            A number from 0 to 1.
        """
        x = as_array(x)
        lower, upper = map(self._share_below, self._cell(x))
        of_a_move = (1 - self.p_zero) * (lower + uniform * (upper - lower)) + self.p_zero * (x > 0)
        at_zero = (1 - self.p_zero) * self._p_negative() + uniform * self.p_zero
        return plain(np.where(x == 0, at_zero, of_a_move))

    # The grid.

    @cached_property
    def _law(self) -> JohnsonSU:
        return JohnsonSU(self.centre, self.scale, self.tail)

    @cached_property
    def _mirrored(self) -> Self:
        return replace(self, centre=-self.centre, compounding=-self.compounding)

    def _held(self, side: Side) -> Self:
        """The distribution of the position's gain."""
        require_choice("side", side, ("long", "short"))
        return self if side == "long" else self._mirrored

    @cached_property
    def _bend(self) -> Numbers:
        """`compounding`, but never 0: the formula of the logs then gives the differences too."""
        return np.where(self.compounding == 0, 1e-100, self.compounding)

    def _as_return(self, ticks: Numbers) -> Floats:
        return np.log1p(np.maximum(self._bend * self.tick * ticks, _LARGEST_FALL)) / self._bend

    def _as_ticks(self, x: Numbers) -> Floats:
        with np.errstate(over="ignore"):
            return np.expm1(self._bend * x) / self._bend / np.where(self.tick > 0, self.tick, 1.0)

    def _cell(self, x: Numbers) -> tuple[Floats, Floats]:
        """The edges of the values of X that are rounded to the same move as `x`."""
        ticks = np.copysign(np.maximum(np.abs(np.rint(self._as_ticks(x))), 1), x)
        lower = np.where(self.tick > 0, self._as_return(ticks - 0.5), x)
        return lower, np.where(self.tick > 0, self._as_return(ticks + 0.5), x)

    def _last_tick_up_to(self, x: Numbers) -> Floats:
        ticks = self._as_ticks(x)
        return np.floor(ticks + 1e-6 * np.minimum(np.abs(ticks), 1e3))

    # The moves: X, given that it does not round to zero.

    @cached_property
    def _masses(self) -> tuple[Floats, Floats]:
        """The chances that X rounds to a fall, and to a rise."""
        fall = special.ndtr(self._law.score(self._as_return(-0.5)))
        rise = special.ndtr(-self._law.score(self._as_return(0.5)))
        return fall + _LEAST_MASS, rise + _LEAST_MASS

    def _share_below(self, edge: Numbers) -> Floats:
        """The share of the moves whose X lies below an edge of a tick's cell."""
        fall, rise = self._masses
        z = self._law.score(edge)
        beyond = special.ndtr(np.where(edge < 0, z, -z)) / (fall + rise)
        return np.where(edge < 0, beyond, 1 - beyond)

    def _p_negative(self) -> Numbers:
        fall, rise = self._masses
        return fall / (fall + rise)

    def _nonzero_cdf(self, x: Numbers) -> Numbers:
        with np.errstate(invalid="ignore"):
            edge = self._as_return(self._last_tick_up_to(x) + 0.5)
        return self._share_below(np.where(self.tick > 0, edge, x))

    def _nonzero_logpdf(self, x: Numbers) -> Numbers:
        lower, upper = map(self._law.score, self._cell(x))
        # Each cell is read from its own tail, where the normal cdf has all its digits.
        mass = np.abs(special.ndtr(-np.sign(x) * lower) - special.ndtr(-np.sign(x) * upper))
        return np.where(self.tick > 0, np.log(mass / sum(self._masses)), self._law.logpdf(x))

    def _nonzero_quantile(self, level: Numbers) -> Numbers:
        moves = sum(self._masses)
        is_fall = level <= self._p_negative()
        z = special.ndtri(np.where(is_fall, level, 1 - level) * np.minimum(moves, 1.0))
        x = self._law.value(np.where(is_fall, z, -z))
        ticks = np.ceil(self._as_ticks(x) - 0.5)
        ticks = np.where(is_fall, np.minimum(ticks, -1), np.maximum(ticks, 1))
        with np.errstate(invalid="ignore"):
            return np.where(self.tick > 0, self._as_return(ticks) * _OUTWARD, x)

    def _nonzero_moment(self, order: int) -> Numbers:
        falls = self._mirrored._nonzero_moment_above(order, 0.0)
        return self._nonzero_moment_above(order, 0.0) + (-1) ** order * falls

    def _nonzero_moment_above(self, order: int, x: Numbers) -> Numbers:
        """E[move^order; move > x]: the nearest ticks one by one, and then X as it is."""
        last = self._last_tick_up_to(x)
        rank = max(np.ndim(last), np.ndim(self._masses[0]))
        ticks = last + np.arange(_SUMMED_TICKS + 1).reshape(-1, *[1] * rank)
        z = self._law.score(np.where(self.tick > 0, self._as_return(ticks + 0.5), x))
        cells = -np.diff(special.ndtr(-z), axis=0)
        near = (self._as_return(ticks[1:]) ** order * cells).cumsum(axis=0)[-1]
        return (near + self._law.moment_above(order, z[-1])) / sum(self._masses)
