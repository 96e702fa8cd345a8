"""One HTML file that needs nothing else. The template escapes all text."""

import json
import math
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cache
from importlib import resources
from typing import Any, NamedTuple

import jinja2

from zerocast.replay.report.chart import Chart
from zerocast.replay.scoring.verdict import GRADES, Finding


class Cell(NamedTuple):
    text: str
    order: Any = None
    """What a sortable table sorts by, if not the text."""
    style: str = ""
    link: str = ""


@dataclass(frozen=True)
class Table:
    title: str
    caption: str
    head: Sequence[str]
    rows: Sequence[Sequence[Cell | str]]
    is_folded: bool = False
    is_sortable: bool = False


@dataclass(frozen=True)
class Section:
    symbol: str
    subtitle: str
    findings: Sequence[Finding]
    tables: Sequence[Table] = ()
    charts: Sequence[Chart] = ()


@dataclass(frozen=True)
class Page:
    title: str
    subtitle: str
    sections: Sequence[Section]
    warnings: Sequence[str] = ()
    overview: Table | None = None
    data: Sequence[Table] = field(default_factory=list)

    def to_html(self) -> str:
        charts = [chart for section in self.sections for chart in section.charts]
        # Inside a script, only "<" can end the element or begin a comment.
        figures = json.dumps([c.figure for c in charts], separators=(",", ":")).replace(
            "<", "\\u003c"
        )
        plotly = resources.files("plotly").joinpath("package_data/plotly.min.js").read_text("utf-8")
        return _template().render(page=self, figures=figures, plotly=plotly if charts else "")


def figure_cell(value: Any, form: str = ".4g") -> Cell:
    if value is None or (isinstance(value, float) and math.isnan(value)):
        return Cell("\N{EN DASH}", -1e300, "number")
    form = ",.0f" if form == ".4g" and 1e4 <= abs(value) < 1e12 else form
    return Cell(format(value, form), value, "number")


def p_cell(p_value: float | None) -> Cell:
    if p_value is not None and p_value < 0.001:
        return Cell("< 0.001", p_value, "number")
    return figure_cell(p_value, ".3f")


def grade_cell(grade: str | None) -> Cell:
    return Cell(grade, GRADES.index(grade), _style(grade)) if grade else Cell("\N{EN DASH}", -1)


def tests_table(tests: Iterable[tuple[str, Mapping[str, Any]]], is_folded: bool) -> Table:
    """From what each test is of, and its `to_dict`."""
    rows: list[list[Cell | str]] = []
    for subject, test in tests:
        remark = test["note"] or (f"{test['zone']} zone" if "zone" in test else test["null"])
        figures = [
            figure_cell(test["statistic"]),
            figure_cell(test["df"], "d"),
            p_cell(test["p_value"]),
        ]
        rows.append([subject, test["name"], *figures, remark])
    head = ["Of", "Test", "Statistic", "df", "p-value", "Null hypothesis, or result"]
    caption = (
        "A small p-value speaks against the null. On many bars, it does so for a tiny flaw too."
    )
    return Table("All tests", caption, head, rows, is_folded)


def _style(grade: str) -> str:
    return f"grade grade{GRADES.index(grade)}" if grade in GRADES else "grade grade0"


@cache
def _template() -> jinja2.Template:
    environment = jinja2.Environment(
        autoescape=True, trim_blocks=True, undefined=jinja2.StrictUndefined
    )
    environment.globals |= {"style_of": _style, "Cell": Cell}
    return environment.from_string(
        resources.files(__package__).joinpath("page.html").read_text("utf-8")
    )
