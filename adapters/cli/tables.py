"""Scores as a terminal table."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

from rich import box
from rich.table import Table
from rich.text import Text

from zerocast.adapters.cli.common import out, say
from zerocast.adapters.cli.parser import one_line
from zerocast.stream.targets.channels import level_name


def print_headlines(summary: Mapping[str, Any], folder: Path) -> None:
    levels = summary["risk_levels"][:2]
    table = new_table(
        "Forecasts",
        "Volume\npinball",
        "Brier,\nno trade",
        "Brier,\nno move",
        *(f"{100 * level:g}% VaR\nbreached" for level in levels),
        "Quote\nlog loss",
    )
    for symbol, entry in summary["symbols"].items():
        scores = entry["scores"]
        table.add_row(
            Text(one_line(symbol)),
            f"{entry['forecasts']:,}",
            amount(scores.get("volume_pinball")),
            *(cell(scores.get(f"{name}_brier"), ".4f") for name in ("volume", "return")),
            *(cell(scores.get(f"return_var_{level_name(q)}_breach_rate"), ".2%") for q in levels),
            cell(scores.get("quotes_log_loss"), ".3f"),
        )
    out.print(table)
    if more := summary["more_symbols"]:
        say(f"{more:,} more symbols are in summary.json")
    say(f"Ticks: {describe_counts(summary['ticks'])}")
    if summary["books"]:
        say(f"Bars with unusual quotes: {describe_counts(summary['books'])}")
    if idle := summary["idle_days"]:
        say(f"Days with no tick for a symbol, left out of its refits and scores: {idle:,}")
    for warning in summary["warnings"]:
        say(f"Warning: {warning}")
    say(f"Verdicts on the forecasts: {describe_counts(summary['grades'])}")
    say(f"Wrote bars.parquet, forecasts.parquet, summary.json and report.html to {folder}")


def describe_counts(counts: Mapping[str, int]) -> str:
    ordered = sorted(counts.items(), key=lambda item: -item[1])
    return ", ".join(f"{n:,} {name.replace('_', ' ')}" for name, n in ordered if n) or "none"


def new_table(*titles: str) -> Table:
    table = Table(box=box.SIMPLE_HEAD, pad_edge=False, collapse_padding=True)
    table.add_column("Symbol", overflow="fold")
    for title in titles:
        table.add_column(title, justify="right", no_wrap=True)
    return table


def cell(value: Any, form: str) -> str:
    return format(value, form) if isinstance(value, int | float) else "-"


def amount(value: Any) -> str:
    return cell(value, ",.0f" if isinstance(value, int | float) and value >= 100 else ".3g")
