"""One bar of the joint likelihood: the copula's cell, the truncation and the inflation.

Bien, Nolte and Pohlmeier (2007), equations 1, 10, 11 and 15. The constants are each series' κ, the
copula's two parameters and its independent share, γ₀ and γ₁ of each round size, and each point's ω.
"""

import math
from typing import NamedTuple

import numpy as np

from zerocast.models.common.arrays import Floats, Ints, inlined
from zerocast.models.core.inputs import SampleStats
from zerocast.models.core.recursion import StepBuffers
from zerocast.models.distributions.grids import grid as grids
from zerocast.models.distributions.grids.grid import REACH, SUM, Grid, Sizes
from zerocast.models.quotes import hurdle_step as hurdle

FLOOR = 1e-10
"""Added to every cell, so that a freak bar weighs no more than this, and rounding not at all."""
_LEAST_KEPT = 0.03
"""Near this, the mass that is kept is overstated, or a fit would feed on the blocks' errors."""
_CELL, _REMOVED = range(2)
_FINENESS = 2


class Setup(NamedTuple):
    """What the step needs of one sample, and room for it to work in."""

    copula: int
    is_book: bool
    round_sizes: Floats
    points: Floats
    """A row for each: its spread, or 0 for any, and then its changes."""
    blocks: Ints
    """The bid's lowest, middle and highest move in each part of the sum of the removed mass."""
    reach: int
    grid: Grid
    round_shares: Floats
    by_copula: Floats
    """The derivatives of the cell, and of the removed mass."""


def prepare(copula: int, is_book: bool, calibration: SampleStats) -> Setup:
    sizes, points = calibration["round_sizes"][0], calibration["points"][0]
    dense, last_block = int(sizes[sizes <= 32].max(initial=3)), int(calibration["rare_size"][0])
    blocks = np.array(_blocks(dense, last_block) if is_book else [], np.int64).reshape(-1, 3)
    reach = last_block + last_block // _FINENESS + 1 if is_book else 0
    series = points.shape[1] - 1
    grid = grids.new_grid(series, 2**series + 2 * len(blocks))
    work = grid, np.zeros(len(sizes)), np.zeros((2, 4))
    return Setup(copula, is_book, sizes, points, blocks, reach, *work)


