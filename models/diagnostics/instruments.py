"""The twelve sets of instruments of Hautsch (2008), Table 1."""

import numpy as np

from zerocast.models.common.arrays import Floats

_EDGES = np.array([0.1, 0.2, 0.5, 0.8, 1.0, 1.2, 1.5, 2.0, 3.0])
_BASE_BIN = 5
"""The bin from 1 to 1.2 has no indicator, because all of them would sum to a constant."""


def instrument_set(number: int, volumes: Floats, errors: Floats) -> Floats:
    """A column for each instrument, from volumes with a mean of 1 and their errors y / μ.

    Sets 1 to 8 come in pairs: the odd one has one lag, and the even one two.
    """
    lags = 1 if number % 2 else 2
    match number:
        case 1 | 2:
            columns = [x**power for x in (volumes, errors) for power in (1, 2, 3)]
        case 3 | 4:
            columns = [volumes, *_kinked(errors)]
        case 5 | 6:
            columns = [errors, *_kinked(volumes)]
        case 7 | 8:
            columns = [*_kinked(errors), *_kinked(volumes)]
        case 9 | 10:
            columns = [volumes if number == 9 else errors]
            lags = 10
        case _:
            columns = _binned(errors if number == 11 else volumes)
            lags = 2
    return np.column_stack([lagged(x, lag) for lag in range(1, lags + 1) for x in columns])


def lagged(values: Floats, lag: int) -> Floats:
    """The values of so many rows before, and NaN where there are none."""
    return np.concatenate([np.full(lag, np.nan), values])[: len(values)]


def _kinked(x: Floats) -> list[Floats]:
    """A step at 1, and a slope on each side of it."""
    return [np.where(x < 1, 1.0, 0.0), np.where(x < 1, x, 0.0), np.where(x < 1, 0.0, x)]


def _binned(x: Floats) -> list[Floats]:
    bins = _EDGES.searchsorted(x, "right")
    return [np.where(bins == k, 1.0, 0.0) for k in range(len(_EDGES) + 1) if k != _BASE_BIN]
