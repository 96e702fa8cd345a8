"""The zero-augmented logarithmic MEM."""

import math
from dataclasses import dataclass

import numpy as np

from zerocast.models.common.arrays import Floats, inlined
from zerocast.models.common.errors import InputError
from zerocast.models.common.spec import require_count
from zerocast.models.components.covariates import WEAK_PRIOR, covariate_terms
from zerocast.models.components.scaled import MOST_LAGS
from zerocast.models.components.zeros import (
    LOGIT,
    LOGIT_LIMITS,
    PAST_PI,
    ZERO_SIGNALS,
    ZERO_SLOPES,
    observe_zero,
)
from zerocast.models.core.dynamics import Limit, Start
from zerocast.models.core.equations import MAX_PERSISTENCE, ExpectedSignal, Unit, Units
from zerocast.models.core.inputs import SampleStats
from zerocast.models.core.recursion import Step, StepBuffers, Term, lags, slopes_of
from zerocast.models.volume.base import MEM, MemDynamics, draw_volume
from zerocast.models.volume.error_laws import MEAN, score_volume

# The signals, after the zero model's.
LOG_ERROR = ZERO_SIGNALS  # ln ε, or 0 if ε is 0
WAS_ZERO = ZERO_SIGNALS + 1  # [ε = 0]
PAST_LOG_MEAN = ZERO_SIGNALS + 2  # ln μ
PAST_MEAN = ZERO_SIGNALS + 3  # μ
SIGNALS = ZERO_SIGNALS + 4
SLOPES = ZERO_SLOPES + slopes_of((LOG_ERROR, PAST_LOG_MEAN, PAST_MEAN), [MEAN])


@dataclass(frozen=True, kw_only=True, repr=False)
class ZeroAugmentedMEM(MEM, name="mem"):
    """Volume is μ ε, with ln μ = ω + Σ α ln ε + Σ α⁰ [ε = 0] + Σ β ln μ.

    Hautsch, Malec and Schienle (2011): their ZA-MEM with constant zeros, and else their DZA-MEM.

    Args:
        p: Lags of ε, with parameters `alpha1`, ... and `alpha_zero1`, ...
        q: Lags of ln μ, with parameters `beta1`, ...
        zeros: The model of the zero probability.
        errors: The law of a positive ε: generalized_f, burr, generalized_gamma, weibull, gamma,
            exponential or lognormal.
        method: "ml" fits all parameters jointly, because π enters the scale of ε. "qml" fits μ by
            the exponential quasi-likelihood, and then the law of ε given μ and π.
        covariates: Columns that enter ln μ, with parameters `x_<name>`.
        season: A time-of-day curve that volume is divided by first.
        spill_to_zeros: Lags of μ in the logit of π, with parameters `pi_tau1`, ...
        spill_to_mean: Lags of π in ln μ, with parameters `varrho1`, ...

    Examples:
        >>> model = ZeroAugmentedMEM()
        >>> truth = dict(omega=0.4, alpha1=0.1, alpha_zero1=-0.05, beta1=0.95, pi_omega=0.5)
        >>> volumes = model.simulate(truth | dict(a=0.8, m=2.0, eta=6.0), 20_000, rng=1)
        >>> fit = model.fit(volumes)
        >>> print(f"{fit.params['beta1']:.2f} {fit.filter().forecast().p_zero:.2f}")
        0.94 0.37
    """

    spill_to_zeros: int = 0
    spill_to_mean: int = 0

    def __post_init__(self) -> None:
        super().__post_init__()
        require_count("spill_to_zeros", self.spill_to_zeros, 0, MOST_LAGS)
        require_count("spill_to_mean", self.spill_to_mean, 0, MOST_LAGS)
        if self.spill_to_zeros and self.method == "qml":
            raise InputError("spill_to_zeros needs method='ml', because QML fits π without μ")

    def _build(self) -> "LogMemDynamics":
        return LogMemDynamics(self)


