"""The default model of volume."""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from zerocast.models.common.arrays import Floats, inlined
from zerocast.models.components.levels import (
    MEANS,
    OWN_SIGNALS,
    SHARE_GAPS,
    SIZE,
    SIZE_GAPS,
    SIZES,
    SPREAD,
    correct,
    moved,
    observe_levels,
)
from zerocast.models.components.scaled import ScaledLaw
from zerocast.models.components.tracking import LIMITS, Tracking, TrackingDynamics, Weight
from zerocast.models.components.zeros import LOGIT, nonzero_probability
from zerocast.models.core.dynamics import Start
from zerocast.models.core.filter_batch import FilterBatch
from zerocast.models.core.inputs import Context, SampleStats
from zerocast.models.core.law import PredictedState
from zerocast.models.core.recursion import HOLD, Step, StepBuffers
from zerocast.models.core.sample import Sample
from zerocast.models.distributions.base import require
from zerocast.models.distributions.log_table import SCORES, ZeroAugmentedLogTable, tabulate

MISS, SCATTER, OFFSET = 3, 4, 5
"""Averages of how far ln volume lies from its recent level, and of its scatter, in logs."""
_POWER, _SPAN = 0.5, 300.0
_LOG_ROOT_TWO_PI = 0.5 * math.log(2 * math.pi)
_LEAST_DEVIATION = 0.02


@inlined
def _observe(bar: StepBuffers) -> float:
    volume = bar.observed[0]
    log_density = observe_levels(bar, volume, _POWER)
    bar.score[SIZE] = bar.score[SPREAD] = 0.0
    bar.signal[MISS], bar.signal[SCATTER] = bar.latent[MISS], bar.latent[SCATTER]
    bar.signal[OFFSET] = HOLD
    if volume:
        miss = min(max(math.log(volume) - bar.latent[SIZES + 1], -6.0), 6.0)
        scatter = moved(
            math.exp(bar.latent[SCATTER]), abs(miss - bar.latent[MISS]) + _LEAST_DEVIATION, _SPAN
        )
        bar.signal[MISS], bar.signal[SCATTER] = (
            moved(bar.latent[MISS], miss, _SPAN),
            math.log(scatter),
        )
        deviation = _LEAST_DEVIATION + math.exp(bar.latent[SPREAD])
        z = (math.log(volume) - bar.latent[SIZE]) / deviation
        bar.score[SIZE], bar.score[SPREAD] = (
            z / deviation,
            (z * z - 1) * (1 - _LEAST_DEVIATION / deviation),
        )
        bounded = math.tanh(z / 2)
        correct(bar, OFFSET, SIZE, 2 * bounded, (bounded * bounded - 1) / deviation)
        bar.slope[OFFSET, SPREAD] = bar.slope[OFFSET, SIZE] * z * (deviation - _LEAST_DEVIATION)
        log_density -= math.log(volume * deviation) + z * z / 2 + _LOG_ROOT_TWO_PI
    return log_density


@inlined
def _draw(bar: StepBuffers, noise: Floats) -> None:
    size = bar.latent[SIZE] + (_LEAST_DEVIATION + math.exp(bar.latent[SPREAD])) * noise[1]
    bar.observed[0] = math.exp(size) * (noise[0] < nonzero_probability(bar.latent[LOGIT]))


@dataclass(frozen=True, kw_only=True, repr=False)
class TrackingVolume(Tracking[ZeroAugmentedLogTable], name="tracking_volume"):
    """The chance of a trade, and the centre and width of ln volume, follow moving averages.

    It is fitted as if ln volume were normal, and then takes the law of its residuals.

    Args:
        covariates: Up to four columns. Each enters by itself, and through its recent mean.
        season: A time-of-day curve. With it come terms for the bursts at the open and the close.

    >>> fit = TrackingVolume().fit([0, 100, 0, 0, 400, 200, 0, 0, 0, 100] * 30)
    >>> round(fit.filter().forecast().quantile(0.8), -2)
    200.0
    """

    def _build(self) -> "TrackingVolumeDynamics":
        return TrackingVolumeDynamics(self)


