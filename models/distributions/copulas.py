"""Copulas: the probability of a cell, with all its digits even far in the tails, and draws."""

import itertools
import math
from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import special

from zerocast.models.common.arrays import Floats, Numbers
from zerocast.models.distributions.arguments import require
from zerocast.models.distributions.family import Family
from zerocast.models.distributions.grids.copula_cdf import GAUSSIAN, JOE_CLAYTON

_LOWEST_LOG = -1e7
_TINY = -36.0


class Copula(Family, ABC):
    """Cells come as ln u and ln(1 − u), indexed by series, lower or upper edge, and forecast."""

    def _log_cell(self, log_u: Floats, log_rest: Floats) -> Floats:
        with np.errstate(all="ignore"):
            ends = (np.clip(logs, _LOWEST_LOG, 0.0) for logs in (log_u, log_rest))
            return self._log_cell_inside(*ends)

    @abstractmethod
    def _log_cell_inside(self, log_u: Floats, log_rest: Floats) -> Floats: ...

    @abstractmethod
    def _draw(self, series: int, shape: tuple[int, ...], rng: np.random.Generator) -> Floats: ...

    @abstractmethod
    def _compiled(self) -> tuple[int, Numbers, Numbers]:
        """The kind and the two parameters that `quotes.grid` reads."""


def _log_one_minus_exp(x: Numbers) -> Numbers:
    return np.where(x > -0.7, np.log(-np.expm1(x)), np.log1p(-np.exp(x)))


def _log_expm1(x: Numbers) -> Numbers:
    return x + _log_one_minus_exp(-x)


def exponents(tau_upper: Any, tau_lower: Any) -> tuple[Numbers, Numbers]:
    """The paper's η of the upper and of the lower tail."""
    return math.log(2) / np.log(2 - tau_upper), -math.log(2) / np.log(tau_lower)


@dataclass(frozen=True)
class JoeClayton(Copula, family="joe_clayton"):
    """Bien, Nolte and Pohlmeier (2007), equation 14.

    `tau_upper` is the chance of one series' extreme rise given the other's, and `tau_lower` that of
    a fall. With more than two series, a cell's error is 1e-15 absolutely, and not relatively.
    """

    tau_upper: Numbers
    tau_lower: Numbers

    def __post_init__(self) -> None:
        for tau in (self.tau_upper, self.tau_lower):
            require((tau > 0) & (tau < 1), "a tail dependence must lie between 0 and 1")

    def _compiled(self) -> tuple[int, Numbers, Numbers]:
        return JOE_CLAYTON, *exponents(self.tau_upper, self.tau_lower)

    # The copula is ψ(t), where t sums the margins' generators, and ψ = 1 − w^(1/upper).

    def _log_w(self, log_t: Floats) -> Floats:
        lower = self._compiled()[2]
        exact = _log_one_minus_exp(-np.logaddexp(0, log_t) / lower)
        return np.where(log_t < _TINY, log_t - np.log(lower), exact)

    def _psi(self, log_t: Floats) -> Floats:
        return -np.expm1(self._log_w(log_t) / self._compiled()[1])

    def _log_fall(self, log_t: Floats, log_step: Floats) -> Floats:
        """ln(ψ(t) − ψ(t + step)), with no subtraction."""
        (_, upper, lower), log_w, grown = (
            self._compiled(),
            self._log_w(log_t),
            np.logaddexp(0, log_t),
        )
        rise = self._log_w(log_step - grown) - grown / lower - log_w
        exact = _log_expm1(np.logaddexp(0, rise) / upper)
        return log_w / upper + np.where(rise < _TINY, rise - np.log(upper), exact)

    def _log_curvature(self, log_t: Floats) -> Floats:
        (_, upper, lower), log_w, grown = (
            self._compiled(),
            self._log_w(log_t),
            np.logaddexp(0, log_t),
        )
        log_w_slope = -(1 / lower + 1) * grown - np.log(lower)
        bend = np.logaddexp(np.log1p(-1 / upper) + log_w_slope - log_w, np.log1p(1 / lower) - grown)
        return (1 / upper - 1) * log_w + log_w_slope - np.log(upper) + bend

    def _log_cell_inside(self, log_u: Floats, log_rest: Floats) -> Floats:
        _, upper, lower = self._compiled()
        power = upper * log_rest
        inner = np.where(log_u < _TINY, log_u + np.log(upper), _log_one_minus_exp(power))
        generators = np.where(power < _TINY, power + np.log(lower), _log_expm1(-lower * inner))
        if len(generators) > 2:
            cell: Any = 0.0
            for corner in itertools.product((0, 1), repeat=len(generators)):
                log_t = np.logaddexp.reduce(generators[np.arange(len(corner)), corner])
                cell += (-1) ** corner.count(0) * self._psi(log_t)
            return np.log(np.maximum(cell, 0.0))
        low, high = generators[:, 0], generators[:, 1]
        short, long = np.sort(low + _log_one_minus_exp(np.minimum(high - low, 0.0)), axis=0)
        log_t = np.logaddexp(*high)
        near, far = self._log_fall(log_t, short), self._log_fall(np.logaddexp(log_t, long), short)
        # Where the two falls all but cancel, the curvature hardly changes over the cell.
        middle = np.logaddexp(log_t, np.logaddexp(short, long) - math.log(2))
        flat = self._log_curvature(middle) + short + long
        return np.where(far - near < -1e-4, near + _log_one_minus_exp(far - near), flat)

    def _draw(self, series: int, shape: tuple[int, ...], rng: np.random.Generator) -> Floats:
        """By its frailty, a gamma variable whose shape has Sibuya's law. Both overflow floats."""
        _, upper, lower = self._compiled()

        def log_gamma(alpha: Numbers) -> Floats:
            return np.log(rng.gamma(alpha + 1, size=shape)) - rng.exponential(size=shape) / alpha

        odds = log_gamma(1 / upper) - log_gamma(1 - 1 / upper)
        wait = rng.exponential(size=shape)
        count = 1 + np.floor(wait / np.logaddexp(0, np.maximum(odds, _TINY)))
        log_frailty = log_gamma(count / lower) + np.maximum(_TINY - odds, 0.0)
        with np.errstate(divide="ignore"):
            return self._psi(np.log(rng.exponential(size=(series, *shape))) - log_frailty)


