"""A fitted model that moves on, one bar at a time."""

import json
import math
from functools import cached_property, lru_cache
from typing import TYPE_CHECKING, Any, Generic, TypeVar

import numpy as np
import pandas as pd

from zerocast.models.common.arrays import Floats
from zerocast.models.common.documents import read_document, write_document
from zerocast.models.common.errors import InputError
from zerocast.models.common.spec import Spec, from_plain, require_count, to_plain
from zerocast.models.core.filter_batch import FilterBatch, PredictedState
from zerocast.models.core.inputs import SampleStats
from zerocast.models.core.one_bar import OneBar
from zerocast.models.distributions.base import Distribution, Seed

if TYPE_CHECKING:
    from zerocast.models.core.model import Model

Forecast = TypeVar("Forecast", bound=Distribution)


@lru_cache(maxsize=256)
def _model_from_json(text: str) -> tuple[Any, SampleStats]:
    """With its neutral calibration. Thousands of filters share a few specifications."""
    model: Any = from_plain(Spec, json.loads(text), "model")
    return model, model._neutral_calibration()


class Filter(Generic[Forecast]):
    """A model's parameters and state. `Fit.filter` and `Model.filter` return one.

    `time_of_day` and `covariates` describe the bar that is forecast or observed, as in
    `Model.fit`. Only a model that uses them needs them.
    """

    _bank: FilterBatch[Forecast]

    @classmethod
    def _of(
        cls, model: "Model[Any]", theta: Floats, calibration: SampleStats, state: Floats
    ) -> "Filter[Any]":
        new = cls()
        new._bank = FilterBatch(model, theta, calibration, state)
        return new

    @property
    def model(self) -> "Model[Forecast]":
        return self._bank.model

    @property
    def params(self) -> pd.Series:
        named = self._named_params()
        return pd.Series(np.array(list(named.values())), list(named), name="estimate")

    @property
    def persistence(self) -> float:
        """The largest root of the model's equations, in modulus. Below 1, the model is stable."""
        return self.model._memory(self._bank.calibration).persistence(self._bank.thetas[0])

    def forecast(self, *, time_of_day: float | None = None, covariates: Any = None) -> Forecast:
        """The distribution of the next bar."""
        model = self._bank.model
        if time_of_day is None and covariates is None and model._forecasts_from_floats:
            return model._distribution(self._one_bar.outlook())
        return model._distribution(self._next(time_of_day, covariates))._take(0)

    def levels(self, *, time_of_day: float | None = None, covariates: Any = None) -> pd.Series:
        """The next bar's row of `Fit.fitted`, which has the scale of every series."""
        levels = self.model._levels(self._next(time_of_day, covariates))
        return pd.Series({name: values[0] for name, values in levels.items()})

    def update(
        self, value: Any, *, time_of_day: float | None = None, covariates: Any = None
    ) -> None:
        """Learn from one bar. NaN is a missing bar, and changes nothing."""
        is_number = isinstance(value, float) and not math.isinf(value)
        if (
            is_number
            and time_of_day is None
            and covariates is None
            and self._bank.model._width == 1
        ):
            self._one_bar.update(value)
        else:
            self._run([value], time_of_day, covariates)

    def run(self, data: Any, *, time_of_day: Any = None, covariates: Any = None) -> Forecast:
        """Learn from many bars, and return the forecasts made before each, as one of arrays."""
        return self.model._distribution(self._run(data, time_of_day, covariates))

    def simulate(
        self,
        size: int,
        rng: Seed = None,
        *,
        paths: int | None = None,
        time_of_day: Any = None,
        covariates: Any = None,
    ) -> Floats:
        """Draw the next `size` bars, and leave the filter as it is. `paths` adds a first axis."""
        require_count("size", size, 1, 10**9)
        require_count("paths", count := 1 if paths is None else paths, 1, 10**9)
        context = self.model._ahead(size, count, time_of_day, covariates)
        drawn = self.model._draw(self._bank.copies(count), context, np.random.default_rng(rng))
        drawn = drawn.reshape(count, size, -1) if drawn.shape[1] > 1 else drawn.reshape(count, size)
        return drawn[0] if paths is None else drawn

    def to_json(self) -> str:
        """The specification, parameters and state. `from_json` resumes exactly."""
        return write_document("filter", self._to_plain())

    @classmethod
    def from_json(cls, text: str | bytes) -> "Filter[Any]":
        return read_document("filter", text, cls._from_plain)

    def __repr__(self) -> str:
        return f"<Filter of {self.model}>"

    def __getstate__(self) -> dict[str, Any]:
        # A copy of `_one_bar` would go on moving this filter's state.
        return {"_bank": self._bank}

    @cached_property
    def _one_bar(self) -> OneBar:
        return OneBar(self._bank)

    def _named_params(self) -> dict[str, float]:
        values = self.model._to_user(self._bank.thetas[0], self._bank.calibration).tolist()
        return {name: values[i] for name, i in self.model._public(self._bank.calibration).items()}

    def _next(self, time_of_day: float | None, covariates: Any) -> PredictedState:
        return self._run(np.full((1, self.model._width), np.nan), time_of_day, covariates)

    def _run(self, data: Any, time_of_day: Any, covariates: Any) -> PredictedState:
        return self._bank.run(*self.model._read(data, time_of_day, covariates))

    def _to_plain(self) -> dict[str, Any]:
        theta, calibration, state = self._bank.pick(0)
        return {
            "model": to_plain(self.model),
            "theta": dict(zip(self.model._layout.names, theta.tolist(), strict=True)),
            "calibration": {name: values[0].tolist() for name, values in calibration.items()},
            "state": state.tolist(),
        }

    @classmethod
    def _from_plain(cls, plain: dict[str, Any]) -> "Filter[Any]":
        model, neutrals = _model_from_json(json.dumps(plain["model"], default=np.generic.item))
        theta = np.array([plain["theta"][name] for name in model._layout.names], np.float64)
        calibration = {
            name: np.array([plain["calibration"][name]], np.float64).reshape(neutral.shape)
            for name, neutral in neutrals.items()
        }
        state = np.array(plain["state"], np.float64)
        finite = np.isfinite(np.concatenate([theta, state, *calibration.values()], axis=None)).all()
        if state.shape != (len(model._layout.cells),) or not finite:
            raise InputError("the saved state does not belong to the saved model")
        return cls._of(model, theta, calibration, state)
