"""A book's profit and loss, from its positions' own laws and a Student t copula.

Each position's profit is a monotone function of a t variable yᵢ, tabulated at `KNOT_LEVELS`. The
yᵢ share factors and one random scale, so large moves come together.

Plain draws would leave the 1% quantile to a few scenarios. So the combination y* of the yᵢ that
the book is most exposed to runs through a fixed grid, which is dense in the tails, and only the
rest is drawn:

    yᵢ = βᵢ y* + √((ν + y*²) / χ²(ν + 1)) (zᵢ − βᵢ z*)

Here z is normal with the copula's correlations, z* is the same combination of it, and βᵢ is the
correlation of zᵢ with z*.
"""

from functools import cache
from typing import NamedTuple, TypeAlias

import numpy as np
from numpy.typing import NDArray
from scipy import special

from zerocast.models.common.arrays import Floats, Ints, Mask, compiled_in_place
from zerocast.models.portfolio.factors import within_bounds

Singles: TypeAlias = NDArray[np.float32]
Seeds: TypeAlias = NDArray[np.uint64]

NU = 8.0
SCENARIOS = 2048
KNOTS = 65

# The knots are evenly spaced in y / (|y| + _BEND), so that a draw finds its place with no search.
_BEND = 4.0
_REACH = 0.7
_BENT = np.linspace(-_REACH, _REACH, KNOTS)
_KNOT_VALUES = _BEND * _BENT / (1 - np.abs(_BENT))
KNOT_LEVELS: Floats = special.stdtr(NU, _KNOT_VALUES)
UNIT_TABLE: Floats = _KNOT_VALUES * np.sqrt(1 - 2 / NU)
"""The table of a Student t with a variance of 1."""

_BITS = 16
_NORMALS = special.ndtri((np.arange(1 << _BITS) + 0.5) / (1 << _BITS)).astype(np.float32)


class Scenarios(NamedTuple):
    """What may become of a book.

    Attributes:
        profits: By position and scenario.
        order: The scenarios, from the worst.
        totals: The book's profits, in that order.
        chances: Those of the scenarios, in that order.
    """

    profits: Singles
    order: Ints
    totals: Floats
    chances: Floats

    @property
    def sigma(self) -> float:
        deviations = self.totals - self.chances @ self.totals
        return float(np.sqrt(self.chances @ deviations**2))

    @property
    def levels_of_zero(self) -> tuple[float, float]:
        """The chances of a loss, and of no gain."""
        return float(self.chances @ (self.totals < 0)), float(self.chances @ (self.totals <= 0))

    def quantiles(self, levels: Floats) -> Floats:
        return np.interp(levels, self.chances.cumsum() - self.chances / 2, self.totals)

    def shortfall_shares(self, level: float) -> Floats:
        """Each position's mean loss in the book's worst `level` of cases. Their sum is its ES."""
        chances = np.minimum(level - (self.chances.cumsum() - self.chances), self.chances)
        is_tail = chances > 0
        return -(self.profits[:, self.order[is_tail]] @ chances[is_tail]) / level


def normal_draws(seeds: Seeds) -> Singles:
    """A row of `SCENARIOS` standard normal numbers for each seed, whatever the others are."""
    draws = np.empty((len(seeds), SCENARIOS), np.float32)
    _fill_with_normals(seeds, _NORMALS, draws)
    return draws


def simulate(
    tables: Floats, loadings: Floats, is_adverse: Mask, factor_draws: Singles, own_draws: Singles
) -> Scenarios:
    """Join positions into a book.

    Args:
        tables: Each position's profit when its symbol's return is at each of `KNOT_LEVELS`.
        loadings: Of the returns themselves. Those of the copula are larger where zeros abound.
        is_adverse: The positions that are taken to lose whenever the others together do.
        factor_draws: From `normal_draws`, at least a row for each factor.
        own_draws: From `normal_draws`, a row for each position.
    """
    grid = _grid()
    exposures, likeness = _linear_parts(tables)
    loadings = within_bounds(loadings / likeness[:, None]) * ~is_adverse[:, None]
    own = np.sqrt(1 - np.square(loadings).sum(axis=1)) * ~is_adverse

    covariances = loadings @ (exposures @ loadings) + own**2 * exposures
    sd = np.sqrt(exposures @ covariances) or 1.0
    betas = np.where(is_adverse, np.sign(exposures), covariances / sd)

    draws = loadings.astype(np.float32) @ factor_draws[: loadings.shape[1]]
    draws += own.astype(np.float32)[:, None] * own_draws
    leading = (exposures / sd).astype(np.float32) @ draws
    draws[is_adverse] = np.outer(betas[is_adverse], leading)  # Their yᵢ is then ±y*.
    offsets = grid.values - grid.scales * leading
    totals = np.zeros(SCENARIOS)
    _to_profits(draws, grid.scales, betas.astype(np.float32), offsets, tables, totals)
    order = np.argsort(totals, kind="stable")
    return Scenarios(draws, order, totals[order], grid.chances[order])


