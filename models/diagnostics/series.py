"""Users' columns, checked and lined up."""

import warnings

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from zerocast.models.common.arrays import Floats
from zerocast.models.common.errors import InputError
from zerocast.models.core.inputs import as_floats
from zerocast.models.distributions.arguments import as_array, risk_levels

FEWEST = 20
"""With fewer rows, no test here says anything."""

_TIME_INDEXES = (pd.DatetimeIndex, pd.PeriodIndex, pd.TimedeltaIndex)


def lined_up(**columns: ArrayLike) -> list[Floats]:
    """Equally long arrays, in the order of the first Series. One number stands for a column.

    Series that hold the same times are matched by time. All else is matched by position.
    """
    arrays = {name: as_numbers(values, name) for name, values in columns.items()}
    shapes = {name: array.shape for name, array in arrays.items() if array.ndim}
    if len(set(shapes.values())) > 1 or any(len(shape) > 1 for shape in shapes.values()):
        found = ", ".join(f"{name} {shape}" for name, shape in shapes.items())
        raise InputError(f"these must be single columns of one length, not {found}")
    _match_by_label(arrays, columns)
    return [np.atleast_1d(array) for array in np.broadcast_arrays(*arrays.values())]


def oldest_first(**columns: ArrayLike) -> list[Floats]:
    """As `lined_up`, and turned round if the first Series of times runs backwards."""
    arrays = lined_up(**columns)
    timed = [values for values in columns.values() if _has_times(values)]
    if timed and runs_backwards(timed[0]):
        return [array[::-1] for array in arrays]
    return arrays


def complete(**columns: ArrayLike) -> list[Floats]:
    """The rows in which no column is missing, oldest first."""
    arrays = oldest_first(**columns)
    known = ~np.isnan(arrays).any(axis=0)
    return [array[known] for array in arrays]


def as_numbers(values: ArrayLike, name: str) -> Floats:
    """A fresh array of floats, with NaN for a missing or a masked value."""
    return as_floats(as_array(values) if np.ma.isMaskedArray(values) else values, name)


def runs_backwards(values: object) -> bool:
    """Whether a Series or a DataFrame has its newest row first."""
    index = getattr(values, "index", None)
    if not isinstance(index, _TIME_INDEXES):
        return False
    return index.is_monotonic_decreasing and not index.is_monotonic_increasing


def as_level(level: float, name: str = "a level") -> float:
    """One probability strictly between 0 and 1."""
    number = _one_number(level, name)
    if not 0 < number < 1:
        raise InputError(f"{name} must lie between 0 and 1, such as 0.01 or 0.95, not {number:g}")
    return number


def as_risk_level(level: float) -> float:
    """One tail probability of VaR or ES."""
    return risk_levels(_one_number(level, "a risk level"))


def _one_number(value: float, name: str) -> float:
    numbers = as_numbers(value, name)
    if numbers.size != 1:
        raise InputError(f"{name} must be one number, not {numbers.size}")
    return numbers.item()


def _has_times(values: object) -> bool:
    return isinstance(getattr(values, "index", None), _TIME_INDEXES)


def _match_by_label(arrays: dict[str, Floats], columns: dict[str, ArrayLike]) -> None:
    """Bring each array into the order of the first Series, or warn that their labels differ."""
    indexes = {name: _labels(values) for name, values in columns.items()}
    labelled = {name: index for name, index in indexes.items() if index is not None}
    if not labelled:
        return
    (first, wanted), *others = labelled.items()
    for name, index in others:
        if index.equals(wanted):
            continue
        if _has_times(columns[name]) and index.is_unique and wanted.is_unique:
            places = index.get_indexer(wanted)
            if (places >= 0).all():
                arrays[name] = arrays[name][places]
                continue
        # Position is right for a forecast that is labelled with the time at which it was made.
        message = (
            f"{first} and {name} have different indexes, and are matched by position; "
            "align them, or pass arrays if that is meant"
        )
        warnings.warn(message, stacklevel=4)


def _labels(values: object) -> pd.Index | None:
    """The index of a Series, unless it merely counts the rows from 0."""
    if not isinstance(values, pd.Series) or values.index.equals(pd.RangeIndex(len(values))):
        return None
    return values.index
