"""What the engine needs to know of anything that it forecasts."""

import math
from abc import ABC, abstractmethod
from collections.abc import Mapping
from typing import Any, ClassVar, Generic, NamedTuple, TypeVar

import numpy as np

from zerocast.models import Distribution, Model
from zerocast.models.common.arrays import Floats, Numbers, Records
from zerocast.models.core.dynamics import dynamics_of
from zerocast.models.core.filter_batch import PredictedState
from zerocast.stream.bars.covariates import read_covariates, read_series
from zerocast.stream.bars.window import Window
from zerocast.stream.config.settings import Config

Columns = dict[str, Any]
"""Arrays of one length, by name."""
_Forecast = TypeVar("_Forecast", bound=Distribution)


class ModelInputs(NamedTuple):
    """A row of observations for each bar, and what was known when it opened."""

    observed: Floats
    covariates: dict[str, Floats]


class Realized(NamedTuple):
    """What forecasts are scored on. Each field has a row for each forecast.

    Attributes:
        bars: The bars that came.
        before: The bar before each.
        grid: What `Target.choose_grid` gave for the fit in use.
        uniform: Two draws that break ties in a PIT. They depend on the symbol and the bar alone.
    """

    bars: Records
    before: Records
    grid: Floats
    uniform: Floats


class Target(ABC, Generic[_Forecast]):
    """What a model reads of the bars, which columns it publishes, and how it is scored.

    A target has no state. Its methods take the rows of many bars and symbols at once.

    Attributes:
        name: Begins the names of its columns, and is its key in events and in stored states.
        setting: The field of `Config` that has its model.
        simple: The model that stands in where the data cannot carry the configured one.
        outcome_names: The keys of `outcomes`.
        pit_name: Its one PIT, which is watched for drift. None if it has several.
        further_score_names: The keys of `scores` beside that and `{name}_log_score`.
        judged_levels: The quantiles by whose pinball loss the models of a `Choice` are compared.
        nonzero_per_parameter: How many non-zero values a refit needs for each parameter.
        counts_shares: Whether a split changes its unit.
    """

    name: ClassVar[str]
    setting: ClassVar[str]
    simple: ClassVar[Model[Any]]
    outcome_names: ClassVar[tuple[str, ...]]
    pit_name: ClassVar[str | None] = None
    further_score_names: ClassVar[tuple[str, ...]] = ()
    judged_levels: ClassVar[tuple[float, ...]] = ()
    nonzero_per_parameter: ClassVar[int] = 12
    counts_shares: ClassVar[bool] = False

    # What its models learn from.

    @abstractmethod
    def observed(self, window: Window, grid: Floats) -> Floats:
        """A row for each bar, with NaN where there is nothing to learn."""

    @abstractmethod
    def typical(self, window: Window, last_bar: Mapping[str, float]) -> list[float] | None:
        """A plausible non-zero observation, or None if the feed has shown nothing of this kind."""

    def inputs(self, model: Model[Any], window: Window, grid: Floats) -> ModelInputs:
        """Its observations, with the further series and the covariates that a model names."""
        further = [read_series(window, name) for name in getattr(model, "series", ())]
        dynamics = dynamics_of(model)
        covariates = read_covariates(window, dynamics.covariate_names)
        for name in dynamics.positive_covariates:
            # Negative values of a regressor may have been kept under another model.
            covariates[name] = np.where(covariates[name] < 0, np.nan, covariates[name])
        return ModelInputs(np.column_stack([self.observed(window, grid), *further]), covariates)

    def choose_grid(self, window: Window, tick_size: float) -> float:
        """The step that a fit on this window counts in, or NaN if it counts in none."""
        return math.nan

    def for_fit(self, window: Window, tick_size: float) -> Window:
        """The window without what a fit at this tick size cannot use."""
        return window

    def count_jumps(self, observed: Floats, predicted: PredictedState) -> int:
        """How many observations were too large for the model to learn as they came."""
        return 0

    # What it publishes.

    @abstractmethod
    def column_names(self, config: Config) -> list[str]:
        """Those of a forecast's row and message."""

    @abstractmethod
    def columns(self, forecast: _Forecast, grid: Floats, config: Config) -> list[Numbers]:
        """The values, in the order of `column_names`."""

    def density_keys(self, before: Records, grid: Floats) -> Columns:
        """What a subscriber needs beside the distribution, to turn it into prices."""
        return {}

    # How it is scored.

    def outcomes(self, bars: Records) -> Columns:
        """What came, as it stands beside the forecast."""
        return {name: bars[name] for name in self.outcome_names}

    @abstractmethod
    def scores(self, forecast: _Forecast, realized: Realized) -> Columns:
        """Its PITs and its log score."""


def level_name(level: float) -> str:
    """How a level stands in a column's name.

    >>> level_name(0.01), level_name(0.1), level_name(0.025)
    ('01', '10', '025')
    """
    return f"{level:.12f}"[2:].rstrip("0").ljust(2, "0")
