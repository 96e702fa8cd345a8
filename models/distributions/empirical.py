"""Returns whose innovations follow the residuals of a fit."""

import math
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple, Self

import numpy as np
from scipy import special

from zerocast.models.common.arrays import Floats, Numbers
from zerocast.models.distributions.arguments import as_array, require
from zerocast.models.distributions.zero_adjusted import ZeroAdjusted

KNOTS = 65
_IN_EACH_TAIL = 8
_LEAST_GAP = 1e-4
_LEAST_EXCESS = 0.05


def tabulate(residuals: Floats) -> Floats:
    """`tail`, `excess_down`, `excess_up` and then the knots of a sample."""
    tail = min(max(_IN_EACH_TAIL / len(residuals), 1e-4), 0.2)
    # Tied residuals would give an infinite density.
    knots = np.quantile(residuals, _levels(tail, KNOTS)) + _LEAST_GAP * np.linspace(-1, 1, KNOTS)
    excess_down = np.maximum(knots[0] - residuals, 0).mean() / tail
    excess_up = np.maximum(residuals - knots[-1], 0).mean() / tail
    return np.array([tail, max(excess_down, _LEAST_EXCESS), max(excess_up, _LEAST_EXCESS), *knots])


def _levels(tail: Numbers, count: int) -> Floats:
    return special.expit(special.logit(as_array(tail))[..., None] * np.linspace(1, -1, count))


class _Piece(NamedTuple):
    """Two neighbouring knots, and the cdf at each."""

    low: Floats
    high: Floats
    cdf_low: Floats
    cdf_high: Floats


