"""The distribution of a bar, given the latents of a model's equations."""

from abc import ABC, abstractmethod
from typing import TYPE_CHECKING, Any, Generic, NamedTuple, TypeVar

import numpy as np

from zerocast.models.common.arrays import Floats
from zerocast.models.core.inputs import Context, SampleStats
from zerocast.models.distributions.base import Distribution

if TYPE_CHECKING:
    from zerocast.models.core.filter_batch import FilterBatch
    from zerocast.models.core.sample import Sample

Forecast = TypeVar("Forecast", bound=Distribution)


class PredictedState(NamedTuple):
    """All that forecasts are made of. The first three have a column for each forecast."""

    latents: Floats
    constants: Floats
    scales: Floats
    context: Context
    calibration: SampleStats


class Figures(NamedTuple):
    """Each has a row for each forecast, and with several series a column for each of those."""

    p_zero: Floats
    mean: Floats
    variance: Floats


class ClosedForm(NamedTuple):
    """The figures of each bar ahead, and the variance of their total. None where there is none."""

    p_zero: Floats | None = None
    mean: Floats | None = None
    variance: Floats | None = None
    total_variance: float | None = None

    def where_known(self) -> "ClosedForm":
        """With None in place of each figure that is NaN in some bar."""
        known: list[Any] = [None if each is None or np.isnan(each).any() else each for each in self]
        return ClosedForm(*known)


class Law(ABC, Generic[Forecast]):
    """Knows which values a model can meet, forecasts them, and draws them."""

    series: tuple[str, ...] = ("",)
    """The names of the series that it forecasts, which are the first columns of its draws."""
    fewest_paths_at_once = 1
    """More than 1 where `draw` takes a step in Python for each bar, which the paths then share."""

    @abstractmethod
    def distribution(self, predicted: PredictedState) -> Forecast:
        """The forecasts, as one distribution of arrays."""

    @abstractmethod
    def levels(self, predicted: PredictedState) -> dict[str, Floats]:
        """The few figures that sum up each forecast, for `Fit.fitted`."""

    @abstractmethod
    def residuals(self, predicted: PredictedState, observed: Floats) -> dict[str, Floats]:
        """The residuals that `Fit.fitted` shows beside the levels."""

    @abstractmethod
    def draw(
        self, batch: "FilterBatch[Forecast]", context: Context, rng: np.random.Generator
    ) -> Floats:
        """Draw each row in turn, and move the batch's states."""

    def figures(self, predicted: PredictedState) -> Figures:
        """What a forecast of several bars gives for each."""
        forecast: Any = self.distribution(predicted)
        return Figures(forecast.p_zero, forecast.mean, forecast.variance)

    def forecasts_along(
        self, batch: "FilterBatch[Forecast]", drawn: Floats, context: Context
    ) -> PredictedState:
        """The forecasts from which `draw` took these bars, given the batch as it was before."""
        return batch.run(drawn, context)

    def usable(self, observed: Floats, context: Context) -> Floats:
        """Refuse invalid observations, and put NaN for those that the model cannot learn from."""
        return observed

    def doubt(self, observed: Floats) -> str | None:
        """Why a user's series, though valid, is probably not what the model is meant for."""
        return None

    def log_jacobian(self, sample: "Sample") -> float:
        """What the log-likelihood loses when the scale is put back."""
        return 0.0

    def neutral(self) -> SampleStats:
        """Every statistic that `measure` gives, at its value before a fit."""
        return {}

    def estimated(self) -> int:
        """How many of those raise the reported likelihood, and so count in SIC and AIC."""
        return 0

    def measure(self, sample: "Sample", latents: Floats, constants: Floats) -> SampleStats:
        """What can be learned only from the fitted path, such as the law of its residuals."""
        return {}
