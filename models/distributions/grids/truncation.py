"""What the truncation removes from a forecast, found by walking along its edge.

A *strip* is the cells with one move of one side. Its part that would leave no positive spread is
the difference of the joint cdf at two corners, so the edge is all that must be visited.
"""

from typing import NamedTuple

import numpy as np

from zerocast.models.common.arrays import Floats, Ints, compiled, inlined
from zerocast.models.distributions.grids import grid as grids
from zerocast.models.distributions.grids.grid import HIGHEST, LOWEST, REACH, SCRATCH, Grid, Sizes

BID = 0
ASK = 1

# The figures of what is removed, for each side. The first three are masses, by direction.
DOWN = 0
STILL = 1
UP = 2
FIRST_MOMENT = 3
SECOND_MOMENT = 4
BELOW = 5
"""The mass below a given move."""
FIGURES = 6

# The columns of one side's law. Its round sizes follow, and then their shares.
P_DOWN = 0
P_UP = 1
SCALE_DOWN = 2
SCALE_UP = 3
KAPPA = 4
ROUND_SIZES = 5

NEGLIGIBLE = 1e-12
MOST_CORNERS = 4096
"""More than the two sides' walks can ask for, even out to `REACH`."""
_DENSE = 128
_FINENESS = 64


class _Strips(NamedTuple):
    """The strips that are at risk. One may stand for a block of moves around its own."""

    side: Ints
    move: Ints
    half_width: Ints
    first_corner: Ints
    second_corner: Ints


@inlined
def _fill(grid: Grid, side: int, law: Floats) -> None:
    first_share = (len(law) + ROUND_SIZES) // 2
    for up in range(2):
        sizes = Sizes(
            probability=law[P_UP if up else P_DOWN],
            scale=law[SCALE_UP if up else SCALE_DOWN],
            kappa=law[KAPPA],
            round_sizes=law[ROUND_SIZES:first_share],
            round_shares=law[first_share:],
        )
        grids.fill(grid, side, up == 1, sizes, REACH, NEGLIGIBLE)


@inlined
def _stair(grid: Grid, bid: int, spread: int, step: int, corners: int) -> tuple[int, int]:
    """The number of the corner (bid, bid − spread + step), and how many are asked for by now.

    Both sides' strips end at these same corners, so the bid's margin remembers their numbers.
    """
    inside = grid.ends[BID, LOWEST] <= bid <= grid.ends[BID, HIGHEST]
    if inside and grid.margins[BID, REACH + bid, SCRATCH + step]:
        return int(grid.margins[BID, REACH + bid, SCRATCH + step]) - 1, corners
    grid.at[BID, corners] = bid
    grid.at[ASK, corners] = bid - spread + step
    if inside:
        grid.margins[BID, REACH + bid, SCRATCH + step] = corners + 1
    return corners, corners + 1


@inlined
def _is_at_risk(grid: Grid, side: int, move: int, spread: int) -> bool:
    """Whether the other side has any mass where it would lock or cross the book."""
    if side == BID:
        return grids.margin_cdf(grid, ASK, move - spread) > 0
    return 1 - grids.margin_cdf(grid, BID, move + spread - 1) > 0


