"""What a model is given: observations, and the context known before each of them."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field, replace
from typing import Any, TypeAlias, cast

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from zerocast.models.common.arrays import Floats, Ints
from zerocast.models.common.errors import InputError
from zerocast.models.numerics.tracing import Traced

Data: TypeAlias = ArrayLike | pd.Series | pd.DataFrame
"""A number, or numbers in a list, an array, a Series or a DataFrame."""
Columns: TypeAlias = Mapping[str, Data] | pd.DataFrame | pd.Series
"""Named columns. A Series is one row of them."""
SampleStats: TypeAlias = dict[str, Floats]
"""What a fit learns outside its likelihood, such as the data's unit. One row for each slot."""


@dataclass(frozen=True)
class Context:
    """What is known before each row's observation."""

    slots: Ints
    """Which of several filters each row belongs to."""
    time_of_day: Floats | None = None
    covariates: Columns = field(default_factory=dict)
    """Columns that no model asks for are never read, and may hold anything."""
    progress: Floats | float = 1.0
    """How much of the fit's sample has passed. After its end, this stays at 1."""
    length: Floats | None = None
    """Of each bar, as a share of a regular bar's at its time of day. None means that all are 1."""

    @classmethod
    def of_one_series(
        cls, size: int, time_of_day: Data | None, covariates: Columns | None
    ) -> "Context":
        """The context of `size` bars of one filter. A single number stands for every bar."""
        times = None
        if time_of_day is not None:
            times = _column(time_of_day, "time_of_day", size)
            if not ((times >= 0) & (times <= 1)).all():
                raise InputError("time_of_day must run from 0 at the open to 1 at the close")
        if covariates is None:
            covariates = {}
        if not hasattr(covariates, "items"):
            raise InputError("covariates must be a DataFrame or a dict of named columns")
        return cls(np.zeros(size, np.int64), times, covariates)

    def take(self, rows: Ints, names: Iterable[str]) -> "Context":
        """Some rows, with the named covariates."""
        times = None if self.time_of_day is None else self.time_of_day[rows]
        covariates = {name: self.covariate(name)[rows] for name in names}
        length = None if self.length is None else self.length[rows]
        return Context(self.slots[rows], times, covariates, length=length)

    def for_paths(self, paths: int, names: Iterable[str]) -> "Context":
        """These bars once for each of some paths, one path after the other, each in its slot."""
        size = len(self.slots)
        repeated = self.take(np.tile(np.arange(size), paths), names)
        return replace(repeated, slots=np.arange(paths).repeat(size))

    def times(self) -> Floats:
        if self.time_of_day is None:
            raise InputError("this model varies over the day: pass time_of_day")
        return self.time_of_day

    def covariate(self, name: str) -> Floats:
        if name not in self.covariates:
            raise InputError(f"this model needs {name!r}: pass covariates={{{name!r}: ...}}")
        return _column(self.covariates[name], f"covariate {name!r}", len(self.slots))


def read_bars(
    data: Data, width: int, time_of_day: Data | None, covariates: Columns | None
) -> tuple[Floats, Context]:
    """The bars of one filter: a row of observations for each, and their context."""
    observed = as_observations(data, width)
    return observed, Context.of_one_series(len(observed), time_of_day, covariates)


def as_floats(data: object, what: str) -> Floats:
    """A fresh array, with NaN for every kind of missing value: None, `pd.NA` or a mask."""
    try:
        values: Any = data if isinstance(data, Traced) else _real_array(data)
    except (TypeError, ValueError, OverflowError) as error:
        raise InputError(f"{what} must be numbers: {error}") from None
    if np.isinf(values).any():
        raise InputError(f"{what} must be finite; use NaN for a missing value")
    return cast(Floats, values)


def as_observations(data: Data, width: int) -> Floats:
    """The data as one row for each bar."""
    values = as_floats(data, "observations")
    if values.ndim == 1 and width == 1:
        values = values[:, None]
    if values.ndim != 2 or values.shape[1] != width:
        wanted = "one series" if width == 1 else f"{width} columns"
        raise InputError(f"this model takes {wanted}, not data of shape {values.shape}")
    return values


def _real_array(data: object) -> Floats:
    values = _with_nan_for_missing(data)
    if values.dtype.kind in "cmM":
        raise TypeError(f"their type is {values.dtype}")
    return np.array(values, np.float64, order="C")


def _with_nan_for_missing(data: object) -> np.ndarray:
    if isinstance(data, list | tuple) and any(map(np.ma.isMaskedArray, data)):
        return np.array([_with_nan_for_missing(item) for item in data])
    values = np.asarray(data)
    if isinstance(data, np.ma.MaskedArray):
        values = np.where(np.ma.getmaskarray(data), np.nan, values)
    if values.dtype == object:
        values = np.where(pd.isna(values), np.nan, values)
    return values


def _column(data: object, what: str, size: int) -> Floats:
    values = as_floats(data, what)
    if values.shape not in ((), (size,)):
        raise InputError(f"{what} has shape {values.shape}, but there are {size} observations")
    return np.full(size, values) if values.ndim == 0 else values
