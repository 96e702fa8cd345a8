"""Results as a table for people."""

import html
import math
from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from zerocast.models.core.fit import Fit


class Summary(str):
    """Text that shows itself without quotes at a prompt, and as a table in a notebook."""

    _parts: tuple[Sequence[str], Sequence[Sequence[str]], Sequence[str]]

    @classmethod
    def of(
        cls, head: Sequence[str], rows: Sequence[Sequence[str]], notes: Sequence[str] = ()
    ) -> "Summary":
        """The first row holds the titles, and the first column the names."""
        widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
        table = [
            "  ".join([name.ljust(widths[0]), *map(str.rjust, cells, widths[1:])]).rstrip()
            for name, *cells in rows
        ]
        summary = cls("\n\n".join("\n".join(part) for part in (head, table, notes) if part))
        summary._parts = head, rows, notes
        return summary

    def __repr__(self) -> str:
        return str(self)

    def _repr_html_(self) -> str:
        def paragraph(lines: Sequence[str]) -> str:
            return f"<p>{'<br>'.join(map(html.escape, lines))}</p>"

        def row(cells: Sequence[str], tag: str) -> str:
            name, *rest = map(html.escape, cells)
            values = "".join(f"<{tag} style='text-align:right'>{cell}</{tag}>" for cell in rest)
            return f"<tr><th style='text-align:left'>{name}</th>{values}</tr>"

        head, rows, notes = self._parts
        table = "".join(row(cells, "td" if i else "th") for i, cells in enumerate(rows))
        return f"{paragraph(head)}<table>{table}</table>{paragraph(notes)}"


def describe(fit: "Fit[Any]", kind: Any) -> Summary:
    errors = fit.standard_errors(kind)
    head = [
        repr(fit.model),
        f"{fit.nobs:,} observations, log-likelihood {fit.loglikelihood:,.2f}, SIC {fit.sic:,.2f}",
        f"The fit {fit.status}. Persistence {fit.persistence:.4f}. {kind.title()} standard errors.",
    ]
    rows = [["", "estimate", "std. error", "z"]]
    for name, value in fit.params.items():
        error = errors[name]
        spread = ["-", ""] if math.isnan(error) else [f"{error:.4g}", f"{value / error:.2f}"]
        rows.append([name, f"{value:.5g}", *spread])
    notes = list(fit.notes)
    if errors.isna().any():
        notes.append("a parameter with no standard error is fixed, on a bound or undetermined")
    return Summary.of(head, rows, [f"Note: {note}." for note in notes])
