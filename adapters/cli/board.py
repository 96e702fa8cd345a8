"""The latest forecast and status of each symbol, as a terminal table."""

import contextlib
import time
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from datetime import datetime
from typing import Any

from rich.table import Table
from rich.text import Text

from zerocast.adapters.cli.parser import one_line
from zerocast.adapters.cli.tables import amount, cell, new_table

_STATES = {"warming_up": "warming up", "outage": "outage", "halt": "halted", "resumed": ""}
_SECONDS_OF_GRACE = 3.0


@dataclass
class _Row:
    cells: list[str] = field(default_factory=list)
    state: str = ""
    stale_at: float = float("inf")
    is_told_stale: bool = False


class Board:
    def __init__(self) -> None:
        self.forecasts = 0
        self._rows: dict[str, _Row] = {}
        self._feeds_down: dict[Any, str] = {}
        self._level = "01"

    def update(self, message: Mapping[str, Any]) -> str:
        """Take a message, and return it as one line."""
        symbol, kind = message["symbol"], message.get("kind")
        if not symbol:
            self._feeds_down[str(message.get("feed"))] = str(message.get("message")) * (
                kind == "feed_down"
            )
            return str(message.get("message"))
        row = self._rows.setdefault(symbol, _Row())
        if kind is not None:
            row.state = _STATES.get(str(kind), row.state)
            return f"{symbol}: {message.get('message')}"
        self.forecasts, self._level = self.forecasts + 1, _first_level(message)
        start = str(message.get("start"))
        risks = [message.get(f"return_{measure}_{self._level}") for measure in ("var", "es")]
        row.cells = [
            start[5:].replace("T", " ").removesuffix("Z"),
            cell(message.get("volume_p_zero"), ".0%"),
            amount(message.get("volume_mean")),
            cell(message.get("return_p_zero"), ".0%"),
            *(cell(risk and 1e4 * risk, ".1f") for risk in risks),
            cell(message.get("spread_mean"), ".2f"),
        ]
        row.state = "" if row.state == "warming up" else row.state
        row.stale_at, row.is_told_stale = _stale_at(message), False
        labels = [title.replace("\n", " ") for title in self._titles()[1:]]
        return f"{symbol} {start}  " + "  ".join(map("{} {}".format, labels, row.cells[1:]))

    def newly_stale(self) -> Iterator[str]:
        for symbol, row in self._rows.items():
            if time.time() > row.stale_at and not row.is_told_stale:
                row.is_told_stale = True
                yield f"{symbol}: stale; no forecast has followed that for {row.cells[0]}"

    def table(self, most: int) -> Table:
        table, rows = new_table(*self._titles()), sorted(self._rows.items())
        states = {s: row.state or "stale" * (time.time() > row.stale_at) for s, row in rows}
        for symbol, row in sorted(rows, key=lambda item: not states[item[0]])[:most]:
            name = Text(one_line(symbol))
            name.append(f" ({states[symbol]})" * bool(states[symbol]), "yellow")
            table.add_row(name, *(Text(one_line(text)) for text in row.cells))
        shown = f", {most} of {len(rows):,} symbols shown" if len(rows) > most else ""
        lines = [
            f"{self.forecasts:,} forecasts received{shown}",
            *filter(None, self._feeds_down.values()),
        ]
        table.caption = Text("\n".join(map(one_line, lines)))
        return table

    def _titles(self) -> list[str]:
        percent = f"{100 * float(f'0.{self._level}'):g}%"
        risks = [f"{percent} {measure}\n(bp)" for measure in ("VaR", "ES")]
        return [
            "Next bar\n(UTC)",
            "P(no\ntrade)",
            "Mean\nvolume",
            "P(no\nmove)",
            *risks,
            "Spread\n(ticks)",
        ]


def _stale_at(message: Mapping[str, Any]) -> float:
    """The next one is due a bar's length after this was published."""
    with contextlib.suppress(KeyError, TypeError, ValueError):
        start, end, sent = (
            datetime.fromisoformat(message[key]) for key in ("start", "end", "published_at")
        )
        return (sent + 1.2 * (end - start)).timestamp() + _SECONDS_OF_GRACE
    return float("inf")


def _first_level(message: Mapping[str, Any]) -> str:
    levels = (key.removeprefix("return_var_") for key in message)
    return next((level for level in levels if level.isdecimal()), "01")
