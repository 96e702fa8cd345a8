"""The messages of other programs, and the limits that all formats share."""

import json
from decimal import Decimal

import numpy as np
import pytest
from desk import CHEAP, HOUR, at, market
from hypothesis import given
from hypothesis import strategies as st

from zerocast.adapters.feeds.settings import FORMATS, FeedSettings
from zerocast.stream import Config, Engine
from zerocast.stream.config.settings import resolved
from zerocast.stream.ingest.refusals import is_a_trade
from zerocast.stream.market.ticks import NUMBER, REFUSED, TICK

SECOND, NOW, NAN = 10**9, at("10:00"), np.nan
MT5 = {"status": "CONNECTED", "symbol": "EURUSD", "timeframe": "TICK"}
COIN = {"exchange": "KRAKEN", "symbol": "BTC-USD", "timestamp": NOW / 1e9 + 0.25}


def decode(name, *messages, tz=None, **settings):
    decoder = FeedSettings("unused", name, **settings).decoder(resolved(Config(tz=tz)))
    payloads = [m if isinstance(m, bytes) else json.dumps(m).encode() for m in messages]
    return decoder.decode(payloads, NOW), +decoder.counts


def assert_rows(ticks, *expected):
    """The rows that were not refused, each as symbol, time after NOW, price, size, bid and ask."""
    ticks = ticks[ticks.kind != REFUSED]
    found = zip(ticks.code, ticks.ts - NOW, ticks.values[:, :4].tolist(), strict=True)
    np.testing.assert_equal([(ticks.symbols[c], ts, *v) for c, ts, v in found], list(expected))


