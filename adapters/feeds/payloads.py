"""Many messages in one run of bytes, and the compiled loop that takes them from a socket.

A call of pyzmq's `recv` gives up Python's lock and has to win it back. A thread that did so for
each message would starve while the engine is busy. This loop calls libzmq itself, on the handle
that pyzmq offers for that, and needs the lock once for thousands of messages.
"""

import ctypes
import importlib
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cache
from itertools import pairwise
from typing import Any

import llvmlite.binding
import numpy as np
import zmq
from numba import types
from numpy.typing import NDArray

from zerocast.adapters.transport.sockets import Socket
from zerocast.models.common.arrays import Ints, compiled_in_place

Bytes = NDArray[np.uint8]

LARGEST_MESSAGE = 1 << 24
MOST_BYTES = 1 << 21
MOST_MESSAGES = 20_000
"""With `MOST_BYTES`, where a batch ends. One takes the engine a few hundredths of a second."""

_RUN_WORTH_A_WAIT = 16
_WAIT_MS = 1
_NOBLOCK, _RCVMORE = int(zmq.NOBLOCK), int(zmq.RCVMORE)
_ADDRESS, _SIZE = ctypes.c_void_p, ctypes.c_size_t
_RECV = ctypes.CFUNCTYPE(ctypes.c_int, _ADDRESS, _ADDRESS, _SIZE, ctypes.c_int)
_GETSOCKOPT = ctypes.CFUNCTYPE(ctypes.c_int, _ADDRESS, ctypes.c_int, _ADDRESS, _ADDRESS)
_zmq_recv = types.ExternalFunction(
    "zerocast_zmq_recv", types.intc(types.uintp, types.uintp, types.uintp, types.intc)
)
_zmq_getsockopt = types.ExternalFunction(
    "zerocast_zmq_getsockopt", types.intc(types.uintp, types.intc, types.uintp, types.uintp)
)


@dataclass(frozen=True)
class Payloads:
    """The last frames of some messages. Number i is `data[bounds[i]:bounds[i + 1]]`.

    >>> payloads = Payloads.of([b"ab", b"", b"c"])
    >>> payloads.data, list(payloads.after(0))
    (b'abc', [b'', b'c'])
    """

    data: bytes
    bounds: Ints

    @classmethod
    def of(cls, payloads: "Sequence[bytes] | Payloads") -> "Payloads":
        if isinstance(payloads, Payloads):
            return payloads
        return cls(b"".join(payloads), np.cumsum([0, *map(len, payloads)], dtype=np.int64))

    @classmethod
    def join(cls, parts: Sequence["Payloads"]) -> "Payloads":
        if len(parts) == 1:
            return parts[0]
        lengths = np.concatenate([[0], *(np.diff(part.bounds) for part in parts)])
        return cls(b"".join(part.data for part in parts), np.cumsum(lengths))

    @property
    def nbytes(self) -> int:
        return len(self.data) + self.bounds.nbytes

    def __len__(self) -> int:
        return len(self.bounds) - 1

    def __getitem__(self, place: int) -> bytes:
        return self.data[self.bounds[place] : self.bounds[place + 1]]

    def __iter__(self) -> Iterator[bytes]:
        return (self.data[start:stop] for start, stop in pairwise(self.bounds.tolist()))

    def after(self, place: int) -> "Payloads":
        """Those that follow this one."""
        bounds = self.bounds[place + 1 :]
        return Payloads(self.data[bounds[0] :], bounds - bounds[0])


NO_PAYLOADS = Payloads.of([])


class BatchReader:
    """Takes what waits in a socket. Only one thread at a time may call it.

    Of a message over `LARGEST_MESSAGE`, just enough is kept to show that it is.

    Args:
        may_wait: Whether a busy sender gets a millisecond to go on. With a short queue in ZeroMQ,
            batches would otherwise be no longer than that queue.
    """

    def __init__(self, socket: Socket, may_wait: bool) -> None:
        _link_to_libzmq()
        socket.rcvtimeo = _WAIT_MS
        self._socket = socket
        self._may_wait = may_wait
        self._data = np.empty(MOST_BYTES + LARGEST_MESSAGE + 1, np.uint8)
        self._bounds = np.zeros(MOST_MESSAGES + 1, np.int64)
        self._option = np.array([0, ctypes.sizeof(ctypes.c_int)], np.uintp)

    def read(self) -> tuple[Payloads, bool]:
        """A batch, and whether more may wait."""
        count, has_more = self._receive(keep=LARGEST_MESSAGE + 1)
        if not count:
            return NO_PAYLOADS, has_more
        bounds = self._bounds[: count + 1].copy()
        return Payloads(self._data[: bounds[-1]].tobytes(), bounds), has_more

    def discard(self) -> tuple[int, bool]:
        """Drop a batch without copying it. Returns its count, and whether more may wait."""
        return self._receive(keep=0)

    def _receive(self, keep: int) -> tuple[int, bool]:
        if self._socket.closed:  # Its handle would point to freed memory.
            raise zmq.ZMQError(zmq.ENOTSOCK)
        handle = self._socket.underlying
        return _receive(handle, self._data, self._bounds, self._option, keep, self._may_wait)


@compiled_in_place
def _receive(
    socket: int, data: Bytes, bounds: Ints, option: NDArray[np.uintp], keep: int, may_wait: bool
) -> tuple[int, bool]:
    """Each frame of a message overwrites the one before, so the last is what stays.

    Args:
        option: Room for an option's value, and then its size.
        keep: How many bytes of a frame to copy at most.
    """
    count = run = 0
    flags = _NOBLOCK
    while count < MOST_MESSAGES and bounds[count] < MOST_BYTES:
        size = _zmq_recv(socket, data.ctypes.data + np.uintp(bounds[count]), keep, flags)
        if size < 0:
            if not may_wait or run < _RUN_WORTH_A_WAIT:
                return count, False
            run = flags = 0
            continue
        flags = _NOBLOCK
        _zmq_getsockopt(socket, _RCVMORE, option.ctypes.data, option[1:].ctypes.data)
        if not option[0]:
            bounds[count + 1] = bounds[count] + min(size, keep)
            count += 1
            run += 1
    return count, True


@cache
def _link_to_libzmq() -> tuple[Any, Any]:
    """Name the two functions for the compiler. The cache keeps them alive."""
    functions = _exported_by_pyzmq() or (_RECV(_recv_by_pyzmq), _GETSOCKOPT(_more_by_pyzmq))
    for external, function in zip((_zmq_recv, _zmq_getsockopt), functions, strict=True):
        llvmlite.binding.add_symbol(external.symbol, ctypes.cast(function, _ADDRESS).value)
    return functions


def _exported_by_pyzmq() -> tuple[Any, Any] | None:
    """Those of the very libzmq that made the sockets. A build that links it in may hide them."""
    try:
        library = ctypes.CDLL(importlib.import_module(zmq.backend.Socket.__module__).__file__)
        return library.zmq_recv, library.zmq_getsockopt
    except (AttributeError, OSError):
        return None


def _recv_by_pyzmq(handle: int, address: int, keep: int, flags: int) -> int:
    try:
        frame = zmq.Socket.shadow(handle).recv(flags)
    except zmq.ZMQError:
        return -1
    ctypes.memmove(address, frame, min(len(frame), keep))
    return len(frame)


def _more_by_pyzmq(handle: int, option: int, address: int, _: int) -> int:
    ctypes.c_int.from_address(address).value = bool(zmq.Socket.shadow(handle).getsockopt(option))
    return 0
