"""The report of a backtest, made from its summary and some symbols' charts."""

import re
from collections.abc import Mapping, Sequence

from zerocast.replay.report.chart import Chart
from zerocast.replay.report.horizon_tables import horizon_tables
from zerocast.replay.report.opening import facts, grid_of_grades, lead_chart, worst_first
from zerocast.replay.report.page import (
    Cells,
    Chapter,
    Page,
    PageTable,
    Section,
    figure_cell,
    grade_cell,
    p_value_cell,
)
from zerocast.replay.report.tables import data_tables, difference_cell, tests_table
from zerocast.replay.scoring.columns import TITLES
from zerocast.replay.scoring.summary import Summary, SymbolEntry
from zerocast.replay.scoring.verdict import Finding

_MOST_VERDICTS = 500
_SUBJECTS = TITLES | {
    "volume_p_zero": "Chance of no trade",
    "return_p_zero": "Chance of no move",
    "volume_brier": "Chance of no trade: Brier",
    "return_brier": "Chance of no move: Brier",
    "volume_pinball": "Volume: pinball",
    "volume_log_loss": "Volume: log loss",
    "return_log_loss": "Returns: log loss",
    "quotes_log_loss": "Bid and ask: log loss",
}
_RISK_KEY = re.compile(r"return_(?P<short>short_)?var_(?P<digits>\d+)_?(?P<loss>.*)")
_RISK_SUBJECTS = {"": "VaR", "pinball": "VaR: pinball", "fz_loss": "VaR and ES: FZ0"}


def replay_page(
    summary: Summary,
    charts: Mapping[str, Sequence[Chart]],
    source: str = "",
    chapters: Sequence[Chapter] = (),
) -> Page:
    """The report of a summary that has its verdicts.

    Args:
        summary: What `summary.json` holds.
        charts: The symbols that have some are shown in full.
        source: Where the ticks came from, in words.
        chapters: Those on subjects other than one symbol.
    """
    entries = summary["symbols"]
    shown = worst_first(entries)[:_MOST_VERDICTS]
    subtitle = (
        "Forecasts one bar ahead, each made from earlier ticks alone. "
        "summary.json has the same figures."
    )
    if len(charts) < len(entries):
        subtitle += f" Charts are drawn for the {len(charts)} symbols with the worst verdicts."
    return Page(
        title="zerocast backtest",
        subtitle=subtitle,
        sections=[_section(symbol, summary, charts.get(symbol)) for symbol in shown],
        warnings=summary["warnings"],
        facts=facts(summary, source),
        lead=lead_chart(entries, charts),
        overview=grid_of_grades(entries, shown),
        chapters=chapters,
        data=data_tables(summary),
    )


def _section(symbol: str, summary: Summary, charts: Sequence[Chart] | None) -> Section:
    entry = summary["symbols"][symbol]
    subtitle = f"{entry['forecasts']:,} bars forecast."
    if entry["judged_bars"] < entry["forecasts"]:
        subtitle += f" The last {entry['judged_bars']:,} are judged."
    findings = [Finding(**finding) for finding in entry["verdict"]]
    if charts is None:
        return Section(symbol, subtitle, findings)
    tests = [
        (_subject(name, kind), test)
        for name, by_kind in entry["tests"].items()
        for kind, test in by_kind.items()
    ]
    tables = [
        _comparisons(entry),
        _rivals_risk(entry),
        *horizon_tables(entry, summary["settings"]["risk_levels"]),
        tests_table(tests, is_folded=True),
    ]
    return Section(symbol, subtitle, findings, [table for table in tables if table.rows], charts)


def _subject(key: str, kind: str = "") -> str:
    """The title of what a test or a loss is of, from its keys in the summary."""
    risk = _RISK_KEY.fullmatch(key)
    if risk:
        position = "Short" if risk["short"] else "Long"
        level = float(f"0.{risk['digits']}")
        return f"{position} {100 * level:g}% {_RISK_SUBJECTS[risk['loss']]}"
    part_of_the_quotes = re.sub("_?(uniformity|ljung_box)", "", kind)
    if key == "quotes" and part_of_the_quotes:
        return part_of_the_quotes.replace("_", " ").capitalize()
    return _SUBJECTS[key]


def _comparisons(entry: SymbolEntry) -> PageTable:
    rows: list[Cells] = [
        [
            _subject(loss),
            rival,
            figure_cell(test["loss"]),
            figure_cell(test["rival_loss"]),
            difference_cell(loss, test),
            p_value_cell(test["p_value"]),
            figure_cell(test["bars"], ","),
        ]
        for loss, by_rival in entry["comparisons"].items()
        for rival, test in by_rival.items()
    ]
    head = ["Loss", "Rival", "Model's", "Rival's", "Difference", "p-value", "Bars"]
    caption = (
        "Lower is better. A difference is coloured where the Diebold-Mariano test finds it at 5%."
    )
    return PageTable("Beside the rivals, on the same bars", caption, head, rows)


def _rivals_risk(entry: SymbolEntry) -> PageTable:
    rows: list[Cells] = [
        [rival, finding["forecast"], grade_cell(finding["grade"]), finding["text"]]
        for rival, verdict in entry["rival_verdicts"].items()
        for finding in verdict
    ]
    head = ["Rival", "Forecast", "Verdict", "Why"]
    return PageTable("The rivals' risk", "Judged as the model's is.", head, rows)
