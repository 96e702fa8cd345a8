"""The base of every model: a frozen specification that can be fitted, filtered and simulated."""

import warnings
from abc import ABC, abstractmethod
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field, replace
from typing import Any, ClassVar, Generic, NamedTuple, TypeAlias, TypeVar

import numpy as np
import pandas as pd

from zerocast.models.common.arrays import Floats
from zerocast.models.common.errors import ConvergenceWarning, InputError
from zerocast.models.common.spec import Spec, require_count, shared_property, suggest
from zerocast.models.core.equations import CompanionForm, ExpectedSignal, Units, in_units
from zerocast.models.core.estimation import Solution, estimate
from zerocast.models.core.filter import Filter
from zerocast.models.core.filter_batch import FilterBatch, PredictedState
from zerocast.models.core.fit import Fit
from zerocast.models.core.inputs import Context, SampleStats, as_floats, as_observations
from zerocast.models.core.likelihood import Sample
from zerocast.models.core.recursion import INTERCEPT, Layout, Rows, Step, Term
from zerocast.models.core.selection import Selection, select
from zerocast.models.distributions.base import Distribution, Seed
from zerocast.models.numerics.optimize import MAX_ITERATIONS, Constraints, Effort

Forecast = TypeVar("Forecast", bound=Distribution)
Params: TypeAlias = Mapping[str, float] | pd.Series

_BURN_IN = 1000


class Limit(NamedTuple):
    """A weighted sum of parameters must not exceed `bound`."""

    weights: Mapping[str, float]
    bound: float


class Stage(NamedTuple):
    """One maximization, of the likelihood that `step` gives."""

    step: Step
    free: list[str]
    keep_stable: bool = False
    """Hold the persistence below 1, for equations whose feedback no linear limit can tame."""
    limits: tuple[Limit, ...] = ()
    """Beside the model's own, for this sample."""


@dataclass
class Start:
    """Where a fit begins: sound enough to forecast with, if it has to."""

    values: dict[str, float] = field(default_factory=dict)
    """Parameters on the internal scale. Those left out are zero."""
    signals: dict[int, float] = field(default_factory=dict)
    """Signals before the first observation. Those left out are zero."""
    fixed: set[str] = field(default_factory=set)
    """Parameters that the sample cannot determine."""
    notes: list[str] = field(default_factory=list)