def standard_deviations(tables: Floats) -> Floats:
    """Of each row of values at `KNOT_LEVELS`."""
    chances = _quadrature().chances
    return np.sqrt(np.square(tables - (tables @ chances)[:, None]) @ chances)


def _linear_parts(tables: Floats) -> tuple[Floats, Floats]:
    """Each profit's slope on its normal variable, and the correlation of the two.

    To first order, two returns are correlated by the copula's correlation times both of theirs.
    """
    slopes = tables @ _quadrature().slopes
    slope = np.sqrt(np.square(slopes).mean(axis=1))
    sds = standard_deviations(tables)
    likeness = np.divide(slope, sds, out=np.ones(len(sds)), where=slope > 0)
    return slope * np.sign(tables[:, -1] - tables[:, 0]), likeness.clip(0.2, 1.0)


class _Grid(NamedTuple):
    """For each scenario: y*, its chance, and the scale of the rest."""

    values: Singles
    chances: Floats
    scales: Singles


@cache
def _grid() -> _Grid:
    def level(share: Floats) -> Floats:
        return share**2 / (share**2 + (1 - share) ** 2)

    steps = np.arange(SCENARIOS)
    values = special.stdtrit(NU, level((steps + 0.5) / SCENARIOS))
    # Multiples of the golden ratio spread evenly over any stretch of the grid.
    chi_squares = special.chdtri(NU + 1, (steps + 0.5) * (np.sqrt(5) - 1) / 2 % 1)
    scales = np.sqrt((NU + values**2) / chi_squares)
    chances = np.diff(level(np.linspace(0, 1, SCENARIOS + 1)))
    return _Grid(values.astype(np.float32), chances, scales.astype(np.float32))


class _Quadrature(NamedTuple):
    """Weights on the knots of a function g of y = z w.

    Attributes:
        chances: They give E g.
        slopes: Each column gives E[z g | w], at one of some equally likely scales w.
    """

    chances: Floats
    slopes: Floats


@cache
def _quadrature(nodes: int = 16) -> _Quadrature:
    edges = np.concatenate([[-np.inf], (_KNOT_VALUES[1:] + _KNOT_VALUES[:-1]) / 2, [np.inf]])
    scales = np.sqrt(NU / special.chdtri(NU, (np.arange(nodes) + 0.5) / nodes))
    densities = np.exp(-0.5 * (edges[:, None] / scales) ** 2) / np.sqrt(2 * np.pi)
    return _Quadrature(np.diff(special.stdtr(NU, edges)), -np.diff(densities, axis=0))


@compiled_in_place
def _fill_with_normals(seeds: Seeds, normals: Singles, draws: Singles) -> None:
    """SplitMix64, of whose numbers each 16 bits choose a quantile."""
    for row in range(len(seeds)):
        state = seeds[row]
        for first in range(0, SCENARIOS, 64 // _BITS):
            state += np.uint64(0x9E3779B97F4A7C15)
            bits = (state ^ (state >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
            bits = (bits ^ (bits >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
            bits ^= bits >> np.uint64(31)
            for part in range(64 // _BITS):
                draws[row, first + part] = normals[np.uint16(bits >> np.uint64(_BITS * part))]


@compiled_in_place
def _to_profits(
    draws: Singles,
    scales: Singles,
    betas: Singles,
    offsets: Singles,
    tables: Floats,
    totals: Floats,
) -> None:
    """Replace each zᵢ by the profit at yᵢ, and add those up."""
    middle = np.float32((KNOTS - 1) / 2)
    stretch = np.float32(middle / _REACH)
    last = np.float32(KNOTS - 1.001)
    for position in range(len(draws)):
        row, table = draws[position], tables[position]
        for scenario in range(SCENARIOS):
            y = scales[scenario] * row[scenario] + betas[position] * offsets[scenario]
            place = middle + stretch * y / (abs(y) + np.float32(_BEND))
            row[scenario] = min(max(place, np.float32(0)), last)
        for scenario in range(SCENARIOS):
            knot = np.uint32(row[scenario])
            below, above = table[knot], table[knot + np.uint32(1)]
            row[scenario] = below + (row[scenario] - knot) * (above - below)
            totals[scenario] += row[scenario]
