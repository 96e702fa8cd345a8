import json
from zoneinfo import ZoneInfo

import numpy as np
import pandas as pd
import pytest
import zmq
from hypothesis import given
from hypothesis import strategies as st

from zerocast.adapters import subscribe
from zerocast.adapters.feeds.native import NativeDecoder
from zerocast.adapters.transport.publisher import Publisher
from zerocast.adapters.transport.wire import TickEncoder, topic
from zerocast.replay import Market, simulate_ticks
from zerocast.stream import Engine, Event
from zerocast.stream.market.ticks import HALT, HEARTBEAT, NUMBER, TICK
from zerocast.stream.parsing.frames import read_frame

TS = 1381152600072000000
TRADE = {"type": "trade", "symbol": "IBM", "ts": TS, "price": 181.9, "size": 200}


def decode(*messages):
    decoder = NativeDecoder(ZoneInfo("America/New_York"))
    payloads = [m if isinstance(m, bytes) else json.dumps(m).encode() for m in messages]
    return decoder.decode(payloads, TS), +decoder.counts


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
    assert (ticks.ts - TS).tolist() == [0, 1_000_000, 928_000_000, 5, 5]
    assert ticks.kind.tolist() == [TICK, TICK, HALT, HEARTBEAT, NUMBER]
    assert (ticks.symbols, ticks.code.tolist(), counts) == (("IBM", "F"), [0, 1, 0, -1, 0], {})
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
    for neighbours in (1, 9):
        ticks, counts = decode(*[TRADE] * neighbours, bad, TRADE)
        assert (len(ticks), counts) == (neighbours + 1, {"malformed": 1})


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
    assert (ticks.kind != NUMBER).sum() + counts["malformed"] == 1
    # Many at once take a short cut, which must give the same.
    many, _ = decode(*[TRADE] * 5, TRADE | changes, *[TRADE] * 5)
    for name in ("ts", "values", "kind", "seq"):
        np.testing.assert_equal(getattr(many[5:-5], name), getattr(ticks, name))


def test_encoding_and_decoding_is_exact():
    ticks = read_frame(simulate_ticks([Market("A/B")], days=1, seed=1), ZoneInfo("UTC"))
    decoded, counts = decode(*(payload for _, payload in TickEncoder().encode(ticks)))
    np.testing.assert_equal([decoded.ts, decoded.values, counts], [ticks.ts, ticks.values, {}])


def test_a_late_subscriber_learns_of_a_halt_that_other_news_has_followed(context):
    publisher, late = Publisher(context, "tcp://127.0.0.1:*"), context.socket(zmq.SUB)
    for kind in ("warming_up", "resumed", "halt", "refit_failed"):
        publisher.status(Event(kind, "IBM", pd.Timestamp("2024-03-04", tz="UTC"), "", {}))
    for kind, feed in (("feed_down", 0), ("feed_down", 1), ("feed_up", 1)):
        publisher.status(Event(kind, "", pd.Timestamp("2024-03-04", tz="UTC"), "", {"feed": feed}))
    late.connect(publisher.address)
    late.subscribe(b"status/")
    assert publisher.socket.poll(10_000, zmq.POLLIN)
    publisher.greet()
    late.rcvtimeo = 10_000
    kinds = [json.loads(late.recv_multipart()[1])["kind"] for _ in range(4)]
    assert kinds == ["halt", "refit_failed", "feed_down", "feed_up"]
    publisher.socket.close(0)
    late.close(0)


def test_subscribe_gives_the_current_forecast_at_once_and_each_only_once(context):
    ticks = simulate_ticks(
        [Market("IBM"), Market("IBMX")], days=1, session="10:00-10:30 UTC", seed=1
    )
    engine = Engine(session="10:00-10:30 UTC")
    early, late = (engine.feed(ticks[(ticks["ts"] < "2024-03-04 10:19Z") == k]) for k in (1, 0))
    forecasts = early.forecasts + late.forecasts
    own = [forecast for forecast in forecasts if forecast.symbol == "IBM"]
    publisher = Publisher(context, "tcp://127.0.0.1:*")
    publisher.publish(early)
    with subscribe(publisher.address, "IBM", timeout=1) as first:
        assert publisher.socket.poll(10_000, zmq.POLLIN)
        publisher.greet()
        with subscribe(publisher.address):
            assert publisher.socket.poll(10_000, zmq.POLLIN)
            publisher.publish(late)
        received = list(first)
    expected = own[sum(f.symbol == "IBM" for f in early.forecasts) - 1 :]
    assert [f.start for f in received] == [f.start for f in expected]
    assert received[-1].seq == len(own)
    assert received[-1].return_density == own[-1].return_density
    assert received[-1].return_density.value_at_risk(0.01) == received[-1].return_var_01
    assert first.missed == 0
