"""Charts of calibration, for forecasts in and out of sample."""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd
from scipy import special

from zerocast.models import HypothesisTest
from zerocast.models.diagnostics import correlations
from zerocast.models.diagnostics.serial import normal_scores
from zerocast.replay.report.chart import (
    BLUE,
    INK,
    Chart,
    band,
    columns,
    dots,
    figure,
    guide,
    line,
    numbers,
)

_BINS = 20
_LAGS = 50
_CELLS_EACH_WAY = 6


def pit_histogram(key: str, title: str, pits: pd.Series) -> Chart:
    pits = pits.dropna()
    heights = np.histogram(pits, _BINS, (0, 1))[0] * _BINS / max(len(pits), 1)
    chance = 1.96 * math.sqrt((_BINS - 1) / max(len(pits), 1))
    traces = [columns("", (np.arange(_BINS) + 0.5) / _BINS, heights)]
    traces += [guide([0, 1], [1 + side * chance] * 2) for side in (-1, 1)]
    caption = (
        "Flat is right, give or take the dashes. A U is too narrow a forecast, a hump too wide."
    )
    return Chart(f"{key}_pit", f"{title}: PIT", caption, figure(traces, "PIT", "density"))


def qq_plot(key: str, title: str, pits: Mapping[str, pd.Series]) -> Chart:
    reach = -special.ndtri(1 / max(*(each.count() for each in pits.values()), 10))
    grid = np.linspace(-reach, reach, 61)
    traces = [guide(grid[[0, -1]], grid[[0, -1]])] + [
        line(
            name * (len(pits) > 1),
            grid,
            normal_scores(each.quantile(special.ndtr(grid)).to_numpy()),
        )
        for name, each in pits.items()
    ]
    traces[1]["line"]["color"] = BLUE
    caption = (
        "The PITs as normal scores. Ends steeper than the diagonal mean tails that are too thin."
    )
    return Chart(f"{key}_qq", f"{title}: QQ plot", caption, figure(traces, "expected", "observed"))


def reliability(key: str, title: str, test: HypothesisTest) -> list[Chart]:
    if len(curve := test.details.get("curve", pd.DataFrame())) < 2:
        return []
    points = dots("", curve["forecast"], curve["observed"], BLUE, 7)
    points["error_y"] = {"array": numbers(1.96 * curve["error"]), "thickness": 1}
    ends = [curve["forecast"].min() * 0.9, min(curve["forecast"].max() * 1.1, 1)]
    axes = [{"title": name, "tickformat": "~%"} for name in ("forecast", "observed")]
    caption = "Bars grouped by their forecast. Each point should touch the diagonal."
    return [
        Chart(
            f"{key}_reliability",
            f"{title}: reliability",
            caption,
            figure([guide(ends, ends), points], *axes),
        )
    ]


def autocorrelations(key: str, title: str, series: Mapping[str, Any], caption: str) -> Chart:
    lags = np.arange(1, _LAGS + 1)
    chance = np.full(
        _LAGS, 1.96 / math.sqrt(max(*(pd.Series(s).count() for s in series.values()), 1))
    )
    traces = [line(name, lags, correlations(s, _LAGS).iloc[1:, 0]) for name, s in series.items()]
    traces += band("chance", lags, -chance, chance)
    return Chart(
        f"{key}_autocorrelation", title, caption, figure(traces, "lag in bars", "correlation")
    )


def by_time_of_day(
    key: str,
    title: str,
    unit: dict[str, Any],
    times: Any,
    table: pd.DataFrame,
    power: int = 1,
    note: str = "",
) -> Chart:
    """`table` has the columns observed and forecast, whose powers are averaged."""
    table = table.dropna() ** power
    means = table.groupby((np.minimum(times[table.index] * 26, 25).astype(int) + 0.5) / 26).mean()
    means **= 1 / power
    traces = [
        dots("observed", means.index, means["observed"], INK, 6),
        line("forecast", means.index, means["forecast"], BLUE),
    ]
    x = {
        "title": "time of day",
        "tickvals": [0, 0.5, 1],
        "ticktext": ["open", "halfway", "close"],
        "range": [-0.02, 1.02],
    }
    axis = unit | {"rangemode": "tozero"}
    caption = f"Means over all days. {note}".strip()
    return Chart(f"{key}_time_of_day", title, caption, figure(traces, x, axis))


def quote_densities(changes: Any, draws: Any, spread: Any) -> list[Chart]:
    """`draws` has some for each row of `changes`, and `spread` is the one before."""
    width = max(math.ceil(np.quantile(np.abs(changes), 0.97) / _CELLS_EACH_WAY), 1) // 2 * 2 + 1
    cells = width * np.arange(-_CELLS_EACH_WAY, _CELLS_EACH_WAY + 1)
    edges, charts = np.append(cells, cells[-1] + width) - width / 2, []
    for name, rows in (("observed", changes), ("forecast", draws.reshape(-1, 2))):
        shares = np.histogram2d(rows[:, 1], rows[:, 0], [edges, edges])[0] / len(rows)
        logs = np.log10(np.where(shares > 0, shares, np.nan))
        scale = {
            "tickvals": [-4, -3, -2, -1, 0],
            "ticktext": ["0.01%", "0.1%", "1%", "10%", "100%"],
        }
        trace: dict[str, Any] = {
            "type": "heatmap",
            "x": numbers(cells),
            "y": numbers(cells),
            "z": [*map(numbers, logs)],
        }
        trace |= {
            "zmin": -4,
            "zmax": 0,
            "colorscale": [[0, "#eef4fa"], [0.5, "#6ba5d6"], [1, "#0b2f52"]],
        }
        trace |= {
            "colorbar": scale | {"thickness": 10},
            "text": [[f"{s:.2%}" for s in row] for row in shares],
            "hoverinfo": "x+y+text",
        }
        axes = [{"title": f"{side} change in ticks", "showgrid": False} for side in ("bid", "ask")]
        caption = (
            f"The share of {len(changes):,} bars in each cell. The two maps should look alike."
        )
        charts.append(
            Chart(
                f"quotes_{name}", f"Bid and ask together: {name}", caption, figure([trace], *axes)
            )
        )
    came, drawn = (spread + rows[..., 1] - rows[..., 0] for rows in (changes, draws))
    step = math.ceil((top := np.quantile(came, 0.99) + 2) / 30)
    edges = np.arange(0.5, top + step, step)
    shares = [np.histogram(values, edges)[0] / values.size for values in (came, drawn)]
    middles = edges[:-1] + step / 2
    traces = [
        columns("observed", middles, shares[0], "#9cc2e4"),
        dots("forecast", middles, shares[1], INK, 7),
    ]
    y = {"title": "share of bars", "tickformat": "~%"}
    return [
        *charts,
        Chart("spread", "The next spread", "On the same bars.", figure(traces, "ticks", y)),
    ]
