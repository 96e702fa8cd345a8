"""The default model of volume. `docs/models/tracking-volume.md` has its equations."""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from zerocast.models.common.arrays import Floats
from zerocast.models.components.levels import (
    LOG_SIZE,
    MEDIUM,
    OWN_SIGNALS,
    SHARE_GAPS,
    SIZE_GAPS,
    USUAL_LOG_SIZE,
)
from zerocast.models.components.scaled import ScaledLaw
from zerocast.models.components.tracking import Tracking, TrackingDynamics
from zerocast.models.components.weights import Weight, carried
from zerocast.models.components.zeros import LOGIT
from zerocast.models.core.dynamics import Start
from zerocast.models.core.filter_batch import FilterBatch
from zerocast.models.core.inputs import Context, SampleStats
from zerocast.models.core.law import PredictedState
from zerocast.models.core.recursion import Step
from zerocast.models.core.sample import Sample
from zerocast.models.distributions.base import require
from zerocast.models.distributions.log_table import SCORES, ZeroAugmentedLogTable, tabulate
from zerocast.models.volume.tracking_step import (
    BIAS,
    LOG_MAD,
    LOG_SD,
    MIN_SD,
    OFFSET,
    POWER,
    READS,
    SLOPES,
    TODAY,
    TRADED_TODAY,
    draw,
    observe,
)

_MOST_BARS_IN_A_DAYS_LEVEL = 2000.0


@dataclass(frozen=True, kw_only=True, repr=False)
class TrackingVolume(Tracking[ZeroAugmentedLogTable], name="tracking_volume"):
    """The chance of a trade, and the centre and width of ln volume, follow moving averages.

    It is fitted under a working law for ln volume, and then forecasts with the law of its own
    residuals. Five bars with a trade are enough for a fit.

    Args:
        covariates: Up to eight columns. Each enters by itself, and through its moving means.
        season: A time-of-day curve. With it come terms for the bursts at the open and the close.
        spans: The spans of each covariate's moving means, in bars. Up to three.
        daily: Tell one day from the next, which needs `time_of_day`. The centre then follows the
            day's level so far, and a day without trades does not carry over to the next.
        remembers: In the engine, take each fit as the prior of the next once the window is full,
            so that the weights also rest on bars that have left it.
        skewed: Fit under a law that leans to the left, in place of the normal. Odd lots then sway
            the weights less, and the large trades that the upper quantiles are about more.

    Raises:
        InputError: An argument is of the wrong kind, or out of its range.

    Examples:
        >>> fit = TrackingVolume().fit([0, 100, 0, 0, 400, 200, 0, 0, 0, 100] * 30)
        >>> round(fit.filter().forecast().quantile(0.8), -2)
        200.0
    """

    skewed: bool = False

    def _build(self) -> "TrackingVolumeDynamics":
        return TrackingVolumeDynamics(self)


