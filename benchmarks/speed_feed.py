"""JSON ticks from a socket to the journal and the bars, beside a bare pyzmq loop.

One tick a message, in two frames, with `seq`. Each reader finds the messages waiting, and is timed
by its own thread's CPU time once it has read the first tenth.
"""

import contextlib
import tempfile
import time
from collections.abc import Callable, Iterator
from pathlib import Path
from zoneinfo import ZoneInfo

import numpy as np
import zmq

from zerocast.adapters.feeds.connection import Connection
from zerocast.adapters.feeds.native import NativeDecoder
from zerocast.adapters.feeds.settings import FeedSettings
from zerocast.adapters.settings.options import Settings
from zerocast.adapters.state.durable import DurableEngine
from zerocast.adapters.state.folder import StateFolder
from zerocast.adapters.transport.security import Security
from zerocast.adapters.transport.wire import Frames, TickEncoder
from zerocast.stream.engine.inputs import TicksReceived
from zerocast.stream.market.ticks import Ticks

_MESSAGES = 204_800
_UNTIMED = 20_480
_SYMBOLS = 500
_ROUNDS = 3


def measure() -> dict[str, float]:
    """Messages a second, the best of three rounds, and our rate over each peer's."""
    messages = _messages()
    readers = (_ours, _multipart, _two_calls)
    rates = [[_rate(read, messages) for read in readers] for _ in range(_ROUNDS)]
    ours, multipart, two_calls = np.max(rates, axis=0).tolist()
    return {
        "zerocast": ours,
        "recv_multipart": multipart,
        "recv_twice": two_calls,
        "ratio_to_recv_multipart": ours / multipart,
        "ratio_to_recv_twice": ours / two_calls,
    }


def _messages() -> list[Frames]:
    rng = np.random.default_rng(1)
    bid = 100 + rng.integers(0, 20, _MESSAGES) / 100
    is_trade = rng.random(_MESSAGES) < 0.3
    ticks = Ticks.of(
        ts=1_709_510_400 * 10**9 + 10**6 * np.arange(_MESSAGES),
        code=rng.integers(0, _SYMBOLS, _MESSAGES),
        symbols=[f"S{number}" for number in range(_SYMBOLS)],
        price=np.where(is_trade, bid, np.nan),
        size=np.where(is_trade, 100, np.nan),
        bid=np.where(is_trade, np.nan, bid),
        ask=np.where(is_trade, np.nan, (bid + 0.01).round(2)),
    )
    return list(TickEncoder().encode(ticks))


def _rate(read: Callable[[Connection], Iterator[None]], messages: list[Frames]) -> float:
    with _waiting(messages) as connection:
        marks = [time.thread_time() for _ in read(connection)]
    return (_MESSAGES - _UNTIMED) / (marks[1] - marks[0])


@contextlib.contextmanager
def _waiting(messages: list[Frames]) -> Iterator[Connection]:
    with zmq.Context() as context, context.socket(zmq.XPUB) as feed:
        feed.sndhwm = 0
        feed.bind("tcp://127.0.0.1:*")
        settings = FeedSettings(feed.getsockopt_string(zmq.LAST_ENDPOINT))
        with contextlib.closing(
            Connection(context, settings, Security(), pings=False)
        ) as connection:
            feed.recv()
            for frames in messages:
                feed.send_multipart(frames)
            time.sleep(0.3)
            yield connection


def _multipart(connection: Connection) -> Iterator[None]:
    """The loop that pyzmq's users write."""
    recv_multipart = connection.socket.recv_multipart
    for count in (_UNTIMED, _MESSAGES - _UNTIMED):
        for _ in range(count):
            recv_multipart()
        yield


def _two_calls(connection: Connection) -> Iterator[None]:
    """The fastest that pyzmq allows: it trusts each message to have two frames."""
    recv = connection.socket.recv
    for count in (_UNTIMED, _MESSAGES - _UNTIMED):
        for _ in range(count):
            recv()
            recv()
        yield


def _ours(connection: Connection) -> Iterator[None]:
    """The socket, the decoder, the journal and the bars."""
    settings = Settings.read(None, {"clock": "ticks"})
    decoder = NativeDecoder(ZoneInfo("UTC"))
    with tempfile.TemporaryDirectory() as path, StateFolder(Path(path)) as folder:
        durable = DurableEngine(folder, settings, None)
        list(durable.recover(settings.config()))
        for total in (_UNTIMED, _MESSAGES):
            while durable.engine.counts.get("used", 0) < total:
                connection.socket.poll()
                payloads, _ = connection.read(_UNTIMED)
                list(durable.apply(TicksReceived(decoder.decode(payloads, arrival=0))))
            yield
        durable.close()


if __name__ == "__main__":
    print(", ".join(f"{name} {value:,.2f}" for name, value in measure().items()))
