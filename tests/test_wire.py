import json
from zoneinfo import ZoneInfo

import numpy as np
import pytest
import zmq
from hypothesis import given
from hypothesis import strategies as st

from zerocast.adapters import subscribe
from zerocast.adapters.publisher import Publisher
from zerocast.adapters.wire import TickDecoder, TickEncoder, topic
from zerocast.replay import Market, simulate_ticks
from zerocast.stream import Engine
from zerocast.stream.ticks import HALT, HEARTBEAT, TICK, Ticks

TS = 1381152600072000000
TRADE = {"type": "trade", "symbol": "IBM", "ts": TS, "price": 181.9, "size": 200}


def decode(*messages):
    decoder = TickDecoder(ZoneInfo("America/New_York"))
    payloads = [m if isinstance(m, bytes) else json.dumps(m).encode() for m in messages]
    return decoder.decode(payloads), +decoder.counts


def test_a_topic_is_percent_encoded_and_closed():
    assert topic("tick", "BRK.B-x_~") == b"tick/BRK.B-x_~/"
    assert topic("forecast", "EUR/USD é") == b"forecast/EUR%2FUSD%20%C3%A9/"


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
    assert (ticks.ts - TS).tolist() == [0, 1_000_000, 928_000_000, 5]
    assert ticks.kind.tolist() == [TICK, TICK, HALT, HEARTBEAT]
    assert (ticks.symbols, ticks.code.tolist(), counts) == (("IBM", "F"), [0, 1, 0, -1], {})
    np.testing.assert_equal(
        ticks.values[:2], [[181.9, 200, np.nan, np.nan], [np.nan, np.nan, 9, np.nan]]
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
    ticks, counts = decode(TRADE, bad, TRADE)
    assert (len(ticks), counts) == (2, {"malformed": 1})


def test_one_bad_element_does_not_cost_an_array():
    ticks, counts = decode([TRADE, {"type": "trade"}, TRADE])
    assert (len(ticks), counts) == (2, {"malformed": 1})


@given(
    st.dictionaries(
        st.sampled_from([*TRADE, "bid", "halted", "seq"]),
        st.none() | st.booleans() | st.integers() | st.floats() | st.text(),
    )
)
def test_any_message_is_read_or_counted(changes):
    ticks, counts = decode(TRADE | changes)
    assert len(ticks) + counts["malformed"] == 1


def test_gaps_in_the_numbers_are_counted():
    heartbeat = {"type": "heartbeat", "ts": TS, "seq": {"IBM": 25}}
    _, counts = decode(TRADE | {"seq": 17}, TRADE | {"seq": 20}, heartbeat, TRADE | {"seq": 26})
    assert counts == {"lost": 2 + 5}


def test_encoding_and_decoding_is_exact():
    ticks = Ticks.from_frame(simulate_ticks([Market("A/B")], days=1, seed=1), ZoneInfo("UTC"))
    decoded, counts = decode(*(payload for _, payload in TickEncoder().encode(ticks)))
    np.testing.assert_equal([decoded.ts, decoded.values, counts], [ticks.ts, ticks.values, {}])


def test_subscribe_gives_the_current_forecast_at_once_and_each_only_once(context):
    ticks = simulate_ticks(
        [Market("IBM"), Market("IBMX")], days=1, session="10:00-10:30 UTC", seed=1
    )
    forecasts = Engine(session="10:00-10:30 UTC").feed(ticks).forecasts
    own = [forecast for forecast in forecasts if forecast.symbol == "IBM"]
    publisher = Publisher(context, "tcp://127.0.0.1:*")
    publisher.forecasts(forecasts[:20])
    with subscribe(publisher.address, "IBM", timeout=1) as first:
        assert publisher.socket.poll(10_000, zmq.POLLIN)
        publisher.greet()
        with subscribe(publisher.address):
            assert publisher.socket.poll(10_000, zmq.POLLIN)
            publisher.forecasts(forecasts[20:])
        received = list(first)
    expected = own[sum(f.symbol == "IBM" for f in forecasts[:20]) - 1 :]
    assert [f.start for f in received] == [f.start for f in expected]
    assert received[-1].seq == len(own)
    assert received[-1].return_density == own[-1].return_density
    assert received[-1].return_density.value_at_risk(0.01) == received[-1].return_var_01
    assert first.missed == 0