class TrackingVolumeDynamics(TrackingDynamics[TrackingVolume]):
    """Three equations: for the centre of ln volume, its log width, and the logit of a trade."""

    target = "volume"
    moment = 1
    fits_an_approximation = True
    power = POWER

    @cached_property
    def law(self) -> "TrackingVolumeLaw":
        return TrackingVolumeLaw()

    @property
    def is_quasi(self) -> bool:
        return True

    @property
    def step(self) -> Step:
        limits = list(self.latent_limits())
        limits[TRADED_TODAY] = (0.0, _MOST_BARS_IN_A_DAYS_LEVEL)
        options = (float(self.model.skewed),)
        return Step(observe, OWN_SIGNALS, tuple(limits), draw, options, SLOPES, READS)

    def own_weights(self) -> list[Weight]:
        return [
            *self._centre(),
            *self._width(),
            *self.equation("pi_", LOGIT, shares=(0.15, 0.35, 0.35), sizes=(0.0, 0.1, 0.1)),
            carried("_3", BIAS),
            carried("_4", LOG_MAD),
            carried("_5", OFFSET),
        ]

    def start(self, sample: Sample) -> Start:
        start = super().start(sample)
        logs = np.log(sample.values[sample.values > 0])
        start.signals[BIAS] = logs.mean() - start.signals[USUAL_LOG_SIZE]
        start.signals[LOG_MAD] = math.log(np.abs(logs - logs.mean()).mean() + MIN_SD)
        return start

    def _centre(self) -> list[Weight]:
        weights = self.equation("", LOG_SIZE, shares=(0.0, 0.05, 0.05), sizes=(0.1, 0.3, 0.35))
        weights.append(Weight("miss", LOG_SIZE, BIAS, centre=0.8, sd=0.2))
        weights.append(Weight("_offset", LOG_SIZE, OFFSET, centre=1.0))
        if self.model.daily:
            weights.append(Weight("today", LOG_SIZE, TODAY, centre=0.1, sd=0.15))
            weights.append(carried("_day:level", TODAY))
            weights.append(carried("_day:count", TRADED_TODAY))
        return weights

    def _width(self) -> list[Weight]:
        weights = [
            Weight("width_omega", LOG_SD, sd=1.0, lower=-6.0, upper=2.0),
            Weight("width_size", LOG_SD, SIZE_GAPS + MEDIUM, sd=0.1),
            Weight("width_share", LOG_SD, SHARE_GAPS + MEDIUM, sd=0.1),
        ]
        for mean in self.means[: len(self.model.covariates)]:
            weights.append(Weight(f"width_{mean.name}", LOG_SD, mean.latent, sd=0.1))
        if self.model.season:
            weights.append(Weight("width_curve", LOG_SD, "curve", sd=0.2))
            weights.append(Weight("width_evening", LOG_SD, "evening", sd=0.2))
        weights.append(Weight("width_scatter", LOG_SD, LOG_MAD, centre=0.8, sd=0.2))
        return weights


class TrackingVolumeLaw(ScaledLaw[ZeroAugmentedLogTable]):
    """A table of the fit's standardized residuals gives ln volume its shape."""

    def usable(self, observed: Floats, context: Context) -> Floats:
        require(~(observed < 0), "volume cannot be negative")
        return observed

    def neutral(self) -> SampleStats:
        return {"knots": SCORES[None].copy()}

    def estimated(self) -> int:
        """The knots, but for their centre and width, which repeat two intercepts."""
        return len(SCORES) - 2

    def measure(self, sample: Sample, latents: Floats, constants: Floats) -> SampleStats:
        volumes = sample.rows.observed[:, 0]
        traded = volumes > 0
        errors = np.log(volumes[traded]) - latents[traded, LOG_SIZE]
        sds = MIN_SD + np.exp(latents[traded, LOG_SD])
        return {"knots": tabulate(errors / sds)[None]}

    def innovations(
        self, batch: FilterBatch[ZeroAugmentedLogTable], size: int, rng: np.random.Generator
    ) -> Floats:
        standard = ZeroAugmentedLogTable(0.0, 1.0, 1.0, batch.calibration["knots"][0])
        return np.log(standard.sample(size, rng))

    def distribution(self, predicted: PredictedState) -> ZeroAugmentedLogTable:
        return ZeroAugmentedLogTable(
            p_zero=self.p_zero(predicted),
            scale=predicted.scales[0] * np.exp(predicted.latents[LOG_SIZE]),
            width=MIN_SD + np.exp(predicted.latents[LOG_SD]),
            knots=predicted.calibration["knots"][predicted.context.slots],
        )

    def levels(self, predicted: PredictedState) -> dict[str, Floats]:
        forecast = self.distribution(predicted)
        return {"p_zero": forecast.p_zero, "mean": forecast.mean}

    def residuals(self, predicted: PredictedState, observed: Floats) -> dict[str, Floats]:
        residual = observed[:, 0] / self.distribution(predicted).mean
        return {"residual": residual, **super().residuals(predicted, observed)}
