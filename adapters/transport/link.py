"""Whether anyone is at the other end of a socket that receives, and why not."""

import logging
import math
import threading
import time
from pathlib import Path

import zmq
from zmq.utils.monitor import parse_monitor_message

from zerocast.adapters.transport.doorkeeper import HANDSHAKE_FAILED
from zerocast.adapters.transport.security import KeyOptions, Security, set_keys
from zerocast.adapters.transport.sockets import (
    PING_SECONDS,
    Side,
    Socket,
    attach,
    attach_again,
    new_monitor,
    receive,
    send_pings,
)

log = logging.getLogger("zerocast")

_OPENED = zmq.EVENT_CONNECTED | zmq.EVENT_ACCEPTED
_WATCHED = (
    _OPENED
    | HANDSHAKE_FAILED
    | zmq.EVENT_HANDSHAKE_SUCCEEDED
    | zmq.EVENT_DISCONNECTED
    | zmq.EVENT_CONNECT_RETRIED
)
_MOST_EVENTS_AT_ONCE = 10_000
_SECONDS_TO_RECONNECT = 1.0
_FAILURES_OF_A_REFUSAL = 3
"""One handshake may fail because the peer has just stopped."""
_FALSE_ALARMS_OF_A_MUTE = 2
_FOR_EVER = 1e6


class Link:
    """The connections of one socket. It is up while a peer has completed its handshake.

    Args:
        patience: The seconds for which a ping may go unanswered. With None, none is sent.

    Attributes:
        lock: Held by whichever thread uses the socket.
        monitor: It becomes readable when `watch` has news.
        disconnects: How often it has gone down.
        refusal: Why the peer turns us away, or nothing if it does not.
    """

    def __init__(self, socket: Socket, patience: float | None) -> None:
        self.socket = socket
        self.lock = threading.RLock()
        self.monitor = new_monitor(socket, _WATCHED)
        self.address = ""
        self.is_up = False
        self.disconnects = 0
        self.refusal = ""
        self._side: Side = "connect"
        self._peers: set[int] = set()
        self._dropped_at: float | None = None
        self._failures_in_a_row = 0
        self._pings = _PingRecord(patience or math.inf)
        if patience is not None:
            send_pings(socket, patience)

    def bind(self, address: str, security: Security, curve: bool) -> None:
        self._side = "bind"
        self.address = security.bind(self.socket, address, curve, renew=self.renew)

    def connect(self, address: str, security: Security, server_key: str | Path | None) -> None:
        security.as_client(self.socket, server_key, renew=self.renew)
        self.address = attach(self.socket, "connect", address)

    def note_message(self) -> None:
        """Call it when something has been received."""
        self._pings.note_message()

    def watch(self) -> int:
        """Take in the monitor's news, and return how many handshakes have failed."""
        failures = 0
        for frames in receive(self.monitor, _MOST_EVENTS_AT_ONCE):
            news = parse_monitor_message(frames)
            self._note(news["event"], peer=news["value"])
            failures += bool(news["event"] & HANDSHAKE_FAILED)
        if self._pings.is_mute:
            self._stop_expecting_answers()
        elif self._is_given_up():
            self.renew({})
        return failures

    def renew(self, keys: KeyOptions) -> None:
        """Drop all connections, and make them anew with these keys."""
        with self.lock:
            set_keys(self.socket, keys)
            attach_again(self.socket, self._side, self.address)
        # ZeroMQ reports no end of a connection that we have ended ourselves.
        self._dropped_at = None
        self._peers.clear()
        self._go_down()

    def close(self) -> None:
        """Stop watching. The socket is the caller's to close."""
        if not self.socket.closed:
            self.socket.monitor(None, 0)
        self.monitor.close()

    def _note(self, event: int, peer: int) -> None:
        self._dropped_at = None
        if event & _OPENED:
            self._peers.add(peer)
        elif event == zmq.EVENT_HANDSHAKE_SUCCEEDED:
            self.is_up = True
            self.refusal = ""
            self._failures_in_a_row = 0
            self._pings.note_handshake()
        elif event & HANDSHAKE_FAILED:
            self._note_failure(is_unlisted=event == zmq.EVENT_HANDSHAKE_FAILED_AUTH)
        elif event == zmq.EVENT_DISCONNECTED:
            self._dropped_at = time.monotonic()
            self._peers.discard(peer)
            if self.is_up and not self._peers:
                self._pings.note_drop()
                self._go_down()

    def _go_down(self) -> None:
        self.disconnects += self.is_up
        self.is_up = False

    def _note_failure(self, is_unlisted: bool) -> None:
        self._failures_in_a_row += 1
        if self._side == "bind" or self.refusal:
            return
        if is_unlisted:
            self.refusal = "our key is not among its allowed_keys"
        elif self._failures_in_a_row >= _FAILURES_OF_A_REFUSAL:
            with self.lock:
                has_keys = self.socket.mechanism == zmq.CURVE
            if has_keys:
                self.refusal = "server_key is not its key, or it uses no keys"
            else:
                self.refusal = "it needs key and server_key, or is another kind of socket"

    def _is_given_up(self) -> bool:
        """After a refusal or a breach, such as a huge message, ZeroMQ does not try again."""
        if self._side == "bind" or self._dropped_at is None:
            return False
        if time.monotonic() < self._dropped_at + _SECONDS_TO_RECONNECT:
            return False
        with self.lock:
            return not self.socket.poll(0)

    def _stop_expecting_answers(self) -> None:
        log.warning("%s answers no pings, so only TCP will tell if it is gone", self.address)
        self._pings = _PingRecord(math.inf)
        with self.lock:
            send_pings(self.socket, _FOR_EVER)
            self.renew({})


class _PingRecord:
    """Finds a peer that is alive but answers no ping, as none did before ZeroMQ 4.2.

    ZeroMQ does not tell a peer's version. Such a peer shows by being dropped whenever it has been
    quiet for the patience, and being back at once.
    """

    def __init__(self, patience: float) -> None:
        self._patience = patience
        self._heard_at = -math.inf
        self._timed_out_at = -math.inf
        self._false_alarms = 0

    @property
    def is_mute(self) -> bool:
        return self._false_alarms >= _FALSE_ALARMS_OF_A_MUTE

    def note_message(self) -> None:
        self._heard_at = time.monotonic()

    def note_drop(self) -> None:
        now = time.monotonic()
        overdue = now - self._heard_at - self._patience
        if -PING_SECONDS < overdue < 2 * PING_SECONDS:
            self._timed_out_at = now
        else:
            self._false_alarms = 0

    def note_handshake(self) -> None:
        now = self._heard_at = time.monotonic()
        is_back_at_once = now < self._timed_out_at + _SECONDS_TO_RECONNECT
        self._false_alarms = self._false_alarms + 1 if is_back_at_once else 0
        self._timed_out_at = -math.inf
