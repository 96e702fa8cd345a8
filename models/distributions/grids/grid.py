"""One bar's joint cdf on the grid of ticks, worked out only at the corners that are asked for.

    F(x₁, ..., xₙ) = (1 − share) C(F₁(x₁), ..., Fₙ(xₙ)) + share Π Fₖ(xₖ)

`fill` tabulates each margin Fₖ, and `join` applies the copula C. Both also give derivatives.
"""

import math
from typing import NamedTuple

import numpy as np

from zerocast.models.common.arrays import Floats, Ints, called, inlined
from zerocast.models.distributions.grids import copula_cdf as copulas
from zerocast.models.distributions.grids.copula_cdf import CDF_BY_U, CORNER_ROWS, REST, U
from zerocast.models.numerics.simd import PACK, Pack, filled, load, store, where
from zerocast.models.numerics.simd_math import at_least, at_most
from zerocast.models.numerics.simd_rows import padded

REACH = 1 << 15
"""The largest move that has a cell of its own. The last cell takes all that lies beyond."""

# The columns of a margin at one move x.
TAIL = 0
"""P(X ≤ x) for x < 0, and else P(X > x), so that both tails keep their digits."""
TAIL_BY_LOG_SCALE = 1
TAIL_BY_KAPPA = 2
PLAIN_TAIL = 3
"""The tail as it would be with no round sizes."""
SCRATCH = 4
"""The first of two columns for whoever walks the grid. `fill` sets them to 0."""

# The entries of `Grid.copula`.
KIND = 0
FIRST = 1
SECOND = 2
INDEPENDENT_SHARE = 3
COPULA_ENTRIES = 4

# The columns of `Grid.ends`.
LOWEST = 0
HIGHEST = 1

_UNDERFLOWS_BELOW = -600.0


class Grid(NamedTuple):
    """Room to work in, which is reused from bar to bar."""

    margins: Floats
    """Indexed by series, move + `REACH`, and column."""
    ends: Ints
    """Each series' lowest and highest move that has been filled."""
    copula: Floats
    """Its kind, its two parameters, and the share of the independence copula."""
    at: Ints
    """The corners that `join` reads, by series and corner. It fills the next three."""
    cdfs: Floats
    by_margins: Floats
    """The derivatives of the cdfs by each series' own cdf."""
    by_copula: Floats
    """Their derivatives by the entries of `copula`."""
    pack: Floats
    """One SIMD pack of corners, by series, row and corner."""


def new_grid(series: int, corners: int = 0) -> Grid:
    room = corners + PACK
    return Grid(
        margins=np.empty((series, 2 * REACH + 1, SCRATCH + 2)),
        ends=np.zeros((series, 2), np.int64),
        copula=np.zeros(COPULA_ENTRIES),
        at=np.empty((series, room), np.int64),
        cdfs=np.empty(room),
        by_margins=np.empty((series, room)),
        by_copula=np.empty((COPULA_ENTRIES, room)),
        pack=padded(series * CORNER_ROWS, PACK).reshape(series, CORNER_ROWS, PACK),
    )


class Sizes(NamedTuple):
    """The law of the moves of one series in one direction."""

    probability: float
    scale: float
    kappa: float
    round_sizes: Floats
    round_shares: Floats


