"""Which windows are forecast, and what is said to have come in them."""

import numpy as np
import pandas as pd
import pytest
from windows import SESSION, at, config_of, feed, market, run, usual_run

from zerocast.models import InputError
from zerocast.replay import Market, backtest, simulate_ticks
from zerocast.stream import Config, Engine
from zerocast.stream.engine.core import EngineCore
from zerocast.stream.market.ticks import HALT, RESUME, Ticks


def rows_of(output, horizon, symbol="BUSY"):
    return output.horizons.query("horizon == @horizon and symbol == @symbol").set_index("start")


def last_trade(ticks, symbol, before):
    trades = ticks[(ticks["symbol"] == symbol) & (ticks["ts"] < before)].dropna(subset="price")
    return trades.iloc[-1]


@pytest.mark.parametrize("symbol", ["BUSY", "THIN"])
def test_outcomes_are_those_of_a_plain_loop_over_the_ticks(symbol):
    ticks, table = market(), usual_run().horizons
    trades = ticks[ticks["symbol"] == symbol].dropna(subset="price")
    rows = table[(table["symbol"] == symbol) & ~table["missing"] & (table["horizon"] != "open")]
    assert set(rows["horizon"]) == {"5min", "close", "2d"}
    for row in pd.concat([rows.iloc[::7], rows[rows["horizon"] == "2d"]]).itertuples():
        inside = trades[trades["ts"].between(row.start, row.end, "left")]
        assert row.volume == inside["size"].sum()
        first, last = (last_trade(ticks, symbol, time) for time in (row.start, row.end))
        if first["ts"].date() == row.start.date():
            assert row.log_return == np.log(last["price"] / first["price"])
        else:  # The night is a window of its own.
            assert np.isnan(row.log_return)


def test_origins_are_counted_from_the_open_and_durations_are_cut_at_the_close():
    rows = rows_of(run(market(), horizon_every="7min"), "5min").loc["2024-03-08"]
    assert rows.index.minute.tolist() == list(range(0, 60, 7))
    assert (rows["end"] - rows.index).dt.seconds.tolist() == [300] * 8 + [240]


def test_a_duration_counts_open_time_across_a_break():
    session = "10:00-10:30,11:00-11:30 UTC"
    ticks = simulate_ticks([Market("BUSY")], days=2, session=session, seed=1)
    output = run(ticks, session=session, horizons=["10min"])
    row = rows_of(output, "10min").loc[at("2024-03-05 10:25")]
    assert row["end"] == at("2024-03-05 11:05")
    assert row["volume"] == ticks.loc[ticks["ts"].between(row.name, row["end"]), "size"].sum()


def test_where_the_market_never_closes_a_duration_runs_over_midnight():
    settings = {"session": "24x7", "interval": "5min"}
    ticks = simulate_ticks([Market("BUSY")], days=2, seed=1, **settings)
    output = run(ticks, horizons=["1h", "close"], horizon_every="35min", **settings)
    row = rows_of(output, "1h").loc[at("2024-03-04 23:20")]
    assert row["end"] == at("2024-03-05 00:20")
    assert row["volume"] == ticks.loc[ticks["ts"].between(row.name, row["end"]), "size"].sum()
    assert rows_of(output, "close").loc[row.name, "end"] == at("2024-03-05")
    profile = output.profiles[output.profiles["start"] == at("2024-03-05 07:00")]
    whole = rows_of(output, "close").loc[at("2024-03-05 07:00"), "volume_mean"]
    assert profile["volume_mean"].sum() == pytest.approx(whole)


def test_the_night_runs_from_the_last_price_to_the_next_days_first():
    ticks, friday = market(), at("2024-03-08 11:00")
    row = rows_of(usual_run(), "open", "THIN").loc[friday]
    trades = ticks[(ticks["symbol"] == "THIN") & (ticks["ts"] > friday)].dropna(subset="price")
    before = last_trade(ticks, "THIN", friday)["price"]
    assert row["end"] == at("2024-03-11 10:00")
    assert row["log_return"] == np.log(trades["price"].iloc[0] / before)
    assert np.isnan(row["volume_mean"])


def test_a_weekend_is_riskier_than_a_night():
    """The same two days, of which the second is once a Friday and once a Thursday."""
    ticks = market(2)
    earlier = ticks.assign(ts=ticks["ts"] - pd.Timedelta(days=1))
    weekend, night = (rows_of(run(each), "open").iloc[-1] for each in (ticks, earlier))
    assert weekend["return_sigma"] > 1.05 * night["return_sigma"]


