"""The horizons' rivals and scores, against plain loops."""

from functools import cache

import numpy as np
import pandas as pd
import pytest
from scipy import stats
from windows import at, config_of, market, usual_run

from zerocast.replay import backtest
from zerocast.replay.horizons import rivals
from zerocast.replay.horizons.scores import HorizonResults, side_by_side
from zerocast.stream import vwap_schedule

LAST_DAY = 3


def results(change=lambda table: table):
    output = usual_run()
    tables = (output.bars, output.horizons, output.profiles)
    return HorizonResults(config_of(), *(change(t[t["symbol"] == "BUSY"].copy()) for t in tables))


def five_minutes(own):
    horizon, rows = next(iter(own.rows.items()))
    windows = rivals.comparable_windows(rows, horizon, own.days)
    return windows, rivals.intraday_rivals(windows, own.days, own.config, LAST_DAY)


@cache
def result():
    return backtest(market(), config_of())


def test_the_windows_are_every_fifth_minute_but_the_days_first():
    windows, _ = five_minutes(results())
    assert windows.query("day == @LAST_DAY")["start"].dt.minute.tolist() == list(range(5, 60, 5))


def test_the_rivals_of_the_risk_are_those_of_a_plain_loop():
    own = results()
    windows, forecasts = five_minutes(own)
    past, last = windows[windows["day"] < LAST_DAY], windows.iloc[-1]
    historical = forecasts["Historical"].iloc[-1]
    assert historical["return_var_05"] == pytest.approx(-past["log_return"].quantile(0.05))
    assert historical["return_short_var_05"] == pytest.approx(past["log_return"].quantile(0.95))

    bars = own.bars[own.bars["start"] < last["start"]]
    squares = bars.groupby(bars["start"].dt.floor("5min"))["log_return"].sum() ** 2
    variance = np.average(squares, weights=0.97 ** np.arange(len(squares))[::-1])
    expected = stats.norm.ppf(0.99) * np.sqrt(variance)
    assert forecasts["RiskMetrics"].iloc[-1]["return_var_01"] == pytest.approx(expected)


def test_no_rival_sees_a_window_or_what_follows_it():
    cut = at("2024-03-12 10:30")

    def change(table):
        outcomes = table.columns.intersection(["volume", "log_return"])
        table.loc[table["start"] >= cut, outcomes] *= 3
        return table

    windows, usual = five_minutes(results())
    _, changed = five_minutes(results(change))
    assert len(usual) == 5
    for name in usual:
        until = windows["start"] <= cut
        pd.testing.assert_frame_equal(usual[name][until], changed[name][until])
    assert not usual["Paced profile"].equals(changed["Paced profile"])


def test_the_rivals_of_days_use_only_windows_that_have_ended():
    rows = pd.DataFrame({"volume": 1.0, "log_return": np.r_[np.full(40, 0.01), np.full(5, 1.0)]})
    two_days = list(results().rows)[-1]
    var = rivals.overnight_rivals(rows, two_days, config_of())["RiskMetrics"]["return_var_05"]
    assert var[41] == pytest.approx(0.01 * stats.norm.ppf(0.95))
    assert var[42] > 0.1


def test_tests_take_windows_that_do_not_overlap():
    rows = next(iter(results().rows.values()))
    chosen = rows.iloc[side_by_side(rows)]
    assert (chosen["start"].to_numpy()[1:] >= chosen["end"].to_numpy()[:-1]).all()
    assert len(chosen) == pytest.approx(len(rows) / 5, abs=1)


def test_the_tracking_error_is_that_of_the_schedule_that_a_user_gets():
    own = results()
    schedule = vwap_schedule(own.profiles, 1.0, bars=own.bars, lot=0)
    shares = schedule["volume"].cumsum() / schedule["volume"].sum()
    expected = (schedule["cumulative"] - shares).abs().mean()
    assert own.tracking["Revised"].iloc[-1] == pytest.approx(expected)


def test_the_summary_and_the_report_have_the_horizons():
    entry = result().summary["symbols"]["BUSY"]
    rows = result().horizons.query("symbol == 'BUSY' and horizon == '5min'")
    figures = entry["horizons"]["5min"]
    assert figures["windows"] == len(rows)
    scored = rows.dropna(subset="return_pit")
    rate = (-scored["log_return"] > scored["return_var_05"]).mean()
    assert figures["breach_rates"]["return_var_05"] == pytest.approx(rate)
    assert set(figures["comparisons"]["volume_pinball"]) == {"Profile", "Paced profile"}
    assert {"volume_fan", "var_by_horizon", "vwap"} <= set(result().plots("BUSY"))
    assert "Horizons beside their rivals" in result().report()