@dataclass(frozen=True)
class ZeroAdjustedEmpirical(ZeroAdjusted, family="zero_adjusted_empirical"):
    """A return that is zero, or else follows a table of the quantiles of w.

        r = σ w I / √π,  P(I = 1) = π = 1 − p_zero

    The density of w is flat between the knots, and exponential beyond the first and the last.
    w keeps the mean and variance that the residuals had.

    Args:
        p_zero: The chance of a zero return, at least 0 and below 1.
        sigma: The scale, which is the standard deviation if w has a variance of 1.
        tail: The chance that w lies below the first knot, and also that it lies above the last.
        excess_down: The mean distance of w from the first knot, when it lies below.
        excess_up: Its mean distance from the last knot, when it lies above.
        knots: Rising quantiles of w, at levels from `tail` to 1 − `tail` whose logits are evenly
            spaced.
        mu: The mean, if w has none. It adds `mu / π` to each return that is not zero.

    Raises:
        InputError: A parameter is out of its range.

    Examples:
        >>> forecast = ZeroAdjustedEmpirical(0.0, 1.0, 0.05, 0.6, 0.4, knots=(-1.7, 0.0, 1.5))
        >>> round(forecast.value_at_risk(0.05), 2), round(forecast.expected_shortfall(0.05), 2)
        (1.7, 2.3)
    """

    tail: Numbers
    excess_down: Numbers
    excess_up: Numbers
    knots: Numbers

    _w_is_symmetric = False

    def __post_init__(self) -> None:
        super().__post_init__()
        require((self.tail > 0) & (self.tail < 0.5), "tail must lie between 0 and 0.5")
        require((self.excess_down > 0) & (self.excess_up > 0), "each excess must be positive")
        require(np.diff(self._knots) > 0, "the knots must rise")

    @cached_property
    def _knots(self) -> Floats:
        return as_array(self.knots)

    @cached_property
    def _levels(self) -> Floats:
        return _levels(self.tail, self._knots.shape[-1])

    def _mirrored(self) -> Self:
        knots = -self._knots[..., ::-1]
        return replace(self, excess_down=self.excess_up, excess_up=self.excess_down, knots=knots)

    def _piece(self, table: Floats, value: Numbers) -> _Piece:
        """The piece in which a value lies. `table` is the knots, or their levels."""
        passed = (table[..., 1:-1] <= as_array(value)[..., None]).sum(axis=-1, keepdims=True)
        shape = (*passed.shape[:-1], table.shape[-1])

        def entry(column: Floats, step: int) -> Floats:
            return np.take_along_axis(np.broadcast_to(column, shape), passed + step, -1)[..., 0]

        return _Piece(
            low=entry(self._knots, 0),
            high=entry(self._knots, 1),
            cdf_low=entry(self._levels, 0),
            cdf_high=entry(self._levels, 1),
        )

    def _beyond(self, w: Numbers) -> tuple[Floats, Floats]:
        """How far w lies below the first knot and above the last, in mean excesses."""
        down = np.maximum(self._knots[..., 0] - w, 0.0) / self.excess_down
        up = np.maximum(w - self._knots[..., -1], 0.0) / self.excess_up
        return down, up

    def _w_cdf(self, w: Numbers) -> Numbers:
        low, high, cdf_low, cdf_high = self._piece(self._knots, w)
        down, up = self._beyond(w)
        inside = cdf_low + (cdf_high - cdf_low) * (np.clip(w, low, high) - low) / (high - low)
        return np.where(down > 0, self.tail * np.exp(-down), inside - self.tail * np.expm1(-up))

    def _w_logpdf(self, w: Numbers) -> Numbers:
        low, high, cdf_low, cdf_high = self._piece(self._knots, w)
        down, up = self._beyond(w)
        inside = (cdf_high - cdf_low) / (high - low)
        outside = self.tail / np.where(down > 0, self.excess_down, self.excess_up)
        return np.log(np.where(down + up > 0, outside, inside)) - down - up

    def _w_quantile(self, level: Numbers) -> Numbers:
        low, high, cdf_low, cdf_high = self._piece(self._levels, level)
        covered = np.clip(level, cdf_low, cdf_high) - cdf_low
        inside = low + (high - low) * covered / (cdf_high - cdf_low)
        with np.errstate(divide="ignore"):
            down = -np.log(np.minimum(level / self.tail, 1.0))
            up = -np.log(np.minimum((1 - level) / self.tail, 1.0))
        return inside - self.excess_down * down + self.excess_up * up

    def _partial_mean(self, level: Numbers) -> Numbers:
        knots = self._knots
        levels = self._levels
        covered = np.clip(as_array(level)[..., None], levels[..., :-1], levels[..., 1:])
        covered = covered - levels[..., :-1]
        rise = np.diff(knots) * covered / np.diff(levels)
        inside = (covered * (knots[..., :-1] + rise / 2)).sum(axis=-1)
        lower = self._outermost_area(level, knots[..., 0], self.excess_down)
        whole_upper = self._outermost_area(self.tail, knots[..., -1], -self.excess_up)
        unreached = self._outermost_area(1 - level, knots[..., -1], -self.excess_up)
        return lower + inside + (whole_upper - unreached)

    def _outermost_area(self, share: Numbers, knot: Numbers, excess: Numbers) -> Numbers:
        """The quantile function's integral over the last `share` of levels, within one tail."""
        share = np.minimum(share, self.tail)
        return share * (knot - excess) + excess * special.xlogy(share, share / self.tail)

    def _w_moment(self, order: int) -> Numbers:
        def of_tail(knot: Numbers, excess: Numbers) -> Numbers:
            """E[(knot + excess X)^order] for a standard exponential X."""
            return sum(
                math.perm(order, k) * knot ** (order - k) * excess**k for k in range(order + 1)
            )

        knots = self._knots
        of_pieces = np.diff(knots ** (order + 1)) / np.diff(knots) / (order + 1)
        tails = of_tail(knots[..., 0], -self.excess_down) + of_tail(knots[..., -1], self.excess_up)
        return (np.diff(self._levels) * of_pieces).sum(axis=-1) + self.tail * tails
