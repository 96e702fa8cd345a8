"""The API beside a running service."""

import asyncio
import itertools
import re
import signal

import httpx
import psutil
import pytest
from asking import Api, assert_same_messages, serving
from desk import HOUR, Desk, Feed, Served, at, market
from helpers import wait_for

from zerocast.adapters.http import listeners
from zerocast.adapters.http.relay import Followed
from zerocast.adapters.transport.security import make_keys


def address_in(process):
    def found():
        assert process.poll() is None, process.log.read_text()
        return re.search(r"serving .* on (http://\S+)", process.log.read_text())

    wait_for(found, "the server")
    return found()[1]


def test_rows_and_the_stream_equal_what_a_subscriber_received(context, tmp_path):
    feed = Feed(context)
    settings = {"session": HOUR, "clock": "ticks", "volume": "mem"}
    service = Served(context, tmp_path, feed.address, **settings)
    with serving(tmp_path, Followed(service.address)) as api:
        with service:
            feed.wait()
            ticks = market(days=1)
            feed.send(ticks[ticks["ts"].astype("int64") < at("10:30")])
            feed.heartbeat(at("10:30:05"))
            service.listen_until(lambda forecast: forecast["start"] == "2024-03-04T10:30:00Z")
            with api.events(kinds="forecast", symbol="B") as events:
                streamed = [next(events)[1]]  # The latest, as for any new subscriber.
                feed.send(ticks[ticks["ts"].astype("int64").between(at("10:30:05"), at("10:50"))])
                feed.heartbeat(at("10:50:05"))
                streamed += [data for _, data in itertools.islice(events, 80)]
            last = "2024-03-04T10:50:00Z"
            service.until(lambda: api.ask("status")["last"] == last == service.bars[-1]["end"])
            service.until(lambda: service.forecasts[-1] == streamed[-1])
            service.until(lambda: api.get("health").status_code == 200)

            received = list({(f["symbol"], f["seq"]): f for f in service.forecasts}.values())
            assert streamed == [each for each in received if each["symbol"] == "B"][-81:]
            assert_same_messages(api.rows("forecasts", densities=True, limit=100), received[:-2])
            assert_same_messages([api.ask("latest", symbol=name) for name in "AB"], received[-2:])
            assert_same_messages(api.rows("bars"), service.bars)
            events = [row | row.pop("details") | {"v": 1} for row in api.rows("events")]
            statuses = [status for status in service.statuses if status["kind"] != "feed_up"]
            assert len(statuses) > 2
            for status in statuses:
                assert any(status.items() <= event.items() for event in events)
        with api.events(kinds="health") as events:
            assert next(events)[1]["causes"] == ["the service is stopped"]


def test_a_client_that_falls_behind_is_told_and_let_go(monkeypatch):
    async def read():
        listener = listeners.Listener(frozenset(), frozenset())
        for _ in range(100):
            listener.put(listeners.event("forecast", b"{}"))
        return [await listener.next_chunk() for _ in range(2)]

    monkeypatch.setattr(listeners, "_MOST_BYTES_WAITING", 1000)
    told, then = asyncio.run(read())
    assert told.startswith(b"event: overflow")
    assert then == b""


@pytest.mark.slow
def test_live_keeps_its_server_running_and_takes_it_along(context, spawn, tmp_path):
    ours, theirs = make_keys(tmp_path / "service"), make_keys(tmp_path / "client")
    curve = ("--key", ours.secret_file, "--allow", theirs.public_file)
    (tmp_path / "cheap.toml").write_text('quotes = false\nreturns = "garch"\nvolume = false')
    options = ("--session", HOUR, "--clock", "ticks", "--workers", 0, "--config", "cheap.toml")
    desk = Desk(context, spawn, *options, *curve, "--http", "127.0.0.1:0")
    service = psutil.Process(desk.process.pid)

    def server():
        (child,) = [each for each in service.children() if "spawn_main" in each.cmdline()[-2]]
        return child

    with Api(address_in(desk.process)) as api:
        first = server()
        assert first.nice() > service.nice()
        first.suspend()
        desk.send(market(days=1))
        wait_for(lambda: list((tmp_path / "state/recent").glob("forecasts.latest")), "a forecast")
        first.kill()
        with api.events(kinds="forecast") as events:
            assert next(events)[1]["return_density"]
        assert "starting it again" in desk.log
        desk.process.kill()
        desk.process.wait()

        def is_gone():
            try:
                api.get("status")
            except httpx.TransportError as error:
                return isinstance(error, httpx.ConnectError)

        wait_for(is_gone, "the server to end", seconds=10)


@pytest.mark.slow
def test_the_demo_goes_on_serving_its_results(spawn, tmp_path):
    (tmp_path / "cheap.toml").write_text('quotes = false\nreturns = "garch"\nvolume = false')
    demo = spawn("demo", "--config", "cheap.toml", "--workers", 0, "--http", "127.0.0.1:0")
    with Api(address_in(demo)) as api:
        wait_for(lambda: "Ctrl-C stops" in demo.log.read_text(), "the demo")
        assert api.ask("health")["source"] == "replay"
        assert len(api.rows("symbols")) == 4
        demo.send_signal(signal.SIGINT)
        assert demo.wait(30) == 0
    assert "Traceback" not in demo.log.read_text()
