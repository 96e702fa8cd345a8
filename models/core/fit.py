"""The result of a fit."""

import math
from collections.abc import Iterable, Sequence
from functools import cached_property
from typing import TYPE_CHECKING, Any, Generic, Literal, NamedTuple, TypeVar

import msgspec
import numpy as np
import pandas as pd

from zerocast.models.common.arrays import Floats
from zerocast.models.common.documents import read_document, write_document
from zerocast.models.common.errors import InputError
from zerocast.models.common.spec import require_choice, suggest
from zerocast.models.common.summary import Summary, describe
from zerocast.models.core.covariance import covariances
from zerocast.models.core.filter import Filter
from zerocast.models.core.filter_batch import PredictedState
from zerocast.models.core.hypothesis import HypothesisTest, wald
from zerocast.models.core.likelihood import Sample
from zerocast.models.distributions.base import Distribution

if TYPE_CHECKING:
    from zerocast.models.core.model import Model, Stage

Forecast = TypeVar("Forecast", bound=Distribution)
Errors = Literal["hessian", "sandwich"] | None


class Results(msgspec.Struct, frozen=True):
    loglikelihood: float
    nobs: int
    estimated: int
    status: str
    notes: tuple[str, ...]


class Evidence(NamedTuple):
    """What a fit keeps of its data. JSON leaves it out."""

    sample: Sample
    stages: Sequence["Stage"]
    start: Floats
    """The state before the first bar."""
    latents: Floats