def test_a_half_day_expects_less_volume():
    settings = {"session": "XNYS", "interval": "5min"}
    ticks = simulate_ticks([Market("BUSY")], days=5, start="2024-11-21", seed=1, **settings)
    means = rows_of(run(ticks, horizons=["1d"], **settings), "1d").set_index("end")["volume_mean"]
    half, regular = means[at("2024-11-29 18:00")], means[at("2024-11-27 21:00")]
    assert half / regular == pytest.approx(3.5 / 6.5, rel=0.3)


def test_a_declared_split_is_no_return_and_changes_the_unit_of_volume():
    ticks, monday = market().copy(), at("2024-03-11")
    after = (ticks["ts"] > monday) & (ticks["symbol"] == "BUSY")
    ticks.loc[after, ["price", "bid", "ask"]] /= 2
    ticks.loc[after, "size"] *= 2
    split = run(ticks, overrides={"BUSY": {"splits": {"2024-03-11": 2}}})
    for horizon in ("open", "2d", "close"):
        ours, plain = rows_of(split, horizon), rows_of(usual_run(), horizon)
        shares = np.where(plain.index > monday, 2, 1)
        assert ours["log_return"].to_numpy() == pytest.approx(plain["log_return"], nan_ok=True)
        for name in ("volume", "volume_mean"):
            assert ours[name].to_numpy() == pytest.approx(shares * plain[name], nan_ok=True)


def test_a_declared_dividend_is_no_loss():
    ticks = market().copy()
    ticks.loc[ticks["ts"] > at("2024-03-11"), ["price", "bid", "ask"]] -= 5
    paid = run(ticks, overrides={"BUSY": {"dividends": {"2024-03-11": 5}}})
    friday = at("2024-03-08 11:00")
    assert abs(rows_of(paid, "open").loc[friday, "log_return"]) < 0.005
    assert rows_of(paid, "open", "THIN").loc[friday, "log_return"] < -0.05


def test_a_window_with_missing_bars_is_marked_and_not_scored():
    ticks = market()
    hole = ticks["ts"].between(at("2024-03-11 10:20"), at("2024-03-11 10:40"))
    output = run(ticks[~hole])
    missing = output.bars.query("missing and symbol == 'BUSY'")["start"]
    assert len(missing) > 60
    rows = output.horizons.query("symbol == 'BUSY' and horizon != 'open'")
    rows = rows[rows["end"] <= output.bars["end"].max()]
    holds_one = [missing.between(row.start, row.end, "left").any() for row in rows.itertuples()]
    assert rows["missing"].tolist() == holds_one
    scores = ["volume", "log_return", "volume_pit", "return_pit"]
    assert rows.loc[rows["missing"], scores].isna().all(axis=None)


def test_what_came_in_missing_bars_teaches_nothing():
    def after_a_halt(factor):
        ticks = market().copy()
        halt, resume = at("2024-03-08 10:20"), at("2024-03-08 10:30")
        ticks.loc[ticks["ts"].between(halt, resume), "size"] *= factor
        engine = EngineCore(config_of())
        feed(engine, ticks[ticks["ts"] < halt])
        engine.push(Ticks.of([halt.value], 0, ["BUSY"], HALT))
        feed(engine, ticks[ticks["ts"].between(halt, resume)])
        engine.push(Ticks.of([resume.value], 0, ["BUSY"], RESUME))
        output = feed(engine, ticks[ticks["ts"] > resume])
        return rows_of(output, "close").loc["2024-03-11", "volume_mean"]

    assert after_a_halt(1).equals(after_a_halt(50))


def test_a_day_without_data_is_marked_and_does_not_lower_the_forecasts():
    ticks = market()
    absent = (ticks["symbol"] == "BUSY") & (ticks["ts"].dt.day == 11)
    with pytest.warns(UserWarning, match="BUSY"):
        result = backtest(ticks[~absent], config_of())
    rows = rows_of(result, "close")
    assert rows.loc["2024-03-11", "missing"].all()
    first, usual = at("2024-03-12 10:00"), rows_of(usual_run(), "close")
    assert rows.loc[first, "volume_mean"] == pytest.approx(usual.loc[first, "volume_mean"], rel=0.4)


def test_windows_that_the_data_do_not_reach_are_kept_as_missing():
    last = rows_of(usual_run(), "open").iloc[-1]
    assert last.name == at("2024-03-12 11:00")
    assert last["missing"]
    assert last["return_var_01"] > 0


