"""The size of a price move in one direction, on a grid of ticks."""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple, Protocol

import numpy as np
from scipy import special

from zerocast.models.common.arrays import Floats, Numbers, inlined

WHOLE_FROM = 0.75
"""A move of so much of a tick counts as a whole one. Likewise, 1.75 ticks count as two."""
_TERMS = 4
"""A sum over ticks has so many terms, and an integral for the rest."""
_ROUNDING = 1e-9


@inlined
def count_ticks(size: Numbers, tick: Numbers) -> Numbers:
    """The whole ticks that a move counts as, which is its *cell*. Part of a tick is cell 0."""
    return np.floor(size / tick + 1 - WHOLE_FROM)


@inlined
def burr_exceeded(chance: Numbers, scale: Numbers, a: Numbers, eta: Numbers) -> Numbers:
    """The x with P(X > x) = (1 + (x / scale)^a / η)^−η = chance."""
    return scale * (eta * np.expm1(-np.log(chance) / eta)) ** (1 / a)


class Cell(NamedTuple):
    """The chances that a move reaches a cell, and that it passes it."""

    reached: Floats
    passed: Floats


class MoveSizes(Protocol):
    """The law of the size S of a move."""

    def beyond(self, size: Numbers, or_equal: Numbers) -> Floats:
        """P(S > size), or P(S ≥ size)."""

    def exceeded(self, chance: Numbers) -> Floats:
        """The least size that S exceeds with no more than this chance."""

    def excess(self, size: Numbers) -> Floats:
        """E max(S − size, 0)."""

    def moment(self, order: int) -> Floats:
        """E S^order, if it exists."""

    def cell(self, size: Numbers) -> Cell:
        """Of the ticks that this size counts as."""

    def mass(self, lower: Floats, upper: Floats) -> Floats:
        """The chance of a size between two bounds, which hold one whole tick if there is a grid."""


@dataclass(frozen=True)
class BurrTicks:
    """Part of a tick, or else Burr's X rounded up to whole ticks. See `MoveSizes` for the methods.

        P(X > x) = (1 + (x / scale)^a / η)^−η

    A part is uniform below three quarters of a tick. With a tick of 0, the size is X itself.
    """

    part_share: Numbers
    scale: Numbers
    a: Numbers
    eta: Numbers
    tick: Numbers

    def beyond(self, size: Numbers, or_equal: Numbers) -> Floats:
        steps = size / self._step
        ticks_below = np.maximum(np.ceil(steps - _ROUNDING) - 1, 0)
        ticks = np.where(or_equal, ticks_below, np.floor(steps + _ROUNDING))
        whole = self._survival(self._on_grid(ticks, size))
        part = np.maximum(1 - steps / WHOLE_FROM, 0.0)
        return (1 - self.part_share) * whole + self.part_share * part

    def exceeded(self, chance: Numbers) -> Floats:
        whole_share = 1 - self.part_share
        with np.errstate(divide="ignore", invalid="ignore"):
            survival = np.minimum(chance / whole_share, 1.0)
            burr = burr_exceeded(survival, self.scale, self.a, self.eta)
            whole = self._on_grid(np.ceil(burr / self._step), burr)
            part = np.divide(WHOLE_FROM * self.tick * (1 - chance), self.part_share)
        return np.where(chance >= 1, 0.0, np.where(chance >= whole_share, part, whole))

    def excess(self, size: Numbers) -> Floats:
        room = np.maximum(WHOLE_FROM * self.tick - size, 0.0)
        part = room**2 / (2 * WHOLE_FROM * self._step)
        ticks = np.maximum(np.ceil(size / self._step - _ROUNDING), 1.0)
        next_whole = self._on_grid(ticks, size)
        up_to_it = (next_whole - size) * self._survival(next_whole - self.tick)
        whole = up_to_it + self._area(next_whole, 0)
        return self.part_share * part + (1 - self.part_share) * whole

    def moment(self, order: int) -> Floats:
        areas = [self._whole_mean, *(self._area(0.0, power) for power in range(1, order))]
        # ((x + tick)^n − x^n) / tick, by the binomial theorem.
        whole = sum(
            math.comb(order, power) * self.tick ** (order - 1 - power) * area
            for power, area in enumerate(areas)
        )
        part = (WHOLE_FROM * self.tick) ** order / (order + 1)
        return self.part_share * part + (1 - self.part_share) * whole

    def cell(self, size: Numbers) -> Cell:
        whole_share = 1 - self.part_share
        ticks = count_ticks(size, self._step)
        reached = whole_share * self._survival(self._on_grid(np.maximum(ticks - 1, 0), size))
        passed = whole_share * self._survival(self._on_grid(ticks, size))
        return Cell(np.where((self.tick > 0) & (ticks == 0), 1.0, reached), passed)

    def mass(self, lower: Floats, upper: Floats) -> Floats:
        ticks = np.floor(lower / self._step)
        inner = self._survival(self._on_grid(ticks, lower))
        outer = self._survival(self._on_grid(ticks + 1, upper))
        return (1 - self.part_share) * (inner - outer) + np.where(lower == 0, self.part_share, 0.0)

    def density(self, size: Numbers) -> Floats:
        """Of X."""
        odds = self._odds(size)
        return self._survival(size) * self.a * self.eta * odds / ((1 + odds) * size)

    @cached_property
    def _step(self) -> Numbers:
        """The tick where there is one, and safe to divide by."""
        return np.where(self.tick > 0, self.tick, 1.0)

    @cached_property
    def _whole_mean(self) -> Floats:
        return self._area(0.0, 0)

    def _on_grid(self, ticks: Numbers, otherwise: Numbers) -> Floats:
        return np.where(self.tick > 0, ticks * self._step, otherwise)

    def _odds(self, size: Numbers) -> Numbers:
        return (size / self.scale) ** self.a / self.eta

    def _survival(self, size: Numbers) -> Floats:
        return np.exp(-self.eta * np.log1p(self._odds(size)))

    def _area(self, start: Numbers, power: int) -> Floats:
        """Of x^power P(X > x) from `start` on, with x rounded down to whole ticks.

        The far ticks are summed by the midpoint rule, with Euler and Maclaurin's correction.
        """
        points = [start + k * self.tick for k in range(_TERMS + 1)]
        heights = [x**power * self._survival(x) for x in points]
        shift = (power + 1) / self.a
        exists = self.eta > shift
        rest = np.where(exists, self.eta - shift, 1.0)
        from_zero = self.scale ** (power + 1) * self.eta**shift / self.a * special.beta(shift, rest)
        far_share = special.betainc(rest, shift, 1 / (1 + self._odds(points[-1] - self.tick / 2)))
        far = from_zero * far_share + self.tick * (heights[-1] - heights[-2]) / 24
        return np.where(exists, self.tick * sum(heights[:-1]) + far, np.inf)


