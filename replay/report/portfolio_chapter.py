"""A report's chapter on one portfolio."""

from typing import Any

import numpy as np
import pandas as pd

from zerocast.replay.report.calibration_charts import pit_histogram
from zerocast.replay.report.chart import (
    BLUE,
    INK,
    ORANGE,
    RED,
    Chart,
    dots,
    figure,
    guide,
    line,
)
from zerocast.replay.report.page import (
    Cells,
    Chapter,
    PageTable,
    TableCell,
    figure_cell,
    grade_cell,
)
from zerocast.replay.report.time_charts import time_axis
from zerocast.replay.scoring.portfolios import PortfolioResults, scored_rows
from zerocast.stream import Config
from zerocast.stream.targets.base import level_name

_LAST_WINDOWS = 1500
_MOST_HORIZONS_DRAWN = 3
_FEWEST_PITS = 100
_MOST_EXITS_DRAWN = 1500


def portfolio_chapter(results: PortfolioResults, config: Config) -> Chapter:
    """Its backtests and contributors as tables, and its profits and exits as charts."""
    entry = results.entry
    judged = [name for name, each in entry["horizons"].items() if each["judged_windows"]]
    windows = {name: scored_rows(results.rows[results.rows["horizon"] == name]) for name in judged}
    charts = [_profits(name, windows[name], config) for name in judged[:_MOST_HORIZONS_DRAWN]]
    if entry["exits"]["exits"]:
        charts.append(_exit_times(results))
    charts += [
        pit_histogram(f"pnl_{name}", f"Profit, {name}", windows[name]["pnl_pit"])
        for name in judged
        if len(windows[name]) >= _FEWEST_PITS
    ]
    count = entry["positions"]
    caption = f"{count:,} position{'s' * (count != 1)}. Amounts are in the prices' currency."
    tables = [
        table for table in (_backtests(entry), _contributors(entry), _exits(entry)) if table.rows
    ]
    return Chapter(f"Portfolio {results.name}", caption, tables, charts)


def _backtests(entry: dict[str, Any]) -> PageTable:
    rows: list[Cells] = [
        [
            horizon,
            f"{100 * float(f'0.{digits}'):g}%",
            figure_cell(figures["var"]),
            figure_cell(figures["es"]),
            figure_cell(backtest["coverage"], ".1%"),
            grade_cell(figures["grade"]),
            figures["text"],
        ]
        for horizon, backtest in entry["horizons"].items()
        for digits, figures in backtest["levels"].items()
    ]
    head = ["Horizon", "Level", "Mean VaR", "Mean ES", "Coverage", "Verdict", "Why"]
    caption = (
        "Only windows that do not overlap are tested. Coverage is the share of the book that had "
        "sound forecasts of its own."
    )
    return PageTable("Backtests", caption, head, rows)


def _contributors(entry: dict[str, Any]) -> PageTable:
    largest = entry["contributors"]
    horizons = list(next(iter(largest.values()))["es_share"]) if largest else []
    rows: list[Cells] = [
        [
            symbol,
            figure_cell(each["value"]),
            *(figure_cell(each["es_share"][name], ".1%") for name in horizons),
        ]
        for symbol, each in largest.items()
    ]
    head = ["Symbol", "Mean value", *(f"Share of the ES, {name}" for name in horizons)]
    caption = "Over the whole run. A position with a negative share hedges the others."
    return PageTable("The largest contributors", caption, head, rows, is_sortable=True)


def _exits(entry: dict[str, Any]) -> PageTable:
    def cells(scores: dict[str, Any]) -> list[TableCell]:
        shares = (scores[key] for key in ("done_by_q50", "done_by_q95", "exit_var_05_breach_rate"))
        return [figure_cell(scores["exits"], ","), *(figure_cell(each, ".1%") for each in shares)]

    rows: list[Cells] = [[symbol, *cells(each)] for symbol, each in entry["contributors"].items()]
    if len(rows) > 1:
        rows.append(["All of these", *cells(entry["exits"])])
    head = ["Symbol", "Exits", "Done by the median", "Done by the 95% time", "5% VaR breached"]
    caption = (
        "Each exit is traded on paper against the volume that came, with no market impact. "
        "About 50%, 95% and 5% are right. Exits overlap, so a short run says little of long ones."
    )
    return PageTable("Exits", caption, head, rows)


def _profits(horizon: str, windows: pd.DataFrame, config: Config) -> Chart:
    rows = windows.tail(_LAST_WINDOWS).reset_index(drop=True)
    level = min(config.risk_levels)
    var, es = (rows[f"pnl_{kind}_{level_name(level)}"] for kind in ("var", "es"))
    breaches = rows["pnl"][-rows["pnl"] > var]
    traces = [
        line(f"{100 * level:g}% ES", rows.index, -es, ORANGE, width=1),
        line(f"{100 * level:g}% VaR", rows.index, -var, BLUE),
        dots("profit", rows.index, rows["pnl"], INK, 3),
        dots("breach", breaches.index, breaches, RED, 8),
    ]
    drawn = figure(traces, time_axis(config, rows["start"]), "profit")
    caption = (
        f"The last {len(rows):,} windows. Up to {level * len(rows):.1f} breaches are expected, "
        f"and {len(breaches)} came."
    )
    return Chart(f"pnl_{horizon}", f"Profit and loss, {horizon}", caption, drawn, is_wide=True)


def _exit_times(results: PortfolioResults) -> Chart:
    exits = results.exits[np.isfinite(results.exits["exit_seconds"])]
    exits = exits.iloc[:: len(exits) // _MOST_EXITS_DRAWN + 1]
    forecast, came = exits["exit_seconds_q50"] / 60, exits["exit_seconds"] / 60
    is_late = exits["exit_seconds"] > exits["exit_seconds_q95"]
    span = [forecast.min(), forecast.max()]
    traces = [
        dots("in time", forecast[~is_late], came[~is_late], BLUE, 3),
        dots("after the 95% time", forecast[is_late], came[is_late], RED, 4),
        guide(span, span),
    ]
    x, y = (
        {"title": title, "type": "log"} for title in ("median forecast, minutes", "came, minutes")
    )
    caption = "In open time. Half of the exits should lie below the dashes."
    return Chart("exits", "Exit times", caption, figure(traces, x, y))
