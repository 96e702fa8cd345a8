"""Published forecasts coming in."""

import math
import time
import warnings
from collections.abc import Iterable
from pathlib import Path
from typing import Any, NamedTuple, Self

import msgspec
import zmq

from zerocast.adapters.transport.link import Link
from zerocast.adapters.transport.security import Security
from zerocast.adapters.transport.sockets import DEAD_AFTER_SECONDS, Socket, set_up_receiver
from zerocast.adapters.transport.wire import VERSION, topic
from zerocast.models import InputError
from zerocast.stream import Forecast
from zerocast.stream.config.horizons import parse_horizons

_SECONDS_BETWEEN_LOOKS = 0.1


def subscribe(
    address: str,
    symbols: str | Iterable[str] | None = None,
    *,
    horizons: str | Iterable[str] | None = None,
    portfolios: str | Iterable[str] | None = None,
    timeout: float | None = None,
    key: str | Path | None = None,
    server_key: str | Path | None = None,
) -> "Subscription":
    """Iterate over the forecasts that `zerocast live` publishes, each once.

    Args:
        address: Its `--publish` address, such as `tcp://127.0.0.1:5556`.
        symbols: Only these. By default, all.
        horizons: Give the forecasts of these, such as "5min" or "close", in place of the next
            bar's. They are spelled as in the service's settings.
        portfolios: Give the forecasts of these portfolios, in place of any symbol's. They come
            at every horizon, unless `horizons` names some. That of the next bar is "bar".
        timeout: Stop after this many seconds with no forecast. By default, wait for ever.
        key: For CURVE, the file of your secret key.
        server_key: For CURVE, the service's public key, or its file.

    Returns:
        An iterator of `Forecast`, which begins with each symbol's latest.

    Raises:
        InputError: The address, a horizon or a key cannot be used, or both symbols and
            portfolios are given.

    Warns:
        UserWarning: The service refuses the connection. It is tried again, as the service may yet
            be given your key.

    Examples:
        No service publishes at this address, so the loop ends at the timeout.

        >>> with subscribe("inproc://example", ["IBM"], timeout=0.01) as forecasts:
        ...     for forecast in forecasts:
        ...         print(forecast.start, forecast.return_var_01)
    """
    names = [horizons] if isinstance(horizons, str) else horizons
    if names is not None:
        names = [each.name for each in parse_horizons(list(names), interval=1)]
    if portfolios is None:
        wanted = topics("forecast" if names is None else "horizon", symbols)
    elif symbols is None:
        wanted = topics("portfolio", portfolios)
    else:
        raise InputError("subscribe to symbols and to portfolios separately")
    return Subscription(connect(address, wanted, key, server_key), timeout, names)


class _LinkedSocket(zmq.Socket[bytes]):
    """A socket that carries its `Link`, and closes it."""

    link: Link | None = None

    def close(self, linger: int | None = None) -> None:
        if self.link is not None:
            self.link.close()
            self.link = None
        super().close(linger)


def connect(
    address: str, wanted: list[bytes], key: str | Path | None, server_key: str | Path | None
) -> Socket:
    """A SUB socket that has subscribed to these topics. Call `new_refusal` while it is quiet."""
    security = Security(key)
    socket = _LinkedSocket(zmq.Context.instance(), zmq.SUB)
    try:
        set_up_receiver(socket, wanted)
        socket.link = link = Link(socket, patience=DEAD_AFTER_SECONDS)
        link.connect(address, security, server_key)
    except BaseException:
        socket.close()
        raise
    return socket


def new_refusal(socket: Socket) -> str | None:
    """A line for the user, if the publisher has begun to refuse a socket from `connect`.

    It also connects again where ZeroMQ has given up, as it does after a refusal.
    """
    if not isinstance(socket, _LinkedSocket) or (link := socket.link) is None:
        return None
    was_refused = bool(link.refusal)
    link.watch()
    if was_refused or not link.refusal:
        return None
    return f"{link.address} refused the connection: {link.refusal}"


