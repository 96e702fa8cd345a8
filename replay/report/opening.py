"""What a report opens with: what it is of, one chart, and every grade at a glance."""

from collections.abc import Mapping, Sequence
from dataclasses import replace

import pandas as pd

from zerocast.replay.report.chart import Chart
from zerocast.replay.report.page import PageTable, TableCell, figure_cell, grade_cell
from zerocast.replay.scoring.remarks import GRADES
from zerocast.replay.scoring.summary import Summary, SymbolEntry

_MOST_SYMBOLS_NAMED = 4


def facts(summary: Summary, source: str = "") -> dict[str, str]:
    """The data's source, dates and size, by their labels."""
    entries = summary["symbols"]
    settings = summary["settings"]
    is_few = len(entries) <= _MOST_SYMBOLS_NAMED
    found = {
        "Data": source,
        "Dates": _dates(entries),
        "Symbols": ", ".join(entries) if is_few else f"{len(entries):,}",
        "Ticks used": f"{summary['ticks'].get('used', 0):,}",
        "Bars": f"{sum(entry['bars'] for entry in entries.values()):,} of {settings['interval']}",
        "Session": settings["session"],
    }
    return {label: text for label, text in found.items() if text}


def lead_chart(
    entries: Mapping[str, SymbolEntry], charts: Mapping[str, Sequence[Chart]]
) -> Chart | None:
    """The returns within their VaR of the most traded symbol that has charts, or its first."""
    charted = [symbol for symbol in entries if charts.get(symbol)]
    if not charted:
        return None
    symbol = max(charted, key=lambda symbol: entries[symbol]["trades"])
    chart = next((each for each in charts[symbol] if each.key == "returns"), charts[symbol][0])
    return replace(chart, title=f"{symbol}: {chart.title}", is_wide=True)


def grid_of_grades(entries: Mapping[str, SymbolEntry], shown: Sequence[str]) -> PageTable:
    """A row for each symbol. Those that are `shown` link to their verdicts in words."""
    titles = list(
        dict.fromkeys(found["forecast"] for entry in entries.values() for found in entry["verdict"])
    )
    links = {symbol: f"#verdict{place}" for place, symbol in enumerate(shown)}
    rows = [
        [
            TableCell(symbol, link=links.get(symbol, "")),
            figure_cell(entries[symbol]["forecasts"], ","),
            figure_cell(entries[symbol]["scores"].get("return_zero_share"), ".0%"),
            *_grades(entries[symbol], titles, with_reasons=symbol in links),
        ]
        for symbol in worst_first(entries)
    ]
    head = ["Symbol", "Bars", "No move", *titles]
    caption = "Worst first. Click a title to sort, or a symbol for the reasons."
    return PageTable("Can the forecasts be relied on?", caption, head, rows, is_sortable=True)


def worst_first(entries: Mapping[str, SymbolEntry]) -> list[str]:
    """The symbols by their worst grade, then by their second worst, and so on."""

    def grades(symbol: str) -> list[int]:
        ranks = [GRADES.index(finding["grade"]) for finding in entries[symbol]["verdict"]]
        return sorted(ranks, reverse=True)

    return sorted(entries, key=grades, reverse=True)


def _grades(entry: SymbolEntry, titles: Sequence[str], with_reasons: bool) -> list[TableCell]:
    cells = {
        found["forecast"]: grade_cell(found["grade"], found["text"] if with_reasons else "")
        for found in entry["verdict"]
    }
    return [cells.get(title, grade_cell(None)) for title in titles]


def _dates(entries: Mapping[str, SymbolEntry]) -> str:
    if not entries:
        return ""
    first = pd.Timestamp(min(entry["first_day"] for entry in entries.values()))
    last = pd.Timestamp(max(entry["last_day"] for entry in entries.values()))
    return " to ".join(f"{day.day} {day:%b %Y}" for day in sorted({first, last}))
