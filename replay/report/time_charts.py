"""Charts of a backtest over time."""

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
import pandas as pd

from zerocast.replay.report.chart import (
    BLUE,
    INK,
    ORANGE,
    RED,
    Chart,
    band,
    dots,
    figure,
    line,
)
from zerocast.replay.scoring.columns import (
    LONG,
    RETURN,
    SHORT,
    VOLUME,
    ReturnUnit,
    SeriesWithZeros,
    volume_quantile,
)
from zerocast.replay.scoring.losses import BREACH_MARGIN
from zerocast.replay.scoring.symbol_results import SymbolResults
from zerocast.stream import Config
from zerocast.stream.config.settings import resolved
from zerocast.stream.market.times import SECOND
from zerocast.stream.refit.messages import FULL
from zerocast.stream.targets import TARGETS

SHARE_AXIS = {"title": "share of bars", "tickformat": "~%", "rangemode": "tozero"}
_LAST_BARS = 780
_POINTS_OVER_THE_RUN = 200
_DYNAMIC_PARAMETERS = r"(alpha|beta|pi_rho|zeta)\d*$|^(size|pi_share)_"


def latest_volumes(results: SymbolResults) -> Chart:
    """The last bars' volumes, with their forecast mean and a band of quantiles."""
    rows = _latest(results, VOLUME)
    levels = sorted(results.config.volume_quantiles)
    levels = [level for level in levels if level <= 0.95] or levels
    top = rows["volume"].quantile(0.99)
    traces = []
    if levels:
        low = rows[volume_quantile(levels[0])]
        high = rows[volume_quantile(levels[-1])]
        traces += band(f"{100 * levels[0]:g}% to {100 * levels[-1]:g}%", rows.index, low, high)
        top = max(top, high.quantile(0.98))
    traces.append(dots("volume", rows.index, rows["volume"], INK, 3))
    traces.append(line("forecast mean", rows.index, rows["volume_mean"], BLUE))
    top = float(top or 1)
    volume_axis = {"title": "volume", "range": [-0.02 * top, 1.15 * top]}
    drawn = figure(traces, time_axis(results.config, rows["start"]), volume_axis)
    caption = f"The last {len(rows):,} bars. Double-click to see the largest volumes too."
    return Chart("volume", "Volume and its forecast", caption, drawn, is_wide=True)


def latest_returns(results: SymbolResults) -> Chart:
    """The last bars' returns, between the long and the short VaR of the lowest level."""
    rows = _latest(results, RETURN)
    unit = ReturnUnit.of(results.config.for_symbol(results.symbol))
    level = min(results.config.risk_levels)
    returns = unit.factor * rows["log_return"]
    lower = -unit.factor * rows[LONG.var(level)]
    upper = unit.factor * rows[SHORT.var(level)]
    breaches = returns[(returns < lower * BREACH_MARGIN) | (returns > upper * BREACH_MARGIN)]
    traces = [
        *band(f"within the {100 * level:g}% VaR, long and short", rows.index, lower, upper),
        dots("return", rows.index, returns, INK, 3),
        dots("breach", breaches.index, breaches, RED, 8),
    ]
    drawn = figure(traces, time_axis(results.config, rows["start"]), unit.name)
    caption = (
        f"The last {len(rows):,} bars. Up to {2 * level * len(rows):.0f} breaches are expected, "
        f"and {len(breaches)} came."
    )
    return Chart("returns", "Returns, VaR and breaches", caption, drawn, is_wide=True)


def zeros_over_time(results: SymbolResults, forecast_series: Sequence[SeriesWithZeros]) -> Chart:
    """The forecast and the observed share of zeros, over the whole run."""
    rows = results.rows
    bars_in_a_point = max(len(rows) // _POINTS_OVER_THE_RUN, 10)
    traces = []
    for series, colour in zip(forecast_series, (BLUE, ORANGE), strict=False):
        scored = rows[rows[series.pit].notna()]
        table = pd.DataFrame(
            {
                "bar": scored.index,
                "forecast": scored[series.p_zero],
                "observed": scored[series.outcome] == 0,
            }
        )
        means = table.groupby(scored.index // bars_in_a_point).mean()
        name = series.zero_means
        traces.append(line(f"{name}: forecast", means["bar"], means["forecast"], colour))
        traces.append(dots(f"{name}: observed", means["bar"], means["observed"], colour))
    drawn = figure(traces, time_axis(results.config, rows["start"]), SHARE_AXIS)
    caption = f"The whole run, as means of {bars_in_a_point:,} bars."
    return Chart("zeros", "Zeros over time", caption, drawn, is_wide=True)


def parameters_over_time(results: SymbolResults) -> Iterator[Chart]:
    """For each model that was fitted in full at least twice, its dynamics after each refit."""
    caption = "The dynamics after each refit of the full model. They should settle as data grow."
    for name in (target.name for target in TARGETS):
        refits = [refit for refit in results.refits if refit.get(name, {}).get("model") == FULL]
        estimates = pd.DataFrame([refit[name]["params"] for refit in refits])
        estimates = estimates.filter(regex=_DYNAMIC_PARAMETERS)
        if len(estimates) < 2 or estimates.empty:
            continue
        with_markers = {"mode": "lines+markers", "marker": {"size": 4}}
        traces = [line(key, estimates.index, estimates[key]) | with_markers for key in estimates]
        times = time_axis(results.config, pd.Series([refit["ts"] for refit in refits]), labels=3)
        drawn = figure(traces, times | {"title": "", "tickangle": 0}, "estimate")
        drawn["layout"]["legend"] = {"font": {"size": 10}}
        yield Chart(f"{name}_parameters", f"Parameters of the {name} model", caption, drawn)


def _latest(results: SymbolResults, series: SeriesWithZeros) -> pd.DataFrame:
    rows = results.rows
    return rows[rows[series.pit].notna()].tail(_LAST_BARS).reset_index(drop=True)


def time_axis(settings: Config, starts: pd.Series, labels: int = 6) -> dict[str, Any]:
    """An axis that counts bars, so that nights and weekends leave no gap."""
    config = resolved(settings)
    zone = config.session.zone
    if config.is_daily:
        pattern = "%Y-%m-%d"
    elif config.interval_ns < 10 * SECOND:
        pattern = "%d %b<br>%H:%M:%S"
    else:
        pattern = "%d %b<br>%H:%M"
    places = np.unique(np.linspace(0, len(starts) - 1, labels).astype(int))
    local = pd.DatetimeIndex(starts.iloc[places]).tz_convert(zone)
    return {
        "title": f"{zone}, open hours only",
        "tickvals": starts.index[places].tolist(),
        "ticktext": local.strftime(pattern).tolist(),
    }
