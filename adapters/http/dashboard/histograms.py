"""A forecast's densities as histograms, so that a page needs no code for distributions."""

from collections.abc import Mapping
from typing import Any, Protocol, TypedDict

import numpy as np

from zerocast.models.common.arrays import Floats, Numbers
from zerocast.models.distributions.base import Distribution, ZeroAugmented

_MOST_CELLS = 41
_TAIL = 0.002
"""Of the outcomes that are not zero, at most this share lies beyond each end of a histogram."""
_FEWEST_TICKS_A_SIDE = 3


class Histogram(TypedDict):
    """`mass[i]` is the chance of an outcome in (`edges[i]`, `edges[i + 1]`] that is not zero."""

    p_zero: float
    edges: list[float]
    mass: list[float]


class _Law(Protocol):
    def cdf(self, x: Numbers) -> Numbers: ...

    def quantile(self, level: Numbers) -> Numbers: ...


def volume_histogram(density: Mapping[str, Any] | None) -> Histogram | None:
    """With cells of equal width on a log scale. None if the forecast has no such density."""
    if density is None:
        return None
    law: ZeroAugmented = Distribution.from_dict(density)
    if law.p_zero >= 1:
        return _histogram(law, law.p_zero, np.empty(0))
    levels = law.p_zero + (1 - law.p_zero) * np.array([_TAIL, 1 - _TAIL])
    low, high = np.asarray(law.quantile(levels))
    # Where nearly every trade has one size, the two quantiles are equal.
    return _histogram(law, law.p_zero, np.geomspace(low / 1.1, high * 1.1, _MOST_CELLS + 1))


def return_histogram(density: Mapping[str, Any] | None) -> Histogram | None:
    """With the middle cell around zero. On a grid of ticks, each cell holds equally many."""
    if density is None:
        return None
    law: ZeroAugmented = Distribution.from_dict(density)
    p_zero = float(law.p_zero)
    return _histogram(law, p_zero, _edges_about_zero(law, p_zero, density.get("tick")))


def profit_histogram(density: Mapping[str, Any] | None) -> Histogram | None:
    """A table of quantiles is too coarse to give the mass at zero, so the middle cell holds it."""
    if density is None:
        return None
    law = Distribution.from_dict(density)
    edges = _edges_about_zero(law, 0.0, tick=None)
    return _histogram(law, 0.0, edges) if edges.any() else _histogram(law, 1.0, np.empty(0))


def _edges_about_zero(law: _Law, p_zero: float, tick: float | None) -> Floats:
    if p_zero >= 1:
        return np.empty(0)
    tail = _TAIL * (1 - p_zero)
    reach = float(np.abs(law.quantile(np.array([tail, 1 - tail]))).max())
    cells_a_side = _MOST_CELLS // 2
    width = reach / cells_a_side
    if tick:
        # With an odd number of ticks in a cell, every edge lies halfway between two ticks.
        width = tick * (int(np.ceil(width / tick)) | 1)
        cells_a_side = max(int(np.ceil(reach / width)), _FEWEST_TICKS_A_SIDE)
    return width * (np.arange(-cells_a_side, cells_a_side + 2) - 0.5)


def _histogram(law: _Law, p_zero: Numbers, edges: Floats) -> Histogram:
    up_to_edges = law.cdf(edges) - p_zero * (edges >= 0)
    mass = np.maximum(np.diff(up_to_edges), 0.0)
    return {"p_zero": float(p_zero), "edges": edges.tolist(), "mass": mass.tolist()}
