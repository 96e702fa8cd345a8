"""Observed changes of the bid and the ask, beside draws from their forecasts."""

import math

import numpy as np

from zerocast.models.common.arrays import Floats
from zerocast.replay.report.chart import INK, Chart, columns, dots, figure, numbers

_CELLS_EACH_WAY = 6
_MOST_SPREAD_BINS = 30
_HEATMAP_STYLE = {
    "zmin": -4,
    "zmax": 0,
    "colorscale": [[0, "#eef4fa"], [0.5, "#6ba5d6"], [1, "#0b2f52"]],
    "colorbar": {
        "tickvals": [-4, -3, -2, -1, 0],
        "ticktext": ["0.01%", "0.1%", "1%", "10%", "100%"],
        "thickness": 10,
    },
}


def quote_densities(changes: Floats, draws: Floats, spread: Floats) -> list[Chart]:
    """Maps of the joint changes as observed and as forecast, and the spread that they lead to.

    Args:
        changes: The bid's and the ask's change in each bar, in ticks.
        draws: Several draws of those from their forecasts, along a further first axis.
        spread: The spread before each bar, in ticks.
    """
    usual_reach = np.quantile(np.abs(changes), 0.97)
    ticks = max(math.ceil(usual_reach / _CELLS_EACH_WAY), 1)
    width = ticks // 2 * 2 + 1  # An odd width centres a cell on zero.
    caption = f"The share of {len(changes):,} bars in each cell. The two maps should look alike."
    return [
        _joint_map("observed", changes, width, caption),
        _joint_map("forecast", draws.reshape(-1, 2), width, caption),
        _next_spread(_spread_after(spread, changes), _spread_after(spread, draws)),
    ]


def _joint_map(name: str, changes: Floats, width: int, caption: str) -> Chart:
    middles = width * np.arange(-_CELLS_EACH_WAY, _CELLS_EACH_WAY + 1)
    edges = np.append(middles, middles[-1] + width) - width / 2
    shares = np.histogram2d(changes[:, 1], changes[:, 0], [edges, edges])[0] / len(changes)
    log_shares = np.log10(np.where(shares > 0, shares, np.nan))
    heatmap = {
        "type": "heatmap",
        "x": numbers(middles),
        "y": numbers(middles),
        "z": [numbers(row) for row in log_shares],
        **_HEATMAP_STYLE,
        "text": [[f"{share:.2%}" for share in row] for row in shares],
        "hoverinfo": "x+y+text",
    }
    drawn = figure(
        [heatmap],
        {"title": "bid change in ticks", "showgrid": False},
        {"title": "ask change in ticks", "showgrid": False},
    )
    return Chart(f"quotes_{name}", f"Bid and ask together: {name}", caption, drawn)


def _spread_after(spread: Floats, changes: Floats) -> Floats:
    return spread + changes[..., 1] - changes[..., 0]


def _next_spread(observed: Floats, drawn: Floats) -> Chart:
    widest = np.quantile(observed, 0.99) + 2
    step = math.ceil(widest / _MOST_SPREAD_BINS)
    edges = np.arange(0.5, widest + step, step)
    middles = edges[:-1] + step / 2
    traces = [
        columns("observed", middles, np.histogram(observed, edges)[0] / observed.size, "#9cc2e4"),
        dots("forecast", middles, np.histogram(drawn, edges)[0] / drawn.size, INK, 7),
    ]
    shares = {"title": "share of bars", "tickformat": "~%"}
    return Chart("spread", "The next spread", "On the same bars.", figure(traces, "ticks", shares))
