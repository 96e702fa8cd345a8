"""Long lists of subscriptions, IPv6, dead connections and old peers."""

import contextlib
import json
import socket
import threading
import time

import pytest
from helpers import wait_for

from zerocast.adapters import subscribe
from zerocast.adapters.feeds import zeromq
from zerocast.adapters.feeds.settings import FeedSettings
from zerocast.adapters.transport import link, sockets, subscriber
from zerocast.adapters.transport.publisher import Publisher
from zerocast.adapters.transport.security import Security
from zerocast.stream import Config
from zerocast.stream.config.settings import resolved

ANY_PORT = "tcp://127.0.0.1:*"
SYMBOLS = [f"S{number}" for number in range(2_500)]


@pytest.fixture
def quick_pings(monkeypatch):
    for module in (sockets, link):
        monkeypatch.setattr(module, "PING_SECONDS", 0.25)
    for module in (subscriber, zeromq):
        monkeypatch.setattr(module, "DEAD_AFTER_SECONDS", 0.5)


def forecast(symbol, seq=1):
    message = {"seq": seq, "symbol": symbol, "start": "2024-03-04T15:00:00Z"}
    return f"forecast/{symbol}/".encode(), json.dumps(message).encode()


def open_feed(context, address, **settings):
    config = resolved(Config(clock="wall"))
    feed = zeromq.ZmqFeed(context, FeedSettings(address, **settings), config, Security())
    return contextlib.closing(feed)


def condition_of(feed):
    feed.read(time.time_ns())
    return feed.status()


def await_subscriptions(sender, count):
    for _ in range(count):
        assert sender.poll(20_000)
        sender.recv()


class Server:
    """Hands each TCP connection on loopback to `greet`, and closes them all at the end."""

    def __init__(self, greet):
        self.accepted = []
        self._greet, self._stop = greet, threading.Event()
        self._socket = socket.create_server(("127.0.0.1", 0))
        self._socket.settimeout(0.05)
        self.address = f"tcp://127.0.0.1:{self._socket.getsockname()[1]}"
        self._thread = threading.Thread(target=self._serve)

    def __enter__(self):
        self._thread.start()
        return self

    def __exit__(self, *_):
        self._stop.set()
        self._thread.join()
        for each in (self._socket, *self.accepted):
            each.close()

    def _serve(self):
        while not self._stop.is_set():
            with contextlib.suppress(OSError):
                self.accepted.append(self._socket.accept()[0])
                self._greet(self.accepted[-1])


def greet_as_zmtp_3_0(connection):
    """RFC 23's greeting and READY of a PUB. That version has no PING."""
    signature = b"\xff\0\0\0\0\0\0\0\0\x7f"
    connection.sendall(signature + bytes([3, 0]) + b"NULL".ljust(52, b"\0"))
    connection.sendall(b"\x04\x19\x05READY\x0bSocket-Type\0\0\0\x03PUB")


class Cable:
    """Passes connections on to a port. Those that are cut stay open, and pass nothing."""

    def __init__(self, address):
        self._port, self._live = int(address.rpartition(":")[2]), set()

    def __call__(self, near):
        far = socket.create_connection(("127.0.0.1", self._port))
        self._live |= {near, far}
        for ends in ((near, far), (far, near)):
            threading.Thread(target=self._carry, args=ends, daemon=True).start()

    def cut(self):
        self._live.clear()

    def _carry(self, source, sink):
        with contextlib.suppress(OSError), source:
            while data := source.recv(1 << 16):
                if source in self._live:
                    sink.sendall(data)


def test_thousands_of_subscriptions_all_take_effect(context):
    with sockets.new_publisher(context, backlog=0, wait=False) as sender:
        address = sockets.attach(sender, "bind", ANY_PORT)
        with subscribe(address, SYMBOLS, timeout=20) as forecasts:
            await_subscriptions(sender, len(SYMBOLS))
            for symbol in SYMBOLS:
                sender.send_multipart(forecast(symbol))
            assert [next(forecasts).symbol for _ in SYMBOLS] == SYMBOLS
        with open_feed(context, address, topics=tuple(SYMBOLS)):
            wait_for(
                lambda: [b"\x01S2499"] in sockets.receive(sender, 10_000), "the last subscription"
            )


@pytest.mark.skipif(not socket.has_dualstack_ipv6(), reason="needs IPv6")
def test_every_socket_takes_an_ipv6_address(context):
    try:
        socket.create_server(("::1", 0), family=socket.AF_INET6).close()
    except OSError:
        pytest.skip("needs IPv6 on loopback")
    publisher = Publisher(context, "tcp://[::1]:*")
    assert sockets.is_local(publisher.address)
    with subscribe(publisher.address, timeout=20) as forecasts:
        await_subscriptions(publisher.socket, 1)
        publisher.socket.send_multipart(forecast("ABC"))
        assert next(forecasts).symbol == "ABC"
    with open_feed(context, publisher.address) as feed:
        wait_for(lambda: condition_of(feed).is_connected, "the feed")
    publisher.close()


@pytest.mark.parametrize(
    ("address", "families", "expected"),
    [
        ("tcp://[::1]:1", [], True),
        ("tcp://::1:1", [], True),
        ("tcp://name:1", [socket.AF_INET6], True),
        ("tcp://name:1", [socket.AF_INET6, socket.AF_INET], False),
        ("tcp://127.0.0.1:2;127.0.0.1:1", [], False),
        ("ipc://a:b:c", [], False),
    ],
)
def test_ipv6_is_used_only_where_nothing_else_would_do(monkeypatch, address, families, expected):
    monkeypatch.setattr(socket, "getaddrinfo", lambda *_: [(family,) for family in families])
    assert sockets._needs_ipv6(address, "connect") == expected


@pytest.mark.usefixtures("quick_pings")
def test_a_connection_that_dies_in_silence_is_made_anew(context):
    with sockets.new_publisher(context, backlog=0, wait=False) as sender:
        cable = Cable(sockets.attach(sender, "bind", ANY_PORT))
        with (
            Server(cable) as relay,
            subscribe(relay.address, timeout=0.05) as forecasts,
            open_feed(context, relay.address) as feed,
        ):
            await_subscriptions(sender, 2)
            cable.cut()
            wait_for(
                lambda: sender.send_multipart(forecast("ABC")) or next(forecasts, None),
                "a forecast",
            )
            wait_for(lambda: condition_of(feed).disconnects, "the feed to notice")
            wait_for(lambda: condition_of(feed).is_connected, "the feed to be back")


@pytest.mark.usefixtures("quick_pings")
def test_a_peer_without_pings_may_be_quiet_for_its_timeout(context):
    with Server(greet_as_zmtp_3_0) as peer, open_feed(context, peer.address, timeout="1h") as feed:
        wait_for(lambda: condition_of(feed).is_connected, "the feed")
        time.sleep(1.5)
        assert (condition_of(feed).disconnects, len(peer.accepted)) == (0, 1)


@pytest.mark.usefixtures("quick_pings")
def test_a_peer_without_pings_is_found_out_and_then_left_alone(context, monkeypatch):
    lines = []
    monkeypatch.setattr(link.log, "warning", lambda line, *_: lines.append(line))
    with Server(greet_as_zmtp_3_0) as peer, open_feed(context, peer.address) as feed:
        wait_for(lambda: condition_of(feed).is_connected and lines, "the finding")
        connections = len(peer.accepted)
        time.sleep(1.5)
        assert condition_of(feed).is_connected
        assert len(peer.accepted) == connections
    assert "answers no pings" in lines[0]
