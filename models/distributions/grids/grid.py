"""One bar's joint cdf on the grid of ticks, worked out only at the corners that are asked for."""

import math
from typing import NamedTuple

import numpy as np

from zerocast.models.common.arrays import Floats, Ints, called, inlined
from zerocast.models.distributions.grids import copula_cdf as copulas
from zerocast.models.distributions.grids.copula_cdf import CDF_BY_U, CORNER, REST, U
from zerocast.models.numerics.simd import PACK, filled, load, store, where
from zerocast.models.numerics.simd_math import at_least, at_most
from zerocast.models.numerics.simd_rows import padded

REACH = 1 << 15
"""The largest move that has a cell of its own. The last cell takes all that lies beyond."""
# The columns of a margin at one move x. The tail is P(X ≤ x) for x < 0, and else P(X > x).
TAIL, TAIL_BY_SCALE, TAIL_BY_KAPPA, PLAIN_TAIL, SUM = range(5)
"""`SUM` begins two columns for whoever walks the grid. Filling sets them to 0."""
KIND, FIRST, SECOND, INDEPENDENT_SHARE = range(4)
_NEAREST_TO_AN_END = 1e-18


class Grid(NamedTuple):
    margins: Floats
    """Indexed by series, move + `REACH`, and column."""
    ends: Ints
    """Each series' lowest and highest move that has been filled."""
    copula: Floats
    at: Ints
    """The corners that `join` reads, by series and corner. It fills the next three."""
    cdfs: Floats
    by_margins: Floats
    by_copula: Floats
    """By the entries of `copula`."""
    pack: Floats


def new_grid(series: int, corners: int = 0) -> Grid:
    margins, ends = np.empty((series, 2 * REACH + 1, SUM + 2)), np.zeros((series, 2), np.int64)
    room = corners + PACK
    results = np.empty(room), np.empty((series, room)), np.empty((4, room))
    pack = padded(series * CORNER, PACK).reshape(series, CORNER, PACK)
    return Grid(margins, ends, np.zeros(4), np.empty((series, room), np.int64), *results, pack)


class Sizes(NamedTuple):
    """The law of the moves of one series in one direction."""

    probability: float
    scale: float
    kappa: float
    round_sizes: Floats
    round_shares: Floats


@inlined
def place_of(size: int, up: bool) -> int:
    """Where the probability of a move beyond `size` is kept."""
    return REACH + size if up else REACH - 1 - size


@called
def fill(grid: Grid, series: int, up: bool, law: Sizes, reach: int, negligible: float) -> None:
    """Tabulate one tail as far as `reach`, or until it is negligible."""
    scale, kappa, table = law.scale, law.kappa, grid.margins[series]
    odds, log_growth = scale / (scale + kappa), math.log1p(scale / kappa)
    p_positive = -math.expm1(-kappa * log_growth)
    mean, plain_share, last_round = scale / p_positive, 1.0, 0.0
    for k in range(len(law.round_sizes)):
        plain_share -= law.round_shares[k]
        last_round = max(last_round, law.round_sizes[k] * (law.round_shares[k] > 0))
    # In logs while the first terms underflow, as they do when the sizes run to thousands.
    log_mass = math.log(kappa * odds / p_positive) - kappa * log_growth
    mass, log_by_kappa = math.exp(log_mass), -(log_growth - odds) / p_positive
    tail, by_scale, by_kappa, heaped, size = 1.0, 0.0, 0.0, 1 - plain_share, 0
    while True:
        at, weight = place_of(size, up), law.probability * plain_share
        is_last = size == REACH - 1 or (size >= last_round and law.probability * tail < negligible)
        kept = 0.0 if is_last else 1.0
        table[at, TAIL] = kept * (weight * tail + law.probability * heaped)
        table[at, TAIL_BY_SCALE], table[at, TAIL_BY_KAPPA] = (
            kept * weight * by_scale,
            kept * weight * by_kappa,
        )
        table[at, PLAIN_TAIL] = kept * law.probability * tail
        table[at, SUM] = table[at, SUM + 1] = 0.0
        if is_last or size >= reach:
            break
        log_by_kappa += 1 / (kappa + size) - odds / scale
        size += 1
        tail = max(tail - mass, 0.0)
        by_scale -= mass * (size - mean) * (1 - odds)
        by_kappa -= mass * log_by_kappa
        for k in range(len(law.round_sizes) if size <= last_round else 0):
            heaped -= law.round_shares[k] * (law.round_sizes[k] == size)
        ratio = odds * (kappa + size) / (size + 1)
        if log_mass < -600.0:
            log_mass += math.log(ratio)
            mass = math.exp(log_mass)
        else:
            mass *= ratio
    grid.ends[series, 1 if up else 0] = size if up else -1 - size


@inlined
def index(grid: Grid, series: int, move: int) -> int:
    return REACH + min(max(move, grid.ends[series, 0]), grid.ends[series, 1])


@inlined
def margin_cdf(grid: Grid, series: int, move: int) -> float:
    tail = grid.margins[series, index(grid, series, move), TAIL] * (abs(move) <= REACH)
    return tail if move < 0 else 1 - tail


@inlined
def block_after(size: int, dense: int, fineness: int) -> int:
    """The width of the block of sizes that starts here. It is odd, so the block has a middle."""
    return 1 if size <= dense else size // fineness // 2 * 2 + 1


@called
def join(grid: Grid, count: int) -> None:
    """The cdf and its derivatives at the first corners of `grid.at`.

    A share of the independence copula is mixed in, so that no cell is next to impossible.
    """
    kind, first, second = grid.copula[KIND], grid.copula[FIRST], grid.copula[SECOND]
    share = 1.0 if kind == copulas.INDEPENDENT else grid.copula[INDEPENDENT_SHARE]
    corners = grid.pack
    for begin in range(0, count, PACK):
        product = filled(1.0)
        for k in range(len(corners)):
            margin = corners[k]
            for i in range(PACK):
                move = grid.at[k, min(begin + i, count - 1)]
                margin[U, i], margin[REST, i] = grid.margins[k, index(grid, k, move), TAIL], move
            tail = at_most(at_least(load(margin[U]), _NEAREST_TO_AN_END), 1 - 1e-16)
            is_fall = load(margin[REST]) < 0.0
            store(margin[U], where(is_fall, tail, 1.0 - tail))
            store(margin[REST], where(is_fall, 1.0 - tail, tail))
            product *= load(margin[U])
            if kind == copulas.JOE_CLAYTON:
                copulas.place_joe_clayton(margin, first, second)
            elif kind == copulas.GAUSSIAN:
                copulas.place_normal(margin)
        cdf, by_first, by_second = product, filled(0.0), filled(0.0)
        if kind == copulas.JOE_CLAYTON:
            cdf, by_first, by_second = copulas.join_joe_clayton(corners, first, second)
        elif kind == copulas.GAUSSIAN and len(corners) == 2:
            cdf, by_first = copulas.join_two_normals(corners, first)
        elif kind == copulas.GAUSSIAN:
            cdf, by_first = copulas.join_many_normals(corners, first)
        for k in range(len(corners)):
            by_u = (1 - share) * load(corners[k, CDF_BY_U]) + share * product / load(corners[k, U])
            store(grid.by_margins[k, begin:], by_u)
        store(grid.by_copula[FIRST, begin:], (1 - share) * by_first)
        store(grid.by_copula[SECOND, begin:], (1 - share) * by_second)
        store(grid.by_copula[INDEPENDENT_SHARE, begin:], product - cdf)
        store(grid.cdfs[begin:], cdf + share * (product - cdf))