@dataclass(frozen=True)
class GaussianCopula(Copula, family="gaussian"):
    """All pairs of series have the correlation `rho`. With more than two, it must be positive."""

    rho: Numbers

    def __post_init__(self) -> None:
        require(np.abs(self.rho) <= 0.999, "rho must lie between -0.999 and 0.999")

    def _compiled(self) -> tuple[int, Numbers, Numbers]:
        return GAUSSIAN, self.rho, 0.0

    def _loadings(self, series: int, shape: tuple[int, ...]) -> Floats:
        require(series == 2 or self.rho >= 0, "with more than two series, rho cannot be negative")
        loadings = np.full((series, *shape), np.sqrt(np.abs(self.rho)))
        loadings[0] *= np.where(self.rho < 0, -1.0, 1.0)
        return loadings

    def _log_cell_inside(self, log_u: Floats, log_rest: Floats) -> Floats:
        """The series are independent given a common factor, which is summed over from its mode."""
        edges = np.where(log_u < log_rest, special.ndtri_exp(log_u), -special.ndtri_exp(log_rest))
        loadings, deviation = (
            self._loadings(len(edges), edges.shape[2:]),
            np.sqrt(1 - np.abs(self.rho)),
        )

        def log_density(factor: Floats) -> Floats:
            low, high = (edges.swapaxes(0, 1) - loadings * factor) / deviation
            low, high = special.log_ndtr(np.where(low > 0, [-high, -low], [low, high]))
            return (high + _log_one_minus_exp(low - high)).sum(axis=0) - factor**2 / 2

        reach = np.abs(edges).max(axis=(0, 1)) * len(edges) + 1
        mode, step = np.zeros_like(reach), 0.6 * deviation / math.sqrt(len(edges))
        while (unsettled := reach > step).any():
            reach = reach / 2
            rises = log_density(mode + step / 2) > log_density(mode - step / 2)
            mode = mode + unsettled * np.where(rises, reach, -reach)
        total = log_density(mode)
        for distance in itertools.count(1):
            more = np.logaddexp(*(log_density(mode + side * distance * step) for side in (-1, 1)))
            if not (matters := more > total - 30).any():
                break
            total = np.where(matters, np.logaddexp(total, more), total)
        return total + np.log(step / math.sqrt(2 * math.pi))

    def _draw(self, series: int, shape: tuple[int, ...], rng: np.random.Generator) -> Floats:
        own = np.sqrt(1 - np.abs(self.rho)) * rng.standard_normal((series, *shape))
        return special.ndtr(self._loadings(series, shape) * rng.standard_normal(shape) + own)
