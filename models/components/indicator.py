"""A zero model on its own."""

from dataclasses import KW_ONLY, dataclass
from functools import cached_property

import numpy as np

from zerocast.models.common.arrays import Floats, inlined
from zerocast.models.components.scaled import ScaledDynamics, ScaledLaw, ScaledModel
from zerocast.models.components.unit_and_season import UnitAndSeason
from zerocast.models.components.zeros import (
    ACM,
    LOGIT,
    LOGIT_LIMITS,
    ZERO_SIGNALS,
    ZeroModel,
    nonzero_probability,
    observe_indicator,
)
from zerocast.models.core.dynamics import Stage
from zerocast.models.core.filter_batch import FilterBatch
from zerocast.models.core.inputs import Context, SampleStats
from zerocast.models.core.law import Figures, PredictedState
from zerocast.models.core.recursion import Step, StepBuffers
from zerocast.models.core.sample import Sample
from zerocast.models.distributions.zero_or_not import ZeroOrNot


@dataclass(frozen=True, repr=False)
class ZeroIndicator(ScaledModel[ZeroOrNot], name="indicator"):
    """Whether the next value is zero, and nothing of its size. The data may be of any kind.

    Args:
        zeros: The model of the zero probability.

    Examples:
        >>> from zerocast.models import Constant
        >>> fit = ZeroIndicator(zeros=Constant()).fit([0, 120, 0, 0, 300, 0, 50, 0])
        >>> round(fit.filter().forecast().p_zero, 3)
        0.625
    """

    _: KW_ONLY
    zeros: ZeroModel = ACM()

    season = None

    def _build(self) -> "IndicatorDynamics":
        return IndicatorDynamics(self)


class _MeanOrMeanSquare(UnitAndSeason):
    """Data with negative values are returns, whose large values are judged by the mean square."""

    def measure(self, observed: Floats, context: Context) -> SampleStats:
        calibration = super().measure(observed, context)
        if (observed < 0).any():
            calibration["unit"] *= np.sqrt(np.nanmean((observed / calibration["unit"]) ** 2))
        return calibration


class IndicatorDynamics(ScaledDynamics[ZeroIndicator]):
    """The equation of the logit of π, and no other."""

    needs_nonzero = False
    moment = 1
    scaling_type = _MeanOrMeanSquare

    @cached_property
    def law(self) -> "IndicatorLaw":
        return IndicatorLaw()

    @property
    def step(self) -> Step:
        return Step(_observe, ZERO_SIGNALS, (LOGIT_LIMITS,), _draw)

    def stages(self, free: list[str], calibration: SampleStats) -> list[Stage]:
        return [self.zero_stage(free)]


class IndicatorLaw(ScaledLaw[ZeroOrNot]):
    """Bernoulli's: 1 with probability π, and else 0."""

    def distribution(self, predicted: PredictedState) -> ZeroOrNot:
        return ZeroOrNot(self.p_zero(predicted))

    def levels(self, predicted: PredictedState) -> dict[str, Floats]:
        return {"p_zero": self.p_zero(predicted)}

    def figures(self, predicted: PredictedState) -> Figures:
        p_zero = self.p_zero(predicted)
        return Figures(p_zero, 1 - p_zero, p_zero * (1 - p_zero))

    def forecasts_along(
        self, batch: FilterBatch[ZeroOrNot], drawn: Floats, context: Context
    ) -> PredictedState:
        """The step drew values of the usual size, which `draw` then turned into ones."""
        return batch.run(drawn * batch.dynamics.scaling.scale(context, batch.calibration), context)

    def log_jacobian(self, sample: Sample) -> float:
        return 0.0

    def draw(
        self, batch: FilterBatch[ZeroOrNot], context: Context, rng: np.random.Generator
    ) -> Floats:
        return np.sign(super().draw(batch, context, rng))


@inlined
def _observe(bar: StepBuffers) -> float:
    # A loop's cache file is named after its step, and this loop, unlike the zero stage's, draws.
    return observe_indicator(bar)


@inlined
def _draw(bar: StepBuffers, noise: Floats) -> None:
    bar.observed[0] = noise[0] < nonzero_probability(bar.latent[LOGIT])
