"""What the volatility models share: their arguments, and the law of the innovation w."""

import math
from abc import abstractmethod
from collections.abc import Callable
from dataclasses import KW_ONLY, dataclass
from functools import cache, cached_property
from typing import Literal, TypeVar

import numpy as np
from scipy import special

from zerocast.models.common.arrays import Floats
from zerocast.models.common.errors import InputError
from zerocast.models.common.spec import require_choice
from zerocast.models.components.scaled import MOST_LAGS, ScaledDynamics, ScaledLaw, ScaledModel
from zerocast.models.components.season import Spline
from zerocast.models.components.zeros import Constant, ZeroModel
from zerocast.models.core.dynamics import Start
from zerocast.models.core.filter_batch import FilterBatch
from zerocast.models.core.inputs import SampleStats
from zerocast.models.core.law import PredictedState
from zerocast.models.core.recursion import Term
from zerocast.models.core.sample import Sample
from zerocast.models.distributions.base import root
from zerocast.models.distributions.empirical import ZeroAdjustedEmpirical, tabulate
from zerocast.models.distributions.zero_adjusted import (
    ZeroAdjusted,
    ZeroAdjustedNormal,
    ZeroAdjustedT,
    t_log_norm,
)
from zerocast.models.returns.plausibility import doubt_of_returns
from zerocast.models.returns.step import MISSING, NU, ORDINARY, SKIP, UNADJUSTED

VolatilityT = TypeVar("VolatilityT", bound="Volatility")
_RULES = {"missing": MISSING, "skip": SKIP, "unadjusted": UNADJUSTED}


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

    _may_ignore_zeros = True

    def __post_init__(self) -> None:
        super().__post_init__()
        self._check_lags_and_covariates(self.p, self.q, self.covariates)
        require_choice("innovations", self.innovations, ("normal", "t", "empirical"))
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

    @abstractmethod
    def variance(self, latents: Floats, constants: Floats) -> Floats:
        """σ² of the scaled returns."""

    @cached_property
    def law(self) -> "ReturnLaw":
        return ReturnLaw(self.model, self.variance)

    @property
    def rule(self) -> int:
        """What a zero does to the recursion."""
        return ORDINARY if self.model.zeros is None else _RULES[self.model.at_zero]

    @property
    def is_quasi(self) -> bool:
        """The normal likelihood finds σ whatever the law of w, and few believe w to be normal."""
        return self.model.innovations in ("normal", "empirical")

    def innovation_terms(self) -> list[Term]:
        """The t's ν. It is estimated as 1 / ν, so that the normal limit is a step away."""
        return [Term("nu", lower=1 / 500, upper=1 / 2.05)] if self._has_nu else []

    def constants(self, shapes: Floats) -> Floats:
        """ν, the log norm of the density of w, and then the other shapes."""
        if not self._has_nu:
            return np.array([0.0, -0.5 * math.log(2 * math.pi), *shapes])
        nu = 1 / shapes[-1]
        return np.array([nu, t_log_norm(nu), *shapes[:-1]])

    def shapes_to_user(self, shapes: Floats) -> Floats:
        return np.append(shapes[:-1], 1 / shapes[-1]) if self._has_nu else shapes

    def shapes_from_user(self, shapes: Floats) -> Floats:
        return self.shapes_to_user(shapes)

    def start(self, sample: Sample) -> Start:
        start = super().start(sample)
        start.values["nu"] = 1 / 6
        if self.model.innovations == "empirical":
            start.notes.append("the log-likelihood and SIC are those of normal innovations")
        return start

    @property
    def _has_nu(self) -> bool:
        return self.model.innovations == "t"


class ReturnLaw(ScaledLaw[ZeroAdjusted]):
    """Zero with probability 1 − π, and else σ w / √π. w is normal, t, or as the residuals were.

    The residuals' table is stored as `innovations`: its tail, its two tails' scales, and its knots.
    """

    def __init__(self, model: Volatility, variance: Callable[[Floats, Floats], Floats]) -> None:
        super().__init__(has_zero_model=model.zeros is not None)
        self._kind = model.innovations
        self._variance = variance

    @property
    def takes_floats(self) -> bool:
        return self._kind != "empirical"

    def doubt(self, observed: Floats) -> str | None:
        return doubt_of_returns(observed[:, 0])

    def neutral(self) -> SampleStats:
        return {"innovations": _normal_table()[None].copy()} if self._kind == "empirical" else {}

    def measure(self, sample: Sample, latents: Floats, constants: Floats) -> SampleStats:
        if self._kind != "empirical":
            return {}
        returns = sample.values[:, 0]
        latents = latents[sample.seen].T
        w = returns / np.sqrt(self._variance(latents, constants))
        if self.has_zero_model:
            logit = self.logit(latents, sample.calibration, sample.context.slots[sample.seen])
            w = (w * np.sqrt(special.expit(logit)))[returns != 0]
        return {"innovations": tabulate(w)[None]}

    def distribution(self, predicted: PredictedState) -> ZeroAdjusted:
        p_zero = self.p_zero(predicted)
        sigma = self._sigma(predicted)
        if self._kind == "empirical":
            table = predicted.calibration["innovations"][predicted.context.slots]
            tail, down, up = table[:, :3].T.copy()
            return ZeroAdjustedEmpirical(p_zero, sigma, tail, down, up, table[:, 3:])
        if self._kind == "t":
            return ZeroAdjustedT(p_zero, sigma, predicted.constants[NU])
        return ZeroAdjustedNormal(p_zero, sigma)

    def levels(self, predicted: PredictedState) -> dict[str, Floats]:
        return {"p_zero": self.p_zero(predicted), "sigma": self._sigma(predicted)}

    def residuals(self, predicted: PredictedState, observed: Floats) -> dict[str, Floats]:
        standardized = observed[:, 0] / self._sigma(predicted)
        return {"residual": standardized} | super().residuals(predicted, observed)

    def innovations(
        self, batch: FilterBatch[ZeroAdjusted], size: int, rng: np.random.Generator
    ) -> Floats:
        if self._kind == "empirical":
            tail, down, up, *knots = batch.calibration["innovations"][0]
            return ZeroAdjustedEmpirical(0.0, 1.0, tail, down, up, knots).sample(size, rng)
        if self._kind == "t":
            nu = batch.weights[0, batch.dynamics.layout.coefficients + NU]
            return rng.standard_t(nu, size) * math.sqrt(1 - 2 / nu)
        return rng.standard_normal(size)

    def _sigma(self, predicted: PredictedState) -> Floats:
        return predicted.scales[0] * root(self._variance(predicted.latents, predicted.constants))


@cache
def _normal_table() -> Floats:
    return tabulate(special.ndtri(np.linspace(0, 1, 20_001)[1:-1]))
