"""The distribution of a bar, given the latents of a model's equations."""

from abc import ABC, abstractmethod
from typing import TYPE_CHECKING, Generic, NamedTuple, TypeVar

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


class Law(ABC, Generic[Forecast]):
    """Knows which values a model can meet, forecasts them, and draws them."""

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

    @property
    def takes_floats(self) -> bool:
        """Whether `distribution` also takes a state of plain floats, which is quicker for one."""
        return False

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
