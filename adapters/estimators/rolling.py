"""A filter that is refitted on its own recent observations."""

import dataclasses
import math
import numbers
import warnings
from collections import deque
from collections.abc import Mapping, Sequence
from decimal import Decimal
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from zerocast.models import ConvergenceWarning, Filter, Fit, InputError, Model, TooLittleData
from zerocast.models.common.spec import require_count
from zerocast.models.core.dynamics import dynamics_of
from zerocast.models.core.estimation import estimate, preset
from zerocast.models.core.filter import filter_of
from zerocast.models.core.sample import read_sample, require_valid
from zerocast.models.numerics.optimize import FOR_FORECASTS

Features = Mapping[Any, Any] | None
TIME_OF_DAY = "time_of_day"


class Rolling:
    """It is first fitted after `warmup` bars, then whenever their number doubles, and at last every
    `refit_every`. Until a fit succeeds, typical dynamics run at the level of the data so far.
    """

    fit: Fit[Any] | None
    """The latest fit that converged."""
    _takes_all_features = False

    def _begin(self, model: Model[Any], window: int, refit_every: int, warmup: int) -> None:
        require_count("window", window, 2, 10**8)
        require_count("refit_every", refit_every, 1, 10**9)
        require_count("warmup", warmup, 2, window)
        if dynamics_of(model).width != 1:
            raise InputError("a river estimator takes a model of one series")
        self.window, self.refit_every, self.warmup = window, refit_every, warmup
        self.fit = None
        self._model = model
        self._filter: Filter[Any] | None = None
        self._recent: deque[tuple[float, dict[str, float]]] = deque(maxlen=window)
        self._features: set[str] = set()
        self._learned, self._next_fit = 0, warmup

    def distribution(self, x: Features = None) -> Any:
        """The whole forecast of the next bar, or None while every value so far was zero."""
        if self._filter is None:
            return None
        return self._filter.forecast(**known(self._filter.model, [self._numbers(x)]))

    def _learn(self, y: Any, x: Features) -> None:
        """A bar that is refused changes nothing."""
        if is_missing(y):
            return
        if not isinstance(y, numbers.Real | np.bool_ | Decimal):
            raise InputError(f"the target must be a number, not {y!r}")
        row = self._numbers(x)
        if self._takes_all_features:
            self._require_usable(row)
        model = self._model if self._filter is None else self._filter.model
        features = known(model, [row])
        if self._filter is None:
            require_valid(dynamics_of(model), [y], **features)
        else:
            self._filter.update(y, **features)
        self._recent.append((float(y), row))
        self._features.update(row.keys() - {TIME_OF_DAY})
        self._learned += 1
        if self._learned >= self._next_fit:
            self._next_fit = self._learned + min(self._learned, self.refit_every)
            self._refit(estimated=True)
        if self.fit is None and (self._filter is None or self._learned < self.warmup):
            self._refit(estimated=False)

    def _refit(self, estimated: bool) -> None:
        values, rows = zip(*self._recent, strict=True)
        model = self._model
        if self._takes_all_features and estimated:
            names = {name for row in rows for name in row} - {TIME_OF_DAY}
            model, self._features = self._with_covariates(tuple(sorted(names))), names
        try:
            sample = read_sample(dynamics_of(model), values, **known(model, rows))
            if not estimated:
                self._filter = filter_of(preset(dynamics_of(model), sample))
                return
            earlier = dict(self.fit.params) if self.fit else None
            fit = estimate(dynamics_of(model), sample, earlier, FOR_FORECASTS)
        except TooLittleData as error:
            cause = str(error)
        else:
            if fit.converged:
                self.fit, self._filter = fit, fit.filter()
                return
            cause = f"it {fit.status}"
        if self.fit is not None:
            message = f"a refit failed, and the last good parameters stay: {cause}"
            warnings.warn(message, ConvergenceWarning, stacklevel=4)
        elif estimated:
            self._refit(estimated=False)

    def _with_covariates(self, names: tuple[str, ...]) -> Model[Any]:
        """They enter the scale and the zero probability, as far as the model has those."""
        model: Any = self._model
        fields, changes = model.__dataclass_fields__, dict[str, Any]()
        if "zeros" in fields and model.zeros:
            changes["zeros"] = dataclasses.replace(model.zeros, covariates=names)
        if "covariates" in fields:
            changes["covariates"] = names
        return dataclasses.replace(model, **changes)

    def _require_usable(self, row: Mapping[str, float]) -> None:
        """What a later refit could not take is refused now, while that changes nothing."""
        names = row.keys() - {TIME_OF_DAY}
        if not names <= self._features:
            self._with_covariates(tuple(sorted(self._features | names)))
        for name in (name for name in names if row[name] < 0 and self._is_linear):
            raise InputError(f"the feature {name!r} is negative; only a model in logs takes that")

    @cached_property
    def _is_linear(self) -> bool:
        model: Any = self._with_covariates(("any",))
        return bool(dynamics_of(model).positive_covariates)

    def _numbers(self, x: Features) -> dict[str, float]:
        """The features that are used. One that is missing counts as absent."""
        wanted, row = (*dynamics_of(self._model).covariate_names, TIME_OF_DAY), {}
        for key, value in (x or {}).items():
            if (
                value is not None
                and value is not pd.NA
                and (self._takes_all_features or str(key) in wanted)
            ):
                if not isinstance(value, numbers.Real | np.bool_) or math.isinf(value):
                    raise InputError(f"the feature {key!r} must be a finite number, not {value!r}")
                row[str(key)] = float(value)
        return row


def is_missing(value: Any) -> bool:
    return pd.api.types.is_scalar(value) and bool(pd.isna(value))


def known(model: Model[Any], rows: Sequence[Mapping[str, float]]) -> dict[str, Any]:
    """The keywords that tell a model of some bars' features."""
    times = [row[TIME_OF_DAY] for row in rows if TIME_OF_DAY in row]
    columns = {
        name: [row.get(name, math.nan) for row in rows]
        for name in dynamics_of(model).covariate_names
    }
    return {"time_of_day": times if len(times) == len(rows) else None, "covariates": columns}
