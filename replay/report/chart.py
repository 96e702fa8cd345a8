"""Charts as the plain data that plotly draws."""

import html
import math
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, TypeAlias

import numpy as np
from numpy.typing import ArrayLike

if TYPE_CHECKING:
    from plotly.graph_objects import Figure

Trace: TypeAlias = dict[str, Any]
Axis: TypeAlias = str | dict[str, Any]
"""An axis's title, or plotly's settings for it."""

NORMAL_95 = 1.96
"""Half the width of a 95% band, in standard errors."""

INK = "#30343b"
GREY = "#8b929c"
BLUE = "#1f6fb2"
ORANGE = "#e08a1e"
RED = "#c8372d"
_PALE_BLUE = "rgba(31,111,178,0.18)"
_COLOURS = [BLUE, ORANGE, "#2a9162", RED, "#7a5bb5", "#8a6242", "#d062a6", GREY]


@dataclass(frozen=True)
class Chart:
    """One chart of a report.

    Attributes:
        key: Its name in the dict that `plots` returns.
        figure: From the function `figure`.
        is_wide: Whether it takes the whole width of the page.
    """

    key: str
    title: str
    caption: str
    figure: dict[str, Any]
    is_wide: bool = False

    def to_plotly(self) -> "Figure":
        # Only notebooks need plotly's classes, which are slow to import.
        from plotly.graph_objects import Figure

        return Figure(self.figure).update_layout(title=html.escape(self.title), margin={"t": 90})


def figure(traces: list[Trace], x: Axis, y: Axis) -> dict[str, Any]:
    """Traces on two axes, in the report's style."""
    layout = {
        "xaxis": _styled(x),
        "yaxis": _styled(y),
        "margin": {"l": 10, "r": 10, "t": 30, "b": 10},
        "legend": {"orientation": "h", "x": 0, "y": 1, "yanchor": "bottom", "traceorder": "normal"},
        "font": {"family": "system-ui, sans-serif", "size": 12, "color": INK},
        "colorway": _COLOURS,
        "plot_bgcolor": "white",
        "bargap": 0.08,
    }
    return {"data": traces, "layout": layout}


def axis_settings(axis: Axis) -> dict[str, Any]:
    return {"title": axis} if isinstance(axis, str) else axis


def numbers(values: ArrayLike) -> list[float | None]:
    """Rounded to five digits, which keeps the page small. What is not finite leaves a gap."""
    return [
        float(f"{value:.5g}") if math.isfinite(value) else None
        for value in np.asarray(values, float).tolist()
    ]


def line(
    name: str, x: ArrayLike, y: ArrayLike, colour: str | None = None, **style: str | float
) -> Trace:
    """Like every trace, it is in the legend only if it has a name."""
    pen: dict[str, str | float] = {"width": 1.6}
    if colour:
        pen["color"] = colour
    return _trace("scatter", name, x, y) | {"mode": "lines", "line": pen | style}


def dots(name: str, x: ArrayLike, y: ArrayLike, colour: str = INK, size: int = 4) -> Trace:
    marker = {"color": colour, "size": size}
    return _trace("scatter", name, x, y) | {"mode": "markers", "marker": marker}


def columns(name: str, x: ArrayLike, y: ArrayLike, colour: str = BLUE) -> Trace:
    return _trace("bar", name, x, y) | {"marker": {"color": colour}}


def band(name: str, x: ArrayLike, lower: ArrayLike, upper: ArrayLike) -> list[Trace]:
    """The shaded area between two curves."""
    edge = {"mode": "lines", "line": {"width": 0}, "hoverinfo": "skip"}
    fill = {"fill": "tonexty", "fillcolor": _PALE_BLUE}
    return [_trace("scatter", "", x, lower) | edge, _trace("scatter", name, x, upper) | fill | edge]


def guide(x: ArrayLike, y: ArrayLike) -> Trace:
    """A dashed line that shows where a perfect forecast would lie."""
    return line("", x, y, GREY, dash="dash", width=1) | {"hoverinfo": "skip"}


def _styled(axis: Axis) -> dict[str, Any]:
    settings = axis_settings(axis)
    style = {"gridcolor": "#e9ebef", "zeroline": False, "automargin": True}
    return style | settings | {"title": {"text": settings.get("title", ""), "standoff": 8}}


def _trace(kind: str, name: str, x: ArrayLike, y: ArrayLike) -> Trace:
    return {
        "type": kind,
        "x": numbers(x),
        "y": numbers(y),
        "name": html.escape(name, quote=False),  # Plotly reads tags, and decodes entities.
        "showlegend": bool(name),
    }
