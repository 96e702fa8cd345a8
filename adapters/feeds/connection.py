"""One feed's socket."""

import contextlib
import time
from typing import Any

import zmq
from zmq.utils.monitor import parse_monitor_message

from zerocast.adapters.feeds.decoding import LARGEST_MESSAGE
from zerocast.adapters.feeds.settings import FeedSettings
from zerocast.adapters.transport.security import Security
from zerocast.adapters.transport.sockets import Socket, attach, new_receiver, receive

_MOST_TOPICS, _LONGEST_TOPIC = 200_000, 1000
_CHUNK = 256
_MOST_BYTES_AT_ONCE = 1 << 26
_PING_MS, _DEAD_AFTER_MS = 1_000, 5_000
_SECONDS_TO_RECONNECT = 1.0
_OPENED = zmq.EVENT_CONNECTED | zmq.EVENT_ACCEPTED
_REFUSED = (
    zmq.EVENT_HANDSHAKE_FAILED_NO_DETAIL
    | zmq.EVENT_HANDSHAKE_FAILED_PROTOCOL
    | zmq.EVENT_HANDSHAKE_FAILED_AUTH
)
_WATCHED = (
    _OPENED
    | _REFUSED
    | zmq.EVENT_HANDSHAKE_SUCCEEDED
    | zmq.EVENT_DISCONNECTED
    | zmq.EVENT_CONNECT_RETRIED
)


class Connection:
    """It is up while a peer has completed its handshake.

    Attributes:
        ups, downs, refusals: How often each has happened.
    """

    def __init__(
        self, context: zmq.Context[Any], settings: FeedSettings, security: Security, pings: bool
    ) -> None:
        self.settings, self.is_up = settings, False
        self.ups = self.downs = self.refusals = 0
        kind = zmq.PULL if (settings.socket or settings.kind.socket) == "pull" else zmq.SUB
        self.socket: Socket = new_receiver(
            context, kind, [topic.encode() for topic in settings.topics]
        )
        # Up to here a message is skipped alone. Beyond, ZeroMQ drops the connection unread.
        self.socket.maxmsgsize, self.socket.tcp_keepalive = 4 * LARGEST_MESSAGE, 1
        if pings:
            self.socket.heartbeat_ivl, self.socket.heartbeat_timeout = _PING_MS, _DEAD_AFTER_MS
        self.monitor: Socket = self.socket.get_monitor_socket(_WATCHED)
        self._peers: set[int] = set()
        self._topics: set[bytes] = set()
        self._dropped_at: float | None = None
        try:
            if settings.binds:
                self.address = security.bind(self.socket, settings.where, settings.curve)
            else:
                security.as_client(self.socket, settings.server_key)
                self.address = attach(self.socket, "connect", settings.where)
        except BaseException:
            self.monitor.close(0)
            self.socket.close(0)
            raise

    def watch(self) -> None:
        for frames in receive(self.monitor, 10_000):
            event, peer = (parse_monitor_message(frames)[key] for key in ("event", "value"))
            if event & _OPENED:
                self._peers.add(peer)
            elif event == zmq.EVENT_HANDSHAKE_SUCCEEDED:
                self.ups, self.is_up = self.ups + (not self.is_up), True
            elif event == zmq.EVENT_DISCONNECTED:
                self._peers.discard(peer)
                if not self._peers:
                    self.downs, self.is_up = self.downs + self.is_up, False
            self.refusals += bool(event & _REFUSED)
            self._dropped_at = time.monotonic() if event == zmq.EVENT_DISCONNECTED else None
        # After a breach of the protocol, such as a huge message, ZeroMQ does not try again.
        is_given_up = (
            self._dropped_at and time.monotonic() > self._dropped_at + _SECONDS_TO_RECONNECT
        )
        if is_given_up and not self.settings.binds and not self.socket.poll(0):
            self._dropped_at = None
            with contextlib.suppress(zmq.ZMQError):
                self.socket.disconnect(self.address)
            self.socket.connect(self.address)

    def read(self, most: int) -> tuple[list[bytes], bool]:
        """The last frame of each waiting message, and whether more may wait."""
        payloads: list[bytes] = []
        recv, add, topics, now, size = (
            self.socket.recv,
            payloads.append,
            self._topics,
            int(zmq.NOBLOCK),
            0,
        )
        try:
            while len(payloads) < most and size < _MOST_BYTES_AT_ONCE:
                for _ in range(_CHUNK):
                    # Asking whether a frame follows costs as much as receiving it.
                    frame = recv(now)
                    add(recv(now) if frame in topics else self._last_frame(frame))
                size += sum(map(len, payloads[-_CHUNK:]))
        except zmq.Again:
            return payloads, False
        return payloads, True

    def close(self) -> None:
        self.socket.disable_monitor()
        self.monitor.close(0)
        self.socket.close(0)

    def _last_frame(self, first: bytes) -> bytes:
        frame, more = first, 0
        while self.socket.get(_RCVMORE):
            frame, more = self.socket.recv(), more + 1
        is_topic = more == 1 and len(first) < _LONGEST_TOPIC and first[:1] not in b"{["
        if is_topic and len(self._topics) < _MOST_TOPICS:
            self._topics.add(first)
        return frame


_RCVMORE = int(zmq.RCVMORE)
