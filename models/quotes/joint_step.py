"""One bar of the joint likelihood: the copula's cell, the truncation and the inflation.

    P(x) = Σ ωⱼ 1{x = pointⱼ} + (1 − Σ ωⱼ) cell(x) / (1 − removed)

Bien, Nolte and Pohlmeier (2007), equations 1, 10, 11 and 15. The derivatives run backwards: from
ln P to the cell and the removed mass, from those to the margins' cdfs, and on to the latents.
"""

import math
from typing import NamedTuple

from zerocast.models.common.arrays import inlined
from zerocast.models.core.recursion import StepBuffers
from zerocast.models.distributions.grids import grid as grids
from zerocast.models.distributions.grids.grid import COPULA_ENTRIES, FIRST, REACH, SCRATCH, Sizes
from zerocast.models.distributions.grids.truncation import ASK, BID
from zerocast.models.quotes import hurdle_step as hurdle
from zerocast.models.quotes import still_bars
from zerocast.models.quotes.corners import cell_mass, join_corners, removed_mass
from zerocast.models.quotes.inflation import ANY
from zerocast.models.quotes.joint_setup import CELL, REMOVED, JointSetup

_FLOOR = 1e-10
"""Added to every cell, so that a freak bar weighs no more than this, and rounding not at all."""
_LEAST_KEPT = 0.03
"""Near this, the mass that is kept is overstated, or a fit would feed on the blocks' errors."""
_NEGLIGIBLE_TAIL = 1e-14


class LastSpread(NamedTuple):
    ticks: int
    is_round: bool
    """Whether it is one of the round sizes."""


class LogProbability(NamedTuple):
    """ln P(x), and its derivatives by the two sums."""

    value: float
    by_cell: float
    by_removed: float


@inlined
def observe(bar: StepBuffers) -> float:
    setup: JointSetup = bar.extra
    hurdle.observe_margins(bar)
    value = still_bars.extrapolate(bar, setup.anchor)
    if not math.isnan(value):
        return value
    spread = begin_bar(bar, setup)
    join_corners(setup, bar.observed, spread.ticks)
    cell = cell_mass(setup, len(bar.observed))
    value = finish_bar(bar, setup, spread, cell, removed_mass(setup)).value
    still_bars.renew(bar, setup.anchor, value)
    return value


@inlined
def begin_bar(bar: StepBuffers, setup: JointSetup) -> LastSpread:
    """After `observe_margins`: clear the scores, and put the margins and copula on the grid."""
    for i in range(len(bar.score)):
        bar.score[i] = 0.0
    places = setup.places
    setup.grid.copula[grids.KIND] = setup.copula
    for entry in range(FIRST, COPULA_ENTRIES):
        setup.grid.copula[entry] = bar.constant[places.copula + entry - FIRST]
        setup.by_copula[CELL, entry] = 0.0
        setup.by_copula[REMOVED, entry] = 0.0
    spread = int(min(bar.known[0], 4 * REACH))
    is_round = False
    for r in range(len(setup.round_sizes)):
        is_round |= setup.is_book and setup.round_sizes[r] == spread
    for r in range(len(setup.round_sizes)):
        setup.round_shares[r] = bar.constant[places.gammas + r]
        if is_round:
            setup.round_shares[r] += bar.constant[places.round_gammas + r]
    for side in range(len(bar.observed)):
        _tabulate(bar, setup, side, spread)
    return LastSpread(spread, is_round)


@inlined
def _tabulate(bar: StepBuffers, setup: JointSetup, side: int, spread: int) -> None:
    """Both tails of one margin, as far as the outcome and the truncation's blocks need them."""
    p_down, p_up = hurdle.direction_probabilities(bar.latent, side)
    for up in (False, True):
        sign = 1.0 if up else -1.0
        law = Sizes(
            probability=p_up if up else p_down,
            scale=math.exp(hurdle.log_scale(bar.latent, side, sign).value),
            kappa=bar.constant[side],
            round_sizes=setup.round_sizes,
            round_shares=setup.round_shares,
        )
        reach = setup.reach + spread if side == ASK and not up else setup.reach
        size = int(min(sign * bar.observed[side], REACH))
        grids.fill(setup.grid, side, up, law, max(size, reach), _NEGLIGIBLE_TAIL)


