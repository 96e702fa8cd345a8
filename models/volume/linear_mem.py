"""The linear MEM."""

import math
from dataclasses import dataclass

from zerocast.models.common.arrays import Floats, inlined
from zerocast.models.components.covariates import covariate_terms
from zerocast.models.components.zeros import (
    LOGIT,
    LOGIT_LIMITS,
    ZERO_SIGNALS,
    nonzero_probability,
    observe_zero,
)
from zerocast.models.core.equations import MAX_PERSISTENCE, ExpectedSignal, Unit, Units
from zerocast.models.core.inputs import SampleStats
from zerocast.models.core.model import Limit, Start
from zerocast.models.core.recursion import Step, StepBuffers, Term, lags
from zerocast.models.volume.base import MEM
from zerocast.models.volume.error_laws import MEAN, score_volume

VOLUME, PAST_MEAN, _SIGNALS = range(ZERO_SIGNALS, ZERO_SIGNALS + 3)


@inlined
def _observe(bar: StepBuffers) -> float:
    mean = bar.latent[MEAN]
    p_nonzero, log_indicator = observe_zero(bar)
    bar.signal[VOLUME] = bar.observed[0]
    bar.signal[PAST_MEAN], bar.slope[PAST_MEAN, MEAN] = mean, 1.0
    log_density = score_volume(bar, math.log(mean), p_nonzero, log_indicator)
    bar.score[MEAN] /= mean
    return log_density


@inlined
def _draw(bar: StepBuffers, noise: Floats) -> None:
    p_nonzero = nonzero_probability(bar.latent[LOGIT])
    bar.observed[0] = bar.latent[MEAN] * noise[1] / p_nonzero * (noise[0] < p_nonzero)


@dataclass(frozen=True, repr=False)
class LinearMEM(MEM, name="linear_mem"):
    """Volume is μ ε, with μ = ω + Σ α y + Σ β μ. Hautsch (2008), equation 9.

    It takes the arguments of `ZeroAugmentedMEM`, but for the spillovers. Its covariates must not
    be negative.

    >>> model = LinearMEM(errors="exponential", method="qml")
    >>> volumes = model.simulate(dict(omega=0.1, alpha1=0.1, beta1=0.8, pi_omega=1), 30_000, rng=1)
    >>> model.fit(volumes).params[["alpha1", "beta1"]].round(1).tolist()
    [0.1, 0.8]
    """

    @property
    def _step(self) -> Step:
        return Step(_observe, _SIGNALS, (LOGIT_LIMITS, (1e-100, 1e100)), _draw, (self._law.kernel,))

    def _lags(self) -> list[Term]:
        return [
            *lags("alpha", MEAN, VOLUME, self.p, lower=0.0),
            *lags("beta", MEAN, PAST_MEAN, self.q, lower=0.0),
        ]

    def _mean_terms(self) -> list[Term]:
        covariates = covariate_terms("", MEAN, self.covariates, linear=True)
        return [Term("omega", MEAN, lower=1e-8), *self._lags(), *covariates]

    def _scale_limits(self) -> list[Limit]:
        return [Limit({term.name: 1.0 for term in self._lags()}, MAX_PERSISTENCE)]

    def _scale_echoes(self, calibration: SampleStats) -> dict[int, ExpectedSignal]:
        return {VOLUME: ExpectedSignal(MEAN), PAST_MEAN: ExpectedSignal(MEAN)}

    def _scale_units(self, shapes: Floats, units: Floats) -> Units:
        unit = Unit(units[0])
        return Units({MEAN: unit}, {VOLUME: unit, PAST_MEAN: unit})

    def _start_mean(self, values: Floats, start: Start) -> None:
        alpha, beta = 0.05 if self.p else 0.0, 0.9 if self.q else 0.0
        start.values |= {"omega": 1 - alpha - beta, "alpha1": alpha, "beta1": beta}
        start.signals |= {VOLUME: 1.0, PAST_MEAN: 1.0}

    def _mean(self, latent: Floats) -> Floats:
        return latent
