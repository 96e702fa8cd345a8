"""Data as a model's recursion sees them."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from zerocast.models.common.arrays import Floats, Mask, Numbers
from zerocast.models.core.dynamics import Dynamics
from zerocast.models.core.inputs import Columns, Context, Data, SampleStats, read_bars
from zerocast.models.core.recursion import INTERCEPT, Rows


@dataclass(frozen=True)
class Sample:
    """The bars of one fit. `rows` holds them divided by `scale`, which is unit and season."""

    rows: Rows
    context: Context
    calibration: SampleStats
    scale: Floats
    index: pd.Index | None

    @property
    def observed(self) -> Floats:
        """The observations in the user's unit, with NaN for those that are missing."""
        return self.rows.observed * self.scale

    @cached_property
    def seen(self) -> Mask:
        """Which bars are not missing."""
        return np.logical_not(np.isnan(self.rows.observed).any(axis=1))

    @cached_property
    def values(self) -> Floats:
        """The scaled observations that are not missing."""
        return self.rows.observed.compress(self.seen, axis=0)

    def seen_rows(self) -> Rows:
        """`rows` without the missing bars, which move nothing."""
        if self.seen.all():
            return self.rows
        return Rows(*(column.compress(self.seen, axis=0) for column in self.rows))

    @cached_property
    def nonzero(self) -> int:
        """The count of non-zero values, in the series that has fewest."""
        return min(int(np.count_nonzero(series != 0)) for series in self.values.T)


def read_sample(
    dynamics: Dynamics[Any],
    data: Data,
    time_of_day: Data | None = None,
    covariates: Columns | None = None,
    length: Floats | None = None,
) -> Sample:
    """Check, measure and scale some bars, which are taken in the order given.

    Raises:
        InputError: The data are invalid, or too few to be measured.
    """
    observed, context = read_bars(dynamics.arrange(data), dynamics.width, time_of_day, covariates)
    observed = dynamics.law.usable(observed, context)
    passed = np.cumsum(~np.isnan(observed[:, 0]))
    context = replace(context, progress=passed / passed.max(initial=1), length=length)
    calibration = dynamics.scaling.measure(observed, context) | dynamics.law.neutral()
    scale = dynamics.scaling.scale(context, calibration)
    rows = as_rows(dynamics, observed / scale, context, calibration)
    index = data.index if isinstance(data, pd.Series | pd.DataFrame) else None
    return Sample(rows, context, calibration, scale, index)


def require_valid(
    dynamics: Dynamics[Any],
    data: Data,
    time_of_day: Data | None = None,
    covariates: Columns | None = None,
) -> None:
    """Raise the InputError that a filter would raise on these bars, where there is none yet."""
    observed, context = read_bars(dynamics.arrange(data), dynamics.width, time_of_day, covariates)
    calibration = neutral_calibration(dynamics)
    as_rows(dynamics, dynamics.law.usable(observed, context), context, calibration)
    dynamics.scaling.scale(context, calibration)


def as_rows(
    dynamics: Dynamics[Any], scaled: Floats, context: Context, calibration: SampleStats
) -> Rows:
    """Scaled observations with their regressors, in the order that the loop reads."""
    columns = regressor_columns(dynamics, context, calibration)
    regressors = np.empty((len(scaled), len(columns)))
    for place, column in enumerate(columns):
        regressors[:, place] = column
    return Rows(context.slots, regressors, scaled)


def regressor_columns(
    dynamics: Dynamics[Any], context: Context, calibration: SampleStats
) -> list[Numbers]:
    """In the order that the loop reads. The intercept's is a single number."""
    named = dynamics.regressors(context, calibration)
    return [1.0 if name == INTERCEPT else named[name] for name in dynamics.layout.regressors]


def neutral_calibration(dynamics: Dynamics[Any]) -> SampleStats:
    """Every statistic that a filter of this model holds, at its value before any data."""
    return dynamics.scaling.neutral() | dynamics.law.neutral()
