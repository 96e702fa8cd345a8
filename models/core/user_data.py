"""The checks that public methods make of a user's data, and that the engine's own bars skip.

These mistakes would each give a fit that converges and is wrong. So data that run newest first are
turned round, and what is probably an oversight gets a warning.
"""

import warnings
from collections.abc import Collection, Mapping
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from zerocast.models.common.arrays import Floats
from zerocast.models.common.errors import InputError
from zerocast.models.core.dynamics import Dynamics
from zerocast.models.core.inputs import Columns, Context, Data
from zerocast.models.distributions.base import Seed

# A warning points at the user's line: past `_warn`, the check, and the public method.
_USERS_FRAME = 4
_MOST_LISTED = 5
_TIME_TYPES = ("datetime64", "datetime", "date", "period", "timedelta64")


class UserBars(NamedTuple):
    """The arguments of a public method, oldest first."""

    data: Data
    time_of_day: Data | None
    covariates: Columns | None
    was_reversed: bool


def oldest_first(data: Data, time_of_day: Data | None, covariates: Columns | None) -> UserBars:
    """Turn round whatever has an index of times that runs newest first.

    An argument without such an index is matched by position, and so follows the first that has
    one. Times in no order may be meant, as where a clock was set back, and only get a warning.
    """
    columns = covariates if isinstance(covariates, Mapping) else {}
    indexed = [data, time_of_day, *columns.values()]
    if isinstance(covariates, pd.DataFrame):
        indexed.append(covariates)
    indexes = [times for times in map(_times_of, indexed) if times is not None]
    if all(times.is_monotonic_increasing for times in indexes):
        return UserBars(data, time_of_day, covariates, was_reversed=False)
    if not all(times.is_monotonic_increasing or times.is_monotonic_decreasing for times in indexes):
        _warn("the index is not in order of time, and the rows are taken as they stand; sort it")
        return UserBars(data, time_of_day, covariates, was_reversed=False)
    _warn("an index runs newest first, so its rows are taken in reverse order, oldest first")
    first_is_reversed = not indexes[0].is_monotonic_increasing

    def turned(values: Any) -> Any:
        times = _times_of(values)
        is_reversed = first_is_reversed if times is None else not times.is_monotonic_increasing
        if not is_reversed or np.ndim(values) == 0:
            return values
        return values.iloc[::-1] if isinstance(values, pd.Series | pd.DataFrame) else values[::-1]

    if isinstance(covariates, pd.DataFrame):
        covariates = turned(covariates)
    elif covariates is not None and hasattr(covariates, "items"):
        covariates = {name: turned(column) for name, column in covariates.items()}
    return UserBars(turned(data), turned(time_of_day), covariates, first_is_reversed)


def warn_of_unread(covariates: Columns | None, read: Collection[str]) -> None:
    """Warn of columns that the model does not name, and so ignores."""
    if covariates is None or not hasattr(covariates, "keys"):
        return
    unread = [repr(name) for name in covariates.keys() if name not in read]  # noqa: SIM118
    if unread:
        listed = ", ".join(unread[:_MOST_LISTED]) + (", ..." if unread[_MOST_LISTED:] else "")
        _warn(
            f"this model ignores the covariates that it does not name: {listed}; "
            "name them in its own `covariates`, or leave them out"
        )


def warn_of_held(dynamics: Dynamics[Any], ahead: Context) -> None:
    """Warn of columns that are given for later bars, though every simulated bar changes them."""
    later = {name: ahead.covariate(name)[1:] for name in dynamics.moved_covariates}
    held = [repr(name) for name, values in later.items() if np.nan_to_num(values).any()]
    if held:
        _warn(
            f"each move changes {', '.join(held)}, but the paths take them as given, and so may "
            "drift; pass NaN for every bar but the first"
        )


def warn_of_doubt(dynamics: Dynamics[Any], observed: Floats) -> None:
    """Warn of a series that is valid but probably the wrong one, such as prices for returns."""
    doubt = dynamics.law.doubt(observed)
    if doubt is not None:
        _warn(doubt)


def warn_of_lost_fit(lost: Collection[str]) -> None:
    """Warn that estimates came without some things which their fit had learned."""
    if lost:
        _warn(
            f"these parameters come without their fit's {' and '.join(lost)}, so this is not the "
            "fitted model; pass fit.params itself to fit.model, or use fit.filter(), and keep a "
            "fit with fit.to_json()",
            depth=1,
        )


def as_generator(rng: Seed) -> np.random.Generator:
    try:
        return np.random.default_rng(rng)
    except (TypeError, ValueError):
        raise InputError(f"rng must be a numpy generator or a seed, not {rng!r}") from None


def _times_of(values: object) -> pd.Index | None:
    """The index of a Series or a DataFrame, if it holds times, as such or as ISO text."""
    if not isinstance(values, pd.Series | pd.DataFrame):
        return None
    index = values.index
    if isinstance(index, pd.MultiIndex):
        return index if index.levels[0].inferred_type in _TIME_TYPES else None
    if index.inferred_type == "string":
        times = pd.to_datetime(index, format="ISO8601", errors="coerce", utc=True)
        return None if times.hasnans else times
    return index.dropna() if index.inferred_type in _TIME_TYPES else None


def _warn(message: str, depth: int = 0) -> None:
    """`depth` counts the calls between the public method and the function that warns."""
    warnings.warn(message, UserWarning, stacklevel=_USERS_FRAME + depth)
