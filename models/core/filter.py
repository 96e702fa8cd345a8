"""A fitted model that moves on, one bar at a time."""

from functools import cached_property
from typing import TYPE_CHECKING, Any, Generic, overload

import numpy as np
import pandas as pd

from zerocast.models.common.arrays import Floats
from zerocast.models.common.documents import read_document, write_document
from zerocast.models.common.spec import require_count
from zerocast.models.core.filter_batch import FilterBatch
from zerocast.models.core.horizon import HorizonForecast, Method, forecast_ahead
from zerocast.models.core.inputs import Columns, Context, Data, read_bars
from zerocast.models.core.law import Forecast, PredictedState
from zerocast.models.core.one_bar import OneBar
from zerocast.models.core.round_trip import params_of
from zerocast.models.core.stored import restore_filter, store_filter
from zerocast.models.core.user_data import (
    as_generator,
    oldest_first,
    warn_of_doubt,
    warn_of_held,
    warn_of_unread,
)
from zerocast.models.distributions.base import Seed

if TYPE_CHECKING:
    from zerocast.models.core.model import Model


class Filter(Generic[Forecast]):
    """A model's parameters and state. `Fit.filter` and `Model.filter` return one.

    Ask it for the next bar's `forecast`, and then `update` it with what happened. The parameters
    never change. A copy, shallow or deep, shares no state with its original.

    Examples:
        >>> from zerocast.models import ZeroAdjustedGARCH
        >>> params = {"omega": 0.05, "alpha1": 0.1, "beta1": 0.85}
        >>> state = ZeroAdjustedGARCH(zeros=None).filter(params)
        >>> round(state.forecast().variance, 2)
        1.0
        >>> state.update(-3.0)
        >>> round(state.forecast().variance, 2)
        1.8
    """

    _batch: FilterBatch[Forecast]

    @property
    def model(self) -> "Model[Forecast]":
        """The specification."""
        return self._batch.model

    @property
    def params(self) -> pd.Series:
        """The parameters, by name and in the data's unit."""
        return params_of(self._batch)

    @property
    def persistence(self) -> float:
        """The largest root of the model's equations, in modulus. Below 1, the model is stable."""
        batch = self._batch
        return batch.dynamics.companion(batch.calibration).persistence(batch.thetas[0])

    @overload
    def forecast(
        self, *, time_of_day: float | None = None, covariates: Columns | None = None
    ) -> Forecast: ...

    @overload
    def forecast(
        self,
        horizon: int,
        *,
        time_of_day: Data | None = None,
        covariates: Columns | None = None,
        method: Method = "auto",
        paths: int = ...,
        rng: Seed = 0,
    ) -> HorizonForecast: ...

    def forecast(
        self,
        horizon: int | None = None,
        *,
        time_of_day: Data | None = None,
        covariates: Columns | None = None,
        method: Method = "auto",
        paths: int = 10_000,
        rng: Seed = 0,
    ) -> Forecast | HorizonForecast:
        """Forecast the next bar, or the next few, and leave the filter as it is.

        Args:
            horizon: The number of bars, to forecast each of them and their total.
            time_of_day: That of each bar, from 0 to 1, if the model varies over the day.
            covariates: Each bar's value of the columns that the model names. A single number
                stands for every bar.
            method: For a horizon. "auto" takes each closed form that the model has, and simulates
                the rest. "simulation" takes none.
            paths: How many are simulated.
            rng: A numpy generator or a seed for them. With None, each call differs.

        Returns:
            The next bar's distribution, whose fields are single numbers. With a `horizon`, even one
            of 1, a `HorizonForecast`.

        Raises:
            InputError: An argument is invalid, or something that the model needs is absent.

        Examples:
            >>> from zerocast.models import Constant, ZeroIndicator
            >>> state = ZeroIndicator(zeros=Constant()).filter({"pi_omega": 0})
            >>> state.forecast().p_zero, state.forecast(horizon=3).total.p_zero
            (0.5, 0.125)
        """
        if horizon is not None:
            size = require_count("horizon", horizon, 1, 10**6)
            bars = oldest_first((), time_of_day, covariates)
            ahead = Context.of_one_series(size, bars.time_of_day, bars.covariates)
            warn_of_unread(covariates, self._batch.dynamics.covariate_names)
            warn_of_held(self._batch.dynamics, ahead)
            return forecast_ahead(self._batch, ahead, method, paths, as_generator(rng))
        one_bar = self._one_bar if time_of_day is None else self._one_timed_bar
        if covariates is not None and not one_bar.reads_all(covariates):
            warn_of_unread(covariates, one_bar.names)
        forecast: Forecast | None = one_bar.forecast(time_of_day, covariates)
        return forecast or self._batch.distribution(self._predict(time_of_day, covariates))._take(0)

    def levels(
        self, *, time_of_day: float | None = None, covariates: Columns | None = None
    ) -> pd.Series:
        """Give the next bar's row of `Fit.fitted`, which has the scale of every series.

        Args:
            time_of_day: As in `forecast`.
            covariates: As in `forecast`.

        Returns:
            A few figures by name, such as `p_zero` and `sigma`.

        Examples:
            >>> from zerocast.models import Constant, ZeroIndicator
            >>> ZeroIndicator(zeros=Constant()).filter({"pi_omega": 0}).levels().to_dict()
            {'p_zero': 0.5}
        """
        dynamics = self._batch.dynamics
        warn_of_unread(covariates, dynamics.covariate_names)
        levels = dynamics.law.levels(self._predict(time_of_day, covariates))
        return pd.Series({name: values[0] for name, values in levels.items()})

    def update(
        self,
        value: Data | None,
        *,
        time_of_day: float | None = None,
        covariates: Columns | None = None,
    ) -> None:
        """Learn from one bar.

        Args:
            value: What was observed, with a number for each series. NaN, None or a masked value
                is a missing bar, and changes nothing.
            time_of_day: As in `forecast`.
            covariates: As in `forecast`.

        Raises:
            InputError: The value is invalid. The filter is then unchanged.

        Examples:
            >>> from zerocast.models import ZeroIndicator
            >>> state = ZeroIndicator().filter({"pi_omega": 0, "pi_rho1": 0.2, "pi_zeta1": 0.9})
            >>> state.update(0)
            >>> round(state.forecast().p_zero, 2)
            0.55
        """
        one_bar = self._one_bar if time_of_day is None else self._one_timed_bar
        if covariates is not None and not one_bar.reads_all(covariates):
            warn_of_unread(covariates, one_bar.names)
        if one_bar.update(value, time_of_day, covariates):
            return
        dynamics = self._batch.dynamics
        bar = np.full(dynamics.width, np.nan) if value is None else dynamics.arrange(value)
        self._batch.run(*read_bars([bar], dynamics.width, time_of_day, covariates))

    def run(
        self, data: Data, *, time_of_day: Data | None = None, covariates: Columns | None = None
    ) -> Forecast:
        """Learn from many bars, and return the forecast that was made before each.

        Args:
            data: As in `Model.fit`.
            time_of_day: As in `Model.fit`.
            covariates: As in `Model.fit`.

        Returns:
            One distribution whose fields are arrays, in the order of `data`.

        Raises:
            InputError: The data are invalid. The filter is then unchanged.

        Examples:
            >>> from zerocast.models import ZeroIndicator
            >>> state = ZeroIndicator().filter({"pi_omega": 0, "pi_rho1": 0.2, "pi_zeta1": 0.9})
            >>> state.run([0, 0, 100]).p_zero.round(2).tolist()
            [0.5, 0.55, 0.59]
        """
        dynamics = self._batch.dynamics
        bars = oldest_first(data, time_of_day, covariates)
        series = dynamics.arrange(bars.data)
        observed, context = read_bars(series, dynamics.width, bars.time_of_day, bars.covariates)
        warn_of_unread(covariates, dynamics.covariate_names)
        warn_of_doubt(dynamics, observed)
        forecasts = self._batch.distribution(self._batch.run(observed, context))
        return forecasts._take(np.arange(len(observed))[::-1]) if bars.was_reversed else forecasts

    def simulate(
        self,
        size: int,
        rng: Seed = None,
        *,
        paths: int | None = None,
        time_of_day: Data | None = None,
        covariates: Columns | None = None,
    ) -> Floats:
        """Draw the next bars, and leave the filter as it is.

        Args:
            size: The number of bars.
            rng: A numpy generator or a seed.
            paths: The number of independent paths. It adds a first axis to the result.
            time_of_day: For each of the bars, if the model varies over the day.
            covariates: For each of the bars, the columns that the model names.

        Returns:
            The bars, oldest first. A model of several series adds a last axis for them.

        Raises:
            InputError: An argument is invalid, or something that the model needs is absent.

        Examples:
            >>> from zerocast.models import Constant, ZeroIndicator
            >>> state = ZeroIndicator(zeros=Constant()).filter({"pi_omega": 0})
            >>> state.simulate(20, rng=1, paths=100).shape
            (100, 20)
        """
        size = require_count("size", size, 1, 10**9)
        count = 1 if paths is None else require_count("paths", paths, 1, 10**9)
        names = self._batch.dynamics.covariate_names
        bars = oldest_first((), time_of_day, covariates)
        warn_of_unread(covariates, names)
        ahead = Context.of_one_series(size, bars.time_of_day, bars.covariates)
        drawn = self._batch.copies(count).draw(ahead.for_paths(count, names), as_generator(rng))
        shape = (count, size) if drawn.shape[1] == 1 else (count, size, drawn.shape[1])
        drawn = drawn.reshape(shape)
        return drawn[0] if paths is None else drawn

    def to_json(self) -> str:
        """Write the specification, the parameters and the state.

        Returns:
            Text from which `from_json` resumes exactly.
        """
        return write_document("filter", store_filter(self._batch))

    @classmethod
    def from_json(cls, text: str | bytes) -> "Filter[Any]":
        """Open a saved filter.

        Args:
            text: What `to_json` gave.

        Returns:
            A filter in the state in which it was saved.

        Raises:
            InputError: The text is not a saved filter, or holds a key that is unknown.

        Examples:
            >>> from zerocast.models import Constant, ZeroIndicator
            >>> state = ZeroIndicator(zeros=Constant()).filter({"pi_omega": 0})
            >>> Filter.from_json(state.to_json()).forecast() == state.forecast()
            True
        """
        restored = cls()
        restored._batch = read_document("filter", text, restore_filter)
        return restored

    def __repr__(self) -> str:
        return f"<Filter of {self.model}>"

    def __getstate__(self) -> dict[str, object]:
        # Even a shallow copy gets arrays of its own, and each `OneBar` stays with the old ones.
        return {"_batch": self._batch.pick(0)}

    @cached_property
    def _one_bar(self) -> OneBar:
        return OneBar(self._batch, has_time=False)

    @cached_property
    def _one_timed_bar(self) -> OneBar:
        return OneBar(self._batch, has_time=True)

    def _predict(self, time_of_day: Data | None, covariates: Columns | None) -> PredictedState:
        missing = np.full((1, self._batch.dynamics.width), np.nan)
        return self._batch.run(missing, Context.of_one_series(1, time_of_day, covariates))


def filter_of(batch: FilterBatch[Forecast]) -> Filter[Forecast]:
    """A public filter over a batch of one. They share their state."""
    state: Filter[Forecast] = Filter()
    state._batch = batch
    return state


def batch_of(state: Filter[Forecast]) -> FilterBatch[Forecast]:
    """The batch of one inside a public filter. They share their state."""
    return state._batch
