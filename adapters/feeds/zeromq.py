"""A feed that sends its messages over ZeroMQ."""

import contextlib
from collections import Counter
from collections.abc import Sequence

import zmq

from zerocast.adapters.feeds.base import Delivery, FeedCondition, Pollable
from zerocast.adapters.feeds.inbox import Inbox
from zerocast.adapters.feeds.payloads import LARGEST_MESSAGE
from zerocast.adapters.feeds.settings import FeedSettings
from zerocast.adapters.transport.link import Link
from zerocast.adapters.transport.security import Security
from zerocast.adapters.transport.sockets import DEAD_AFTER_SECONDS, ZmqContext, new_receiver
from zerocast.stream.config.resolved import ResolvedConfig
from zerocast.stream.market.times import SECOND

QUEUE_BYTES = 1 << 27
_FEWEST_SECONDS_BEHIND = 0.5
_MOST_SECONDS_BEHIND = 2.0


class ZmqFeed:
    """The `Feed` of one socket, whose messages have one format.

    On the wall clock, bars must close on time, so what cannot be read in time is shed. On the tick
    clock nothing is late, so the sender is held back. Its answers to pings would then wait behind
    its ticks, so none are sent.

    Args:
        queue_bytes: How much may wait to be read.

    Raises:
        InputError: The address or a key cannot be used.
    """

    def __init__(
        self,
        context: ZmqContext,
        settings: FeedSettings,
        config: ResolvedConfig,
        security: Security,
        queue_bytes: int = QUEUE_BYTES,
    ) -> None:
        self._decoder = settings.decoder(config)
        self._timeout_ns = settings.timeout_ns
        self._messages = 0
        self._inbox_has_more = False
        on_wall = config.settings.clock == "wall"
        kind = zmq.PULL if settings.pulls else zmq.SUB
        topics = [topic.encode() for topic in settings.topics]
        with contextlib.ExitStack() as stack:
            socket = stack.enter_context(new_receiver(context, kind, topics))
            # Up to this size a message is skipped alone. Beyond, ZeroMQ drops the connection.
            socket.maxmsgsize = 4 * LARGEST_MESSAGE
            self._link = Link(socket, _patience_for_pings(settings) if on_wall else None)
            stack.callback(self._link.close)
            patience = _patience_for_a_backlog(config) if on_wall else None
            self._inbox = Inbox(self._link, queue_bytes, patience)
            stack.callback(self._inbox.close)
            if settings.binds:
                self._link.bind(settings.where, security, settings.curve)
            else:
                self._link.connect(settings.where, security, settings.server_key)
            self._inbox.start()
            self._opened = stack.pop_all()

    def read(self, now: int) -> Delivery:
        counts = Counter(failed_handshakes=self._link.watch())
        payloads = self._decoder.unread
        if not payloads:
            payloads, counts["shed"], self._inbox_has_more = self._inbox.take()
            self._messages += len(payloads) + counts["shed"]
        ticks = self._decoder.decode(payloads, now)
        counts += self._decoder.counts
        self._decoder.counts.clear()
        return Delivery(
            ticks, counts, self._decoder.take_regressors(), self._decoder.take_positions()
        )

    def status(self) -> FeedCondition:
        return FeedCondition(
            address=self._link.address,
            is_connected=self._link.is_up,
            messages=self._messages,
            disconnects=self._link.disconnects,
            has_backlog=self._inbox_has_more or bool(self._decoder.unread),
            queued_bytes=self._inbox.queued_bytes,
            refusal=self._link.refusal,
            says_down=self._decoder.says_down,
            stamps_on_arrival=self._decoder.stamps_on_arrival,
            timeout_ns=self._timeout_ns,
            last_fault=self._decoder.last_fault,
            hint_when_silent=self._decoder.hint_when_silent,
        )

    def pollables(self) -> Sequence[Pollable]:
        return *self._inbox.descriptors, self._link.monitor

    def close(self) -> None:
        self._opened.close()


def _patience_for_pings(settings: FeedSettings) -> float:
    """Some peers answer none, so a silence that the user allows must not cost the connection."""
    return max(DEAD_AFTER_SECONDS, (settings.timeout_ns or 0) / SECOND)


def _patience_for_a_backlog(config: ResolvedConfig) -> float:
    """A quarter of a bar, within limits. All feeds' bars wait for a backlog."""
    return min(max(config.interval_ns / SECOND / 4, _FEWEST_SECONDS_BEHIND), _MOST_SECONDS_BEHIND)
