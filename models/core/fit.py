"""The result of a fit."""

import math
from collections.abc import Mapping, Sequence
from functools import cached_property
from numbers import Real
from typing import TYPE_CHECKING, Any, Generic, Literal, NamedTuple, TypeAlias

import msgspec
import numpy as np
import pandas as pd
from scipy import special

from zerocast.models.common.arrays import Floats
from zerocast.models.common.documents import read_document, require_keys, write_document
from zerocast.models.common.errors import InputError
from zerocast.models.common.spec import require_choice, to_plain
from zerocast.models.common.summary import Summary
from zerocast.models.core.covariance import covariances
from zerocast.models.core.dynamics import Stage
from zerocast.models.core.filter import Filter, filter_of
from zerocast.models.core.filter_batch import FilterBatch
from zerocast.models.core.hypothesis import HypothesisTest
from zerocast.models.core.law import Forecast, PredictedState
from zerocast.models.core.likelihood_ratio import likelihood_ratio_test
from zerocast.models.core.plot import plot_fit
from zerocast.models.core.restrictions import Hypothesis, read_restrictions, wald_test
from zerocast.models.core.round_trip import params_of
from zerocast.models.core.sample import Sample
from zerocast.models.core.stored import restore_filter, store_filter

if TYPE_CHECKING:
    from plotly.graph_objects import Figure

    from zerocast.models.core.model import Model

Errors: TypeAlias = Literal["hessian", "sandwich"] | None
_KINDS_OF_ERRORS = ("hessian", "sandwich")
_STORED_KEYS = (
    "params",
    "loglikelihood",
    "nobs",
    "estimated",
    "status",
    "notes",
    "covariance",
    "filter",
)
_LATER_KEYS = ("errors", "start", "fixed")
"""Those that the first release did not write."""


class Results(NamedTuple):
    """How a fit ended."""

    loglikelihood: float
    nobs: int
    estimated: int
    """The number of free parameters, and of statistics that raise the likelihood as those do."""
    status: str
    notes: tuple[str, ...]
    errors: str
    """The default kind of standard errors."""
    fixed: tuple[str, ...]
    """The parameters that the user held."""


class Evidence(NamedTuple):
    """What a fit keeps of its data. JSON leaves it out."""

    sample: Sample
    stages: Sequence[Stage]
    start: Floats
    """The state before the first bar."""
    latents: Floats