@inlined
def finish_bar(
    bar: StepBuffers, setup: JointSetup, spread: LastSpread, cell: float, removed: float
) -> LogProbability:
    """Truncate and inflate the cell, and fill the scores."""
    cell = max(cell, 0.0) + _FLOOR
    kept = 1 - removed
    cushion = math.exp(-kept / _LEAST_KEPT)
    kept += _LEAST_KEPT * cushion

    first_omega = setup.places.omegas
    by_constant = bar.score[len(bar.latent) :]
    plain_share = 1.0
    inflated = 0.0
    for point in range(len(setup.points)):
        if _point_applies(setup, point, spread.ticks):
            hit = 1.0 if _is_outcome(bar, setup, point) else 0.0
            plain_share -= bar.constant[first_omega + point]
            inflated += hit * bar.constant[first_omega + point]
            by_constant[first_omega + point] = hit - cell / kept
    probability = inflated + plain_share * cell / kept
    for point in range(len(setup.points)):
        by_constant[first_omega + point] /= probability

    by_cell = plain_share / kept / probability
    by_removed = by_cell * cell / kept * (1 - cushion)
    for entry in range(FIRST, COPULA_ENTRIES):
        by_constant[setup.places.copula + entry - FIRST] = (
            by_cell * setup.by_copula[CELL, entry] + by_removed * setup.by_copula[REMOVED, entry]
        )
    log_probability = LogProbability(math.log(probability), by_cell, by_removed)
    for side in range(len(bar.observed)):
        _score_margin(bar, setup, side, log_probability, spread.is_round)
    return log_probability


@inlined
def _point_applies(setup: JointSetup, point: int, spread: int) -> bool:
    row = setup.points[point]
    if row[0] != ANY and row[0] != spread:
        return False
    return not setup.is_book or spread + row[1 + ASK] > row[1 + BID]


@inlined
def _is_outcome(bar: StepBuffers, setup: JointSetup, point: int) -> bool:
    is_hit = True
    for k in range(len(bar.observed)):
        is_hit &= setup.points[point, 1 + k] == bar.observed[k]
    return is_hit


@inlined
def _score_margin(
    bar: StepBuffers, setup: JointSetup, side: int, log_p: LogProbability, is_round: bool
) -> None:
    """Carry the derivatives by one margin's cdf back to what that is made of."""
    grid = setup.grid
    by_constant = bar.score[len(bar.latent) :]
    p_down, p_up = hurdle.direction_probabilities(bar.latent, side)
    by_log_down = 0.0
    by_log_up = 0.0
    by_scale_down = 0.0
    by_scale_up = 0.0
    by_kappa = 0.0
    for move in range(grid.ends[side, grids.LOWEST], grid.ends[side, grids.HIGHEST] + 1):
        row = grid.margins[side, REACH + move]
        by_cdf = log_p.by_cell * row[SCRATCH + CELL] + log_p.by_removed * row[SCRATCH + REMOVED]
        if by_cdf == 0.0 or row[grids.TAIL] == 0.0:
            continue
        if move < 0:
            by_tail = by_cdf
            size = -1 - move
            probability = p_down
            by_log_down += by_tail * row[grids.TAIL]
            by_scale_down += by_tail * row[grids.TAIL_BY_LOG_SCALE]
        else:
            by_tail = -by_cdf
            size = move
            probability = p_up
            by_log_up += by_tail * row[grids.TAIL]
            by_scale_up += by_tail * row[grids.TAIL_BY_LOG_SCALE]
        by_kappa += by_tail * row[grids.TAIL_BY_KAPPA]
        for r in range(len(setup.round_sizes)):
            if setup.round_sizes[r] == 0:  # This slot and the rest are empty.
                break
            round_tail = probability if setup.round_sizes[r] > size else 0.0
            by_share = by_tail * (round_tail - row[grids.PLAIN_TAIL])
            by_constant[setup.places.gammas + r] += by_share
            if is_round:
                by_constant[setup.places.round_gammas + r] += by_share

    by_both = by_log_down + by_log_up
    by_down = by_log_down - p_down * by_both
    by_up = by_log_up - p_up * by_both
    hurdle.spread_over_latents(bar.score, side, by_down, by_up)
    by_scale_down *= hurdle.log_scale(bar.latent, side, -1.0).slope
    by_scale_up *= hurdle.log_scale(bar.latent, side, 1.0).slope
    first = side * hurdle.LATENTS
    bar.score[first + hurdle.SIZE] = by_scale_up + by_scale_down
    bar.score[first + hurdle.SIZE_CURVE] = by_scale_up + by_scale_down
    bar.score[first + hurdle.SIZE_SHIFT] = by_scale_up - by_scale_down
    by_constant[side] = by_kappa
