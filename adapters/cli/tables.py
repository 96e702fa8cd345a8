"""Scores as a terminal table."""

from pathlib import Path

from rich import box
from rich.table import Table
from rich.text import Text

from zerocast.adapters.cli.common import out, say, warn
from zerocast.adapters.store.results import REPORT, RESULT_TABLES, SUMMARY
from zerocast.adapters.text import describe_counts, one_line
from zerocast.replay.scoring.columns import LONG
from zerocast.replay.scoring.summary import Headlines
from zerocast.stream.targets.base import level_name

_MOST_RISK_LEVELS = 2


def print_headlines(headlines: Headlines, folder: Path) -> None:
    out.print(_scores(headlines))
    if headlines.more_symbols:
        say(f"{headlines.more_symbols:,} more symbols are in {SUMMARY}")
    if headlines.portfolios:
        out.print(_portfolios(headlines))
    say(f"Ticks: {describe_counts(headlines.ticks)}")
    if headlines.books:
        say(f"Bars with unusual quotes: {describe_counts(headlines.books)}")
    if headlines.missing_bars:
        say(f"Missing bars: {describe_counts(headlines.missing_bars)}")
    for warning in headlines.warnings:
        warn(warning)
    say(f"Verdicts on the forecasts: {describe_counts(headlines.grades)}")
    tables = [name for name in RESULT_TABLES if (folder / name).exists()]
    say(f"Wrote {', '.join(tables)}, {SUMMARY} and {REPORT} to {folder}")


def _scores(headlines: Headlines) -> Table:
    levels = headlines.risk_levels[:_MOST_RISK_LEVELS]
    table = new_table(
        "Forecasts",
        "Volume\npinball",
        "Brier,\nno trade",
        "Brier,\nno move",
        *(f"{100 * level:g}% VaR\nbreached" for level in levels),
        "Quote\nlog loss",
    )
    for symbol, entry in headlines.symbols.items():
        scores = entry["scores"]
        table.add_row(
            Text(one_line(symbol)),
            f"{entry['forecasts']:,}",
            amount(scores.get("volume_pinball")),
            cell(scores.get("volume_brier"), ".4f"),
            cell(scores.get("return_brier"), ".4f"),
            *(cell(scores.get(f"{LONG.var(level)}_breach_rate"), ".2%") for level in levels),
            cell(scores.get("quotes_log_loss"), ".3f"),
        )
    return table


def _portfolios(headlines: Headlines) -> Table:
    level = min(headlines.risk_levels)
    risks = (f"Mean {100 * level:g}% {name}" for name in ("VaR", "ES"))
    table = new_table("Horizon", "Windows", *risks, "Breached", "Coverage", subject="Portfolio")
    for name, horizons in headlines.portfolios.items():
        for horizon, backtest in horizons.items():
            figures = backtest["levels"][level_name(level)]
            table.add_row(
                Text(one_line(name)),
                horizon,
                f"{backtest['judged_windows']:,}",
                amount(figures["var"]),
                amount(figures["es"]),
                cell(figures["breach_rate"], ".2%"),
                cell(backtest["coverage"], ".1%"),
            )
    return table


def new_table(*titles: str, subject: str = "Symbol") -> Table:
    """A table with a column of names, and then columns of figures."""
    table = Table(box=box.SIMPLE_HEAD, pad_edge=False, collapse_padding=True)
    table.add_column(subject, overflow="fold")
    for title in titles:
        table.add_column(title, justify="right", no_wrap=True)
    return table


def cell(value: object, form: str, scale: float = 1) -> str:
    """A number times `scale` in a format, or a dash for anything else."""
    return format(scale * value, form) if isinstance(value, int | float) else "-"


def amount(value: object) -> str:
    """A volume, with three digits if it is small and else in whole units."""
    is_large = isinstance(value, int | float) and value >= 100
    return cell(value, ",.0f" if is_large else ".3g")
