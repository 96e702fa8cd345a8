"""The latest forecast and status of each symbol, as a terminal table."""

import math
import time
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from datetime import datetime
from typing import Any, TypeAlias

from rich.table import Table
from rich.text import Text

from zerocast.adapters.cli.tables import amount, cell, new_table
from zerocast.adapters.text import one_line
from zerocast.replay.scoring.columns import BASIS_POINTS

_Message: TypeAlias = Mapping[str, Any]
_INTERRUPTIONS = {"outage": "outage", "halt": "halted", "resumed": ""}
"""What each kind of status says about a symbol's bars."""
_SECONDS_OF_GRACE = 3.0


@dataclass
class _Row:
    """What is known of one symbol.

    Attributes:
        interruption: From its status messages: "outage", "halted" or nothing.
        flag: That of its latest forecast.
        overdue_at: When its next forecast should have come, in epoch seconds.
    """

    cells: list[str] = field(default_factory=list)
    is_warming_up: bool = False
    interruption: str = ""
    flag: str = ""
    overdue_at: float = math.inf
    was_reported_overdue: bool = False

    @property
    def is_overdue(self) -> bool:
        return time.time() > self.overdue_at

    @property
    def remark(self) -> str:
        trouble = self.interruption or self.flag
        if not trouble and self.is_overdue:
            trouble = "stale"
        remarks = ["warming up", trouble] if self.is_warming_up else [trouble]
        return ", ".join(filter(None, remarks))


class Board:
    """Takes forecast and status messages, which may come from any publisher."""

    def __init__(self) -> None:
        self.forecasts = 0
        self._rows: dict[str, _Row] = {}
        self._feeds_down: dict[str, str] = {}
        self._level = "01"

    def update(self, message: _Message) -> str:
        """Take a message, and return it as one line."""
        if not message["symbol"]:
            return self._take_feed_status(message)
        row = self._rows.setdefault(message["symbol"], _Row())
        if message.get("kind") is None:
            return self._take_forecast(row, message)
        kind = str(message["kind"])
        if kind == "warming_up":
            row.is_warming_up = True
        row.interruption = _INTERRUPTIONS.get(kind, row.interruption)
        return f"{message['symbol']}: {message.get('message')}"

    def newly_stale(self) -> Iterator[str]:
        """A line for each symbol whose next forecast has become overdue."""
        for symbol, row in self._rows.items():
            if row.is_overdue and not row.was_reported_overdue:
                row.was_reported_overdue = True
                yield f"{symbol}: stale; no forecast has followed that for {row.cells[0]}"

    def table(self, most: int) -> Table:
        """Up to `most` symbols, those with a remark first."""
        table = new_table(*self._titles())
        remarks = {symbol: row.remark for symbol, row in self._rows.items()}
        for symbol in sorted(remarks, key=lambda symbol: (not remarks[symbol], symbol))[:most]:
            name = Text(one_line(symbol))
            if remarks[symbol]:
                name.append(f" ({one_line(remarks[symbol])})", "yellow")
            table.add_row(name, *(Text(one_line(text)) for text in self._rows[symbol].cells))
        received = f"{self.forecasts:,} forecasts received"
        if len(self._rows) > most:
            received += f", {most} of {len(self._rows):,} symbols shown"
        table.caption = Text("\n".join(map(one_line, [received, *self._feeds_down.values()])))
        return table

    def _take_feed_status(self, message: _Message) -> str:
        feed = str(message.get("feed"))
        text = str(message.get("message"))
        if message.get("kind") == "feed_down":
            self._feeds_down[feed] = text
        else:
            self._feeds_down.pop(feed, None)
        return text

    def _take_forecast(self, row: _Row, message: _Message) -> str:
        self.forecasts += 1
        self._level = _first_risk_level(message)
        start = str(message.get("start"))
        figures = [
            cell(message.get("volume_p_zero"), ".0%"),
            amount(message.get("volume_mean")),
            cell(message.get("return_p_zero"), ".0%"),
            _risk(message, f"return_var_{self._level}"),
            _risk(message, f"return_es_{self._level}"),
            cell(message.get("spread_mean"), ".2f"),
        ]
        without_year = start[5:].replace("T", " ").removesuffix("Z")
        row.cells = [without_year, *figures]
        row.is_warming_up = False
        row.flag = str(message.get("flag") or "")
        row.overdue_at = _overdue_at(message)
        row.was_reported_overdue = False

        labels = [title.replace("\n", " ") for title in self._titles()[1:]]
        parts = [f"{message['symbol']} {start}"]
        parts += [f"{label} {figure}" for label, figure in zip(labels, figures, strict=True)]
        if row.flag:
            parts.append(f"({row.flag})")
        return "  ".join(parts)

    def _titles(self) -> list[str]:
        level = float(f"0.{self._level}")
        return [
            "Next bar\n(UTC)",
            "P(no\ntrade)",
            "Mean\nvolume",
            "P(no\nmove)",
            f"{100 * level:g}% VaR\n(bp)",
            f"{100 * level:g}% ES\n(bp)",
            "Spread\n(ticks)",
        ]


def _risk(forecast: _Message, key: str) -> str:
    """In basis points, or in price units if the symbol's returns are differences."""
    density = forecast.get("return_density")
    if isinstance(density, dict) and density.get("return_type") == "difference":
        return f"{cell(forecast.get(key), '.4g')} pts"
    return cell(forecast.get(key), ".1f", BASIS_POINTS)


def _overdue_at(forecast: _Message) -> float:
    """The next forecast is due a bar's length after this one was published."""
    try:
        length = datetime.fromisoformat(forecast["end"]) - datetime.fromisoformat(forecast["start"])
        published = datetime.fromisoformat(forecast["published_at"])
    except (KeyError, TypeError, ValueError):
        return math.inf
    return (published + 1.2 * length).timestamp() + _SECONDS_OF_GRACE


def _first_risk_level(forecast: _Message) -> str:
    """As the digits of its key, such as "01" in `return_var_01`."""
    suffixes = (key.removeprefix("return_var_") for key in forecast)
    return next((digits for digits in suffixes if digits.isdecimal()), "01")
