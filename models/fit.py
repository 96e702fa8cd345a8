"""The result of a fit."""

import math
from collections.abc import Sequence
from functools import cached_property
from typing import TYPE_CHECKING, Any, Generic, TypeVar

import numpy as np
import pandas as pd

from zerocast.models.arrays import Floats
from zerocast.models.distributions.base import Distribution
from zerocast.models.filter import Filter
from zerocast.models.likelihood import Likelihood, Sample
from zerocast.models.recursion import Path
from zerocast.models.summary import Summary

if TYPE_CHECKING:
    from zerocast.models.base import Model

Forecast = TypeVar("Forecast", bound=Distribution)


class Fit(Generic[Forecast]):
    """Estimates in the data's own unit. `Model.fit` returns one.

    Attributes:
        loglikelihood: Of the data as given, with the mass at zero.
        nobs: The number of observations that are not missing.
        status: How the optimizer ended, in words.
        notes: What the sample could not determine, and what was done about it.
    """

    loglikelihood: float
    nobs: int
    status: str
    notes: tuple[str, ...]
    _filter: Filter[Forecast]
    _stages: Sequence[Likelihood]

    @classmethod
    def _of(
        cls,
        end: Filter[Any],
        sample: Sample,
        path: Path,
        stages: Sequence[Likelihood],
        *,
        status: str,
        notes: Sequence[str],
    ) -> "Fit[Any]":
        fit = cls()
        fit._filter, fit._stages, fit.status, fit.notes = end, stages, status, tuple(notes)
        fit.loglikelihood = float(path.log_densities.sum()) - sample.log_jacobian
        fit.nobs = len(sample.values)
        return fit

    @property
    def model(self) -> "Model[Forecast]":
        return self._filter.model

    @property
    def params(self) -> pd.Series:
        return self._filter.params

    @property
    def converged(self) -> bool:
        return self.status.startswith("converged")

    @property
    def std_errors(self) -> pd.Series:
        """From the Hessian. NaN marks a parameter that is fixed or on a bound."""
        variances = np.diag(self._covariance)
        errors = np.sqrt(np.where(variances > 0, variances, np.nan))
        return pd.Series(errors, self.model._layout.names, name="std_error")

    @property
    def sic(self) -> float:
        """Schwarz's criterion, −2 L + k ln n. Lower is better."""
        estimated = {int(i) for stage in self._stages for i in stage.free}
        return -2 * self.loglikelihood + len(estimated) * math.log(self.nobs)

    def filter(self) -> Filter[Forecast]:
        """A new filter that picks up where the sample ended."""
        return Filter._of(self.model, *self._filter._bank.pick(0))

    def summary(self) -> Summary:
        """Estimates, standard errors, log-likelihood, SIC and convergence, as text."""
        return Summary.of(self)

    def __repr__(self) -> str:
        return f"<Fit of {self.model} to {self.nobs:,} observations: {self.status}>"

    @cached_property
    def _covariance(self) -> Floats:
        theta, calibration = self._filter._bank.thetas[0], self._filter._bank.calibration
        inner = np.full((len(theta), len(theta)), np.nan)
        for stage in self._stages:
            inner[np.ix_(stage.free, stage.free)] = stage.covariance(theta[stage.free], False)
        # The delta method carries it from the internal scale to the user's.
        to_user, nudges = self.model._to_user, 1e-6 * np.eye(len(theta))
        moves = [to_user(theta + h, calibration) - to_user(theta - h, calibration) for h in nudges]
        jacobian = np.array(moves).T / 2e-6
        covariance = jacobian @ np.nan_to_num(inner) @ jacobian.T
        unknown = np.isnan(np.diag(inner))
        covariance[unknown] = covariance[:, unknown] = np.nan
        return covariance