def _blocks(dense: int, last_block: int) -> list[tuple[int, int, int]]:
    """Single moves up to the size `dense`. Being fixed, they keep the likelihood smooth."""
    blocks = []
    for sign in (-1, 1):
        size = 0 if sign < 0 else 1
        while size <= last_block:
            width = grids.block_after(size, dense, _FINENESS)
            far = size + width - 1 if size + width <= last_block else 2 * REACH
            low, high = (size, far) if sign > 0 else (-far, -size)
            blocks.append((low, sign * (size + width // 2), high))
            size += width
    return blocks


@inlined
def _join(setup: Setup, observed: Floats, spread: int) -> None:
    """At the corners of the cell, and then at two for each block."""
    at, first = setup.grid.at, 1 << len(observed)
    for k in range(len(observed)):
        for corner in range(first):
            at[k, corner] = int(min(max(observed[k], -2 * REACH), 2 * REACH)) - (corner >> k & 1)
    for n in range(2 * len(setup.blocks)):
        middle = setup.blocks[n >> 1, 1]
        at[0, first + n], at[1, first + n] = middle - (n & 1), middle - spread
    grids.join(setup.grid, first + 2 * len(setup.blocks))


@inlined
def _add_corner(setup: Setup, corner: int, weight: float, total: int) -> float:
    """The cdf at a corner, whose derivatives are added to those of a total."""
    grid = setup.grid
    for k in range(len(grid.at)):
        at = grids.index(grid, k, grid.at[k, corner])
        grid.margins[k, at, SUM + total] += weight * grid.by_margins[k, corner]
    for i in range(1, 4):
        setup.by_copula[total, i] += weight * grid.by_copula[i, corner]
    return grid.cdfs[corner]


@inlined
def _cell(setup: Setup, series: int) -> float:
    cell = 0.0
    for corner in range(1 << series):
        sign = 1.0
        for k in range(series):
            sign *= 1 - 2 * (corner >> k & 1)
        cell += sign * _add_corner(setup, corner, sign, _CELL)
    return cell


@inlined
def _removed(setup: Setup) -> float:
    """The mass on spreads of 0 or less: each block's, times the chance that its middle locks."""
    grid, removed = setup.grid, 0.0
    for b in range(len(setup.blocks)):
        low, middle, high = setup.blocks[b, 0], setup.blocks[b, 1], setup.blocks[b, 2]
        block = grids.margin_cdf(grid, 0, high) - grids.margin_cdf(grid, 0, low - 1)
        mass = grids.margin_cdf(grid, 0, middle) - grids.margin_cdf(grid, 0, middle - 1) + 1e-13
        ratio, strip = block / mass, 0.0
        for below in range(2):
            sign = 1 - 2 * below
            strip += sign * _add_corner(setup, 4 + 2 * b + below, sign * ratio, _REMOVED)
        locked = strip / mass
        shift = locked * ratio
        for move, slope in (
            (high, locked),
            (low - 1, -locked),
            (middle, -shift),
            (middle - 1, shift),
        ):
            if abs(move) <= REACH:
                grid.margins[0, grids.index(grid, 0, move), SUM + _REMOVED] += slope
        removed += block * locked
    return removed


@inlined
def _fill(bar: StepBuffers, setup: Setup, spread: int) -> None:
    for k in range(len(bar.observed)):
        p_down, p_up = hurdle.direction_probabilities(bar.latent, k)
        for up in (False, True):
            scale = math.exp(hurdle.log_scale(bar.latent, k, 1.0 if up else -1.0)[0])
            law = Sizes(
                p_up if up else p_down,
                scale,
                bar.constant[k],
                setup.round_sizes,
                setup.round_shares,
            )
            size = min(bar.observed[k] if up else -bar.observed[k], REACH)
            needed = max(int(size), setup.reach + (spread if k == 1 and not up else 0))
            grids.fill(setup.grid, k, up, law, needed, 1e-14)


@inlined
def _score_margins(
    bar: StepBuffers, setup: Setup, by_cell: float, by_removed: float, is_round: bool
) -> None:
    """Carry the derivatives by the margins' cdfs back to what those are made of."""
    grid, rounds, score = setup.grid, len(setup.round_sizes), bar.score
    first_gamma = len(bar.latent) + len(bar.observed) + 3
    for k in range(len(bar.observed)):
        by_log_down = by_log_up = by_scale_down = by_scale_up = by_kappa = 0.0
        p_down, p_up = hurdle.direction_probabilities(bar.latent, k)
        for move in range(grid.ends[k, 0], grid.ends[k, 1] + 1):
            row = grid.margins[k, REACH + move]
            by_tail = by_cell * row[SUM + _CELL] + by_removed * row[SUM + _REMOVED]
            if by_tail == 0.0 or row[grids.TAIL] == 0.0:
                continue
            if move < 0:
                by_log_down += by_tail * row[grids.TAIL]
                by_scale_down += by_tail * row[grids.TAIL_BY_SCALE]
            else:
                by_tail = -by_tail
                by_log_up += by_tail * row[grids.TAIL]
                by_scale_up += by_tail * row[grids.TAIL_BY_SCALE]
            by_kappa += by_tail * row[grids.TAIL_BY_KAPPA]
            size, probability = (-1 - move, p_down) if move < 0 else (move, p_up)
            for r in range(rounds):
                if setup.round_sizes[r] == 0:  # This slot and the rest are empty.
                    break
                slope = by_tail * (
                    probability * (setup.round_sizes[r] > size) - row[grids.PLAIN_TAIL]
                )
                score[first_gamma + r] += slope
                score[first_gamma + rounds + r] += slope * is_round
        z, both = k * hurdle.LATENTS, by_log_down + by_log_up
        hurdle.by_latents(score, z, by_log_down - p_down * both, by_log_up - p_up * both)
        by_scale_down *= hurdle.log_scale(bar.latent, k, -1.0)[1]
        by_scale_up *= hurdle.log_scale(bar.latent, k, 1.0)[1]
        score[z + hurdle.SIZE] = score[z + hurdle.SIZE_CURVE] = by_scale_up + by_scale_down
        score[z + hurdle.SIZE_SHIFT], score[len(bar.latent) + k] = (
            by_scale_up - by_scale_down,
            by_kappa,
        )


@inlined
def _point_applies(setup: Setup, point: int, spread: int) -> bool:
    row = setup.points[point]
    return (row[0] == 0 or row[0] == spread) and not (setup.is_book and spread + row[2] <= row[1])


@inlined
def observe(bar: StepBuffers) -> float:
    setup: Setup = bar.extra
    series, rounds, spread = (
        len(bar.observed),
        len(setup.round_sizes),
        int(min(bar.known[0], 4 * REACH)),
    )
    hurdle.observe_margins(bar)  # For the signals alone.
    for i in range(len(bar.score)):
        bar.score[i] = 0.0
    setup.grid.copula[grids.KIND], is_round = setup.copula, False
    for i in range(1, 4):
        setup.grid.copula[i] = bar.constant[series + i - 1]
        setup.by_copula[_CELL, i] = setup.by_copula[_REMOVED, i] = 0.0
    for r in range(rounds):
        is_round |= setup.is_book and setup.round_sizes[r] == spread
    for r in range(rounds):
        setup.round_shares[r] = (
            bar.constant[series + 3 + r] + is_round * bar.constant[series + 3 + rounds + r]
        )
    _fill(bar, setup, spread)
    _join(setup, bar.observed, spread)
    cell = max(_cell(setup, series), 0.0) + FLOOR
    kept = 1 - _removed(setup)
    cushion = math.exp(-kept / _LEAST_KEPT)
    kept += _LEAST_KEPT * cushion

    first_omega, plain_share, inflated = series + 3 + 2 * rounds, 1.0, 0.0
    for point in range(len(setup.points)):
        if _point_applies(setup, point, spread):
            is_hit = True
            for k in range(series):
                is_hit &= setup.points[point, 1 + k] == bar.observed[k]
            plain_share -= bar.constant[first_omega + point]
            inflated += is_hit * bar.constant[first_omega + point]
            bar.score[len(bar.latent) + first_omega + point] = is_hit - cell / kept
    probability = inflated + plain_share * cell / kept
    for point in range(len(setup.points)):
        bar.score[len(bar.latent) + first_omega + point] /= probability
    by_cell = plain_share / kept / probability
    by_removed = by_cell * cell / kept * (1 - cushion)
    for i in range(1, 4):
        by_parameter = (
            by_cell * setup.by_copula[_CELL, i] + by_removed * setup.by_copula[_REMOVED, i]
        )
        bar.score[len(bar.latent) + series + i - 1] = by_parameter
    _score_margins(bar, setup, by_cell, by_removed, is_round)
    return math.log(probability)
