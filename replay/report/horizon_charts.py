"""Charts of a symbol's horizons."""

import numpy as np
import pandas as pd

from zerocast.models.common.arrays import Floats
from zerocast.replay.horizons.days import stamps
from zerocast.replay.horizons.scores import HorizonResults
from zerocast.replay.horizons.tracking import AT_THE_OPEN, MEAN_PROFILE, REVISED
from zerocast.replay.report.chart import (
    BLUE,
    GREY,
    INK,
    ORANGE,
    Chart,
    band,
    columns,
    dots,
    figure,
    line,
)
from zerocast.replay.report.time_charts import time_axis
from zerocast.replay.scoring.columns import LONG, ReturnUnit, volume_quantile
from zerocast.stream.config.settings import resolved


def horizon_charts(results: HorizonResults, next_bar: pd.DataFrame) -> list[Chart]:
    """Those that the horizons allow, given the symbol's forecasts of the next bar."""
    charts = [_volume_fan(results), _risk_by_horizon(results, next_bar), _tracking(results)]
    return [chart for chart in charts if chart]


def _volume_fan(results: HorizonResults) -> Chart | None:
    profiles = results.profiles[results.profiles["kind"] == "continuous"]
    profiles = profiles[profiles["start"] <= results.bars["start"].max()]
    levels = sorted(level for level in results.config.volume_quantiles if level <= 0.95)
    if profiles.empty or not levels:
        return None
    closes = profiles.groupby("start")["slice_end"].max()
    origins = closes.index[closes == closes.max()]
    plan = profiles[profiles["start"] == origins[0]].sort_values("slice_start")
    bars = results.bars[results.bars["start"].between(origins[0], closes.max(), "left")]
    ends = np.append(origins[0].value, stamps(plan["slice_end"]))
    x = np.arange(len(ends))
    mean = np.append(0.0, plan["volume_mean"].cumsum())
    so_far = np.append(0.0, bars["volume"].fillna(0.0).cumsum())
    came = so_far[stamps(bars["end"]).searchsorted(ends, "right")]
    came[ends > bars["end"].max().value] = np.nan
    ahead = profiles.groupby("start")["volume_mean"].sum()[origins]
    at = ends.searchsorted(stamps(origins.to_series()), "right") - 1

    first = results.horizons[results.horizons["start"] == origins[0]]
    first = first[first["end"] <= closes.max()].sort_values("end")
    low, high = (mean * _over_the_mean(first, level, ends) for level in (levels[0], levels[-1]))
    traces = band(f"{100 * levels[0]:g}% to {100 * levels[-1]:g}%", x, low, high)
    traces.append(line("expected at the start", x, mean, BLUE))
    traces.append(line("volume so far", x, came, INK))
    traces.append(line("revised total", at, came[at] + ahead.to_numpy(), ORANGE, dash="dot"))
    times = time_axis(results.config, pd.Series(pd.to_datetime(ends, utc=True)))
    caption = "The last day. The band is exact at the horizons' ends, and interpolated between."
    drawn = figure(traces, times, "cumulative volume")
    return Chart("volume_fan", "Volume through a day", caption, drawn, is_wide=True)


def _over_the_mean(rows: pd.DataFrame, level: float, ends: Floats) -> Floats:
    ratios = rows[volume_quantile(level)] / rows["volume_mean"]
    return np.interp(ends, stamps(rows["end"]), ratios) if len(rows) else np.ones(len(ends))


def _risk_by_horizon(results: HorizonResults, next_bar: pd.DataFrame) -> Chart | None:
    config = results.config
    if not config.risk_levels:
        return None
    level = max(config.risk_levels)
    name, grid = LONG.var(level), results.days.grid
    unit = ReturnUnit.of(config.for_symbol(results.bars["symbol"].iloc[0]))
    figures = {}
    for horizon, rows in [(None, next_bar), *results.rows.items()]:
        scored = rows[rows["return_pit"].notna()]
        if scored.empty:
            continue
        bars = ((scored["end"] - scored["start"]) / pd.Timedelta(grid.bar_length)).mean()
        if horizon and not horizon.is_intraday:
            bars = horizon.length * grid.bars or np.nan
        scaled = next_bar[name].mean() * np.sqrt(bars if horizon else 1)
        came = (-scored["log_return"]).quantile(1 - level)
        figures[horizon.name if horizon else "next bar"] = (scored[name].mean(), scaled, came)
    if len(figures) < 2:
        return None
    forecast, scaled, came = unit.factor * np.array([*figures.values()]).T
    x = np.arange(len(figures))
    traces = [
        columns("mean VaR", x, forecast),
        columns("next bar's, times √time", x, scaled, GREY),
        dots("that quantile of the losses", x, came, INK, 9),
    ]
    drawn = figure(traces, {"tickvals": x.tolist(), "ticktext": [*figures]}, unit.name)
    caption = "The square root of time knows nothing of zeros, bounce, the time of day or nights."
    return Chart("var_by_horizon", f"{100 * level:g}% VaR by horizon", caption, drawn)


def _tracking(results: HorizonResults) -> Chart | None:
    errors = results.tracking
    if errors.empty:
        return None
    x = np.arange(len(errors))
    colours = {MEAN_PROFILE: GREY, AT_THE_OPEN: ORANGE, REVISED: BLUE}
    traces = [
        line(name.lower(), x, errors[name], colour) | {"mode": "lines+markers"}
        for name, colour in colours.items()
    ]
    places = np.unique(np.linspace(0, len(x) - 1, 5).astype(int))
    dates = errors.index[places].tz_convert(resolved(results.config).session.zone)
    days = {"tickvals": places.tolist(), "ticktext": dates.strftime("%d %b").tolist()}
    axis = {"title": "mean distance", "tickformat": ".1%", "rangemode": "tozero"}
    caption = "How far an all-day order's cumulative share lay from the market's, on each day."
    return Chart("vwap", "Tracking error of a VWAP schedule", caption, figure(traces, days, axis))
