"""Results as a table for people."""

import html
from collections.abc import Sequence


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
        return without_formulas(f"{paragraph(head)}<table>{table}</table>{paragraph(notes)}")


def without_formulas(markup: str) -> str:
    """Keep a notebook from reading the text between two dollar signs as a formula."""
    return f"<div class='tex2jax_ignore mathjax_ignore'>{markup}</div>"
