"""Between a user's named parameters and the internal vector `theta`."""

from collections.abc import Mapping
from typing import Any, TypeAlias

import numpy as np
import pandas as pd

from zerocast.models.common.arrays import Floats
from zerocast.models.common.errors import InputError
from zerocast.models.common.spec import suggest
from zerocast.models.core.dynamics import Dynamics, Start
from zerocast.models.core.inputs import SampleStats, as_floats
from zerocast.models.core.sample import Sample

Params: TypeAlias = Mapping[str, float] | pd.Series


def read_params(params: Params, what: str = "params") -> dict[str, float]:
    """A dict or a Series of parameters, as plain names and floats."""
    try:
        given = dict(params)
    except (TypeError, ValueError):
        kind = type(params).__name__
        raise InputError(f"{what} must be a dict or a Series of numbers, not {kind}") from None
    values = {}
    for name, value in given.items():
        number = as_floats(value, "parameters")
        if number.ndim:
            raise InputError(f"parameter {name!r} must be one number, not {value!r}")
        values[str(name)] = float(number)
    return values


def named_params(
    dynamics: Dynamics[Any], theta: Floats, calibration: SampleStats
) -> dict[str, float]:
    """The parameters that a user sees, in the data's unit."""
    values = dynamics.to_user(theta, calibration).tolist()
    return {name: values[place] for name, place in dynamics.public(calibration).items()}


def theta_of(dynamics: Dynamics[Any], params: dict[str, float], calibration: SampleStats) -> Floats:
    """A user's full set of parameters, on the internal scale.

    Raises:
        InputError: One is unknown or missing, or together they give no distribution.
    """
    places = dynamics.public(calibration)
    implied = {name: value for name, value in dynamics.implied(params).items() if name in places}
    params = implied | params
    for name in params:
        if name not in places:
            raise InputError(f"unknown parameter {name!r}; {suggest(name, places)}")
    absent = [name for name in places if name not in params]
    if absent:
        raise InputError(f"parameters are missing: {', '.join(absent)}")
    values = np.zeros(len(dynamics.layout.names))
    for name, place in places.items():
        values[place] = params[name]
    with np.errstate(all="ignore"):
        theta = dynamics.from_user(values, calibration)
        if not np.isfinite(dynamics.weights(theta)).all():
            raise InputError("these parameters do not give a distribution")
    return theta


def unpack(dynamics: Dynamics[Any], start: Start) -> tuple[Floats, Floats]:
    """A start's `theta`, and its state before the first bar."""
    theta = np.array([start.values.get(name, 0.0) for name in dynamics.layout.names])
    return theta, dynamics.layout.state(start.signals)


def warm_start(
    dynamics: Dynamics[Any],
    sample: Sample,
    default: Floats,
    earlier: dict[str, float],
    fixed: set[str],
) -> Floats:
    """Earlier parameters as a `theta` for this sample. They may come from a related model."""
    places = dynamics.public(sample.calibration)
    if not earlier.keys() & places:
        raise InputError(f"start names none of the parameters {', '.join(places)}")
    params = dynamics.to_user(default, sample.calibration)
    for name, place in places.items():
        if name in earlier and dynamics.layout.names[place] not in fixed:
            params[place] = earlier[name]
    with np.errstate(all="ignore"):
        theta = dynamics.from_user(params, sample.calibration)
    return np.clip(theta, *dynamics.layout.bounds)
