"""The joint distribution of the bid's and the ask's change."""

from collections.abc import Callable
from dataclasses import KW_ONLY, dataclass
from functools import cached_property

import numpy as np

from zerocast.models.common.arrays import Floats, Mask, Numbers
from zerocast.models.distributions.base import plain, require
from zerocast.models.distributions.copulas import Copula
from zerocast.models.distributions.grids import truncation as survey
from zerocast.models.distributions.grids.copula_cdf import INDEPENDENT
from zerocast.models.distributions.grids.grid import REACH, new_grid
from zerocast.models.distributions.integer_hurdle import IntegerHurdle
from zerocast.models.distributions.joint_counts import Inflated
from zerocast.models.distributions.on_ticks import OnTicks

BID, ASK = range(2)


@dataclass(frozen=True)
class QuoteChanges(Inflated, family="quote_changes"):
    """The changes of bid and ask in ticks, given that the spread stays positive.

    Bien, Nolte and Pohlmeier (2007), equations 1, 13 and 15. `bid` and `ask` are the two sides
    before truncation and inflation, and `spread` is the last spread in ticks. The other arguments
    are those of `JointCounts`. Every property and method gives the final distribution.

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
        return self._direction(BID, -1)

    @property
    def bid_p_zero(self) -> Numbers:
        return self._direction(BID, 0)

    @property
    def bid_p_up(self) -> Numbers:
        return self._direction(BID, 1)

    @property
    def ask_p_down(self) -> Numbers:
        return self._direction(ASK, -1)

    @property
    def ask_p_zero(self) -> Numbers:
        return self._direction(ASK, 0)

    @property
    def ask_p_up(self) -> Numbers:
        return self._direction(ASK, 1)

    @property
    def mean(self) -> Floats:
        """Of the bid's and the ask's change, along the last axis. So is `variance`."""
        return self._moment(1)

    @property
    def variance(self) -> Floats:
        return self._moment(2) - self._moment(1) ** 2

    @property
    def spread_mean(self) -> Numbers:
        """The mean of the next spread, in ticks."""
        return plain(np.maximum(self.spread + np.diff(self.mean)[..., 0], 1.0))

    # The rest, but for `pits`, takes one forecast and not an array of them.

    @property
    def bid_change(self) -> OnTicks:
        bids = self._moves(BID)
        return OnTicks._of_table(bids, self._with_points(self._strips(bids, np.inf), BID, bids))

    @property
    def ask_change(self) -> OnTicks:
        asks = self._moves(ASK)
        kept = self._cdf(asks + self.spread - 1, asks) - self._cdf(asks + self.spread - 1, asks - 1)
        return OnTicks._of_table(asks, self._with_points(kept, ASK, asks))

    def ask_given(self, bid: int) -> OnTicks:
        """The ask's change, given the bid's."""
        return self._given(BID, bid)

    def bid_given(self, ask: int) -> OnTicks:
        return self._given(ASK, ask)

    @property
    def next_spread(self) -> OnTicks:
        cdf = self._cdf_along(-1, offset=self.spread)
        widest = self.spread + self._moves(ASK)[-1] - self._moves(BID)[0]
        return OnTicks(cdf, 1, int(widest), self.spread_mean)

    @property
    def p_widen(self) -> float:
        """The chance that the next spread is wider than the last."""
        return 1 - self.next_spread.cdf(self.spread)

    @property
    def mid_change(self) -> OnTicks:
        low, high = (int(self._moves(BID)[end] + self._moves(ASK)[end]) for end in (0, -1))
        return OnTicks(self._cdf_along(1, offset=0), low, high, float(self.mean.mean()), step=0.5)

    def pits(self, x: Numbers, uniform: Numbers) -> dict[str, Numbers]:
        """Exact randomized PITs of outcomes: `bid`, `ask`, `ask_given_bid` and `bid_given_ask`.

        The paper's equations 16-18. `uniform` has the shape of `x`, and spreads each change over
        its own mass. Under a true model, `bid` and `ask_given_bid` are independent and uniform,
        and so are the other two. An outcome with no positive spread gives NaN.
        """
        return self._pits(x, uniform, self.pmf(x))

    def _pits(self, x: Numbers, uniform: Numbers, cell: Numbers) -> dict[str, Numbers]:
        """`cell` is each outcome's probability."""
        x, uniform = np.asarray(x, np.float64), np.asarray(uniform, np.float64)
        x = np.broadcast_to(x, (*np.broadcast_shapes(x.shape[:-1], self.bid._shape), 2))
        valid = self._allows(x)
        bid, ask = np.moveaxis(x := np.where(valid[..., None], x, 0.0), -1, 0)
        locks, clears = bid - self.spread, ask + self.spread - 1
        corners = [(b, a) for a in (locks, ask - 1) for b in (bid, bid - 1)]
        corners += [(b, a) for b in (clears, bid - 1) for a in (ask, ask - 1)]
        removed, cdfs = self._survey(x, np.moveaxis(np.array(corners), (0, 1), (-2, -1)))
        locked, ask_below, cleared, bid_below = np.moveaxis(cdfs[..., ::2] - cdfs[..., 1::2], -1, 0)
        kept = (np.exp(self.bid.logpdf(bid)) - locked, cleared)
        found = {}
        for side, name, other, other_below in (
            (BID, "bid", "ask", ask_below - locked),
            (ASK, "ask", "bid", bid_below),
        ):
            own, theirs = (self._points[..., k] - x[..., k, None] for k in (side, 1 - side))
            below = self._sides[side].cdf(x[..., side] - 1) - removed[..., side, survey.BELOW]
            mass = self._final(kept[side], own == 0)
            found[name] = self._final(below, own < 0) + uniform[..., side] * mass
            within = self._final(other_below, (own == 0) & (theirs < 0))
            # Beyond the grid's own precision, nothing is known of the other side.
            luck = uniform[..., 1 - side]
            found[f"{other}_given_{name}"] = (within + luck * (cell + 1e-14)) / (
                np.abs(mass) + 1e-14
            )
        order = ("bid", "ask", "ask_given_bid", "bid_given_ask")
        return {k: plain(np.where(valid, np.clip(found[k], 0.0, 1.0), np.nan)) for k in order}

    @property
    def _sides(self) -> tuple[IntegerHurdle, ...]:
        return self.bid, self.ask

    def _allows(self, changes: Floats) -> Mask:
        return self.spread + changes[..., ASK] - changes[..., BID] > 0

    @cached_property
    def _removed(self) -> Floats:
        shape = self.bid._shape
        return self._survey(np.full((*shape, 2), -np.inf), np.empty((*shape, 0, 2)))[0]

    @cached_property
    def _kept(self) -> Numbers:
        return np.maximum(1 - self._removed[..., BID, : survey.FIRST_MOMENT].sum(axis=-1), 1e-300)

    def _final(self, kept_part: Numbers, at_points: Numbers) -> Numbers:
        """An expectation, from its part on the cells that are kept and its value at each point."""
        return self._plain_share * kept_part / self._kept + (self._weights * at_points).sum(axis=-1)

    def _direction(self, side: int, sign: int) -> Numbers:
        margin, removed = self._sides[side], self._removed[..., side, : survey.FIRST_MOMENT]
        kept = (margin.p_down, margin.p_zero, margin.p_up)[1 + sign] - removed[..., 1 + sign]
        # In blocks, the two sides remove slightly different totals.
        kept = np.maximum(kept, 0.0) * self._kept / (1 - removed.sum(axis=-1))
        return plain(np.minimum(self._final(kept, np.sign(self._points[..., side]) == sign), 1.0))

    def _moment(self, order: int) -> Floats:
        removed = self._removed[..., survey.FIRST_MOMENT + order - 1]
        moments = [
            self._final(margin._moment(order) - removed[..., k], self._points[..., k] ** order)
            for k, margin in enumerate(self._sides)
        ]
        return np.stack(moments, axis=-1)

    def _survey(self, limits: Floats, corners: Floats) -> tuple[Floats, Floats]:
        shape, rounds = limits.shape[:-1], max(side._sizes.shape[-1] for side in self._sides)

        def rows(values: Numbers, *inner: int) -> Floats:
            full = np.broadcast_to(values, (*shape, *inner))
            return np.array(full, np.float64, order="C").reshape(int(np.prod(shape)), *inner)

        sides = np.stack([side._table(rounds) for side in self._sides], axis=1)
        sides = rows(sides.reshape(*self.bid._shape, 2, -1), 2, sides.shape[-1])
        copula = self.copula._compiled() if self.copula else (INDEPENDENT, 0.0, 0.0)
        copulas = rows(np.stack(np.broadcast_arrays(*copula, self.independent_share), axis=-1), 4)
        corners = rows(corners, *corners.shape[-2:])
        grid = new_grid(2, survey.MOST_CORNERS + corners.shape[1])
        removed, cdfs = survey.survey(
            grid, sides, copulas, rows(self.spread), rows(limits, 2), corners
        )
        return removed.reshape(*shape, 2, survey.FIGURES), cdfs.reshape(*shape, cdfs.shape[1])

    def _moves(self, side: int) -> Floats:
        """All of one side's changes that have more than a negligible mass."""
        self._require_one()
        ends = [*self._sides[side].quantile(np.array([0.0, 1.0])), *self._points[:, side]]
        return np.arange(max(min(ends), -REACH), min(max(ends), REACH) + 1)

    def _cdf(self, bids: Numbers, asks: Numbers) -> Floats:
        """Before truncation and inflation."""
        return self._survey(np.full(2, -np.inf), np.stack(np.broadcast_arrays(bids, asks), -1))[1]

    def _strips(self, bids: Floats, highest_ask: Numbers) -> Floats:
        """The mass that is kept of each change of the bid, up to some change of the ask."""
        locks = bids - self.spread
        asks = np.concatenate([np.maximum(highest_ask, locks)] * 2 + [locks] * 2)
        cdfs = self._cdf(np.concatenate([bids, bids - 1] * 2), asks).reshape(4, -1)
        return cdfs[0] - cdfs[1] - cdfs[2] + cdfs[3]

    def _with_points(self, kept: Floats, side: int, moves: Floats) -> Floats:
        return self._final(kept, self._points[:, side] == moves[:, None])

    def _cdf_along(self, bid_weight: int, offset: float) -> Callable[[int], float]:
        """Of `offset + ask + bid_weight * bid`."""
        bids, at_points = self._moves(BID), offset + self._points @ [bid_weight, 1]

        def cdf(value: int) -> float:
            kept = self._strips(bids, value - offset - bid_weight * bids).sum()
            return float(self._final(kept, at_points <= value))

        return cdf

    def _given(self, side: int, change: int) -> OnTicks:
        own, usual = np.array(change, np.float64), self._moves(1 - side)
        require(own.ndim == 0 and own % 1 == 0, "a change must be one whole number of ticks")
        # After a move far out in one tail, the other side lies far out too.
        moves = np.arange(usual[0] + 2 * min(change, 0), usual[-1] + 2 * max(change, 0) + 1)
        outcomes = np.full((len(moves), 2), own)
        outcomes[:, 1 - side] = moves
        logs = self.logpdf(outcomes)
        require(logs.max() > -np.inf, f"a change of {change} has no probability")
        return OnTicks._of_table(moves, np.exp(logs - logs.max()))
