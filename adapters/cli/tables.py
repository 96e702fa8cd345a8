"""Scores and forecasts as terminal tables."""

from collections import Counter
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from rich import box
from rich.table import Table
from rich.text import Text

from zerocast.adapters.cli.common import out, say
from zerocast.adapters.cli.parser import one_line
from zerocast.stream.channels import level_name

_MOST_SYMBOLS = 40


def print_summary(summary: Mapping[str, Any], folder: Path) -> None:
    levels = summary["settings"]["risk_levels"][:2]
    table = _table(
        "Forecasts",
        "Volume\npinball",
        "Brier,\nno trade",
        "Brier,\nno move",
        *(f"{100 * level:g}% VaR\nbreached" for level in levels),
        "Quote\nlog loss",
    )
    for symbol, entry in list(summary["symbols"].items())[:_MOST_SYMBOLS]:
        scores = entry["scores"]
        table.add_row(
            Text(one_line(symbol)),
            f"{entry['forecasts']:,}",
            _amount(scores.get("volume_pinball")),
            *(_cell(scores.get(f"{name}_brier"), ".4f") for name in ("volume", "return")),
            *(_cell(scores.get(f"return_var_{level_name(q)}_breach_rate"), ".2%") for q in levels),
            _cell(scores.get("quotes_log_loss"), ".3f"),
        )
    out.print(table)
    if (more := len(summary["symbols"]) - _MOST_SYMBOLS) > 0:
        say(f"{more:,} more symbols are in summary.json")
    say(f"Ticks: {describe_counts(summary['ticks'])}")
    if summary["books"]:
        say(f"Bars with unusual quotes: {describe_counts(summary['books'])}")
    if idle := sum(entry["idle_days"] for entry in summary["symbols"].values()):
        say(f"Days with no tick for a symbol, left out of its refits and scores: {idle:,}")
    for warning in summary["warnings"]:
        say(f"Warning: {warning}")
    grades = Counter(f["grade"] for entry in summary["symbols"].values() for f in entry["verdict"])
    say(f"Verdicts on the forecasts: {describe_counts(grades)}")
    say(f"Wrote bars.parquet, forecasts.parquet, summary.json and report.html to {folder}")


def describe_counts(counts: Mapping[str, int]) -> str:
    ordered = sorted(counts.items(), key=lambda item: -item[1])
    return ", ".join(f"{n:,} {name.replace('_', ' ')}" for name, n in ordered if n) or "none"


class Board:
    """The latest forecast or status of each symbol."""

    def __init__(self) -> None:
        self.forecasts = 0
        self._rows: dict[str, list[str]] = {}

    def update(self, message: Mapping[str, Any]) -> str:
        """Take a message, and return it as one line."""
        symbol = message["symbol"]
        if "kind" in message:
            self._rows.setdefault(symbol, ["warming up"])
            return f"{symbol}: {message.get('message')}"
        self.forecasts += 1
        start = str(message.get("start"))
        risks = [
            message.get(f"return_{measure}_{_first_level(message)}") for measure in ("var", "es")
        ]
        self._rows[symbol] = row = [
            start[5:].replace("T", " ").removesuffix("Z"),
            _cell(message.get("volume_p_zero"), ".0%"),
            _amount(message.get("volume_mean")),
            _cell(message.get("return_p_zero"), ".0%"),
            *(_cell(risk and 1e4 * risk, ".1f") for risk in risks),
            _cell(message.get("spread_mean"), ".2f"),
        ]
        self._level = _first_level(message)
        labels = [title.replace("\n", " ") for title in self._titles()[1:]]
        return f"{symbol} {start}  " + "  ".join(map("{} {}".format, labels, row[1:]))

    def table(self, most: int = _MOST_SYMBOLS) -> Table:
        table = _table(*self._titles())
        for symbol in sorted(self._rows)[:most]:
            table.add_row(*(Text(one_line(cell)) for cell in (symbol, *self._rows[symbol])))
        shown = f", {most} of {len(self._rows):,} symbols shown" if len(self._rows) > most else ""
        table.caption = f"{self.forecasts:,} forecasts received{shown}"
        return table

    _level = "01"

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


def _first_level(message: Mapping[str, Any]) -> str:
    levels = (key.removeprefix("return_var_") for key in message)
    return next((level for level in levels if level.isdecimal()), "01")


def _table(*titles: str) -> Table:
    table = Table(box=box.SIMPLE_HEAD, pad_edge=False, collapse_padding=True)
    table.add_column("Symbol", overflow="fold")
    for title in titles:
        table.add_column(title, justify="right", no_wrap=True)
    return table


def _cell(value: Any, form: str) -> str:
    return format(value, form) if isinstance(value, int | float) else "-"


def _amount(value: Any) -> str:
    return _cell(value, ",.0f" if isinstance(value, int | float) and value >= 100 else ".3g")