class Model(Spec, ABC, Generic[Forecast]):
    """A specification. `docs/developing/model.md` shows what a subclass fills in."""

    _forecasts: ClassVar[str]
    """The setting of the engine that takes this model: volume, returns or quotes."""
    _needs_nonzero: ClassVar[bool] = True
    _is_always_stable: ClassVar[bool] = False
    _fits_an_approximation: ClassVar[bool] = False
    """The log-likelihood that a user sees is then worked out from the forecasts."""

    def fit(
        self,
        data: Any,
        *,
        time_of_day: Any = None,
        covariates: Any = None,
        start: "Fit[Forecast] | Params | None" = None,
        max_iterations: int = MAX_ITERATIONS,
    ) -> Fit[Forecast]:
        """Estimate the parameters.

        Args:
            data: An array or Series in any unit. NaN is a missing bar, which moves no state.
            time_of_day: For each bar, from 0 at the open to 1 at the close.
            covariates: Named columns, matched to the data by position. Each row must have been
                known before its bar began.
            start: An earlier fit, or its `params`, to begin from.
            max_iterations: The most steps of the optimizer.

        Raises:
            InputError: The data are invalid, or too few for this model.

        Warns:
            ConvergenceWarning: No maximum was reached. `Fit.converged` is then false.
        """
        require_count("max_iterations", max_iterations, 1, 10**6)
        earlier = start.params if isinstance(start, Fit) else start
        sample = self._sample(data, time_of_day, covariates)
        fit = estimate(
            self, sample, None if earlier is None else dict(earlier), Effort(max_iterations)
        )
        if not fit.converged:
            warnings.warn(f"the fit {fit.status}", ConvergenceWarning, stacklevel=2)
        return fit

    def select(
        self,
        data: Any,
        *,
        time_of_day: Any = None,
        covariates: Any = None,
        **choices: Iterable[Any],
    ) -> Selection:
        """Fit every combination of the choices, such as `p=[1, 2]`, and rank them by SIC.

        With no choices, it tries one and two lags, and each kind of zero model.
        """
        choices = choices or self._usual_choices(with_times=time_of_day is not None)
        return select(self, choices, data, time_of_day, covariates)

    def filter(self, params: Params) -> Filter[Forecast]:
        """A filter with known parameters, at its long-run state and with a flat day."""
        model = self._settled(given := dict(params))
        calibration = model._calibration_of(given)
        theta = model._checked(given, calibration)
        state = model._layout.state(model._memory(calibration).rest(theta))
        return Filter._of(model, theta, calibration, state)

    def simulate(
        self,
        params: Params,
        size: int,
        rng: Seed = None,
        *,
        time_of_day: Any = None,
        covariates: Any = None,
    ) -> Floats:
        """Draw `size` bars, after a burn-in. `params` are named as in `Fit.params`."""
        require_count("size", size, 1, 10**9)
        rows = np.arange(-_BURN_IN, size)
        known = Context.of_one_series(size, time_of_day, covariates)
        context = known.take(rows % size, self._covariate_names)
        context = replace(context, progress=np.maximum(rows + 1, 0) / size)
        bank = self.filter(params)._bank
        path = bank.model._draw(bank, context, np.random.default_rng(rng))
        return path[_BURN_IN:, 0] if path.shape[1] == 1 else path[_BURN_IN:]

    def _read(self, data: Any, time_of_day: Any, covariates: Any) -> tuple[Floats, Context]:
        observed = as_observations(data, self._width)
        return observed, Context.of_one_series(len(observed), time_of_day, covariates)

    def _ahead(self, size: int, paths: int, time_of_day: Any, covariates: Any) -> Context:
        """The same bars for each of some paths, one path after the other."""
        known = Context.of_one_series(size, time_of_day, covariates)
        context = known.take(np.tile(np.arange(size), paths), self._covariate_names)
        return replace(context, slots=np.arange(paths).repeat(size))

    def _sample(self, data: Any, time_of_day: Any, covariates: Any) -> Sample:
        observed, context = self._read(data, time_of_day, covariates)
        observed = self._usable(observed, context)
        passed = np.cumsum(~np.isnan(observed[:, 0]))
        context = replace(context, progress=passed / passed.max(initial=1))
        calibration = self._calibrate(observed, context)
        scale = self._scale(context, calibration)
        rows = self._rows(observed / scale, context, calibration)
        index = data.index if isinstance(data, pd.Series | pd.DataFrame) else None
        return Sample(rows, context, calibration, scale, index)

    def _rows(self, scaled: Floats, context: Context, calibration: SampleStats) -> Rows:
        named = self._regressors(context, calibration)
        regressors = np.empty((len(scaled), len(self._layout.regressors)))
        for column, name in enumerate(self._layout.regressors):
            regressors[:, column] = 1.0 if name == INTERCEPT else named[str(name)]
        return Rows(context.slots, regressors, scaled)

    def _weights(self, theta: Floats) -> Floats:
        """The coefficients and constants that the loop reads."""
        split = self._layout.coefficients
        return np.concatenate([theta[:split], self._constants(theta[split:])])

    def _to_user(self, theta: Floats, calibration: SampleStats) -> Floats:
        coefficients, shapes = (
            theta[: self._layout.coefficients],
            theta[self._layout.coefficients :],
        )
        coefficients = in_units(self._layout, coefficients, self._units(shapes, calibration))
        return np.concatenate([coefficients, self._shapes_to_user(shapes)])

    def _from_user(self, params: Floats, calibration: SampleStats) -> Floats:
        coefficients, shapes = np.split(params, [self._layout.coefficients])
        shapes = self._shapes_from_user(shapes)
        units = self._units(shapes, calibration).inverse()
        return np.concatenate([in_units(self._layout, coefficients, units), shapes])

    def _checked(self, params: dict[str, float], calibration: SampleStats) -> Floats:
        """A user's full set of parameters, on the internal scale."""
        names = self._public(calibration)
        params = {k: v for k, v in self._implied(params).items() if k in names} | params
        for name in params:
            if name not in names:
                raise InputError(f"unknown parameter {name!r}; {suggest(name, names)}")
        if absent := [name for name in names if name not in params]:
            raise InputError(f"parameters are missing: {', '.join(absent)}")
        values = np.zeros(len(self._layout.names))
        values[list(names.values())] = as_floats([params[name] for name in names], "parameters")
        with np.errstate(all="ignore"):
            theta = self._from_user(values, calibration)
            if not np.isfinite(self._weights(theta)).all():
                raise InputError("these parameters do not give a distribution")
        return theta

    def _compile(self) -> None:
        """Run each stage on no data, so that numba compiles it or loads it."""
        layout, nothing = self._layout, np.empty((0, 0))
        rows = Rows(np.empty(0, np.int64), nothing, np.empty((0, self._width)))
        with np.errstate(all="ignore"):
            size = len(self._weights(np.clip(0.1, *layout.bounds)))
        for step in (self._step, *(s.step for s in self._stages([], self._neutral_calibration()))):
            layout.run(rows, np.zeros((1, size)), np.zeros((1, len(layout.cells))), step=step)

    def _memory(self, calibration: SampleStats) -> CompanionForm:
        return CompanionForm(self._layout, self._echoes(calibration))

    @shared_property
    def _layout(self) -> Layout:
        return Layout(self._terms(), self._step)

    @shared_property
    def _own_limits(self) -> list[Limit]:
        return self._limits()

    @shared_property
    def _own_region(self) -> Constraints:
        limits = [*self._own_limits]
        for term in self._layout.terms:
            limits += [Limit({term.name: 1.0}, term.upper), Limit({term.name: -1.0}, -term.lower)]
        return self._as_constraints(limits)

    def _region(self, further: Iterable[Limit]) -> Constraints:
        if not further:
            return self._own_region
        parts = zip(self._own_region, self._as_constraints(further), strict=True)
        return Constraints(*map(np.concatenate, parts))

    def _as_constraints(self, limits: Iterable[Limit]) -> Constraints:
        limits = [limit for limit in limits if limit.weights and np.isfinite(limit.bound)]
        names = self._layout.names
        normals = [[limit.weights.get(name, 0.0) for name in names] for limit in limits]
        bounds = [limit.bound for limit in limits]
        return Constraints(np.array(normals).reshape(-1, len(names)), np.array(bounds))

    # What a model may change.

    @property
    def _width(self) -> int:
        """The number of series in the data."""
        return 1

    @property
    def _covariate_names(self) -> tuple[str, ...]:
        return ()

    @property
    def _forecasts_from_floats(self) -> bool:
        """Whether `_distribution` also takes an outlook of lists, and then holds plain floats."""
        return False

    @property
    def _is_quasi(self) -> bool:
        """Whether a stage's likelihood is only a means, so that errors must be the sandwich's."""
        return False

    def _stages(self, free: list[str], calibration: SampleStats) -> list[Stage]:
        """The last one's likelihood is that of the forecasts."""
        return [Stage(self._step, free)]

    def _short_way(
        self, sample: Sample, default: Floats, start: Floats, effort: Effort
    ) -> Solution | None:
        """What the stages would find, if a special case gets there sooner."""
        return None

    def _settled(self, by: Sample | Mapping[str, float]) -> "Model[Forecast]":
        """The specification, with a choice that was left open made by the data or parameters."""
        return self

    def _explore(
        self, sample: Sample, earlier: dict[str, float] | None
    ) -> tuple[Sample, dict[str, float] | None]:
        """Settle what the data decide of the model's form, and perhaps find a start."""
        return sample, None

    def _public(self, calibration: SampleStats) -> dict[str, int]:
        """The parameters that a user sees, and their places among the terms."""
        return {name: place for place, name in enumerate(self._layout.names)}

    def _groups(self, names: Iterable[str]) -> dict[str, list[str]]:
        """Sets of parameters that a Wald test can name."""
        return {}

    def _calibration_of(self, params: Mapping[str, float]) -> SampleStats:
        return self._neutral_calibration()

    def _scale(self, context: Context, calibration: SampleStats) -> Floats:
        """What each observation is divided by before the recursion sees it."""
        return np.ones((len(context.slots), self._width))

    def _log_jacobian(self, sample: Sample) -> float:
        """What the log-likelihood loses when the scale is put back."""
        return 0.0

    def _recalibrate(self, sample: Sample, latents: Floats, constants: Floats) -> SampleStats:
        """The calibration, with what can be learned only from the fitted path."""
        return sample.calibration

    def _units(self, shapes: Floats, calibration: SampleStats) -> Units:
        return Units({}, {})

    def _shapes_to_user(self, shapes: Floats) -> Floats:
        return shapes

    def _shapes_from_user(self, shapes: Floats) -> Floats:
        return shapes

    def _implied(self, params: Mapping[str, float]) -> dict[str, float]:
        """Parameters that a user need not give."""
        return {}

    def _usual_choices(self, with_times: bool) -> dict[str, Iterable[Any]]:
        raise InputError("say what to choose between, such as p=[1, 2]")

    # What a model must give.

    @property
    @abstractmethod
    def _step(self) -> Step: ...

    @abstractmethod
    def _terms(self) -> list[Term]:
        """Every parameter, in the order of `Fit.params`: coefficients, then shapes."""

    @abstractmethod
    def _limits(self) -> list[Limit]:
        """What keeps the filter stable, beyond each term's own bounds."""

    @abstractmethod
    def _echoes(self, calibration: SampleStats) -> dict[int, ExpectedSignal]: ...

    @abstractmethod
    def _usable(self, observed: Floats, context: Context) -> Floats:
        """Refuse invalid observations, and put NaN for those the model cannot learn from."""

    @abstractmethod
    def _calibrate(self, observed: Floats, context: Context) -> SampleStats: ...

    @abstractmethod
    def _neutral_calibration(self) -> SampleStats: ...

    @abstractmethod
    def _regressors(self, context: Context, calibration: SampleStats) -> dict[str, Floats]: ...

    @abstractmethod
    def _start(self, sample: Sample) -> Start: ...

    @abstractmethod
    def _constants(self, shapes: Floats) -> Floats:
        """What `observe` needs of the shapes. It is differentiated by a complex step."""

    @abstractmethod
    def _distribution(self, outlook: PredictedState) -> Forecast: ...

    @abstractmethod
    def _levels(self, outlook: PredictedState) -> dict[str, Floats]:
        """The few figures that sum up each forecast, for `Fit.fitted`."""

    @abstractmethod
    def _residuals(self, outlook: PredictedState, observed: Floats) -> dict[str, Floats]: ...

    @abstractmethod
    def _draw(
        self, bank: FilterBatch[Forecast], context: Context, rng: np.random.Generator
    ) -> Floats:
        """Draw each row in turn, and move the bank's states."""
