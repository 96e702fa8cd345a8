"""Returns whose innovations follow the residuals of a fit."""

import math
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np
from scipy import special

from zerocast.models.common.arrays import Floats, Numbers
from zerocast.models.distributions.base import require
from zerocast.models.distributions.zero_adjusted import ZeroAdjusted

KNOTS = 65
_IN_EACH_TAIL = 8
_LEAST_GAP = 1e-4


def tabulate(residuals: Floats) -> Floats:
    """`tail`, `excess_down`, `excess_up` and then the knots of a sample."""
    tail = min(max(_IN_EACH_TAIL / len(residuals), 1e-4), 0.2)
    # Tied residuals would give an infinite density.
    knots = np.quantile(residuals, _levels(tail, KNOTS)) + _LEAST_GAP * np.linspace(-1, 1, KNOTS)
    down, up = np.maximum(knots[0] - residuals, 0), np.maximum(residuals - knots[-1], 0)
    return np.array([tail, max(down.mean() / tail, 0.05), max(up.mean() / tail, 0.05), *knots])


def _levels(tail: Numbers, count: int) -> Floats:
    return special.expit(special.logit(np.asarray(tail))[..., None] * np.linspace(1, -1, count))


@dataclass(frozen=True)
class ZeroAdjustedEmpirical(ZeroAdjusted, family="zero_adjusted_empirical"):
    """A return that is zero, or else follows a table of the quantiles of w.

    The `knots` are at levels from `tail` to 1 − `tail`, evenly spaced in their logit, and the
    density is flat between them. Beyond the first and the last it is exponential, with the means
    `excess_down` and `excess_up`. w keeps the mean and variance that the residuals had.
    """

    tail: Numbers
    excess_down: Numbers
    excess_up: Numbers
    knots: Numbers

    def __post_init__(self) -> None:
        super().__post_init__()
        require((self.tail > 0) & (self.tail < 0.5), "tail must lie between 0 and 0.5")
        require((self.excess_down > 0) & (self.excess_up > 0), "each excess must be positive")
        require(np.diff(self._knots) > 0, "the knots must rise")

    @cached_property
    def _knots(self) -> Floats:
        return np.asarray(self.knots, np.float64)

    @cached_property
    def _levels(self) -> Floats:
        return _levels(self.tail, self._knots.shape[-1])

    def _mirrored(self) -> Self:
        knots = -self._knots[..., ::-1]
        return replace(self, excess_down=self.excess_up, excess_up=self.excess_down, knots=knots)

    def _p_negative(self) -> Numbers:
        return self._w_cdf(0.0)

    def _piece(self, table: Floats, value: Numbers) -> tuple[Floats, Floats, Floats, Floats]:
        """The knots and levels on both sides of a value of one of the two tables."""
        count = (table[..., 1:-1] <= np.asarray(value)[..., None]).sum(axis=-1, keepdims=True)
        shape = (*count.shape[:-1], table.shape[-1])
        low, high, below, above = (
            np.take_along_axis(np.broadcast_to(column, shape), count + step, -1)[..., 0]
            for column in (self._knots, self._levels)
            for step in (0, 1)
        )
        return low, high, below, above

    def _beyond(self, w: Numbers) -> tuple[Floats, Floats]:
        """How far w lies below the first knot and above the last, in mean excesses."""
        down = np.maximum(self._knots[..., 0] - w, 0.0) / self.excess_down
        return down, np.maximum(w - self._knots[..., -1], 0.0) / self.excess_up

    def _w_cdf(self, w: Numbers) -> Numbers:
        (low, high, below, above), (down, up) = self._piece(self._knots, w), self._beyond(w)
        inside = below + (above - below) * (np.clip(w, low, high) - low) / (high - low)
        return np.where(down > 0, self.tail * np.exp(-down), inside - self.tail * np.expm1(-up))

    def _w_logpdf(self, w: Numbers) -> Numbers:
        (low, high, below, above), (down, up) = self._piece(self._knots, w), self._beyond(w)
        outside = self.tail / np.where(down > 0, self.excess_down, self.excess_up)
        return np.log(np.where(down + up > 0, outside, (above - below) / (high - low))) - down - up

    def _w_quantile(self, level: Numbers) -> Numbers:
        low, high, below, above = self._piece(self._levels, level)
        inside = low + (high - low) * (np.clip(level, below, above) - below) / (above - below)
        with np.errstate(divide="ignore"):
            down, up = (np.log(np.minimum(share / self.tail, 1.0)) for share in (level, 1 - level))
        return inside + self.excess_down * down - self.excess_up * up

    def _partial_mean(self, level: Numbers) -> Numbers:
        knots, levels, tail = self._knots, self._levels, self.tail
        covered = np.clip(np.asarray(level)[..., None], levels[..., :-1], levels[..., 1:])
        covered = covered - levels[..., :-1]
        rise = np.diff(knots) * covered / np.diff(levels)
        inside = (covered * (knots[..., :-1] + rise / 2)).sum(axis=-1)

        def from_the_end(share: Numbers, knot: Numbers, excess: Numbers) -> Numbers:
            share = np.minimum(share, tail)
            return share * (knot - excess) + excess * special.xlogy(share, share / tail)

        top = (knots[..., -1], -self.excess_up)
        upper = from_the_end(tail, *top) - from_the_end(1 - level, *top)
        return from_the_end(level, knots[..., 0], self.excess_down) + inside + upper

    def _w_moment(self, order: int) -> Numbers:
        knots = self._knots
        means = np.diff(knots ** (order + 1)) / np.diff(knots) / (order + 1)
        tails = sum(
            math.perm(order, k) * knot ** (order - k) * excess**k
            for knot, excess in (
                (knots[..., 0], -self.excess_down),
                (knots[..., -1], self.excess_up),
            )
            for k in range(order + 1)
        )
        return (np.diff(self._levels) * means).sum(axis=-1) + self.tail * tails
