"""What the multiplicative error models share."""

import dataclasses
import math
from abc import abstractmethod
from collections.abc import Callable
from dataclasses import KW_ONLY, dataclass
from functools import cached_property
from typing import Literal, TypeVar

import numpy as np

from zerocast.models.common.arrays import Floats, inlined
from zerocast.models.common.errors import InputError
from zerocast.models.common.spec import require_choice
from zerocast.models.components.scaled import ScaledDynamics, ScaledLaw, ScaledModel
from zerocast.models.components.season import Spline
from zerocast.models.components.zeros import LOGIT, Constant, ZeroModel, nonzero_probability
from zerocast.models.core.dynamics import Stage, Start
from zerocast.models.core.filter_batch import FilterBatch
from zerocast.models.core.inputs import Context, SampleStats
from zerocast.models.core.law import PredictedState
from zerocast.models.core.recursion import StepBuffers, Term
from zerocast.models.distributions.generalized_f import Volume
from zerocast.models.volume.error_laws import ERROR_LAWS, EXPONENTIAL_QML, MEAN, ErrorLaw

MemT = TypeVar("MemT", bound="MEM")


@dataclass(frozen=True, repr=False)
class MEM(ScaledModel[Volume]):
    """Volume is μ ε, where ε has mean 1 and is zero with probability 1 − π."""

    p: int = 1
    q: int = 1
    _: KW_ONLY
    zeros: ZeroModel = Constant()
    errors: str = "generalized_f"
    method: Literal["ml", "qml"] = "ml"
    covariates: tuple[str, ...] = ()
    season: Spline | None = None

    def __post_init__(self) -> None:
        super().__post_init__()
        self._check_lags_and_covariates(self.p, self.q, self.covariates)
        require_choice("errors", self.errors, ERROR_LAWS)
        require_choice("method", self.method, ("ml", "qml"))


class MemDynamics(ScaledDynamics[MemT]):
    """A subclass gives the equation of μ. This adds the shapes of ε, and the stages of a fit."""

    target = "volume"
    moment = 1

    @abstractmethod
    def mean_terms(self) -> list[Term]:
        """The coefficients of the equation of μ."""

    @abstractmethod
    def start_mean(self, values: Floats, start: Start) -> None:
        """Add their starting values and signals, for these scaled volumes."""

    @abstractmethod
    def mean(self, latent: Floats) -> Floats:
        """μ, from its latent."""

    @property
    def errors(self) -> ErrorLaw:
        return ERROR_LAWS[self.model.errors]

    @cached_property
    def law(self) -> "MemLaw":
        return MemLaw(self.errors, self.mean)

    @property
    def maximizes_likelihood(self) -> bool:
        return self.model.method == "ml"

    @property
    def is_quasi(self) -> bool:
        """The exponential and the gamma likelihood find μ whatever the law of ε."""
        return self.model.method == "qml" or self.model.errors in ("exponential", "gamma")

    def scale_terms(self) -> list[Term]:
        return [*self.mean_terms(), *self.errors.terms()]

    def start_scale(self, values: Floats, start: Start) -> None:
        logs = np.log(values[values > 0])
        # Three made-up values of variance 1 steady a small sample.
        variance = (len(logs) * logs.var() + 3.0) / (len(logs) + 3)
        start.values |= self.errors.first_guess(0.5 * math.log(variance))
        self.start_mean(values[:, 0], start)

    def stages(self, free: list[str], calibration: SampleStats) -> list[Stage]:
        zeros = self.zero_stage(free)
        if self.model.method == "ml":
            return [zeros, Stage(self.step, free)]
        in_mean = {term.name for term in self.layout.terms if term.equation == MEAN}
        quasi = dataclasses.replace(self.step, options=(EXPONENTIAL_QML, *self.step.options[1:]))
        return [
            zeros,
            Stage(quasi, [name for name in free if name in in_mean]),
            Stage(self.step, [name for name in free if name in self.errors.coordinates]),
        ]

    def constants(self, shapes: Floats) -> Floats:
        return self.errors.constants(shapes)

    def shapes_to_user(self, shapes: Floats) -> Floats:
        return self.errors.to_user(shapes)

    def shapes_from_user(self, shapes: Floats) -> Floats:
        return self.errors.from_user(shapes)


class MemLaw(ScaledLaw[Volume]):
    """Zero with probability 1 − π, and else μ / π times a positive error of mean 1."""

    def __init__(
        self, errors: ErrorLaw, mean: Callable[[Floats], Floats], what: str = "volume"
    ) -> None:
        super().__init__()
        self._errors = errors
        self._mean = mean
        self._what = what

    def usable(self, observed: Floats, context: Context) -> Floats:
        if (observed < 0).any():
            row = np.argmax(observed < 0)
            raise InputError(
                f"{self._what} cannot be negative, but is {observed[row, 0]:g} at row {row}"
            )
        return observed

    def distribution(self, predicted: PredictedState) -> Volume:
        levels = self.levels(predicted)
        return self._errors.distribution(levels["p_zero"], levels["mean"], predicted.constants)

    def levels(self, predicted: PredictedState) -> dict[str, Floats]:
        mean = predicted.scales[0] * self._mean(predicted.latents[MEAN])
        return {"p_zero": self.p_zero(predicted), "mean": mean}

    def residuals(self, predicted: PredictedState, observed: Floats) -> dict[str, Floats]:
        error = observed[:, 0] / self.levels(predicted)["mean"]
        return {"residual": error} | super().residuals(predicted, observed)

    def innovations(
        self, batch: FilterBatch[Volume], size: int, rng: np.random.Generator
    ) -> Floats:
        _, constants = batch.dynamics.layout.split(batch.weights[0])
        return self.positive_error(constants).sample(size, rng)

    def positive_error(self, constants: Floats) -> Volume:
        """The law of an error that is not zero, at a mean of 1."""
        return self._errors.distribution(0.0, 1.0, constants)


@inlined
def draw_volume(bar: StepBuffers, mean: float, noise: Floats) -> float:
    """μ ε, from a uniform number and a positive error of mean 1."""
    p_nonzero = nonzero_probability(bar.latent[LOGIT])
    return mean * noise[1] / p_nonzero if noise[0] < p_nonzero else 0.0
