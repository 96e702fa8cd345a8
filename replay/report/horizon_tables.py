"""The tables of a symbol's horizons, from its entry in the summary."""

from zerocast.replay.report.page import Cells, PageTable, figure_cell, p_value_cell
from zerocast.replay.report.tables import difference_cell
from zerocast.replay.scoring.columns import LONG
from zerocast.replay.scoring.summary import SymbolEntry

_LOSSES = {"volume_pinball": "Volume: pinball", "var_pinball": "Long VaR: pinball"}


def horizon_tables(entry: SymbolEntry, risk_levels: list[float]) -> list[PageTable]:
    """Those that would be empty have no rows."""
    return [_calibration(entry, risk_levels), _comparisons(entry), _schedules(entry)]


def _calibration(entry: SymbolEntry, risk_levels: list[float]) -> PageTable:
    head = ["Horizon", "Windows", "Missing", "Volume PIT: p", "Return PIT: p"]
    for level in risk_levels:
        head += [f"{100 * level:g}% VaR breached", "Kupiec: p"]
    rows = []
    for name, own in entry.get("horizons", {}).items():
        p_values = {subject: test["p_value"] for subject, test in own["tests"].items()}
        row: Cells = [name, figure_cell(own["windows"], ","), figure_cell(own["missing"], ",")]
        row += [p_value_cell(p_values.get(subject)) for subject in ("volume", "return")]
        for var in map(LONG.var, risk_levels):
            row.append(figure_cell(own["breach_rates"].get(var), ".2%"))
            row.append(p_value_cell(p_values.get(var)))
        rows.append(row)
    caption = (
        "Windows overlap, so the tests take only those that lie side by side. "
        "On a grid of ticks, a right VaR is breached less often than its level."
    )
    return PageTable("Horizons", caption, head, rows)


def _comparisons(entry: SymbolEntry) -> PageTable:
    rows: list[Cells] = [
        [
            name,
            _LOSSES[loss],
            rival,
            figure_cell(test["loss"]),
            figure_cell(test["rival_loss"]),
            difference_cell(loss, test),
            p_value_cell(test["p_value"]),
            figure_cell(test["bars"], ","),
        ]
        for name, own in entry.get("horizons", {}).items()
        for loss, by_rival in own["comparisons"].items()
        for rival, test in by_rival.items()
    ]
    head = ["Horizon", "Loss", "Rival", "Model's", "Rival's", "Difference", "p-value", "Windows"]
    caption = "Lower is better. The Diebold-Mariano test takes lags that cover the overlap."
    return PageTable("Horizons beside their rivals", caption, head, rows)


def _schedules(entry: SymbolEntry) -> PageTable:
    vwap = entry.get("vwap", {"errors": {}, "days": 0})
    rows: list[Cells] = [[name, figure_cell(mean, ".2%")] for name, mean in vwap["errors"].items()]
    caption = (
        "The mean distance between an all-day order's cumulative share and the market's, "
        f"over {vwap['days']:,} days."
    )
    return PageTable("VWAP schedules", caption, ["Schedule", "Tracking error"], rows)
