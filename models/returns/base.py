"""What the volatility models share: their arguments, and the law of the innovation w."""

import math
from abc import abstractmethod
from dataclasses import KW_ONLY, dataclass
from functools import cache, cached_property
from typing import Any, Literal, TypeVar

import numpy as np
from scipy import special

from zerocast.models.common.arrays import Floats, Ints, Numbers
from zerocast.models.common.errors import InputError
from zerocast.models.common.spec import require_choice
from zerocast.models.components.scaled import MOST_LAGS, ScaledDynamics, ScaledLaw, ScaledModel
from zerocast.models.components.season import Spline
from zerocast.models.components.zeros import ACM, LOGIT, Autologistic, Constant, ZeroModel
from zerocast.models.core.dynamics import Start
from zerocast.models.core.filter_batch import FilterBatch
from zerocast.models.core.inputs import Context, SampleStats
from zerocast.models.core.law import ClosedForm, PredictedState
from zerocast.models.core.recursion import Term
from zerocast.models.core.sample import Sample
from zerocast.models.distributions.empirical import ZeroAdjustedEmpirical, tabulate
from zerocast.models.distributions.skewed_t import ZeroAdjustedSkewT, shift_and_spread
from zerocast.models.distributions.zero_adjusted import (
    ZeroAdjusted,
    ZeroAdjustedNormal,
    ZeroAdjustedT,
    t_log_norm,
)
from zerocast.models.returns.plausibility import doubt_of_returns
from zerocast.models.returns.standstill import UsualShare, held_up, low_logits
from zerocast.models.returns.step import MEAN, MISSING, NU, ORDINARY, SKEW, SKIP, UNADJUSTED

VolatilityT = TypeVar("VolatilityT", bound="Volatility")
_RULES = {"missing": MISSING, "skip": SKIP, "unadjusted": UNADJUSTED}


@dataclass(frozen=True, repr=False)
class Volatility(ScaledModel[ZeroAdjusted]):
    """A return is σ w I / √π. Sucarrat and Grønneberg (2016), equation 4."""

    p: int = 1
    q: int = 1
    _: KW_ONLY
    zeros: ZeroModel | None = Constant()
    innovations: Literal["normal", "t", "skewt", "empirical"] = "normal"
    at_zero: Literal["missing", "skip", "unadjusted"] = "missing"
    leverage: int = 0
    covariates: tuple[str, ...] = ()
    season: Spline | None = None

    _may_ignore_zeros = True

    def __post_init__(self) -> None:
        super().__post_init__()
        self._check_lags_and_covariates(self.p, self.q, self.covariates)
        require_choice("innovations", self.innovations, ("normal", "t", "skewt", "empirical"))
        require_choice("at_zero", self.at_zero, _RULES)
        if not (isinstance(self.leverage, int) and 0 <= self.leverage <= MOST_LAGS):
            raise InputError(
                f"leverage must be a number of lags up to {MOST_LAGS}, not {self.leverage!r}"
            )
        object.__setattr__(self, "leverage", int(self.leverage))  # True is one lag.


class VolatilityDynamics(ScaledDynamics[VolatilityT]):
    """A subclass gives the equation of σ². This adds the shape of w, which comes last."""

    target = "returns"
    moment = 2
    scaling_type = UsualShare

    @abstractmethod
    def variance(self, latents: Floats, constants: Floats) -> Floats:
        """σ² of the scaled returns."""

    @cached_property
    def law(self) -> "ReturnLaw":
        return ReturnLaw(self)

    @property
    def rule(self) -> int:
        """What a zero does to the recursion."""
        return ORDINARY if self.model.zeros is None else _RULES[self.model.at_zero]

    @property
    def has_mean(self) -> bool:
        return False

    @property
    def options(self) -> tuple[float, ...]:
        """The first of the step's, which `score_return` and `draw_return` read."""
        return (self.rule, self.model.innovations == "skewt", self.has_mean)

    @property
    def has_floor(self) -> bool:
        """Whether π is held up in a standstill. That takes a step that reads `low_logit`."""
        return "low_logit" in self.step.reads and isinstance(self.model.zeros, ACM | Autologistic)

    @property
    def is_quasi(self) -> bool:
        """The normal likelihood finds σ whatever the law of w, and few believe w to be normal."""
        return self.model.innovations in ("normal", "empirical")

    def innovation_terms(self) -> list[Term]:
        """The t's ν and the skewed t's λ. ν is estimated as 1 / ν, so the normal is a step away."""
        nu = Term("nu", lower=1 / 500, upper=1 / 2.05)
        skew = Term("skew", lower=-0.99, upper=0.99)
        return {"t": [nu], "skewt": [nu, skew]}.get(self.model.innovations, [])

    def constants(self, shapes: Floats) -> Floats:
        """ν, the log norm of the density of w, the other shapes, and a skewed t's λ, a and b."""
        if self.model.innovations == "t":
            nu = 1 / shapes[-1]
            return np.array([nu, t_log_norm(nu), *shapes[:-1]])
        if self.model.innovations == "skewt":
            nu = 1 / shapes[-2]
            skew = shapes[-1] if abs(shapes[-1]) < 1 else math.nan
            a, b = shift_and_spread(nu, skew)
            return np.array([nu, t_log_norm(nu) + np.log(b), *shapes[:-2], skew, a, b])
        return np.array([0.0, -0.5 * math.log(2 * math.pi), *shapes])

    def shapes_to_user(self, shapes: Floats) -> Floats:
        converted = shapes.copy()
        if from_nu_on := len(self.innovation_terms()):
            converted[-from_nu_on] = 1 / shapes[-from_nu_on]
        return converted

    def shapes_from_user(self, shapes: Floats) -> Floats:
        return self.shapes_to_user(shapes)

    def regressors(self, context: Context, calibration: SampleStats) -> dict[str, Floats]:
        low = np.full(len(context.slots), -np.inf)
        if self.has_floor:
            low = low_logits(calibration)[context.slots]
        return super().regressors(context, calibration) | {"low_logit": low}

    def closed_moments(
        self, batch: FilterBatch[Any], expected: PredictedState, p_zero: Floats
    ) -> ClosedForm:
        if self.model.innovations == "empirical":
            return ClosedForm()  # The residuals keep their own mean and variance.
        means = expected.latents[MEAN] if self.has_mean else np.zeros(len(p_zero))
        return ClosedForm(mean=expected.scales[0] * means)

    def start(self, sample: Sample) -> Start:
        start = super().start(sample)
        start.values["nu"] = 1 / 6
        if self.model.innovations == "empirical":
            start.notes.append("the log-likelihood and SIC are those of normal innovations")
        return start


