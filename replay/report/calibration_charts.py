"""Charts of calibration, for forecasts in and out of sample."""

import math
from collections.abc import Mapping

import numpy as np
import pandas as pd
from scipy import special

from zerocast.models import HypothesisTest
from zerocast.models.common.arrays import Floats
from zerocast.models.diagnostics import correlations
from zerocast.models.diagnostics.serial import normal_scores
from zerocast.replay.report.chart import (
    BLUE,
    INK,
    NORMAL_95,
    Axis,
    Chart,
    axis_settings,
    band,
    columns,
    dots,
    figure,
    guide,
    line,
    numbers,
)

_PIT_BINS = 20
_QQ_POINTS = 61
_LAGS = 50
_PARTS_OF_THE_DAY = 26
_TIME_OF_DAY_AXIS = {
    "title": "time of day",
    "tickvals": [0, 0.5, 1],
    "ticktext": ["open", "halfway", "close"],
    "range": [-0.02, 1.02],
}


def pit_histogram(key: str, title: str, pits: pd.Series) -> Chart:
    """The density of the PITs, between the bounds that chance allows each bin."""
    pits = pits.dropna()
    count = max(len(pits), 1)
    heights = np.histogram(pits, _PIT_BINS, (0, 1))[0] * _PIT_BINS / count
    middles = (np.arange(_PIT_BINS) + 0.5) / _PIT_BINS
    chance = NORMAL_95 * math.sqrt((_PIT_BINS - 1) / count)
    traces = [
        columns("", middles, heights),
        guide([0, 1], [1 - chance, 1 - chance]),
        guide([0, 1], [1 + chance, 1 + chance]),
    ]
    caption = (
        "Flat is right, give or take the dashes. A U is too narrow a forecast, a hump too wide."
    )
    return Chart(f"{key}_pit", f"{title}: PIT", caption, figure(traces, "PIT", "density"))


def qq_plot(key: str, title: str, pits: Mapping[str, pd.Series]) -> Chart:
    """Quantiles of one or more series of PITs, on the normal scale and as far out as they reach."""
    longest = max(series.count() for series in pits.values())
    reach = -special.ndtri(1 / max(longest, 10))
    expected = np.linspace(-reach, reach, _QQ_POINTS)
    curves = []
    for name, series in pits.items():
        observed = normal_scores(series.quantile(special.ndtr(expected)).to_numpy())
        curves.append(line(name if len(pits) > 1 else "", expected, observed))
    curves[0]["line"]["color"] = BLUE
    traces = [guide([-reach, reach], [-reach, reach]), *curves]
    caption = (
        "The PITs as normal scores. Ends steeper than the diagonal mean tails that are too thin."
    )
    return Chart(f"{key}_qq", f"{title}: QQ plot", caption, figure(traces, "expected", "observed"))


def reliability(key: str, title: str, test: HypothesisTest) -> list[Chart]:
    """The curve of a reliability test, or no chart if the forecasts hardly vary."""
    curve = test.details.get("curve", pd.DataFrame())
    if len(curve) < 2:
        return []
    points = dots("", curve["forecast"], curve["observed"], BLUE, 7)
    points["error_y"] = {"array": numbers(NORMAL_95 * curve["error"]), "thickness": 1}
    ends = [curve["forecast"].min() * 0.9, min(curve["forecast"].max() * 1.1, 1)]
    drawn = figure(
        [guide(ends, ends), points],
        {"title": "forecast", "tickformat": "~%"},
        {"title": "observed", "tickformat": "~%"},
    )
    caption = "Bars grouped by their forecast. Each point should touch the diagonal."
    return [Chart(f"{key}_reliability", f"{title}: reliability", caption, drawn)]


def autocorrelations(key: str, title: str, series: Mapping[str, pd.Series], caption: str) -> Chart:
    """Of each series, with the band that chance allows."""
    lags = np.arange(1, _LAGS + 1)
    longest = max(values.count() for values in series.values())
    chance = np.full(_LAGS, NORMAL_95 / math.sqrt(max(longest, 1)))
    traces = [
        line(name, lags, correlations(values, _LAGS).iloc[1:, 0]) for name, values in series.items()
    ]
    traces += band("chance", lags, -chance, chance)
    drawn = figure(traces, "lag in bars", "correlation")
    return Chart(f"{key}_autocorrelation", title, caption, drawn)


def by_time_of_day(
    key: str,
    title: str,
    unit: Axis,
    *,
    time_of_day: pd.Series,
    observed: pd.Series | Floats,
    forecast: pd.Series,
    power: int = 1,
    note: str = "",
) -> Chart:
    """Means over each part of the day. A `power` of 2 gives root mean squares."""
    table = pd.DataFrame({"observed": observed, "forecast": forecast}).dropna()
    part = (time_of_day[table.index] * _PARTS_OF_THE_DAY).astype(int)
    middle = (part.clip(upper=_PARTS_OF_THE_DAY - 1) + 0.5) / _PARTS_OF_THE_DAY
    means = (table**power).groupby(middle).mean() ** (1 / power)
    traces = [
        dots("observed", means.index, means["observed"], INK, 6),
        line("forecast", means.index, means["forecast"], BLUE),
    ]
    drawn = figure(traces, _TIME_OF_DAY_AXIS, axis_settings(unit) | {"rangemode": "tozero"})
    return Chart(f"{key}_time_of_day", title, f"Means over all days. {note}".strip(), drawn)
