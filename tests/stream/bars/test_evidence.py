"""Which bars of a history are zeros, which are missing, and what sets a price."""

import warnings
from dataclasses import replace

import exchange_calendars
import numpy as np
import pandas as pd
import pytest
from helpers import NEW_YORK, NO_MODELS, frame, quote, trade

from zerocast.replay import Market, backtest, simulate_ticks
from zerocast.stream import Config, Engine
from zerocast.stream.engine.core import EngineCore
from zerocast.stream.forecast.output import EngineOutput
from zerocast.stream.market import ticks as kinds
from zerocast.stream.parsing.frames import ticks_of

NAN = np.nan
CHEAP = {"returns": "garch", "volume": None, "quotes": None}


def run(table, kind=None, **settings):
    """The output of a whole history. `kind` gives each row's kind."""
    config = Config.from_dict(NO_MODELS | settings)
    engine, ticks = EngineCore(config), ticks_of(table, config)
    engine.push(ticks if kind is None else replace(ticks, kind=np.array(kind, np.int8)))
    return EngineOutput.join(config, engine.finish())


def trades(stamps, symbol="A", seed=0, start=50.0):
    steps = np.random.default_rng(seed).integers(-2, 3, len(stamps))
    price = (start + 0.01 * steps.cumsum()).round(2)
    return pd.DataFrame({"ts": stamps, "symbol": symbol, "price": price, "size": 100.0})


def every(step, count, *starts, zone=NEW_YORK):
    parts = [pd.date_range(start, periods=count, freq=step, tz=zone) for start in starts]
    return parts[0].append(parts[1:])


def reasons(bars):
    return bars["missing_reason"].fillna("").tolist()


def trading_days(first, last):
    calendar = exchange_calendars.get_calendar("XNYS", start=first, end=last)
    return calendar.sessions.tz_localize(NEW_YORK)


def test_a_bar_whose_trades_were_all_refused_is_missing_and_no_return_spans_it():
    table = frame(
        trade("10:00:01", 10),
        trade("10:00:16", -1),
        trade("10:00:31", 12),
        trade("10:00:32", -1),
        trade("10:01:01", 24),
    )
    bars = run(table).bars
    assert reasons(bars) == ["", "refused", "", "", ""]
    np.testing.assert_allclose(bars["log_return"], [NAN, NAN, NAN, 0, np.log(2)])


def test_a_hole_in_a_busy_file_is_missing_and_teaches_nothing():
    table = trades(every("5s", 4680, "2024-03-04 09:30"))
    hole = table["ts"].between("2024-03-04 11:00:05-05:00", "2024-03-04 12:59:59-05:00")
    output = run(table[~hole], session="XNYS", **CHEAP)
    assert output.bars["missing_reason"].value_counts().to_dict() == {"silence": 479, "partial": 1}
    assert output.bars["volume"].sum() == table.loc[~hole, "size"].sum()
    during = output.scored[output.scored["missing"]]
    assert during["return_var_01"].min() > 0.8 * during["return_var_01"].iloc[0]
    assert set(during["flag"][1:]) == {"out"}


@pytest.mark.parametrize("vouched", [False, True])
def test_one_symbols_long_silence_is_missing_unless_the_feed_has_heartbeats(vouched):
    stamps = every("5s", 2400, "2024-03-04 09:30")
    table = pd.concat([trades(stamps, "A"), trades(stamps.delete(range(720, 1800)), "B")])
    engine = Engine(session="XNYS", **NO_MODELS)
    if vouched:
        engine.advance("2024-03-04 09:29:59")
    bars = engine.feed(table.sort_values("ts")).bars
    history = engine._core.panel.history
    learned = history.between(np.array([1])).now("volume")
    assert not bars.query("symbol == 'A'")["missing"].any()
    assert (learned == 0).sum() == (360 if vouched else 0)


def test_a_market_that_slows_down_for_good_gets_its_zeros_back():
    stamps = every("2s", 900, "2024-03-04 09:30").append(every("5min", 70, "2024-03-04 10:05"))
    bars = run(trades(stamps), session="XNYS").bars
    assert not bars["missing"][bars["start"] >= "2024-03-04 10:30-05:00"].any()


def test_the_first_and_last_bars_of_a_file_are_partial_if_much_of_them_is_unseen():
    def partial(first, count):
        bars = run(trades(every("1s", count, first)), session="XNYS", interval="5min").bars
        assert bars["volume"].sum() == 100 * count
        return [place for place, reason in enumerate(reasons(bars)) if reason == "partial"]

    assert partial("2024-03-04 09:30:00", 1500) == []
    assert partial("2024-03-04 09:30:00", 1201) == [4]
    assert partial("2024-03-04 09:31:00", 1440) == [0]


def thin_stamps(days, a_day, rng):
    seconds = [np.sort(rng.integers(0, 23_400, rng.poisson(a_day))) for _ in days]
    return [
        day + pd.Timedelta(seconds=34_200 + int(second))
        for day, own in zip(days, seconds, strict=True)
        for second in own
    ]


