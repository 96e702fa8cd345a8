"""ZeroMQ sockets, with options set before they bind or connect."""

import re
from typing import Any

import zmq

from zerocast.models import InputError

Socket = zmq.Socket[bytes]

# ZeroMQ's default of 1,000 would drop messages in silence during a refit or a burst.
_QUEUED_MESSAGES = 2_000_000
_LINGER_MS = 5_000


def new_receiver(context: zmq.Context[Any], kind: int, topics: list[bytes]) -> Socket:
    socket: Socket = context.socket(kind)
    socket.rcvhwm, socket.linger = _QUEUED_MESSAGES, 0
    for prefix in topics if kind == zmq.SUB else ():
        socket.subscribe(prefix)
    return socket


def new_publisher(context: zmq.Context[Any], *, backlog: int, wait: bool) -> Socket:
    """An XPUB, which sees who subscribes. With `wait`, a full queue holds up the sender."""
    socket: Socket = context.socket(zmq.XPUB)
    socket.sndhwm, socket.linger, socket.maxmsgsize = backlog, _LINGER_MS, 1 << 16
    socket.setsockopt(zmq.XPUB_VERBOSE, 1)
    socket.setsockopt(zmq.XPUB_NODROP, int(wait))
    return socket


def receive(socket: Socket, most: int) -> list[list[bytes]]:
    """The messages that are waiting now."""
    messages: list[list[bytes]] = []
    while len(messages) < most and socket.poll(0):
        messages.append(socket.recv_multipart())
    return messages


def attach(socket: Socket, how: str, address: str) -> str:
    """Bind or connect, and return the full address. A port alone is one on loopback."""
    if re.fullmatch(r":?\d+", address):
        address = f"tcp://127.0.0.1:{address.lstrip(':')}"
    try:
        if (port := re.search(r"^tcp://.*:(\d+)$", address)) and int(port[1]) > 65535:
            raise zmq.ZMQError(zmq.EINVAL)
        getattr(socket, how)(address)
    except zmq.ZMQError as error:
        socket.close(0)
        hint = "" if error.errno == zmq.EADDRINUSE else "; an address is like tcp://127.0.0.1:5555"
        raise InputError(
            f"cannot {how} {address}: {zmq.strerror(error.errno or 0)}{hint}"
        ) from None
    return socket.getsockopt_string(zmq.LAST_ENDPOINT) if how == "bind" else address


def is_local(bound: str) -> bool:
    return bound.startswith(("tcp://127.", "tcp://[::1]", "ipc://", "inproc://"))
