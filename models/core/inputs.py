"""What a model is given: observations, and the context known before each of them."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd

from zerocast.models.common.arrays import Floats, Ints
from zerocast.models.common.errors import InputError

SampleStats = dict[str, Floats]
"""What a fit learns outside its likelihood, such as the data's unit. One row for each slot."""


@dataclass(frozen=True)
class Context:
    """What is known before each row's observation."""

    slots: Ints
    """Which of several filters each row belongs to."""
    time_of_day: Floats | None = None
    covariates: Mapping[str, Any] = field(default_factory=dict)
    """Columns that no model asks for are never read, and may hold anything."""
    progress: Floats | float = 1.0
    """How much of the fit's sample has passed. After its end, this stays at 1."""

    @classmethod
    def of_one_series(cls, size: int, time_of_day: Any, covariates: Any) -> "Context":
        if time_of_day is not None:
            time_of_day = _column(time_of_day, "time_of_day", size)
            if not ((time_of_day >= 0) & (time_of_day <= 1)).all():
                raise InputError("time_of_day must run from 0 at the open to 1 at the close")
        if covariates is not None and not hasattr(covariates, "items"):
            raise InputError("covariates must be a DataFrame or a dict of named columns")
        return cls(np.zeros(size, np.int64), time_of_day, {} if covariates is None else covariates)

    def take(self, rows: Ints, names: Iterable[str]) -> "Context":
        """Some rows, with the named covariates."""
        times = None if self.time_of_day is None else self.time_of_day[rows]
        covariates = {name: self.covariate(name)[rows] for name in names}
        return Context(self.slots[rows], times, covariates)

    def times(self) -> Floats:
        if self.time_of_day is None:
            raise InputError("this model varies over the day: pass time_of_day")
        return self.time_of_day

    def covariate(self, name: str) -> Floats:
        if name not in self.covariates:
            raise InputError(f"this model needs {name!r}: pass covariates={{{name!r}: ...}}")
        return _column(self.covariates[name], f"covariate {name!r}", len(self.slots))


def as_floats(data: Any, what: str) -> Floats:
    """A fresh array, with NaN for every kind of missing value."""
    try:
        if isinstance(data, pd.Series | pd.DataFrame):
            data = data.to_numpy(np.float64, na_value=np.nan)
        values = np.array(data, np.float64, order="C")
    except (TypeError, ValueError) as error:
        raise InputError(f"{what} must be numbers: {error}") from None
    if np.isinf(values).any():
        raise InputError(f"{what} must be finite; use NaN for a missing value")
    return values


def as_observations(data: Any, width: int) -> Floats:
    """The data as one row for each bar."""
    values = as_floats(data, "observations")
    if values.ndim == 1 and width == 1:
        values = values[:, None]
    if values.ndim != 2 or values.shape[1] != width:
        wanted = "one series" if width == 1 else f"{width} columns"
        raise InputError(f"this model takes {wanted}, not data of shape {values.shape}")
    return values


def _column(data: Any, what: str, size: int) -> Floats:
    values = as_floats(data, what)
    if values.shape not in ((), (size,)):
        raise InputError(f"{what} has shape {values.shape}, but there are {size} observations")
    return np.full(size, values) if values.ndim == 0 else values
