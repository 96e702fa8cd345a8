"""What subscribers get, and when."""

import json

import pandas as pd
import zmq

from zerocast.adapters import subscribe
from zerocast.adapters.transport.publisher import Publisher
from zerocast.adapters.transport.wire import topic
from zerocast.replay import Market, simulate_ticks
from zerocast.stream import Config, Event
from zerocast.stream.engine.core import EngineCore
from zerocast.stream.forecast.output import EngineOutput
from zerocast.stream.parsing.frames import ticks_of


def news(kind, symbol, **details):
    event = Event(kind, symbol, pd.Timestamp("2024-03-04", tz="UTC"), "", details)
    return EngineOutput(Config(), [], [event])


def test_a_topic_is_percent_encoded_and_closed():
    assert topic("tick", "BRK.B-x_~") == b"tick/BRK.B-x_~/"
    assert topic("forecast", "EUR/USD é") == b"forecast/EUR%2FUSD%20%C3%A9/"


def test_a_late_subscriber_learns_of_a_halt_that_other_news_has_followed(context):
    publisher, late = Publisher(context, "tcp://127.0.0.1:*"), context.socket(zmq.SUB)
    for kind in ("warming_up", "resumed", "halt", "refit_failed"):
        publisher.write(news(kind, "IBM"))
    for kind, feed in (("feed_down", 0), ("feed_down", 1), ("feed_up", 1)):
        publisher.write(news(kind, "", feed=feed))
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
    engine = EngineCore(Config(session="10:00-10:30 UTC", volume=None, quotes=None))

    def feed(rows):
        engine.push(ticks_of(ticks[rows], engine.config))
        return engine.gather()

    is_early = ticks["ts"] < "2024-03-04 10:19Z"
    early = feed(is_early)
    late = feed(~is_early)
    forecasts = early.forecasts + late.forecasts
    own = [forecast for forecast in forecasts if forecast.symbol == "IBM"]
    publisher = Publisher(context, "tcp://127.0.0.1:*")
    publisher.write(early)
    with subscribe(publisher.address, "IBM", timeout=1) as first:
        assert publisher.socket.poll(10_000, zmq.POLLIN)
        publisher.greet()
        with subscribe(publisher.address):
            assert publisher.socket.poll(10_000, zmq.POLLIN)
            publisher.write(late)
        received = list(first)
    expected = own[sum(f.symbol == "IBM" for f in early.forecasts) - 1 :]
    assert [f.start for f in received] == [f.start for f in expected]
    assert received[-1].seq == len(own)
    assert received[-1].return_density == own[-1].return_density
    assert received[-1].return_density.value_at_risk(0.01) == received[-1].return_var_01
    assert first.missed == 0
