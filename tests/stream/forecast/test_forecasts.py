"""What the engine forecasts, and when it refits."""

from concurrent.futures import Executor, Future

import numpy as np
import pandas as pd
import pytest
from helpers import assert_sound, frame, quote, trade
from scipy import stats
from short_days import HOUR, market, on_day, refits

from zerocast.models import (
    ACM,
    TickHurdle,
    TrackingVolume,
    ZeroAugmentedMEM,
)
from zerocast.models.numerics.optimize import EXACT, Effort
from zerocast.replay import Market, backtest, simulate_ticks
from zerocast.stream import Engine

FIGURES = "^(volume|return)_(?!pit|log_score)|_p_|spread"


@pytest.fixture(scope="module")
def long_run():
    truth = Market("A", p_trade=0.7, p_move=0.6, tick_size=1e-6, spread=300, u_shape=1)
    ticks = market(truth, days=8, session="XNYS")
    return truth, backtest(ticks, session="XNYS", quotes=None, volume={"p": 1, "zeros": "acm"})


def test_the_engine_recovers_the_simulators_parameters(long_run):
    truth, result = long_run
    fitted = result.summary["symbols"]["A"]["last_fit"]
    for name, params in (("volume", truth.volume_params), ("return", truth.return_params)):
        for key in ("alpha1", "beta1", "pi_rho1", "pi_zeta1"):
            assert fitted[name]["params"][key] == pytest.approx(params[key], abs=0.03), (name, key)


def test_a_true_model_is_calibrated(long_run):
    forecasts = long_run[1].forecasts.iloc[3000:]
    for name in ("volume_pit", "return_pit"):
        assert stats.kstest(forecasts[name].dropna(), "uniform").statistic < 0.02
    assert np.mean(forecasts["log_return"] < -forecasts["return_var_05"]) == pytest.approx(
        0.05, abs=0.008
    )


def test_the_summary_holds_the_means_of_the_table(long_run):
    forecasts, scores = long_run[1].forecasts, long_run[1].summary["symbols"]["A"]["scores"]
    brier = np.mean((forecasts["volume_p_zero"] - (forecasts["volume"] == 0)) ** 2)
    rows = forecasts.dropna(subset="log_return")
    breach = rows["log_return"] > rows["return_short_var_01"]
    pinball = np.mean((breach - 0.01) * (rows["log_return"] - rows["return_short_var_01"]))
    assert scores["volume_brier"] == pytest.approx(brier)
    assert scores["return_short_var_01_breach_rate"] == pytest.approx(breach.mean())
    assert scores["return_short_var_01_pinball"] == pytest.approx(pinball)


def test_messages_rebuild_the_distributions_behind_columns_and_scores():
    engine = Engine(session=HOUR, tick_size=0.01)
    output = engine.feed(market(days=2))
    sent = {forecast.start: forecast for forecast in output.forecasts}
    for row in output.scored.dropna().iloc[::7].itertuples():
        forecast = sent[row.start]
        volume, returns, quotes = (
            forecast.volume_density,
            forecast.return_density,
            forecast.quotes_density,
        )
        assert volume.quantile(0.95) == pytest.approx(row.volume_q95)
        assert returns.expected_shortfall(0.05, "short") == pytest.approx(row.return_short_es_05)
        assert quotes.spread_mean == pytest.approx(row.spread_mean)
        assert quotes.logpdf((row.bid_change, row.ask_change)) == pytest.approx(
            row.quotes_log_score
        )
        lower = max(row.volume - 0.5, 0) if row.volume != 1 else 0
        cell = volume.cdf(row.volume + 0.5) - volume.cdf(lower) if row.volume else volume.p_zero
        assert np.log(cell) == pytest.approx(row.volume_log_score, abs=1e-3)
        last = forecast["return_density"]["last_price"]
        ticks = round(last * np.expm1(row.log_return) / 0.01)
        inner = (abs(ticks) - 0.5) * np.sign(ticks) if abs(ticks) > 1 else 1e-9 * ticks
        edges = np.log1p(np.array([inner, ticks + 0.5 * np.sign(ticks)]) * 0.01 / last)
        cell = abs(np.diff(returns.cdf(edges))[0]) if ticks else returns.p_zero
        assert np.log(cell) == pytest.approx(row.return_log_score, abs=1e-3)


def test_a_new_symbol_says_that_it_warms_up_and_then_misses_no_bar():
    result = backtest(market(), session=HOUR)
    assert result.events[0].kind == "warming_up"
    assert result.forecasts["start"].tolist() == result.bars["start"].tolist()[64:]
    assert result.summary["symbols"]["A"]["warm_up_bars"] == 64
    assert_sound(result.forecasts)


