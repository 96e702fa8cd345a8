"""The rules of time, on literal ticks."""

import numpy as np
import pandas as pd
import pytest
from helpers import NEW_YORK, NO_MODELS, frame, quote, resample, trade

from zerocast.models import InputError
from zerocast.replay import Market, simulate_ticks
from zerocast.stream import Engine
from zerocast.stream.market.ticks import HALT, RESUME, Ticks
from zerocast.stream.parsing.frames import ticks_of

NAN = np.nan
SHORT_DAY = "10:00-10:01 UTC"


def run(ticks, **settings):
    engine = Engine(**NO_MODELS | settings)
    return pd.concat([engine.feed(ticks).bars, engine.finish().bars], ignore_index=True), engine


def clock_times(stamps, zone="UTC"):
    return list(stamps.dt.tz_convert(zone).dt.strftime("%H:%M:%S"))


def assert_column(bars, name, expected):
    np.testing.assert_allclose(bars[name], expected, rtol=1e-12)


def test_a_bar_holds_its_start_but_not_its_end_and_an_empty_one_is_a_zero():
    ticks = frame(
        trade("10:00:00", 10, 1),
        trade("10:00:07", 12, 2),
        trade("10:00:08", 9, 4),
        trade("10:00:14.999999999", 11, 8),
        trade("10:00:15", 11, 16),
        trade("10:00:50", 22, 32),
    )
    bars, _ = run(ticks)
    assert clock_times(bars["start"]) == ["10:00:00", "10:00:15", "10:00:30", "10:00:45"]
    assert bars.loc[0, ["open", "high", "low", "close", "trades"]].tolist() == [10, 12, 9, 11, 4]
    assert_column(bars, "volume", [15, 16, 0, 32])
    assert_column(bars, "close", [11, 11, NAN, 22])
    assert_column(bars, "log_return", [NAN, 0, 0, np.log(2)])
    assert not bars["missing"].any()


def test_simulated_bars_equal_a_pandas_resampling():
    ticks = simulate_ticks([Market("A", p_trade=0.4)], days=2, seed=1)
    bars, _ = run(ticks, session="XNYS", price="trade", tick_size=0.01)
    expected = resample(ticks)[: len(bars)]
    pd.testing.assert_frame_equal(bars[expected.columns], expected, atol=1e-12)


def test_nothing_spans_a_close_and_a_day_with_no_tick_has_no_bars():
    monday = [trade("10:00:20", 10), quote("10:00:21", 9.99, 10.01), trade("11:00:00", 99)]
    thursday = [trade("2024-03-07 10:00:20", 20), quote("2024-03-07 10:00:40", 19.98, 20.02)]
    bars, engine = run(frame(*monday, *thursday), session=SHORT_DAY)
    assert list(bars["start"].dt.day) == [4, 4, 4, 7, 7, 7]
    assert_column(bars, "volume", [100, 0, 0, 0, 100, 0])
    assert_column(bars, "log_return", [NAN, 0, 0, NAN, NAN, 0])
    assert_column(bars, "bid_change", [NAN, 0, 0, NAN, NAN, NAN])
    assert engine.counts["outside_hours"] == 1


def test_a_heartbeat_begins_a_day():
    engine = Engine(session=SHORT_DAY, **NO_MODELS)
    engine.feed(frame(trade("10:00:50"), trade("10:00:51")))
    engine.advance("2024-03-05 10:00:20")
    bars = engine.advance("2024-03-05 10:00:31").bars
    assert bars["start"].dt.day.tolist() == [5]


def test_midnight_is_no_close_around_the_clock():
    bars, _ = run(frame(trade("23:59:50", 10), trade("2024-03-05 00:00:01", 20)))
    assert_column(bars, "log_return", [NAN, np.log(2)])


def test_daily_bars_run_from_close_to_close_across_lunch_and_weekend():
    days = {
        "2024-03-07 09:31": 10,
        "2024-03-07 14:00": 11,
        "2024-03-08 10:00": 22,
        "2024-03-11 15:00": 11,
    }
    bars, _ = run(frame(*(trade(*row) for row in days.items())), session="XHKG", interval="1d")
    assert_column(bars, "volume", [200, 100, 100])
    assert_column(bars, "log_return", [NAN, np.log(2), -np.log(2)])
    assert set(clock_times(bars["end"], "Asia/Hong_Kong")) == {"16:00:00"}