class Fit(Generic[Forecast]):
    """Estimates in the data's own unit. `Model.fit` returns one."""

    _filter: Filter[Forecast]
    _results: Results
    _kept: Evidence | None

    @classmethod
    def _of(cls, end: Filter[Any], results: Results, evidence: Evidence | None) -> "Fit[Any]":
        fit = cls()
        fit._filter, fit._results, fit._kept = end, results, evidence
        return fit

    @property
    def model(self) -> "Model[Forecast]":
        return self._filter.model

    @property
    def params(self) -> pd.Series:
        return self._filter.params

    @cached_property
    def loglikelihood(self) -> float:
        """Of the data as given, with the mass at zero."""
        if self._kept is not None and self.model._fits_an_approximation:
            return float(np.nansum(self.forecasts.logpdf(self._observed.squeeze())))
        return self._results.loglikelihood

    @property
    def nobs(self) -> int:
        """The number of observations that are not missing."""
        return self._results.nobs

    @property
    def sic(self) -> float:
        """Schwarz's criterion, −2 L + k ln n. Lower is better."""
        return -2 * self.loglikelihood + self._results.estimated * math.log(self.nobs)

    @property
    def status(self) -> str:
        """How the optimizer ended, in words."""
        return self._results.status

    @property
    def converged(self) -> bool:
        return self.status.startswith("converged")

    @cached_property
    def notes(self) -> tuple[str, ...]:
        """What the sample could not determine, and what was done about it."""
        theta, notes = self._filter._bank.thetas[0].tolist(), [*self._results.notes]
        values = dict(zip(self.model._layout.names, theta, strict=True))
        for weights, bound in self.model._own_limits:
            if sum(weight * values[name] for name, weight in weights.items()) > bound - 1e-9:
                notes.append(f"stability limits {', '.join(weights)}")
        if self.persistence >= 1:
            notes.append(
                "the persistence is not below 1, so simulated paths have no long-run level"
            )
        return tuple(notes)

    @property
    def persistence(self) -> float:
        """The largest root of the model's equations, in modulus. Below 1, the model is stable."""
        return self._filter.persistence

    @property
    def std_errors(self) -> pd.Series:
        """From `covariance()`. NaN marks a parameter that is fixed or on a bound."""
        return self.standard_errors()

    def standard_errors(self, errors: Errors = None) -> pd.Series:
        variances = np.diag(self.covariance(errors))
        values = np.sqrt(np.where(variances > 0, variances, np.nan))
        return pd.Series(values, self.params.index, name="std_error")

    def covariance(self, errors: Errors = None) -> pd.DataFrame:
        """Of the parameters. By default the sandwich after QML, and else the inverse Hessian."""
        names = self.params.index
        return pd.DataFrame(self._covariances[self._kind(errors)], names, names, copy=True)

    def wald_test(self, names: str | Iterable[str], errors: Errors = None) -> HypothesisTest:
        """Whether some parameters are all zero. One that has no standard error is left out.

        `MICH` also has the sets "inflation", "joint_inflation", "round_sizes" and
        "error_correction". Its inflation cannot be negative, which makes the test conservative.
        """
        params, asked = self.params, [names] if isinstance(names, str) else list(names)
        known = {name: [name] for name in params.index} | self.model._groups(params.index)
        for name in set(asked) - known.keys():
            raise InputError(f"unknown parameter {name!r}; {suggest(name, known)}")
        errors_known = self.standard_errors(errors).dropna().index
        tested = errors_known.intersection([each for name in asked for each in known[name]])
        covariance = self.covariance(errors).loc[tested, tested].to_numpy()
        return wald(params[tested].to_numpy(), covariance, f"{', '.join(asked)}: all zero")

    @property
    def forecasts(self) -> Forecast:
        """Each bar's forecast from the bars before it, as one distribution of arrays."""
        return self.model._distribution(self._outlook)

    @property
    def fitted(self) -> pd.DataFrame:
        """The path of the forecasts and their residuals, with the index of the data."""
        model, sample = self.model, self._evidence.sample
        residuals = model._residuals(self._outlook, self._observed)
        return pd.DataFrame(model._levels(self._outlook) | residuals, sample.index)

    def filter(self) -> Filter[Forecast]:
        """A new filter that picks up where the sample ended."""
        return Filter._of(self.model, *self._filter._bank.pick(0))

    def summary(self, errors: Errors = None) -> Summary:
        """Estimates, standard errors, log-likelihood, SIC and convergence."""
        return describe(self, self._kind(errors))

    def to_json(self) -> str:
        """All but the data, and so without `fitted` and `forecasts`."""
        matrices = {
            kind: [[value if math.isfinite(value) else None for value in row] for row in matrix]
            for kind, matrix in self._covariances.items()
        }
        content = {"params": self.params.to_dict(), **msgspec.to_builtins(self._results)}
        content["loglikelihood"] = self.loglikelihood
        return write_document(
            "fit", content | {"covariance": matrices, "filter": self._filter._to_plain()}
        )

    @classmethod
    def from_json(cls, text: str | bytes) -> "Fit[Any]":
        def build(saved: dict[str, Any]) -> "Fit[Any]":
            fit = cls._of(
                Filter._from_plain(saved["filter"]), msgspec.convert(saved, Results), None
            )
            if not np.allclose([saved["params"][k] for k in fit.params.index], fit.params, 1e-9, 0):
                raise InputError("this fit's params were edited; use model.filter(params) for that")
            shape = (len(fit.params),) * 2
            fit._covariances = {
                kind: np.array(saved["covariance"][kind], float).reshape(shape)
                for kind in ("hessian", "sandwich")
            }
            return fit

        return read_document("fit", text, build)

    def __repr__(self) -> str:
        return f"<Fit of {self.model} to {self.nobs:,} observations: {self.status}>"

    def _repr_html_(self) -> str:
        return self.summary()._repr_html_()

    def _kind(self, errors: Errors) -> str:
        kind = errors or ("sandwich" if self.model._is_quasi else "hessian")
        require_choice("errors", kind, ("hessian", "sandwich"))
        return kind

    @property
    def _evidence(self) -> Evidence:
        if self._kept is None:
            raise InputError("a fit from JSON has no data; use filter().run(data)")
        return self._kept

    @property
    def _observed(self) -> Floats:
        return self._evidence.sample.rows.observed * self._evidence.sample.scale

    @property
    def _outlook(self) -> PredictedState:
        sample = self._evidence.sample
        return self._filter._bank.outlook(self._evidence.latents, sample.scale, sample.context)

    @cached_property
    def _covariances(self) -> dict[str, Floats]:
        return covariances(self.model, self._filter._bank.thetas[0], self._evidence)
