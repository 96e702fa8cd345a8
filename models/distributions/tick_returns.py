"""The distributions of a return on a grid of ticks."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any, Self, cast

import numpy as np

from zerocast.models.common.arrays import Floats, Numbers
from zerocast.models.common.spec import require_choice
from zerocast.models.distributions.arguments import risk_levels
from zerocast.models.distributions.base import ZeroAugmented, plain, require
from zerocast.models.distributions.move_sizes import BurrTicks, Landing, LandingTicks, MoveSizes
from zerocast.models.distributions.single import quick_for_one
from zerocast.models.distributions.zero_adjusted import Side

_SMALLEST_CHANCE = 1e-300


@dataclass(frozen=True)
class TickReturns(ZeroAugmented, family="tick_returns"):
    """A return that is zero, or else a rise or a fall: of part of a tick, or of whole ticks.

    A part is uniform below three quarters of a tick. Any other move is X rounded up to whole
    ticks, where P(X > x) = (1 + (x / scale)^a / eta)^−eta. `logpdf` and `pit` take a move as the
    ticks that it counts as.

    Args:
        p_zero: The chance of no move.
        up_share: The share of the moves that are rises.
        part_share: The share of the moves that are part of a tick.
        scale_down: The scale of X in a fall.
        scale_up: The scale of X in a rise.
        a: The shape of X. The larger it is, the closer X lies to its scale.
        eta: With `a`, it sets the tail: the moments below `a * eta` exist.
        tick: One price step, in the unit of the return. With 0, a move is X itself.

    Raises:
        InputError: A parameter is out of its range, or the variance does not exist.

    Examples:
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
        """The expected return, zeros included."""
        return self.moment(1)

    @property
    def sigma(self) -> Numbers:
        """The standard deviation, zeros included."""
        return plain(np.sqrt(self.variance))

    @quick_for_one
    def value_at_risk(self, level: Numbers = 0.01, side: Side = "long") -> Numbers:
        """The loss that is exceeded with probability `level` at most.

        Args:
            level: The chance of a larger loss, such as 0.01.
            side: "long" loses in a fall, and "short" in a rise.

        Returns:
            The loss as a positive return, or 0 if any loss at all is rarer than `level`.

        Raises:
            InputError: `level` or `side` is out of its range.
        """
        chance, sizes = self._losses(level, side)
        return plain(sizes.exceeded(level / chance))

    @quick_for_one
    def expected_shortfall(self, level: Numbers = 0.01, side: Side = "long") -> Numbers:
        """The mean of the value at risk over all levels up to `level`.

        Args:
            level: The share of the worst outcomes to average over, such as 0.01.
            side: "long" loses in a fall, and "short" in a rise.

        Returns:
            The loss as a positive return.

        Raises:
            InputError: `level` or `side` is out of its range.
        """
        chance, sizes = self._losses(level, side)
        var = sizes.exceeded(level / chance)
        return plain(var + chance / level * sizes.excess(var))

    def pit(self, x: Numbers, uniform: Numbers) -> Numbers:
        """The probability integral transform, which is uniform if the forecasts are right.

        Args:
            x: The return that came.
            uniform: A draw from 0 to 1. It spreads the result over the mass of the return's cell.

        Returns:
            A number from 0 to 1.
        """
        x = np.asarray(x, np.float64)
        cell = self._sizes(x < 0).cell(np.abs(x))
        outward = np.where(x < 0, uniform, 1 - uniform)
        beyond = cell.passed + outward * (cell.reached - cell.passed)
        beyond = (1 - self.p_zero) * self._share(x < 0) * beyond
        at_zero = (1 - self.p_zero) * (1 - self.up_share) + uniform * self.p_zero
        return plain(np.select([x == 0, x < 0], [at_zero, beyond], 1 - beyond))

    @classmethod
    def _from_dict(cls, plain: Mapping[str, Any]) -> Self:
        if cls is TickReturns and "to_bid" in plain:
            scales = {"scale_down": plain["ordinary_down"], "scale_up": plain["ordinary_up"]}
            return cast(Self, BookReturns._from_dict({**plain, **scales}))
        return super()._from_dict(plain)

    def _share(self, is_fall: Numbers) -> Floats:
        """Of the moves, those that go this way."""
        return np.where(is_fall, 1 - self.up_share, self.up_share)

    def _ordinary_sizes(self, is_fall: Numbers) -> BurrTicks:
        scale = np.where(is_fall, self.scale_down, self.scale_up)
        return BurrTicks(self.part_share, scale, self.a, self.eta, self.tick)

    def _sizes(self, is_fall: Numbers) -> MoveSizes:
        """The law of the size of a move that goes this way."""
        return self._ordinary_sizes(is_fall)

    @cached_property
    def _falls(self) -> MoveSizes:
        return self._sizes(True)

    @cached_property
    def _rises(self) -> MoveSizes:
        return self._sizes(False)

    def _losses(self, level: Numbers, side: Side) -> tuple[Numbers, MoveSizes]:
        """The chance of a loss, and the law of its size."""
        require_choice("side", side, ("long", "short"))
        risk_levels(level)
        if side == "long":
            return (1 - self.p_zero) * (1 - self.up_share), self._falls
        return (1 - self.p_zero) * self.up_share, self._rises

    def _log_mass(self, lower: Floats, upper: Floats) -> Floats:
        """Each bound is taken as a size, so that the far tail keeps its digits."""
        is_fall = upper <= 0
        inner, outer = np.sort(np.abs([lower, upper]), axis=0)
        mass = np.maximum(self._sizes(is_fall).mass(inner, outer), _SMALLEST_CHANCE)
        return np.log((1 - self.p_zero) * self._share(is_fall) * mass)

    def _p_negative(self) -> Numbers:
        return 1 - self.up_share

    def _nonzero_cdf(self, x: Numbers) -> Numbers:
        is_fall = x < 0
        beyond = self._share(is_fall) * self._sizes(is_fall).beyond(np.abs(x), or_equal=is_fall)
        return np.where(is_fall, beyond, 1 - beyond)

    def _nonzero_logpdf(self, x: Numbers) -> Numbers:
        is_fall = x < 0
        cell = self._sizes(is_fall).cell(np.abs(x))
        density = self._ordinary_sizes(is_fall).density(np.abs(x))
        chance = np.where(self.tick > 0, cell.reached - cell.passed, density)
        return np.log(self._share(is_fall) * np.maximum(chance, _SMALLEST_CHANCE))

    def _nonzero_quantile(self, level: Numbers) -> Numbers:
        is_fall = level <= 1 - self.up_share
        chance = np.where(is_fall, level, 1 - level) / self._share(is_fall)
        size = self._sizes(is_fall).exceeded(chance)
        return np.where(is_fall, -size, size)

    def _nonzero_moment(self, order: int) -> Numbers:
        with np.errstate(invalid="ignore"):
            rises = self.up_share * self._rises.moment(order)
            falls = (1 - self.up_share) * self._falls.moment(order)
            moment = rises + (-1) ** order * falls
        return np.where(self.a * self.eta > order, moment, np.nan if order % 2 else np.inf)


