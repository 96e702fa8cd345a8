"""The continuous ranked probability score, in the way that suits each kind of forecast."""

import math
from typing import Protocol, cast

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from scipy import special

from zerocast.models.common.arrays import Floats, Numbers
from zerocast.models.diagnostics.scores import pinball, require_one_each
from zerocast.models.diagnostics.series import as_numbers, lined_up
from zerocast.models.distributions.arguments import require
from zerocast.models.distributions.integer_hurdle import IntegerHurdle
from zerocast.models.distributions.move_sizes import WHOLE_FROM, Landing
from zerocast.models.distributions.on_ticks import OnTicks
from zerocast.models.distributions.tick_returns import BookReturns, TickReturns, landings

_NODES = 128
_TERMS = 48
"""A sum over ticks has so many terms, and an integral for the rest."""
_NEGLIGIBLE_TAIL = 1e-10


class HasQuantiles(Protocol):
    """A forecast of ours, or the like."""

    def cdf(self, x: Numbers, /) -> Numbers: ...

    def quantile(self, level: Numbers, /) -> Numbers: ...


def crps(outcomes: ArrayLike, forecasts: HasQuantiles | ArrayLike) -> Floats:
    """Give the continuous ranked probability score, in the unit of the outcomes.

        CRPS = ∫ (F(x) − 1{x ≥ y})² dx

    It is summed exactly for draws and for zerocast's forecasts on a grid of ticks. For other
    distributions it is integrated, to about four digits.

    Args:
        outcomes: What happened, y.
        forecasts: A distribution with `cdf` and `quantile`, or a row of draws for each outcome.

    Returns:
        The loss of each outcome, or NaN for a missing one.

    Raises:
        InputError: There are more or fewer forecasts than outcomes.

    Examples:
        >>> from zerocast.models import ZeroAdjustedNormal
        >>> crps([0.0, 2.0], ZeroAdjustedNormal(p_zero=0.0, sigma=1.0)).round(3)
        array([0.234, 1.453])
    """
    (values,) = lined_up(outcomes=outcomes)
    if not hasattr(forecasts, "quantile") or isinstance(forecasts, pd.Series | pd.DataFrame):
        return _of_draws(values, as_numbers(cast(ArrayLike, forecasts), "draws"))
    require_one_each(values, forecasts)
    if isinstance(forecasts, TickReturns):
        return _of_tick_returns(values, forecasts)
    if isinstance(forecasts, IntegerHurdle | OnTicks):
        return _of_cells(values, forecasts, getattr(forecasts, "step", 1.0))
    return _by_quadrature(values, cast(HasQuantiles, forecasts))


def _of_draws(outcomes: Floats, draws: Floats) -> Floats:
    draws = np.sort(np.atleast_2d(draws), axis=1)
    require(len(draws) in (1, len(outcomes)), "each outcome needs one row of draws")
    levels = (np.arange(draws.shape[1]) + 0.5) / draws.shape[1]
    return 2 * pinball(outcomes[:, None] - draws, levels).mean(axis=1)


def _by_quadrature(outcomes: Floats, forecasts: HasQuantiles) -> Floats:
    """Twice the pinball loss over all levels.

    It is smooth on each side of the outcome's own level, and a cosine crowds the nodes into the
    tails.
    """
    own = forecasts.cdf(np.nan_to_num(outcomes))
    total = np.zeros(np.shape(own))
    for angle in (np.arange(_NODES) + 0.5) * math.pi / _NODES:
        for low, width in ((0.0, own), (own, 1 - own)):
            level = np.clip(low + width * (1 - math.cos(angle)) / 2, 1e-15, 1 - 1e-15)
            total += width * math.sin(angle) * pinball(outcomes - forecasts.quantile(level), level)
    return total * math.pi / _NODES


def _of_cells(outcomes: Floats, forecasts: HasQuantiles, step: float) -> Floats:
    """The cdf is flat from each multiple of `step` to the next."""
    low = np.min(forecasts.quantile(_NEGLIGIBLE_TAIL))
    high = np.max(forecasts.quantile(1 - _NEGLIGIBLE_TAIL))
    total = np.abs(outcomes - np.clip(outcomes, low, high))
    for start in np.arange(low, high, step):
        cdf = forecasts.cdf(start)
        before = np.clip(outcomes - start, 0.0, step)
        total = total + before * cdf**2 + (step - before) * (1 - cdf) ** 2
    return total