def test_refits_come_as_the_age_doubles_and_then_at_each_close():
    forecasts = backtest(market(), session=HOUR).forecasts.drop_duplicates("params_id")
    changes = zip(forecasts["params_id"], forecasts["start"].dt.strftime("%d %H:%M"), strict=True)
    assert list(changes) == [
        ("2024-03-04T10:15:00Z", "04 10:16"),
        ("2024-03-04T10:30:00Z", "04 10:31"),
        ("2024-03-04T11:00:00Z", "05 10:00"),
        ("2024-03-05T11:00:00Z", "06 10:00"),
    ]


def test_the_schedule_and_the_delay_are_settings():
    result = backtest(market(days=2), session=HOUR, refit_every="25min", refit_delay_bars=8)
    times = [event.ts.strftime("%d %H:%M") for event in refits(result.events)]
    assert times == ["04 10:17", "04 10:32", "04 10:57", "05 10:22", "05 10:47"]


def test_a_refit_is_a_fit_of_its_window_run_on_through_the_delay(monkeypatch):
    monkeypatch.setattr("zerocast.stream.refit.fitting.FOR_FORECASTS", EXACT)
    model = ZeroAugmentedMEM(zeros=ACM())
    settings = {"warmup_bars": 400, "refit_every": "10d", "refit_window": "75min"}
    result = backtest(market(session="XNYS", days=1), session="XNYS", volume=model, **settings)
    volumes = result.bars["volume"]
    expected = model.fit(volumes[100:400]).filter().run(volumes[400:800])
    np.testing.assert_allclose(result.forecasts["volume_mean"][:396], expected.mean[4:], rtol=1e-12)


@pytest.mark.parametrize(
    "rows",
    [
        [trade("10:59:59")],
        [trade("10:00:01"), trade("2024-03-05 10:30:00")],
        [quote("10:20:00", 9.99, 10.01), trade("10:40:00")],
    ],
)
def test_the_thinnest_symbol_has_every_forecast_from_its_third_day(rows):
    thin = frame(*rows, trade("2024-03-06 10:10:00", 10.5)).assign(symbol="THIN")
    thin["ts"] = pd.to_datetime(thin["ts"], utc=True)
    result = backtest(pd.concat([market(), thin]), session=HOUR)
    third = result.forecasts[on_day(result.forecasts, 2) & (result.forecasts["symbol"] == "THIN")]
    assert len(third) == (on_day(result.bars, 2) & (result.bars["symbol"] == "THIN")).sum()
    assert third.filter(regex="^(volume|return)_(?!pit|log)").notna().all(axis=None)
    assert_sound(third)
    assert result.summary["symbols"]["THIN"]["last_fit"]["volume"]["model"] == "preset"


@pytest.mark.parametrize(
    ("columns", "absent"), [(["price", "size"], "bid_p_up"), (["bid", "ask"], "volume_mean")]
)
def test_trades_alone_or_quotes_alone_forecast_what_they_can(columns, absent):
    forecasts = backtest(market()[["ts", "symbol", *columns]].dropna(), session=HOUR).forecasts
    assert forecasts[absent].isna().all()
    assert (
        forecasts[list({"bid_p_up", "volume_mean", "return_sigma"} - {absent})]
        .notna()
        .all(axis=None)
    )
    assert_sound(forecasts)


@pytest.mark.parametrize(
    ("interval", "session", "days"),
    [("100ms", "10:00-10:01 UTC", 2), ("1h", "XNYS", 30), ("1d", "XNYS", 300)],
)
def test_any_interval_is_forecast(interval, session, days):
    ticks = simulate_ticks(
        [Market("A", p_trade=0.9)], days=days, session=session, interval=interval, seed=2
    )
    result = backtest(ticks, session=session, interval=interval)
    assert len(result.forecasts) >= len(result.bars) - 64
    assert_sound(result.forecasts)


def test_prices_on_no_grid_are_forecast_too():
    ticks = market()
    ticks[["price", "bid", "ask"]] *= 1 + 1e-5 * np.random.default_rng(0).random((len(ticks), 1))
    forecasts = backtest(ticks, session=HOUR).forecasts
    assert forecasts["quotes_log_score"].notna().mean() > 0.95
    assert_sound(forecasts)


@pytest.mark.filterwarnings("ignore:.*(no tick for a symbol|holes of the data)")
@pytest.mark.parametrize(
    "models",
    [
        {"volume": "mem", "returns": "garch"},
        # Covariates of the bar before are unknown after an idle day, and known after a holiday.
        {"volume": TrackingVolume(), "returns": TickHurdle(ticks=False)},
    ],
)
def test_an_idle_day_is_left_out_and_the_next_starts_as_it_did(models):
    ticks = market(Market("A"), Market("B"), days=4)
    gapped = ticks[~(on_day(ticks, 2, "ts") & (ticks["symbol"] == "B"))]
    result = backtest(gapped, session=HOUR, **models)
    ours = result.forecasts.query("symbol == 'B'")
    assert ours.loc[on_day(ours, 2), "volume_log_score"].isna().all()
    assert result.summary["symbols"]["B"]["idle_days"] == 1

    holiday = backtest(ticks[~on_day(ticks, 2, "ts")], session=HOUR, **models).forecasts
    holiday = holiday.query("symbol == 'B'")
    after = [table[on_day(table, 3)].reset_index(drop=True) for table in (ours, holiday)]
    assert after[0].pop("flag")[0] == "out"
    assert after[1].pop("flag").isna().all()
    pd.testing.assert_frame_equal(*after, check_exact=True)

    kept = backtest(gapped, session=HOUR, idle_days="keep", **models).forecasts
    kept = kept.query("symbol == 'B'")
    assert kept[on_day(kept, 3)]["volume_p_zero"].iloc[0] > after[0]["volume_p_zero"][0] + 0.2