def test_quotes_alone_give_returns_of_the_mid_and_a_side_that_is_left_out_keeps_its_value():
    ticks = frame(
        quote("10:00:01", 10.00, 10.03),
        quote("10:00:16", bid=10.01),
        quote("10:00:31", 10.00, 10.04),
        quote("10:00:46", ask=10.01),
    )
    bars, _ = run(ticks)
    assert_column(bars, "bid_change", [NAN, 1, -1, 0])
    assert_column(bars, "ask_change", [NAN, 0, 1, -3])
    np.testing.assert_allclose(bars["log_return"], np.log([NAN, 10.02 / 10.015, 1, 10.005 / 10.02]))
    assert bars.loc[2, "log_return"] == 0


def test_a_symbol_has_no_bars_before_its_first_tick():
    bars, _ = run(frame(trade("10:00:01"), trade("10:00:31", symbol="B"), trade("10:00:46")))
    assert "".join(bars["symbol"]) == "AAABAB"


def test_a_straggler_counts_within_the_lateness_and_never_revises_a_closed_bar():
    ticks = frame(
        trade("10:00:01", 10, 1),
        trade("10:00:14", 12, 2),
        trade("10:00:16", 13, 4),
        trade("10:00:13", 11, 8),
        trade("10:00:17", 14, 16),
        trade("10:00:14.5", 99, 32),
    )
    bars, engine = run(ticks, lateness="2s")
    assert_column(bars, "volume", [11, 20])
    assert_column(bars, "close", [12, 14])
    assert engine.counts["late"] == 1


@pytest.mark.parametrize("position", [0, 1, 2, 4])
@pytest.mark.parametrize("wild", ["2024-06-04 10:00:00", "2150-01-01 00:00:00"])
def test_a_wild_stamp_is_refused_wherever_it_comes(position, wild):
    rows = [trade(f"10:00:{second}") for second in ("01", "02", "20", "40")]
    bars, engine = run(frame(*rows[:position], trade(wild), *rows[position:]))
    assert_column(bars, "volume", [200, 100, 100])
    assert engine.counts["far_ahead"] == 1


def test_a_real_jump_is_held_until_the_next_stamp_confirms_it():
    engine = Engine(interval="1min", **NO_MODELS)
    engine.feed(frame(trade("10:00:01"), trade("10:00:02")))
    assert engine.feed(frame(trade("13:00:30"))).bars.empty
    assert len(engine.feed(frame(trade("13:00:31"))).bars) == 180
    assert engine.finish().bars["volume"].tolist() == [200]


def test_a_weekend_is_no_jump():
    engine = Engine(session="XNYS", **NO_MODELS)
    engine.feed(frame(trade("2024-03-08 15:59:40"), trade("2024-03-08 15:59:50")))
    assert len(engine.feed(frame(trade("2024-03-11 09:30:20"))).bars) == 2


@pytest.mark.parametrize(
    ("row", "reason"),
    [
        (trade("10:30:00", price=-1), "bad_price"),
        (trade("10:30:00", price=np.inf), "bad_price"),
        (trade("10:30:00", size=-5), "bad_size"),
        (quote("10:30:00", -1, 10), "bad_quote"),
        (quote("10:30:00"), "no_price_or_quote"),
        (trade("10:30:00", symbol=None), "no_symbol"),
    ],
)
def test_an_invalid_row_is_counted_and_does_not_even_move_the_clock(row, reason):
    bars, engine = run(frame(trade("10:00:01"), trade("10:00:02"), row, trade("10:00:03")))
    assert_column(bars, "volume", [300])
    assert engine.counts == {"used": 3, reason: 1}


