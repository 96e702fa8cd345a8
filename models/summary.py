"""A fit as a table for people."""

import html
import math
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from zerocast.models.fit import Fit


class Summary(str):
    """Text that shows itself without quotes at a prompt, and in a fixed font in a notebook."""

    __slots__ = ()

    @classmethod
    def of(cls, fit: "Fit[Any]") -> "Summary":
        params, errors = fit.params, fit.std_errors
        width = max(len(name) for name in params.index)
        lines = [
            repr(fit.model),
            f"{fit.nobs:,} observations, log-likelihood {fit.loglikelihood:,.2f}, "
            f"SIC {fit.sic:,.2f}",
            f"The fit {fit.status}.",
            "",
            f"{'':{width}}  {'estimate':>11}  {'std. error':>11}  {'z':>8}",
        ]
        for name, value in params.items():
            error = errors[name]
            spread = f"{'-':>11}" if math.isnan(error) else f"{error:11.4g}  {value / error:8.2f}"
            lines.append(f"{name:{width}}  {value:11.5g}  {spread}")
        notes = list(fit.notes)
        if errors.isna().any():
            notes.append("a parameter with no standard error is fixed, on a bound or undetermined")
        return cls("\n".join([*lines, *([""] if notes else []), *(f"Note: {n}." for n in notes)]))

    def __repr__(self) -> str:
        return str(self)

    def _repr_html_(self) -> str:
        return f"<pre>{html.escape(self)}</pre>"
