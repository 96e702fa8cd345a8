"""An outcome's cell and the mass that the truncation removes, from the copula at their corners.

Each also adds its derivatives by the margins' cdfs to the grid's scratch columns, and those by the
copula's parameters to `setup.by_copula`.
"""

from zerocast.models.common.arrays import Floats, inlined
from zerocast.models.distributions.grids import grid as grids
from zerocast.models.distributions.grids.grid import COPULA_ENTRIES, FIRST, REACH, SCRATCH
from zerocast.models.distributions.grids.truncation import ASK, BID
from zerocast.models.quotes.joint_setup import CELL, REMOVED, JointSetup


@inlined
def as_move(change: float) -> int:
    return int(min(max(change, -2 * REACH), 2 * REACH))


@inlined
def join_corners(setup: JointSetup, observed: Floats, spread: int) -> None:
    """Work out the cdf at the corners of the cell, and after those at two for each block.

    Bit k of a corner's number says whether series k is at its lower edge.
    """
    at = setup.grid.at
    corners = 1 << len(observed)
    for k in range(len(observed)):
        for corner in range(corners):
            at[k, corner] = as_move(observed[k]) - (corner >> k & 1)
    for block in range(len(setup.blocks.middle)):
        middle = setup.blocks.middle[block]
        for below in range(2):
            at[BID, corners] = middle - below
            at[ASK, corners] = middle - spread
            corners += 1
    grids.join(setup.grid, corners)


@inlined
def _add_corner(setup: JointSetup, corner: int, weight: float, total: int) -> float:
    """The cdf at a corner. Its derivatives, times the weight, are added to those of a total."""
    grid = setup.grid
    for k in range(len(grid.at)):
        row = grids.index(grid, k, grid.at[k, corner])
        grid.margins[k, row, SCRATCH + total] += weight * grid.by_margins[k, corner]
    for entry in range(FIRST, COPULA_ENTRIES):
        setup.by_copula[total, entry] += weight * grid.by_copula[entry, corner]
    return grid.cdfs[corner]


@inlined
def cell_mass(setup: JointSetup, series: int) -> float:
    """Δₙ ... Δ₁ C: Bien, Nolte and Pohlmeier (2007), equation 10."""
    cell = 0.0
    for corner in range(1 << series):
        sign = 1.0
        for k in range(series):
            if corner >> k & 1:
                sign = -sign
        cell += sign * _add_corner(setup, corner, sign, CELL)
    return cell


@inlined
def _add_bid_slope(setup: JointSetup, move: int, slope: float) -> None:
    if abs(move) <= REACH:
        setup.grid.margins[BID, grids.index(setup.grid, BID, move), SCRATCH + REMOVED] += slope


@inlined
def removed_mass(setup: JointSetup) -> float:
    """The mass on spreads of 0 or less: Σ P(bid in a block) P(locked or crossed | its middle)."""
    grid = setup.grid
    removed = 0.0
    for block in range(len(setup.blocks.middle)):
        low = setup.blocks.low[block]
        middle = setup.blocks.middle[block]
        high = setup.blocks.high[block]
        p_block = grids.margin_cdf(grid, BID, high) - grids.margin_cdf(grid, BID, low - 1)
        p_middle = grids.margin_cdf(grid, BID, middle) - grids.margin_cdf(grid, BID, middle - 1)
        p_middle += 1e-13
        ratio = p_block / p_middle
        corner = 4 + 2 * block  # The cell of two series has four corners.
        strip = _add_corner(setup, corner, ratio, REMOVED)
        strip -= _add_corner(setup, corner + 1, -ratio, REMOVED)
        risk = strip / p_middle
        _add_bid_slope(setup, high, risk)
        _add_bid_slope(setup, low - 1, -risk)
        _add_bid_slope(setup, middle, -risk * ratio)
        _add_bid_slope(setup, middle - 1, risk * ratio)
        removed += p_block * risk
    return removed
