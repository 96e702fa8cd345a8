"""Ticks from a socket to the journal and the bars, beside a bare pyzmq loop.

Each message has two frames, and its ticks have `seq`. Each reader finds the messages waiting, and
is timed by its thread's CPU time once it has read the first tenth.
"""

import contextlib
import tempfile
import time
from collections.abc import Callable, Iterator
from pathlib import Path
from zoneinfo import ZoneInfo

import msgspec
import numpy as np
import zmq

from zerocast.adapters.feeds.native import NativeDecoder
from zerocast.adapters.feeds.payloads import BatchReader
from zerocast.adapters.settings.options import Settings
from zerocast.adapters.state.durable import DurableEngine
from zerocast.adapters.state.folder import StateFolder
from zerocast.adapters.transport.wire import TickEncoder
from zerocast.stream.engine.inputs import TicksReceived
from zerocast.stream.market.ticks import VALUES, Ticks

_TICKS = 300_000
_SYMBOLS = 500
_ROUNDS = 3


def measure() -> dict[str, float]:
    """Ticks a second, each the best of three rounds."""
    ticks = _ticks()
    single = [payload for _, payload in TickEncoder().encode(ticks)]
    arrays = [b"[%s]" % b",".join(single[at : at + 100]) for at in range(0, _TICKS, 100)]
    binary = [_columns(ticks[at : at + 10_000]) for at in range(0, _TICKS, 10_000)]
    cases = {
        "recv_twice": (_two_calls, single),
        "single": (_ours, single),
        "arrays": (_ours, arrays),
        "binary": (_ours, binary),
    }
    rates = [[_rate(*case) for case in cases.values()] for _ in range(_ROUNDS)]
    return dict(zip(cases, np.max(rates, axis=0).tolist(), strict=True))


def _ticks() -> Ticks:
    rng = np.random.default_rng(1)
    bid = 100 + rng.integers(0, 20, _TICKS) / 100
    is_trade = rng.random(_TICKS) < 0.3
    return Ticks.of(
        ts=1_709_510_400 * 10**9 + 10**6 * np.arange(_TICKS),
        code=rng.integers(0, _SYMBOLS, _TICKS),
        symbols=[f"S{number}" for number in range(_SYMBOLS)],
        price=np.where(is_trade, bid, np.nan),
        size=np.where(is_trade, 100, np.nan),
        bid=np.where(is_trade, np.nan, bid),
        ask=np.where(is_trade, np.nan, (bid + 0.01).round(2)),
    )


def _columns(ticks: Ticks) -> bytes:
    arrays = {"symbol": ticks.code.astype("<i4"), "ts": ticks.ts}
    arrays |= dict(zip(VALUES[:4], ticks.values.T, strict=False))
    columns = {name: values.tobytes() for name, values in arrays.items()}
    return msgspec.msgpack.encode({"symbols": ticks.symbols, **columns})


def _rate(read: Callable[[zmq.Socket], Iterator[int]], payloads: list[bytes]) -> float:
    """`read` yields how many ticks it has taken so far."""
    with _waiting(payloads) as socket, contextlib.closing(read(socket)) as counts:
        untimed = next(count for count in counts if count >= _TICKS // 10)
        began = time.thread_time()
        next(count for count in counts if count >= _TICKS)
        return (_TICKS - untimed) / (time.thread_time() - began)


@contextlib.contextmanager
def _waiting(payloads: list[bytes]) -> Iterator[zmq.Socket]:
    with (
        zmq.Context() as context,
        context.socket(zmq.XPUB) as feed,
        context.socket(zmq.SUB) as socket,
    ):
        feed.sndhwm = socket.rcvhwm = 0
        feed.bind("tcp://127.0.0.1:*")
        socket.subscribe(b"")
        socket.connect(feed.getsockopt_string(zmq.LAST_ENDPOINT))
        feed.recv()
        for payload in payloads:
            feed.send(b"tick/S100/", zmq.SNDMORE)
            feed.send(payload)
        time.sleep(0.5)
        yield socket


def _two_calls(socket: zmq.Socket) -> Iterator[int]:
    """The fastest that pyzmq allows: it trusts each message to have two frames."""
    recv = socket.recv
    for count in range(10_000, _TICKS + 1, 10_000):
        for _ in range(10_000):
            recv()
            recv()
        yield count


def _ours(socket: zmq.Socket) -> Iterator[int]:
    """The socket, the decoder, the journal and the bars."""
    settings = Settings.read(None, {"clock": "ticks"})
    reader, decoder = BatchReader(socket, may_wait=False), NativeDecoder(ZoneInfo("UTC"))
    with (
        tempfile.TemporaryDirectory() as path,
        StateFolder(Path(path)) as folder,
        contextlib.closing(DurableEngine(folder, settings, None)) as durable,
    ):
        list(durable.recover(settings.config()))
        while True:
            socket.poll()
            payloads, _ = reader.read()
            list(durable.apply(TicksReceived(decoder.decode(payloads, arrival=0))))
            yield durable.engine.counts.get("used", 0)


if __name__ == "__main__":
    print(", ".join(f"{name} {value:,.0f}" for name, value in measure().items()))
