"""A picture of a fit."""

import html
from typing import TYPE_CHECKING

import pandas as pd

from zerocast.models.common.arrays import Floats

if TYPE_CHECKING:
    from plotly.graph_objects import Figure

_DATA_COLOUR = "#9aa5b1"
_FORECAST_COLOUR = "#1f5fa8"
_PANEL_HEIGHT = 170


def plot_fit(title: str, observed: Floats, fitted: pd.DataFrame) -> "Figure":
    """A panel for the data, and below it one for each column of `fitted`, on one axis of time."""
    # Plotly is slow to import, and most programs never draw.
    from plotly.graph_objects import Scatter
    from plotly.subplots import make_subplots

    panels = {}
    for number, series in enumerate(observed.T, start=1):
        panels["data" if observed.shape[1] == 1 else f"data, series {number}"] = series
    panels |= {name: column.to_numpy() for name, column in fitted.items()}
    figure = make_subplots(
        rows=len(panels),
        shared_xaxes=True,
        subplot_titles=[_as_text(name) for name in panels],
        vertical_spacing=0.25 / len(panels),
    )
    times = _axis(fitted.index)
    for row, (name, values) in enumerate(panels.items(), start=1):
        is_forecast = name in fitted and not name.endswith("residual")
        line = {"width": 1, "color": _FORECAST_COLOUR if is_forecast else _DATA_COLOUR}
        trace = Scatter(x=times, y=values, name=_as_text(name), mode="lines", line=line)
        figure.add_trace(trace, row=row, col=1)
    return figure.update_layout(
        title=_as_text(title),
        height=_PANEL_HEIGHT * (len(panels) + 1),
        showlegend=False,
        template="plotly_white",
    )


def _axis(index: pd.Index) -> pd.Index:
    """The data's index if it holds times or numbers, and else the number of each bar."""
    if isinstance(index, pd.PeriodIndex):
        return index.to_timestamp()
    if index.inferred_type in ("datetime64", "datetime", "date", "integer", "floating"):
        return index
    return pd.RangeIndex(len(index))


def _as_text(text: str) -> str:
    """Plotly reads tags in its texts, and formulas between dollar signs."""
    return html.escape(text, quote=False).replace("$", "&#36;")
