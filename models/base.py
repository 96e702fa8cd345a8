"""The base of every model: a frozen specification that can be fitted, filtered and simulated."""

import warnings
from abc import ABC, abstractmethod
from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, ClassVar, Generic, NamedTuple, TypeAlias, TypeVar

import numpy as np
import pandas as pd

from zerocast.models.arrays import Floats
from zerocast.models.distributions.base import Distribution, Seed
from zerocast.models.errors import ConvergenceWarning, InputError
from zerocast.models.estimation import estimate
from zerocast.models.filter import Filter
from zerocast.models.fit import Fit
from zerocast.models.inputs import Calibration, Context, as_observations
from zerocast.models.likelihood import Sample
from zerocast.models.optimize import MAX_ITERATIONS, Constraints
from zerocast.models.recursion import INTERCEPT, Layout, Rows, Step, Term
from zerocast.models.spec import Spec, require_count, suggest

Forecast = TypeVar("Forecast", bound=Distribution)
Params: TypeAlias = Mapping[str, float] | pd.Series


class Limit(NamedTuple):
    """A weighted sum of parameters must not exceed `bound`."""

    weights: Mapping[str, float]
    bound: float


class Stage(NamedTuple):
    """One maximization, of the likelihood that `step` gives."""

    step: Step
    free: list[str]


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
    """A specification. Subclasses fill in the underscored parts, as `docs/extending.md` shows."""

    _forecasts: ClassVar[str]
    """The setting of the engine that takes this model: volume, returns or quotes."""
    _width: ClassVar[int] = 1

    def fit(
        self,
        data: Any,
        *,
        time_of_day: Any = None,
        covariates: Any = None,
        start: "Fit[Forecast] | Params | None" = None,
        max_iterations: int = MAX_ITERATIONS,
    ) -> Fit[Forecast]:
        """Estimate by maximum likelihood.

        Args:
            data: An array or Series in any unit. NaN is a missing bar, which moves no state.
            time_of_day: For each bar, from 0 at the open to 1 at the close.
            covariates: Named columns. Each row must have been known before its bar began.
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
        fit = estimate(self, sample, None if earlier is None else dict(earlier), max_iterations)
        if not fit.converged:
            warnings.warn(f"the fit {fit.status}", ConvergenceWarning, stacklevel=2)
        return fit

    def filter(self, params: Params) -> Filter[Forecast]:
        """A filter with known parameters, at its long-run state and with a flat day."""
        calibration = self._neutral_calibration()
        theta = self._checked(dict(params), calibration)
        resting = self._resting_signals(dict(zip(self._layout.names, theta, strict=True)))
        return Filter._of(self, theta, calibration, self._layout.state(resting))

    def _sample(self, data: Any, time_of_day: Any, covariates: Any) -> Sample:
        observed = as_observations(data, self._width)
        context = Context.of_one_series(len(observed), time_of_day, covariates, in_sample=True)
        observed = self._usable(observed, context)
        calibration = self._calibrate(observed, context)
        scale = self._scale(context, calibration)
        rows = self._rows(observed / scale[:, None], context, calibration)
        index = data.index if isinstance(data, pd.Series | pd.DataFrame) else None
        return Sample(rows, context, calibration, scale, index)

    def _rows(self, scaled: Floats, context: Context, calibration: Calibration) -> Rows:
        named = self._regressors(context, calibration)
        regressors = np.empty((len(scaled), len(self._layout.regressors)))
        for column, name in enumerate(self._layout.regressors):
            regressors[:, column] = 1.0 if name == INTERCEPT else named[str(name)]
        return Rows(context.slots, regressors, scaled)

    def _weights(self, theta: Floats) -> Floats:
        """The coefficients and constants that the loop reads."""
        split = self._layout.coefficients
        return np.concatenate([theta[:split], self._constants(theta[split:])])

    def _checked(self, params: dict[str, float], calibration: Calibration) -> Floats:
        """A user's full set of parameters, on the internal scale."""
        names = self._layout.names
        for name in params:
            if name not in names:
                raise InputError(f"unknown parameter {name!r}; {suggest(name, names)}")
        if absent := [name for name in names if name not in params]:
            raise InputError(f"parameters are missing: {', '.join(absent)}")
        with np.errstate(all="ignore"):
            theta = self._from_user(np.array([params[name] for name in names], float), calibration)
            if not np.isfinite(self._weights(theta)).all():
                raise InputError("these parameters do not give a distribution")
        return theta

    @cached_property
    def _layout(self) -> Layout:
        return Layout(self._terms(), self._step)

    @cached_property
    def _region(self) -> Constraints:
        limits = self._limits()
        for term in self._layout.terms:
            limits += [Limit({term.name: 1.0}, term.upper), Limit({term.name: -1.0}, -term.lower)]
        limits = [limit for limit in limits if limit.weights and np.isfinite(limit.bound)]
        names = self._layout.names
        normals = [[limit.weights.get(name, 0.0) for name in names] for limit in limits]
        bounds = [limit.bound for limit in limits]
        return Constraints(np.array(normals).reshape(-1, len(names)), np.array(bounds))

    def _stages(self, free: list[str]) -> list[Stage]:
        return [Stage(self._step, free)]

    def _scale(self, context: Context, calibration: Calibration) -> Floats:
        """What each observation is divided by before the recursion sees it."""
        return np.ones(len(context.slots))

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
    def _usable(self, observed: Floats, context: Context) -> Floats:
        """Refuse invalid observations, and put NaN for those the model cannot learn from."""

    @abstractmethod
    def _calibrate(self, observed: Floats, context: Context) -> Calibration: ...

    @abstractmethod
    def _neutral_calibration(self) -> Calibration: ...

    @abstractmethod
    def _regressors(self, context: Context, calibration: Calibration) -> dict[str, Floats]: ...

    @abstractmethod
    def _start(self, sample: Sample) -> Start: ...

    @abstractmethod
    def _resting_signals(self, theta: Mapping[str, float]) -> dict[int, float]: ...

    @abstractmethod
    def _constants(self, shapes: Floats) -> Floats:
        """What `observe` needs of the shapes. It is differentiated by a complex step."""

    @abstractmethod
    def _to_user(self, theta: Floats, calibration: Calibration) -> Floats: ...

    @abstractmethod
    def _from_user(self, params: Floats, calibration: Calibration) -> Floats: ...

    @abstractmethod
    def _distribution(
        self, latents: Floats, constants: Floats, scale: Floats, context: Context
    ) -> Forecast:
        """The forecasts of many rows. `latents` and `constants` have a column for each row."""

    @abstractmethod
    def simulate(self, params: Params, size: int, rng: Seed = None) -> Floats:
        """Draw a path of `size` bars. `params` are named as in `Fit.params`."""
