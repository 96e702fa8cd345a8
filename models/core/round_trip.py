"""From a fit to its `params`, and from those back to the fitted model.

A fit learns more than its parameters: the data's unit, a time-of-day curve, the law of its
residuals. So its Series of parameters carries the whole stored filter in `attrs`, which pandas
keeps through copies and edits. The record is JSON text, so the Series can still be saved.
"""

from typing import Any

import numpy as np
import pandas as pd

from zerocast.models.common.documents import read_document, write_document
from zerocast.models.core.dynamics import Dynamics
from zerocast.models.core.filter_batch import FilterBatch
from zerocast.models.core.inputs import SampleStats
from zerocast.models.core.parameters import Params, read_params, theta_of
from zerocast.models.core.stored import restore_filter, store_filter
from zerocast.models.core.user_data import warn_of_lost_fit

_RECORD = "zerocast"
_DIGITS_BY_HAND = 4


def params_of(batch: FilterBatch[Any]) -> pd.Series:
    """A filter's parameters by name, with the record of all else that it holds."""
    named = batch.params()
    params = pd.Series(np.array(list(named.values())), list(named), name="estimate")
    params.attrs[_RECORD] = write_document("filter", store_filter(batch))
    return params


def filter_with(dynamics: Dynamics[Any], params: Params) -> FilterBatch[Any]:
    """One filter with a user's parameters, and with the rest of their fit if they come from one.

    A signal that has a long-run level starts there. Any other starts as the record has it.

    Raises:
        InputError: A parameter is unknown or missing, or they give no distribution.
    """
    values = read_params(params)
    dynamics = dynamics.settled(values)
    recorded = _recorded(params)
    if recorded is None or recorded.model != dynamics.model:
        batch = FilterBatch.at_rest(dynamics, values)
        if _look_estimated(values):
            warn_of_lost_fit(dynamics.beyond_params())
        return batch
    calibration = _calibration(recorded, values)
    theta = theta_of(dynamics, values, calibration)
    at_rest = dynamics.companion(calibration).rest(theta)
    has_level = np.isin(dynamics.layout.cells[:, 0], list(at_rest))
    state = np.where(has_level, dynamics.layout.state(at_rest), recorded.states[0])
    return FilterBatch(dynamics, theta, calibration, state)


def _recorded(params: Params) -> FilterBatch[Any] | None:
    if not isinstance(params, pd.Series) or _RECORD not in params.attrs:
        return None
    return read_document("filter", params.attrs[_RECORD], restore_filter)


def _calibration(recorded: FilterBatch[Any], values: dict[str, float]) -> SampleStats:
    """The fit's statistics, but for any that the user changed by editing a parameter."""
    scaling = recorded.dynamics.scaling
    fitted = scaling.for_params(recorded.params())
    edited = {
        name: statistic
        for name, statistic in scaling.for_params(values).items()
        if not np.array_equal(statistic, fitted[name])
    }
    return recorded.calibration | edited


def _look_estimated(values: dict[str, float]) -> bool:
    """Whether most have more digits than a person writes. It only decides on a warning."""
    long = [value for value in values.values() if float(f"{value:.{_DIGITS_BY_HAND}g}") != value]
    return 2 * len(long) > len(values)
