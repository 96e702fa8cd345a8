"""What the truncation removes from a forecast, found by walking along its edge."""

import numpy as np

from zerocast.models.common.arrays import Floats, Ints, compiled, inlined
from zerocast.models.distributions.grids import grid as grids
from zerocast.models.distributions.grids.grid import REACH, SUM, Grid, Sizes

# For each side, the removed mass of a fall, of no move and of a rise; its first two moments; and
# the removed mass below a given move.
DOWN, STILL, UP, FIRST_MOMENT, SECOND_MOMENT, BELOW, FIGURES = range(7)
NEGLIGIBLE = 1e-12
_DENSE, _FINENESS = 128, 64
MOST_CORNERS = 4096
"""More than the two sides' walks can ask for, even out to `REACH`."""


@inlined
def _fill(grid: Grid, side: int, law: Floats) -> None:
    """`law` holds the five numbers of an `IntegerHurdle`, its round sizes and their shares."""
    shares = (len(law) + 5) // 2
    for up in range(2):
        sizes = Sizes(law[up], law[2 + up], law[4], law[5:shares], law[shares:])
        grids.fill(grid, side, up == 1, sizes, REACH, NEGLIGIBLE)


@inlined
def _stair(grid: Grid, bid: int, spread: int, step: int, count: int) -> tuple[int, int]:
    """The number of the corner (bid, bid − spread + step), and how many are asked for by now.

    Both sides' strips end at these same corners.
    """
    inside = grid.ends[0, 0] <= bid <= grid.ends[0, 1]
    if inside and grid.margins[0, REACH + bid, SUM + step]:
        return int(grid.margins[0, REACH + bid, SUM + step]) - 1, count
    grid.at[0, count], grid.at[1, count] = bid, bid - spread + step
    if inside:
        grid.margins[0, REACH + bid, SUM + step] = count + 1
    return count, count + 1


@inlined
def _walk(grid: Grid, spread: int, strips: Ints) -> tuple[int, int]:
    """List the strips that are at risk, ask for their corners, and return the number of each.

    Moves beyond 128 ticks are taken in blocks, each at the risk of its middle move.
    """
    listed = count = 0
    for way in range(4):
        side, up = way >> 1, way & 1
        size = up
        while size <= abs(grid.ends[side, up]):
            width = grids.block_after(size, _DENSE, _FINENESS)
            move, size = (2 * up - 1) * (size + width // 2), size + width
            bid = move + side * spread
            other = grids.margin_cdf(grid, 1 - side, bid - 1 if side else bid - spread)
            if (1 - other if side else other) > 0:
                strip = strips[listed]
                strip[0], strip[1], strip[2], listed = side, move, width // 2, listed + 1
                strip[3], count = _stair(grid, bid - side, spread, 0, count)
                strip[4], count = _stair(grid, bid - 1, spread, 1, count)
    return listed, count


@inlined
def _add_strip(grid: Grid, strip: Ints, limits: Floats, out: Floats) -> None:
    side, move, low, high = strip[0], strip[1], strip[1] - strip[2], strip[1] + strip[2]
    before = grids.margin_cdf(grid, side, low - 1)
    mass = block = grids.margin_cdf(grid, side, high) - before
    if low < high:
        mass = grids.margin_cdf(grid, side, move) - grids.margin_cdf(grid, side, move - 1)
    if mass > 0:
        risk = min(max(side + (grid.cdfs[strip[3]] - grid.cdfs[strip[4]]) / mass, 0.0), 1.0)
        removed = risk * block
        out[side, STILL + (move > 0) - (move < 0)] += removed
        out[side, FIRST_MOMENT] += removed * move
        out[side, SECOND_MOMENT] += removed * move * move
        if low < limits[side]:
            last = int(min(high, limits[side] - 1))
            out[side, BELOW] += risk * (grids.margin_cdf(grid, side, last) - before)


@compiled
def survey(
    grid: Grid, sides: Floats, copulas: Floats, spreads: Floats, limits: Floats, corners: Floats
) -> tuple[Floats, Floats]:
    """Each forecast's removed figures, and its cdf before truncation at some corners.

    The grid needs room for those corners and `MOST_CORNERS` more.
    """
    removed = np.zeros((len(spreads), 2, FIGURES))
    cdfs = np.empty((corners.shape[0], corners.shape[1]))
    strips = np.empty((MOST_CORNERS // 2, 5), np.int64)
    for row in range(len(spreads)):
        for i in range(len(grid.copula)):
            grid.copula[i] = copulas[row, i]
        for side in range(2):
            _fill(grid, side, sides[row, side])
        listed, count = _walk(grid, int(min(spreads[row], 4 * REACH)), strips)
        for corner in range(corners.shape[1]):
            for side in range(2):
                move = min(max(corners[row, corner, side], -2 * REACH), 2 * REACH)
                grid.at[side, count + corner] = int(move)
        grids.join(grid, count + corners.shape[1])
        for i in range(listed):
            _add_strip(grid, strips[i], limits[row], removed[row])
        for corner in range(corners.shape[1]):
            cdfs[row, corner] = grid.cdfs[count + corner]
    return removed, cdfs


@compiled
def quantiles(grid: Grid, sides: Floats, rows: Ints, levels: Floats) -> Floats:
    """The smallest move whose cdf reaches each level, in the margin of its row. Rows are sorted."""
    moves = np.empty(len(levels))
    for i in range(len(levels)):
        if i == 0 or rows[i] != rows[i - 1]:
            _fill(grid, 0, sides[rows[i]])
        low, high = grid.ends[0, 0], grid.ends[0, 1]
        while high - low > 1:
            middle = (low + high) // 2
            low, high = (
                (middle, high) if grids.margin_cdf(grid, 0, middle) < levels[i] else (low, middle)
            )
        moves[i] = high
    return moves