def test_a_halt_gives_missing_bars_and_no_return_across_it():
    engine = Engine(**NO_MODELS)
    stamp = lambda text: pd.Timestamp(f"2024-03-04 {text}", tz="UTC").value  # noqa: E731
    engine.feed(frame(trade("10:00:01", 10), trade("10:00:02", 10)))
    engine._core.push(Ticks.of([stamp("10:00:20"), stamp("10:00:45")], 0, ["A"], [HALT, RESUME]))
    engine._core.push(
        ticks_of(config=engine.config, frame=frame(trade("10:00:50", 20), trade("10:01:05", 40)))
    )
    bars = engine.finish().bars
    assert bars["missing"].tolist() == [False, True, True, False, False]
    assert_column(bars, "volume", [200, NAN, NAN, 100, 100])
    assert_column(bars, "log_return", [NAN, NAN, NAN, NAN, np.log(2)])


def test_a_trade_on_the_next_day_lifts_a_halt_whose_end_was_lost():
    engine = Engine(**NO_MODELS, interval="30min", session="10:00-11:30 UTC")
    stamps = pd.date_range("2024-03-04 10:10Z", "2024-03-05 11:10Z", freq="30min")
    trades = ticks_of(
        config=engine.config,
        frame=pd.DataFrame({"ts": stamps, "symbol": "A", "price": 10.0, "size": 1.0}),
    )
    halt = Ticks.of([trades.ts[1] - 1], 0, ["A"], HALT)
    engine._core.push(Ticks.join([trades[:1], halt, trades[1:]]))
    assert engine.finish().bars["missing"].tolist() == [False, True, True, True, False, False]


def test_the_wall_clock_closes_bars_without_ticks_and_a_calendar_begins_the_day():
    engine = Engine(session="XNYS", clock="wall", lateness="1s", **NO_MODELS)
    with pytest.raises(InputError, match="advance"):
        engine.feed(frame(trade("15:59:31")))
    engine.advance("2024-03-04 15:59:30")
    assert engine.feed(frame(trade("15:59:31"), trade("15:59:59"))).bars.empty
    assert engine.advance("2024-03-04 15:59:45.999").bars.empty
    assert len(engine.advance("2024-03-04 15:59:46").bars) == 1
    assert engine.advance("2024-03-05 09:30:31").bars["volume"].tolist() == [100, 0, 0]


def bars_of_day(session, first_tick, interval="30min"):
    """The bars from a tick to that day's close, by the wall clock."""
    engine = Engine(session=session, interval=interval, clock="wall", **NO_MODELS)
    engine.advance(first_tick)
    engine.feed(frame(trade(first_tick)))
    return engine.advance(pd.Timestamp(first_tick) + pd.Timedelta("23h30min")).bars


@pytest.mark.parametrize(
    ("session", "first_tick", "count", "open_utc", "close_utc"),
    [
        ("XNYS", "2024-03-08 09:30", 13, "14:30:00", "21:00:00"),
        ("xnys", "2024-03-11 09:30", 13, "13:30:00", "20:00:00"),
        ("XNYS", "2024-11-29 09:30", 7, "14:30:00", "18:00:00"),
        ("XNYS", "1990-11-01 09:30", 13, "14:30:00", "21:00:00"),
        ("XHKG", "2024-03-04 09:30", 11, "01:30:00", "08:00:00"),
        ("10:00-14:45 Asia/Dubai", "2024-03-04 10:00", 10, "06:00:00", "10:45:00"),
        ("09:00-11:30,12:30-15:00 Asia/Tokyo", "2024-03-04 09:00", 10, "00:00:00", "06:00:00"),
        (f"Sun-Thu 18:00-17:00 {NEW_YORK}", "2024-03-10 18:00", 46, "22:00:00", "21:00:00"),
        (f"Sat 20:00-06:00 {NEW_YORK}", "2024-03-09 20:00", 18, "01:00:00", "10:00:00"),
    ],
)
def test_sessions_know_half_days_lunch_and_summer_time(
    session, first_tick, count, open_utc, close_utc
):
    bars = bars_of_day(session, first_tick)
    assert len(bars) == count
    assert (clock_times(bars["start"])[0], clock_times(bars["end"])[-1]) == (open_utc, close_utc)


