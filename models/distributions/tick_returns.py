"""The distribution of a return on a grid of ticks."""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import special

from zerocast.models.common.arrays import Floats, Numbers
from zerocast.models.common.spec import require_choice
from zerocast.models.distributions.arguments import risk_levels
from zerocast.models.distributions.base import ZeroAugmented, plain, require
from zerocast.models.distributions.zero_adjusted import Side

WHOLE_FROM = 0.75
"""A move of so much of a tick counts as a whole one. Likewise, 1.75 ticks count as two."""
_TERMS = 4
"""A sum over ticks has so many terms, and an integral for the rest."""


@dataclass(frozen=True)
class TickReturns(ZeroAugmented, family="tick_returns"):
    """Zero, or else a rise or a fall: of part of a tick, or of whole ticks.

    `up_share` of the moves are rises. `part_share` are uniform below three quarters of `tick`. The
    others are X rounded up to whole ticks, where P(X > x) = (1 + (x / scale)^a / eta)^−eta. With a
    `tick` of 0, they are X itself. `logpdf` and `pit` take a move as the ticks that it counts as.

    >>> forecast = TickReturns(0.8, 0.5, 0.0, 0.0004, 0.0004, a=1.0, eta=8.0, tick=0.001)
    >>> forecast.value_at_risk(0.05), forecast.value_at_risk(0.01), forecast.value_at_risk(0.2)
    (0.001, 0.002, 0.0)
    """

    p_zero: Numbers
    up_share: Numbers
    part_share: Numbers
    scale_down: Numbers
    scale_up: Numbers
    a: Numbers
    eta: Numbers
    tick: Numbers

    def __post_init__(self) -> None:
        require((self.p_zero >= 0) & (self.p_zero < 1), "p_zero must be at least 0 and below 1")
        require((self.up_share > 0) & (self.up_share < 1), "up_share must lie between 0 and 1")
        require(
            (self.part_share >= 0) & (self.part_share < 1),
            "part_share must be at least 0 and below 1",
        )
        require(
            (self.tick > 0) | (self.tick == 0) & (self.part_share == 0),
            "parts need a positive tick",
        )
        require((self.scale_down > 0) & (self.scale_up > 0), "the scales must be positive")
        require((self.a > 0) & (self.a * self.eta > 2), "the variance exists only if a * eta > 2")

    @property
    def mean(self) -> Numbers:
        return self.moment(1)

    @property
    def sigma(self) -> Numbers:
        """The standard deviation, zeros included."""
        return plain(np.sqrt(self.variance))

    def value_at_risk(self, level: Numbers = 0.01, side: Side = "long") -> Numbers:
        """The loss that is exceeded with probability `level` at most, or 0 if that is a gain."""
        chance, scale = self._losing(level, side)
        return plain(self._size_exceeded(np.minimum(level / chance, 1.0), scale))

    def expected_shortfall(self, level: Numbers = 0.01, side: Side = "long") -> Numbers:
        """The mean of the value at risk over all levels up to `level`."""
        chance, scale = self._losing(level, side)
        var = self._size_exceeded(np.minimum(level / chance, 1.0), scale)
        widest, step = WHOLE_FROM * self.tick, self._step
        parts = self.part_share * np.maximum(widest - var, 0.0) ** 2 / (2 * WHOLE_FROM * step)
        below = np.maximum(self.tick - var, 0.0)
        whole = below + self._area(var + below, scale, 0)
        return plain(var + chance / level * (parts + (1 - self.part_share) * whole))

    def pit(self, x: Numbers, uniform: Numbers) -> Numbers:
        """Spread by `uniform` over the mass at zero, or over that of the move's cell."""
        x = np.asarray(x, np.float64)
        inner, outer, share = self._cell(x)
        beyond = (
            (1 - self.p_zero)
            * share
            * (outer + np.where(x < 0, uniform, 1 - uniform) * (inner - outer))
        )
        at_zero = (1 - self.p_zero) * (1 - self.up_share) + uniform * self.p_zero
        return plain(np.where(x == 0, at_zero, np.where(x < 0, beyond, 1 - beyond)))

    @property
    def _step(self) -> Numbers:
        """The tick where there is one, and safe to divide by."""
        return np.where(self.tick > 0, self.tick, 1.0)

    @cached_property
    def _whole_means(self) -> tuple[Floats, Floats]:
        """Of a rise and of a fall of whole ticks. Every moment needs them."""
        return self._area(0.0, self.scale_up, 0), self._area(0.0, self.scale_down, 0)

    def _losing(self, level: Numbers, side: Side) -> tuple[Numbers, Numbers]:
        require_choice("side", side, ("long", "short"))
        risk_levels(level)
        share, scale = (
            (1 - self.up_share, self.scale_down)
            if side == "long"
            else (self.up_share, self.scale_up)
        )
        return (1 - self.p_zero) * share, scale

    def _survival(self, size: Numbers, scale: Numbers) -> Floats:
        return np.exp(-self.eta * np.log1p((size / scale) ** self.a / self.eta))

    def _size_exceeded(self, chance: Numbers, scale: Numbers) -> Floats:
        """The least size that a move exceeds with no more than this chance."""
        whole = 1 - self.part_share
        with np.errstate(divide="ignore", invalid="ignore"):
            size = scale * (
                self.eta * np.expm1(-np.log(np.minimum(chance / whole, 1.0)) / self.eta)
            ) ** (1 / self.a)
            part = np.divide(WHOLE_FROM * self.tick * (1 - chance), self.part_share)
        rounded = np.where(self.tick > 0, self.tick * np.ceil(size / self._step), size)
        return np.where(chance >= 1, 0.0, np.where(chance >= whole, part, rounded))

    def _area(self, start: Numbers, scale: Numbers, power: int) -> Floats:
        """Of x^power P(X > x) from `start` on, with x rounded down to whole ticks."""
        points = [start + k * self.tick for k in range(_TERMS + 1)]
        heights = [x**power * self._survival(x, scale) for x in points]
        shift, odds = (
            (power + 1) / self.a,
            ((points[-1] - self.tick / 2) / scale) ** self.a / self.eta,
        )
        exists = self.eta > shift
        rest = np.where(exists, self.eta - shift, 1.0)
        whole = scale ** (power + 1) * self.eta**shift / self.a * special.beta(shift, rest)
        tail = (
            whole * special.betainc(rest, shift, 1 / (1 + odds))
            + self.tick * (heights[-1] - heights[-2]) / 24
        )
        return np.where(exists, self.tick * sum(heights[:-1]) + tail, np.inf)

    def _cell(self, x: Floats) -> tuple[Floats, Floats, Floats]:
        """The chances that a move this way reaches x's cell, and passes it; and the way's."""
        scale, whole = np.where(x < 0, self.scale_down, self.scale_up), 1 - self.part_share
        size, ticks = np.abs(x), np.floor(np.abs(x) / self._step + 1 - WHOLE_FROM)
        edges = (
            np.where(self.tick > 0, np.maximum(ticks - k, 0) * self.tick, size) for k in (1, 0)
        )
        inner, outer = (whole * self._survival(edge, scale) for edge in edges)
        inner = np.where((self.tick > 0) & (ticks == 0), 1.0, inner)
        return inner, outer, np.where(x < 0, 1 - self.up_share, self.up_share)

    def _log_mass(self, lower: Floats, upper: Floats) -> Floats:
        """Each bound is taken as a size, so that the far tail keeps its digits."""
        sizes = np.sort(np.abs([lower, upper]), axis=0)
        scale, share = (
            np.where(upper > 0, *pair)
            for pair in ((self.scale_up, self.scale_down), (self.up_share, 1 - self.up_share))
        )
        inner = np.where(self.tick > 0, np.floor(sizes[0] / self._step) * self.tick, sizes[0])
        outer = inner + np.where(self.tick > 0, self.tick, sizes[1] - sizes[0])
        whole = (1 - self.part_share) * (
            self._survival(inner, scale) - self._survival(outer, scale)
        )
        return np.log(
            (1 - self.p_zero)
            * share
            * np.maximum(whole + self.part_share * (sizes[0] == 0), 1e-300)
        )

    def _p_negative(self) -> Numbers:
        return 1 - self.up_share

    def _nonzero_cdf(self, x: Numbers) -> Numbers:
        size, is_fall = np.abs(x), x < 0
        steps = size / self._step
        passed = np.where(is_fall, np.maximum(np.ceil(steps - 1e-9) - 1, 0), np.floor(steps + 1e-9))
        scale = np.where(is_fall, self.scale_down, self.scale_up)
        beyond = (1 - self.part_share) * self._survival(
            np.where(self.tick > 0, passed * self._step, size), scale
        )
        beyond += self.part_share * np.maximum(1 - steps / WHOLE_FROM, 0.0)
        return np.where(is_fall, (1 - self.up_share) * beyond, 1 - self.up_share * beyond)

    def _nonzero_logpdf(self, x: Numbers) -> Numbers:
        inner, outer, share = self._cell(x)
        odds = (np.abs(x) / np.where(x < 0, self.scale_down, self.scale_up)) ** self.a / self.eta
        density = outer * self.a * self.eta * odds / ((1 + odds) * np.abs(x))
        return np.log(share * np.maximum(np.where(self.tick > 0, inner - outer, density), 1e-300))

    def _nonzero_quantile(self, level: Numbers) -> Numbers:
        is_fall = level <= 1 - self.up_share
        chance = np.where(is_fall, level / (1 - self.up_share), (1 - level) / self.up_share)
        size = self._size_exceeded(chance, np.where(is_fall, self.scale_down, self.scale_up))
        return np.where(is_fall, -size, size)

    def _nonzero_moment(self, order: int) -> Numbers:
        def of_size(scale: Numbers, mean: Floats) -> Floats:
            areas = [mean, *(self._area(0.0, scale, k) for k in range(1, order))]
            # ((x + tick)^n − x^n) / tick, by the binomial theorem.
            terms = (
                math.comb(order, k) * self.tick ** (order - 1 - k) * areas[k] for k in range(order)
            )
            part = (WHOLE_FROM * self.tick) ** order / (order + 1)
            return self.part_share * part + (1 - self.part_share) * sum(terms)

        with np.errstate(invalid="ignore"):
            rise, fall = map(of_size, (self.scale_up, self.scale_down), self._whole_means)
            moment = self.up_share * rise + (-1) ** order * (1 - self.up_share) * fall
        return np.where(self.a * self.eta > order, moment, np.nan if order % 2 else np.inf)
