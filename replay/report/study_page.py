"""The report of an in-sample study."""

from collections.abc import Iterator, Mapping, Sequence
from typing import Any

from zerocast.replay.report.chart import Chart
from zerocast.replay.report.page import Page, Section, Table, figure_cell, tests_table
from zerocast.replay.report.replay_page import Summary, data_tables
from zerocast.replay.scoring.verdict import Finding

_MOST_IN_FULL = 20
_TITLES = {"volume": "Volume", "return": "Returns", "quotes": "Bid and ask"}
_STATISTICS = {
    "bars": ("Bars", ","),
    "mean": ("Mean", ".4g"),
    "deviation": ("Deviation", ".4g"),
    "q05": ("5%", ".4g"),
    "q95": ("95%", ".4g"),
    "zero_share": ("Zeros", ".1%"),
    "ljung_box_20": ("Q(20)", ",.0f"),
    "ljung_box_100": ("Q(100)", ",.0f"),
}


def study_page(summary: Summary, charts: Mapping[str, Sequence[Chart]]) -> Page:
    sections = []
    for place, (symbol, entry) in enumerate(summary["symbols"].items()):
        head = (
            symbol,
            f"{entry['studied_bars']:,} bars studied.",
            [Finding(**f) for f in entry["verdict"]],
        )
        tables = [table for table in _tables(entry) if table.rows]
        sections.append(
            Section(*head, tables, charts[symbol]) if place < _MOST_IN_FULL else Section(*head)
        )
    settings = summary["settings"]
    subtitle = (
        "Models fitted to the very bars that they are judged on; zerocast replay judges "
        "forecasts. "
        f"Bars of {settings['interval']}, session {settings['session']}. summary.json has the "
        "same figures."
    )
    if len(sections) > _MOST_IN_FULL:
        subtitle += f" The first {_MOST_IN_FULL} symbols are shown in full."
    return Page(
        "zerocast study", subtitle, sections, summary["warnings"], None, data_tables(summary)
    )


def _tables(entry: Summary) -> Iterator[Table]:
    rows: Any = [
        [name, *(figure_cell(figures[key], form) for key, (_, form) in _STATISTICS.items())]
        for name, figures in entry["statistics"].items()
    ]
    caption = "Q is the Ljung-Box statistic. With no memory, it is about its number of lags."
    yield Table(
        "Summary statistics", caption, ["Series", *(t for t, _ in _STATISTICS.values())], rows
    )
    for name, fits in entry["fits"].items():
        best = fits[0]
        rows = [
            [
                fit["model"],
                figure_cell(fit["loglikelihood"], ",.1f"),
                figure_cell(fit["sic"], ",.1f"),
                figure_cell(fit["sic"] and fit["sic"] - best["sic"], ",.1f"),
                fit["status"],
            ]
            for fit in fits
        ]
        head = ["Specification", "Log-likelihood", "SIC", "Above the best", "Status"]
        yield Table(f"{_TITLES[name]}: rival specifications", "A lower SIC is better.", head, rows)
        rows = [
            [key, figure_cell(value), figure_cell(best["std_errors"][key])]
            for key, value in best["params"].items()
        ]
        yield Table(
            f"{_TITLES[name]}: estimates of the best",
            "",
            ["Parameter", "Estimate", "Std. error"],
            rows,
            True,
        )
    rows = [
        [
            key.split()[0],
            {"sigma": "σ", "var": "VaR", "es": "ES"}[key.split()[1]],
            *(figure_cell(ratio[k], ".3f") for k in ("mean", "q05", "q95")),
        ]
        for key, ratio in entry["risk_ratios"].items()
    ]
    caption = "Its figure over that of the best zero-adjusted model, bar by bar."
    yield Table("Ordinary GARCH", caption, ["Innovations", "Figure", "Mean", "5%", "95%"], rows)
    tests = [
        (f"{_TITLES[name]}: {kind.replace('_', ' ').replace('ljung box', 'PITs')}", test)
        for name, each in entry["tests"].items()
        for kind, test in each.items()
    ]
    yield tests_table(tests, is_folded=False)
