"""Published forecasts coming in."""

import time
import warnings
from collections.abc import Iterable
from pathlib import Path
from typing import Any, Self

import msgspec
import zmq

from zerocast.adapters.transport.security import Security
from zerocast.adapters.transport.sockets import Socket, attach, new_receiver
from zerocast.adapters.transport.wire import VERSION, topic
from zerocast.models import InputError
from zerocast.stream import Forecast


def subscribe(
    address: str,
    symbols: str | Iterable[str] | None = None,
    *,
    timeout: float | None = None,
    key: str | Path | None = None,
    server_key: str | Path | None = None,
) -> "Subscription":
    """Iterate over the forecasts that `zerocast live` publishes, each once.

    Args:
        address: Its `--publish` address, such as `tcp://127.0.0.1:5556`.
        symbols: Only these. By default, all.
        timeout: Stop after this many seconds with no forecast. By default, wait for ever.
        key: For CURVE, the file of your secret key.
        server_key: For CURVE, the service's public key, or its file.
    """
    return Subscription(connect(address, topics("forecast", symbols), key, server_key), timeout)


def connect(address: str, wanted: list[bytes], key: Any, server_key: Any) -> Socket:
    socket = new_receiver(zmq.Context.instance(), zmq.SUB, wanted)
    Security(key).as_client(socket, server_key)
    attach(socket, "connect", address)
    return socket


def topics(kind: str, symbols: str | Iterable[str] | None) -> list[bytes]:
    if symbols is None:
        return [f"{kind}/".encode()]
    return [topic(kind, symbol) for symbol in ([symbols] if isinstance(symbols, str) else symbols)]


def read_message(frames: list[bytes]) -> dict[str, Any] | None:
    """A forecast or status message, or None if it is neither."""
    try:
        message = msgspec.json.decode(frames[-1])
    except (msgspec.DecodeError, ValueError, RecursionError):
        return None
    if not isinstance(message, dict) or not isinstance(message.get("symbol"), str):
        return None
    if message.get("v", VERSION) != VERSION:
        raise InputError(f"the publisher speaks version {message['v']!r}; upgrade zerocast")
    return message


class Subscription:
    """An iterator of `Forecast`, already connected. `subscribe` returns one.

    Attributes:
        missed: How many forecasts were lost on the way, as their numbers show.
    """

    def __init__(self, socket: Socket, timeout: float | None) -> None:
        self.missed = 0
        self._socket, self._timeout = socket, timeout
        self._last: dict[str, tuple[int, str]] = {}

    def __iter__(self) -> Self:
        return self

    def __next__(self) -> Forecast:
        deadline = None if self._timeout is None else time.monotonic() + self._timeout
        while not self._socket.closed:
            wait = None if deadline is None else max(round(1000 * (deadline - time.monotonic())), 0)
            if not self._socket.poll(wait):
                break
            message = read_message(self._socket.recv_multipart())
            if message is None or not isinstance(message.get("seq"), int) or "start" not in message:
                warnings.warn("skipped a message that is not a forecast", stacklevel=2)
            elif self._is_new(message):
                return Forecast(message)
        raise StopIteration

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def close(self) -> None:
        self._socket.close()

    def _is_new(self, message: dict[str, Any]) -> bool:
        seq, start = message["seq"], _moment(message["start"])
        last = self._last.get(message["symbol"])
        # After a crash, some are sent again. A lower number with a later bar is from a new state.
        if last is not None and seq <= last[0] and start <= last[1]:
            return False
        self._last[message["symbol"]] = seq, start
        if last is not None and (gap := seq - last[0] - 1) > 0:
            self.missed += gap
            warnings.warn("forecasts were lost on the way; see Subscription.missed", stacklevel=3)
        return True


def _moment(text: Any) -> str:
    """Without their closing Z, stamps sort as text."""
    return str(text).removesuffix("Z")
