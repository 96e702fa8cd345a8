"""The probability of a box under correlated normals, with its derivatives. Genz (1992).

With Z = L e, for a lower triangle L and independent normals e, each series in turn bounds one e:

    massₖ = Φ((highₖ − Σⱼ Lₖⱼ eⱼ) / Lₖₖ) − Φ((lowₖ − Σⱼ Lₖⱼ eⱼ) / Lₖₖ),  j < k

The probability is the mean of Π massₖ, when each eₖ is uniform in probability between its bounds.
That mean is taken on fixed nodes, so it is smooth in the parameters, and its cost grows with the
number of series squared, and not as 2 to that power.
"""

import itertools
from functools import cache
from typing import NamedTuple

import numpy as np

from zerocast.models.common.arrays import Floats, called, inlined
from zerocast.models.distributions.grids.copula_cdf import normal_quantile
from zerocast.models.numerics.simd import PACK, filled, load, store
from zerocast.models.numerics.simd_math import at_least, at_most, normal_cdf, normal_pdf
from zerocast.models.numerics.simd_rows import padded

_NODES_IN_A_FIT = 128
_MOST_NODES_ON_AN_AXIS = 24


@cache
def integration_rule(dimensions: int, most: int) -> tuple[Floats, Floats]:
    """Nodes in the unit cube, one to a row, and their weights. `most` is a power of two.

    A product of Gauss-Legendre rules is best while each axis can have three nodes. Beyond that,
    these are Sobol's points.
    """
    on_an_axis = min(int(most ** (1 / dimensions) + 1e-9), _MOST_NODES_ON_AN_AXIS)
    if on_an_axis < 3:
        from scipy.stats import qmc  # It takes long to import, and is seldom needed.

        nodes = qmc.Sobol(dimensions, scramble=False).random(most) + 0.5 / most
        return nodes, np.full(most, 1 / most)
    nodes, weights = np.polynomial.legendre.leggauss(on_an_axis)
    choices = np.array(list(itertools.product(range(on_an_axis), repeat=dimensions)))
    return (nodes[choices] + 1) / 2, (weights[choices] / 2).prod(axis=1)


class NormalBox(NamedTuple):
    """A box, and room to integrate over it. The last axis of all but the edges is a SIMD pack."""

    low: Floats
    high: Floats
    nodes: Floats
    """By pack and series."""
    weights: Floats
    """By pack."""
    # Of each series, at the nodes of one pack.
    standard_low: Floats
    standard_high: Floats
    mass: Floats
    noise: Floats
    by_noise: Floats
    # The results, which are still to be summed along each pack.
    probability: Floats
    by_low: Floats
    by_high: Floats
    by_factor: Floats
    """By the entries of L, row after row."""


def new_box(series: int) -> NormalBox:
    nodes, weights = integration_rule(series - 1, _NODES_IN_A_FIT)
    spare = -len(weights) % PACK
    # The last series needs no node, and the nodes that fill the last pack have no weight.
    nodes = np.pad(nodes, ((0, spare), (0, 1)), constant_values=0.5)
    return NormalBox(
        low=np.zeros(series),
        high=np.zeros(series),
        nodes=nodes.reshape(-1, PACK, series).transpose(0, 2, 1).copy(),
        weights=np.pad(weights, (0, spare)).reshape(-1, PACK),
        standard_low=padded(series, PACK),
        standard_high=padded(series, PACK),
        mass=padded(series, PACK),
        noise=padded(series, PACK),
        by_noise=padded(series, PACK),
        probability=np.zeros(PACK),
        by_low=padded(series, PACK),
        by_high=padded(series, PACK),
        by_factor=padded(series * (series + 1) // 2, PACK),
    )


@inlined
def pack_sum(row: Floats) -> float:
    total = 0.0
    for i in range(PACK):
        total += row[i]
    return total


@called
def integrate(box: NormalBox, factor: Floats) -> float:
    """The box's probability. `factor` is the lower triangle of L, row after row."""
    series = len(box.low)
    store(box.probability, 0.0)
    for k in range(series):
        store(box.by_low[k], 0.0)
        store(box.by_high[k], 0.0)
    for entry in range(len(box.by_factor)):
        store(box.by_factor[entry], 0.0)

    for pack in range(len(box.weights)):
        product = load(box.weights[pack])
        for k in range(series):
            row = k * (k + 1) // 2
            shift = filled(0.0)
            for j in range(k):
                shift += factor[row + j] * load(box.noise[j])
            low = (box.low[k] - shift) * (1 / factor[row + k])
            high = (box.high[k] - shift) * (1 / factor[row + k])
            below = normal_cdf(low)
            mass = at_least(normal_cdf(high) - below, 1e-30)
            product *= mass
            store(box.standard_low[k], low)
            store(box.standard_high[k], high)
            store(box.mass[k], mass)
            store(box.by_noise[k], 0.0)
            if k < series - 1:
                level = below + load(box.nodes[pack, k]) * mass
                level = at_most(at_least(level, 1e-18), 1 - 1e-16)
                store(box.noise[k], normal_quantile(level, 1.0 - level))
        store(box.probability, load(box.probability) + product)

        # The derivatives, from the last series back, because each noise moves all later bounds.
        for k in range(series - 1, -1, -1):
            row = k * (k + 1) // 2
            low = load(box.standard_low[k])
            high = load(box.standard_high[k])
            node = load(box.nodes[pack, k])
            by_mass = product / load(box.mass[k])
            by_level = load(box.by_noise[k]) / normal_pdf(load(box.noise[k]))
            by_low = (by_level * (1.0 - node) - by_mass) * normal_pdf(low) * (1 / factor[row + k])
            by_high = (by_level * node + by_mass) * normal_pdf(high) * (1 / factor[row + k])
            by_shift = -(by_low + by_high)
            by_diagonal = -(by_low * low + by_high * high)
            store(box.by_low[k], load(box.by_low[k]) + by_low)
            store(box.by_high[k], load(box.by_high[k]) + by_high)
            store(box.by_factor[row + k], load(box.by_factor[row + k]) + by_diagonal)
            for j in range(k):
                by_entry = by_shift * load(box.noise[j])
                store(box.by_factor[row + j], load(box.by_factor[row + j]) + by_entry)
                store(box.by_noise[j], load(box.by_noise[j]) + by_shift * factor[row + j])
    return pack_sum(box.probability)
