"""Inflated outcomes and round sizes: their names, and how the data choose them."""

import math
import re
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import numpy as np

from zerocast.models.common.arrays import Floats, Ints, Mask
from zerocast.models.common.errors import InputError

Point = tuple[int, ...]
"""The last spread, or `ANY`, and then the change of each series."""
ANY = 0
# How many the data may choose.
MOST_POINTS = 24
MOST_SIZES = 4

_MOST_GIVEN_POINTS = 200
_FEWEST_HITS = 4
_HEAP_IN_DEVIATIONS = 3.5


def point_name(point: Sequence[float]) -> str:
    """Such as `omega[-5,0|5]`, or `omega[0,0]` for any spread."""
    spread, *changes = map(int, point)
    outcome = ",".join(map(str, changes))
    return f"omega[{outcome}]" if spread == ANY else f"omega[{outcome}|{spread}]"


def points_in(names: Iterable[str]) -> list[Point]:
    """The points that some of these parameters' names stand for."""
    found = (re.fullmatch(r"omega\[(-?\d+(?:,-?\d+)+)(?:\|(\d+))?\]", name) for name in names)
    return [(int(match[2] or ANY), *map(int, match[1].split(","))) for match in found if match]


def sizes_in(names: Iterable[str]) -> list[int]:
    """The round sizes, likewise."""
    return [int(match[1]) for name in names if (match := re.fullmatch(r"gamma\[(\d+)\]", name))]


def as_points(given: Any, series: int, is_book: bool) -> tuple[Point, ...]:
    """From rows of (spread, changes...), or from outcomes by spread as in the paper's Table 1."""
    try:
        if isinstance(given, Mapping):
            given = [
                (int(spread or ANY), *outcome) for spread, rows in given.items() for outcome in rows
            ]
        points = tuple(tuple(number.__index__() for number in row) for row in given)
    except (TypeError, AttributeError, ValueError):
        raise InputError(
            "points must be 'auto', or rows of whole numbers: spread, changes"
        ) from None
    if points and series == 1:
        raise InputError("one series takes no points; give round_sizes instead")
    for point in points:
        _check_point(point, series, is_book)
    if len(set(points)) < len(points) or len(points) > _MOST_GIVEN_POINTS:
        raise InputError(f"points must differ, and be {_MOST_GIVEN_POINTS} at most")
    return points


def _check_point(point: Point, series: int, is_book: bool) -> None:
    if len(point) != 1 + series or point[0] < 0 or (point[0] != ANY and not is_book):
        raise InputError(
            f"the point {point} needs a last spread, or 0 for any, and {series} changes"
        )
    if point[0] != ANY:
        spread, bid, ask = point
        if spread + ask - bid <= 0:
            raise InputError(f"the point {point} leaves no positive spread")


def applies(points: Floats, spread: Floats, is_book: bool) -> Mask:
    """Which points count after each spread. The last axis of `points` runs along one point."""
    spread = spread[:, None]
    matches = (points[..., 0] == ANY) | (points[..., 0] == spread)
    return matches & (spread + points[..., 2] > points[..., 1]) if is_book else matches


def heaped_sizes(changes: Floats) -> list[int]:
    """The sizes that are clearly more common than their two neighbours."""
    sizes = np.abs(changes[(changes != 0) & (np.abs(changes) <= 10_000)]).astype(np.int64)
    counts = np.append(np.bincount(sizes, minlength=3), 0)
    own = counts[2:-1]  # Of the sizes from 2 on.
    between = (counts[1:-2] + counts[3:]) / 2
    # Both quotes often move alike, so each size may have been counted once for every series.
    excess = (own - between) / np.sqrt(changes.shape[1] * (own + between / 2 + 1))
    best = np.argsort(-excess, kind="stable")[:MOST_SIZES]
    return sorted((best[excess[best] > _HEAP_IN_DEVIATIONS / math.sqrt(2)] + 2).tolist())


def least_gain(observations: int) -> float:
    """What a point must add to the log-likelihood: Schwarz's price, and more for the search."""
    return math.log(observations) / 2 + 2


def promising_points(
    changes: Floats, spreads: Floats | None, fitted: Floats, known: Sequence[Point]
) -> dict[Point, float]:
    """Further points, best first, and their weights. `fitted` is each bar's probability so far.

    A point of weight ω turns a bar's probability p into (1 − ω) p + ω 1{hit}, wherever it applies.
    So it adds to the log-likelihood

        gain = Σ over hits of ln(1 + ω (1 / p − 1)) + misses ln(1 − ω)
    """
    cells, hit_bars, hit_cells = _common_cells(changes, spreads, known)
    last_spreads = np.zeros(len(changes)) if spreads is None else spreads
    levels, level_of, counts = np.unique(last_spreads, return_inverse=True, return_counts=True)
    active = applies(cells, levels, spreads is not None)
    misses = counts @ active - np.bincount(hit_cells, minlength=len(cells))
    fitted = fitted.copy()
    # Among many cells, one would reach the usual price by chance.
    price = max(least_gain(len(changes)), math.log(len(cells) + 1) + 2)
    found: dict[Point, float] = {}
    while len(cells) and len(known) + len(found) < MOST_POINTS:
        odds = 1 / fitted[hit_bars] - 1
        weights = _best_weights(odds, hit_cells, misses)
        gains = np.bincount(hit_cells, np.log1p(weights[hit_cells] * odds))
        gains += misses * np.log1p(-weights)
        best = int(gains.argmax())
        point = tuple(map(int, cells[best]))
        if gains[best] < price or point in found:
            break
        found[point] = float(weights[best])
        fitted[active[level_of, best]] *= 1 - weights[best]
        fitted[hit_bars[hit_cells == best]] += weights[best]
    return found


def _common_cells(
    changes: Floats, spreads: Floats | None, known: Sequence[Point]
) -> tuple[Floats, Ints, Ints]:
    """The points that came often enough to be tried, and for each hit its bar and its point."""
    rows = np.column_stack([np.full(len(changes), ANY), changes])
    if spreads is not None:
        rows = np.vstack([rows, np.column_stack([spreads, changes])])
    # Numbering one column at a time is many times as fast as numpy's sort of whole rows.
    cell_of = np.zeros(len(rows), np.int64)
    for column in rows.T:
        levels, level_of = np.unique(column, return_inverse=True)
        _, cell_of = np.unique(cell_of * len(levels) + level_of, return_inverse=True)
    hits = np.bincount(cell_of)
    cells = np.empty((len(hits), rows.shape[1]))
    cells[cell_of] = rows
    is_new = np.array([tuple(cell) not in known for cell in cells.tolist()])
    is_common = (hits >= _FEWEST_HITS) & is_new
    hit_rows = np.flatnonzero(is_common[cell_of])
    return cells[is_common], hit_rows % len(changes), is_common.cumsum()[cell_of[hit_rows]] - 1


def _best_weights(odds: Floats, hit_cells: Ints, misses: Ints) -> Floats:
    """The ω that gives each point its largest gain, by bisection on the gain's slope."""
    weights = np.full(len(misses), 0.5)
    for halving in range(2, 13):
        of_hits = np.bincount(hit_cells, odds / (1 + weights[hit_cells] * odds))
        weights += np.where(of_hits - misses / (1 - weights) > 0, 1.0, -1.0) / 2**halving
    return weights
