"""Estimates with their covariance, and the errors, intervals and tests that follow."""

from abc import ABC, abstractmethod
from functools import cached_property
from numbers import Real

import numpy as np
import pandas as pd
from scipy import special

from zerocast.models.common.arrays import Floats
from zerocast.models.common.errors import InputError
from zerocast.models.common.spec import require_choice
from zerocast.models.core.hypothesis import HypothesisTest
from zerocast.models.core.restrictions import Hypothesis, read_restrictions, wald_test
from zerocast.models.core.results import KINDS_OF_ERRORS, Errors, Results


class Estimates(ABC):
    """The part of a `Fit` that rests on the estimates being nearly normal."""

    _results: Results

    @property
    def params(self) -> pd.Series:
        """The estimates, by name. `Model.filter` and `Model.simulate` take them back."""
        return self._params.copy()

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
        restrictions = read_restrictions(names, known, self._groups(known))
        return wald_test(restrictions, self._params.to_numpy(), self.covariance(errors).to_numpy())

    def _kind(self, errors: Errors) -> str:
        kind = errors or self._results.errors
        require_choice("errors", kind, KINDS_OF_ERRORS)
        return kind

    def _coefficients(self, errors: Errors) -> pd.DataFrame:
        """Each estimate with its standard error, and the z and the p-value of its being zero."""
        table = pd.DataFrame({"estimate": self._params, "error": self.standard_errors(errors)})
        table["z"] = table["estimate"] / table["error"]
        table["p"] = 2 * special.ndtr(-table["z"].abs())
        return table

    @cached_property
    @abstractmethod
    def _params(self) -> pd.Series: ...

    @cached_property
    @abstractmethod
    def _covariances(self) -> dict[str, Floats]:
        """One of each kind."""

    @abstractmethod
    def _groups(self, names: list[str]) -> dict[str, list[str]]:
        """Sets of parameters that a Wald test can name."""
