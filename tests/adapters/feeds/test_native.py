"""zerocast's own tick messages."""

import itertools
import json
from zoneinfo import ZoneInfo

import msgspec
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from zerocast.adapters.feeds.native import NativeDecoder
from zerocast.adapters.feeds.payloads import Payloads
from zerocast.adapters.feeds.plain_ticks import scan
from zerocast.adapters.feeds.rows import ticks_of_rows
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


def one_by_one(payloads):
    """What the full parser makes of each."""
    decoder = NativeDecoder(ZoneInfo("America/New_York"))
    rows = [row for payload in payloads for row in decoder.read_or_refuse(payload, TS)]
    return ticks_of_rows(rows), +decoder.counts


def assert_as_the_parser_reads(payloads):
    (ours, our_counts), (theirs, their_counts) = decode(*payloads), one_by_one(payloads)
    assert our_counts == their_counts
    for name in ("ts", "values", "kind", "seq"):
        np.testing.assert_equal(getattr(ours, name), getattr(theirs, name))
    names = [np.array([*each.symbols, None])[each.code].tolist() for each in (ours, theirs)]
    assert names[0] == names[1]


def test_the_scanner_reads_each_number_as_the_parser_does():
    rng = np.random.default_rng(0)
    prices = [repr(price) for price in (10 ** rng.uniform(-6, 20, 2000)).tolist()]
    prices += [f"{price:.{places}f}" for places in range(24) for price in rng.uniform(-9, 999, 50)]
    prices += ["9007199254740993", "18446744073709551617", "-0", "-0.0", "01", "1.", ".5", "+1"]
    message = '{"type":"trade","symbol":"S%d","ts":%d,"price":%s}'
    payloads = [(message % (n % 700, TS, price)).encode() for n, price in enumerate(prices)]
    assert len(scan(Payloads.of(payloads)).ticks) > 2000
    assert_as_the_parser_reads(payloads)


def test_the_scanner_takes_no_damaged_message_that_the_parser_would_not():
    quote = {"type": "quote", "symbol": "中国", "ts": TS, "bid": 0.1 + 0.2, "ask_size": 3, "seq": 9}
    extras = {"venue": "N", "odd": True, "a_longer_key": None, "n": -1.5, "size": 1}
    sound = [
        json.dumps(each, ensure_ascii=False).encode() for each in (TRADE, [quote | extras] * 2)
    ]
    assert not scan(Payloads.of(sound)).others
    rng = np.random.default_rng(0)
    damaged = []
    for _ in range(6000):
        payload = bytearray(sound[rng.integers(2)])
        at = rng.integers(len(payload))
        payload[at : at + rng.integers(3)] = rng.choice(
            [b"", *b'" , : { } [ ] \\ 0 9 . - e x'.split()]
        )
        damaged.append(bytes(payload))
    is_text = [payload.decode(errors="ignore").encode() == payload for payload in damaged]
    assert_as_the_parser_reads(list(itertools.compress(damaged, is_text)))
    assert_as_the_parser_reads(damaged[:500])


def columns(**changes):
    message = {
        "symbols": ["F", "IBM"],
        "symbol": np.array([1, 0], "<i4").tobytes(),
        "ts": np.array([TS + 1, TS + 2], "<i8").tobytes(),
        "price": np.array([181.9, np.nan]).tobytes(),
        "bid": np.array([np.nan, 9.0]).tobytes(),
    }
    return msgspec.msgpack.encode(message | changes)


@pytest.mark.parametrize("neighbours", [1, 9])
def test_binary_columns_keep_their_place_among_json(neighbours):
    halt = {"type": "status", "symbol": "F", "ts": TS + 3, "halted": True}
    ticks, counts = decode(*[TRADE] * neighbours, columns(), halt, TRADE)
    ticks = ticks[neighbours - 1 :]
    assert ((ticks.ts - TS).tolist(), counts) == ([0, 1, 2, 3, 0], {})
    assert [ticks.symbols[code] for code in ticks.code] == ["IBM", "IBM", "F", "F", "IBM"]
    np.testing.assert_equal(ticks.values[1:3, :3], [[181.9, np.nan, np.nan], [np.nan, np.nan, 9]])


@pytest.mark.parametrize(
    "bad",
    [
        columns()[:-3],
        columns(symbols=["F"]),
        columns(symbols=["F", "F"]),
        columns(symbols=["F", ""]),
        columns(symbol=None),
        columns(price=bytes(8)),
        columns(price=bytes(15)),
        columns(price=[1.0, 2.0]),
        columns(ts=bytes(16)),
        columns(seq=np.array([-5, 1]).tobytes()),
    ],
    ids=range(10),
)
def test_malformed_columns_are_refused(bad):
    ticks, counts = decode(TRADE, bad, TRADE)
    assert (ticks.kind.tolist(), counts) == ([TICK, REFUSED, TICK], {"malformed": 1})
