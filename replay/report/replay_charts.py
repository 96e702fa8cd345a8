"""Which charts a symbol's backtest gets, and in what order."""

from collections.abc import Iterator, Sequence
from typing import Any

from zerocast.models import InputError
from zerocast.replay.report import time_charts
from zerocast.replay.report.calibration_charts import (
    by_time_of_day,
    pit_histogram,
    qq_plot,
    reliability,
)
from zerocast.replay.report.chart import Chart
from zerocast.replay.report.quote_charts import quote_densities
from zerocast.replay.scoring.assessment import Tests
from zerocast.replay.scoring.columns import (
    QUOTE_PITS,
    QUOTES_TITLE,
    RETURN,
    SERIES_WITH_ZEROS,
    VOLUME,
    ReturnUnit,
    SeriesWithZeros,
)
from zerocast.replay.scoring.losses import scored_outcomes, zero_indicator
from zerocast.replay.scoring.symbol_results import SymbolResults
from zerocast.stream.config.settings import resolved
from zerocast.stream.refit.messages import FULL
from zerocast.stream.targets.quotes import QuoteTarget

_MOST_QUOTE_BARS = 1500
_DRAWS_FOR_EACH_BAR = 6


def replay_charts(results: SymbolResults, tests: Tests) -> list[Chart]:
    """The charts of each forecast that has `tests`."""
    rows = results.rows
    tested = [series for series in SERIES_WITH_ZEROS if series.name in tests]
    charts = []
    if VOLUME in tested:
        charts.append(time_charts.latest_volumes(results))
    if RETURN in tested and results.config.risk_levels:
        charts.append(time_charts.latest_returns(results))
    if tested:
        charts.append(time_charts.zeros_over_time(results, tested))
    for series in tested:
        pits = rows[series.pit]
        charts.append(pit_histogram(series.name, series.title, pits))
        charts.append(qq_plot(series.name, series.title, {series.name: pits}))
        test = tests[series.p_zero]["reliability"]
        charts += reliability(series.name, f"Chance of {series.zero_means}", test)
    if tested and not resolved(results.config).is_daily:
        charts += _over_the_day(results, tested)
    if "quotes" in tests:
        charts += _quote_densities(results)
        charts.append(pit_histogram("bid", "Bid", rows["bid_pit"]))
        charts.append(pit_histogram("ask_given_bid", "Ask given bid", rows["ask_given_bid_pit"]))
        all_pits = {name.replace("_", " "): rows[f"{name}_pit"] for name in QUOTE_PITS}
        charts.append(qq_plot("quotes", QUOTES_TITLE, all_pits))
    charts += time_charts.parameters_over_time(results)
    return charts


def _over_the_day(results: SymbolResults, tested: Sequence[SeriesWithZeros]) -> Iterator[Chart]:
    rows = results.rows
    time_of_day = rows["time_of_day"]
    unit = ReturnUnit.of(results.config.for_symbol(results.symbol))
    if VOLUME in tested:
        yield by_time_of_day(
            "volume",
            "Volume over the day",
            "volume",
            time_of_day=time_of_day,
            observed=scored_outcomes(rows, VOLUME),
            forecast=rows["volume_mean"],
        )
    if RETURN in tested:
        yield by_time_of_day(
            "return",
            "Volatility over the day",
            unit.name,
            time_of_day=time_of_day,
            observed=unit.factor * scored_outcomes(rows, RETURN),
            forecast=unit.factor * rows["return_sigma"],
            power=2,
            note="σ leaves out the part of a move that was foretold.",
        )
    least_certain = min(tested, key=lambda series: abs(rows[series.p_zero].mean() - 0.5))
    yield by_time_of_day(
        "zeros",
        f"Chance of {least_certain.zero_means} over the day",
        time_charts.SHARE_AXIS,
        time_of_day=time_of_day,
        observed=zero_indicator(scored_outcomes(rows, least_certain)),
        forecast=rows[least_certain.p_zero],
    )


def _quote_densities(results: SymbolResults) -> list[Chart]:
    """The table keeps no joint density, so it is made again for the fit that served longest."""
    fits = {refit["params_id"]: refit["quotes"] for refit in results.refits if "quotes" in refit}
    rows = results.rows
    is_scored = rows["quotes_log_score"].notna() & (rows["spread"] > 0)
    rows = rows[is_scored & rows["params_id"].isin(fits)]
    if rows.empty:
        return []
    # Among the fits that served long enough, the latest is taken.
    bars_served = rows["params_id"].value_counts().clip(upper=_MOST_QUOTE_BARS)
    params_id = bars_served.sort_index(ascending=False).idxmax()
    rows = rows[rows["params_id"] == params_id].tail(_MOST_QUOTE_BARS)
    fit = fits[params_id]
    model: Any = QuoteTarget.simple
    if fit["model"] == FULL:
        model = results.config.for_symbol(results.symbol).quotes
    try:
        state = model.filter(fit["params"])
    except InputError:  # The fit was made under another configuration.
        return []
    changes = rows[["bid_change", "ask_change"]].to_numpy()
    spread = rows["spread"].to_numpy()
    forecasts = state.run(changes, time_of_day=rows["time_of_day"], covariates={"spread": spread})
    draws = forecasts.sample((_DRAWS_FOR_EACH_BAR, len(rows)), rng=0)
    return quote_densities(changes, draws, spread)
