"""The result of a fit."""

import math
from functools import cached_property, partial
from typing import TYPE_CHECKING, Any, Generic

import numpy as np
import pandas as pd

from zerocast.models.common.arrays import Floats
from zerocast.models.common.documents import read_document, write_document
from zerocast.models.common.errors import InputError
from zerocast.models.common.summary import Summary
from zerocast.models.core.covariance import covariances
from zerocast.models.core.estimates import Estimates
from zerocast.models.core.filter import Filter, filter_of
from zerocast.models.core.filter_batch import FilterBatch
from zerocast.models.core.fit_summary import summary_of
from zerocast.models.core.hypothesis import HypothesisTest
from zerocast.models.core.law import Forecast, PredictedState
from zerocast.models.core.likelihood_ratio import likelihood_ratio_test
from zerocast.models.core.plot import plot_fit
from zerocast.models.core.results import Errors, Evidence, Results
from zerocast.models.core.round_trip import params_of
from zerocast.models.core.stored_fit import restore_fit, store_fit

if TYPE_CHECKING:
    from plotly.graph_objects import Figure

    from zerocast.models.core.model import Model


class Fit(Estimates, Generic[Forecast]):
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
    _evidence: Evidence | None

    @property
    def model(self) -> "Model[Forecast]":
        """The specification, with any choice that it left to the data made."""
        return self._end.model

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
        return summary_of(self, errors)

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
        return write_document("fit", store_fit(self))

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
        return read_document("fit", text, partial(restore_fit, Fit()))

    def __repr__(self) -> str:
        return f"<Fit of {self.model} to {self.nobs:,} observations: {self.status}>"

    def _repr_html_(self) -> str:
        return self.summary()._repr_html_()

    def _predicted(self) -> PredictedState:
        evidence = evidence_of(self)
        return self._end.predicted(evidence.latents, evidence.sample.scale, evidence.sample.context)

    def _groups(self, names: list[str]) -> dict[str, list[str]]:
        return self._end.dynamics.groups(names)

    @cached_property
    def _params(self) -> pd.Series:
        first = self._end.pick(0)
        first.states[0] = self._start
        return params_of(first)

    @cached_property
    def _covariances(self) -> dict[str, Floats]:
        return covariances(self._end.dynamics, self._end.thetas[0], evidence_of(self))


def fit_of(end: FilterBatch[Any], start: Floats, results: Results, evidence: Evidence) -> Fit[Any]:
    """A public fit, from its last filter, its first state, how it ended, and its data."""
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
