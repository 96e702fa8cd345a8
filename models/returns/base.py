"""What the volatility models share: the rules for a zero, and the law of the innovation w."""

import math
from abc import abstractmethod
from dataclasses import KW_ONLY, dataclass
from typing import Literal

import numpy as np
from scipy import special

from zerocast.models.common.arrays import Floats, inlined
from zerocast.models.common.errors import InputError
from zerocast.models.common.spec import require_choice
from zerocast.models.components.scaled import ScaledModel
from zerocast.models.components.season import Spline
from zerocast.models.components.zeros import (
    LOGIT,
    Constant,
    ZeroModel,
    nonzero_probability,
    observe_zero,
)
from zerocast.models.core.filter_batch import FilterBatch, PredictedState
from zerocast.models.core.inputs import SampleStats
from zerocast.models.core.likelihood import Sample
from zerocast.models.core.model import Start
from zerocast.models.core.recursion import StepBuffers, Term
from zerocast.models.distributions.base import root
from zerocast.models.distributions.empirical import ZeroAdjustedEmpirical, tabulate
from zerocast.models.distributions.zero_adjusted import (
    ZeroAdjusted,
    ZeroAdjustedNormal,
    ZeroAdjustedT,
    t_log_norm,
)

MISSING, SKIP, UNADJUSTED, ORDINARY = range(4)
"""What a zero does to the recursion. The step finds one of these in its first option."""
VARIANCE = 1
"""The latent that σ² comes from."""
_RULES = {"missing": MISSING, "skip": SKIP, "unadjusted": UNADJUSTED}


@inlined
def observe_move(bar: StepBuffers) -> tuple[float, float]:
    """π and the log probability of the indicator. An ordinary model has neither."""
    if bar.option[0] == ORDINARY:
        bar.score[LOGIT] = 0.0
        return 1.0, 0.0
    return observe_zero(bar)


@inlined
def score_return(
    bar: StepBuffers, variance: float, p_nonzero: float, log_indicator: float
) -> tuple[float, float]:
    """The log density of a return, and its derivative by ln σ². Fills the scores by h and ν.

    Sucarrat and Grønneberg (2016), equation 23. The first two constants are ν and a log norm.
    """
    value, nu, log_norm, at = bar.observed[0], bar.constant[0], bar.constant[1], len(bar.latent)
    bar.score[at] = bar.score[at + 1] = 0.0
    if value == 0 and bar.option[0] != ORDINARY:
        return log_indicator, 0.0
    w2 = value * value * p_nonzero / variance
    if nu == 0:
        kernel, pull = -w2 / 2, w2
    else:
        log_excess = math.log1p(w2 / (nu - 2))
        kernel, pull = -(nu + 1) / 2 * log_excess, (nu + 1) * w2 / (nu - 2 + w2)
        bar.score[at] = (pull / (nu - 2) - log_excess) / 2
    bar.score[LOGIT] += (1 - pull) / 2 * (1 - p_nonzero)
    bar.score[at + 1] = 1.0
    return 1.5 * log_indicator - 0.5 * math.log(variance) + log_norm + kernel, (pull - 1) / 2


@inlined
def draw_return(bar: StepBuffers, variance: float, noise: Floats) -> float:
    p_nonzero = 1.0 if bar.option[0] == ORDINARY else nonzero_probability(bar.latent[LOGIT])
    return math.sqrt(variance / p_nonzero) * noise[1] if noise[0] < p_nonzero else 0.0


