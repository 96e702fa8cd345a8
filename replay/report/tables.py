"""The tables that the reports of a backtest and of a study share."""

from collections.abc import Iterable, Mapping
from typing import Any

from zerocast.replay.report.page import Cells, PageTable, TableCell, figure_cell, p_value_cell
from zerocast.replay.scoring.summary import FailedRefit, Summary, SymbolEntry, missing_by_reason
from zerocast.replay.scoring.verdict import RIVAL_SIGNIFICANT

_TOTALS = ("bars", "missing_bars", "warm_up_bars", "idle_days", "refits", "failed_refits")


def tests_table(tests: Iterable[tuple[str, Mapping[str, Any]]], is_folded: bool) -> PageTable:
    """From pairs of what a test is of, and its `to_dict`."""
    rows: list[Cells] = [
        [
            subject,
            test["name"],
            figure_cell(test["statistic"]),
            figure_cell(test["df"], "d"),
            p_value_cell(test["p_value"]),
            _null_or_result(test),
        ]
        for subject, test in tests
    ]
    head = ["Of", "Test", "Statistic", "df", "p-value", "Null hypothesis, or result"]
    caption = (
        "A small p-value speaks against the null. On many bars, it does so for a tiny flaw too."
    )
    return PageTable("All tests", caption, head, rows, is_folded)


def difference_cell(loss: str, test: Mapping[str, Any]) -> TableCell:
    """Of a Diebold-Mariano test. It is coloured where the test finds the difference."""
    ours = test["loss"]
    theirs = test["rival_loss"]
    # Log and FZ0 losses have no natural zero, so their ratio would mean nothing.
    has_ratio = theirs and not loss.endswith("_loss")
    text = f"{ours / theirs - 1:+.1%}" if has_ratio else f"{ours - theirs:+.3f}"
    if test["p_value"] is None or not test["p_value"] < RIVAL_SIGNIFICANT:
        return TableCell(text, style="number")
    return TableCell(text, style="number better" if ours < theirs else "number worse")


def data_tables(summary: Summary) -> list[PageTable]:
    """What was done with the data."""
    rows_caption = "Each row was used, or left out for the reason given."
    quotes_caption = "Locked, crossed and one-sided books are not scored or learned."
    missing_caption = "It cannot be known what traded in these, so they are not taken for zeros."
    tables = [
        _counts("Rows", rows_caption, "Rows", summary["ticks"]),
        _counts("Unusual quotes", quotes_caption, "Bars", summary["books"]),
        _counts("Missing bars", missing_caption, "Reason", missing_by_reason(summary["symbols"])),
        _bars_by_symbol(summary["symbols"]),
        _failed_refits(summary["failed_refits"]),
    ]
    return [table for table in tables if table.rows]


def _null_or_result(test: Mapping[str, Any]) -> str:
    if test["note"]:
        return test["note"]
    return f"{test['zone']} zone" if "zone" in test else test["null"]


def _counts(title: str, caption: str, head: str, counts: Mapping[str, int]) -> PageTable:
    largest_first = sorted(counts, key=lambda name: -counts[name])
    rows: list[Cells] = [
        [name.replace("_", " "), figure_cell(counts[name], ",")] for name in largest_first
    ]
    return PageTable(title, caption, [head, "Count"], rows)


def _bars_by_symbol(entries: Mapping[str, SymbolEntry]) -> PageTable:
    # A study has no warm-up and no refits.
    totals = [name for name in _TOTALS if all(name in entry for entry in entries.values())]
    rows: list[Cells] = [
        [symbol, *(figure_cell(entry[name], ",") for name in totals)]
        for symbol, entry in entries.items()
    ]
    head = ["Symbol", *(name.replace("_", " ").capitalize() for name in totals)]
    caption = "An idle day has no tick. Neither it nor a missing bar is scored or learned."
    return PageTable(
        "Bars by symbol", caption, head, rows, is_folded=len(rows) > 20, is_sortable=True
    )


def _failed_refits(failures: Iterable[FailedRefit]) -> PageTable:
    rows = [[each["symbol"], each["ts"], each["message"]] for each in failures]
    head = ["Symbol", "Time", "What happened"]
    return PageTable("Failed refits", "", head, rows, is_folded=len(rows) > 10)
