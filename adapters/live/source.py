"""One feed as the driver sees it: its ticks, and when it is out."""

import time
from collections import Counter
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from zerocast.adapters.feeds.connection import Connection
from zerocast.adapters.feeds.watchdog import Watchdog
from zerocast.models.common.arrays import Ints, Mask
from zerocast.stream import Config
from zerocast.stream.engine.inputs import FeedStatus
from zerocast.stream.ingest.feed_records import FeedRecord
from zerocast.stream.market.ticks import NUMBER, Ticks
from zerocast.stream.market.times import DAY, EARLIEST, NO_TIME, SECOND, parse_duration

_MOST_MESSAGES_AT_ONCE = 20_000
_SAYS_DOWN = "says that it is disconnected"
_NOTICED_WITHIN = 7 * SECOND
"""A peer that vanishes is dropped this long after it was last heard, at most."""


class Source:
    def __init__(
        self, number: int, connection: Connection, config: Config, record: FeedRecord
    ) -> None:
        self.number, self.connection = number, connection
        self.received, self.has_more = 0, False
        self.trouble: str | None = None
        """Why it is out."""
        self.decoder, timeout = connection.settings.decoder(config), connection.settings.timeout
        self.watchdog = Watchdog(
            config, parse_duration(timeout, "timeout") if timeout else None, time.time_ns(), record
        )
        self._on_wall = config.clock == "wall"
        self._ups = self._downs = self._refusals = 0
        self._last_stamp = EARLIEST

    @property
    def is_waited_for(self) -> bool:
        """On the tick clock, by the other feeds."""
        return self.has_more or (self.connection.is_up and not self.decoder.says_down)

    def read(self, now: int, clock: int, counts: Counter[str]) -> Ticks:
        self.connection.watch()
        was_behind, payloads = self.has_more, self.decoder.unread
        if not payloads:
            payloads, self.has_more = self.connection.read(_MOST_MESSAGES_AT_ONCE)
            self.received += len(payloads)
        ticks = self.decoder.decode(payloads, now)
        self.has_more |= bool(self.decoder.unread)
        self.decoder.counts["failed_handshakes"] += self.connection.refusals - self._refusals
        self._refusals = self.connection.refusals
        counts += self.decoder.counts
        self.decoder.counts.clear()
        self.watchdog.hear(ticks, now, was_behind or self.has_more)
        if not self._on_wall and (wild := _far_ahead(ticks.trusted_ts, now, clock)).any():
            counts["far_ahead"] += int((wild & (ticks.kind != NUMBER)).sum())
            ticks = ticks.refusing(wild, keep_stamps=False)
        if self.number:
            return replace(ticks, feed=np.full(len(ticks), self.number, np.int8))
        return ticks

    def changes(
        self, own: Ticks, released: Ticks, now: int, clock: int
    ) -> Iterator[tuple[FeedStatus, str | None]]:
        """The records of what has happened to the feed, each with what to tell the user."""
        name, connection = f"the feed {self.connection.address}", self.connection
        reconnected, dropped = connection.ups > self._ups > 0, connection.downs > self._downs
        self._ups, self._downs = connection.ups, connection.downs
        stamps = own.trusted_ts[own.trusted_ts != NO_TIME]
        self._last_stamp = int(stamps[-1]) if len(stamps) else self._last_stamp
        found = (
            self._by_the_wall(now, dropped) if self._on_wall else self._by_ticks(released, clock)
        )
        if found and self.trouble is None:
            self.trouble = found[0]
            yield FeedStatus(self.number, False, found[1]), f"{name} {found[0]}: an outage begins"
        elif found:
            self.trouble = found[0]
        elif self.trouble and (self._on_wall or len(stamps)):
            self.trouble, until = None, now if self._on_wall else max(int(stamps[0]), clock)
            yield FeedStatus(self.number, True, until), f"{name} is back"
        elif reconnected and not (self._on_wall or self.trouble):
            yield FeedStatus(self.number, True, clock), None

    def _by_the_wall(self, now: int, dropped: bool) -> tuple[str, int] | None:
        if not self.connection.is_up or (dropped and self.trouble is None):
            return "is not connected", max(self.watchdog.last_heard, now - _NOTICED_WITHIN)
        return (_SAYS_DOWN, now) if self.decoder.says_down else self.watchdog.trouble(now)

    def _by_ticks(self, released: Ticks, clock: int) -> tuple[str, int] | None:
        since = max(self._last_stamp, clock)
        if self.decoder.says_down:
            return _SAYS_DOWN, since
        if (
            not self.is_waited_for
            and (released.trusted_ts[released.feeds != self.number] > since).any()
        ):
            return "is not connected, and the others move on", since
        return None


def _far_ahead(ts: Ints, now: int, clock: int) -> Mask:
    """On the tick clock, two such stamps in a row would confirm each other."""
    if clock == EARLIEST and len(ts):
        clock = int(np.sort(ts)[len(ts) // 2])
    return ts > max(now + DAY, clock + 30 * DAY)
