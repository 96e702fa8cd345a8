"""What the multiplicative error models share."""

import dataclasses
import math
from abc import abstractmethod
from dataclasses import KW_ONLY, dataclass
from typing import Literal

import numpy as np

from zerocast.models.common.arrays import Floats
from zerocast.models.common.errors import InputError
from zerocast.models.common.spec import require_choice
from zerocast.models.components.scaled import ScaledModel
from zerocast.models.components.season import Spline
from zerocast.models.components.zeros import Constant, ZeroModel
from zerocast.models.core.filter_batch import FilterBatch, PredictedState
from zerocast.models.core.inputs import Context, SampleStats
from zerocast.models.core.model import Stage, Start
from zerocast.models.core.recursion import Term
from zerocast.models.distributions.generalized_f import Volume
from zerocast.models.volume.error_laws import ERROR_LAWS, EXPONENTIAL_QML, MEAN, ErrorLaw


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

    _forecasts = "volume"
    _moment = 1

    def __post_init__(self) -> None:
        super().__post_init__()
        self._check_lags_and_covariates()
        require_choice("errors", self.errors, ERROR_LAWS)
        require_choice("method", self.method, ("ml", "qml"))

    @property
    def _law(self) -> ErrorLaw:
        return ERROR_LAWS[self.errors]

    @property
    def _is_quasi(self) -> bool:
        return self.method == "qml"

    def _scale_terms(self) -> list[Term]:
        return [*self._mean_terms(), *self._law.terms()]

    def _usable(self, observed: Floats, context: Context) -> Floats:
        if (negative := np.flatnonzero(observed < 0)).size:
            value = observed[negative[0], 0]
            raise InputError(f"volume cannot be negative, but is {value:g} at row {negative[0]}")
        return observed

    def _start_scale(self, values: Floats, start: Start) -> None:
        logs = np.log(values[values > 0])
        variance = (len(logs) * logs.var() + 3.0) / (len(logs) + 3)
        start.values |= self._law.first_guess(0.5 * math.log(variance))
        self._start_mean(values[:, 0], start)

    def _stages(self, free: list[str], calibration: SampleStats) -> list[Stage]:
        zeros = self._zero_stage(free)
        if self.method == "ml":
            return [zeros, Stage(self._step, free)]
        in_mean = [t.name for t in self._layout.terms if t.equation == MEAN and t.name in free]
        quasi = dataclasses.replace(self._step, options=(EXPONENTIAL_QML,))
        shapes = [name for name in free if name in self._law.coordinates]
        return [zeros, Stage(quasi, in_mean), Stage(self._step, shapes)]

    def _constants(self, shapes: Floats) -> Floats:
        return self._law.constants(shapes)

    def _shapes_to_user(self, shapes: Floats) -> Floats:
        return self._law.to_user(shapes)

    def _shapes_from_user(self, shapes: Floats) -> Floats:
        return self._law.from_user(shapes)

    def _innovations(
        self, bank: FilterBatch[Volume], size: int, rng: np.random.Generator
    ) -> Floats:
        constants = bank.weights[0, self._layout.coefficients :]
        return self._law.distribution(0.0, 1.0, constants).sample(size, rng)

    def _levels(self, outlook: PredictedState) -> dict[str, Floats]:
        mean = outlook.scales[0] * self._mean(outlook.latents[MEAN])
        return {"p_zero": self._p_zero(outlook), "mean": mean}

    def _residuals(self, outlook: PredictedState, observed: Floats) -> dict[str, Floats]:
        residual = observed[:, 0] / self._levels(outlook)["mean"]
        return {"residual": residual, **super()._residuals(outlook, observed)}

    def _distribution(self, outlook: PredictedState) -> Volume:
        levels = self._levels(outlook)
        return self._law.distribution(levels["p_zero"], levels["mean"], outlook.constants)

    @abstractmethod
    def _mean_terms(self) -> list[Term]: ...

    @abstractmethod
    def _start_mean(self, values: Floats, start: Start) -> None: ...

    @abstractmethod
    def _mean(self, latent: Floats) -> Floats:
        """μ, from its latent."""
