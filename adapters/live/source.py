"""One feed as the driver sees it: its ticks, and when it is out."""

import time
from collections import Counter
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from zerocast.adapters.feeds.connection import Connection
from zerocast.adapters.feeds.watchdog import Watchdog
from zerocast.adapters.state.records import Link
from zerocast.stream import Config
from zerocast.stream.ticks import Ticks
from zerocast.stream.times import SECOND, parse_duration

_MOST_MESSAGES_AT_ONCE = 20_000
_NOTICED_WITHIN = 7 * SECOND
"""A peer that vanishes is dropped this long after it was last heard, at most."""


class Source:
    def __init__(self, number: int, connection: Connection, config: Config) -> None:
        self.number, self.connection = number, connection
        self.received, self.has_more = 0, False
        self.trouble: str | None = None
        self.decoder, timeout = connection.settings.decoder(config), connection.settings.timeout
        self.watchdog = Watchdog(
            config, parse_duration(timeout, "timeout") if timeout else None, time.time_ns()
        )
        self._on_wall = config.clock == "wall"
        self._ups = self._downs = self._refusals = 0

    def read(self, now: int, counts: Counter[str]) -> Ticks:
        self.connection.watch()
        was_behind = self.has_more
        payloads, self.has_more = self.connection.read(_MOST_MESSAGES_AT_ONCE)
        self.received += len(payloads)
        ticks = self.decoder.decode(payloads, now)
        self.decoder.counts["failed_handshakes"] += self.connection.refusals - self._refusals
        self._refusals = self.connection.refusals
        counts += self.decoder.counts
        self.decoder.counts.clear()
        self.watchdog.hear(ticks, now, was_behind or self.has_more)
        return (
            replace(ticks, feed=np.full(len(ticks), self.number, np.int8)) if self.number else ticks
        )

    def changes(self, ticks: Ticks, now: int, clock: int) -> Iterator[tuple[Link, str | None]]:
        """The records of what has happened to the feed, each with what to tell the user."""
        name, connection = f"the feed {self.connection.address}", self.connection
        reconnected, dropped = connection.ups > self._ups > 0, connection.downs > self._downs
        self._ups, self._downs = connection.ups, connection.downs
        found = ("says that it is disconnected", now) if self.decoder.says_down else None
        if self._on_wall:
            since = max(self.watchdog.last_heard, now - _NOTICED_WITHIN)
            if not connection.is_up or (dropped and self.trouble is None):
                found = "is not connected", since
            found = found or self.watchdog.trouble(now)
        elif reconnected and not (found or self.trouble):
            yield Link(self.number, True, clock), None
        if found and self.trouble is None:
            yield Link(self.number, False, found[1]), f"{name} {found[0]}: an outage begins"
        elif self.trouble and not found:
            until = now if self._on_wall or not len(ticks) else int(ticks.ts[0])
            yield Link(self.number, True, until), f"{name} is back"
        self.trouble = found[0] if found else None
