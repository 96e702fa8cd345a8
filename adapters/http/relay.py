"""The messages of a running service, passed on to the stream's listeners as they were published."""

import asyncio
import logging
from collections import defaultdict
from typing import NamedTuple

import zmq
import zmq.asyncio

from zerocast.adapters.http.listeners import Listener, event
from zerocast.adapters.transport import subscriber
from zerocast.adapters.transport.sockets import receive

log = logging.getLogger("zerocast")

RELAYED = ("forecast", "bar", "status", "horizon", "portfolio")
_MESSAGES_AT_ONCE = 1_000
_MOST_MESSAGES_QUEUED = 20_000
"""Further ones wait in the service's queue, which has a bound of its own."""
_FEEDS = ""
"""The symbol of the status messages that are about a feed."""


class Followed(NamedTuple):
    """A service's `publish` address, and the keys for CURVE."""

    address: str
    key: str | None = None
    server_key: str | None = None


class Relay:
    """One subscriber for all listeners. It subscribes only to what one of them wants.

    Raises:
        InputError: The address or a key cannot be used.
    """

    def __init__(self, followed: Followed) -> None:
        self._socket = subscriber.connect(followed.address, [], followed.key, followed.server_key)
        self._socket.rcvhwm = _MOST_MESSAGES_QUEUED
        self._listeners: dict[bytes, set[Listener]] = defaultdict(set)
        """By the prefix of the topics that they want."""

    def add(self, listener: Listener) -> None:
        """As for any new subscriber, the service then sends the latest message of each topic."""
        for prefix in _prefixes(listener):
            self._listeners[prefix].add(listener)
            self._socket.subscribe(prefix)  # ZeroMQ counts them.

    def remove(self, listener: Listener) -> None:
        for prefix in _prefixes(listener):
            self._listeners[prefix].discard(listener)
            if not self._listeners[prefix]:
                del self._listeners[prefix]
            if not self._socket.closed:
                self._socket.unsubscribe(prefix)

    async def run(self) -> None:
        poller = zmq.asyncio.Poller()
        poller.register(self._socket, zmq.POLLIN)
        while True:
            # With a timeout, because a call that subscribes can use up the socket's signal.
            await poller.poll(100)
            if refusal := subscriber.new_refusal(self._socket):
                log.warning("%s", refusal)
            for frames in receive(self._socket, _MESSAGES_AT_ONCE):
                self._pass_on(frames[0], frames[-1])
            await asyncio.sleep(0)

    def close(self) -> None:
        self._socket.close()

    def _pass_on(self, topic: bytes, payload: bytes) -> None:
        kind, _, rest = topic.partition(b"/")
        chunk = event(kind.decode(), payload)
        for prefix in (b"%b/" % kind, b"%b/%b/" % (kind, rest.partition(b"/")[0])):
            for listener in self._listeners.get(prefix, ()):
                listener.put(chunk)


def _prefixes(listener: Listener) -> list[bytes]:
    prefixes = []
    for kind in listener.kinds.intersection(RELAYED):
        symbols = listener.symbols | {_FEEDS} if kind == "status" else listener.symbols
        wants_all = kind == "portfolio" or not listener.symbols
        prefixes += subscriber.topics(kind, None if wants_all else symbols)
    return prefixes