def test_cryptofeed_messages():
    trade = COIN | {"side": "buy", "amount": "0.5", "price": 101.5}
    old = {"feed": "GDAX", "pair": "BTC-USD", "bid": 1, "ask": 2, "receipt_timestamp": NOW / 1e9}
    others = [COIN | {"rate": 0.01}, trade | {"order_id": "7"}]
    ticks, counts = decode("cryptofeed", b"trades " + json.dumps(trade).encode(), old, *others)
    assert_rows(
        ticks,
        ("KRAKEN:BTC-USD", SECOND // 4, 101.5, 0.5, NAN, NAN),
        ("GDAX:BTC-USD", 0, NAN, NAN, 1, 2),
    )
    assert counts == {"other_messages": 2}


def test_dwx_messages():
    bar = b"EURUSD_M1:|:1709546400;1.1;1.2;1.0;1.1;10;2;0"
    messages = b"EURUSD:|:1.1212;1.1217", b"Crude Oil 70.1;70.2", bar, b"X:|:", b"X:|:1;nan"
    ticks, counts = decode("dwx", *messages)
    assert_rows(
        ticks, ("EURUSD", 0, NAN, NAN, 1.1212, 1.1217), ("Crude Oil", 0, NAN, NAN, 70.1, 70.2)
    )
    assert counts == {"other_messages": 2, "malformed": 1}


def test_mql5_stamps_follow_tz():
    message = MT5 | {"data": [NOW // 10**6 + 5, 1.1, 1.2]}
    assert_rows(decode("mql5", message)[0], ("EURUSD", 5 * 10**6, NAN, NAN, 1.1, 1.2))
    assert decode("mql5", message, tz="Europe/Athens")[0].ts[0] == at("08:00:00.005")


def test_a_field_mapping():
    fields = {"ts": "T", "symbol": "s", "price": "p", "size": "q"}
    good = {"T": NOW // 10**6 + 1, "s": 7203, "p": "10.5", "q": 3, "seq": 99}
    ticks, counts = decode("json", [good, {"s": "A", "p": 1}], fields=fields)
    assert_rows(ticks, ("7203", 10**6, 10.5, 3, NAN, NAN))
    assert (ticks.seq.tolist(), counts) == ([-1, -1], {"malformed": 1})
    ticks, _ = decode("json", good, good | {"p": "?", "seq": 100}, fields=fields | {"seq": "seq"})
    assert (ticks.seq.tolist(), ticks.kind[1]) == ([99, 100], REFUSED)
    assert_rows(decode("json", {"bid": 2}, symbol="X")[0], ("X", 0, NAN, NAN, 2, NAN))


def test_sizes_at_the_best_quotes_are_read():
    types = pytest.importorskip("cryptofeed.types")
    book = types.L1Book("KRAKEN", "BTC-USD", *map(Decimal, ("1", "0.25", "2", "7")), NOW / 1e9)
    fields = {"bid": "b", "ask": "a", "bid_size": "B", "ask_size": "A"}
    for ticks, counts in (
        decode("cryptofeed", book.to_dict(numeric_type=str)),
        decode("json", {"b": "1", "B": "0.25", "a": "2", "A": "7"}, fields=fields, symbol="X"),
        decode("json", {"symbol": "X", "bid": 1, "ask": 2, "bid_size": 0.25, "ask_size": 7}),
    ):
        np.testing.assert_equal(ticks.values, [[NAN, NAN, 1, 2, 0.25, 7]])
        assert not counts


@pytest.mark.parametrize(
    ("name", "message", "symbol", "is_trade"),
    [
        ("cryptofeed", COIN | {"side": "buy", "amount": "?", "price": 1}, "KRAKEN:BTC-USD", True),
        ("cryptofeed", COIN | {"bid": "?", "ask": 1}, "KRAKEN:BTC-USD", False),
        ("dwx", b"EURUSD:|:1;?", "EURUSD", False),
        ("mql5", MT5 | {"data": [NOW // 10**6, 1]}, "EURUSD", False),
        ("json", {"symbol": "A", "price": "?"}, "A", True),
        ("json", {"symbol": "A", "bid": "?"}, "A", False),
    ],
)
def test_a_malformed_tick_casts_doubt_on_its_own_symbol(name, message, symbol, is_trade):
    ticks, counts = decode(name, message)
    assert (ticks.kind.tolist(), ticks.symbols, counts) == ([REFUSED], (symbol,), {"malformed": 1})
    assert is_a_trade(ticks).tolist() == [is_trade]


VALUES = st.recursive(
    st.none() | st.booleans() | st.integers() | st.floats() | st.text(max_size=8),
    lambda inner: st.lists(inner, max_size=3),
    max_leaves=4,
)
GOOD = {"type": "trade", "ts": NOW, "side": "buy", "amount": 1, "price": 2, "seq": 1}
GOOD |= COIN | MT5 | {"data": [NOW // 10**6, 1, 2]}


@given(st.binary(max_size=40) | st.dictionaries(st.sampled_from(list(GOOD)), VALUES, max_size=3))
def test_no_message_of_any_format_raises_or_passes_in_silence(content):
    for name in FORMATS:
        ticks, counts = decode(name, content if isinstance(content, bytes) else GOOD | content)
        assert (ticks.kind != NUMBER).sum() + counts.total() >= 1 or content.strip() == b"[]"
        engine = Engine(session=HOUR)
        engine._core.push(ticks)


@pytest.mark.parametrize("name", ["zerocast", "json"])
def test_messages_past_the_limits_are_refused(name):
    deep, many = b'{"x":' + b"[" * 10**5 + b"]" * 10**5 + b"}", b"[" + b"1," * 2_000_000 + b"1]"
    messages = b" " * (2**24 + 1), many, deep, GOOD | {"symbol": "A" * 257}, [1] * 50_000
    ticks, counts = decode(name, *messages, GOOD | {"symbol": "A" * 256})
    assert ticks.kind[ticks.kind != REFUSED].tolist() == [TICK]
    assert counts == {"too_large": 2, "malformed": 50_002}


def test_symbols_past_the_limit_are_counted():
    engine = Engine(max_symbols=1, session=HOUR, **CHEAP)
    assert set(engine.feed(market(1)).bars["symbol"]) == {market(1)["symbol"][0]}
    assert engine.counts["too_many_symbols"] + engine.counts["used"] == len(market(1))