@called
def fill(grid: Grid, series: int, up: bool, law: Sizes, reach: int, negligible: float) -> None:
    """Tabulate one tail as far as `reach`, or until it is negligible.

    The negative binomial's masses follow from one another:

        f(k + 1) = f(k) q (κ + k) / (k + 1),  q = ω / (ω + κ)
    """
    table = grid.margins[series]
    scale = law.scale
    kappa = law.kappa
    q = scale / (scale + kappa)
    log_growth = math.log1p(scale / kappa)
    p_positive = -math.expm1(-kappa * log_growth)
    mean = scale / p_positive
    plain_share = 1.0
    last_round = 0.0
    for k in range(len(law.round_sizes)):
        plain_share -= law.round_shares[k]
        if law.round_shares[k] > 0:
            last_round = max(last_round, law.round_sizes[k])
    weight = law.probability * plain_share

    # Of the next size.
    log_mass = math.log(kappa * q / p_positive) - kappa * log_growth
    mass = math.exp(log_mass)
    log_mass_by_kappa = -(log_growth - q) / p_positive
    # Of all that lies beyond this size.
    tail = 1.0
    tail_by_log_scale = 0.0
    tail_by_kappa = 0.0
    round_tail = 1 - plain_share
    size = 0
    while True:
        at = REACH + size if up else REACH - 1 - size
        is_last = size == REACH - 1 or (size >= last_round and law.probability * tail < negligible)
        kept = 0.0 if is_last else 1.0
        table[at, TAIL] = kept * (weight * tail + law.probability * round_tail)
        table[at, TAIL_BY_LOG_SCALE] = kept * weight * tail_by_log_scale
        table[at, TAIL_BY_KAPPA] = kept * weight * tail_by_kappa
        table[at, PLAIN_TAIL] = kept * law.probability * tail
        table[at, SCRATCH] = 0.0
        table[at, SCRATCH + 1] = 0.0
        if is_last or size >= reach:
            break
        log_mass_by_kappa += 1 / (kappa + size) - q / scale
        size += 1
        tail = max(tail - mass, 0.0)
        tail_by_log_scale -= mass * (size - mean) * (1 - q)
        tail_by_kappa -= mass * log_mass_by_kappa
        if size <= last_round:
            for k in range(len(law.round_sizes)):
                if law.round_sizes[k] == size:
                    round_tail -= law.round_shares[k]
        ratio = q * (kappa + size) / (size + 1)
        # In logs while the first masses underflow, as they do when the sizes run to thousands.
        if log_mass < _UNDERFLOWS_BELOW:
            log_mass += math.log(ratio)
            mass = math.exp(log_mass)
        else:
            mass *= ratio
    if up:
        grid.ends[series, HIGHEST] = size
    else:
        grid.ends[series, LOWEST] = -1 - size


@inlined
def index(grid: Grid, series: int, move: int) -> int:
    """The row of a move in its margin, or of the nearest one that has been filled."""
    return REACH + min(max(move, grid.ends[series, LOWEST]), grid.ends[series, HIGHEST])


@inlined
def margin_cdf(grid: Grid, series: int, move: int) -> float:
    tail = grid.margins[series, index(grid, series, move), TAIL] if abs(move) <= REACH else 0.0
    return tail if move < 0 else 1 - tail


@inlined
def block_after(size: int, dense: int, fineness: int) -> int:
    """The width of the block of sizes that starts here. It is odd, so the block has a middle."""
    return 1 if size <= dense else size // fineness // 2 * 2 + 1


@inlined
def cdf_and_rest(tails: Pack, moves: Pack) -> tuple[Pack, Pack]:
    """u and 1 − u of some moves, from their `TAIL`. Neither is ever 0."""
    tails = at_most(at_least(tails, 1e-18), 1 - 1e-16)
    is_fall = moves < 0.0
    return where(is_fall, tails, 1.0 - tails), where(is_fall, 1.0 - tails, tails)


@inlined
def _load_margin(grid: Grid, series: int, begin: int, count: int) -> None:
    """Put one series' u and 1 − u at the next corners into the pack. The last corner pads it."""
    margin = grid.pack[series]
    for i in range(PACK):
        move = grid.at[series, min(begin + i, count - 1)]
        margin[U, i] = grid.margins[series, index(grid, series, move), TAIL]
        margin[REST, i] = move
    u, rest = cdf_and_rest(load(margin[U]), load(margin[REST]))
    store(margin[U], u)
    store(margin[REST], rest)


@called
def join(grid: Grid, count: int) -> None:
    """The cdf and its derivatives at the first `count` corners of `grid.at`.

    A share of the independence copula is mixed in, so that no cell is next to impossible.
    """
    kind = grid.copula[KIND]
    first = grid.copula[FIRST]
    second = grid.copula[SECOND]
    share = 1.0 if kind == copulas.INDEPENDENT else grid.copula[INDEPENDENT_SHARE]
    corners = grid.pack
    for begin in range(0, count, PACK):
        product = filled(1.0)
        for k in range(len(corners)):
            _load_margin(grid, k, begin, count)
            product *= load(corners[k, U])
            if kind == copulas.JOE_CLAYTON:
                copulas.place_joe_clayton(corners[k], first, second)
            elif kind == copulas.GAUSSIAN:
                copulas.place_normal(corners[k])
        cdf = product
        by_first = filled(0.0)
        by_second = filled(0.0)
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