@pytest.mark.parametrize(
    ("session", "stamp"),
    [
        ("XNYS", "2024-07-04 10:00"),
        ("XHKG", "2024-03-04 12:30"),
        (f"Sun-Thu 18:00-17:00 {NEW_YORK}", "2024-03-08 18:30"),
        ("XSAU", "2015-03-06 11:00"),
    ],
)
def test_a_closed_market_has_no_bar(session, stamp):
    bars, engine = run(frame(trade(stamp), trade(stamp)), session=session)
    assert bars.empty
    assert engine.counts == {"outside_hours": 2}


def test_no_return_spans_lunch():
    ticks = frame(trade("11:59:50", 10), trade("13:00:01", 11), trade("13:00:16", 22))
    assert_column(run(ticks, session="XHKG")[0], "log_return", [NAN, NAN, np.log(2)])


def test_bars_can_be_shorter_than_a_second():
    bars, _ = run(frame(trade("10:00:00.1"), trade("10:00:00.8")), interval="250ms")
    assert_column(bars, "volume", [100, 0, 0, 100])


@pytest.mark.parametrize(
    "ts",
    [
        ["2024-03-04 09:30:01"],
        ["2024-03-04T14:30:01Z"],
        ["2024-03-04T15:30:01+01:00"],
        [1709562601 * 10**9],
        pd.to_datetime(["2024-03-04 09:30:01"]).as_unit("s"),
        pd.to_datetime(["2024-03-04 23:30:01"]).tz_localize("Asia/Tokyo"),
    ],
)
def test_stamps_without_a_zone_are_on_the_sessions_clock(ts):
    bars, _ = run(pd.DataFrame({"ts": ts, "price": 10.0, "size": 1}), session="XNYS")
    assert clock_times(bars["start"]) == ["14:30:00"]


def test_tz_overrules_the_sessions_clock():
    bars, _ = run(frame(trade("14:30:01")), session="XNYS", tz="UTC")
    assert clock_times(bars["start"], NEW_YORK) == ["09:30:00"]


def walk(tick, size=1500, start=400):
    return (start + np.random.default_rng(0).integers(-3, 4, size).cumsum()) * tick


def inferred(**columns):
    size = len(next(iter(columns.values())))
    stamps = pd.date_range("2024-03-04", periods=size, freq="5s")
    return run(pd.DataFrame({"ts": stamps, **columns}))[0]["tick_size"]


@pytest.mark.parametrize("tick", [1e-8, 1e-5, 0.005, 0.01, 1 / 32, 0.125, 0.25, 1, 5, 100])
def test_the_tick_size_is_inferred(tick):
    assert (inferred(price=walk(tick))[10:] == tick).all()


def test_the_tick_size_sees_through_cut_eighths_and_a_few_prints_between_ticks():
    cut = np.floor(walk(0.125) * 100) / 100
    assert (inferred(bid=cut, ask=walk(0.125) + 0.25)[10:] == 0.125).all()
    assert inferred(price=walk(0.01) + 0.0037 * (np.arange(1500) % 20 == 19)).iloc[-1] == 0.01


def test_the_tick_size_follows_a_change_and_is_null_off_any_grid():
    ticks = inferred(price=np.r_[walk(0.05), walk(0.01, start=2000)])
    assert (ticks.iloc[490], ticks.iloc[-1]) == (0.05, 0.01)
    assert np.isnan(inferred(price=100 + np.random.default_rng(1).random(300)).iloc[-1])


def test_an_old_halt_from_outside_the_hours_acts_only_from_now_on():
    engine = Engine(**NO_MODELS, interval="1min", session="10:00-11:00 UTC")
    trades = ticks_of(
        config=engine.config,
        frame=frame(*(trade(f"10:{minute:02}:30") for minute in (0, 1, 9, 12))),
    )
    halt = Ticks.of([trades.ts[0] - 3600 * 10**9], 0, ["A"], HALT)
    engine._core.push(Ticks.join([trades[:3], halt, trades[3:]]))
    assert engine.finish().bars["missing"].tolist() == [False] * 10 + [True] * 3
