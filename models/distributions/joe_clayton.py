"""The Joe-Clayton copula, in logs. In plain floats its cells cancel at high tail dependence."""

import itertools
import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from zerocast.models.common.arrays import Floats, Numbers
from zerocast.models.distributions.arguments import require
from zerocast.models.distributions.copulas import Copula, GridCopula, log_one_minus_exp
from zerocast.models.distributions.grids.copula_cdf import JOE_CLAYTON

_TINY = -36.0
"""Below this, exp(x) is lost beside 1."""


def upper_exponent(tau_upper: Numbers) -> Numbers:
    """The paper's η of the upper tail."""
    return math.log(2) / np.log(2 - tau_upper)


def lower_exponent(tau_lower: Numbers) -> Numbers:
    """The paper's η of the lower tail."""
    return -math.log(2) / np.log(tau_lower)


def _log_expm1(x: Numbers) -> Numbers:
    return x + log_one_minus_exp(-x)


@dataclass(frozen=True)
class JoeClayton(Copula, family="joe_clayton"):
    """A copula with its own dependence in each tail. Bien et al. (2007), equation 14.

        C = ψ(Σ g(uₖ)),  g(u) = (1 − (1 − u)^upper)^−lower − 1
        ψ(t) = 1 − w^(1 / upper),  w = 1 − (1 + t)^(−1 / lower)

    Here upper = 1 / log₂(2 − `tau_upper`) and lower = −1 / log₂ `tau_lower`. With more than two
    series, a cell's error is 1e-15 absolutely, and not relatively.

    Args:
        tau_upper: The chance of one series' extreme rise, given another's.
        tau_lower: The same of a fall.

    Raises:
        InputError: One of them is not strictly between 0 and 1.

    Examples:
        >>> from zerocast.models import IntegerHurdle, JointCounts
        >>> side = IntegerHurdle(p_down=0.2, p_up=0.2, scale_down=0.5, scale_up=0.5, kappa=2.0)
        >>> both = JointCounts((side, side), copula=JoeClayton(tau_upper=0.8, tau_lower=0.2))
        >>> both.pmf((2, 2)) > 2 * both.pmf((-2, -2))
        True
    """

    tau_upper: Numbers
    tau_lower: Numbers

    def __post_init__(self) -> None:
        for tau in (self.tau_upper, self.tau_lower):
            require((tau > 0) & (tau < 1), "a tail dependence must lie between 0 and 1")

    @cached_property
    def _upper(self) -> Numbers:
        return upper_exponent(self.tau_upper)

    @cached_property
    def _lower(self) -> Numbers:
        return lower_exponent(self.tau_lower)

    def _for_grid(self) -> GridCopula:
        return GridCopula(JOE_CLAYTON, self._upper, self._lower)

    def _log_generator(self, log_u: Floats, log_rest: Floats) -> Floats:
        """ln g(u)."""
        log_power = self._upper * log_rest
        inner = np.where(log_u < _TINY, log_u + np.log(self._upper), log_one_minus_exp(log_power))
        exact = _log_expm1(-self._lower * inner)
        return np.where(log_power < _TINY, log_power + np.log(self._lower), exact)

    def _log_w(self, log_t: Floats) -> Floats:
        exact = log_one_minus_exp(-np.logaddexp(0, log_t) / self._lower)
        return np.where(log_t < _TINY, log_t - np.log(self._lower), exact)

    def _psi(self, log_t: Floats) -> Floats:
        return -np.expm1(self._log_w(log_t) / self._upper)

    def _log_fall(self, log_t: Floats, log_step: Floats) -> Floats:
        """ln(ψ(t) − ψ(t + step)), with no subtraction."""
        log_w = self._log_w(log_t)
        log_base = np.logaddexp(0, log_t)
        rise = self._log_w(log_step - log_base) - log_base / self._lower - log_w
        exact = _log_expm1(np.logaddexp(0, rise) / self._upper)
        return log_w / self._upper + np.where(rise < _TINY, rise - np.log(self._upper), exact)

    def _log_curvature(self, log_t: Floats) -> Floats:
        """The log of the second derivative of ψ."""
        log_w = self._log_w(log_t)
        log_base = np.logaddexp(0, log_t)
        log_w_slope = -(1 / self._lower + 1) * log_base - np.log(self._lower)
        bend = np.logaddexp(
            np.log1p(-1 / self._upper) + log_w_slope - log_w, np.log1p(1 / self._lower) - log_base
        )
        return (1 / self._upper - 1) * log_w + log_w_slope - np.log(self._upper) + bend

    def _log_cell_inside(self, log_u: Floats, log_rest: Floats) -> Floats:
        generators = self._log_generator(log_u, log_rest)
        if len(generators) != 2:
            return self._log_cell_by_corners(generators)
        # The cell is a second difference of ψ, with one step of t for each series.
        low = generators[:, 0]
        high = generators[:, 1]
        short, long = np.sort(low + log_one_minus_exp(np.minimum(high - low, 0.0)), axis=0)
        log_t = np.logaddexp(*high)
        near = self._log_fall(log_t, short)
        far = self._log_fall(np.logaddexp(log_t, long), short)
        # Where the two falls all but cancel, the curvature hardly changes over the cell.
        middle = np.logaddexp(log_t, np.logaddexp(short, long) - math.log(2))
        flat = self._log_curvature(middle) + short + long
        return np.where(far - near < -1e-4, near + log_one_minus_exp(far - near), flat)

    def _log_cell_by_corners(self, generators: Floats) -> Floats:
        """Equation 10: the copula at all the corners, with alternating signs."""
        series = np.arange(len(generators))
        cell: Numbers = 0.0
        for corner in itertools.product((0, 1), repeat=len(generators)):
            log_t = np.logaddexp.reduce(generators[series, corner])
            cell += (-1) ** corner.count(0) * self._psi(log_t)
        return np.log(np.maximum(cell, 0.0))

    def _draw(self, series: int, shape: tuple[int, ...], rng: np.random.Generator) -> Floats:
        """By its frailty, a gamma variable whose shape has Sibuya's law. Both overflow floats."""

        def log_gamma(alpha: Numbers) -> Floats:
            return np.log(rng.gamma(alpha + 1, size=shape)) - rng.exponential(size=shape) / alpha

        log_odds = log_gamma(1 / self._upper) - log_gamma(1 - 1 / self._upper)
        wait = rng.exponential(size=shape)
        count = 1 + np.floor(wait / np.logaddexp(0, np.maximum(log_odds, _TINY)))
        log_frailty = log_gamma(count / self._lower) + np.maximum(_TINY - log_odds, 0.0)
        with np.errstate(divide="ignore"):
            return self._psi(np.log(rng.exponential(size=(series, *shape))) - log_frailty)