class Fit(Generic[Forecast]):
    """Estimates in the data's own unit. `Model.fit` returns one.

    Examples:
        >>> from zerocast.models import Constant, ZeroIndicator
        >>> fit = ZeroIndicator(zeros=Constant()).fit([0, 0, 0, 100] * 25)
        >>> fit.params.round(2).to_dict(), fit.std_errors.round(2).to_dict()
        ({'pi_omega': -1.1}, {'pi_omega': 0.23})
        >>> round(fit.filter().forecast().p_zero, 2)
        0.75
    """

    _end: FilterBatch[Forecast]
    """The filter after the last bar. Only copies of it are ever moved."""
    _start: Floats
    """The state before the first bar."""
    _results: Results
    _evidence: Evidence | None

    @property
    def model(self) -> "Model[Forecast]":
        """The specification, with any choice that it left to the data made."""
        return self._end.model

    @property
    def params(self) -> pd.Series:
        """The estimates, by name. `Model.filter` and `Model.simulate` take them back."""
        return self._params.copy()

    @cached_property
    def loglikelihood(self) -> float:
        """The log-likelihood of the data as given, with the mass at zero."""
        if self._evidence is None or not self._end.dynamics.fits_an_approximation:
            return self._results.loglikelihood
        observed = self._evidence.sample.observed.squeeze()
        return float(np.nansum(self.forecasts.logpdf(observed)))

    @property
    def nobs(self) -> int:
        """The number of observations that are not missing."""
        return self._results.nobs

    @property
    def num_params(self) -> int:
        """The k of the criteria: all that was fitted, a time-of-day curve included."""
        return self._results.estimated

    @property
    def sic(self) -> float:
        """Schwarz's criterion, −2 L + k ln n. Lower is better."""
        return -2 * self.loglikelihood + self.num_params * math.log(self.nobs)

    @property
    def bic(self) -> float:
        """`sic`, under its other name."""
        return self.sic

    @property
    def aic(self) -> float:
        """Akaike's criterion, −2 L + 2 k. Lower is better."""
        return -2 * self.loglikelihood + 2 * self.num_params

    @property
    def status(self) -> str:
        """How the optimizer ended, in words."""
        return self._results.status

    @property
    def converged(self) -> bool:
        """Whether a maximum was reached, by a filter that forgets where it started."""
        return self.status.startswith("converged")

    @cached_property
    def notes(self) -> tuple[str, ...]:
        """What the sample could not determine, and what was done about it."""
        dynamics = self._end.dynamics
        theta = dict(zip(dynamics.layout.names, self._end.thetas[0].tolist(), strict=True))
        notes = list(self._results.notes)
        for weights, bound in dynamics.limits():
            total = sum(weight * theta[name] for name, weight in weights.items())
            if total > bound - 1e-9 and not weights.keys() <= set(self._results.fixed):
                notes.append(f"stability limits {', '.join(weights)}")
        if self.persistence >= 1:
            notes.append(
                "the persistence is not below 1, so simulated paths have no long-run level"
            )
        return tuple(notes)

    @property
    def persistence(self) -> float:
        """The largest root of the model's equations, in modulus. Below 1, the model is stable."""
        return filter_of(self._end).persistence

    @property
    def std_errors(self) -> pd.Series:
        """`standard_errors()` of the default kind."""
        return self.standard_errors()

    def standard_errors(self, errors: Errors = None) -> pd.Series:
        """Give the roots of the diagonal of `covariance`.

        Args:
            errors: As in `covariance`.

        Returns:
            A value for each parameter. NaN marks one that is fixed or on a bound.
        """
        variances = np.diag(self.covariance(errors))
        values = np.sqrt(np.where(variances > 0, variances, np.nan))
        return pd.Series(values, self.params.index, name="std_error")

    def covariance(self, errors: Errors = None) -> pd.DataFrame:
        """Give the covariance of the estimates.

        Args:
            errors: "hessian" trusts the model's density. "sandwich" allows for a wrong one, and
                for what earlier stages estimated. The default is the sandwich after a
                quasi-likelihood, and else the Hessian.

        Returns:
            A square table, with the parameters' names on both sides.

        Raises:
            InputError: `errors` is neither kind.

        Examples:
            >>> from zerocast.models import Constant, ZeroIndicator
            >>> fit = ZeroIndicator(zeros=Constant()).fit([0, 100] * 50)
            >>> fit.covariance("sandwich").round(3).to_numpy().tolist()
            [[0.04]]
        """
        names = self.params.index
        return pd.DataFrame(self._covariances[self._kind(errors)], names, names, copy=True)

    @property
    def tvalues(self) -> pd.Series:
        """Each estimate over its standard error."""
        return self._coefficients(None)["z"].rename("tvalues")

    @property
    def pvalues(self) -> pd.Series:
        """For each parameter, the two-sided p-value of its being zero, by the normal law."""
        return self._coefficients(None)["p"].rename("pvalues")

    def conf_int(self, alpha: float = 0.05, errors: Errors = None) -> pd.DataFrame:
        """Give each parameter's confidence interval, by the normal law.

        Args:
            alpha: The chance that an interval misses, so 0.05 gives 95% intervals.
            errors: As in `covariance`.

        Returns:
            The columns `lower` and `upper`. They are NaN where there is no standard error.

        Raises:
            InputError: `alpha` is not between 0 and 1.

        Examples:
            >>> from zerocast.models import Constant, ZeroIndicator
            >>> fit = ZeroIndicator(zeros=Constant()).fit([0, 0, 0, 100] * 25)
            >>> fit.conf_int().loc["pi_omega"].round(2).tolist()
            [-1.55, -0.65]
        """
        if not (isinstance(alpha, Real) and 0 < alpha < 1):
            raise InputError(f"alpha must lie between 0 and 1, not {alpha!r}")
        table = self._coefficients(errors)
        reach = -special.ndtri(alpha / 2) * table["error"]
        return pd.DataFrame(
            {"lower": table["estimate"] - reach, "upper": table["estimate"] + reach}
        )

    def wald_test(self, names: Hypothesis, errors: Errors = None) -> HypothesisTest:
        """Test linear restrictions together. A parameter with no standard error is not tested.

        Args:
            names: Parameters that are all zero, as in `["alpha2", "beta2"]`; or their values, as
                in `{"beta1": 0.9}`; or equations, as in `"alpha1 + beta1 = 1"`. `MICH` also has
                the sets "inflation", "joint_inflation", "round_sizes" and "error_correction". Its
                inflation cannot be negative, which makes the test conservative.
            errors: As in `covariance`.

        Returns:
            The chi-square statistic and its p-value.

        Raises:
            InputError: A name is unknown, or the equations are not linear or not consistent.

        Examples:
            >>> from zerocast.models import Constant, ZeroIndicator
            >>> fit = ZeroIndicator(zeros=Constant()).fit([0, 0, 0, 100] * 25)
            >>> fit.wald_test("pi_omega").p_value < 0.01 < fit.wald_test({"pi_omega": -1}).p_value
            True
        """
        known = list(self._params.index)
        restrictions = read_restrictions(names, known, self._end.dynamics.groups(known))
        return wald_test(restrictions, self._params.to_numpy(), self.covariance(errors).to_numpy())

    def lr_test(self, other: "Fit[Any]", errors: Errors = None) -> HypothesisTest:
        """Test the smaller of two nested fits against the larger, by their likelihood ratio.

        Args:
            other: A fit to the same data, with some parameters fixed, left out or added.
            errors: As in `covariance`, for the larger fit. With the sandwich, the p-value is that
                of the statistic over `details["scale"]`, which allows for a wrong density.

        Returns:
            Twice the gain in log-likelihood, and its chi-square p-value.

        Raises:
            InputError: The fits are of different data or not nested, or the model's estimates do
                not maximize its log-likelihood.

        Examples:
            >>> from zerocast.models import Constant, ZeroIndicator
            >>> model, volumes = ZeroIndicator(zeros=Constant()), [0, 0, 0, 100] * 25
            >>> even = model.fit(volumes, fixed={"pi_omega": 0})
            >>> round(model.fit(volumes).lr_test(even).statistic, 1)
            26.2
        """
        if not isinstance(other, Fit):
            raise InputError(f"lr_test takes another fit, not {type(other).__name__}")
        return likelihood_ratio_test(self, other, errors)

    @property
    def forecasts(self) -> Forecast:
        """Each bar's forecast from the bars before it, oldest first, as arrays."""
        return self._end.distribution(self._predicted())

    @property
    def fitted(self) -> pd.DataFrame:
        """The path of the forecasts and their residuals, with the index of the data."""
        law = self._end.dynamics.law
        sample = evidence_of(self).sample
        predicted = self._predicted()
        columns = law.levels(predicted) | law.residuals(predicted, sample.observed)
        return pd.DataFrame(columns, sample.index)

    def filter(self) -> Filter[Forecast]:
        """Make a filter that picks up where the sample ended.

        Returns:
            A new filter at each call. Moving it leaves the fit as it is.
        """
        return filter_of(self._end.pick(0))

    def summary(self, errors: Errors = None) -> Summary:
        """Tabulate the estimates with their errors, tests and intervals, and how the fit ended.

        Args:
            errors: As in `covariance`.

        Returns:
            Text that shows itself as a table, at a prompt and in a notebook.
        """
        table = self._coefficients(errors).join(self.conf_int(errors=errors))
        head = [
            repr(self.model),
            f"{self.nobs:,} observations, log-likelihood {self.loglikelihood:,.2f}, "
            f"SIC {self.sic:,.2f}, AIC {self.aic:,.2f}",
            f"The fit {self.status}. Persistence {self.persistence:.4f}. "
            f"{self._kind(errors).title()} standard errors.",
        ]
        rows = [["", "estimate", "std. error", "z", "p-value", "2.5%", "97.5%"]]
        for name, estimate, error, z, p, lower, upper in table.itertuples():
            figures = [f"{error:.4g}", f"{z:.2f}", f"{p:.4f}", f"{lower:.4g}", f"{upper:.4g}"]
            if math.isnan(error):
                figures = ["fixed" if name in self._results.fixed else "-", "", "", "", ""]
            rows.append([name, f"{estimate:.5g}", *figures])
        notes = list(self.notes)
        if table["error"].drop(list(self._results.fixed)).isna().any():
            notes.append("a parameter with no standard error is fixed, on a bound or undetermined")
        return Summary.of(head, rows, [f"Note: {note}." for note in notes])

    def plot(self) -> "Figure":
        """Draw the data, and below them each column of `fitted`.

        Returns:
            A plotly figure. A notebook shows it, and its `write_html` saves it.

        Raises:
            InputError: The fit came from JSON, and so has no data.

        Examples:
            >>> from zerocast.models import Constant, ZeroIndicator
            >>> figure = ZeroIndicator(zeros=Constant()).fit([0, 0, 0, 100] * 25).plot()
            >>> [trace.name for trace in figure.data]
            ['data', 'p_zero', 'zero_residual']
        """
        return plot_fit(repr(self.model), evidence_of(self).sample.observed, self.fitted)

    def to_json(self) -> str:
        """Write all but the data.

        Returns:
            Text for `from_json`.
        """
        matrices = {
            kind: [[value if math.isfinite(value) else None for value in row] for row in matrix]
            for kind, matrix in self._covariances.items()
        }
        stored = {
            "params": self.params.to_dict(),
            "loglikelihood": self.loglikelihood,
            "nobs": self._results.nobs,
            "estimated": self._results.estimated,
            "status": self._results.status,
            "notes": self._results.notes,
            "errors": self._results.errors,
            "fixed": self._results.fixed,
            "covariance": matrices,
            "start": self._start.tolist(),
            "filter": store_filter(self._end),
        }
        return write_document("fit", stored)

    @classmethod
    def from_json(cls, text: str | bytes) -> "Fit[Any]":
        """Open a saved fit.

        Args:
            text: What `to_json` gave.

        Returns:
            The fit without its data, and so without `fitted` and `forecasts`.

        Raises:
            InputError: The text is not a saved fit, was edited, or holds a key that is unknown.

        Examples:
            >>> from zerocast.models import Constant, ZeroIndicator
            >>> fit = ZeroIndicator(zeros=Constant()).fit([0, 0, 0, 100] * 25)
            >>> Fit.from_json(fit.to_json()).summary() == fit.summary()
            True
        """
        return read_document("fit", text, _restore_fit)

    def __repr__(self) -> str:
        return f"<Fit of {self.model} to {self.nobs:,} observations: {self.status}>"

    def _repr_html_(self) -> str:
        return self.summary()._repr_html_()

    def _kind(self, errors: Errors) -> str:
        kind = errors or self._results.errors
        require_choice("errors", kind, _KINDS_OF_ERRORS)
        return kind

    def _coefficients(self, errors: Errors) -> pd.DataFrame:
        """Each estimate with its standard error, and the z and the p-value of its being zero."""
        table = pd.DataFrame({"estimate": self._params, "error": self.standard_errors(errors)})
        table["z"] = table["estimate"] / table["error"]
        table["p"] = 2 * special.ndtr(-table["z"].abs())
        return table

    def _predicted(self) -> PredictedState:
        evidence = evidence_of(self)
        return self._end.predicted(evidence.latents, evidence.sample.scale, evidence.sample.context)

    @cached_property
    def _params(self) -> pd.Series:
        first = self._end.pick(0)
        first.states[0] = self._start
        return params_of(first)

    @cached_property
    def _covariances(self) -> dict[str, Floats]:
        return covariances(self._end.dynamics, self._end.thetas[0], evidence_of(self))


