"""The report of an in-sample study."""

from collections.abc import Iterator, Mapping, Sequence
from typing import Any

from zerocast.replay.report.chart import Chart
from zerocast.replay.report.opening import facts
from zerocast.replay.report.page import Cells, Page, PageTable, Section, figure_cell
from zerocast.replay.report.study_charts import RATIO_NAMES
from zerocast.replay.report.tables import data_tables, tests_table
from zerocast.replay.scoring.columns import TITLES
from zerocast.replay.scoring.summary import Summary, SymbolEntry
from zerocast.replay.scoring.verdict import Finding

_MOST_SYMBOLS_IN_FULL = 20
_STATISTICS = (
    ("bars", "Bars", ","),
    ("mean", "Mean", ".4g"),
    ("deviation", "Deviation", ".4g"),
    ("q05", "5%", ".4g"),
    ("q95", "95%", ".4g"),
    ("zero_share", "Zeros", ".1%"),
    ("ljung_box_20", "Q(20)", ",.0f"),
    ("ljung_box_100", "Q(100)", ",.0f"),
)
"""Each one's key, title and format."""


def study_page(summary: Summary, charts: Mapping[str, Sequence[Chart]]) -> Page:
    """The report of a `Diagnosis`, from its summary and each symbol's charts."""
    sections = []
    for place, (symbol, entry) in enumerate(summary["symbols"].items()):
        studied = f"{entry['studied_bars']:,} bars studied."
        findings = [Finding(**finding) for finding in entry["verdict"]]
        if place < _MOST_SYMBOLS_IN_FULL:
            tables = [table for table in _tables(entry) if table.rows]
            sections.append(Section(symbol, studied, findings, tables, charts[symbol]))
        else:
            sections.append(Section(symbol, studied, findings))
    subtitle = (
        "Models fitted to the very bars that they are judged on; zerocast replay judges forecasts. "
        "summary.json has the same figures."
    )
    if len(sections) > _MOST_SYMBOLS_IN_FULL:
        subtitle += f" The first {_MOST_SYMBOLS_IN_FULL} symbols are shown in full."
    return Page(
        title="zerocast study",
        subtitle=subtitle,
        sections=sections,
        warnings=summary["warnings"],
        facts=facts(summary),
        data=data_tables(summary),
    )


def _tables(entry: SymbolEntry) -> Iterator[PageTable]:
    yield _statistics(entry)
    for target, fits in entry["fits"].items():
        yield _specifications(TITLES[target], fits)
        yield _estimates(TITLES[target], fits[0])
    yield _ordinary_garch(entry)
    tests = [
        (f"{TITLES[target]}: {kind.replace('ljung_box', 'PITs').replace('_', ' ')}", test)
        for target, by_kind in entry["tests"].items()
        for kind, test in by_kind.items()
    ]
    yield tests_table(tests, is_folded=False)


def _statistics(entry: SymbolEntry) -> PageTable:
    rows: list[Cells] = [
        [series, *(figure_cell(figures[key], form) for key, _, form in _STATISTICS)]
        for series, figures in entry["statistics"].items()
    ]
    head = ["Series", *(title for _, title, _ in _STATISTICS)]
    caption = "Q is the Ljung-Box statistic. With no memory, it is about its number of lags."
    return PageTable("Summary statistics", caption, head, rows)


def _specifications(title: str, fits: Sequence[Mapping[str, Any]]) -> PageTable:
    lowest = fits[0]["sic"]
    rows: list[Cells] = [
        [
            fit["model"],
            figure_cell(fit["loglikelihood"], ",.1f"),
            figure_cell(fit["sic"], ",.1f"),
            figure_cell(None if fit["sic"] is None else fit["sic"] - lowest, ",.1f"),
            fit["status"],
        ]
        for fit in fits
    ]
    head = ["Specification", "Log-likelihood", "SIC", "Above the best", "Status"]
    return PageTable(f"{title}: rival specifications", "A lower SIC is better.", head, rows)


def _estimates(title: str, best: Mapping[str, Any]) -> PageTable:
    rows: list[Cells] = [
        [name, figure_cell(value), figure_cell(best["std_errors"][name])]
        for name, value in best["params"].items()
    ]
    head = ["Parameter", "Estimate", "Std. error"]
    return PageTable(f"{title}: estimates of the best", "", head, rows, is_folded=True)


def _ordinary_garch(entry: SymbolEntry) -> PageTable:
    rows: list[Cells] = []
    for key, ratio in entry["risk_ratios"].items():
        law, name = key.split()
        figures = [figure_cell(ratio[figure], ".3f") for figure in ("mean", "q05", "q95")]
        rows.append([law, RATIO_NAMES[name], *figures])
    head = ["Innovations", "Figure", "Mean", "5%", "95%"]
    caption = "Its figure over that of the best zero-adjusted model, bar by bar."
    return PageTable("Ordinary GARCH", caption, head, rows)