@pytest.mark.parametrize("alone", [True, False])
@pytest.mark.parametrize("a_day", [0.3, 0.7, 2])
def test_the_idle_days_of_a_thin_symbol_are_zeros(alone, a_day):
    days = trading_days("2023-01-03", "2023-10-31")
    table = trades(thin_stamps(days, a_day, np.random.default_rng(0)), "THIN")
    if not alone:
        busy = trades(every("1h", 6, *(days.tz_localize(None) + pd.Timedelta("10h"))), "BUSY")
        table = pd.concat([table, busy]).sort_values("ts")
    output = run(table, session="XNYS", interval="2h")
    kinds_told = [event.kind for event in output.events if event.symbol == "THIN"]
    idle = len(days) * np.exp(-a_day)
    assert kinds_told.count("quiet_day") == pytest.approx(idle, rel=0.25)
    assert kinds_told.count("idle_day") + kinds_told.count("absent_day") <= 4


@pytest.mark.parametrize("alone", [True, False])
def test_an_idle_day_of_a_busy_symbol_is_an_absent_file(alone):
    days = trading_days("2024-03-04", "2024-03-22").tz_localize(None) + pd.Timedelta("9.5h")
    table = trades(every("5min", 78, *days.delete([7, 11])))
    if not alone:
        table = pd.concat([table, trades(every("5min", 78, *days), "B")]).sort_values("ts")
    output = run(table, session="XNYS", interval="30min")
    told = [event.kind for event in output.events if event.kind.endswith("_day")]
    assert told == ["absent_day" if alone else "idle_day"] * 2


def test_no_daily_return_spans_an_absent_day_unless_idle_days_are_kept():
    stamps = trading_days("2024-03-04", "2024-03-15").delete(6) + pd.Timedelta("12h")
    table = trades(stamps).assign(price=2.0 ** np.arange(9))
    returns = run(table, session="XNYS", interval="1d").bars["log_return"] / np.log(2)
    np.testing.assert_allclose(returns, [NAN, 1, 1, 1, 1, 1, NAN, 1, 1])
    kept = run(table, session="XNYS", interval="1d", idle_days="keep").bars
    assert kept["volume"].tolist() == [100] * 6 + [0] + [100] * 3


def test_a_row_that_says_no_trade_is_a_zero():
    table = trades(trading_days("2024-03-04", "2024-03-07") + pd.Timedelta("12h"))
    table["price"] = [10.0, 10.0, 10.0, 20.0]
    idle = kinds.NO_TRADE
    bars = run(table, [idle, 0, idle, 0], session="XNYS", interval="1d").bars
    assert bars["volume"].tolist() == [0, 100, 0, 100]
    np.testing.assert_allclose(bars["log_return"], [0, 0, 0, np.log(2)])


def test_auctions_are_kept_and_belong_to_daily_bars_alone():
    table = frame(
        trade("2024-03-04 09:29:58", 9, 500),
        trade("2024-03-04 12:00:00", 10, 100),
        trade("2024-03-04 16:00:00", 11, 2000),
        trade("2024-03-04 16:01:00", 99, 1),
        trade("2024-03-05 12:00:00", 12, 100),
        trade("2024-03-05 16:01:00", 99, 1),
        trade("2024-03-05 16:02:00", 22, 3000),
    )
    kind = [kinds.OPENING_AUCTION, 0, 0, 0, 0, 0, kinds.CLOSING_AUCTION]
    daily = run(table, kind, session="XNYS", interval="1d")
    assert daily.bars[["open", "close", "volume"]].to_numpy().tolist() == [
        [9, 11, 2600],
        [12, 22, 3100],
    ]
    intraday = run(table, kind, session="XNYS", interval="1h")
    assert intraday.bars["volume"].sum() == 200
    pd.testing.assert_frame_equal(intraday.auctions, daily.auctions)
    assert daily.auctions[["kind", "size"]].to_numpy().tolist() == [
        ["open", 500],
        ["close", 2000],
        ["close", 3000],
    ]
    later = run(table, session="XNYS", interval="1h", closing_auction="90s")
    assert later.auctions["price"].tolist() == [11, 99, 99]


def test_a_trade_that_may_not_set_the_price_adds_only_its_volume():
    table = frame(trade("10:00:01", 10), trade("10:00:16", 50), trade("10:00:31", 20))
    bars = run(table, [0, kinds.VOLUME_ONLY, 0]).bars
    assert bars["volume"].tolist() == [100, 100, 100]
    np.testing.assert_allclose(bars["log_return"], [NAN, 0, np.log(2)])


def test_a_cancelled_trade_leaves_no_return_behind():
    rows = [trade("10:00:01", 10), trade("10:00:16", 5), trade("10:00:16", 5)]
    table = frame(*rows, trade("10:00:31", 10), trade("10:00:46", 20))
    bars = run(table, [0, 0, kinds.CANCEL, 0, 0]).bars
    assert reasons(bars) == ["", "cancelled", "", ""]
    np.testing.assert_allclose(bars["log_return"], [NAN, NAN, NAN, np.log(2)])


