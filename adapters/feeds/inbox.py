"""A feed's messages between its socket and the engine, in a queue that is bounded in bytes."""

import contextlib
import socket as os_socket
import threading
import time
from collections import deque
from typing import NamedTuple

import zmq

from zerocast.adapters.feeds.payloads import (
    MOST_BYTES,
    MOST_MESSAGES,
    NO_PAYLOADS,
    BatchReader,
    Payloads,
)
from zerocast.adapters.transport.link import Link

_SECONDS_BETWEEN_PULLS = 0.02
_BYTES_BESIDE_A_BATCH = 400
# ZeroMQ's own queue counts messages, whatever their size. One that we keep empty may be long.
_ZMQ_QUEUE_KEPT_EMPTY = 20_000
_ZMQ_QUEUE_LEFT_FULL = 64


class Taken(NamedTuple):
    """What one look into the inbox brings.

    Attributes:
        shed: How many messages were dropped since the last look. All came before the payloads.
        has_more: Whether others may be waiting.
    """

    payloads: Payloads
    shed: int
    has_more: bool


class _Batch(NamedTuple):
    payloads: Payloads
    arrival: float

    @property
    def cost(self) -> int:
        return self.payloads.nbytes + _BYTES_BESIDE_A_BATCH


class Inbox:
    """A thread moves messages out of ZeroMQ's queue, whose bytes have no bound, into this one.

    Make it before the socket binds or connects, and then call `start`.

    Args:
        capacity: In bytes. The queue may exceed it by one batch.
        patience: The seconds for which a backlog may grow older before it is shed. A full queue is
            shed too. With None nothing is: a full queue holds the sender back.

    Attributes:
        queued_bytes: What the queue holds now.
    """

    def __init__(self, link: Link, capacity: int, patience: float | None) -> None:
        self.queued_bytes = 0
        self._link = link
        self._capacity = capacity
        self._patience = patience
        self._sheds = patience is not None
        link.socket.rcvhwm = _ZMQ_QUEUE_KEPT_EMPTY if self._sheds else _ZMQ_QUEUE_LEFT_FULL
        self._reader = BatchReader(link.socket, may_wait=not self._sheds)
        self._reader.read()  # It is compiled now, and not while messages pile up.
        self._batches: deque[_Batch] = deque()
        self._shed = 0
        self._socket_has_more = False
        self._is_discarding = False
        self._bytes_since_empty = 0
        """Read since the socket was last empty."""
        self._behind: tuple[float, float] | None = None
        """When a look first left a backlog, and how old that was."""
        self._bell, self._bell_push = os_socket.socketpair()
        self._bell.setblocking(False)
        self._bell_push.setblocking(False)
        self.descriptors = (int(link.socket.fd), self._bell.fileno())
        """One of them becomes readable when a message comes."""
        self._stop = threading.Event()
        self._thread = threading.Thread(target=self._keep_pulling, name="inbox", daemon=True)

    def start(self) -> None:
        self._thread.start()

    def take(self) -> Taken:
        """The oldest messages, about a batch of them."""
        with self._link.lock:
            with contextlib.suppress(BlockingIOError):
                self._bell.recv(4096)
            # What came a moment ago counts too, or the clock could move past it.
            if self.queued_bytes < min(MOST_BYTES, self._capacity):
                self._pull()
            if self._is_falling_behind():
                self._shed_all()
            payloads = self._oldest()
            shed, self._shed = self._shed, 0
            has_more = bool(self._batches) or self._socket_has_more
            if not has_more:
                self._behind = None
            return Taken(payloads, shed, has_more)

    def close(self) -> None:
        self._stop.set()
        if self._thread.is_alive():
            self._thread.join()
        self._bell.close()
        self._bell_push.close()

    def _keep_pulling(self) -> None:
        with contextlib.suppress(zmq.ZMQError):  # The context has ended.
            while not self._stop.wait(_SECONDS_BETWEEN_PULLS):
                while self._pull_and_ring() and not self._stop.is_set():
                    time.sleep(0)  # Locks are not fair, and `take` may be waiting for this one.

    def _pull_and_ring(self) -> bool:
        """Returns whether to go on at once."""
        with self._link.lock:
            if not self._sheds and self.queued_bytes >= self._capacity:
                return False
            was_empty = not (self._batches or self._shed)
            self._pull()
            if was_empty and (self._batches or self._shed):
                with contextlib.suppress(BlockingIOError):
                    self._bell_push.send(b"!")
            return self._socket_has_more

    def _pull(self) -> None:
        # If even copying cannot keep up, it is ZeroMQ's queue that grows.
        if self._sheds and max(self.queued_bytes, self._bytes_since_empty) >= self._capacity:
            self._shed_all()
        if self._is_discarding:
            count, self._socket_has_more = self._reader.discard()
            self._shed += count
            self._is_discarding = self._socket_has_more
        else:
            payloads, self._socket_has_more = self._reader.read()
            if count := len(payloads):
                self._batches.append(batch := _Batch(payloads, time.monotonic()))
                self.queued_bytes += batch.cost
                self._bytes_since_empty += batch.cost
        if count:
            self._link.note_message()
        if not self._socket_has_more:
            self._bytes_since_empty = 0

    def _is_falling_behind(self) -> bool:
        """A backlog from a pause of our own is no flood, as long as we gain on it."""
        if self._patience is None or not self._batches:
            return False
        now = time.monotonic()
        age = now - self._batches[0].arrival
        since, first_age = self._behind = self._behind or (now, age)
        return now > since + self._patience and age > max(first_age, self._patience)

    def _shed_all(self) -> None:
        """The old go and not the new, so that the loss is one stretch, just where the reader is."""
        self._shed += sum(len(batch.payloads) for batch in self._batches)
        self._batches.clear()
        self.queued_bytes = self._bytes_since_empty = 0
        self._is_discarding = self._socket_has_more
        self._behind = None

    def _oldest(self) -> Payloads:
        parts: list[Payloads] = []
        size = count = 0
        while self._batches and size < MOST_BYTES and count < MOST_MESSAGES:
            batch = self._batches.popleft()
            self.queued_bytes -= batch.cost
            parts.append(batch.payloads)
            size += len(batch.payloads.data)
            count += len(batch.payloads)
        return Payloads.join(parts) if parts else NO_PAYLOADS
