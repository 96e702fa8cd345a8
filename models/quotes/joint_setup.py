"""What the joint likelihood needs of one sample, and room for it to work in."""

from typing import NamedTuple

import numpy as np

from zerocast.models.common.arrays import Floats, Ints
from zerocast.models.core.inputs import SampleStats
from zerocast.models.distributions.grids import grid as grids
from zerocast.models.distributions.grids.grid import COPULA_ENTRIES, REACH, Grid
from zerocast.models.quotes.hurdle_step import LATENTS
from zerocast.models.quotes.slots import ConstantPlaces, Slots
from zerocast.models.quotes.still_bars import Anchor, new_anchor

# The two sums whose derivatives are gathered: the outcome's cell, and the mass that is cut off.
CELL = 0
REMOVED = 1

_FINENESS = 2
_MOST_DENSE = 32


class Blocks(NamedTuple):
    """The bid's moves, in the blocks over which the removed mass is summed."""

    low: Ints
    middle: Ints
    high: Ints


class JointSetup(NamedTuple):
    copula: int
    is_book: bool
    places: ConstantPlaces
    round_sizes: Floats
    points: Floats
    """A row for each: its spread, or 0 for any, and then its changes."""
    blocks: Blocks
    reach: int
    """How far the blocks need each margin to be tabulated."""
    grid: Grid
    round_shares: Floats
    """The share of each round size in this bar."""
    by_copula: Floats
    """The derivatives of the two sums by the entries of `grid.copula`."""
    anchor: Anchor


def prepare(
    copula: int, is_book: bool, slots: Slots, calibration: SampleStats, tolerance: float = 0.0
) -> JointSetup:
    """`tolerance` is the error that a bar with no move may have in its log probability."""
    places = slots.constant_places()
    round_sizes = calibration["round_sizes"][0]
    dense = int(round_sizes[round_sizes <= _MOST_DENSE].max(initial=3))
    last_block = int(calibration["rare_size"][0])
    blocks = _blocks(dense, last_block) if is_book else []
    return JointSetup(
        copula=copula,
        is_book=is_book,
        places=places,
        round_sizes=round_sizes,
        points=calibration["points"][0],
        blocks=Blocks(*np.array(blocks, np.int64).reshape(-1, 3).T.copy()),
        reach=last_block + last_block // _FINENESS + 1 if is_book else 0,
        grid=grids.new_grid(slots.series, 2**slots.series + 2 * len(blocks)),
        round_shares=np.zeros(len(round_sizes)),
        by_copula=np.zeros((2, COPULA_ENTRIES)),
        anchor=new_anchor(slots.series, slots.series * LATENTS, places.factor, tolerance),
    )


def _blocks(dense: int, last_block: int) -> list[tuple[int, int, int]]:
    """Single moves up to the size `dense`, and then ever wider blocks. The last has no end.

    They are fixed for the sample, which keeps the likelihood smooth.
    """
    blocks = []
    for sign, size in ((-1, 0), (1, 1)):
        while size <= last_block:
            width = grids.block_after(size, dense, _FINENESS)
            far = size + width - 1 if size + width <= last_block else 2 * REACH
            low, high = sorted((sign * size, sign * far))
            blocks.append((low, sign * (size + width // 2), high))
            size += width
    return blocks
