"""A feed that sends its messages over ZeroMQ."""

from collections import Counter
from collections.abc import Sequence

from zerocast.adapters.feeds.base import Delivery, FeedCondition, Pollable
from zerocast.adapters.feeds.connection import Connection
from zerocast.adapters.feeds.settings import FeedSettings
from zerocast.adapters.transport.security import Security
from zerocast.adapters.transport.sockets import ZmqContext
from zerocast.stream.config.resolved import ResolvedConfig

_MOST_MESSAGES_AT_ONCE = 20_000


class ZmqFeed:
    """The `Feed` of one socket, whose messages have one format.

    Raises:
        InputError: The address or a key cannot be used.
    """

    def __init__(
        self,
        context: ZmqContext,
        settings: FeedSettings,
        config: ResolvedConfig,
        security: Security,
    ) -> None:
        self._decoder = settings.decoder(config)
        self._timeout_ns = settings.timeout_ns
        pings = config.settings.clock == "wall"
        self._connection = Connection(context, settings, security, pings=pings)
        self._messages = 0
        self._socket_has_more = False

    def read(self, now: int) -> Delivery:
        failed_handshakes = self._connection.watch()
        payloads = self._decoder.unread
        if not payloads:
            payloads, self._socket_has_more = self._connection.read(_MOST_MESSAGES_AT_ONCE)
            self._messages += len(payloads)
        ticks = self._decoder.decode(payloads, now)
        counts = self._decoder.counts + Counter(failed_handshakes=failed_handshakes)
        self._decoder.counts.clear()
        return Delivery(ticks, counts, self._decoder.take_regressors())

    def status(self) -> FeedCondition:
        return FeedCondition(
            address=self._connection.address,
            is_connected=self._connection.is_up,
            messages=self._messages,
            disconnects=self._connection.disconnects,
            has_backlog=self._socket_has_more or bool(self._decoder.unread),
            says_down=self._decoder.says_down,
            stamps_on_arrival=self._decoder.stamps_on_arrival,
            timeout_ns=self._timeout_ns,
            last_fault=self._decoder.last_fault,
            hint_when_silent=self._decoder.hint_when_silent,
        )

    def pollables(self) -> Sequence[Pollable]:
        return self._connection.socket, self._connection.monitor

    def close(self) -> None:
        self._connection.close()
