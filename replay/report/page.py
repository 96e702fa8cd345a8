"""One HTML file that needs nothing else. The template escapes all text."""

import json
import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cache
from importlib import resources
from typing import NamedTuple, TypeAlias

import jinja2

from zerocast.replay.report.chart import Chart
from zerocast.replay.scoring.remarks import GRADES
from zerocast.replay.scoring.verdict import Finding

_DASH = "\N{EN DASH}"


class TableCell(NamedTuple):
    """A cell with more than text.

    Attributes:
        order: What a sortable table sorts by, if not the text.
        style: Its CSS classes.
        hint: What resting the pointer on it shows.
    """

    text: str
    order: float | None = None
    style: str = ""
    link: str = ""
    hint: str = ""


Cells: TypeAlias = list[TableCell | str]


@dataclass(frozen=True)
class PageTable:
    """A table of a page. A folded one opens on a click."""

    title: str
    caption: str
    head: Sequence[str]
    rows: Sequence[Sequence[TableCell | str]]
    is_folded: bool = False
    is_sortable: bool = False


@dataclass(frozen=True)
class Section:
    """What a page shows of one symbol."""

    symbol: str
    subtitle: str
    findings: Sequence[Finding]
    tables: Sequence[PageTable] = ()
    charts: Sequence[Chart] = ()


@dataclass(frozen=True)
class Chapter:
    """What a page shows of a subject that is not one symbol, such as the portfolios."""

    title: str
    caption: str = ""
    tables: Sequence[PageTable] = ()
    charts: Sequence[Chart] = ()


@dataclass(frozen=True)
class Page:
    """A whole report.

    Attributes:
        facts: What the report is of, as texts by their labels.
        lead: The chart that the page opens with.
        overview: The grid of all symbols' grades.
        chapters: They stand between the verdicts and the symbols' charts.
        data: The tables at the end, which say what was done with the data.
    """

    title: str
    subtitle: str
    sections: Sequence[Section]
    warnings: Sequence[str] = ()
    facts: Mapping[str, str] = field(default_factory=dict)
    lead: Chart | None = None
    overview: PageTable | None = None
    chapters: Sequence[Chapter] = ()
    data: Sequence[PageTable] = ()

    def to_html(self) -> str:
        figures = [chart.figure for chart in self._charts()]
        # Inside a script, only "<" can end the element or begin a comment.
        as_json = json.dumps(figures, separators=(",", ":")).replace("<", "\\u003c")
        plotly = _read("plotly", "package_data/plotly.min.js") if figures else ""
        return _template().render(page=self, figures=as_json, plotly=plotly)

    def _charts(self) -> Iterator[Chart]:
        """In the order in which the template places them."""
        if self.lead:
            yield self.lead
        for chapter in self.chapters:
            yield from chapter.charts
        for section in self.sections:
            yield from section.charts


def figure_cell(value: float | None, form: str = ".4g") -> TableCell:
    """A number in a format, or a dash that sorts before all numbers."""
    if value is None or math.isnan(value):
        return TableCell(_DASH, -1e300, "number")
    if form == ".4g" and 1e4 <= abs(value) < 1e12:
        form = ",.0f"
    return TableCell(format(value, form), value, "number")


def p_value_cell(p_value: float | None) -> TableCell:
    if p_value is not None and p_value < 0.001:
        return TableCell("< 0.001", p_value, "number")
    return figure_cell(p_value, ".3f")


def grade_cell(grade: str | None, why: str = "") -> TableCell:
    if grade is None:
        return TableCell(_DASH, -1)
    return TableCell(grade, GRADES.index(grade), _style_of(grade), hint=why)


def _style_of(grade: str) -> str:
    return f"grade grade{GRADES.index(grade) if grade in GRADES else 0}"


def _read(package: str, name: str) -> str:
    return resources.files(package).joinpath(name).read_text("utf-8")


@cache
def _template() -> jinja2.Template:
    environment = jinja2.Environment(
        autoescape=True, trim_blocks=True, undefined=jinja2.StrictUndefined
    )
    environment.globals |= {"style_of": _style_of, "TableCell": TableCell}
    return environment.from_string(_read("zerocast.replay.report", "page.html"))
