"""Best quotes, running totals and adjusted closes, against plain loops."""

from collections import Counter

import numpy as np
import pandas as pd
import pytest
from reading import (
    MS,
    as_table,
    listed,
    read,
    read_text,
)

from zerocast.adapters.files import table
from zerocast.stream import Config
from zerocast.stream.config.settings import resolved
from zerocast.stream.market.ticks import ADJUSTMENT, Ticks
from zerocast.stream.parsing.frames import FrameReader


def test_the_best_quotes_match_a_plain_loop(tmp_path, monkeypatch):
    monkeypatch.setattr(table, "BLOCK_CHARACTERS", 5_000)
    rng, size = np.random.default_rng(0), 600
    quotes = pd.DataFrame(
        {
            "DT": pd.Timestamp("2024-03-04 15:00Z")
            + pd.to_timedelta(np.arange(size) % 200 + 1440 * (np.arange(size) // 200), "min"),
            "SYMBOL": rng.choice(["A", "B"], size),
            "EX": rng.choice([*"NPTZ"], size),
            "BID": rng.choice([0, 7, 8, 9], size),
            "OFR": rng.choice([0, 10, 11, 12], size),
            "OFRSIZ": 1,
        }
    )
    quotes[::-1].to_csv(tmp_path / "q.csv")
    books, expected = {}, []
    for row in quotes.itertuples():
        book = books.setdefault((row.SYMBOL, row.DT.date()), {})
        book[row.EX] = row.BID, row.OFR
        asks = [ask for _, ask in book.values() if ask]
        expected.append([max(bid for bid, _ in book.values()), min(asks, default=0)])
    assert read(tmp_path)[0][["bid", "ask"]].fillna(0).to_numpy().tolist() == expected


def daily(closes, adjusted):
    dates = pd.bdate_range("2024-03-04", periods=len(closes))
    return pd.DataFrame({"Date": dates, "Close": closes, "Adj Close": adjusted, "Volume": 9})


@pytest.mark.parametrize("form", ["file", "newest first", "frames"])
def test_adjusted_closes_show_dividends_and_splits_and_not_rounding(tmp_path, monkeypatch, form):
    monkeypatch.setattr(table, "BLOCK_CHARACTERS", 200)
    rng = np.random.default_rng(0)
    closes = (30 + rng.normal(0, 0.2, 16)).round(2)
    factors = np.ones(16)
    factors[[4, 8, 12]] = 0.99, 2 / 3, 10
    closes = (closes * np.cumprod(factors)).round(2)
    frame = daily(closes, (0.37 * closes / np.cumprod(factors)).round(2))
    config = Config(session="XNYS", interval="1d")
    if form == "frames":
        reader = FrameReader.of(resolved(config), Counter())
        parts = [reader.read(frame[start : start + 4]) for start in range(0, 16, 4)]
        found = as_table(Ticks.join(parts), in_full=True)
    else:
        frame[:: -1 if form == "newest first" else 1].to_csv(tmp_path / "A.csv", index=False)
        found = read(tmp_path, interval="1d", in_full=True)[0]
    events = found[found["kind"] == ADJUSTMENT]
    assert found["price"][events.index + 1].tolist() == closes[[4, 8, 12]].tolist()
    assert events["price"].tolist() == pytest.approx([0.99, 2 / 3, 10], rel=1e-3)
    assert listed(events, "size") == [[None], [1.5], [0.1]]


@pytest.mark.parametrize("header", ["last,volume", "last,cum_volume", "last,volume,last_size"])
@pytest.mark.parametrize("order", [1, -1])
def test_running_totals_give_their_differences(tmp_path, monkeypatch, header, order):
    monkeypatch.setattr(table, "BLOCK_CHARACTERS", 3_000)
    rng = np.random.default_rng(0)
    lines, expected, totals = [], [], {}
    for step in range(400):
        day, symbol, size = step // 200, "AB"[step % 2], int(rng.choice([0, 3, 8]))
        if size and step >= 2:  # A symbol's first total is only a starting point.
            expected.append([symbol, size])
        total = totals[day, symbol] = totals.get((day, symbol), 0) + size
        cells = [MS + 86_400_000 * day + 500 * step, symbol, 10, total, 1]
        lines.append(",".join(map(str, cells[: 3 + header.count(",")])))
    (tmp_path / "a.csv").write_text("\n".join([f"ts,symbol,{header}", *lines[::order]]))
    found, dataset = read(tmp_path)
    assert listed(found, "symbol", "size") == expected
    assert dataset.left_out == {"unchanged": 400 - len(expected)}


def test_each_venue_has_its_own_book_and_sizes_add_up_at_the_best_price(tmp_path):
    quotes = ["N,10,1,12,2", "P,10,3,13,4", "N,,,0,0", "P,9,5,,"]
    lines = [f"{MS + i},{quote}" for i, quote in enumerate(quotes)]
    text = "\n".join(["ts,venue,bid,bid_size,ask,ask_size", *lines])
    assert listed(
        read_text(tmp_path, text, in_full=True)[0], "bid", "bid_size", "ask", "ask_size"
    ) == [
        [10, 1, 12, 2],
        [10, 4, 12, 2],
        [None, None, 13, 4],
        [10, 1, None, None],
    ]


def test_a_venue_that_only_labels_the_best_quotes_gets_no_book(tmp_path):
    bids = 10 + np.arange(90.0)
    frame = pd.DataFrame(
        {"ts": MS + np.arange(90), "ex": [*"NPZ"] * 30, "bid": bids, "ask": bids + 1}
    )
    found, warnings = read_text(tmp_path, frame.to_csv(index=False))
    assert found["ask"].tolist() == frame["ask"].tolist()
    assert "venue=- confirms" in warnings
