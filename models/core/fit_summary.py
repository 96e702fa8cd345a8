"""A fit as a table to read."""

import math
from typing import TYPE_CHECKING, Any

from zerocast.models.common.summary import Summary
from zerocast.models.core.results import Errors

if TYPE_CHECKING:
    from zerocast.models.core.fit import Fit


def summary_of(fit: "Fit[Any]", errors: Errors) -> Summary:
    """How the fit ended, a row for each parameter, and the notes."""
    table = fit._coefficients(errors).join(fit.conf_int(errors=errors))
    head = [
        repr(fit.model),
        f"{fit.nobs:,} observations, log-likelihood {fit.loglikelihood:,.2f}, "
        f"SIC {fit.sic:,.2f}, AIC {fit.aic:,.2f}",
        f"The fit {fit.status}. Persistence {fit.persistence:.4f}. "
        f"{fit._kind(errors).title()} standard errors.",
    ]
    rows = [["", "estimate", "std. error", "z", "p-value", "2.5%", "97.5%"]]
    for name, estimate, error, z, p, lower, upper in table.itertuples():
        figures = [f"{error:.4g}", f"{z:.2f}", f"{p:.4f}", f"{lower:.4g}", f"{upper:.4g}"]
        if math.isnan(error):
            figures = ["fixed" if name in fit._results.fixed else "-", "", "", "", ""]
        rows.append([name, f"{estimate:.5g}", *figures])
    notes = list(fit.notes)
    if table["error"].drop(list(fit._results.fixed)).isna().any():
        notes.append("a parameter with no standard error is fixed, on a bound or undetermined")
    return Summary.of(head, rows, [f"Note: {note}." for note in notes])
