"""The latest risk of each portfolio at each horizon, as a terminal table."""

from collections.abc import Mapping
from typing import Any, NamedTuple

from rich.table import Table
from rich.text import Text

from zerocast.adapters.cli.tables import amount, cell, new_table
from zerocast.adapters.text import one_line

_LINES_AROUND_THE_ROWS = 4
_OVER = "over its limit"


class _Row(NamedTuple):
    figures: list[str]
    remarks: list[str]


class PortfolioBoard:
    """Takes portfolio messages. It shows their lowest level of risk, which a limit bounds."""

    def __init__(self) -> None:
        self._rows: dict[tuple[str, str], _Row] = {}
        self._level = "01"

    def update(self, message: Mapping[str, Any]) -> str:
        """Take a message, and return it as one line."""
        levels = (key.removeprefix("pnl_var_") for key in message)
        self._level = min(filter(str.isdecimal, levels), default=self._level)
        var, es = (message.get(f"pnl_{name}_{self._level}") for name in ("var", "es"))
        limit = message.get("limit")
        is_over = isinstance(var, int | float) and isinstance(limit, int | float) and var > limit
        remarks = [_OVER] if is_over else []
        if flag := message.get("flag"):
            remarks.append(str(flag))
        value = cell(message.get("value"), ",.0f")
        figures = [value, *map(amount, (var, es, limit)), cell(message.get("coverage"), ".0%")]
        name, horizon = str(message["portfolio"]), str(message.get("horizon"))
        self._rows[name, horizon] = _Row(figures, remarks)

        parts = [f"portfolio {name} + {horizon} {message.get('start')}"]
        parts += [f"{title} {text}" for title, text in zip(self._titles(), figures, strict=True)]
        return "  ".join([*parts, *(f"({remark})" for remark in remarks)])

    def tables(self, most: int) -> tuple[list[Table], int]:
        """One of up to `most` rows, or none, and the lines that it takes."""
        if not self._rows:
            return [], 0
        table = new_table("Horizon", *self._titles())
        table.columns[0].header = "Portfolio"
        order = sorted(self._rows, key=lambda key: (_OVER not in self._rows[key].remarks, key[0]))
        for name, horizon in order[: max(most, 1)]:
            figures, remarks = self._rows[name, horizon]
            title = Text(one_line(name))
            if remarks:
                colour = "red" if _OVER in remarks else "yellow"
                title.append(f" ({one_line(', '.join(remarks))})", colour)
            table.add_row(title, Text(one_line(horizon)), *figures)
        if table.row_count < len(order):
            table.caption = f"{table.row_count} of {len(order):,} rows shown"
        return [table], table.row_count + _LINES_AROUND_THE_ROWS + bool(table.caption)

    def _titles(self) -> list[str]:
        percent = f"{100 * float(f'0.{self._level}'):g}%"
        return ["Value", f"{percent} VaR", f"{percent} ES", "Limit", "Coverage"]