def _of_tick_returns(outcomes: Floats, forecasts: TickReturns) -> Floats:
    """With S(x) the chance of a move beyond x in one direction, and all integrals from 0,

    CRPS = ∫ S_up² + ∫ S_down² + |y| − 2 ∫ S(x) 1{x < |y|},  S in the direction of y
    """
    p_up = (1 - forecasts.p_zero) * forecasts.up_share
    p_down = (1 - forecasts.p_zero) * (1 - forecasts.up_share)
    squares = p_up**2 * _AllMoves(forecasts, is_fall=False).area_of_square()
    squares = squares + p_down**2 * _AllMoves(forecasts, is_fall=True).area_of_square()
    size = np.abs(outcomes)
    own = _AllMoves(forecasts, is_fall=outcomes < 0)
    return squares + size - 2 * np.where(outcomes < 0, p_down, p_up) * own.area_up_to(size)


class _AllMoves:
    """The ordinary moves in one direction, mixed with those that end at a quote."""

    def __init__(self, forecasts: TickReturns, is_fall: Numbers) -> None:
        scale = np.where(is_fall, forecasts.scale_down, forecasts.scale_up)
        self._ordinary = _Moves(forecasts, scale)
        self._quotes: tuple[Landing, ...] = ()
        if isinstance(forecasts, BookReturns):
            self._quotes = landings(forecasts, is_fall)
        self._ordinary_share = 1 - sum(quote.share for quote in self._quotes)

    def area_of_square(self) -> Floats:
        total = self._ordinary_share**2 * self._ordinary.area_of_square()
        for quote in self._quotes:
            with_ordinary = self._ordinary_share * self._ordinary.area_up_to(quote.size)
            total = total + quote.share * (with_ordinary + self.area_up_to(quote.size))
        return total

    def area_up_to(self, size: Floats) -> Floats:
        at_quotes = sum(quote.share * np.minimum(quote.size, size) for quote in self._quotes)
        return self._ordinary_share * self._ordinary.area_up_to(size) + at_quotes


class _Moves:
    """The ordinary moves in one direction. One exceeds x with the chance

        part_share (1 − x / widest)⁺ + (1 − part_share) G(x rounded down to whole ticks)

    where G(x) = (1 + (x / scale)^a / η)^−η, and `widest` is the largest part of a tick.
    """

    def __init__(self, forecasts: TickReturns, scale: Numbers) -> None:
        self._scale = scale
        self._a = forecasts.a
        self._eta = forecasts.eta
        self._tick = forecasts.tick
        self._parts = forecasts.part_share
        self._wholes = 1 - forecasts.part_share
        self._widest = WHOLE_FROM * forecasts.tick

    def area_of_square(self) -> Floats:
        of_parts = self._widest * self._parts * (self._parts / 3 + self._wholes)
        return of_parts + self._wholes**2 * self._sum_from(0.0, power=2)

    def area_up_to(self, size: Floats) -> Floats:
        on_grid = self._tick > 0
        step = np.where(on_grid, self._tick, 1.0)
        within = np.minimum(size, self._widest)
        of_parts = within - within**2 / (2 * WHOLE_FROM * step)
        last = np.where(on_grid, np.floor(size / step) * step, size)
        of_wholes = self._sum_from(0.0, power=1) - self._sum_from(last, power=1)
        of_wholes = of_wholes + (size - last) * self._exceeds(last)
        return self._parts * of_parts + self._wholes * of_wholes

    def _odds(self, size: Numbers) -> Floats:
        return (size / self._scale) ** self._a / self._eta

    def _exceeds(self, size: Numbers) -> Floats:
        return np.exp(-self._eta * np.log1p(self._odds(size)))

    def _sum_from(self, start: Numbers, power: int) -> Floats:
        """tick Σₖ G(start + k tick)^power. The rest follows from Euler and Maclaurin's formula."""

        def height(k: int) -> Floats:
            return self._exceeds(start + k * self._tick) ** power

        terms = sum(height(k) for k in range(_TERMS))
        correction = (height(_TERMS) - height(_TERMS - 1)) / 24
        odds = self._odds(start + (_TERMS - 0.5) * self._tick)
        near = 1 / self._a
        far = power * self._eta - near
        whole = self._scale * self._eta**near * near * special.beta(near, far)
        rest = whole * special.betainc(far, near, 1 / (1 + odds))
        return self._tick * (terms + correction) + rest
