"""One bar of the joint likelihood under a Gaussian copula with a full correlation matrix.

    cell = (1 − share) P(the normals lie in the outcome's box) + share Π P(each series' change)

The rest is as in `joint_step`. This is a step of its own so that only those who use it compile it.
"""

import math
from typing import NamedTuple

import numpy as np

from zerocast.models.common.arrays import Floats, inlined
from zerocast.models.core.inputs import SampleStats
from zerocast.models.core.recursion import StepBuffers
from zerocast.models.distributions.grids import grid as grids
from zerocast.models.distributions.grids.copula_cdf import INDEPENDENT, normal_quantile
from zerocast.models.distributions.grids.grid import INDEPENDENT_SHARE, SCRATCH, Grid
from zerocast.models.distributions.grids.normal_box import NormalBox, integrate, new_box, pack_sum
from zerocast.models.numerics.simd import PACK, filled, store
from zerocast.models.quotes import joint_setup
from zerocast.models.quotes.corners import as_move
from zerocast.models.quotes.hurdle_step import observe_margins
from zerocast.models.quotes.joint_setup import CELL, JointSetup
from zerocast.models.quotes.joint_step import begin_bar, finish_bar
from zerocast.models.quotes.slots import Slots


class MatrixSetup(NamedTuple):
    joint: JointSetup
    box: NormalBox
    masses: Floats
    """Each series' own probability of its change."""
    pack: Floats
    """Room to take one number out of a SIMD pack."""


def prepare(slots: Slots, calibration: SampleStats) -> MatrixSetup:
    joint = joint_setup.prepare(INDEPENDENT, False, slots, calibration)
    return MatrixSetup(joint, new_box(slots.series), np.zeros(slots.series), np.zeros(PACK))


@inlined
def _normal_edge(grid: Grid, series: int, move: int, pack: Floats) -> float:
    """Φ⁻¹ of one margin's cdf."""
    tail = grid.margins[series, grids.index(grid, series, move), grids.TAIL]
    u, rest = grids.cdf_and_rest(filled(tail), filled(float(move)))
    store(pack, normal_quantile(u, rest))
    return pack[0]


@inlined
def _normal_density(x: float) -> float:
    return math.exp(-0.5 * x * x) / math.sqrt(2 * math.pi)


@inlined
def observe(bar: StepBuffers) -> float:
    setup: MatrixSetup = bar.extra
    joint = setup.joint
    grid = joint.grid
    box = setup.box
    observe_margins(bar)
    spread = begin_bar(bar, joint)

    apart = 1.0
    for k in range(len(bar.observed)):
        move = as_move(bar.observed[k])
        box.low[k] = _normal_edge(grid, k, move - 1, setup.pack)
        box.high[k] = _normal_edge(grid, k, move, setup.pack)
        mass = grids.margin_cdf(grid, k, move) - grids.margin_cdf(grid, k, move - 1)
        setup.masses[k] = max(mass, 1e-18)
        apart *= setup.masses[k]
    together = integrate(box, bar.constant[joint.places.factor :])
    share = grid.copula[INDEPENDENT_SHARE]

    for k in range(len(bar.observed)):
        move = as_move(bar.observed[k])
        by_mass = share * apart / setup.masses[k]
        by_low = (1 - share) * pack_sum(box.by_low[k]) / _normal_density(box.low[k])
        by_high = (1 - share) * pack_sum(box.by_high[k]) / _normal_density(box.high[k])
        grid.margins[k, grids.index(grid, k, move - 1), SCRATCH + CELL] += by_low - by_mass
        grid.margins[k, grids.index(grid, k, move), SCRATCH + CELL] += by_high + by_mass
    joint.by_copula[CELL, INDEPENDENT_SHARE] = apart - together

    log_p = finish_bar(bar, joint, spread, together + share * (apart - together), 0.0)
    first = len(bar.latent) + joint.places.factor
    for entry in range(len(box.by_factor)):
        bar.score[first + entry] = log_p.by_cell * (1 - share) * pack_sum(box.by_factor[entry])
    return log_p.value
