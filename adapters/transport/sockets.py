"""ZeroMQ sockets, with their options set before they bind or connect."""

import contextlib
import itertools
import re
import socket as os_socket
import time
from collections.abc import Iterable
from typing import Literal

import zmq

from zerocast.models import InputError

Socket = zmq.Socket[bytes]
ZmqContext = zmq.Context[Socket]
Side = Literal["bind", "connect"]

PING_SECONDS = 1.0
DEAD_AFTER_SECONDS = 5.0
"""How long a ping may go unanswered."""

# ZeroMQ's default of 1,000 would drop messages in silence during a refit or a burst.
_QUEUED_MESSAGES = 2_000_000
_LINGER_MS = 5_000
_LARGEST_SUBSCRIPTION = 1 << 16
_HIGHEST_PORT = 65_535
# The system's own probes begin after two hours by default. These find a dead host in 25 s.
_KEEPALIVE_IDLE_SECONDS = 10
_KEEPALIVE_SECONDS_BETWEEN = 5
_KEEPALIVE_PROBES = 3
_SECONDS_TO_FREE_A_PORT = 5.0
_MONITORS = itertools.count()


def new_receiver(context: ZmqContext, kind: int, topics: Iterable[bytes]) -> Socket:
    """A socket of this kind, as `set_up_receiver` leaves it."""
    socket = context.socket(kind)
    set_up_receiver(socket, topics)
    return socket


def set_up_receiver(socket: Socket, topics: Iterable[bytes]) -> None:
    """Give a socket a long queue. If it is a SUB, it subscribes to the topics."""
    socket.rcvhwm = _QUEUED_MESSAGES
    socket.sndhwm = 0  # Subscriptions are what it sends, and those beyond a limit would be lost.
    socket.linger = 0
    _keep_alive(socket)
    if socket.type == zmq.SUB:
        for prefix in topics:
            socket.subscribe(prefix)


def new_publisher(context: ZmqContext, *, backlog: int, wait: bool) -> Socket:
    """An XPUB socket, which sees who subscribes.

    It sends no pings, because they would wait behind the backlog of a slow subscriber.

    Args:
        backlog: How many messages are queued for each subscriber.
        wait: Whether a full queue holds up the sender. Otherwise that subscriber loses messages.
    """
    socket = context.socket(zmq.XPUB)
    socket.sndhwm = backlog
    socket.rcvhwm = 0  # Or a long list of subscriptions would take effect only bit by bit.
    socket.linger = _LINGER_MS
    socket.maxmsgsize = _LARGEST_SUBSCRIPTION
    socket.setsockopt(zmq.XPUB_VERBOSE, 1)
    socket.setsockopt(zmq.XPUB_NODROP, int(wait))
    _keep_alive(socket)
    return socket


def send_pings(socket: Socket, patience: float = DEAD_AFTER_SECONDS) -> None:
    """Have a socket drop a peer that has said nothing for so many seconds after a ping.

    A host that does not even acknowledge the ping's bytes is dropped by TCP, whatever the patience.
    """
    socket.heartbeat_ivl = round(1000 * PING_SECONDS)
    socket.heartbeat_timeout = min(round(1000 * patience), 2**31 - 1)
    socket.tcp_maxrt = round(1000 * DEAD_AFTER_SECONDS)


def new_monitor(socket: Socket, events: int) -> Socket:
    """The socket on which ZeroMQ reports these events of another's connections."""
    address = f"inproc://zerocast-monitor-{next(_MONITORS)}"
    socket.monitor(address, events)
    monitor: Socket = socket.context.socket(zmq.PAIR)
    monitor.rcvhwm = 0  # With a full queue, ZeroMQ's own thread would wait, and all sockets too.
    monitor.linger = 0
    monitor.connect(address)
    return monitor


def receive(socket: Socket, most: int) -> list[list[bytes]]:
    """The messages that are waiting now, each as its frames."""
    messages: list[list[bytes]] = []
    while len(messages) < most and socket.poll(0):
        messages.append(socket.recv_multipart())
    return messages


def attach(socket: Socket, how: Side, address: str) -> str:
    """Bind or connect, and return the full address. A port alone is one on loopback.

    Raises:
        InputError: The address is invalid or in use. The socket is then closed.
    """
    address = _with_host(address)
    port = re.fullmatch(r"tcp://.*:(\d+)", address)
    try:
        if port and int(port[1]) > _HIGHEST_PORT:  # ZeroMQ would wrap it round.
            raise zmq.ZMQError(zmq.EINVAL)
        socket.ipv6 = _needs_ipv6(address, how)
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


def full_address(address: str) -> str:
    """What `attach` would take an address for, as far as its form can tell.

    Raises:
        InputError: It has no such form.

    >>> full_address("5555")
    'tcp://127.0.0.1:5555'
    """
    address = _with_host(address)
    match = re.fullmatch(r"tcp://\S+:(?:(\d{1,5})|\*)|(?!tcp:)[a-z]+://.+", address)
    if match is None or int(match[1] or 0) > _HIGHEST_PORT:
        raise InputError(f"{address!r} is no address; one is like tcp://127.0.0.1:5555")
    return address


def attach_again(socket: Socket, how: Side, address: str) -> None:
    """Drop the connections of an address that `attach` gave, so that new options take effect.

    Raises:
        InputError: Another program has taken the port meanwhile.
    """
    with contextlib.suppress(zmq.ZMQError):  # ZeroMQ may have given the address up already.
        socket.disconnect(address)
    if how == "connect":
        socket.connect(address)
        return
    deadline = time.monotonic() + _SECONDS_TO_FREE_A_PORT
    while True:
        try:
            socket.bind(address)
        except zmq.ZMQError as error:
            if time.monotonic() > deadline:
                raise InputError(f"cannot bind {address} again: {error.strerror}") from None
            time.sleep(0.002)
        else:
            return


def is_local(bound: str) -> bool:
    """Whether only this machine can reach the address."""
    return bound.startswith(("tcp://127.", "tcp://[::1]", "ipc://", "inproc://"))


def _with_host(address: str) -> str:
    is_a_port = re.fullmatch(r":?\d+", address)
    return f"tcp://127.0.0.1:{address.lstrip(':')}" if is_a_port else address


def _keep_alive(socket: Socket) -> None:
    socket.tcp_keepalive = 1
    socket.tcp_keepalive_idle = _KEEPALIVE_IDLE_SECONDS
    socket.tcp_keepalive_intvl = _KEEPALIVE_SECONDS_BETWEEN
    socket.tcp_keepalive_cnt = _KEEPALIVE_PROBES


def _needs_ipv6(address: str, how: Side) -> bool:
    """Whether the host is an IPv6 address, or a name that has no other.

    The option is not simply left on: `*` would then open more than was asked for, and `localhost`
    would mean ::1, where few peers listen.
    """
    if not address.startswith("tcp://"):
        return False
    host = address.removeprefix("tcp://").rpartition(":")[0]
    if ":" in host:
        return "[" in host or host.count(":") > 1
    if how == "bind":  # ZeroMQ binds numbers and interfaces, and no host names.
        return False
    try:
        families = {found[0] for found in os_socket.getaddrinfo(host, None)}
    except (OSError, UnicodeError):
        return False
    return families == {os_socket.AF_INET6}