class Landing(NamedTuple):
    """A size that has a mass of its own."""

    size: Numbers
    share: Numbers


@dataclass(frozen=True)
class LandingTicks:
    """The distance to the nearer or the farther quote, or else an ordinary size."""

    ordinary: BurrTicks
    near: Landing
    far: Landing

    def beyond(self, size: Numbers, or_equal: Numbers) -> Floats:
        edge = size * np.where(or_equal, 1 - _ROUNDING, 1 + _ROUNDING)
        ordinary = self.ordinary.beyond(size, or_equal)
        return self._mix(ordinary, self.near.size > edge, self.far.size > edge)

    def exceeded(self, chance: Numbers) -> Floats:
        """It lies past both quotes, or past the nearer one, or before both."""
        past_both = np.maximum(self._ordinary_exceeded(chance), self.far.size)
        past_near = np.maximum(self._ordinary_exceeded(chance - self.far.share), self.near.size)
        before = self._ordinary_exceeded(chance - self.far.share - self.near.share)
        return np.where(chance >= 1, 0.0, np.minimum(np.minimum(past_both, past_near), before))

    def excess(self, size: Numbers) -> Floats:
        near = np.maximum(self.near.size - size, 0.0)
        far = np.maximum(self.far.size - size, 0.0)
        return self._mix(self.ordinary.excess(size), near, far)

    def moment(self, order: int) -> Floats:
        return self._mix(self.ordinary.moment(order), self.near.size**order, self.far.size**order)

    def cell(self, size: Numbers) -> Cell:
        step = np.where(self.ordinary.tick > 0, self.ordinary.tick, 1.0)
        ticks = count_ticks(size, step)
        near = count_ticks(self.near.size, step)
        far = count_ticks(self.far.size, step)
        ordinary = self.ordinary.cell(size)
        return Cell(
            self._mix(ordinary.reached, near >= ticks, far >= ticks),
            self._mix(ordinary.passed, near > ticks, far > ticks),
        )

    def mass(self, lower: Floats, upper: Floats) -> Floats:
        holds_near = (lower < self.near.size) & (self.near.size <= upper)
        holds_far = (lower < self.far.size) & (self.far.size <= upper)
        return self._mix(self.ordinary.mass(lower, upper), holds_near, holds_far)

    @cached_property
    def _ordinary_share(self) -> Numbers:
        return 1 - self.near.share - self.far.share

    def _ordinary_exceeded(self, chance: Numbers) -> Floats:
        return self.ordinary.exceeded(np.maximum(chance, 0.0) / self._ordinary_share)

    def _mix(self, ordinary: Floats, near: Numbers, far: Numbers) -> Floats:
        return self._ordinary_share * ordinary + self.near.share * near + self.far.share * far
