"""Charts as the plain data that plotly draws."""

import html
from dataclasses import dataclass
from typing import Any

import numpy as np

Trace = dict[str, Any]
INK, BLUE, PALE, RED, GREY = "#30343b", "#1f6fb2", "rgba(31,111,178,0.18)", "#c8372d", "#8b929c"
_COLOURS = [BLUE, "#e08a1e", "#2a9162", RED, "#7a5bb5", "#8a6242", "#d062a6", GREY]


@dataclass(frozen=True)
class Chart:
    key: str
    title: str
    caption: str
    figure: dict[str, Any]
    is_wide: bool = False

    def to_plotly(self) -> Any:
        import plotly.graph_objects as go  # Only notebooks need it, and it is slow to import.

        figure = go.Figure(self.figure)
        return figure.update_layout(title=html.escape(self.title), margin={"t": 90})


def figure(traces: list[Trace], x: str | dict[str, Any], y: str | dict[str, Any]) -> dict[str, Any]:
    """An axis is its title, or plotly's settings."""

    def axis(given: Any) -> dict[str, Any]:
        given = {"title": given} if isinstance(given, str) else given
        style = {"gridcolor": "#e9ebef", "zeroline": False, "automargin": True}
        return style | given | {"title": {"text": given.get("title", ""), "standoff": 8}}

    layout = {
        "xaxis": axis(x),
        "yaxis": axis(y),
        "margin": {"l": 10, "r": 10, "t": 30, "b": 10},
        "legend": {"orientation": "h", "x": 0, "y": 1, "yanchor": "bottom", "traceorder": "normal"},
        "font": {"family": "system-ui, sans-serif", "size": 12, "color": INK},
        "colorway": _COLOURS,
        "plot_bgcolor": "white",
        "bargap": 0.08,
    }
    return {"data": traces, "layout": layout}


def numbers(values: Any) -> list[Any]:
    """With five digits, which keeps the page small. NaN is a gap."""
    return [float(f"{v:.5g}") if v - v == 0 else None for v in np.asarray(values, float).tolist()]


def _trace(kind: str, name: str, x: Any, y: Any, **style: Any) -> Trace:
    # plotly reads tags in a name, and decodes entities.
    named = {"name": html.escape(name, quote=False), "showlegend": bool(name)}
    return {"type": kind, "x": numbers(x), "y": numbers(y), **named, **style}


def line(name: str, x: Any, y: Any, colour: str | None = None, **style: Any) -> Trace:
    pen = {"width": 1.6, **({"color": colour} if colour else {}), **style}
    return _trace("scatter", name, x, y, mode="lines", line=pen)


def dots(name: str, x: Any, y: Any, colour: str = INK, size: int = 4) -> Trace:
    return _trace("scatter", name, x, y, mode="markers", marker={"color": colour, "size": size})


def columns(name: str, x: Any, y: Any, colour: str = BLUE) -> Trace:
    return _trace("bar", name, x, y, marker={"color": colour})


def band(name: str, x: Any, lower: Any, upper: Any) -> list[Trace]:
    edge = {"mode": "lines", "line": {"width": 0}, "hoverinfo": "skip"}
    return [
        _trace("scatter", "", x, lower, **edge),
        _trace("scatter", name, x, upper, fill="tonexty", fillcolor=PALE, **edge),
    ]


def guide(x: Any, y: Any) -> Trace:
    return line("", x, y, GREY, dash="dash", width=1) | {"hoverinfo": "skip"}
