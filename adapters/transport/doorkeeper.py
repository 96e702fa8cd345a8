"""The thread that lets in the allowed keys, and logs and counts whom it turns away.

It answers ZeroMQ's authentication protocol, ZAP (RFC 27).
"""

import logging
import math
import queue
import threading
import time
from collections.abc import Set

import zmq
from zmq.utils import z85
from zmq.utils.monitor import parse_monitor_message

from zerocast.adapters.transport.sockets import Socket, ZmqContext, new_monitor

log = logging.getLogger("zerocast")

HANDSHAKE_FAILED = (
    zmq.EVENT_HANDSHAKE_FAILED_NO_DETAIL
    | zmq.EVENT_HANDSHAKE_FAILED_PROTOCOL
    | zmq.EVENT_HANDSHAKE_FAILED_AUTH
)
_ZAP_ADDRESS = "inproc://zeromq.zap.01"
_POLL_MS = 100
_SECONDS_BETWEEN_LINES = 10.0
_MOST_LINES_AT_ONCE = 10


class Doorkeeper:
    """There can be one in a context."""

    def __init__(self, context: ZmqContext, allowed: Set[bytes]) -> None:
        self._refusals = 0
        self._allowed = allowed
        self._let_in: set[tuple[bytes, bytes]] = set()
        """The domain and the key of each client."""
        self._lock = threading.Lock()
        self._requests = context.socket(zmq.REP)
        self._requests.linger = 0
        self._requests.bind(_ZAP_ADDRESS)
        self._new_monitors: queue.SimpleQueue[Socket] = queue.SimpleQueue()
        self._said: set[str] = set()
        self._quiet_until = -math.inf
        self._stop = threading.Event()
        self._thread = threading.Thread(target=self._run, name="doorkeeper", daemon=True)
        self._thread.start()

    def watch(self, socket: Socket) -> None:
        """Also report this socket's clients that never get as far as showing a key."""
        self._new_monitors.put(new_monitor(socket, zmq.EVENT_HANDSHAKE_FAILED_PROTOCOL))

    def allow(self, allowed: Set[bytes]) -> set[bytes]:
        """Change the list, and return the domains that have let in a key that is not on it."""
        with self._lock:
            self._allowed = allowed
            revoked = {client for client in self._let_in if client[1] not in allowed}
            self._let_in -= revoked
        return {domain for domain, _ in revoked}

    def take_refusals(self) -> int:
        """The handshakes refused since the last call. A client that keeps trying has many."""
        with self._lock:
            refusals, self._refusals = self._refusals, 0
        return refusals

    def close(self) -> None:
        self._stop.set()
        self._thread.join()

    def _run(self) -> None:
        poller = zmq.Poller()
        poller.register(self._requests, zmq.POLLIN)
        is_last = False
        try:
            while not is_last:
                is_last = self._stop.is_set()
                while not self._new_monitors.empty():
                    poller.register(self._new_monitors.get(), zmq.POLLIN)
                for socket, _ in poller.poll(0 if is_last else _POLL_MS):
                    if socket is self._requests:
                        socket.send_multipart(self._answer(socket.recv_multipart()))
                    else:
                        self._note_stranger(socket.recv_multipart())
        except zmq.ZMQError as error:
            if error.errno not in (zmq.ETERM, zmq.ENOTSOCK):
                raise
        finally:
            for socket, _ in poller.sockets:
                socket.close()

    def _answer(self, request: list[bytes]) -> list[bytes]:
        version, number, domain, host, _, mechanism, *credentials = request
        key = z85.encode(credentials[0]) if mechanism == b"CURVE" else b""
        with self._lock:
            if key in self._allowed:
                self._let_in.add((domain, key))
                return [version, number, b"200", b"OK", b"", b""]
        where = host.decode(errors="replace") or "this machine"
        self._refuse(f"refused a client at {where}: its key {key.decode()} is not in allowed_keys")
        return [version, number, b"400", b"Unknown key", b"", b""]

    def _note_stranger(self, frames: list[bytes]) -> None:
        address = parse_monitor_message(frames)["endpoint"].decode()
        self._refuse(f"refused a client of {address}: it has no key, or a wrong server_key")

    def _refuse(self, line: str) -> None:
        """Clients try again many times a second, so a line is not repeated for a while."""
        with self._lock:
            self._refusals += 1
        if (now := time.monotonic()) >= self._quiet_until:
            self._said.clear()
            self._quiet_until = now + _SECONDS_BETWEEN_LINES
        if line not in self._said and len(self._said) < _MOST_LINES_AT_ONCE:
            self._said.add(line)
            log.warning("%s", line, extra={"fields": {"kind": "refused_client"}})