@dataclass(frozen=True)
class BookReturns(TickReturns):
    """`TickReturns`, with further mass on the moves that end at the last bid and the last ask.

    The other arguments are those of `TickReturns`. `up_share` counts every rise, while
    `part_share` and the scales describe only the ordinary moves.

    Args:
        to_bid: The return that would take the price to the bid. It is mostly negative, or 0.
        to_ask: The return that would take the price to the ask.
        bid_share: Of the moves in the direction of the bid, the share that is put there.
        ask_share: The same for the ask.

    Raises:
        InputError: A parameter is out of its range, or a quote with a share is no move away.

    Examples:
        The last trade was at the ask, and the bid lies three ticks lower.

        >>> ordinary = dict(part_share=0.0, scale_down=0.5, scale_up=0.5, a=1.0, eta=8.0, tick=1.0)
        >>> book = dict(to_bid=-3.0, to_ask=0.0, bid_share=0.8, ask_share=0.0)
        >>> forecast = BookReturns(p_zero=0.9, up_share=0.2, **ordinary, **book)
        >>> forecast.value_at_risk(0.01), forecast.value_at_risk(0.01, "short")
        (3.0, 1.0)
    """

    to_bid: Numbers
    to_ask: Numbers
    bid_share: Numbers
    ask_share: Numbers

    def __post_init__(self) -> None:
        super().__post_init__()
        require(self.to_bid <= self.to_ask, "the bid cannot lie above the ask")
        for share, move in ((self.bid_share, self.to_bid), (self.ask_share, self.to_ask)):
            require((share >= 0) & (share < 1), "a quote's share must be at least 0 and below 1")
            require(
                (share == 0) | (move != 0) & (self.tick > 0),
                "a quote's share needs a positive tick, and a move that is not 0",
            )
        require(
            (self.to_bid * self.to_ask <= 0) | (self.bid_share + self.ask_share < 1),
            "the shares of two quotes on one side of the price must add up to less than 1",
        )

    def to_dict(self) -> dict[str, Any]:
        """Give the parameters as a forecast message holds them, in the family `tick_returns`.

        A reader may know only that family's own fields. So `scale_down` and `scale_up` give its
        moves about the right mean size, and ours go under `ordinary_down` and `ordinary_up`.

        Returns:
            Plain values that are ready for JSON.

        Examples:
            >>> forecast = BookReturns(0.9, 0.2, 0.0, 0.5, 0.5, 1.0, 8.0, 1.0, -3.0, 0.0, 0.8, 0.0)
            >>> message = forecast.to_dict()
            >>> message["family"], message["scale_down"], message["ordinary_down"]
            ('tick_returns', 2.1, 0.5)
        """
        message = super().to_dict()
        for way, is_fall in (("down", True), ("up", False)):
            message[f"ordinary_{way}"] = message[f"scale_{way}"]
            message[f"scale_{way}"] = np.asarray(self._mean_scale(is_fall)).tolist()
        return message

    def _mean_scale(self, is_fall: bool) -> Numbers:
        """Rounding X up adds about half a tick, so a quote counts as that much less."""
        ordinary = self.scale_down if is_fall else self.scale_up
        scale = ordinary
        for quote in landings(self, is_fall):
            unrounded = np.maximum(quote.size - self.tick / 2, self.tick / 4)
            scale = scale + quote.share * (unrounded - ordinary)
        return scale

    def _sizes(self, is_fall: Numbers) -> MoveSizes:
        return LandingTicks(self._ordinary_sizes(is_fall), *landings(self, is_fall))


def landings(forecast: BookReturns, is_fall: Numbers) -> tuple[Landing, Landing]:
    """The nearer and the farther quote, for a move this way. One that lies behind has no share."""
    to_near = np.where(is_fall, -forecast.to_ask, forecast.to_bid)
    to_far = np.where(is_fall, -forecast.to_bid, forecast.to_ask)
    near_share = np.where(is_fall, forecast.ask_share, forecast.bid_share)
    far_share = np.where(is_fall, forecast.bid_share, forecast.ask_share)
    return (
        Landing(np.maximum(to_near, 0.0), np.where(to_near > 0, near_share, 0.0)),
        Landing(np.maximum(to_far, 0.0), np.where(to_far > 0, far_share, 0.0)),
    )
