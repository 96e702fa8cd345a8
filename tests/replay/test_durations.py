"""From ticks to the time between trades."""

import numpy as np
import pandas as pd
import pytest

from zerocast.models import InputError
from zerocast.replay import trade_durations

WITH_LUNCH = "09:00-11:00,12:00-14:00 UTC"


def trades(*times, symbol="A"):
    """At times such as "04 09:00:00", which begin with a day of March 2024."""
    stamps = pd.to_datetime([f"2024-03-{time}" for time in times], format="ISO8601", utc=True)
    return pd.DataFrame({"ts": stamps, "symbol": symbol, "price": 10.0, "size": 100.0})


def test_no_duration_spans_a_break_or_a_night():
    ticks = trades(
        *("04 09:00:00", "04 10:00:00", "04 10:00:00"),
        *("04 13:00:00", "04 13:00:00.000000001"),
        *("05 09:30:00", "05 09:30:02.5"),
    )
    durations = trade_durations(ticks, WITH_LUNCH)
    assert durations["duration"].tolist() == [3600, 0, 1e-9, 2.5]
    assert durations["time_of_day"].tolist() == [0, 0.25, 0.75, 0.125]
    assert durations.index.tolist() == ticks["ts"][[0, 1, 3, 5]].tolist()


def test_a_market_that_never_closes_runs_through_midnight():
    durations = trade_durations(trades("04 23:59:59", "05 00:00:01", "07 00:00:01"), "24x7")
    assert durations["duration"].tolist() == [2, 2 * 86_400]


def test_each_symbol_has_its_own_durations_whatever_the_order_and_the_quotes():
    quotes = trades("04 09:00:03").assign(price=np.nan, size=np.nan, bid=9.0, ask=11.0)
    parts = [
        trades("04 09:00:09", "04 09:00:00", "04 09:00:04"),
        trades("04 09:00:01", "04 09:00:08", symbol="B"),
        quotes,
    ]
    durations = trade_durations(pd.concat(parts), WITH_LUNCH)
    assert durations[["symbol", "duration"]].values.tolist() == [["A", 4], ["B", 7], ["A", 5]]


def test_trades_outside_the_hours_are_counted():
    ticks = trades("04 08:59:59", "04 09:00:00", "04 09:00:05", "04 11:00:00")
    with pytest.warns(UserWarning, match="2 trades outside the hours"):
        assert trade_durations(ticks, WITH_LUNCH)["duration"].tolist() == [5]


def test_a_row_that_cannot_be_read_leaves_its_durations_unknown():
    ticks = trades(*(f"04 09:00:0{second}" for second in range(5)))
    ticks.loc[2, "price"] = np.nan
    with pytest.warns(UserWarning, match="1 rows cannot be read"):
        durations = trade_durations(ticks, WITH_LUNCH)
    np.testing.assert_array_equal(durations["duration"], [1, np.nan, np.nan, 1])


def test_a_coarser_resolution_turns_a_burst_into_zeros():
    ticks = trades("04 09:00:00.101", "04 09:00:00.104", "04 09:00:02.9", "04 09:00:03.1")
    assert trade_durations(ticks, WITH_LUNCH, resolution="1s")["duration"].tolist() == [0, 2, 1]
    for resolution in ("0s", "soon", 1):
        with pytest.raises(InputError, match="resolution"):
            trade_durations(ticks, WITH_LUNCH, resolution=resolution)


def test_one_trade_gives_no_duration():
    assert trade_durations(trades("04 09:00:00"), WITH_LUNCH).empty


@pytest.mark.parametrize(
    ("ticks", "session", "message"),
    [
        (trades("04 20:00:00"), WITH_LUNCH, "none of the 1 trades"),
        (trades("04 09:00:00")[:0], WITH_LUNCH, "no trades"),
        (trades("04 09:00:00"), None, "session must be"),
        ([1, 2], WITH_LUNCH, "must be a DataFrame"),
    ],
)
def test_bad_input_is_refused(ticks, session, message):
    with pytest.raises(InputError, match=message):
        trade_durations(ticks, session)
