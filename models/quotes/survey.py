"""What the truncation removes from a forecast, found by walking along its edge."""

import numpy as np

from zerocast.models.arrays import Floats, Ints, called, compiled, inlined
from zerocast.models.quotes import grid as grids
from zerocast.models.quotes.grid import REACH, SUM, Grid, Sizes

# For each side, the removed mass of a fall, of no move and of a rise; its first two moments; and
# the removed mass below a given move.
DOWN, STILL, UP, FIRST_MOMENT, SECOND_MOMENT, BELOW, FIGURES = range(7)
NEGLIGIBLE = 1e-12
_DENSE, _FINENESS = 128, 64


@inlined
def _fill(grid: Grid, side: int, law: Floats) -> None:
    """`law` holds the five numbers of an `IntegerHurdle`, its round sizes and their shares."""
    shares = (len(law) + 5) // 2
    for up in range(2):
        sizes = Sizes(law[up], law[2 + up], law[4], law[5:shares], law[shares:])
        grids.fill(grid, side, up == 1, sizes, REACH, NEGLIGIBLE)


@inlined
def _stair(grid: Grid, bid: int, spread: int, step: int) -> float:
    """The cdf at (bid, bid − spread + step). Both sides' strips end at these same corners."""
    inside = grid.ends[0, 0] <= bid <= grid.ends[0, 1]
    if inside and grid.margins[0, REACH + bid, SUM + step]:
        return grid.margins[0, REACH + bid, SUM + step]
    grid.at[0], grid.at[1] = bid, bid - spread + step
    cdf = grids.joint_cdf(grid, False)
    if inside:
        grid.margins[0, REACH + bid, SUM + step] = cdf
    return cdf


@called
def _walk(grid: Grid, side: int, spread: int, limit: float, out: Floats) -> None:
    """Moves beyond 128 ticks are taken in blocks, each at the risk of its middle move."""
    for sign in range(-1, 2, 2):
        size = 0 if sign < 0 else 1
        while size <= abs(grid.ends[side, (1 + sign) // 2]):
            width = grids.block_after(size, _DENSE, _FINENESS)
            move = sign * (size + width // 2)
            low, high, size = move - width // 2, move + width // 2, size + width
            mass = grids.margin_cdf(grid, side, move) - grids.margin_cdf(grid, side, move - 1)
            bid = move + side * spread
            at_risk = (
                1 - grids.margin_cdf(grid, 0, bid - 1)
                if side
                else grids.margin_cdf(grid, 1, bid - spread)
            )
            if min(mass, at_risk) <= 0:
                continue
            strip = _stair(grid, bid - side, spread, 0) - _stair(grid, bid - 1, spread, 1)
            risk = min(max(side + strip / mass, 0.0), 1.0)
            before = grids.margin_cdf(grid, side, low - 1)
            removed = risk * (grids.margin_cdf(grid, side, high) - before)
            out[STILL + (move > 0) - (move < 0)] += removed
            out[FIRST_MOMENT] += removed * move
            out[SECOND_MOMENT] += removed * move * move
            if low < limit:
                out[BELOW] += risk * (
                    grids.margin_cdf(grid, side, int(min(high, limit - 1))) - before
                )


@compiled
def survey(
    grid: Grid, sides: Floats, copulas: Floats, spreads: Floats, limits: Floats, corners: Floats
) -> tuple[Floats, Floats]:
    """Each forecast's removed figures, and its cdf before truncation at some corners."""
    removed = np.zeros((len(spreads), 2, FIGURES))
    cdfs = np.empty((corners.shape[0], corners.shape[1]))
    for row in range(len(spreads)):
        for i in range(len(grid.copula)):
            grid.copula[i] = copulas[row, i]
        for side in range(2):
            _fill(grid, side, sides[row, side])
        for side in range(2):
            _walk(
                grid, side, int(min(spreads[row], 4 * REACH)), limits[row, side], removed[row, side]
            )
        for corner in range(corners.shape[1]):
            for side in range(2):
                grid.at[side] = int(min(max(corners[row, corner, side], -2 * REACH), 2 * REACH))
            cdfs[row, corner] = grids.joint_cdf(grid, False)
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
