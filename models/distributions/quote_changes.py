"""The joint distribution of the bid's and the ask's change."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from zerocast.models.arrays import Floats, Numbers, compiled, inlined
from zerocast.models.distributions.base import Distribution, Seed, Size, plain, require
from zerocast.models.distributions.integer_hurdle import IntegerHurdle, fill_sizes

_LARGEST_SIZE = 100_000


@dataclass(frozen=True)
class QuoteChanges(Distribution, family="independent_quotes"):
    """Independent changes of bid and ask in ticks, given that the spread stays positive.

    Bien, Nolte and Pohlmeier (2007), equations 13 and 15. `bid` and `ask` are the two sides
    before that truncation, and `spread` is the last spread in ticks.

    >>> side = IntegerHurdle(p_down=0.2, p_up=0.2, scale_down=0.5, scale_up=0.5, kappa=2.0)
    >>> quotes = QuoteChanges(bid=side, ask=side, spread=1)
    >>> quotes.logpdf((1, 0))  # would lock the book
    -inf
    >>> round(quotes.bid_p_up, 3)
    0.044
    """

    bid: IntegerHurdle
    ask: IntegerHurdle
    spread: Numbers

    _number_field = "spread"

    def __post_init__(self) -> None:
        require((self.spread >= 1) & (self.spread % 1 == 0), "the spread must be 1, 2, ... ticks")

    @property
    def bid_p_down(self) -> Numbers:
        return self._share(0)

    @property
    def bid_p_zero(self) -> Numbers:
        return self._share(1)

    @property
    def bid_p_up(self) -> Numbers:
        return self._share(2)

    @property
    def ask_p_down(self) -> Numbers:
        return self._share(5)

    @property
    def ask_p_zero(self) -> Numbers:
        return self._share(4)

    @property
    def ask_p_up(self) -> Numbers:
        return self._share(3)

    @property
    def spread_mean(self) -> Numbers:
        """The mean of the next spread, in ticks."""
        return plain(np.maximum(self.spread + self._share(6), 1.0))

    def logpdf(self, x: Numbers) -> Numbers:
        """The log probability of `(bid change, ask change)`, or of each such row."""
        changes = np.asarray(x, np.float64)
        bid, ask = changes[..., 0], changes[..., 1]
        joint = self.bid.logpdf(bid) + self.ask.logpdf(ask) - np.log(self._kept)
        return plain(np.where(self.spread + ask - bid <= 0, -np.inf, joint))

    def sample(self, size: Size = None, rng: Seed = None) -> Numbers:
        """Draws, with the bid's and the ask's change along the last axis."""
        rng = np.random.default_rng(rng)
        bid, ask = self.bid.sample(size, rng), self.ask.sample(size, rng)
        while np.any(crossed := self.spread + ask - bid <= 0):
            bid = np.where(crossed, self.bid.sample(size, rng), bid)
            ask = np.where(crossed, self.ask.sample(size, rng), ask)
        return np.stack([bid, ask], axis=-1)

    def _share(self, column: int) -> Numbers:
        return plain(self._sums[..., column] / self._kept)

    @property
    def _kept(self) -> Numbers:
        return self._sums[..., 0] + self._sums[..., 1] + self._sums[..., 2]

    @cached_property
    def _sums(self) -> Floats:
        spreads = np.array(self.spread, np.float64, ndmin=1)
        sums = _sum_kept_cells(self.bid._table(), self.ask._table(), spreads)
        return sums if np.ndim(self.spread) else sums[0]


@compiled
def _sum_kept_cells(bids: Floats, asks: Floats, spreads: Floats) -> Floats:
    """Masses of the bid's and the ask's directions, then the change of the spread times its mass.

    Each side is laid out by how far it moves inward, which makes the two symmetric: a cell is
    kept if the two inward moves sum to less than the spread.
    """
    sums = np.zeros((len(spreads), 7))
    bid, ask = np.empty(2 * _LARGEST_SIZE + 1), np.empty(2 * _LARGEST_SIZE + 1)
    for row in range(len(spreads)):
        b, a = bids[row], asks[row]
        bid_range = _lay_out(b[0], b[2], b[1], b[3], b[4], bid)
        ask_range = _lay_out(a[1], a[3], a[0], a[2], a[4], ask)
        spread = int(min(spreads[row], 4.0 * _LARGEST_SIZE))
        inward = _sum_side(bid, bid_range, ask, ask_range, spread, sums[row, 0:3])
        inward += _sum_side(ask, ask_range, bid, bid_range, spread, sums[row, 3:6])
        sums[row, 6] = -inward
    return sums


@inlined
def _lay_out(
    p_out: float, scale_out: float, p_in: float, scale_in: float, kappa: float, cells: Floats
) -> tuple[int, int]:
    """Fill the cells around the middle one, and return the smallest and largest inward move."""
    beyond = cells[_LARGEST_SIZE + 1 :]
    outward = fill_sizes(p_out, scale_out, kappa, beyond)
    for size in range(outward):
        cells[_LARGEST_SIZE - 1 - size] = beyond[size]
    cells[_LARGEST_SIZE] = 1 - p_out - p_in
    return -outward, fill_sizes(p_in, scale_in, kappa, beyond)


@inlined
def _sum_side(
    own: Floats,
    own_range: tuple[int, int],
    other: Floats,
    other_range: tuple[int, int],
    spread: int,
    masses: Floats,
) -> float:
    """Add up the kept mass of moving out, staying and moving in; return that of move × mass."""
    allowed, reached, moment = 0.0, other_range[0], 0.0
    for move in range(own_range[1], own_range[0] - 1, -1):
        while reached <= other_range[1] and move + reached < spread:
            allowed += other[_LARGEST_SIZE + reached]
            reached += 1
        mass = own[_LARGEST_SIZE + move] * allowed
        masses[(move >= 0) + (move > 0)] += mass
        moment += move * mass
    return moment
