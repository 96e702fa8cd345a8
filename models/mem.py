"""The zero-augmented multiplicative error model of volume."""

import math
from collections.abc import Mapping
from dataclasses import KW_ONLY, dataclass, field

import numpy as np
from scipy import special

from zerocast.models.arrays import Floats, Numbers, inlined
from zerocast.models.base import Limit, Stage, Start
from zerocast.models.distributions.generalized_f import ZeroAugmentedF, log_xi
from zerocast.models.errors import InputError
from zerocast.models.inputs import Calibration, Context
from zerocast.models.recursion import Step, Term, lags
from zerocast.models.scaled import ScaledModel
from zerocast.models.season import Spline
from zerocast.models.spec import require_count
from zerocast.models.zeros import (
    LOGIT,
    LOGIT_LIMITS,
    MAX_PERSISTENCE,
    ZERO_SIGNALS,
    Constant,
    ZeroModel,
    nonzero_probability,
    observe_zero,
)

LOG_MEAN = 1
LOG_ERROR, WAS_ZERO, PAST_LOG_MEAN, _SIGNALS = range(ZERO_SIGNALS, ZERO_SIGNALS + 4)


@inlined
def _observe(
    observation: Floats,
    latent: Floats,
    constant: Floats,
    signal: Floats,
    slope: Floats,
    score: Floats,
) -> float:
    """Hautsch, Malec and Schienle (2011), equations 17 and 27."""
    volume, log_mean = observation[0], latent[LOG_MEAN]
    p_nonzero, log_density = observe_zero(volume, latent, signal, slope, score)
    signal[PAST_LOG_MEAN], slope[PAST_LOG_MEAN, LOG_MEAN] = log_mean, 1.0
    signal[WAS_ZERO] = volume == 0
    if volume == 0:
        signal[LOG_ERROR] = slope[LOG_ERROR, LOG_MEAN] = 0.0
        score[LOG_MEAN] = score[2] = score[3] = score[4] = score[5] = score[6] = 0.0
        return log_density
    log_volume, log_pi = math.log(volume), log_density
    signal[LOG_ERROR], slope[LOG_ERROR, LOG_MEAN] = log_volume - log_mean, -1.0

    a, m, eta, shift, log_norm = constant[0], constant[1], constant[2], constant[3], constant[4]
    log_ratio = log_volume - log_mean + log_pi + shift
    log_odds = a * log_ratio
    lesser_odds = math.exp(-abs(log_odds))
    log_one_plus_odds = max(log_odds, 0.0) + math.log1p(lesser_odds)
    by_log_odds = m - (m + eta) * (1.0 if log_odds > 0 else lesser_odds) / (1 + lesser_odds)
    score[LOGIT] += a * by_log_odds * (1 - p_nonzero)
    score[LOG_MEAN] = -a * by_log_odds
    score[2], score[3] = by_log_odds * log_ratio, log_odds - log_one_plus_odds
    score[4], score[5], score[6] = -log_one_plus_odds, a * by_log_odds, 1.0
    return log_density + log_norm - log_volume + m * log_odds - (m + eta) * log_one_plus_odds


@inlined
def _draw(latent: Floats, constant: Floats, noise: Floats) -> float:
    p_nonzero = nonzero_probability(latent[LOGIT])
    return math.exp(latent[LOG_MEAN]) * noise[1] / p_nonzero if noise[0] < p_nonzero else 0.0


_STEP = Step(_observe, _SIGNALS, (LOGIT_LIMITS, (-100.0, 100.0)), _draw)


def _natural_shapes(log_spread: Numbers, inverse_m: Numbers, tail: Numbers) -> list[Numbers]:
    """(a, m, η) from coordinates in which their flat ridges are short and end at a bound.

    The spread is √(1/m + 1/η) / a, about the deviation of the log volume. The tail is 1 / (a η),
    and the mean exists while it is below 1.
    """
    variance = np.exp(2 * log_spread)
    a = (tail + np.sqrt(tail * tail + 4 * variance * inverse_m)) / (2 * variance)
    return [a, 1 / inverse_m, 1 / (a * tail)]