class TrackingVolumeDynamics(TrackingDynamics[TrackingVolume]):
    target = "volume"
    moment = 1
    fits_an_approximation = True
    _power = _POWER

    @cached_property
    def law(self) -> "TrackingVolumeLaw":
        return TrackingVolumeLaw()

    @property
    def is_quasi(self) -> bool:
        return True

    @property
    def step(self) -> Step:
        return Step(_observe, OWN_SIGNALS, LIMITS, _draw)

    def own_weights(self) -> list[Weight]:
        width = [Weight("width_omega", SPREAD, deviation=1.0, reach=(-6.0, 2.0))]
        width += [
            Weight(f"width_{name}", SPREAD, source, deviation=0.1)
            for name, source in (("size", SIZE_GAPS + 1), ("share", SHARE_GAPS + 1))
        ]
        width += [
            Weight(f"width_mean_{name}", SPREAD, e, deviation=0.1)
            for e, name in enumerate(self.model.covariates, MEANS)
        ]
        width += [
            Weight(f"width_{name}", SPREAD, name, deviation=0.2)
            for name in ("curve", "evening")
            if self.model.season
        ]
        return [
            *self._equation("", SIZE, (0.0, 0.05, 0.05), (0.1, 0.3, 0.35)),
            Weight("miss", SIZE, MISS, 0.8, 0.2),
            *width,
            Weight("width_scatter", SPREAD, SCATTER, 0.8, 0.2),
            *(Weight(f"_{latent}", latent, latent, 1.0) for latent in (MISS, SCATTER, OFFSET)),
            Weight("_offset", SIZE, OFFSET, 1.0),
            *self._equation("pi_", LOGIT, (0.15, 0.35, 0.35), (0.0, 0.1, 0.1)),
        ]

    def start(self, sample: Sample) -> Start:
        start, logs = super().start(sample), np.log(sample.values[sample.values > 0])
        start.signals[MISS] = logs.mean() - start.signals[SIZES]
        start.signals[SCATTER] = math.log(np.abs(logs - logs.mean()).mean() + _LEAST_DEVIATION)
        return start


class TrackingVolumeLaw(ScaledLaw[ZeroAugmentedLogTable]):
    def usable(self, observed: Floats, context: Context) -> Floats:
        require(~(observed < 0), "volume cannot be negative")
        return observed

    def neutral(self) -> SampleStats:
        return {"knots": SCORES[None].copy()}

    def measure(self, sample: Sample, latents: Floats, constants: Floats) -> SampleStats:
        volumes = sample.rows.observed[:, 0]
        latents, deviations = latents[volumes > 0].T, _LEAST_DEVIATION
        residuals = (np.log(volumes[volumes > 0]) - latents[SIZE]) / (
            deviations + np.exp(latents[SPREAD])
        )
        return {"knots": tabulate(residuals)[None]}

    def innovations(
        self, bank: FilterBatch[ZeroAugmentedLogTable], size: int, rng: np.random.Generator
    ) -> Floats:
        return np.log(
            ZeroAugmentedLogTable(0.0, 1.0, 1.0, bank.calibration["knots"][0]).sample(size, rng)
        )

    def distribution(self, outlook: PredictedState) -> ZeroAugmentedLogTable:
        scale, width = np.exp(outlook.latents[[SIZE, SPREAD]])
        knots = outlook.calibration["knots"][outlook.context.slots]
        return ZeroAugmentedLogTable(
            self.p_zero(outlook), outlook.scales[0] * scale, _LEAST_DEVIATION + width, knots
        )

    def levels(self, outlook: PredictedState) -> dict[str, Floats]:
        forecast = self.distribution(outlook)
        return {"p_zero": forecast.p_zero, "mean": forecast.mean}

    def residuals(self, outlook: PredictedState, observed: Floats) -> dict[str, Floats]:
        residual = observed[:, 0] / self.levels(outlook)["mean"]
        return {"residual": residual, **super().residuals(outlook, observed)}
