"""The report of a backtest, made from its summary and some symbols' charts."""

import re
from collections.abc import Mapping, Sequence
from typing import Any

from zerocast.replay.report.chart import Chart
from zerocast.replay.report.page import (
    Cell,
    Page,
    Section,
    Table,
    figure_cell,
    grade_cell,
    p_cell,
    tests_table,
)
from zerocast.replay.scoring.verdict import GRADES, Finding

Summary = Mapping[str, Any]
_OVERVIEW_FROM = 5
_MOST_VERDICTS = 500
_SUBJECTS = {
    "volume": "Volume",
    "return": "Returns",
    "quotes": "Bid and ask",
    "volume_p_zero": "Chance of no trade",
    "return_p_zero": "Chance of no move",
    "volume_brier": "Chance of no trade: Brier",
    "return_brier": "Chance of no move: Brier",
    "volume_pinball": "Volume: pinball",
    "volume_log_loss": "Volume: log loss",
    "return_log_loss": "Returns: log loss",
    "quotes_log_loss": "Bid and ask: log loss",
}


def worst_first(symbols: Summary) -> list[str]:
    def grades(symbol: str) -> list[int]:
        return sorted((GRADES.index(f["grade"]) for f in symbols[symbol]["verdict"]), reverse=True)

    return sorted(symbols, key=grades, reverse=True)


def replay_page(summary: Summary, charts: Mapping[str, Sequence[Chart]]) -> Page:
    symbols, settings = summary["symbols"], summary["settings"]
    is_long = len(symbols) >= _OVERVIEW_FROM
    shown = worst_first(symbols)[:_MOST_VERDICTS] if is_long else list(symbols)
    subtitle = (
        "Forecasts one bar ahead, each made from earlier ticks alone. Bars of "
        f"{settings['interval']}, "
        f"session {settings['session']}. summary.json has the same figures."
    )
    if len(charts) < len(symbols):
        subtitle += f" Charts are drawn for the {len(charts)} symbols with the worst verdicts."
    return Page(
        "zerocast backtest",
        subtitle,
        [_section(symbol, symbols[symbol], charts.get(symbol)) for symbol in shown],
        summary["warnings"],
        _overview(symbols, shown) if is_long else None,
        data_tables(summary),
    )


def data_tables(summary: Summary) -> list[Table]:
    def counts(title: str, caption: str, head: str, found: Mapping[str, int]) -> Table:
        ordered = sorted(found.items(), key=lambda item: -item[1])
        rows: Any = [[name.replace("_", " "), figure_cell(count, ",")] for name, count in ordered]
        return Table(title, caption, [head, "Count"], rows)

    totals = ("bars", "missing_bars", "warm_up_bars", "idle_days", "refits", "failed_refits")
    names = tuple(
        name for name in totals if all(name in entry for entry in summary["symbols"].values())
    )
    bars: Any = [
        [symbol, *(figure_cell(entry[n], ",") for n in names)]
        for symbol, entry in summary["symbols"].items()
    ]
    failures = [
        [each["symbol"], each["ts"], each["message"]] for each in summary.get("failed_refits", ())
    ]
    tables = [
        counts(
            "Rows", "Each row was used, or left out for the reason given.", "Rows", summary["ticks"]
        ),
        counts(
            "Unusual quotes",
            "Locked, crossed and one-sided books are not scored or learned.",
            "Bars",
            summary["books"],
        ),
        Table(
            "Bars by symbol",
            "Missing bars lie in an outage or a halt, and an idle day has no tick. Neither is "
            "scored or learned.",
            ["Symbol", *(name.replace("_", " ").capitalize() for name in names)],
            bars,
            is_folded=len(bars) > 20,
            is_sortable=True,
        ),
        Table(
            "Failed refits", "", ["Symbol", "Time", "What happened"], failures, len(failures) > 10
        ),
    ]
    return [table for table in tables if table.rows]


def _section(symbol: str, entry: Summary, charts: Sequence[Chart] | None) -> Section:
    subtitle = f"{entry['forecasts']:,} bars forecast."
    if entry["judged_bars"] < entry["forecasts"]:
        subtitle += f" The last {entry['judged_bars']:,} are judged."
    findings = [Finding(**finding) for finding in entry["verdict"]]
    if charts is None:
        return Section(symbol, subtitle, findings)
    tests = [
        (_subject(name, kind), test)
        for name, each in entry["tests"].items()
        for kind, test in each.items()
    ]
    rivals: Any = [
        [name, finding["forecast"], grade_cell(finding["grade"]), finding["text"]]
        for name, verdict in entry["rival_verdicts"].items()
        for finding in verdict
    ]
    tables = [
        _comparisons(entry["comparisons"]),
        Table(
            "The rivals' risk",
            "Judged as the model's is.",
            ["Rival", "Forecast", "Verdict", "Why"],
            rivals,
        ),
        tests_table(tests, is_folded=True),
    ]
    return Section(symbol, subtitle, findings, [table for table in tables if table.rows], charts)


def _subject(name: str, kind: str = "") -> str:
    if match := re.fullmatch(r"return_(short_)?var_(\d+)_?(.*)", name):
        what = {"": "VaR", "pinball": "VaR: pinball", "fz_loss": "VaR and ES: FZ0"}[match[3]]
        return f"{'Short' if match[1] else 'Long'} {100 * float(f'0.{match[2]}'):g}% {what}"
    if name == "quotes" and (part := re.sub("_?(uniformity|ljung_box)", "", kind)):
        return part.replace("_", " ").capitalize()
    return _SUBJECTS[name]


def _comparisons(found: Summary) -> Table:
    rows: list[list[Cell | str]] = []
    for name, rivals in found.items():
        for rival, test in rivals.items():
            ours, theirs = test["loss"], test["rival_loss"]
            gap = (
                f"{ours - theirs:+.3f}"
                if name.endswith("_loss") or not theirs
                else f"{ours / theirs - 1:+.1%}"
            )
            style = "" if test["p_value"] >= 0.05 else " better" if ours < theirs else " worse"
            figures = [figure_cell(ours), figure_cell(theirs), Cell(gap, None, f"number{style}")]
            rows.append(
                [
                    _subject(name),
                    rival,
                    *figures,
                    p_cell(test["p_value"]),
                    figure_cell(test["bars"], ","),
                ]
            )
    head = ["Loss", "Rival", "Model's", "Rival's", "Difference", "p-value", "Bars"]
    caption = (
        "Lower is better. A difference is coloured where the Diebold-Mariano test finds it at 5%."
    )
    return Table("Beside the rivals, on the same bars", caption, head, rows)


def _overview(symbols: Summary, shown: list[str]) -> Table:
    titles = list(
        dict.fromkeys(f["forecast"] for entry in symbols.values() for f in entry["verdict"])
    )
    links, rows = {symbol: f"#verdict{place}" for place, symbol in enumerate(shown)}, []
    for symbol in worst_first(symbols):
        entry = symbols[symbol]
        grades = {finding["forecast"]: finding["grade"] for finding in entry["verdict"]}
        figures = [
            figure_cell(entry["forecasts"], ","),
            figure_cell(entry["scores"].get("return_zero_share"), ".0%"),
        ]
        rows.append(
            [
                Cell(symbol, link=links.get(symbol, "")),
                *figures,
                *(grade_cell(grades.get(title)) for title in titles),
            ]
        )
    head = ["Symbol", "Bars", "No move", *titles]
    return Table("Overview", "Worst first. Click a title to sort.", head, rows, is_sortable=True)
