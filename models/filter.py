"""A fitted model that moves on, one bar at a time."""

from typing import TYPE_CHECKING, Any, Generic, TypeVar

import numpy as np
import pandas as pd

from zerocast.models.arrays import Floats
from zerocast.models.bank import Bank
from zerocast.models.distributions.base import Distribution
from zerocast.models.errors import InputError
from zerocast.models.inputs import Calibration, Context, as_observations
from zerocast.models.spec import Spec, from_plain, to_plain

if TYPE_CHECKING:
    from zerocast.models.base import Model

Forecast = TypeVar("Forecast", bound=Distribution)


class Filter(Generic[Forecast]):
    """A model's parameters and state. `Fit.filter` and `Model.filter` return one.

    `time_of_day` and `covariates` describe the bar that is forecast or observed, as in
    `Model.fit`. Only a model that uses them needs them.
    """

    _bank: Bank[Forecast]

    @classmethod
    def _of(
        cls, model: "Model[Any]", theta: Floats, calibration: Calibration, state: Floats
    ) -> "Filter[Any]":
        new = cls()
        new._bank = Bank(model, theta, calibration, state)
        return new

    @property
    def model(self) -> "Model[Forecast]":
        return self._bank.model

    @property
    def params(self) -> pd.Series:
        values = self.model._to_user(self._bank.thetas[0], self._bank.calibration)
        return pd.Series(values, self.model._layout.names, name="estimate")

    def forecast(self, *, time_of_day: float | None = None, covariates: Any = None) -> Forecast:
        """The distribution of the next bar."""
        unseen = np.full((1, self.model._width), np.nan)
        return self._bank.run(unseen, Context.of_one_series(1, time_of_day, covariates))._take(0)

    def update(
        self, value: Any, *, time_of_day: float | None = None, covariates: Any = None
    ) -> None:
        """Learn from one bar. NaN is a missing bar, and changes nothing."""
        self.run([value], time_of_day=time_of_day, covariates=covariates)

    def run(self, data: Any, *, time_of_day: Any = None, covariates: Any = None) -> Forecast:
        """Learn from many bars, and return the forecasts made before each, as one of arrays."""
        observed = as_observations(data, self.model._width)
        context = Context.of_one_series(len(observed), time_of_day, covariates)
        return self._bank.run(observed, context)

    def __repr__(self) -> str:
        return f"<Filter of {self.model}>"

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
        model: Any = from_plain(Spec, plain["model"], "model")
        theta = np.array([plain["theta"][name] for name in model._layout.names], np.float64)
        calibration = {
            name: np.array([plain["calibration"][name]], np.float64).reshape(neutral.shape)
            for name, neutral in model._neutral_calibration().items()
        }
        state = np.array(plain["state"], np.float64)
        if state.shape != (len(model._layout.cells),):
            raise InputError("the saved state does not belong to the saved model")
        return cls._of(model, theta, calibration, state)
