"""ZeroMQ sockets, with their options set before they bind or connect."""

import re
from collections.abc import Iterable
from typing import Literal

import zmq

from zerocast.models import InputError

Socket = zmq.Socket[bytes]
ZmqContext = zmq.Context[Socket]

# ZeroMQ's default of 1,000 would drop messages in silence during a refit or a burst.
_QUEUED_MESSAGES = 2_000_000
_LINGER_MS = 5_000
_LARGEST_SUBSCRIPTION = 1 << 16
_HIGHEST_PORT = 65_535


def new_receiver(context: ZmqContext, kind: int, topics: Iterable[bytes]) -> Socket:
    """A socket of this kind, with a long queue. If it is a SUB, it subscribes to the topics."""
    socket = context.socket(kind)
    socket.rcvhwm = _QUEUED_MESSAGES
    socket.linger = 0
    if kind == zmq.SUB:
        for prefix in topics:
            socket.subscribe(prefix)
    return socket


def new_publisher(context: ZmqContext, *, backlog: int, wait: bool) -> Socket:
    """An XPUB socket, which sees who subscribes.

    Args:
        backlog: How many messages are queued for each subscriber.
        wait: Whether a full queue holds up the sender. Otherwise that subscriber loses messages.
    """
    socket = context.socket(zmq.XPUB)
    socket.sndhwm = backlog
    socket.linger = _LINGER_MS
    socket.maxmsgsize = _LARGEST_SUBSCRIPTION
    socket.setsockopt(zmq.XPUB_VERBOSE, 1)
    socket.setsockopt(zmq.XPUB_NODROP, int(wait))
    return socket


def receive(socket: Socket, most: int) -> list[list[bytes]]:
    """The messages that are waiting now, each as its frames."""
    messages: list[list[bytes]] = []
    while len(messages) < most and socket.poll(0):
        messages.append(socket.recv_multipart())
    return messages


def attach(socket: Socket, how: Literal["bind", "connect"], address: str) -> str:
    """Bind or connect, and return the full address. A port alone is one on loopback.

    Raises:
        InputError: The address is invalid or in use. The socket is then closed.
    """
    if re.fullmatch(r":?\d+", address):
        address = f"tcp://127.0.0.1:{address.lstrip(':')}"
    port = re.fullmatch(r"tcp://.*:(\d+)", address)
    try:
        if port and int(port[1]) > _HIGHEST_PORT:  # ZeroMQ would wrap it round.
            raise zmq.ZMQError(zmq.EINVAL)
        if how == "connect":
            socket.connect(address)
            return address
        socket.bind(address)
    except zmq.ZMQError as error:
        socket.close(0)
        cause = zmq.strerror(error.errno or 0)
        hint = "" if error.errno == zmq.EADDRINUSE else "; an address is like tcp://127.0.0.1:5555"
        raise InputError(f"cannot {how} {address}: {cause}{hint}") from None
    return socket.getsockopt_string(zmq.LAST_ENDPOINT)


def is_local(bound: str) -> bool:
    """Whether only this machine can reach the address."""
    return bound.startswith(("tcp://127.", "tcp://[::1]", "ipc://", "inproc://"))
