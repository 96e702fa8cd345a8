"""Inflated outcomes and round sizes: their names, and how the data choose them."""

import math
import re
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import numpy as np

from zerocast.models.common.arrays import Floats, Mask
from zerocast.models.common.errors import InputError

Point = tuple[int, ...]
"""The last spread, or `ANY`, and then the change of each series."""
ANY = 0
MOST_POINTS, MOST_SIZES = 24, 4
"""How many the data may choose."""

_FEWEST_HITS = 4
_HEAP_IN_DEVIATIONS = 3.5


def point_name(point: Sequence[float]) -> str:
    spread, *changes = map(int, point)
    return f"omega[{','.join(map(str, changes))}{f'|{spread}' if spread else ''}]"


def points_in(names: Iterable[str]) -> list[Point]:
    found = (re.fullmatch(r"omega\[(-?\d+(?:,-?\d+)+)(?:\|(\d+))?\]", name) for name in names)
    return [(int(match[2] or ANY), *map(int, match[1].split(","))) for match in found if match]


def sizes_in(names: Iterable[str]) -> list[int]:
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
    for point in points:
        if len(point) != 1 + series or point[0] < 0 or (point[0] and not is_book):
            raise InputError(
                f"the point {point} needs a last spread, or 0 for any, and {series} changes"
            )
        if point[0] and point[0] + point[2] <= point[1]:
            raise InputError(f"the point {point} leaves no positive spread")
    if len(set(points)) < len(points) or len(points) > 200:
        raise InputError("points must differ, and be 200 at most")
    return points


def applies(points: Floats, spread: Floats, is_book: bool) -> Mask:
    """Which points count after each spread. The last axis of `points` runs along one point."""
    spread = spread[:, None]
    matches = (points[..., 0] == ANY) | (points[..., 0] == spread)
    return matches & (spread + points[..., 2] > points[..., 1]) if is_book else matches


def heaped_sizes(changes: Floats) -> list[int]:
    """The sizes that are clearly more common than their two neighbours."""
    sizes = np.abs(changes[(changes != 0) & (np.abs(changes) <= 10_000)]).astype(np.int64)
    counts = np.append(np.bincount(sizes, minlength=3), 0)
    between = (counts[1:-2] + counts[3:]) / 2
    # Both quotes often move alike, so each size may have been counted once for every series.
    excess = (counts[2:-1] - between) / np.sqrt(changes.shape[1] * (counts[2:-1] + between / 2 + 1))
    best = np.argsort(-excess, kind="stable")[:MOST_SIZES]
    return sorted((best[excess[best] > _HEAP_IN_DEVIATIONS / math.sqrt(2)] + 2).tolist())


def least_gain(observations: int) -> float:
    """What a point must add to the log-likelihood: Schwarz's price, and more for the search."""
    return math.log(observations) / 2 + 2


def promising_points(
    changes: Floats, spreads: Floats | None, fitted: Floats, known: Sequence[Point]
) -> dict[Point, float]:
    """Further points, best first, and their weights. `fitted` is each bar's probability so far."""
    classes = [np.zeros(len(changes))] + ([] if spreads is None else [spreads])
    rows = np.vstack([np.column_stack([spread, changes]) for spread in classes])
    cells, cell_of, hits = np.unique(rows, axis=0, return_inverse=True, return_counts=True)
    common = (hits >= _FEWEST_HITS) & [tuple(cell) not in known for cell in cells.tolist()]
    # Each hit of a common cell, as the number of its bar and of its cell.
    bars, cell_of = np.flatnonzero(common[cell_of]) % len(changes), cell_of[common[cell_of]]
    cells, hits, cell_of = cells[common], hits[common], common.cumsum()[cell_of] - 1
    levels, level_of, counts = np.unique(classes[-1], return_inverse=True, return_counts=True)
    active = applies(cells, levels, spreads is not None)
    misses, fitted, found = counts @ active - hits, fitted.copy(), dict[Point, float]()
    # Among many cells, one would reach the usual price by chance.
    price = max(least_gain(len(changes)), math.log(len(cells) + 1) + 2)
    while len(cells) and len(known) + len(found) < MOST_POINTS:
        odds = 1 / fitted[bars] - 1
        weight = np.full(len(cells), 0.5)
        for halving in range(2, 13):
            slope = np.bincount(cell_of, odds / (1 + weight[cell_of] * odds)) - misses / (
                1 - weight
            )
            weight += np.where(slope > 0, 1.0, -1.0) / 2**halving
        gain = np.bincount(cell_of, np.log1p(weight[cell_of] * odds)) + misses * np.log1p(-weight)
        point = tuple(map(int, cells[best := int(gain.argmax())]))
        if gain[best] < price or point in found:
            break
        found[point] = float(weight[best])
        fitted[active[level_of, best]] *= 1 - weight[best]
        fitted[bars[cell_of == best]] += weight[best]
    return found
