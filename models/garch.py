"""The zero-adjusted GARCH model of returns."""

import math
from collections.abc import Mapping
from dataclasses import KW_ONLY, dataclass, field
from typing import Literal

import numpy as np
from scipy import special

from zerocast.models.arrays import Floats, inlined
from zerocast.models.base import Limit, Stage, Start
from zerocast.models.distributions.zero_adjusted import (
    ZeroAdjusted,
    ZeroAdjustedNormal,
    ZeroAdjustedT,
    t_log_norm,
)
from zerocast.models.inputs import Calibration, Context
from zerocast.models.recursion import Step, Term, lags
from zerocast.models.scaled import ScaledModel
from zerocast.models.season import Spline
from zerocast.models.spec import require_choice, require_count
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

VARIANCE = 1
SQUARE, PAST_VARIANCE, _SIGNALS = range(ZERO_SIGNALS, ZERO_SIGNALS + 3)


@inlined
def _observe(
    observation: Floats,
    latent: Floats,
    constant: Floats,
    signal: Floats,
    slope: Floats,
    score: Floats,
) -> float:
    """Sucarrat and Grønneberg (2016), equations 23, 52 and 53."""
    value, variance = observation[0], latent[VARIANCE]
    p_nonzero, log_density = observe_zero(value, latent, signal, slope, score)
    signal[PAST_VARIANCE], slope[PAST_VARIANCE, VARIANCE] = variance, 1.0
    if value == 0:
        # The adjusted return is missing, and its expected square stands in.
        signal[SQUARE], slope[SQUARE, LOGIT], slope[SQUARE, VARIANCE] = variance, 0.0, 1.0
        score[VARIANCE] = score[2] = score[3] = 0.0
        return log_density
    square = value * value * p_nonzero
    signal[SQUARE], slope[SQUARE, VARIANCE] = square, 0.0
    slope[SQUARE, LOGIT] = square * (1 - p_nonzero)

    w2, nu, log_norm = square / variance, constant[0], constant[1]
    if nu == 0:
        kernel, pull = -w2 / 2, w2
    else:
        log_excess = math.log1p(w2 / (nu - 2))
        kernel, pull = -(nu + 1) / 2 * log_excess, (nu + 1) * w2 / (nu - 2 + w2)
        score[2] = (pull / (nu - 2) - log_excess) / 2
    score[LOGIT] += (1 - pull) / 2 * (1 - p_nonzero)
    score[VARIANCE], score[3] = (pull - 1) / (2 * variance), 1.0
    return 1.5 * log_density - 0.5 * math.log(variance) + log_norm + kernel


@inlined
def _draw(latent: Floats, constant: Floats, noise: Floats) -> float:
    p_nonzero = nonzero_probability(latent[LOGIT])
    return math.sqrt(latent[VARIANCE] / p_nonzero) * noise[1] if noise[0] < p_nonzero else 0.0


_STEP = Step(_observe, _SIGNALS, (LOGIT_LIMITS, (1e-100, 1e100)), _draw)


@dataclass(frozen=True)
class ZeroAdjustedGARCH(ScaledModel[ZeroAdjusted], name="garch"):
    """A return is σ w I / √π. The adjusted return r √π drives σ, and is missing at a zero.

    σ² = ω + Σ α r² π + Σ β σ². The zero model is fitted first, and σ given it.
    Sucarrat and Grønneberg (2016).

    Args:
        p: Lags of the squared return, with parameters `alpha1`, ...
        q: Lags of the variance, with parameters `beta1`, ...
        zeros: The model of the zero probability.
        innovations: The distribution of w. Student's t has the parameter `nu`.
        season: A time-of-day curve of the variance.

    >>> model = ZeroAdjustedGARCH(innovations="t")
    >>> truth = dict(omega=0.05, alpha1=0.1, beta1=0.85, pi_omega=0.0, nu=6.0)
    >>> state = model.fit(model.simulate(truth, 20_000, rng=1)).filter()
    >>> calm = state.forecast().value_at_risk(0.01)
    >>> state.update(-8.0)
    >>> state.forecast().value_at_risk(0.01) > 1.5 * calm
    True
    """

    p: int = 1
    q: int = 1
    _: KW_ONLY
    zeros: ZeroModel = field(default_factory=Constant)
    innovations: Literal["normal", "t"] = "normal"
    season: Spline | None = None

    _forecasts = "returns"
    _moment = 2

    def __post_init__(self) -> None:
        super().__post_init__()
        require_count("p", self.p, 0, 20)
        require_count("q", self.q, 0, 20 if self.p else 0)
        require_choice("innovations", self.innovations, ("normal", "t"))

    @property
    def _step(self) -> Step:
        return _STEP

    def _memory(self) -> list[Term]:
        return [
            *lags("alpha", VARIANCE, SQUARE, self.p, lower=0.0),
            *lags("beta", VARIANCE, PAST_VARIANCE, self.q, lower=0.0),
        ]

    def _scale_terms(self) -> list[Term]:
        # Estimated as 1 / ν, so that the normal limit is a step away.
        shapes = [Term("nu", lower=1 / 500, upper=1 / 2.05)] if self.innovations == "t" else []
        return [Term("omega", VARIANCE, lower=1e-8), *self._memory(), *shapes]

    def _scale_limits(self) -> list[Limit]:
        return [Limit({term.name: 1.0 for term in self._memory()}, MAX_PERSISTENCE)]

    def _start_scale(self, values: Floats, start: Start) -> None:
        alpha, beta = 0.06 if self.p else 0.0, 0.92 if self.q else 0.0
        start.values |= {"omega": 1 - alpha - beta, "alpha1": alpha, "beta1": beta, "nu": 1 / 6}
        start.signals |= {SQUARE: 1.0, PAST_VARIANCE: 1.0}

    def _resting_scale(self, theta: Mapping[str, float]) -> dict[int, float]:
        persistence = sum(theta[term.name] for term in self._memory())
        variance = theta["omega"] / (1 - min(persistence, MAX_PERSISTENCE))
        return {SQUARE: variance, PAST_VARIANCE: variance}

    def _stages(self, free: list[str]) -> list[Stage]:
        zeros = self._zero_stage(free)
        return [zeros, Stage(_STEP, [name for name in free if name not in zeros.free])]

    def _constants(self, shapes: Floats) -> Floats:
        if self.innovations == "normal":
            return np.array([0.0, -0.5 * math.log(2 * math.pi)])
        return np.array([1 / shapes[0], t_log_norm(1 / shapes[0])])

    def _to_user(self, theta: Floats, calibration: Calibration) -> Floats:
        return self._convert(theta, calibration["unit"][0] ** 2)

    def _from_user(self, params: Floats, calibration: Calibration) -> Floats:
        return self._convert(params, calibration["unit"][0] ** -2)

    def _convert(self, values: Floats, variance_unit: float) -> Floats:
        split = self._layout.coefficients
        return np.concatenate([values[:1] * variance_unit, values[1:split], 1 / values[split:]])

    def _innovations(self, constants: Floats, size: int, rng: np.random.Generator) -> Floats:
        if self.innovations == "normal":
            return rng.standard_normal(size)
        return rng.standard_t(constants[0], size) * math.sqrt(1 - 2 / constants[0])

    def _distribution(
        self, latents: Floats, constants: Floats, scale: Floats, context: Context
    ) -> ZeroAdjusted:
        p_zero, sigma = special.expit(-latents[LOGIT]), scale * np.sqrt(latents[VARIANCE])
        if self.innovations == "normal":
            return ZeroAdjustedNormal(p_zero, sigma)
        return ZeroAdjustedT(p_zero, sigma, constants[0])