def test_a_last_day_with_no_tick_is_not_scored_either():
    ticks = market(Market("A"), Market("B"))
    ticks = ticks[
        ~(on_day(ticks, 2, "ts") & ((ticks["symbol"] == "B") | (ticks["ts"].dt.minute > 30)))
    ]
    forecasts = backtest(ticks, session=HOUR).forecasts
    scored = forecasts[on_day(forecasts, 2)].set_index("symbol")["volume_pit"].notna()
    assert scored["A"].all()
    assert not scored["B"].any()


def test_a_locked_book_is_neither_scored_nor_learned():
    ticks = market()
    locked = ticks["ts"].between("2024-03-05 10:20Z", "2024-03-05 10:30Z") & ticks["bid"].notna()
    ticks.loc[locked, "ask"] = ticks["bid"]
    forecasts = backtest(ticks, session=HOUR).forecasts.set_index("start")
    during = forecasts["2024-03-05 10:22Z":"2024-03-05 10:29Z"]
    assert during["quotes_log_score"].isna().all()
    assert during["bid_p_zero"].std() < 0.01
    assert_sound(forecasts)


class Scripted(Executor):
    """Runs refits at once, but fails or stalls the chosen ones."""

    def __init__(self, fail=(), stall=()):
        self.fail, self.stall, self.count, self.stalled = fail, stall, 0, []

    def submit(self, function, *arguments):
        future, self.count = Future(), self.count + 1
        if self.count in self.fail:
            future.set_exception(MemoryError("out of memory"))
        elif self.count in self.stall:
            self.stalled.append(lambda: future.set_result(function(*arguments)))
        else:
            future.set_result(function(*arguments))
        return future


def test_a_failed_refit_keeps_the_last_good_parameters_and_says_so():
    with pytest.warns(UserWarning, match="failed"):
        result = backtest(market(), session=HOUR, executor=Scripted(fail=[4]))
    assert set(result.forecasts["params_id"][-400:]) == {"2024-03-04T11:00:00Z"}
    assert (
        "out of memory); the last good parameters stay"
        in result.summary["failed_refits"][0]["message"]
    )


def test_a_refit_that_does_not_converge_does_not_replace_a_good_one(monkeypatch):
    engine = Engine(session=HOUR, returns=None, quotes=None)
    ticks = market(days=4)
    first = engine.feed(ticks[~on_day(ticks, 3, "ts") & (ticks["ts"] < "2024-03-06 10:30Z")])
    assert refits(first.events)[-1].details["volume"]["model"] == "full"
    monkeypatch.setattr("zerocast.stream.refit.fitting.FOR_FORECASTS", Effort(iterations=1))
    second = engine.feed(ticks[ticks["ts"] >= "2024-03-06 10:30Z"])
    assert [event.kind for event in second.events] == ["refit_failed"]
    assert second.forecasts[-1].params_id == first.forecasts[-1].params_id


def test_on_the_wall_clock_a_slow_refit_holds_up_no_bar():
    executor, ticks = Scripted(stall=[2]), market(days=1)
    engine = Engine(session=HOUR, clock="wall", executor=executor)
    engine.advance("2024-03-04 09:59:59")
    engine.feed(ticks)
    assert engine.advance("2024-03-04 10:45:01").forecasts[-1].params_id == "2024-03-04T10:15:00Z"
    executor.stalled[0]()
    late = engine.advance("2024-03-04 10:45:16").forecasts[-1]
    on_time = backtest(ticks, session=HOUR).forecasts.set_index("start").loc[late.start]
    assert (late.params_id, late.volume_mean) == (on_time["params_id"], on_time["volume_mean"])


def test_a_symbol_that_a_restart_leaves_out_gets_no_output_and_keeps_its_state():
    ticks, first = market(Market("A"), Market("B"), days=1), Engine(session=HOUR, quotes=None)
    first.feed(ticks[:500])
    resumed = Engine(session=HOUR, quotes=None, symbols=["A"])
    resumed._core.restore(first._core.snapshot())
    output = resumed.feed(ticks[500:600])
    assert set(output.bars["symbol"]) == {forecast.symbol for forecast in output.forecasts} == {"A"}
    again = Engine(session=HOUR, quotes=None)
    again._core.restore(resumed._core.snapshot())
    assert {forecast.symbol for forecast in again.feed(ticks[600:620]).forecasts} == {"A", "B"}
