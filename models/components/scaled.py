"""What volume and return models share: a zero model, covariates, and a unit and a season."""

import dataclasses
from collections.abc import Iterable
from functools import cached_property
from typing import Any, ClassVar, TypeVar

import numpy as np
from scipy import special

from zerocast.models.common.arrays import Floats, Ints
from zerocast.models.common.errors import InputError
from zerocast.models.common.spec import require_count, shared_property
from zerocast.models.components.covariates import Covariates, as_names
from zerocast.models.components.season import Spline
from zerocast.models.components.unit_and_season import UnitAndSeason
from zerocast.models.components.zeros import (
    ACM,
    LOGIT,
    PAST_LOGIT,
    ZERO_SLOPES,
    Autologistic,
    Constant,
    Periodic,
    Trend,
    ZeroModel,
    observe_indicator,
)
from zerocast.models.core.dynamics import Dynamics, Limit, Stage, Start
from zerocast.models.core.equations import ExpectedSignal, Units
from zerocast.models.core.expectations import expected_state
from zerocast.models.core.filter_batch import FilterBatch
from zerocast.models.core.inputs import Context, SampleStats
from zerocast.models.core.law import ClosedForm, Forecast, Law, PredictedState
from zerocast.models.core.model import Model
from zerocast.models.core.recursion import Observe, Term
from zerocast.models.core.sample import Sample, as_rows

MOST_LAGS = 20
ScaledT = TypeVar("ScaledT", bound="ScaledModel[Any]")


class ScaledModel(Model[Forecast]):
    """A specification with a model of its zeros, and perhaps a time-of-day curve."""

    zeros: ZeroModel | None
    season: Spline | None
    _may_ignore_zeros: ClassVar[bool] = False

    def __post_init__(self) -> None:
        super().__post_init__()
        ignores_zeros = self.zeros is None and self._may_ignore_zeros
        if not (isinstance(self.zeros, ZeroModel) or ignores_zeros):
            raise InputError(f"zeros must be a zero model such as ACM(), not {self.zeros!r}")
        if not isinstance(self.season, Spline | None):
            raise InputError(f"season must be Spline() or None, not {self.season!r}")

    def _check_lags_and_covariates(self, p: int, q: int, covariates: Iterable[str]) -> None:
        require_count("p", p, 0, MOST_LAGS)
        require_count("q", q, 0, MOST_LAGS if p else 0)
        object.__setattr__(self, "covariates", as_names("covariates", covariates))

    def _usual_choices(self, with_times: bool) -> dict[str, Iterable[object]]:
        choices: dict[str, Iterable[object]] = {}
        if hasattr(self, "p"):
            choices |= {"p": (1, 2), "q": (1, 2)}
        if self.zeros:
            kinds = [Constant(), Trend(), Autologistic(), ACM(), ACM(2)]
            if with_times:
                kinds.insert(1, Periodic())
            kept = self.zeros.covariates
            choices["zeros"] = [dataclasses.replace(kind, covariates=kept) for kind in kinds]
        return choices