class LogMemDynamics(MemDynamics[ZeroAugmentedMEM]):
    """Hautsch, Malec and Schienle (2011), equations 17 and 33.

    ln μₜ = ω + Σ αₖ ln εₜ₋ₖ + Σ α⁰ₖ [εₜ₋ₖ = 0] + Σ βₖ ln μₜ₋ₖ + Σ ϱₖ πₜ₋ₖ + x'δ
       hₜ = the zero model's terms + Σ τₖ μₜ₋ₖ
    """

    @property
    def step(self) -> Step:
        limits = (LOGIT_LIMITS, (-100.0, 100.0))
        return Step(observe_volume, SIGNALS, limits, _draw, (self.errors.kernel,), SLOPES)

    def mean(self, latent: Floats) -> Floats:
        return np.exp(latent)

    def mean_terms(self) -> list[Term]:
        model = self.model
        widest = MAX_PERSISTENCE * model.q
        return [
            Term("omega", MEAN),
            *lags("alpha", MEAN, LOG_ERROR, model.p, -2.0, 2.0),
            *lags("alpha_zero", MEAN, WAS_ZERO, model.p, -10.0, 10.0),
            *lags("beta", MEAN, PAST_LOG_MEAN, model.q, -widest, widest),
            *lags("varrho", MEAN, PAST_PI, model.spill_to_mean, shrink=WEAK_PRIOR),
            *covariate_terms("", MEAN, model.covariates, linear=False),
            *lags("pi_tau", LOGIT, PAST_MEAN, model.spill_to_zeros, shrink=WEAK_PRIOR),
        ]

    def scale_limits(self) -> list[Limit]:
        betas = {f"beta{k}": 1.0 for k in range(1, self.model.q + 1)}
        alphas = {f"alpha{k}": -1.0 for k in range(1, self.model.p + 1)}
        # ln ε holds −ln μ, so the filter's own memory is β − α.
        return [Limit(betas, MAX_PERSISTENCE), Limit(betas | alphas, MAX_PERSISTENCE)]

    def scale_signals(self, calibration: SampleStats) -> dict[int, ExpectedSignal]:
        return {PAST_LOG_MEAN: ExpectedSignal(MEAN)}

    def scale_units(self, shapes: Floats, units: Floats) -> Units:
        in_logs = Unit(offset=math.log(units[0]))
        return Units({MEAN: in_logs}, {PAST_LOG_MEAN: in_logs, PAST_MEAN: Unit(units[0])})

    def start_mean(self, values: Floats, start: Start) -> None:
        model = self.model
        logs = np.log(values[values > 0])
        alpha = 0.04 if model.p else 0.0
        beta = 0.95 if model.q else 0.0
        start.values |= {"omega": -alpha * logs.sum() / len(values), "alpha1": alpha, "beta1": beta}
        start.signals |= {LOG_ERROR: logs.mean(), PAST_MEAN: 1.0}
        if len(logs) == len(values):
            start.fixed |= {f"alpha_zero{k}" for k in range(1, model.p + 1)}
        if model.spill_to_mean and not self.estimates_moving_zeros(start):
            start.fixed |= {f"varrho{k}" for k in range(1, model.spill_to_mean + 1)}
            start.notes.append("a constant p_zero cannot spill into the mean, so varrho is 0")


@inlined
def observe_volume(bar: StepBuffers) -> float:
    """The log-MEM's step."""
    volume = bar.observed[0]
    log_mean = bar.latent[MEAN]
    mean = math.exp(log_mean)
    p_nonzero, log_indicator = observe_zero(bar)

    bar.signal[LOG_ERROR] = math.log(volume) - log_mean if volume else 0.0
    bar.slope[LOG_ERROR, MEAN] = -1.0 if volume else 0.0
    bar.signal[WAS_ZERO] = volume == 0
    bar.signal[PAST_LOG_MEAN] = log_mean
    bar.slope[PAST_LOG_MEAN, MEAN] = 1.0
    bar.signal[PAST_MEAN] = mean
    bar.slope[PAST_MEAN, MEAN] = mean
    return score_volume(bar, log_mean, p_nonzero, log_indicator)


@inlined
def _draw(bar: StepBuffers, noise: Floats) -> None:
    bar.observed[0] = draw_volume(bar, math.exp(bar.latent[MEAN]), noise)
