"""JSON ticks from a socket to the journal and the bars, beside a bare pyzmq loop.

One tick a message, in two frames, with `seq`. Both readers find the messages waiting, and are
timed by their own thread's CPU time.
"""

import contextlib
import tempfile
import time
from collections import deque
from collections.abc import Callable, Iterator
from pathlib import Path
from zoneinfo import ZoneInfo

import numpy as np
import zmq

from zerocast.adapters.feeds.connection import Connection
from zerocast.adapters.feeds.native import NativeDecoder
from zerocast.adapters.feeds.settings import FeedSettings
from zerocast.adapters.security import Security
from zerocast.adapters.settings import Settings
from zerocast.adapters.state.folder import StateFolder
from zerocast.adapters.state.keeper import Keeper
from zerocast.adapters.state.records import Heard
from zerocast.adapters.wire import Frames, TickEncoder
from zerocast.stream.ticks import Ticks

_MESSAGES, _SYMBOLS, _ROUNDS = 200_000, 500, 3


def measure() -> dict[str, float]:
    """Messages a second, the best of three rounds."""
    messages = _messages()
    rates = [[_rate(read, messages) for read in (_ours, _bare)] for _ in range(_ROUNDS)]
    ours, bare = np.max(rates, axis=0).tolist()
    return {"zerocast": ours, "pyzmq": bare, "ratio": ours / bare}


def _messages() -> list[Frames]:
    rng = np.random.default_rng(1)
    bid, is_trade = 100 + rng.integers(0, 20, _MESSAGES) / 100, rng.random(_MESSAGES) < 0.3
    trade, quote = np.where(is_trade, 1, np.nan), np.where(is_trade, np.nan, 1)
    values = {"price": bid * trade, "size": 100 * trade, "bid": bid * quote}
    stamps = 1_709_546_400 * 10**9 + 10**6 * np.arange(_MESSAGES)
    symbols, codes = [f"S{n}" for n in range(_SYMBOLS)], rng.integers(0, _SYMBOLS, _MESSAGES)
    ticks = Ticks.of(stamps, codes, symbols, ask=(bid + 0.01).round(2) * quote, **values)
    return list(TickEncoder().encode(ticks))


def _rate(read: Callable[[Connection], float], messages: list[Frames]) -> float:
    with _waiting(messages) as connection:
        return len(messages) / read(connection)


@contextlib.contextmanager
def _waiting(messages: list[Frames]) -> Iterator[Connection]:
    with zmq.Context() as context, context.socket(zmq.XPUB) as feed:
        feed.sndhwm = 0
        feed.bind("tcp://127.0.0.1:*")
        settings = FeedSettings(feed.getsockopt_string(zmq.LAST_ENDPOINT))
        with contextlib.closing(Connection(context, settings, Security(), False)) as connection:
            feed.recv()
            for frames in messages:
                feed.send_multipart(frames)
            time.sleep(0.3)
            yield connection


def _bare(connection: Connection) -> float:
    """Two plain calls of `recv`, which is much faster than `recv_multipart`."""
    recv, began = connection.socket.recv, time.thread_time()
    for _ in range(_MESSAGES):
        recv()
        recv()
    return time.thread_time() - began


def _ours(connection: Connection) -> float:
    settings, decoder = Settings.read(None, {"clock": "ticks"}), NativeDecoder(ZoneInfo("UTC"))
    with tempfile.TemporaryDirectory() as path, StateFolder(Path(path)) as folder:
        keeper = Keeper(folder, settings, None)
        deque(keeper.recover(settings.config()), maxlen=0)
        began = time.thread_time()
        while keeper.engine.counts.get("used", 0) < _MESSAGES:
            connection.socket.poll()
            ticks = decoder.decode(connection.read(20_000)[0], 0)
            deque(keeper.apply(Heard.of(ticks, None, {}), ticks), maxlen=0)
        seconds = time.thread_time() - began
        keeper.close()
    return seconds


if __name__ == "__main__":
    print(", ".join(f"{name} {value:,.2f}" for name, value in measure().items()))
