"""Schedules, against figures that can be worked out by hand."""

import pandas as pd
import pytest
from windows import at, usual_run

from zerocast.models import InputError
from zerocast.stream import vwap_schedule

EDGES = pd.date_range("2024-03-04 10:00", periods=4, freq="5min", tz="UTC")


def profiles(*by_origin, auction=None):
    rows = []
    for origin, means in enumerate(by_origin):
        head = ("A", EDGES[origin])
        rows += [(*head, *EDGES[k : k + 2], "continuous", m) for k, m in enumerate(means, origin)]
        rows += [(*head, EDGES[-1], EDGES[-1], "auction", auction)] if auction else []
    names = ["symbol", "start", "slice_start", "slice_end", "kind", "volume_mean"]
    return pd.DataFrame(rows, columns=names)


def bars(*volumes, missing=False):
    times = {"start": EDGES[: len(volumes)], "end": EDGES[1 : len(volumes) + 1]}
    return pd.DataFrame({"symbol": "A", **times, "volume": volumes, "missing": missing})


REVISED = profiles([200, 100, 200], [300, 400], [100])


def quantities(*arguments, **options):
    return vwap_schedule(*arguments, **options)["quantity"].tolist()


def test_a_plan_follows_the_expected_volumes():
    assert quantities(REVISED, 1000) == [400, 200, 400]
    assert quantities(REVISED, -1000, lot=300) == [-300, -300, -400]
    assert quantities(REVISED, 700, start=EDGES[1]) == [300, 400]
    assert quantities(REVISED, 900, end="2024-03-04 10:10") == [600, 300]


def test_an_order_that_begins_after_the_last_forecast_takes_its_later_slices():
    assert quantities(profiles([200, 100, 200]), 600, start="2024-03-04 10:01") == [200, 400]


def test_the_auction_gets_its_share_unless_it_is_left_out():
    table = profiles([200, 100, 200], auction=500)
    assert quantities(table, 1000) == [200, 100, 200, 500]
    assert quantities(table, 1000, auction=False) == [400, 200, 400]


def test_a_revised_schedule_catches_up_with_the_market():
    # By the end of the second slice: (900 + 300) / (900 + 300 + 400) of the order.
    assert quantities(REVISED, 1000, bars=bars(900, 50, 70)) == [400, 350, 250]
    assert quantities(REVISED, 1000, start=EDGES[1], traded=900, done=400) == [350, 250]


def test_it_waits_rather_than_trade_backward():
    assert quantities(profiles([800, 100, 100], [100, 900], [900]), 10, bars=bars(0)) == [8, 0, 2]


def test_a_missing_slice_counts_as_expected_and_not_as_zero():
    schedule = vwap_schedule(REVISED, 900, bars=bars(0, 0, 0, missing=True))
    assert schedule["quantity"].tolist() == [360, 140, 400]
    assert schedule["volume"].isna().all()


def test_a_message_gives_the_plan_that_the_table_gives():
    output, start = usual_run(), at("2024-03-11 10:20")
    key = ("THIN", "close", start)
    (message,) = [f for f in output.horizon_forecasts if (f.symbol, f.horizon, f.start) == key]
    from_table = vwap_schedule(output.profiles, 5000, symbol="THIN", start=start)
    assert quantities(message, 5000) == from_table["quantity"].tolist()
    assert len(from_table) == 8


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"quantity": 0}, "other than 0"),
        ({"quantity": float("nan")}, "other than 0"),
        ({"done": -5}, "between 0 and the quantity"),
        ({"lot": -1}, "lot must not be negative"),
        ({"symbol": "B"}, "no profiles of 'B'"),
        ({"start": "2024-03-05"}, "before the start"),
        ({"start": "soon"}, "must be a time"),
        ({"end": "2024-03-04 10:01"}, "no slice"),
        ({"profiles": REVISED.iloc[:0]}, "horizon 'close'"),
        ({"profiles": pd.concat([REVISED, REVISED.assign(symbol="B")])}, "name one"),
    ],
)
def test_an_order_that_cannot_be_cut_is_refused(options, words):
    with pytest.raises(InputError, match=words):
        vwap_schedule(**{"profiles": REVISED, "quantity": 100} | options)
