"""river's dicts of features, as a model's covariates."""

import dataclasses
import math
import numbers
from collections.abc import Collection, Iterable, Mapping, Sequence
from typing import Any, TypeAlias, TypedDict

import numpy as np
import pandas as pd

from zerocast.models import InputError, Model
from zerocast.models.core.dynamics import dynamics_of

Features: TypeAlias = Mapping[Any, Any] | None
FeatureRow: TypeAlias = dict[str, float]
"""One bar's features that are used and not missing."""

TIME_OF_DAY = "time_of_day"


class ModelKeywords(TypedDict):
    """The keywords that tell a model of some bars' features."""

    time_of_day: Any
    covariates: dict[str, list[float]]


def read_features(x: Features, wanted: Collection[str] | None) -> FeatureRow:
    """The `wanted` features, or all. One that is missing counts as absent."""
    row = {}
    for key, value in (x or {}).items():
        if value is None or value is pd.NA or (wanted is not None and str(key) not in wanted):
            continue
        if not isinstance(value, numbers.Real | np.bool_) or math.isinf(value):
            raise InputError(f"the feature {key!r} must be a finite number, not {value!r}")
        row[str(key)] = float(value)
    return row


def covariate_names(rows: Iterable[FeatureRow]) -> set[str]:
    return {name for row in rows for name in row} - {TIME_OF_DAY}


def keywords_for(model: Model[Any], rows: Sequence[FeatureRow]) -> ModelKeywords:
    """An absent covariate is NaN, which a model takes for its mean."""
    times = [row[TIME_OF_DAY] for row in rows if TIME_OF_DAY in row]
    covariates = {
        name: [row.get(name, math.nan) for row in rows]
        for name in dynamics_of(model).covariate_names
    }
    return {"time_of_day": times if len(times) == len(rows) else None, "covariates": covariates}


def with_covariates(model: Any, names: Iterable[str]) -> Model[Any]:
    """The model with these covariates in its scale and its zero model, as far as it has those."""
    covariates = tuple(sorted(names))
    fields = {field.name for field in dataclasses.fields(model)}
    changes: dict[str, Any] = {}
    if "zeros" in fields and model.zeros:
        changes["zeros"] = dataclasses.replace(model.zeros, covariates=covariates)
    if "covariates" in fields:
        changes["covariates"] = covariates
    return dataclasses.replace(model, **changes)


def is_missing(value: object) -> bool:
    return pd.api.types.is_scalar(value) and bool(pd.isna(value))
