"""Forecasts and status going out."""

import time
from collections.abc import Iterable
from typing import Any

import msgspec
import zmq

from zerocast.adapters.sockets import bind_publisher, receive
from zerocast.adapters.wire import VERSION, topic
from zerocast.stream import Event, Forecast
from zerocast.stream.times import iso

_BACKLOG = 500_000


class Publisher:
    """Numbers each symbol's forecasts, and gives a new subscriber the current ones."""

    def __init__(self, context: zmq.Context[Any], address: str) -> None:
        self.socket = bind_publisher(context, address, backlog=_BACKLOG, wait=False)
        self.address = self.socket.getsockopt_string(zmq.LAST_ENDPOINT)
        self.sent = 0
        self._last: dict[str, tuple[int, str]] = {}
        """Each symbol's latest number, and the start of the bar that it belongs to."""
        self._current: dict[bytes, bytes] = {}

    def forecasts(self, forecasts: Iterable[Forecast]) -> None:
        self.greet()
        for forecast in forecasts:
            symbol, start = forecast["symbol"], forecast["start"]
            seq, last_start = self._last.get(symbol, (0, ""))
            self._last[symbol] = (seq := seq + (start != last_start)), start
            head = {"v": VERSION, "seq": seq, "published_at": iso(time.time_ns())}
            self._send(topic("forecast", symbol), head | dict(forecast._message))
            self.sent += 1

    def status(self, event: Event) -> None:
        head = {"v": VERSION, "kind": event.kind, "symbol": event.symbol, "ts": iso(event.ts.value)}
        self._send(
            topic("status", event.symbol), {**head, "message": event.message, **event.details}
        )

    def greet(self) -> None:
        """Send the latest message of each topic that someone has just subscribed to."""
        prefixes = tuple(m[0][1:] for m in receive(self.socket, 100_000) if m[0][:1] == b"\x01")
        for name, payload in self._current.items() if prefixes else ():
            if name.startswith(prefixes):
                self.socket.send_multipart([name, payload])

    def snapshot(self) -> list[list[Any]]:
        return [[symbol, *last] for symbol, last in self._last.items()]

    def restore(self, saved: list[list[Any]]) -> None:
        self._last = {symbol: (seq, start) for symbol, seq, start in saved}

    def _send(self, name: bytes, message: dict[str, Any]) -> None:
        self._current[name] = payload = msgspec.json.encode(message)
        self.socket.send_multipart([name, payload])
