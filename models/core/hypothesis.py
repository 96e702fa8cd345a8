"""The result of a statistical test."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from scipy import special

from zerocast.models.common.arrays import Floats
from zerocast.models.common.summary import Summary


@dataclass(frozen=True, repr=False)
class HypothesisTest:
    """The result of a test. With too little data, the statistic and the p-value are NaN.

    Attributes:
        name: That of the test.
        null: The hypothesis that is tested, in words.
        statistic: The test's figure.
        p_value: A small one speaks against the null.
        df: The degrees of freedom, if the statistic has them.
        details: Further figures, such as the count of breaches.
        note: What qualifies the result, or why there is none.

    Examples:
        >>> from zerocast.models import Constant, ZeroIndicator
        >>> test = ZeroIndicator(zeros=Constant()).fit([0, 100] * 50).wald_test("pi_omega")
        >>> test.null, test.df, test.p_value
        ('pi_omega: all zero', 1, 1.0)
    """

    name: str
    null: str
    statistic: float
    p_value: float
    df: int | None = None
    details: Mapping[str, Any] = field(default_factory=dict)
    note: str = ""

    @classmethod
    def _chi_square(
        cls, name: str, null: str, statistic: float, df: int, **details: Any
    ) -> "HypothesisTest":
        statistic = max(float(statistic), 0.0)
        return cls(name, null, statistic, float(special.chdtrc(df, statistic)), df, details)

    @classmethod
    def _normal(cls, name: str, null: str, z: float, **details: Any) -> "HypothesisTest":
        return cls(name, null, float(z), float(2 * special.ndtr(-abs(z))), None, details)

    @classmethod
    def _undecided(cls, name: str, null: str, why: str, **details: Any) -> "HypothesisTest":
        return cls(name, null, math.nan, math.nan, None, details, f"too little data: {why}")

    def to_dict(self) -> dict[str, Any]:
        """Give the result as plain data.

        Returns:
            The texts, and the figures that are single values, with None for NaN. It suits JSON.
        """
        figures = {"statistic": self.statistic, "p_value": self.p_value, "df": self.df}
        single = {k: v for k, v in self.details.items() if np.isscalar(v)}
        plain = {k: v if v == v else None for k, v in (figures | single).items()}
        return {"name": self.name, "null": self.null, **plain, "note": self.note}

    def summary(self) -> Summary:
        """Tabulate the figures, with the verdict at 5%.

        Returns:
            Text that shows itself as a table, at a prompt and in a notebook.
        """
        figures = {"statistic": self.statistic, "df": self.df, "p-value": self.p_value}
        rows = [
            [name.replace("_", " "), f"{value:.4g}" if isinstance(value, float) else str(value)]
            for name, value in (*figures.items(), *self.details.items())
            if np.isscalar(value) and value == value
        ]
        notes = []
        if not math.isnan(self.p_value):
            notes.append("Rejected at 5%." if self.p_value < 0.05 else "Not rejected at 5%.")
        if self.note:
            notes.append(f"{self.note[:1].upper()}{self.note[1:]}.")
        return Summary.of(
            [self.name, f"Null hypothesis: {self.null}."], [["", "value"], *rows], notes
        )

    def __repr__(self) -> str:
        return str(self.summary())

    def _repr_html_(self) -> str:
        return self.summary()._repr_html_()


def quadratic_form(values: Floats, covariance: Floats) -> tuple[float, int]:
    """The squared Mahalanobis length over the directions that vary, and how many those are."""
    deviations = np.sqrt(np.maximum(np.diag(covariance), 0.0))
    varies = deviations > 0
    values = values[varies]
    deviations = deviations[varies]
    covariance = covariance[np.ix_(varies, varies)]
    spreads, directions = np.linalg.eigh(covariance / np.outer(deviations, deviations))
    kept = spreads > 1e-9
    along = directions[:, kept].T @ (values / deviations)
    return float((along**2 / spreads[kept]).sum()), int(kept.sum())


def wald(estimates: Floats, covariance: Floats, null: str) -> HypothesisTest:
    """Whether the estimates θ are all zero: θᵀ V⁻¹ θ is then chi-square."""
    statistic, df = quadratic_form(estimates, covariance)
    if not df:
        return HypothesisTest._undecided("Wald test", null, "no such parameter was estimated")
    return HypothesisTest._chi_square("Wald test", null, statistic, df)
