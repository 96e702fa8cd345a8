"""A zero model on its own."""

from dataclasses import KW_ONLY, dataclass

import numpy as np

from zerocast.models.common.arrays import Floats, inlined
from zerocast.models.components.scaled import ScaledModel
from zerocast.models.components.zeros import (
    ACM,
    LOGIT,
    LOGIT_LIMITS,
    ZERO_SIGNALS,
    ZeroModel,
    nonzero_probability,
    observe_indicator,
)
from zerocast.models.core.equations import ExpectedSignal, Units
from zerocast.models.core.filter_batch import FilterBatch, PredictedState
from zerocast.models.core.inputs import Context, SampleStats
from zerocast.models.core.likelihood import Sample
from zerocast.models.core.model import Limit, Stage, Start
from zerocast.models.core.recursion import Step, StepBuffers, Term
from zerocast.models.distributions.zero_or_not import ZeroOrNot


@inlined
def _draw(bar: StepBuffers, noise: Floats) -> None:
    bar.observed[0] = noise[0] < nonzero_probability(bar.latent[LOGIT])


@inlined
def _observe(bar: StepBuffers) -> float:
    return observe_indicator(bar)


@dataclass(frozen=True, repr=False)
class ZeroIndicator(ScaledModel[ZeroOrNot], name="indicator"):
    """Whether the next value is zero, and nothing of its size. The data may be of any kind.

    >>> from zerocast.models import Constant
    >>> fit = ZeroIndicator(zeros=Constant()).fit([0, 120, 0, 0, 300, 0, 50, 0])
    >>> round(fit.filter().forecast().p_zero, 3)
    0.625
    """

    _: KW_ONLY
    zeros: ZeroModel = ACM()

    season = None
    _forecasts = ""
    _needs_nonzero = False
    _moment = 1

    @property
    def _step(self) -> Step:
        return Step(_observe, ZERO_SIGNALS, (LOGIT_LIMITS,), _draw)

    def _calibrate(self, observed: Floats, context: Context) -> SampleStats:
        calibration = super()._calibrate(observed, context)
        if (observed < 0).any():  # Returns, whose large values are judged by the mean square.
            unit = calibration["unit"]
            unit *= np.sqrt(np.nanmean((observed / unit) ** 2))
        return calibration

    def _stages(self, free: list[str], calibration: SampleStats) -> list[Stage]:
        return [self._zero_stage(free)]

    def _log_jacobian(self, sample: Sample) -> float:
        return 0.0

    def _scale_terms(self) -> list[Term]:
        return []

    def _scale_limits(self) -> list[Limit]:
        return []

    def _scale_echoes(self, calibration: SampleStats) -> dict[int, ExpectedSignal]:
        return {}

    def _scale_units(self, shapes: Floats, units: Floats) -> Units:
        return Units({}, {})

    def _start_scale(self, values: Floats, start: Start) -> None:
        pass

    def _constants(self, shapes: Floats) -> Floats:
        return shapes

    def _innovations(
        self, bank: FilterBatch[ZeroOrNot], size: int, rng: np.random.Generator
    ) -> Floats:
        return np.empty((size, 0))

    def _draw(
        self, bank: FilterBatch[ZeroOrNot], context: Context, rng: np.random.Generator
    ) -> Floats:
        return np.sign(super()._draw(bank, context, rng))

    def _distribution(self, outlook: PredictedState) -> ZeroOrNot:
        return ZeroOrNot(self._p_zero(outlook))

    def _levels(self, outlook: PredictedState) -> dict[str, Floats]:
        return {"p_zero": self._p_zero(outlook)}