class ScaledDynamics(Dynamics[ScaledT]):
    """The zero model's equation for the logit of π, and beside it a subclass's for the scale.

    A subclass describes its own equations in the methods that end the class.
    """

    moment: ClassVar[int]
    """The power of the data whose mean the scale describes."""
    scaling_type: ClassVar[type[UnitAndSeason]] = UnitAndSeason

    @cached_property
    def scaling(self) -> UnitAndSeason:
        return self.scaling_type(
            self.width, self.moment, self.model.season, self.covariates, self.needs_nonzero
        )

    @shared_property
    def covariates(self) -> Covariates:
        return Covariates(self.layout.terms)

    @property
    def covariate_names(self) -> tuple[str, ...]:
        return self.covariates.names

    @property
    def positive_covariates(self) -> frozenset[str]:
        return self.covariates.positive

    def terms(self) -> list[Term]:
        terms = [*self._zero_terms(), *self.scale_terms()]
        return sorted(terms, key=lambda term: term.equation == LOGIT)

    def limits(self) -> list[Limit]:
        zeros = self.model.zeros
        return [*self.scale_limits(), *(zeros._limits() if zeros else ())]

    def expected_signals(self, calibration: SampleStats) -> dict[int, ExpectedSignal]:
        return {PAST_LOGIT: ExpectedSignal(LOGIT)} | self.scale_signals(calibration)

    def units(self, shapes: Floats, calibration: SampleStats) -> Units:
        equations, sources = self.scale_units(shapes, calibration["unit"][0])
        if self.covariates.names:
            sources |= self.covariates.units(calibration["covariates"])
        return Units(equations, sources)

    def beyond_params(self) -> list[str]:
        needed = super().beyond_params()
        if self.model.season:
            needed.append("time-of-day curve")
        if self.depends_on_unit:
            needed.append("scale of the data")
        return needed

    @property
    def depends_on_unit(self) -> bool:
        """Whether an equation has a threshold or a level that no parameter carries."""
        zeros = self.model.zeros
        return isinstance(zeros, Autologistic) and zeros.large_lags > 0

    def regressors(self, context: Context, calibration: SampleStats) -> dict[str, Floats]:
        named = self.model.zeros._regressors(context) if self.model.zeros else {}
        if self.covariates.names:
            named |= self.covariates.regressors(context, calibration["covariates"])
        return named

    def start(self, sample: Sample) -> Start:
        zeros = self.model.zeros
        start = zeros._start(sample.values[:, 0], self._in_logit()) if zeros else Start()
        self.start_scale(sample.values, start)
        if self.model.season and not sample.calibration["curve"].any():
            start.notes.append("the sample covers only part of the day, so the curve is flat")
        if self.covariates.names:
            for name in self.covariates.constant(sample.calibration["covariates"]):
                start.fixed.add(name)
                start.notes.append(f"{name} is 0, because its column never changes")
        return start

    def closed_form(self, batch: FilterBatch[Any], ahead: Context) -> ClosedForm:
        """π is known ahead unless the logit reads what the bars bring."""
        if not isinstance(self.law, ScaledLaw):
            return ClosedForm()
        expected = expected_state(batch, ahead, self.exact_signals(batch.calibration))
        p_zero = self.law.p_zero(expected)
        closed = self.closed_moments(batch, expected, p_zero)
        return closed._replace(p_zero=p_zero).where_known()

    def zero_stage(self, free: list[str], observe: Observe = observe_indicator) -> Stage:
        """The zero model alone, on the likelihood of the indicator."""
        names = {term.name for term in self._zero_terms()}
        step = dataclasses.replace(self.step, observe=observe, draw=None, slopes=ZERO_SLOPES)
        return Stage(step, [name for name in free if name in names])

    def estimates_moving_zeros(self, start: Start) -> bool:
        """Whether the logit has a free parameter beside its intercept."""
        return bool(self._in_logit() - start.fixed - {"pi_omega"})

    def _zero_terms(self) -> list[Term]:
        return self.model.zeros._terms() if self.model.zeros else []

    def _in_logit(self) -> set[str]:
        return {term.name for term in self.layout.terms if term.equation == LOGIT}

    def scale_terms(self) -> list[Term]:
        """Every parameter but the zero model's."""
        return []

    def scale_limits(self) -> list[Limit]:
        """What keeps the scale's equations stable."""
        return []

    def scale_signals(self, calibration: SampleStats) -> dict[int, ExpectedSignal]:
        """The expectation of each of their signals."""
        return {}

    def scale_units(self, shapes: Floats, units: Floats) -> Units:
        """The units of their latents and signals, given the unit of each series."""
        return Units({}, {})

    def exact_signals(self, calibration: SampleStats) -> dict[int, ExpectedSignal]:
        """Those of the `expected_signals` that hold in every bar, and not only roughly."""
        return {}

    def closed_moments(
        self, batch: FilterBatch[Any], expected: PredictedState, p_zero: Floats
    ) -> ClosedForm:
        """The moments that follow from the expected latents. Those may be NaN, and so may these."""
        return ClosedForm()

    def start_scale(self, values: Floats, start: Start) -> None:
        """Add their starting values and signals, for these scaled observations."""


class ScaledLaw(Law[Forecast]):
    """A mass of 1 − π at zero, and a subclass's law for the other values."""

    def __init__(self, has_zero_model: bool = True) -> None:
        self.has_zero_model = has_zero_model

    def logit(self, latents: Floats, calibration: SampleStats, slots: Ints) -> Floats:
        """That of π, for each forecast."""
        return latents[LOGIT]

    def p_zero(self, predicted: PredictedState) -> Floats:
        logit = self.logit(predicted.latents, predicted.calibration, predicted.context.slots)
        p_zero = special.expit(-logit)
        return p_zero if self.has_zero_model else 0.0 * p_zero

    def residuals(self, predicted: PredictedState, observed: Floats) -> dict[str, Floats]:
        """The standardized indicator, (I − π) / √(π (1 − π))."""
        if not self.has_zero_model:
            return {}
        p_zero = self.p_zero(predicted)
        is_nonzero = np.abs(np.sign(observed[:, 0]))
        return {"zero_residual": (is_nonzero - 1 + p_zero) / np.sqrt(p_zero * (1 - p_zero))}

    def log_jacobian(self, sample: Sample) -> float:
        log_scales = np.log(sample.scale[:, 0][sample.seen])
        if self.has_zero_model:
            log_scales = log_scales[sample.values[:, 0] != 0]  # A mass has no unit.
        return float(log_scales.sum())

    def draw(
        self, batch: FilterBatch[Forecast], context: Context, rng: np.random.Generator
    ) -> Floats:
        dynamics = batch.dynamics
        size = len(context.slots)
        noise = np.column_stack([rng.random(size), self.innovations(batch, size, rng)])
        rows = as_rows(dynamics, np.empty((size, dynamics.width)), context, batch.calibration)
        dynamics.layout.run(rows, batch.weights, batch.states, noise=noise)
        return rows.observed * dynamics.scaling.scale(context, batch.calibration)

    def innovations(
        self, batch: FilterBatch[Forecast], size: int, rng: np.random.Generator
    ) -> Floats:
        """Standard noise for the non-zero values. The step's `draw` finds it from `noise[1]` on."""
        return np.empty((size, 0))
