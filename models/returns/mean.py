"""What the GARCH and the EGARCH share: a mean that keeps the zeros, and the stages of a fit."""

from abc import abstractmethod
from dataclasses import dataclass
from typing import ClassVar, Literal, TypeVar

import numpy as np

from zerocast.models.common.arrays import Floats, Numbers
from zerocast.models.common.errors import InputError
from zerocast.models.common.spec import require_choice, require_count
from zerocast.models.components.scaled import MOST_LAGS
from zerocast.models.components.zeros import LOGIT_LIMITS
from zerocast.models.core.dynamics import Limit, Stage, Start
from zerocast.models.core.equations import MAX_PERSISTENCE, ExpectedSignal, Unit, Units
from zerocast.models.core.inputs import SampleStats
from zerocast.models.core.recursion import Step, Term, lags
from zerocast.models.core.sample import Sample
from zerocast.models.returns import garch_step
from zerocast.models.returns.base import Volatility, VolatilityDynamics
from zerocast.models.returns.garch_step import PAST_RETURN
from zerocast.models.returns.standstill import observe_held_indicator
from zerocast.models.returns.step import MEAN

MeanT = TypeVar("MeanT", bound="MeanAndVolatility")
_LEAST_VARIANCE = 1e-8


@dataclass(frozen=True, kw_only=True, repr=False)
class MeanAndVolatility(Volatility):
    """A return is I (m / π + σ w / √π). Its mean is m, and a zero stays exactly zero."""

    mean: Literal["zero", "constant", "ar"] = "zero"
    lags: int = 1

    def __post_init__(self) -> None:
        super().__post_init__()
        require_choice("mean", self.mean, ("zero", "constant", "ar"))
        require_count("lags", self.lags, 1, MOST_LAGS)
        if self.lags != 1 and self.mean != "ar":
            raise InputError("lags are those of an autoregressive mean, and need mean='ar'")


class MeanDynamics(VolatilityDynamics[MeanT]):
    """A subclass gives the equation of σ². This adds mₜ = μ + Σ φₖ rₜ₋ₖ, if the model has one."""

    in_logs: ClassVar[bool]
    """Whether the latent is ln σ², and the news the EGARCH's."""

    @abstractmethod
    def variance_terms(self) -> list[Term]:
        """The coefficients of the equation of σ²."""

    @abstractmethod
    def first_signals(self, variance: Numbers) -> dict[int, Numbers]:
        """That equation's signals before the first bar, at this σ²."""

    @property
    def has_mean(self) -> bool:
        return self.model.mean != "zero"

    @property
    def step(self) -> Step:
        limits = [LOGIT_LIMITS, (-100.0, 100.0) if self.in_logs else (1e-100, 1e100)]
        if self.has_mean:
            limits.append((-1e50, 1e50))
        return Step(
            garch_step.observe,
            garch_step.SIGNALS,
            tuple(limits),
            garch_step.draw,
            options=(*self.options, self.in_logs),
            slopes=garch_step.slopes(len(limits), self.in_logs),
            reads=("low_logit",),
        )

    def scale_terms(self) -> list[Term]:
        mean = [Term("mu", MEAN), *self._mean_lags()] if self.has_mean else []
        return [*mean, *self.variance_terms(), *self.innovation_terms()]

    def limits(self) -> list[Limit]:
        of_mean = Limit({term.name: 1.0 for term in self._mean_lags()}, MAX_PERSISTENCE)
        return [*super().limits(), of_mean] if self.model.mean == "ar" else super().limits()

    def expected_signals(self, calibration: SampleStats) -> dict[int, ExpectedSignal]:
        expected = super().expected_signals(calibration)
        return expected | {PAST_RETURN: ExpectedSignal(MEAN)} if self.has_mean else expected

    def exact_signals(self, calibration: SampleStats) -> dict[int, ExpectedSignal]:
        return {PAST_RETURN: ExpectedSignal(MEAN)} if self.has_mean else {}

    def lags_of_mean(self, theta: Floats) -> Floats:
        """φ."""
        return theta[[self.layout.names.index(term.name) for term in self._mean_lags()]]

    def units(self, shapes: Floats, calibration: SampleStats) -> Units:
        equations, sources = super().units(shapes, calibration)
        unit = Unit(calibration["unit"][0, 0])
        return Units(equations | {MEAN: unit}, sources | {PAST_RETURN: unit})

    def start(self, sample: Sample) -> Start:
        start = super().start(sample)
        start.signals |= self.first_signals(1.0)
        if self.has_mean:
            mean = float(sample.values.mean())
            start.values["mu"] = mean
            start.signals[PAST_RETURN] = mean
        return start

    @property
    def in_first_state(self) -> tuple[str, ...]:
        return ("mu",) if self.has_mean else ()

    def first_state(self, sample: Sample, theta: Floats, state: Floats) -> Floats:
        """σ² starts at the mean of (r − μ)², as in Fiorentini, Calzolari and Panattoni (1996)."""
        if not self.has_mean:
            return state
        mean = sample.values.mean()
        mu = theta[self.layout.names.index("mu")]
        variance = max(1 - mean**2, _LEAST_VARIANCE) + (mean - mu) ** 2  # The mean square is 1.
        moved = self.first_signals(variance)
        cells = zip(self.layout.cells[:, 0].tolist(), state.tolist(), strict=True)
        return np.array([moved.get(signal, value) for signal, value in cells])

    def stages(self, free: list[str], calibration: SampleStats) -> list[Stage]:
        zeros = self.zero_stage(free, observe_held_indicator)
        return [zeros, Stage(self.step, [name for name in free if name not in zeros.free])]

    def _mean_lags(self) -> list[Term]:
        order = self.model.lags if self.model.mean == "ar" else 0
        widest = MAX_PERSISTENCE * order
        return lags("ar", MEAN, PAST_RETURN, order, -widest, widest)