def test_a_horizon_of_one_bar_is_the_next_bars_forecast():
    output = run(market(2), horizons=["15s"], horizon_every="30s")
    ours = output.horizons.drop(columns="horizon")
    next_bar = output.scored.merge(ours[["symbol", "start"]])[ours.columns]
    assert len(ours) == pytest.approx(len(output.scored) / 2, abs=2)
    pd.testing.assert_frame_equal(
        ours, next_bar.sort_values(["start", "symbol"], ignore_index=True)
    )
    message, same = output.horizon_forecasts[0], {(f.symbol, f.start): f for f in output.forecasts}
    assert message.return_density == same[message.symbol, message.start].return_density


def test_expected_volumes_add_up_across_horizons_and_slices():
    forecasts = run(market(3), horizons=["5min", "20min", "close"]).horizon_forecasts
    by_key = {(f.symbol, f["start"], f.horizon): f for f in forecasts}
    closes = [f for f in forecasts if f.horizon == "close"]
    assert len(closes) > 300
    for close in closes:
        assert sum(close.volume_profile) == pytest.approx(close.volume_mean)
        assert min(close.volume_profile) >= 0
        for horizon, slices in (("5min", 1), ("20min", 4)) if close.start.minute % 5 == 0 else ():
            mean = by_key[close.symbol, close["start"], horizon].volume_mean
            assert sum(close.volume_profile[:slices]) == pytest.approx(mean)


def test_a_message_has_the_densities_behind_its_figures():
    for forecast in usual_run().horizon_forecasts[::97]:
        assert forecast.return_density.expected_shortfall(0.01) == pytest.approx(
            forecast.return_es_01
        )
        if forecast.horizon != "open":
            assert forecast.volume_density.quantile(0.95) == pytest.approx(forecast.volume_q95)


def test_the_closing_auction_is_expected_once_one_has_been_seen():
    closes = [at(f"2024-03-{day} 11:00") for day in ("07", "08")]
    auctions = pd.DataFrame({"ts": closes, "symbol": "BUSY", "price": 50.0, "size": 30_000})
    profiles = run(pd.concat([market(), auctions])).profiles
    expected = profiles[profiles["kind"] == "auction"]
    assert set(expected["symbol"]) == {"BUSY"}
    assert expected["start"].min() == at("2024-03-08 10:00")
    assert expected["volume_mean"].between(15_000, 60_000).all()


def test_a_symbol_with_only_quotes_has_a_risk_and_no_volume():
    quotes = market(2).dropna(subset="bid").drop(columns=["price", "size"])
    rows = rows_of(run(quotes), "5min")
    assert rows["volume_mean"].isna().all()
    assert rows["return_pit"].notna().mean() > 0.9


def test_a_price_that_has_never_moved_is_riskier_over_a_window_than_over_a_bar():
    stamps = [at("2024-03-07 10:06"), at("2024-03-07 10:12")]
    still = pd.DataFrame({"ts": stamps, "symbol": "STILL", "price": 10.0, "size": 5})
    output = run(pd.concat([market(1), still]), portfolios={"p": {"positions": {"STILL": 100}}})
    start = at("2024-03-07 10:30")
    next_bar = output.scored.query("symbol == 'STILL' and start == @start")["return_es_01"].item()
    assert rows_of(output, "5min", "STILL").loc[start, "return_es_01"] > next_bar > 0
    exits = output.positions.query("start == @start")
    assert (exits[["exit_cost", "exit_var_05"]] > 0).all(axis=None)


def test_a_simulated_markets_windows_are_calibrated():
    rows = run(market(16), horizons=["5min"], horizon_every="5min").horizons
    for name in ("volume_pit", "return_pit"):
        pits = rows[name].dropna()
        assert len(pits) > 300
        assert pits.between(0.25, 0.75).mean() == pytest.approx(0.5, abs=0.08)
        assert pits.between(0.05, 0.95).mean() == pytest.approx(0.9, abs=0.05)


@pytest.mark.parametrize(
    ("settings", "words"),
    [
        ({"horizons": ["50s"]}, "no whole number of 15s bars; use 45s or 1min"),
        ({"horizon_every": "20s"}, "horizon_every '20s' is no whole number"),
        ({"horizons": ["36h"]}, "whole trading days"),
        ({"horizons": ["noon"]}, "such as 5min"),
        ({"horizons": ["5min", "300s"]}, "are the same"),
        ({"horizons": ["open"], "session": "24x7"}, "a market that closes"),
        ({"horizons": ["open"], "session": None}, "a market that closes"),
    ],
)
def test_a_horizon_that_cannot_be_is_refused(settings, words):
    with pytest.raises(InputError, match=words):
        Engine(Config(**{"session": SESSION} | settings))