def topics(kind: str, symbols: str | Iterable[str] | None) -> list[bytes]:
    """The topics of one kind of message, for some symbols or for all."""
    if symbols is None:
        return [f"{kind}/".encode()]
    if isinstance(symbols, str):
        symbols = [symbols]
    return [topic(kind, symbol) for symbol in symbols]


def read_message(frames: list[bytes]) -> dict[str, Any] | None:
    """A message about a symbol or a portfolio, or None if it is neither."""
    try:
        message = msgspec.json.decode(frames[-1])
    except (msgspec.DecodeError, ValueError, RecursionError):
        return None
    if not isinstance(message, dict):
        return None
    if not isinstance(message.get("symbol", message.get("portfolio")), str):
        return None
    if message.get("v", VERSION) != VERSION:
        raise InputError(f"the publisher speaks version {message['v']!r}; upgrade zerocast")
    return message


def _is_forecast(message: dict[str, Any]) -> bool:
    is_numbered = isinstance(message.get("seq"), int) and "symbol" in message
    return (is_numbered or "pnl_density" in message) and "start" in message


class _Position(NamedTuple):
    """Of a symbol's last forecast."""

    seq: int
    start: str
    """Without its closing Z, so that it sorts as text."""


class Subscription:
    """An iterator of `Forecast`, already connected. `subscribe` returns one.

    As a context manager, it closes its socket at the end.

    Attributes:
        missed: How many forecasts were lost on the way, as their numbers show. Those of
            horizons and portfolios are not counted.
        refusal: Why the service refuses the connection, or None if it does not.

    Examples:
        >>> with subscribe("inproc://example", timeout=0.01) as subscription:
        ...     print(list(subscription), subscription.missed)
        [] 0
    """

    def __init__(
        self, socket: Socket, timeout: float | None, horizons: Iterable[str] | None = None
    ) -> None:
        self.missed = 0
        self.refusal: str | None = None
        self._socket = socket
        self._timeout = timeout
        self._horizons = None if horizons is None else set(horizons)
        self._last: dict[tuple[str, str | None], _Position] = {}

    def __iter__(self) -> Self:
        return self

    def __next__(self) -> Forecast:
        deadline = time.monotonic() + (math.inf if self._timeout is None else self._timeout)
        while self._has_message_by(deadline):
            message = read_message(self._socket.recv_multipart())
            if not message or not _is_forecast(message):
                warnings.warn("skipped a message that is not a forecast", stacklevel=2)
            elif self._is_wanted(message) and self._is_new(message):
                return Forecast(message)
        raise StopIteration

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def close(self) -> None:
        """Disconnect. The iteration then ends."""
        self._socket.close()

    def _has_message_by(self, deadline: float) -> bool:
        while not self._socket.closed:
            left = max(deadline - time.monotonic(), 0)
            if self._socket.poll(round(1000 * min(left, _SECONDS_BETWEEN_LOOKS))):
                self.refusal = None
                return True
            if refusal := new_refusal(self._socket):
                self.refusal = refusal
                warnings.warn(refusal, stacklevel=3)
            if left <= _SECONDS_BETWEEN_LOOKS:
                break
        return False

    def _is_wanted(self, message: dict[str, Any]) -> bool:
        return self._horizons is None or message.get("horizon") in self._horizons

    def _is_new(self, message: dict[str, Any]) -> bool:
        new = _Position(message.get("seq", 0), str(message["start"]).removesuffix("Z"))
        subject = (message.get("symbol") or message["portfolio"], message.get("horizon"))
        last = self._last.get(subject)
        # After a crash, some are sent again. A lower number with a later bar is from a new state.
        if last is not None and new.seq <= last.seq and new.start <= last.start:
            return False
        self._last[subject] = new
        if last is not None and "horizon" not in message and new.seq > last.seq + 1:
            self.missed += new.seq - last.seq - 1
            warnings.warn("forecasts were lost on the way; see Subscription.missed", stacklevel=3)
        return True