@inlined
def _walk(grid: Grid, spread: int, strips: _Strips) -> tuple[int, int]:
    """List the strips that are at risk, ask for their corners, and return the number of each.

    Moves beyond 128 ticks are taken in blocks, each at the risk of its middle move.
    """
    listed = 0
    corners = 0
    for side in range(2):
        for end in range(2):
            sign = 1 if end == HIGHEST else -1
            size = 1 if end == HIGHEST else 0
            while size <= abs(grid.ends[side, end]):
                width = grids.block_after(size, _DENSE, _FINENESS)
                move = sign * (size + width // 2)
                size += width
                if not _is_at_risk(grid, side, move, spread):
                    continue
                bid = move + spread if side == ASK else move
                first, corners = _stair(grid, bid - 1 if side == ASK else bid, spread, 0, corners)
                second, corners = _stair(grid, bid - 1, spread, 1, corners)
                strips.side[listed] = side
                strips.move[listed] = move
                strips.half_width[listed] = width // 2
                strips.first_corner[listed] = first
                strips.second_corner[listed] = second
                listed += 1
    return listed, corners


@inlined
def _add_strip(grid: Grid, strips: _Strips, i: int, limits: Floats, figures: Floats) -> None:
    side = strips.side[i]
    move = strips.move[i]
    low = move - strips.half_width[i]
    high = move + strips.half_width[i]
    before = grids.margin_cdf(grid, side, low - 1)
    block = grids.margin_cdf(grid, side, high) - before
    mass = block
    if low < high:
        mass = grids.margin_cdf(grid, side, move) - grids.margin_cdf(grid, side, move - 1)
    if not mass > 0:
        return
    # For the bid the corners enclose what is removed, and for the ask minus what is kept.
    risk = (grid.cdfs[strips.first_corner[i]] - grid.cdfs[strips.second_corner[i]]) / mass
    if side == ASK:
        risk += 1
    risk = min(max(risk, 0.0), 1.0)
    removed = risk * block
    figures[side, STILL + np.sign(move)] += removed
    figures[side, FIRST_MOMENT] += removed * move
    figures[side, SECOND_MOMENT] += removed * move * move
    if low < limits[side]:
        last = int(min(high, limits[side] - 1))
        figures[side, BELOW] += risk * (grids.margin_cdf(grid, side, last) - before)


@compiled
def sum_removed(
    grid: Grid, sides: Floats, copulas: Floats, spreads: Floats, limits: Floats, corners: Floats
) -> tuple[Floats, Floats]:
    """Each forecast's figures of what is removed, and its cdf before truncation at some corners.

    Args:
        grid: With room for those corners and `MOST_CORNERS` more.
        sides: The law of each forecast and side.
        copulas: What `Grid.copula` holds, for each forecast.
        spreads: The last spread of each.
        limits: For each forecast and side, the move below which `BELOW` sums.
        corners: By forecast, corner and side.
    """
    figures = np.zeros((len(spreads), 2, FIGURES))
    cdfs = np.empty((corners.shape[0], corners.shape[1]))
    room = np.empty((5, MOST_CORNERS // 2), np.int64)
    strips = _Strips(room[0], room[1], room[2], room[3], room[4])
    for row in range(len(spreads)):
        for i in range(len(grid.copula)):
            grid.copula[i] = copulas[row, i]
        for side in range(2):
            _fill(grid, side, sides[row, side])
        listed, on_the_edge = _walk(grid, int(min(spreads[row], 4 * REACH)), strips)
        for corner in range(corners.shape[1]):
            for side in range(2):
                move = min(max(corners[row, corner, side], -2 * REACH), 2 * REACH)
                grid.at[side, on_the_edge + corner] = int(move)
        grids.join(grid, on_the_edge + corners.shape[1])
        for i in range(listed):
            _add_strip(grid, strips, i, limits[row], figures[row])
        for corner in range(corners.shape[1]):
            cdfs[row, corner] = grid.cdfs[on_the_edge + corner]
    return figures, cdfs


@compiled
def quantiles(grid: Grid, sides: Floats, rows: Ints, levels: Floats) -> Floats:
    """The smallest move whose cdf reaches each level, in the margin of its row. Rows are sorted."""
    moves = np.empty(len(levels))
    for i in range(len(levels)):
        if i == 0 or rows[i] != rows[i - 1]:
            _fill(grid, 0, sides[rows[i]])
        low = grid.ends[0, LOWEST]
        high = grid.ends[0, HIGHEST]
        while high - low > 1:
            middle = (low + high) // 2
            if grids.margin_cdf(grid, 0, middle) < levels[i]:
                low = middle
            else:
                high = middle
        moves[i] = high
    return moves
