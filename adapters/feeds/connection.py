"""One feed's ZeroMQ socket, and whether anyone is at its other end."""

import contextlib
import time

import zmq
from zmq.utils.monitor import parse_monitor_message

from zerocast.adapters.feeds.decoding import LARGEST_MESSAGE
from zerocast.adapters.feeds.settings import FeedSettings
from zerocast.adapters.transport.security import Security
from zerocast.adapters.transport.sockets import Socket, ZmqContext, attach, new_receiver, receive

_MOST_TOPICS = 200_000
_LONGEST_TOPIC = 1000
_MESSAGES_IN_A_CHUNK = 256
_MOST_BYTES_AT_ONCE = 1 << 26
_MOST_EVENTS_AT_ONCE = 10_000
_PING_MS = 1_000
_DEAD_AFTER_MS = 5_000
_SECONDS_TO_RECONNECT = 1.0

_OPENED = zmq.EVENT_CONNECTED | zmq.EVENT_ACCEPTED
_HANDSHAKE_FAILED = (
    zmq.EVENT_HANDSHAKE_FAILED_NO_DETAIL
    | zmq.EVENT_HANDSHAKE_FAILED_PROTOCOL
    | zmq.EVENT_HANDSHAKE_FAILED_AUTH
)
_WATCHED = (
    _OPENED
    | _HANDSHAKE_FAILED
    | zmq.EVENT_HANDSHAKE_SUCCEEDED
    | zmq.EVENT_DISCONNECTED
    | zmq.EVENT_CONNECT_RETRIED
)
# Plain numbers are passed faster than pyzmq's enums, and these are passed for every frame.
_NOBLOCK = int(zmq.NOBLOCK)
_RCVMORE = int(zmq.RCVMORE)


class Connection:
    """A socket that is up while a peer has completed its handshake.

    Args:
        pings: Whether to drop a peer that answers no ping for five seconds.

    Attributes:
        monitor: The socket on which ZeroMQ reports connects and disconnects.
        disconnects: How often it has gone down.
    """

    def __init__(
        self, context: ZmqContext, settings: FeedSettings, security: Security, *, pings: bool
    ) -> None:
        self.is_up = False
        self.disconnects = 0
        self._binds = settings.binds
        self._peers: set[int] = set()
        self._topics: set[bytes] = set()
        self._dropped_at: float | None = None

        kind = zmq.PULL if settings.pulls else zmq.SUB
        self.socket = new_receiver(context, kind, [topic.encode() for topic in settings.topics])
        # Up to this size a message is skipped alone. Beyond, ZeroMQ drops the connection unread.
        self.socket.maxmsgsize = 4 * LARGEST_MESSAGE
        self.socket.tcp_keepalive = 1
        if pings:
            self.socket.heartbeat_ivl = _PING_MS
            self.socket.heartbeat_timeout = _DEAD_AFTER_MS
        self.monitor: Socket = self.socket.get_monitor_socket(_WATCHED)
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

    def watch(self) -> int:
        """Take in the monitor's news, and return how many handshakes have failed."""
        failures = 0
        for frames in receive(self.monitor, _MOST_EVENTS_AT_ONCE):
            news = parse_monitor_message(frames)
            self._note(news["event"], peer=news["value"])
            if news["event"] & _HANDSHAKE_FAILED:
                failures += 1
        if self._is_given_up():
            self._connect_again()
        return failures

    def read(self, most: int) -> tuple[list[bytes], bool]:
        """The last frame of each waiting message, and whether more may wait."""
        payloads: list[bytes] = []
        size = 0
        # This loop runs for every message, so what it needs is looked up once.
        recv = self.socket.recv
        keep = payloads.append
        topics = self._topics
        try:
            while len(payloads) < most and size < _MOST_BYTES_AT_ONCE:
                for _ in range(_MESSAGES_IN_A_CHUNK):
                    frame = recv(_NOBLOCK)
                    keep(recv(_NOBLOCK) if frame in topics else self._last_frame(frame))
                size += sum(map(len, payloads[-_MESSAGES_IN_A_CHUNK:]))
        except zmq.Again:
            return payloads, False
        return payloads, True

    def close(self) -> None:
        self.socket.disable_monitor()
        self.monitor.close(0)
        self.socket.close(0)

    def _note(self, event: int, peer: int) -> None:
        self._dropped_at = None
        if event & _OPENED:
            self._peers.add(peer)
        elif event == zmq.EVENT_HANDSHAKE_SUCCEEDED:
            self.is_up = True
        elif event == zmq.EVENT_DISCONNECTED:
            self._dropped_at = time.monotonic()
            self._peers.discard(peer)
            if self.is_up and not self._peers:
                self.is_up = False
                self.disconnects += 1

    def _is_given_up(self) -> bool:
        """After a breach of the protocol, such as a huge message, ZeroMQ does not try again."""
        if self._binds or self._dropped_at is None:
            return False
        is_overdue = time.monotonic() > self._dropped_at + _SECONDS_TO_RECONNECT
        return is_overdue and not self.socket.poll(0)

    def _connect_again(self) -> None:
        self._dropped_at = None
        with contextlib.suppress(zmq.ZMQError):
            self.socket.disconnect(self.address)
        self.socket.connect(self.address)

    def _last_frame(self, first: bytes) -> bytes:
        """Read a message to its end.

        Asking whether a frame follows costs as much as receiving it. So a first frame that proves
        to be the topic of a two-frame message is remembered, and `read` does not ask again.
        """
        frame = first
        frames = 1
        while self.socket.get(_RCVMORE):
            frame = self.socket.recv()
            frames += 1
        is_topic = frames == 2 and len(first) < _LONGEST_TOPIC and first[:1] not in b"{["
        if is_topic and len(self._topics) < _MOST_TOPICS:
            self._topics.add(first)
        return frame