def fit_of(
    end: FilterBatch[Any], start: Floats, results: Results, evidence: Evidence | None
) -> Fit[Any]:
    """A public fit, from its last filter, its first state, how it ended, and perhaps its data."""
    fit: Fit[Any] = Fit()
    fit._end = end
    fit._start = start
    fit._results = results
    fit._evidence = evidence
    return fit


def evidence_of(fit: Fit[Any]) -> Evidence:
    """The sample behind a fit, with its stages and its path.

    Raises:
        InputError: The fit came from JSON, which leaves those out.
    """
    if fit._evidence is None:
        raise InputError("a fit from JSON has no data; use filter().run(data)")
    return fit._evidence


def _restore_fit(stored: Mapping[str, Any]) -> Fit[Any]:
    require_keys("fit", stored, [*_STORED_KEYS, *(key for key in _LATER_KEYS if key in stored)])
    end = restore_filter(stored["filter"])
    errors = stored["errors"] if "errors" in stored else _errors_of_the_release(end.model)
    require_choice("errors", errors, _KINDS_OF_ERRORS)
    start = np.array(stored.get("start", end.states[0]), np.float64)
    if start.shape != end.states[0].shape or not np.isfinite(start).all():
        raise InputError("the saved start does not belong to the saved model")
    results = Results(
        loglikelihood=msgspec.convert(stored["loglikelihood"], float),
        nobs=msgspec.convert(stored["nobs"], int),
        estimated=msgspec.convert(stored["estimated"], int),
        status=msgspec.convert(stored["status"], str),
        notes=msgspec.convert(stored["notes"], tuple[str, ...]),
        errors=errors,
        fixed=msgspec.convert(stored.get("fixed", ()), tuple[str, ...]),
    )
    fit = fit_of(end, start, results, None)
    params = fit.params
    require_keys("fit's params", stored["params"], list(params.index))
    if not set(results.fixed) <= set(params.index):
        raise InputError("this saved fit calls a parameter fixed that it does not have")
    if not np.allclose([stored["params"][name] for name in params.index], params, 1e-9, 0):
        raise InputError("this fit's params were edited; use model.filter(params) for that")
    require_keys("fit's covariance", stored["covariance"], _KINDS_OF_ERRORS)
    fit._covariances = {
        kind: np.array(stored["covariance"][kind], float).reshape(len(params), len(params))
        for kind in _KINDS_OF_ERRORS
    }
    return fit


def _errors_of_the_release(model: "Model[Any]") -> str:
    """The default of a saved fit that names none, so that it shows the errors it showed."""
    plain = to_plain(model)
    was_quasi = (
        plain["type"] in ("log_garch", "joint_log_garch", "tracking_volume")
        or plain.get("method") == "qml"
        or plain.get("innovations") == "empirical"
    )
    return "sandwich" if was_quasi else "hessian"