@dataclass(frozen=True)
class ZeroAugmentedMEM(ScaledModel[ZeroAugmentedF], name="mem"):
    """Volume is μ ε, where ε has mean 1 and is zero or else generalized F.

    ln μ = ω + Σ α ln ε + Σ α⁰ [ε = 0] + Σ β ln μ. π enters the scale of ε, so all parameters
    are fitted jointly. Hautsch, Malec and Schienle (2011).

    Args:
        p: Lags of ε, with parameters `alpha1`, ... and `alpha_zero1`, ...
        q: Lags of ln μ, with parameters `beta1`, ...
        zeros: The model of the zero probability.
        season: A time-of-day curve that volume is divided by first.

    >>> model = ZeroAugmentedMEM()
    >>> truth = dict(omega=0.4, alpha1=0.1, alpha_zero1=-0.05, beta1=0.95, pi_omega=0.5)
    >>> volumes = model.simulate(truth | dict(a=0.8, m=2.0, eta=6.0), 20_000, rng=1)
    >>> fit = model.fit(volumes)
    >>> print(f"{fit.params['beta1']:.2f} {fit.filter().forecast().p_zero:.2f}")
    0.94 0.37
    """

    p: int = 1
    q: int = 1
    _: KW_ONLY
    zeros: ZeroModel = field(default_factory=Constant)
    season: Spline | None = None

    _forecasts = "volume"
    _moment = 1

    def __post_init__(self) -> None:
        super().__post_init__()
        require_count("p", self.p, 0, 20)
        require_count("q", self.q, 0, 20 if self.p else 0)

    @property
    def _step(self) -> Step:
        return _STEP

    def _scale_terms(self) -> list[Term]:
        widest = MAX_PERSISTENCE * self.q
        return [
            Term("omega", LOG_MEAN),
            *lags("alpha", LOG_MEAN, LOG_ERROR, self.p, -2.0, 2.0),
            *lags("alpha_zero", LOG_MEAN, WAS_ZERO, self.p, -10.0, 10.0),
            *lags("beta", LOG_MEAN, PAST_LOG_MEAN, self.q, -widest, widest),
            # Estimated as the three arguments of `_natural_shapes`.
            Term("a", lower=-4.0, upper=3.0),
            Term("m", lower=1e-3, upper=20.0),
            Term("eta", lower=2e-3, upper=0.95),
        ]

    def _scale_limits(self) -> list[Limit]:
        betas = {f"beta{k}": 1.0 for k in range(1, self.q + 1)}
        alphas = {f"alpha{k}": -1.0 for k in range(1, self.p + 1)}
        # ln ε holds −ln μ, so the filter's own memory is β − α.
        return [Limit(betas, MAX_PERSISTENCE), Limit(betas | alphas, MAX_PERSISTENCE)]

    def _usable(self, observed: Floats, context: Context) -> Floats:
        if (negative := np.flatnonzero(observed < 0)).size:
            value = observed[negative[0], 0]
            raise InputError(f"volume cannot be negative, but is {value:g} at row {negative[0]}")
        return observed

    def _start_scale(self, values: Floats, start: Start) -> None:
        logs = np.log(values[values > 0])
        alpha, beta = 0.04 if self.p else 0.0, 0.95 if self.q else 0.0
        variance = (len(logs) * logs.var() + 3.0) / (len(logs) + 3)
        start.signals[LOG_ERROR] = logs.mean()
        start.values |= {
            "omega": -alpha * logs.sum() / len(values),
            "alpha1": alpha,
            "beta1": beta,
            "a": min(max(0.5 * math.log(variance) - 0.2, -3.0), 2.0),
            "m": 0.3,
            "eta": 0.25,
        }
        if len(logs) == len(values):
            start.fixed |= {f"alpha_zero{k}" for k in range(1, self.p + 1)}

    def _resting_scale(self, theta: Mapping[str, float]) -> dict[int, float]:
        persistence = sum(theta[f"beta{k}"] for k in range(1, self.q + 1))
        return {PAST_LOG_MEAN: theta["omega"] / (1 - min(persistence, MAX_PERSISTENCE))}

    def _stages(self, free: list[str]) -> list[Stage]:
        return [self._zero_stage(free), Stage(_STEP, free)]

    def _constants(self, shapes: Floats) -> Floats:
        a, m, eta = _natural_shapes(*shapes)
        log_beta = special.loggamma(m) + special.loggamma(eta) - special.loggamma(m + eta)
        return np.array([a, m, eta, log_xi(a, m, eta) - np.log(eta) / a, np.log(a) - log_beta])

    def _to_user(self, theta: Floats, calibration: Calibration) -> Floats:
        params = np.concatenate([theta[:-3], _natural_shapes(*theta[-3:])])
        params[0] += self._unit_in_omega(theta, calibration)
        return params

    def _from_user(self, params: Floats, calibration: Calibration) -> Floats:
        a, m, eta = params[-3:]
        spread = np.sqrt(1 / m + 1 / eta) / a
        tail = 1 / (a * eta) if a * eta > 1 else math.nan
        theta = np.concatenate([params[:-3], [np.log(spread), 1 / m, tail]])
        theta[0] -= self._unit_in_omega(params, calibration)
        return theta

    def _unit_in_omega(self, theta: Floats, calibration: Calibration) -> float:
        betas = theta[1 + 2 * self.p : 1 + 2 * self.p + self.q]
        return (1 - betas.sum()) * math.log(calibration["unit"][0])

    def _innovations(self, constants: Floats, size: int, rng: np.random.Generator) -> Floats:
        return ZeroAugmentedF(0.0, 1.0, *constants[:3]).sample(size, rng)

    def _distribution(
        self, latents: Floats, constants: Floats, scale: Floats, context: Context
    ) -> ZeroAugmentedF:
        mean = scale * np.exp(latents[LOG_MEAN])
        return ZeroAugmentedF(special.expit(-latents[LOGIT]), mean, *constants[:3])
