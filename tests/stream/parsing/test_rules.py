"""What each row means, in a file and in a DataFrame alike."""

import io
import warnings
from collections import Counter

import numpy as np
import pandas as pd
import pytest
from reading import as_table, listed, read

from zerocast.stream import Config
from zerocast.stream.config.settings import resolved
from zerocast.stream.market.ticks import (
    CLOSING_AUCTION,
    NO_TRADE,
    OPENING_AUCTION,
    REFUSED,
    TICK,
    VOLUME_ONLY,
    Ticks,
)
from zerocast.stream.parsing.frames import FrameReader, ticks_of

CONFIG = Config(session="XNYS", interval="1min", symbols=("A",))


@pytest.fixture(params=["file", "frame", "row by row"])
def rows_of(request, tmp_path):
    """Takes a header and rows, a minute apart. Gives the ticks and the counts."""

    def run(header, *rows):
        lines = [f"2024-03-04 10:{minute:02},{row}" for minute, row in enumerate(rows)]
        text = "\n".join([f"time,{header}", *lines])
        if request.param == "file":
            (tmp_path / "A.csv").write_text(text)
            found, dataset = read(tmp_path, interval="1min", in_full=True)
            return found, dataset.left_out
        frame = pd.read_csv(io.StringIO(text))
        parts = [frame] if request.param == "frame" else [frame[i : i + 1] for i in frame.index]
        reader = FrameReader.of(resolved(CONFIG), counts := Counter())
        with warnings.catch_warnings(action="ignore"):
            return as_table(Ticks.join([*map(reader.read, parts)]), in_full=True), counts

    return run


def test_a_trade_that_cannot_be_used_is_refused_with_its_stamp(rows_of):
    rows = ("10,5,,", "1e99,5,,", "10,-5,,", ",5,,", ",,1e99,11", "-3,5,,", "0,5,,")
    found, counts = rows_of("price,size,bid,ask", *rows)
    assert found["ts"].dt.minute.tolist() == [0, 1, 2, 3, 5, 6]
    assert set(found["symbol"]) == {"A"}
    assert listed(found, "kind", "price") == [
        [TICK, 10],
        *[[REFUSED, None]] * 3,
        [TICK, -3],
        [TICK, 0],
    ]
    assert counts == {"bad_price": 1, "bad_size": 1, "no_price_or_quote": 1, "bad_quote": 1}


@pytest.mark.parametrize("row", ["A,ten,5", "A,10,5,7", "A,1", 'A,"10,5'])
def test_a_skipped_trade_is_refused_too(tmp_path, row):
    lines = [f"2024-03-04 10:0{i},{text}\n" for i, text in enumerate(["A,10,5", row, "A,10,5"])]
    (tmp_path / "a.csv").write_text("".join(["ts,symbol,price,size\n", *lines]))
    found, dataset = read(tmp_path, bad_rows="skip", in_full=True)
    assert listed(found, "symbol", "kind") == [["A", TICK], ["A", REFUSED], ["A", TICK]]
    assert dataset.left_out == {"unreadable": 1}


def test_bars_with_no_volume_or_no_prices(rows_of):
    bars = ("7,7,7,7,9", "7,7,7,7,0", ",,,,0", "0,0,0,8,9", "0,0,0,8,0", "8,9,8,0,9", ",,,,9")
    found, counts = rows_of("open,high,low,close,volume", *bars, "-2,-2,-2,-2,9")
    assert listed(found, "kind", "price", "size") == [
        [TICK, 7, 9],
        [NO_TRADE, 7, 0],
        [NO_TRADE, None, 0],
        [TICK, 8, 9],
        [NO_TRADE, 8, 0],
        [REFUSED, None, None],
        [REFUSED, None, None],
        [TICK, -2, 9],
    ]
    assert counts == {"empty_bars": 3, "bad_price": 2}


def test_an_index_trades_though_its_volume_is_always_zero(rows_of):
    found, counts = rows_of("open,high,low,close,volume", "7,8,7,8,0", "8,8,8,8,0")
    assert listed(found, "kind", "price") == [[TICK, 7], [TICK, 8], [TICK, 8]]
    assert not counts


