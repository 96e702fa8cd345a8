"""Forecasts, bars and status going out."""

import time
from collections.abc import Collection, Hashable, Iterable, Iterator
from typing import Any

import msgspec
import zmq

from zerocast.adapters.transport.security import Security
from zerocast.adapters.transport.sockets import ZmqContext, new_publisher, receive
from zerocast.adapters.transport.wire import VERSION, topic
from zerocast.models.common.collector import collector_paused
from zerocast.stream import Event
from zerocast.stream.forecast.further import Message
from zerocast.stream.forecast.output import EngineOutput
from zerocast.stream.market.times import EARLIEST, iso

BACKLOG = 200_000
_BYTES_OF_A_MESSAGE = 3_000
"""About those of a forecast with its densities."""
_MOST_SUBSCRIPTIONS_AT_ONCE = 100_000
_SUBSCRIBES = b"\x01"
_SNDMORE = int(zmq.SNDMORE)
_ENCODER = msgspec.json.Encoder()
_LASTING = ("outage", "halt", "resumed")
"""A later status of another kind does not end these, so a new subscriber gets both."""
_SUBJECTS = ("feed", "portfolio", "horizon", "position")
"""Beside its symbol, these keys say what a status is about."""
_PASSING = ("breach", "breach_run", "expired")
"""These say nothing of the present, and sent again they would be counted twice."""


def backlog_within(memory: int) -> int:
    """How many messages may wait for a subscriber. Several that wait for one share its bytes."""
    return min(memory // _BYTES_OF_A_MESSAGE, BACKLOG)


class Publisher:
    """The `Sink` that subscribers connect to.

    It never waits: a subscriber that is `backlog` messages behind loses the next ones.

    Attributes:
        socket: It becomes readable when someone subscribes, and `greet` is then due.
        address: As it was bound.
        sent: How many forecasts have gone out.
    """

    def __init__(
        self,
        context: ZmqContext,
        address: str,
        security: Security | None = None,
        backlog: int = BACKLOG,
    ) -> None:
        self.security = security or Security()
        self.socket = new_publisher(context, backlog=backlog, wait=False)
        self.address = self.security.bind(self.socket, address)
        self.sent = 0
        self._latest: dict[tuple[bytes, Hashable], bytes] = {}
        """What a new subscriber is sent: payloads by their topic, and by what they are about."""
        self._bar_subscriptions: set[bytes] = set()
        """Bars are encoded only while someone wants them."""

    def write(self, output: EngineOutput) -> None:
        self.resend(output, after=EARLIEST)

    def resend(self, output: EngineOutput, after: int) -> None:
        """`write`, without the forecasts of bars that were over by the time `after`."""
        if not (output.batches or output.events or output.further):
            return
        self.greet()
        # A day's first forecasts do not wait for the news of all the night's refits.
        opens_a_bar = bool(output.batches) and not output.closed
        later = [event for event in output.events if opens_a_bar and event.kind == "refit"]
        for event in output.events:
            if not (opens_a_bar and event.kind == "refit"):
                self._send_status(event)
        for batch in output.batches:
            if batch.bars is not None and batch.was_heard and self._bar_subscriptions:
                self._send_all("bar", batch.bar_messages(v=VERSION))
            if batch.bar_range.ends[-1] > after:
                forecasts = batch.messages(v=VERSION, published_at=iso(time.time_ns()))
                self.sent += self._send_all("forecast", forecasts)
        for further in output.further:
            self._send_further(further.messages(after, v=VERSION, published_at=iso(time.time_ns())))
        for event in later:
            self._send_status(event)

    def greet(self) -> None:
        """Send the latest forecast and status of each topic that someone has just subscribed to."""
        prefixes = set(self._new_subscriptions())
        if not prefixes:
            return
        lengths = set(map(len, prefixes))  # Thousands of prefixes have only a few.
        for (name, _), payload in self._latest.items():
            if any(name[:length] in prefixes for length in lengths):
                self.socket.send_multipart([name, payload])

    def forget(self, kinds: Iterable[str], names: Collection[str]) -> None:
        """Give new subscribers no more messages of these kinds about these names."""
        gone = {topic(kind, name) for kind in kinds for name in names}
        for key in list(self._latest) if gone else ():
            kind, name, _ = key[0].split(b"/", 2)
            if b"%s/%s/" % (kind, name) in gone:
                del self._latest[key]

    def forget_portfolios(self, names: Collection[str]) -> None:
        """`forget`, for portfolios and the statuses that are about them."""
        self.forget(["portfolio"], names)
        place = 1 + _SUBJECTS.index("portfolio")
        for name, subject in list(self._latest) if names else ():
            if (
                isinstance(subject, tuple)
                and name == topic("status", "")
                and subject[place] in names
            ):
                del self._latest[name, subject]

    def close(self) -> None:
        self.socket.close()

    def _new_subscriptions(self) -> Iterator[bytes]:
        for frames in receive(self.socket, _MOST_SUBSCRIPTIONS_AT_ONCE):
            prefix = frames[0][1:]
            if not frames[0].startswith(_SUBSCRIBES):
                self._bar_subscriptions.discard(prefix)
                continue
            if b"bar/".startswith(prefix[:4]):
                self._bar_subscriptions.add(prefix)
            yield prefix

    def _send_status(self, event: Event) -> None:
        name = topic("status", event.symbol)
        head = {"v": VERSION, "kind": event.kind, "symbol": event.symbol, "ts": iso(event.ts.value)}
        payload = _ENCODER.encode({**head, "message": event.message, **event.details})
        self.socket.send_multipart([name, payload])
        if event.kind in _PASSING:
            return
        subject = (event.kind in _LASTING, *map(event.details.get, _SUBJECTS))
        self._latest.pop((name, subject), None)  # So that they are sent again in their order.
        self._latest[name, subject] = payload

    @collector_paused()
    def _send_further(self, messages: Iterable[Message]) -> None:
        for message in messages:
            name = topic(message.kind, *message.names)
            payload = _ENCODER.encode(message.payload)
            self.socket.send(name, _SNDMORE)
            self.socket.send(payload)
            self._latest[name, message.subject] = payload

    @collector_paused()
    def _send_all(self, kind: str, messages: Iterable[Any]) -> int:
        """The messages are structs whose fields depend on the settings. Each has a `symbol`."""
        send = self.socket.send  # Twice this is faster than `send_multipart`.
        count = 0
        for message in messages:
            name = topic(kind, message.symbol)
            payload = _ENCODER.encode(message)
            send(name, _SNDMORE)
            send(payload)
            count += 1
            if kind == "forecast":
                self._latest[name, None] = payload
        return count
