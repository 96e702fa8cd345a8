"""One bar's joint cdf on the grid of ticks, worked out only at the corners that are asked for."""

import math
from typing import NamedTuple

import numpy as np

from zerocast.models.arrays import Floats, Ints, called, inlined
from zerocast.models.quotes import copula_cdf as copulas
from zerocast.models.quotes.copula_cdf import CDF_BY_U, CORNER, POSITION, U

REACH = 1 << 15
"""The largest move that has a cell of its own. The last cell takes all that lies beyond."""
# The columns of a margin at one move x. The tail is P(X ≤ x) for x < 0, and else P(X > x).
TAIL, TAIL_BY_SCALE, TAIL_BY_KAPPA, PLAIN_TAIL, PLACE = range(5)
SUM = PLACE + 4
"""Two columns for whoever walks the grid. Filling sets them to 0."""
KIND, FIRST, SECOND, INDEPENDENT_SHARE = range(4)
_NEAREST_TO_AN_END = 1e-18


class Grid(NamedTuple):
    margins: Floats
    """Indexed by series, move + `REACH`, and column."""
    ends: Ints
    """Each series' lowest and highest move that has been filled."""
    copula: Floats
    at: Ints
    """The corner that `joint_cdf` reads."""
    corner: Floats
    by_copula: Floats
    """The derivatives of the last cdf by the entries of `copula`."""


def new_grid(series: int) -> Grid:
    margins, ends = np.empty((series, 2 * REACH + 1, SUM + 2)), np.zeros((series, 2), np.int64)
    at, corner = np.zeros(series, np.int64), np.zeros((series, CORNER))
    return Grid(margins, ends, np.zeros(4), at, corner, np.zeros(4))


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
        table[at, PLAIN_TAIL], table[at, PLACE] = kept * law.probability * tail, math.nan
        table[at, SUM] = table[at, SUM + 1] = 0.0
        if is_last or size >= reach:
            break
        inverse = 1 / (kappa + size)
        size += 1
        log_by_kappa += inverse - odds / scale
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
def joint_cdf(grid: Grid, rough: bool) -> float:
    """At the corner `grid.at`. Leaves its derivatives in `grid.corner` and `grid.by_copula`.

    A share of the independence copula is mixed in, so that no cell is next to impossible.
    """
    kind, first, second = grid.copula[KIND], grid.copula[FIRST], grid.copula[SECOND]
    share, corner, product = grid.copula[INDEPENDENT_SHARE], grid.corner, 1.0
    for k in range(len(corner)):
        row = grid.margins[k, index(grid, k, grid.at[k])]
        tail = min(max(row[TAIL], _NEAREST_TO_AN_END), 1 - 1e-16)
        u, complement = (tail, 1 - tail) if grid.at[k] < 0 else (1 - tail, tail)
        if math.isnan(row[PLACE]) and kind == copulas.JOE_CLAYTON:
            row[PLACE], row[PLACE + 1], row[PLACE + 2], row[PLACE + 3] = (
                copulas.joe_clayton_position(u, complement, first, second)
            )
        elif math.isnan(row[PLACE]) and kind == copulas.GAUSSIAN:
            row[PLACE] = copulas.normal_position(u, complement)
        for column in range(4):
            corner[k, POSITION + column] = row[PLACE + column]
        corner[k, U], corner[k, CDF_BY_U] = u, 0.0
        product *= u
    cdf, by_first, by_second = product, 0.0, 0.0
    if kind == copulas.INDEPENDENT:
        share = 1.0
    elif kind == copulas.JOE_CLAYTON:
        cdf, by_first, by_second = copulas.join_joe_clayton(corner, first, second)
    elif len(corner) == 2:
        cdf, by_first = copulas.join_two_normals(corner, first, rough)
    else:
        cdf, by_first = copulas.join_many_normals(corner, first)
    for k in range(len(corner)):
        corner[k, CDF_BY_U] = (1 - share) * corner[k, CDF_BY_U] + share * product / corner[k, U]
    grid.by_copula[FIRST], grid.by_copula[SECOND] = (1 - share) * by_first, (1 - share) * by_second
    grid.by_copula[INDEPENDENT_SHARE] = product - cdf
    return cdf + share * (product - cdf)
