"""Refits count the bars that were observed, and a good fit is not traded for a poor one."""

from concurrent.futures import Executor, Future
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from short_days import HOUR, market, on_day, refits

from zerocast.replay import Market, backtest
from zerocast.stream import Config, Engine
from zerocast.stream.engine.backfill import add_history, refit_now
from zerocast.stream.engine.core import EngineCore
from zerocast.stream.engine.inputs import Resumed, TicksReceived
from zerocast.stream.forecast.output import EngineOutput
from zerocast.stream.market.ticks import HALT, RESUME, Ticks
from zerocast.stream.market.times import SECOND
from zerocast.stream.parsing.frames import ticks_of
from zerocast.stream.refit.fitting import run_refit

RETURNS_ONLY = {"volume": None, "returns": "garch", "quotes": None}
VOLUME_ONLY = {"volume": "mem", "returns": None, "quotes": None}


class Recording(Executor):
    def __init__(self):
        self.requests = []

    def submit(self, function, request):
        self.requests.append(request)
        future = Future()
        future.set_result(function(request))
        return future


def at(time, day=0):
    return pd.Timestamp(f"2024-03-{4 + day:02d} {time}Z").value


def with_halt(ticks, since, until):
    """The engine's input, with symbol A halted in this time."""
    rows = ticks_of(ticks, Config())
    rows = rows[(rows.ts < since) | (rows.ts >= until)]
    statuses = Ticks.of([since, until], 0, ["A"], [HALT, RESUME])
    return Ticks.join([rows, statuses]).in_order()


def run(engine, ticks):
    engine.push(ticks)
    return engine.gather()


def test_a_refit_after_a_stop_longer_than_the_window_sees_the_bars_before_it():
    rng = np.random.default_rng(1)
    seconds = np.flatnonzero(rng.random(1900) < 0.3)
    prices = (10_000 + np.round(5 * rng.standard_t(5, len(seconds))).cumsum()) / 100
    history = Ticks.of(at("10:00") + SECOND * seconds, 0, ["A"], price=prices, size=100)
    config = Config(interval="1s", refit_window="2000s", refit_every="20s", **RETURNS_ONLY)
    fitted = EngineCore(config)
    add_history(fitted, [history])
    list(refit_now(fitted))

    executor = Recording()
    engine = EngineCore(config.updated({"clock": "wall"}), executor)
    engine.restore(fitted.snapshot())
    start = at("12:00")
    outputs = list(engine.apply(Resumed(start, feeds=1)))
    assert not executor.requests
    for step in range(1, 25):
        now = start + 3 * step * SECOND
        trade = Ticks.of([now], 0, ["A"], price=prices[-1] + step % 2 / 100, size=100)
        outputs += engine.apply(TicksReceived(trade, now))
    output = EngineOutput.join(config, outputs)
    assert len(refits(output.events)) >= 2
    assert np.isfinite(executor.requests[0].window.now("volume")).sum() > 1900
    returns = np.r_[np.diff(np.log(prices)), np.zeros(1900 - len(prices))]
    assert min(each.return_var_01 for each in output.forecasts) > -np.quantile(returns, 0.01) / 2


def test_missing_bars_do_not_count_toward_the_warm_up():
    ticks = with_halt(market(days=1), at("10:05"), at("10:30"))
    output = run(EngineCore(Config(session=HOUR, **VOLUME_ONLY)), ticks)
    first_cutoff = pd.Timestamp(output.forecasts[0].params_id)
    before = output.bars[output.bars["end"] <= first_cutoff]
    assert before["missing"].sum() >= 100
    assert (~before["missing"]).sum() == 60


def test_a_halt_longer_than_the_window_does_not_fill_it():
    executor = Recording()
    engine = EngineCore(Config(session=HOUR, refit_window="25min", **VOLUME_ONLY), executor)
    bars = run(engine, with_halt(market(days=2), at("10:20"), at("10:50"))).bars
    observed = bars["volume"][on_day(bars, 0) & ~bars["missing"]].to_numpy()
    close = next(each for each in executor.requests if each.window.times[-1] > 0.99)
    volumes = close.window.now("volume")
    # One row stands for the whole gap.
    assert np.isnan(volumes).sum() == 1
    np.testing.assert_array_equal(volumes[~np.isnan(volumes)], observed[-99:])


def test_absent_days_do_not_push_out_a_symbols_past():
    ticks = market(Market("A"), Market("B"), days=7)
    is_absent = (ticks["symbol"] == "B") & ticks["ts"].dt.day.between(6, 8)
    executor = Recording()
    settings = {"refit_window": "2d", "idle_days": "skip", **VOLUME_ONLY}
    with pytest.warns(UserWarning, match="absent data|holes of the data"):
        bars = backtest(ticks[~is_absent], session=HOUR, executor=executor, **settings).bars
    own = bars[bars["symbol"] == "B"]
    back = [each for each in executor.requests if each.symbol == "B"][-2].window.now("volume")
    np.testing.assert_array_equal(back[-240:], own["volume"][on_day(own, 5)])
    np.testing.assert_array_equal(back[-441:-241], own["volume"][on_day(own, 1)][-200:])


def test_a_window_with_far_fewer_bars_replaces_no_model_and_says_so():
    ticks = market(days=4)
    is_late = ticks["ts"] > "2024-03-05 10:05Z"
    locked = is_late & ticks["bid"].notna()
    ticks.loc[locked, "ask"] = ticks["bid"]
    settings = {"session": HOUR, "refit_window": "1d", "volume": "mem", "returns": None}
    events = Engine(**settings).feed(ticks).events
    declined = [event for event in events if event.kind == "refit_declined"]
    assert [event.details["target"] for event in declined] == ["quotes", "quotes"]
    assert "the quotes model keeps its parameters: the window has" in declined[0].message
    assert "volume" in refits(events)[-1].details
    assert "quotes" not in refits(events)[-1].details


@pytest.mark.parametrize(("bars", "is_replaced"), [(50, False), (70, True)])
def test_far_fewer_is_under_a_quarter(bars, is_replaced):
    executor = Recording()
    Engine(session=HOUR, executor=executor, **VOLUME_ONLY).feed(market(days=3))
    request = executor.requests[-1]
    assert request.in_use["volume"].observations == 240
    fitted = run_refit(replace(request, window=request.window.last(bars)))["volume"]
    assert (fitted.filter is not None) == is_replaced
    assert (fitted.declined is None) == is_replaced


def test_another_return_type_starts_the_return_model_afresh():
    ticks = market(Market("A", p_trade=0.9, p_move=0.8), days=3)
    is_early = ticks["ts"] < "2024-03-06 10:10Z"
    config = Config(session=HOUR, volume="mem", returns="garch", quotes=None)
    first = EngineCore(config)
    before = run(first, ticks_of(ticks[is_early], config)).forecasts[-1]
    second = EngineCore(config.updated({"return_type": "difference"}))
    second.restore(first.snapshot())
    after = run(second, ticks_of(ticks[~is_early], config)).scored

    assert after["volume_mean"].notna().all()
    assert after["return_sigma"][:60].isna().all()
    assert after["return_sigma"][66:].notna().all()
    price = ticks["price"].median()
    assert after["return_sigma"].median() == pytest.approx(price * before.return_sigma, rel=0.7)
    assert after["return_sigma"].median() == pytest.approx(after["log_return"].std(), rel=0.5)