@dataclass(frozen=True, repr=False)
class Volatility(ScaledModel[ZeroAdjusted]):
    """A return is σ w I / √π. Sucarrat and Grønneberg (2016), equation 4."""

    p: int = 1
    q: int = 1
    _: KW_ONLY
    zeros: ZeroModel | None = Constant()
    innovations: Literal["normal", "t", "empirical"] = "normal"
    at_zero: Literal["missing", "skip", "unadjusted"] = "missing"
    leverage: int = 0
    covariates: tuple[str, ...] = ()
    season: Spline | None = None

    _forecasts = "returns"
    _moment = 2
    _may_ignore_zeros = True

    def __post_init__(self) -> None:
        super().__post_init__()
        self._check_lags_and_covariates()
        require_choice("innovations", self.innovations, ("normal", "t", "empirical"))
        require_choice("at_zero", self.at_zero, _RULES)
        if self.leverage not in range(21) or not hasattr(self.leverage, "__index__"):
            raise InputError(f"leverage must be a number of lags up to 20, not {self.leverage!r}")
        object.__setattr__(self, "leverage", int(self.leverage))  # True is one lag.

    @property
    def _rule(self) -> int:
        return ORDINARY if self.zeros is None else _RULES[self.at_zero]

    @property
    def _is_quasi(self) -> bool:
        return self.innovations == "empirical"

    def _innovation_terms(self) -> list[Term]:
        # Estimated as 1 / ν, so that the normal limit is a step away. It is the last shape.
        return [Term("nu", lower=1 / 500, upper=1 / 2.05)] if self.innovations == "t" else []

    def _constants(self, shapes: Floats) -> Floats:
        if self.innovations == "t":
            return np.array([1 / shapes[-1], t_log_norm(1 / shapes[-1]), *shapes[:-1]])
        return np.array([0.0, -0.5 * math.log(2 * math.pi), *shapes])

    def _shapes_to_user(self, shapes: Floats) -> Floats:
        return np.append(shapes[:-1], 1 / shapes[-1]) if self.innovations == "t" else shapes

    def _shapes_from_user(self, shapes: Floats) -> Floats:
        return self._shapes_to_user(shapes)

    def _start(self, sample: Sample) -> Start:
        start = super()._start(sample)
        start.values["nu"] = 1 / 6
        if self.innovations == "empirical":
            start.notes.append("the log-likelihood and SIC are those of normal innovations")
        return start

    def _neutral_calibration(self) -> SampleStats:
        calibration = super()._neutral_calibration()
        if self.innovations == "empirical":
            normal = special.ndtri(np.linspace(0, 1, 20_001)[1:-1])
            calibration["innovations"] = tabulate(normal)[None]
        return calibration

    def _recalibrate(self, sample: Sample, latents: Floats, constants: Floats) -> SampleStats:
        if self.innovations != "empirical":
            return sample.calibration
        values, latents = sample.values[:, 0], latents[sample.seen].T
        w = values / np.sqrt(self._variance(latents, constants))
        if self.zeros:
            w = (w * np.sqrt(special.expit(latents[LOGIT])))[values != 0]
        return sample.calibration | {"innovations": tabulate(w)[None]}

    def _innovations(
        self, bank: FilterBatch[ZeroAdjusted], size: int, rng: np.random.Generator
    ) -> Floats:
        if self.innovations == "empirical":
            tail, down, up, *knots = bank.calibration["innovations"][0]
            return ZeroAdjustedEmpirical(0.0, 1.0, tail, down, up, knots).sample(size, rng)
        if self.innovations == "t":
            nu = bank.weights[0, self._layout.coefficients]
            return rng.standard_t(nu, size) * math.sqrt(1 - 2 / nu)
        return rng.standard_normal(size)

    def _levels(self, outlook: PredictedState) -> dict[str, Floats]:
        sigma = outlook.scales[0] * root(self._variance(outlook.latents, outlook.constants))
        return {"p_zero": self._p_zero(outlook), "sigma": sigma}

    def _residuals(self, outlook: PredictedState, observed: Floats) -> dict[str, Floats]:
        residual = observed[:, 0] / self._levels(outlook)["sigma"]
        return {"residual": residual, **super()._residuals(outlook, observed)}

    def _distribution(self, outlook: PredictedState) -> ZeroAdjusted:
        levels = self._levels(outlook)
        p_zero, sigma = levels["p_zero"], levels["sigma"]
        if self.innovations == "empirical":
            table = outlook.calibration["innovations"][outlook.context.slots]
            tail, down, up = table[:, :3].T.copy()
            return ZeroAdjustedEmpirical(p_zero, sigma, tail, down, up, table[:, 3:])
        if self.innovations == "t":
            return ZeroAdjustedT(p_zero, sigma, outlook.constants[0])
        return ZeroAdjustedNormal(p_zero, sigma)

    @abstractmethod
    def _variance(self, latents: Floats, constants: Floats) -> Floats:
        """σ² of the scaled returns."""
