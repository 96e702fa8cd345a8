"""zerocast's own tick messages."""

import json
from zoneinfo import ZoneInfo

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from zerocast.adapters.feeds.native import NativeDecoder
from zerocast.adapters.transport.wire import TickEncoder
from zerocast.replay import Market, simulate_ticks
from zerocast.stream.market import ticks as kinds
from zerocast.stream.market.ticks import HALT, HEARTBEAT, NUMBER, REFUSED, TICK, Ticks
from zerocast.stream.market.times import NO_TIME
from zerocast.stream.parsing.frames import read_frame

TS = 1381152600072000000
TRADE = {"type": "trade", "symbol": "IBM", "ts": TS, "price": 181.9, "size": 200}


def decode(*messages):
    decoder = NativeDecoder(ZoneInfo("America/New_York"))
    payloads = [m if isinstance(m, bytes) else json.dumps(m).encode() for m in messages]
    return decoder.decode(payloads, TS), +decoder.counts


def test_every_kind_of_message_is_read():
    quote = {
        "type": "quote",
        "symbol": "F",
        "ts": "2013-10-07T13:30:00.073Z",
        "bid": 9,
        "venue": "N",
    }
    halt = {"type": "status", "symbol": "IBM", "ts": "2013-10-07T09:30:01", "halted": True}
    ticks, counts = decode(
        [TRADE, quote], halt, {"type": "heartbeat", "ts": TS + 5, "seq": {"IBM": 1}}
    )
    assert (ticks.ts - TS).tolist() == [0, 1_000_000, 928_000_000, 5, 5]
    assert ticks.kind.tolist() == [TICK, TICK, HALT, HEARTBEAT, NUMBER]
    assert (ticks.symbols, ticks.code.tolist(), counts) == (("IBM", "F"), [0, 1, 0, -1, 0], {})
    np.testing.assert_equal(
        ticks.values[:2, :4], [[181.9, 200, np.nan, np.nan], [np.nan, np.nan, 9, np.nan]]
    )


@pytest.mark.parametrize(
    "bad",
    [
        b"",
        b"{broken",
        b"\xff\xfe",
        b"[" * 100_000,
        b"17",
        TRADE | {"price": float("nan")},
        TRADE | {"price": "181.9"},
        TRADE | {"price": None},
        TRADE | {"price": 10**400},
        TRADE | {"type": "order"},
        TRADE | {"symbol": ""},
        TRADE | {"symbol": None},
        TRADE | {"ts": "yesterday"},
        TRADE | {"ts": 1381152600},
        TRADE | {"ts": 10**30},
        [[TRADE]],
    ],
    ids=lambda value: str(value)[-40:],
)
def test_a_malformed_message_is_counted_and_its_neighbours_are_kept(bad):
    for neighbours in (1, 9):
        ticks, counts = decode(*[TRADE] * neighbours, bad, TRADE)
        assert ticks.kind.tolist() == [TICK] * neighbours + [REFUSED, TICK]
        assert counts == {"malformed": 1}


def test_one_bad_element_does_not_cost_an_array():
    ticks, counts = decode([TRADE, {"type": "trade"}, TRADE])
    assert (ticks.kind.tolist(), counts) == ([TICK, REFUSED, TICK], {"malformed": 1})


@given(
    st.dictionaries(
        st.sampled_from([*TRADE, "bid", "halted", "seq", "bid_size", "auction", "sets_price"]),
        st.none() | st.booleans() | st.integers() | st.floats() | st.text(),
    )
)
def test_any_message_is_read_or_counted(changes):
    ticks, counts = decode(TRADE | changes)
    assert len(ticks) == 1
    assert counts["malformed"] == (ticks.kind[0] == REFUSED)
    # Many at once take a short cut, which must give the same.
    many, _ = decode(*[TRADE] * 5, TRADE | changes, *[TRADE] * 5)
    for name in ("ts", "values", "kind", "seq"):
        np.testing.assert_equal(getattr(many[5:-5], name), getattr(ticks, name))


def test_encoding_and_decoding_is_exact():
    ticks = read_frame(simulate_ticks([Market("A/B")], days=1, seed=1), ZoneInfo("UTC"))
    decoded, counts = decode(*(payload for _, payload in TickEncoder().encode(ticks)))
    np.testing.assert_equal([decoded.ts, decoded.values, counts], [ticks.ts, ticks.values, {}])


def test_a_refused_row_keeps_all_that_could_be_read():
    ticks, _ = decode(TRADE | {"price": "?", "seq": 7}, TRADE | {"ts": 5}, b"{broken")
    assert ticks.kind.tolist() == [REFUSED] * 3
    assert ticks.code.tolist() == [0, 0, -1]
    assert ticks.ts.tolist() == [TS, NO_TIME, NO_TIME]
    assert ticks.seq.tolist() == [7, -1, -1]


@pytest.mark.parametrize("neighbours", [0, 9], ids=["alone", "in bulk"])
@pytest.mark.parametrize(
    ("keys", "kind", "values"),
    [
        ({"auction": "open"}, kinds.OPENING_AUCTION, {"price": 181.9, "size": 200}),
        ({"auction": "close"}, kinds.CLOSING_AUCTION, {"price": 181.9, "size": 200}),
        ({"sets_price": False}, kinds.VOLUME_ONLY, {"price": 181.9, "size": 200}),
        ({"auction": 3, "sets_price": 0, "bid_size": "many"}, TICK, {"price": 181.9, "size": 200}),
        ({"type": "cancel"}, kinds.CANCEL, {"price": 181.9}),
        ({"type": "no_trade"}, kinds.NO_TRADE, {"price": 181.9}),
        ({"type": "adjustment", "factor": 0.5}, kinds.ADJUSTMENT, {"price": 0.5}),
        ({"type": "status", "halted": False}, kinds.RESUME, {}),
        ({"type": "quote", "ask": 9, "ask_size": 300}, TICK, {"ask": 9, "ask_size": 300}),
        ({"type": "quote", "bid": 8, "bid_size": "0.5"}, TICK, {"bid": 8, "bid_size": 0.5}),
    ],
)
def test_each_kind_of_row_is_read_and_sent_on_unchanged(keys, kind, values, neighbours):
    expected = Ticks.of([TS], 0, ["IBM"], kind, **values)
    ((_, sent_on),) = TickEncoder().encode(expected)
    for message in (TRADE | keys, sent_on):
        ticks, counts = decode(message, *[TRADE] * neighbours)
        assert (ticks.kind[0], counts) == (kind, {})
        np.testing.assert_equal(ticks.values[0], expected.values[0])
