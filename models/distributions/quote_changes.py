"""The joint distribution of the bid's and the ask's change."""

from collections.abc import Callable
from dataclasses import KW_ONLY, dataclass
from functools import cached_property

import numpy as np

from zerocast.models.common.arrays import Floats, Mask, Numbers
from zerocast.models.distributions.arguments import as_array, require
from zerocast.models.distributions.base import plain
from zerocast.models.distributions.copulas import Copula, GridCopula
from zerocast.models.distributions.grids import truncation
from zerocast.models.distributions.grids.copula_cdf import INDEPENDENT
from zerocast.models.distributions.grids.grid import COPULA_ENTRIES, REACH, new_grid
from zerocast.models.distributions.grids.truncation import ASK, BID
from zerocast.models.distributions.integer_hurdle import IntegerHurdle
from zerocast.models.distributions.joint_counts import Inflated
from zerocast.models.distributions.on_ticks import OnTicks

_PRECISION = 1e-14
"""Of the grid. Given a change that is rarer, nothing is known of the other side."""


@dataclass(frozen=True)
class QuoteChanges(Inflated, family="quote_changes"):
    """The changes of bid and ask in ticks, given that the spread stays positive.

        P(b, a) = Σ ωⱼ 1{(b, a) = pointⱼ} + (1 − Σ ωⱼ) cell(b, a) 1{spread + a − b > 0} / kept

    Here `cell` is the copula's mass, and `kept` its sum over the outcomes with a positive spread.
    Bien, Nolte and Pohlmeier (2007), equations 1, 13 and 15. Every property and method gives the
    final distribution. Those that return an `OnTicks`, and `p_widen`, take one forecast and not an
    array of them.

    Args:
        bid: The bid's change before truncation and inflation.
        ask: The ask's, likewise.
        spread: The last spread, in ticks.
        copula: A `JoeClayton` or a `GaussianCopula`. None is independence.
        independent_share: The share of the independence copula that is mixed into it.
        points: Outcomes (b, a) with a probability of their own.
        inflation: That probability ω of each.

    Raises:
        InputError: A parameter is out of its range, or a point leaves no positive spread.

    Examples:
        >>> from zerocast.models import JoeClayton
        >>> side = IntegerHurdle(p_down=0.2, p_up=0.2, scale_down=0.5, scale_up=0.5, kappa=2.0)
        >>> quotes = QuoteChanges(side, side, spread=1, copula=JoeClayton(0.8, 0.8))
        >>> quotes.pmf((1, 0))  # would lock the book
        0.0
        >>> quotes.ask_given(bid=1).quantile(0.5), quotes.p_widen < 0.2
        (1.0, True)
    """

    bid: IntegerHurdle
    ask: IntegerHurdle
    spread: Numbers
    _: KW_ONLY
    copula: Copula | None = None
    independent_share: Numbers = 0.0
    points: Numbers = ()
    inflation: Numbers = ()

    def __post_init__(self) -> None:
        require((self.spread >= 1) & (self.spread % 1 == 0), "the spread must be 1, 2, ... ticks")
        super().__post_init__()

    @property
    def bid_p_down(self) -> Numbers:
        """The chance that the bid falls."""
        return self._direction(BID, -1)

    @property
    def bid_p_zero(self) -> Numbers:
        """The chance that the bid stays."""
        return self._direction(BID, 0)

    @property
    def bid_p_up(self) -> Numbers:
        """The chance that the bid rises."""
        return self._direction(BID, 1)

    @property
    def ask_p_down(self) -> Numbers:
        """The chance that the ask falls."""
        return self._direction(ASK, -1)

    @property
    def ask_p_zero(self) -> Numbers:
        """The chance that the ask stays."""
        return self._direction(ASK, 0)

    @property
    def ask_p_up(self) -> Numbers:
        """The chance that the ask rises."""
        return self._direction(ASK, 1)

    @property
    def mean(self) -> Floats:
        """The expected change of the bid and of the ask, along the last axis."""
        return self._moment(1)

    @property
    def variance(self) -> Floats:
        """The variance of each change, along the last axis."""
        return self._moment(2) - self._moment(1) ** 2

    @property
    def spread_mean(self) -> Numbers:
        """The mean of the next spread, in ticks."""
        return plain(np.maximum(self.spread + np.diff(self.mean)[..., 0], 1.0))

    @property
    def bid_change(self) -> OnTicks:
        """The law of the bid's change alone."""
        bids = self._moves(BID)
        return OnTicks._of_table(bids, self._with_points(self._strips(bids, np.inf), BID, bids))

    @property
    def ask_change(self) -> OnTicks:
        """The law of the ask's change alone."""
        asks = self._moves(ASK)
        kept = self._cdf(asks + self.spread - 1, asks) - self._cdf(asks + self.spread - 1, asks - 1)
        return OnTicks._of_table(asks, self._with_points(kept, ASK, asks))

    def ask_given(self, bid: int) -> OnTicks:
        """Give the law of the ask's change, once the bid's is known.

        Args:
            bid: The bid's change, in ticks.

        Returns:
            The conditional distribution.

        Raises:
            InputError: That is no whole number, or it has no probability.
        """
        return self._given(BID, bid)

    def bid_given(self, ask: int) -> OnTicks:
        """Give the law of the bid's change, once the ask's is known.

        Args:
            ask: The ask's change, in ticks.

        Returns:
            The conditional distribution.

        Raises:
            InputError: That is no whole number, or it has no probability.
        """
        return self._given(ASK, ask)

    @property
    def next_spread(self) -> OnTicks:
        """The law of the next spread."""
        cdf = self._cdf_along(-1, offset=self.spread)
        widest = self.spread + self._moves(ASK)[-1] - self._moves(BID)[0]
        return OnTicks(cdf, 1, int(widest), self.spread_mean)

    @property
    def p_widen(self) -> float:
        """The chance that the next spread is wider than the last."""
        return 1 - self.next_spread.cdf(self.spread)

    @property
    def mid_change(self) -> OnTicks:
        """The law of the mid's change, in steps of half a tick."""
        low, high = (int(self._moves(BID)[end] + self._moves(ASK)[end]) for end in (0, -1))
        return OnTicks(self._cdf_along(1, offset=0), low, high, float(self.mean.mean()), step=0.5)

    def pits(self, x: Numbers, uniform: Numbers) -> dict[str, Numbers]:
        """Give exact randomized PITs: the paper's equations 16-18.

        Under a true model, `bid` and `ask_given_bid` are independent and uniform, and so are the
        other two.

        Args:
            x: One outcome (bid, ask), or one for each forecast.
            uniform: Draws between 0 and 1 in the shape of `x`, which spread each change over its
                own mass.

        Returns:
            The PITs `bid`, `ask`, `ask_given_bid` and `bid_given_ask`. An outcome with no positive
            spread gives NaN.
        """
        return self._score_and_pits(x, uniform)[1]

    def _score_and_pits(self, x: Numbers, uniform: Numbers) -> tuple[Numbers, dict[str, Numbers]]:
        """`logpdf` and `pits`, from one walk along the truncation's edge."""
        given = as_array(x)
        require(given.shape[-1:] == (2,), "an outcome has 2 changes")
        x = np.broadcast_to(given, (*np.broadcast_shapes(given.shape[:-1], self.bid._shape), 2))
        valid = self._allows(x)
        x = np.where(valid[..., None], x, 0.0)
        uniform = as_array(uniform)
        bid, ask = np.moveaxis(x, -1, 0)
        locking_ask = bid - self.spread
        highest_bid = ask + self.spread - 1
        # Pairs of corners, each of which encloses a part of the bid's strip or of the ask's.
        corners = [(b, a) for a in (locking_ask, ask - 1) for b in (bid, bid - 1)]
        corners += [(b, a) for b in (highest_bid, bid - 1) for a in (ask, ask - 1)]
        removed, cdfs = self._sum_removed(x, np.moveaxis(np.array(corners), (0, 1), (-2, -1)))
        locked, ask_below, cleared, bid_below = np.moveaxis(cdfs[..., ::2] - cdfs[..., 1::2], -1, 0)
        if x.shape[:-1] == self.bid._shape:
            vars(self).setdefault("_removed", removed)
        score = self.logpdf(given)
        cell = np.exp(score)

        def both_pits(side: int, kept: Numbers, other_below: Numbers) -> tuple[Numbers, Numbers]:
            """Of one side, and of the other given it, from the kept part of its strip."""
            other = 1 - side
            own_gaps = self._points[..., side] - x[..., side, None]
            other_gaps = self._points[..., other] - x[..., other, None]
            below = self._sides[side].cdf(x[..., side] - 1) - removed[..., side, truncation.BELOW]
            mass = self._final(kept, own_gaps == 0)
            marginal = self._final(below, own_gaps < 0) + uniform[..., side] * mass
            within = self._final(other_below, (own_gaps == 0) & (other_gaps < 0))
            within = within + uniform[..., other] * (cell + _PRECISION)
            return marginal, within / (np.abs(mass) + _PRECISION)

        bid_kept = np.exp(self.bid.logpdf(bid)) - locked
        of_bid, ask_given_bid = both_pits(BID, bid_kept, ask_below - locked)
        of_ask, bid_given_ask = both_pits(ASK, cleared, bid_below)
        pits = {
            "bid": of_bid,
            "ask": of_ask,
            "ask_given_bid": ask_given_bid,
            "bid_given_ask": bid_given_ask,
        }
        pits = {k: plain(np.where(valid, np.clip(v, 0.0, 1.0), np.nan)) for k, v in pits.items()}
        return score, pits

    @property
    def _sides(self) -> tuple[IntegerHurdle, ...]:
        return self.bid, self.ask

    def _allows(self, changes: Floats) -> Mask:
        return self.spread + changes[..., ASK] - changes[..., BID] > 0

    @cached_property
    def _removed(self) -> Floats:
        """What the truncation removes, by forecast, side and figure."""
        shape = self.bid._shape
        return self._sum_removed(np.full((*shape, 2), -np.inf), np.empty((*shape, 0, 2)))[0]

    @cached_property
    def _kept(self) -> Numbers:
        by_direction = self._removed[..., BID, : truncation.FIRST_MOMENT]
        return np.maximum(1 - by_direction.sum(axis=-1), 1e-300)

    def _final(self, kept_part: Numbers, at_points: Numbers) -> Numbers:
        """An expectation, from its part on the cells that are kept and its value at each point."""
        return self._plain_share * kept_part / self._kept + (self._weights * at_points).sum(axis=-1)

    def _direction(self, side: int, sign: int) -> Numbers:
        margin = self._sides[side]
        removed = self._removed[..., side, : truncation.FIRST_MOMENT]
        kept = (margin.p_down, margin.p_zero, margin.p_up)[1 + sign] - removed[..., 1 + sign]
        # In blocks, the two sides remove slightly different totals.
        kept = np.maximum(kept, 0.0) * self._kept / (1 - removed.sum(axis=-1))
        return plain(np.minimum(self._final(kept, np.sign(self._points[..., side]) == sign), 1.0))

    def _moment(self, order: int) -> Floats:
        removed = self._removed[..., truncation.FIRST_MOMENT + order - 1]
        moments = [
            self._final(margin._moment(order) - removed[..., k], self._points[..., k] ** order)
            for k, margin in enumerate(self._sides)
        ]
        return np.stack(moments, axis=-1)

    def _sum_removed(self, limits: Floats, corners: Floats) -> tuple[Floats, Floats]:
        """`truncation.sum_removed`, for forecasts of any shape."""
        shape = limits.shape[:-1]

        def rows(values: Numbers, *inner: int) -> Floats:
            full = np.broadcast_to(values, (*shape, *inner))
            return np.array(full, np.float64, order="C").reshape(int(np.prod(shape)), *inner)

        rounds = max(side._sizes.shape[-1] for side in self._sides)
        sides = np.stack([side._table(rounds) for side in self._sides], axis=1)
        copula = self.copula._for_grid() if self.copula else GridCopula(INDEPENDENT, 0.0, 0.0)
        copulas = np.stack(np.broadcast_arrays(*copula, self.independent_share), axis=-1)
        count = corners.shape[-2]
        removed, cdfs = truncation.sum_removed(
            new_grid(2, truncation.MOST_CORNERS + count),
            rows(sides.reshape(*self.bid._shape, 2, -1), 2, sides.shape[-1]),
            rows(copulas, COPULA_ENTRIES),
            rows(self.spread),
            rows(limits, 2),
            rows(corners, count, 2),
        )
        return removed.reshape(*shape, 2, truncation.FIGURES), cdfs.reshape(*shape, count)

    def _moves(self, side: int) -> Floats:
        """All of one side's changes that have more than a negligible mass."""
        self._require_one()
        ends = [*self._sides[side].quantile(np.array([0.0, 1.0])), *self._points[:, side]]
        return np.arange(max(min(ends), -REACH), min(max(ends), REACH) + 1)

    def _cdf(self, bids: Numbers, asks: Numbers) -> Floats:
        """The joint cdf before truncation and inflation."""
        corners = np.stack(np.broadcast_arrays(bids, asks), -1)
        return self._sum_removed(np.full(2, -np.inf), corners)[1]

    def _strips(self, bids: Floats, highest_ask: Numbers) -> Floats:
        """The mass that is kept of each change of the bid, up to some change of the ask."""
        locking = bids - self.spread
        highest = np.maximum(highest_ask, locking)
        corner_bids = np.concatenate([bids, bids - 1, bids, bids - 1])
        corner_asks = np.concatenate([highest, highest, locking, locking])
        cdfs = self._cdf(corner_bids, corner_asks).reshape(4, -1)
        return cdfs[0] - cdfs[1] - cdfs[2] + cdfs[3]

    def _with_points(self, kept: Floats, side: int, moves: Floats) -> Floats:
        return self._final(kept, self._points[:, side] == moves[:, None])

    def _cdf_along(self, bid_weight: int, offset: float) -> Callable[[int], float]:
        """Of `offset + ask + bid_weight * bid`."""
        bids = self._moves(BID)
        at_points = offset + self._points @ [bid_weight, 1]

        def cdf(value: int) -> float:
            kept = self._strips(bids, value - offset - bid_weight * bids).sum()
            return float(self._final(kept, at_points <= value))

        return cdf

    def _given(self, side: int, change: int) -> OnTicks:
        own = as_array(change)
        usual = self._moves(1 - side)
        require(own.ndim == 0 and own % 1 == 0, "a change must be one whole number of ticks")
        # After a move far out in one tail, the other side lies far out too.
        moves = np.arange(usual[0] + 2 * min(change, 0), usual[-1] + 2 * max(change, 0) + 1)
        outcomes = np.full((len(moves), 2), own)
        outcomes[:, 1 - side] = moves
        logs = self.logpdf(outcomes)
        require(logs.max() > -np.inf, f"a change of {change} has no probability")
        return OnTicks._of_table(moves, np.exp(logs - logs.max()))