@pytest.mark.parametrize("gone", [0, -1])
def test_an_emptied_side_does_not_stand(gone):
    table = frame(
        trade("10:00:00", 10),
        quote("10:00:01", 9.99, 10.01),
        quote("10:00:16", ask=gone),
        quote("10:00:31", ask=10.05),
    )
    bars = run(table).bars
    np.testing.assert_allclose(bars[["bid", "ask"]].T, [[9.99] * 3, [10.01, NAN, 10.05]])
    assert bars["ask_change"].isna().all()


def test_sizes_follow_their_quotes():
    table = frame(
        quote("10:00:01", 9.99, 10.01), quote("10:00:16", bid=9.99), quote("10:00:31", bid=9.98)
    ).assign(bid_size=[300, NAN, NAN], ask_size=[500, NAN, NAN])
    bars = run(table.assign(ts=pd.to_datetime(table["ts"], utc=True))).bars
    np.testing.assert_allclose(bars[["bid_size", "ask_size"]].T, [[300, 300, NAN], [500] * 3])


def test_dividends_rolls_and_adjustments_are_no_returns():
    table = trades(trading_days("2024-03-04", "2024-03-07") + pd.Timedelta("12h"))
    table["price"] = [100.0, 98.0, 110.0, 121.0]
    actions = {"dividends": {"2024-03-05": 2.0}, "rolls": ["2024-03-06"]}
    output = run(table, session="XNYS", interval="1d", overrides={"A": actions})
    np.testing.assert_allclose(output.bars["log_return"], [NAN, 0, NAN, np.log(1.1)])
    assert [event.kind for event in output.events][1:] == ["dividend", "roll"]

    adjusted = pd.concat([table[:1], table[1:2].assign(price=0.98), table[1:2]])
    for settings in ({}, {"dividends": {"2024-03-05": 2.0}}):
        bars = run(
            adjusted, [0, kinds.ADJUSTMENT, 0], session="XNYS", interval="1d", **settings
        ).bars
        assert bars["log_return"].iloc[-1] == pytest.approx(0, abs=1e-12)


def test_differences_give_risk_in_price_units_whatever_the_level():
    session = "10:00-12:00 UTC"
    ticks = simulate_ticks([Market("OIL", p_trade=0.7)], days=2, session=session, seed=1)
    below = ticks.copy()
    below[["price", "bid", "ask"]] = (
        below[["price", "bid", "ask"]] - ticks["price"].median()
    ).round(2)
    settings = {"session": session, "volume": None, "quotes": None}
    ours = backtest(below, return_type="difference", **settings)
    logs = backtest(ticks, **settings).forecasts
    assert below["price"].min() < 0
    assert not ours.bars["missing"].any()
    closes = ours.bars["close"].ffill()
    np.testing.assert_allclose(ours.bars["log_return"][200:400], closes.diff()[200:400], atol=1e-9)
    for name in ("return_es_05", "return_sigma"):
        in_price = logs[name].mean() * ticks["price"].median()
        assert ours.forecasts[name].mean() == pytest.approx(in_price, rel=0.05)
    assert ours.forecasts["return_log_score"].mean() == pytest.approx(
        logs["return_log_score"].mean(), rel=0.02
    )


def test_forecasts_are_flagged_while_halted_and_until_a_new_price_comes():
    stamps = every("15s", 100, "2024-03-04 10:00", zone="UTC")
    table = trades(
        stamps.append(stamps[-1:] + pd.Timedelta("1min")).append(stamps + pd.Timedelta("27min"))
    )
    kind = np.zeros(len(table))
    kind[[99, 100]] = kinds.HALT, kinds.RESUME
    flags = run(table, kind, **CHEAP).scored.set_index("start")["flag"].fillna("")
    around = flags["2024-03-04 10:24:45Z":"2024-03-04 10:27:15Z"].tolist()
    assert around == ["", *["halted"] * 4, *["stale"] * 5, ""]


def test_days_beyond_a_calendar_keep_its_regular_hours_with_a_warning():
    year = exchange_calendars.get_calendar("XSHG").bound_max().year + 1
    days = pd.bdate_range(f"{year}-01-05", periods=6)
    table = trades(every("30min", 12, *(days + pd.Timedelta("9.5h")), zone="Asia/Shanghai"))
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        output = run(table, session="XSHG", interval="30min")
    local = output.bars["start"].dt.tz_convert("Asia/Shanghai")
    assert set(local.dt.date) == set(days.date)
    assert sorted(set(local.dt.strftime("%H%M"))) == [
        "0930",
        "1000",
        "1030",
        "1100",
        "1300",
        "1330",
        "1400",
        "1430",
    ]
    assert [event.kind for event in output.events].count("calendar") == 1


def test_under_plain_hours_an_absent_weekday_is_reported_and_a_weekend_is_not():
    days = ["2024-03-07 10:00", "2024-03-08 10:00", "2024-03-11 10:00", "2024-03-13 10:00"]
    output = run(trades(every("5min", 12, *days, zone="UTC")), session="10:00-11:00 UTC")
    assert [event.ts.day for event in output.events if event.kind == "absent_day"] == [13]
