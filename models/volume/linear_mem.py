"""The linear MEM."""

import math
from dataclasses import dataclass
from typing import Any

from zerocast.models.common.arrays import Floats, inlined
from zerocast.models.components.covariates import covariate_terms
from zerocast.models.components.zeros import LOGIT_LIMITS, ZERO_SIGNALS, ZERO_SLOPES, observe_zero
from zerocast.models.core.dynamics import Limit, Start
from zerocast.models.core.equations import MAX_PERSISTENCE, ExpectedSignal, Unit, Units
from zerocast.models.core.filter_batch import FilterBatch
from zerocast.models.core.inputs import SampleStats
from zerocast.models.core.law import ClosedForm, PredictedState
from zerocast.models.core.recursion import Step, StepBuffers, Term, lags
from zerocast.models.volume.base import MEM, MemDynamics, draw_volume
from zerocast.models.volume.error_laws import MEAN, score_volume

# The signals, after the zero model's.
VOLUME = ZERO_SIGNALS  # y
PAST_MEAN = ZERO_SIGNALS + 1  # μ
_SIGNALS = ZERO_SIGNALS + 2
_SLOPES = (*ZERO_SLOPES, (PAST_MEAN, MEAN))


@dataclass(frozen=True, repr=False)
class LinearMEM(MEM, name="linear_mem"):
    """Volume y is μ ε, with μ = ω + Σ α y + Σ β μ. Hautsch (2008), equation 9.

    Args:
        p: Lags of the volume, with parameters `alpha1`, ...
        q: Lags of μ, with parameters `beta1`, ...
        zeros: The model of the zero probability.
        errors: The law of a positive ε, as in `ZeroAugmentedMEM`.
        method: "ml" or "qml", as in `ZeroAugmentedMEM`.
        covariates: Non-negative columns that enter μ, with parameters `x_<name>`.
        season: A time-of-day curve that volume is divided by first.

    Examples:
        >>> model = LinearMEM(errors="exponential", method="qml")
        >>> truth = dict(omega=0.1, alpha1=0.1, beta1=0.8, pi_omega=1)
        >>> volumes = model.simulate(truth, 30_000, rng=1)
        >>> model.fit(volumes).params[["alpha1", "beta1"]].round(1).tolist()
        [0.1, 0.8]
    """

    def _build(self) -> "LinearMemDynamics":
        return LinearMemDynamics(self)


class LinearMemDynamics(MemDynamics[LinearMEM]):
    """μₜ = ω + Σ αₖ yₜ₋ₖ + Σ βₖ μₜ₋ₖ + x'δ, with no coefficient below 0, and Σ α + Σ β below 1."""

    @property
    def step(self) -> Step:
        limits = (LOGIT_LIMITS, (1e-100, 1e100))
        return Step(_observe, _SIGNALS, limits, _draw, (self.errors.kernel,), _SLOPES)

    def mean(self, latent: Floats) -> Floats:
        return latent

    def mean_terms(self) -> list[Term]:
        return [
            Term("omega", MEAN, lower=1e-8),
            *self._lags(),
            *covariate_terms("", MEAN, self.model.covariates, linear=True),
        ]

    def scale_limits(self) -> list[Limit]:
        return [Limit({term.name: 1.0 for term in self._lags()}, MAX_PERSISTENCE)]

    def scale_signals(self, calibration: SampleStats) -> dict[int, ExpectedSignal]:
        return {VOLUME: ExpectedSignal(MEAN), PAST_MEAN: ExpectedSignal(MEAN)}

    def exact_signals(self, calibration: SampleStats) -> dict[int, ExpectedSignal]:
        return self.scale_signals(calibration)

    def closed_moments(
        self, batch: FilterBatch[Any], expected: PredictedState, p_zero: Floats
    ) -> ClosedForm:
        return ClosedForm(mean=self.law.levels(expected)["mean"])

    def scale_units(self, shapes: Floats, units: Floats) -> Units:
        unit = Unit(units[0])
        return Units({MEAN: unit}, {VOLUME: unit, PAST_MEAN: unit})

    def start_mean(self, values: Floats, start: Start) -> None:
        alpha = 0.05 if self.model.p else 0.0
        beta = 0.9 if self.model.q else 0.0
        start.values |= {"omega": 1 - alpha - beta, "alpha1": alpha, "beta1": beta}
        start.signals |= {VOLUME: 1.0, PAST_MEAN: 1.0}

    def _lags(self) -> list[Term]:
        return [
            *lags("alpha", MEAN, VOLUME, self.model.p, lower=0.0),
            *lags("beta", MEAN, PAST_MEAN, self.model.q, lower=0.0),
        ]


@inlined
def _observe(bar: StepBuffers) -> float:
    mean = bar.latent[MEAN]
    p_nonzero, log_indicator = observe_zero(bar)
    bar.signal[VOLUME] = bar.observed[0]
    bar.signal[PAST_MEAN] = mean
    bar.slope[PAST_MEAN, MEAN] = 1.0
    log_density = score_volume(bar, math.log(mean), p_nonzero, log_indicator)
    bar.score[MEAN] /= mean  # It was by ln μ.
    return log_density


@inlined
def _draw(bar: StepBuffers, noise: Floats) -> None:
    bar.observed[0] = draw_volume(bar, bar.latent[MEAN], noise)
