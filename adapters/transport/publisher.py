"""Forecasts, bars and status going out."""

import gc
import time
from collections.abc import Hashable, Iterable, Iterator
from contextlib import contextmanager
from typing import Any

import msgspec
import zmq

from zerocast.adapters.transport.security import Security
from zerocast.adapters.transport.sockets import new_publisher, receive
from zerocast.adapters.transport.wire import VERSION, topic
from zerocast.stream import Event
from zerocast.stream.forecast.output import EngineOutput
from zerocast.stream.market.times import EARLIEST, iso

BACKLOG = 200_000
_ENCODER = msgspec.json.Encoder()
_LASTING = ("outage", "halt", "resumed")
"""A later status of another kind does not end these, so a new subscriber gets both."""


@contextmanager
def _collector_paused() -> Iterator[None]:
    """A bar's messages hold no cycles, but are so many that they would set off full collections."""
    was_on = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        if was_on:
            gc.enable()


class Publisher:
    """It never waits. A subscriber that is `BACKLOG` messages behind loses the next ones."""

    def __init__(
        self, context: zmq.Context[Any], address: str, security: Security | None = None
    ) -> None:
        self.socket = new_publisher(context, backlog=BACKLOG, wait=False)
        self.address = (security or Security()).bind(self.socket, address)
        self.sent = 0
        self._current: dict[tuple[bytes, Hashable], bytes] = {}
        self._bar_prefixes: set[bytes] = set()

    def publish(self, output: EngineOutput, after: int = EARLIEST) -> None:
        """`after` leaves out the forecasts of bars that were over by that time."""
        if not (output.batches or output.events):
            return
        self.greet()
        for event in output.events:
            self.status(event)
        for block in output.batches:
            if block.bars is not None and block.was_heard and self._bar_prefixes:
                self._send("bar", block.bar_messages(v=VERSION))
            if block.stretch.ends[-1] > after:
                forecasts = block.messages(v=VERSION, published_at=iso(time.time_ns()))
                self.sent += self._send("forecast", forecasts)

    def status(self, event: Event) -> None:
        head = {"v": VERSION, "kind": event.kind, "symbol": event.symbol, "ts": iso(event.ts.value)}
        name = topic("status", event.symbol)
        payload = _ENCODER.encode({**head, "message": event.message, **event.details})
        self.socket.send_multipart([name, payload])
        key = name, (event.kind in _LASTING, event.details.get("feed"))
        self._current.pop(key, None)  # So that they are sent again in their order.
        self._current[key] = payload

    def greet(self) -> None:
        """Send the latest message of each topic that someone has just subscribed to."""
        prefixes = []
        for first, *_ in receive(self.socket, 100_000):
            is_new, prefix = first[:1] == b"\x01", first[1:]
            prefixes += [prefix] * is_new
            if b"bar/".startswith(prefix[:4]):
                (self._bar_prefixes.add if is_new else self._bar_prefixes.discard)(prefix)
        for (name, _), payload in self._current.items() if (wanted := tuple(prefixes)) else ():
            if name.startswith(wanted):
                self.socket.send_multipart([name, payload])

    @_collector_paused()
    def _send(self, kind: str, messages: Iterable[Any]) -> int:
        send, more, count = self.socket.send, int(zmq.SNDMORE), 0
        for message in messages:
            name, payload = topic(kind, message.symbol), _ENCODER.encode(message)
            send(name, more)
            send(payload)
            count += 1
            if kind == "forecast":
                self._current[name, None] = payload
        return count
