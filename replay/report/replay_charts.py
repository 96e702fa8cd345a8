"""The charts of one symbol's backtest."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd

from zerocast.models import InputError
from zerocast.replay.report import calibration_charts as calibration
from zerocast.replay.report.chart import BLUE, INK, RED, Chart, band, dots, figure, line
from zerocast.replay.scoring.assessment import QUOTE_PITS, Tests
from zerocast.replay.scoring.record import Record
from zerocast.stream.config.settings import resolved
from zerocast.stream.refit.fitting import FULL
from zerocast.stream.targets.channels import TARGETS, Quotes, level_name

_LAST_BARS = 780
_POINTS = 200
_QUOTE_BARS, _DRAWS = 1500, 6
_BASIS_POINTS = 1e4
_SHARE = {"title": "share of bars", "tickformat": "~%", "rangemode": "tozero"}
_ZEROS = (("volume", "volume", "no trade"), ("return", "log_return", "no move"))


def replay_charts(record: Record, tests: Tests) -> list[Chart]:
    rows, charts = record.rows, []
    if "volume" in tests:
        charts.append(_volume(record))
    if "return" in tests and record.config.risk_levels:
        charts.append(_returns(record))
    if zeros := [entry for entry in _ZEROS if entry[0] in tests]:
        charts.append(_zeros_over_time(record, zeros))
    for name, _, nothing in zeros:
        title, pits = "Volume" if name == "volume" else "Returns", rows[f"{name}_pit"]
        charts += [
            calibration.pit_histogram(name, title, pits),
            calibration.qq_plot(name, title, {name: pits}),
        ]
        charts += calibration.reliability(
            name, f"Chance of {nothing}", tests[f"{name}_p_zero"]["reliability"]
        )
    if zeros and not resolved(record.config).is_daily:
        charts += _days(rows, zeros)
    if "quotes" in tests:
        pits = {name.replace("_", " "): rows[f"{name}_pit"] for name in QUOTE_PITS}
        charts += _quotes(record)
        charts += [
            calibration.pit_histogram(
                name, name.replace("_", " ").capitalize(), rows[f"{name}_pit"]
            )
            for name in QUOTE_PITS[::2]
        ]
        charts.append(calibration.qq_plot("quotes", "Bid and ask", pits))
    return [*charts, *_parameters(record)]


def _time_axis(record: Record, starts: pd.Series, labels: int = 6) -> dict[str, Any]:
    """Bars are counted, so that nights and weekends leave no gap."""
    places = np.unique(np.linspace(0, len(starts) - 1, labels).astype(int))
    local = pd.DatetimeIndex(starts.iloc[places]).tz_convert(
        zone := resolved(record.config).session.zone
    )
    form = (
        "%Y-%m-%d"
        if resolved(record.config).is_daily
        else "%d %b<br>%H:%M" + ":%S" * (resolved(record.config).interval_ns < 10**10)
    )
    ticks = {"tickvals": starts.index[places].tolist(), "ticktext": local.strftime(form).tolist()}
    return {"title": f"{zone}, open hours only", **ticks}


def _latest(record: Record, score: str) -> pd.DataFrame:
    return record.rows[record.rows[score].notna()].tail(_LAST_BARS).reset_index(drop=True)


def _volume(record: Record) -> Chart:
    rows, levels = _latest(record, "volume_pit"), sorted(record.config.volume_quantiles)
    levels = [level for level in levels if level <= 0.95] or levels
    traces, top = [], rows["volume"].quantile(0.99)
    if levels:
        low, high = (rows[f"volume_q{level_name(levels[end])}"] for end in (0, -1))
        traces = band(f"{100 * levels[0]:g}% to {100 * levels[-1]:g}%", rows.index, low, high)
        top = max(top, high.quantile(0.98))
    traces += [
        dots("volume", rows.index, rows["volume"], INK, 3),
        line("forecast mean", rows.index, rows["volume_mean"], BLUE),
    ]
    caption = f"The last {len(rows):,} bars. Double-click to see the largest volumes too."
    y = {"title": "volume", "range": [-0.02 * float(top or 1), 1.15 * float(top or 1)]}
    return Chart(
        "volume",
        "Volume and its forecast",
        caption,
        figure(traces, _time_axis(record, rows["start"]), y),
        True,
    )


def _returns(record: Record) -> Chart:
    rows, level = _latest(record, "return_pit"), min(record.config.risk_levels)
    long, short = (
        _BASIS_POINTS * rows[f"return_{side}var_{level_name(level)}"] for side in ("", "short_")
    )
    returns = _BASIS_POINTS * rows["log_return"]
    breaches = returns[(returns < -long * (1 + 1e-9)) | (returns > short * (1 + 1e-9))]
    traces = band(f"within the {100 * level:g}% VaR, long and short", rows.index, -long, short)
    traces += [
        dots("return", rows.index, returns, INK, 3),
        dots("breach", breaches.index, breaches, RED, 8),
    ]
    caption = (
        f"The last {len(rows):,} bars. Up to {2 * level * len(rows):.0f} breaches are expected, "
        f"and {len(breaches)} came."
    )
    x = _time_axis(record, rows["start"])
    return Chart(
        "returns", "Returns, VaR and breaches", caption, figure(traces, x, "basis points"), True
    )


def _zeros_over_time(record: Record, zeros: list[tuple[str, str, str]]) -> Chart:
    rows, traces = record.rows, []
    group = max(len(rows) // _POINTS, 10)
    for (name, outcome, nothing), colour in zip(zeros, (BLUE, "#e08a1e"), strict=False):
        scored = rows[rows[f"{name}_pit"].notna()]
        table = pd.DataFrame(
            {"forecast": scored[f"{name}_p_zero"], "came": scored[outcome] == 0, "at": scored.index}
        )
        means = table.groupby(scored.index // group).mean()
        traces.append(line(f"{nothing}: forecast", means["at"], means["forecast"], colour))
        traces.append(dots(f"{nothing}: observed", means["at"], means["came"], colour))
    caption = f"The whole run, as means of {group:,} bars."
    return Chart(
        "zeros",
        "Zeros over time",
        caption,
        figure(traces, _time_axis(record, rows["start"]), _SHARE),
        True,
    )


def _days(rows: pd.DataFrame, zeros: list[tuple[str, str, str]]) -> Iterator[Chart]:
    def table(name: str, observed: Any, forecast: Any) -> pd.DataFrame:
        return pd.DataFrame({"observed": observed, "forecast": forecast})[
            rows[f"{name}_pit"].notna()
        ]

    times = rows["time_of_day"]
    if zeros[0][0] == "volume":
        volume = table("volume", rows["volume"], rows["volume_mean"])
        yield calibration.by_time_of_day(
            "volume", "Volume over the day", {"title": "volume"}, times, volume
        )
    if zeros[-1][0] == "return":
        moves = _BASIS_POINTS * table("return", rows["log_return"], rows["return_sigma"])
        note = "σ leaves out the part of a move that was foretold."
        yield calibration.by_time_of_day(
            "return", "Volatility over the day", {"title": "basis points"}, times, moves, 2, note
        )
    name, outcome, nothing = min(zeros, key=lambda z: abs(rows[f"{z[0]}_p_zero"].mean() - 0.5))
    shares = table(name, 1.0 * (rows[outcome] == 0), rows[f"{name}_p_zero"])
    yield calibration.by_time_of_day(
        "zeros", f"Chance of {nothing} over the day", _SHARE, times, shares
    )


def _quotes(record: Record) -> list[Chart]:
    """The table keeps no joint density. So it is made again, for the fit that served longest."""
    rows, fits = (
        record.rows,
        {refit["params_id"]: refit for refit in record.refits if "quotes" in refit},
    )
    rows = rows[
        rows["quotes_log_score"].notna() & rows["params_id"].isin(fits) & (rows["spread"] > 0)
    ]
    if rows.empty:
        return []
    served = rows["params_id"].value_counts().clip(upper=_QUOTE_BARS).sort_index()[::-1].idxmax()
    rows, fit = rows[rows["params_id"] == served].tail(_QUOTE_BARS), fits[served]["quotes"]
    model: Any = (
        record.config.for_symbol(record.symbol).quotes if fit["model"] == FULL else Quotes.simple
    )
    changes, spread = rows[["bid_change", "ask_change"]].to_numpy(), rows["spread"].to_numpy()
    try:
        state = model.filter(fit["params"])
    except InputError:  # The fit was made under another configuration.
        return []
    forecasts = state.run(changes, time_of_day=rows["time_of_day"], covariates={"spread": spread})
    return calibration.quote_densities(
        changes, forecasts.sample((_DRAWS, len(rows)), rng=0), spread
    )


def _parameters(record: Record) -> Iterator[Chart]:
    for channel in TARGETS:
        refits = [
            refit for refit in record.refits if refit.get(channel.name, {}).get("model") == FULL
        ]
        table = pd.DataFrame([refit[channel.name]["params"] for refit in refits])
        table = table.filter(regex=r"(alpha|beta|pi_rho|zeta)\d*$|^(size|pi_share)_")
        if len(table) < 2 or table.empty:
            continue
        traces = [
            line(name, table.index, values) | {"mode": "lines+markers", "marker": {"size": 4}}
            for name, values in table.items()
        ]
        x = _time_axis(record, pd.Series([refit["ts"] for refit in refits]), labels=3)
        caption = (
            "The dynamics after each refit of the full model. They should settle as data grow."
        )
        layout = figure(traces, x | {"title": "", "tickangle": 0}, "estimate")
        layout["layout"]["legend"] = {"font": {"size": 10}}
        yield Chart(
            f"{channel.name}_parameters", f"Parameters of the {channel.name} model", caption, layout
        )