def test_volumes_alone(rows_of):
    found, counts = rows_of("volume", "500", "0")
    assert listed(found, "kind", "size") == [[VOLUME_ONLY, 500], [NO_TRADE, 0]]
    assert counts == {"empty_bars": 1}


@pytest.mark.parametrize(
    ("column", "marks"),
    [("status", ("OK", "CANCELLED", "OK", "Busted")), ("is_cancelled", (0, 1, 0, 1))],
)
def test_cancelled_trades_are_left_out(rows_of, column, marks):
    found, counts = rows_of(f"price,size,{column}", *(f"{i},5,{m}" for i, m in enumerate(marks, 1)))
    assert found["price"].tolist() == [1, 3]
    assert counts == {"cancelled": 2}


def test_a_column_of_auctions(rows_of):
    found, _ = rows_of("price,size,auction", "10,5,open", "10,5,", "10,5,Close")
    assert found["kind"].tolist() == [OPENING_AUCTION, TICK, CLOSING_AUCTION]


def test_the_tapes_sale_conditions(rows_of):
    kinds = {
        **dict.fromkeys(("@", "F I", "@ T", "@  B", "5"), TICK),
        **dict.fromkeys(("C", "4 B", "B", "@  W", "Z", "N", "7 V", "P"), VOLUME_ONLY),
        "@O X": OPENING_AUCTION,
        "6": CLOSING_AUCTION,
    }
    rows = [f"10,5,{condition},0" for condition in kinds]
    found, counts = rows_of("price,size,cond,corr", *rows, "10,5,M,0", "10,5,@,8.0")
    assert found["kind"].tolist() == [*kinds.values()]
    assert counts == {"official_reports": 1, "corrected": 1}


ZERO_QUOTES = {
    "no sellers": (["10,11", "10,0", "10,0"], [[10, 11], [10, 0], [10, 0]]),
    "one side a row": (["10,0", "0,11", "9,0"], [[10, None], [None, 11], [9, None]]),
    "empty cells for no news": (["10,", ",11", ",0"], [[10, None], [None, 11], [None, 0]]),
    "an empty book": (["10,11", "0,0"], [[10, 11], [0, 0]]),
}


@pytest.mark.parametrize("case", ZERO_QUOTES)
def test_a_zero_side_is_kept_only_where_it_empties_the_book(rows_of, case):
    rows, expected = ZERO_QUOTES[case]
    assert listed(rows_of("bid,ask", *rows)[0], "bid", "ask") == expected


def test_zeros_that_fill_the_rows_of_trades_and_quotes(rows_of):
    found, _ = rows_of("price,size,bid,ask", "0,0,10,11", "10,5,0,0", "11,5,11,0")
    assert listed(found, "price", "bid", "ask") == [[None, 10, 11], [10, None, None], [11, 11, 0]]


def test_the_short_way_of_plain_frames_clears_fillers_too():
    stamps = pd.date_range("2024-03-04 15:00Z", periods=3, freq="s")
    frame = pd.DataFrame({"ts": stamps, "price": [0, 10, 0], "bid": [9, 0, 9], "ask": [11, 0, 0]})
    found = as_table(ticks_of(frame, CONFIG))
    assert listed(found, "price", "bid", "ask") == [[None, 9, 11], [10, None, None], [None, 9, 0]]


@pytest.mark.parametrize("form", ["plain", "other names", "widened by Yahoo"])
@pytest.mark.parametrize("prices", [[60_000.01, 60_000.07, 10.1], [110.515625, 110.50390625, 0.1]])
def test_single_precision_keeps_its_tick(form, prices):
    stamps = pd.date_range("2024-03-04 15:00Z", periods=3, freq="s")
    frame = pd.DataFrame({"ts": stamps, "price": np.array(prices, np.float32)})
    if form == "widened by Yahoo":
        frame = frame.astype({"price": float})
    if form != "plain":
        frame = frame.rename(columns={"price": "last"})
    assert as_table(ticks_of(frame, CONFIG))["price"].tolist() == prices
