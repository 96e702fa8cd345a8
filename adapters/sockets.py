"""ZeroMQ sockets, with options set before they bind or connect."""

from typing import Any

import zmq

from zerocast.models import InputError

Socket = zmq.Socket[bytes]

# ZeroMQ's default of 1,000 would drop messages in silence during a refit or a burst.
_QUEUED_MESSAGES = 5_000_000
_LINGER_MS = 5_000


def connect_subscriber(context: zmq.Context[Any], address: str, topics: list[bytes]) -> Socket:
    socket: Socket = context.socket(zmq.SUB)
    socket.rcvhwm, socket.linger = _QUEUED_MESSAGES, 0
    for prefix in topics:
        socket.subscribe(prefix)
    return _attach(socket, "connect", address)


def bind_publisher(context: zmq.Context[Any], address: str, *, backlog: int, wait: bool) -> Socket:
    """An XPUB, which sees who subscribes. With `wait`, a full queue holds up the sender."""
    socket: Socket = context.socket(zmq.XPUB)
    socket.sndhwm, socket.linger = backlog, _LINGER_MS
    socket.setsockopt(zmq.XPUB_VERBOSE, 1)
    socket.setsockopt(zmq.XPUB_NODROP, int(wait))
    return _attach(socket, "bind", address)


def receive(socket: Socket, most: int) -> list[list[bytes]]:
    """The messages that are waiting now."""
    messages: list[list[bytes]] = []
    try:
        while len(messages) < most:
            messages.append(socket.recv_multipart(zmq.NOBLOCK))
    except zmq.Again:
        pass
    return messages


def _attach(socket: Socket, how: str, address: str) -> Socket:
    try:
        getattr(socket, how)(address)
    except zmq.ZMQError as error:
        socket.close(0)
        hint = "" if error.errno == zmq.EADDRINUSE else "; an address is like tcp://127.0.0.1:5555"
        raise InputError(
            f"cannot {how} {address}: {zmq.strerror(error.errno or 0)}{hint}"
        ) from None
    return socket