class ReturnLaw(ScaledLaw[ZeroAdjusted]):
    """Zero with probability 1 − π, and else m / π + σ w / √π.

    w is normal, t, skewed t, or as the residuals were. The residuals' table is stored as
    `innovations`: its tail, its two tails' scales, and its knots.
    """

    def __init__(self, dynamics: VolatilityDynamics[Any]) -> None:
        super().__init__(has_zero_model=dynamics.model.zeros is not None)
        self._kind = dynamics.model.innovations
        self._variance = dynamics.variance
        self._has_mean = dynamics.has_mean
        self._has_floor = dynamics.has_floor

    def doubt(self, observed: Floats) -> str | None:
        return doubt_of_returns(observed[:, 0])

    def logit(self, latents: Floats, calibration: SampleStats, slots: Ints) -> Floats:
        """With the floor that the step also puts under it."""
        logit = latents[LOGIT]
        return held_up(logit, low_logits(calibration)[slots]) if self._has_floor else logit

    def neutral(self) -> SampleStats:
        return {"innovations": _normal_table()[None].copy()} if self._kind == "empirical" else {}

    def measure(self, sample: Sample, latents: Floats, constants: Floats) -> SampleStats:
        if self._kind != "empirical":
            return {}
        returns = sample.values[:, 0]
        latents = latents[sample.seen].T
        sigma = np.sqrt(self._variance(latents, constants))
        mean = latents[MEAN] if self._has_mean else 0.0
        if self.has_zero_model:
            logit = self.logit(latents, sample.calibration, sample.context.slots[sample.seen])
            p_nonzero = special.expit(logit)
            w = ((returns - mean / p_nonzero) / sigma * np.sqrt(p_nonzero))[returns != 0]
        else:
            w = (returns - mean) / sigma
        return {"innovations": tabulate(w)[None]}

    def distribution(self, predicted: PredictedState) -> ZeroAdjusted:
        p_zero = self.p_zero(predicted)
        sigma = self._sigma(predicted)
        mu = self._mean(predicted)
        constants = predicted.constants
        if self._kind == "empirical":
            table = predicted.calibration["innovations"][predicted.context.slots]
            tail, down, up = table[:, :3].T.copy()
            return ZeroAdjustedEmpirical(p_zero, sigma, tail, down, up, table[:, 3:], mu=mu)
        if self._kind == "t":
            return ZeroAdjustedT(p_zero, sigma, constants[NU], mu=mu)
        if self._kind == "skewt":
            return ZeroAdjustedSkewT(p_zero, sigma, constants[NU], constants[SKEW], mu=mu)
        return ZeroAdjustedNormal(p_zero, sigma, mu=mu)

    def levels(self, predicted: PredictedState) -> dict[str, Floats]:
        levels = {"p_zero": self.p_zero(predicted), "sigma": self._sigma(predicted)}
        return levels | {"mean": self._mean(predicted)} if self._has_mean else levels

    def residuals(self, predicted: PredictedState, observed: Floats) -> dict[str, Floats]:
        """w I / √π, which has a mean of 0 and a variance of 1."""
        returns = observed[:, 0]
        centre = self._mean(predicted) / (1 - self.p_zero(predicted))
        if self.has_zero_model:
            centre = np.where(returns == 0, 0.0, centre)
        standardized = (returns - centre) / self._sigma(predicted)
        return {"residual": standardized} | super().residuals(predicted, observed)

    def innovations(
        self, batch: FilterBatch[ZeroAdjusted], size: int, rng: np.random.Generator
    ) -> Floats:
        if self._kind == "empirical":
            tail, down, up, *knots = batch.calibration["innovations"][0]
            return ZeroAdjustedEmpirical(0.0, 1.0, tail, down, up, knots).sample(size, rng)
        _, constants = batch.dynamics.layout.split(batch.weights[0])
        nu = constants[NU]
        if self._kind == "skewt":
            return ZeroAdjustedSkewT(0.0, 1.0, nu, constants[SKEW]).sample(size, rng)
        if self._kind == "t":
            return rng.standard_t(nu, size) * math.sqrt(1 - 2 / nu)
        return rng.standard_normal(size)

    def _mean(self, predicted: PredictedState) -> Numbers:
        return predicted.scales[0] * predicted.latents[MEAN] if self._has_mean else 0.0

    def _sigma(self, predicted: PredictedState) -> Floats:
        return predicted.scales[0] * np.sqrt(self._variance(predicted.latents, predicted.constants))


@cache
def _normal_table() -> Floats:
    return tabulate(special.ndtri(np.linspace(0, 1, 20_001)[1:-1]))
