"""A bar that an early close cuts short is learned and forecast in proportion to its length."""

import exchange_calendars
import numpy as np
import pandas as pd
import pytest

from zerocast.replay import backtest
from zerocast.stream.market.bar_shapes import bar_shapes
from zerocast.stream.market.session import parse_session
from zerocast.stream.market.times import parse_duration

HALF_DAY = "2024-11-29"
MODELS = [{}, {"volume": "mem", "returns": "garch"}]


def steady_trades(first, last):
    """One trade every five minutes of New York's hours, of 1,000 shares on average."""
    minutes = exchange_calendars.get_calendar("XNYS").sessions_minutes(first, last)[::5]
    rng = np.random.default_rng(1)
    price = 100 * np.exp(rng.normal(0, 1e-3, len(minutes)).cumsum())
    size = rng.integers(900, 1101, len(minutes))
    return pd.DataFrame({"ts": minutes, "symbol": "A", "price": price.round(2), "size": size})


@pytest.mark.parametrize(
    ("session", "interval", "start", "length"),
    [
        ("XNYS", "1h", "2024-11-29 17:30", 0.5),
        ("XNYS", "1h", "2024-11-29 16:30", 1.0),
        ("XNYS", "1h", "2024-11-27 20:30", 1.0),  # It is half an hour every day.
        ("XNYS", "4h", "2024-11-29 14:30", 3.5 / 4),
        ("XNYS", "1d", "2024-11-29 14:30", 3.5 / 6.5),
        ("XNYS", "1d", "2024-11-27 14:30", 1.0),
        ("XHKG", "1h", "2024-12-24 03:30", 1.0),  # On any other day, lunch ends this bar.
        ("XHKG", "1d", "2024-12-24 01:30", 2.5 / 5.5),
    ],
)
def test_a_bars_length_is_measured_against_the_regular_bar(session, interval, start, length):
    starts = np.array([pd.Timestamp(start, tz="UTC").value])
    shapes = bar_shapes(parse_session(session), parse_duration(interval, "interval"), starts)
    assert shapes.length[0] == pytest.approx(length)


@pytest.mark.parametrize("models", MODELS, ids=str)
def test_the_last_bar_of_a_half_day(models):
    ticks = steady_trades("2024-09-16", "2024-12-02")
    forecasts = backtest(ticks, session="XNYS", interval="1h", **models).forecasts
    forecasts = forecasts.set_index("start")
    short = forecasts.loc[f"{HALF_DAY} 17:30Z"]
    before = forecasts.loc[f"{HALF_DAY} 16:30Z"]
    assert short["volume_mean"] == pytest.approx(6000, rel=0.15)
    assert short["return_sigma"] / before["return_sigma"] == pytest.approx(0.5**0.5, rel=0.2)
    # It is no sign of a quiet market either.
    week_before = forecasts.loc["2024-11-25 14:30Z", "volume_mean"]
    next_open = forecasts.loc["2024-12-02 14:30Z", "volume_mean"]
    assert next_open == pytest.approx(week_before, rel=0.05)


def test_the_daily_bar_of_a_half_day():
    ticks = steady_trades("2024-07-08", "2024-12-02")
    forecasts = backtest(ticks, session="XNYS", interval="1d").forecasts
    before, short, after = forecasts["volume_mean"].iloc[-3:]
    assert short / before == pytest.approx(3.5 / 6.5, rel=0.03)
    assert after == pytest.approx(before, rel=0.03)
