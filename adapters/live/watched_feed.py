"""One feed as the driver sees it: its ticks, and when its outages begin and end."""

import itertools
import time
from collections import Counter
from collections.abc import Iterator
from dataclasses import replace

import numpy as np
import pandas as pd

from zerocast.adapters.feeds.base import Feed
from zerocast.adapters.live.watchdog import Trouble, Watchdog
from zerocast.models.common.arrays import Ints, Mask
from zerocast.stream import Event
from zerocast.stream.engine.core import EngineCore
from zerocast.stream.engine.inputs import FeedStatus
from zerocast.stream.market.position_change import PositionChange
from zerocast.stream.market.regressor_values import NO_REGRESSORS, RegressorValues
from zerocast.stream.market.ticks import NUMBER, REFUSED, Ticks
from zerocast.stream.market.times import DAY, EARLIEST, NO_TIME, SECOND

_NOT_CONNECTED = "is not connected"
_SAYS_DOWN = "says that it is disconnected"
_FLOODS = "sends more than can be read in time, so messages are shed"
_CALM_AFTER_A_FLOOD = 3 * SECOND
"""Without it, a flood would be an outage that begins and ends several times a second."""
_NOTICED_WITHIN = 7 * SECOND
"""A peer that vanishes is dropped this long after it was last heard, at most."""
_LONGEST_LEAD = 60 * SECOND
_TIME_TO_CONNECT = 2 * SECOND
_TIME_TO_SPEAK = 15 * SECOND


class WatchedFeed:
    """A feed, and our judgement of it.

    Attributes:
        number: Its place among the feeds, by which the engine knows it.
        engine: The driver keeps it current.
        condition: As of the last read.
        outage: Why it is out, if it is.
    """

    def __init__(self, number: int, feed: Feed, engine: EngineCore) -> None:
        self.number = number
        self.feed = feed
        self.condition = feed.status()
        self.outage: str | None = None
        self.engine = engine
        self._on_wall = engine.config.clock == "wall"
        self._started_at = time.time_ns()
        health = engine.feed_health(number)
        self.watchdog = Watchdog(
            engine.resolved,
            self._started_at,
            timeout=self.condition.timeout_ns,
            heartbeat_period=health.heartbeat_period,
        )
        self._has_spoken = health.has_spoken
        self._is_starting = self._on_wall
        """Until it is first sound."""
        self._is_announced = False
        self._disconnects_seen = self.condition.disconnects
        self._last_stamp = EARLIEST
        self._regressors = NO_REGRESSORS
        self._positions: list[PositionChange] = []
        self._shed_at: int | None = None
        """When messages were last shed, while that flood lasts."""

    @property
    def is_waited_for(self) -> bool:
        """Whether, on the tick clock, the other feeds keep to its pace."""
        condition = self.condition
        return condition.has_backlog or (condition.is_connected and not condition.says_down)

    @property
    def is_flooding(self) -> bool:
        """Whether its messages have been shed, and it has not calmed down since."""
        return self._shed_at is not None

    @property
    def holds_the_clock(self) -> bool:
        """Whether, on the wall clock, bars wait for its backlog. None waits for a flood."""
        return self.condition.has_backlog and not self.is_flooding

    def trouble(self) -> str | None:
        """Why it is not sound: an outage, or something that the engine has found."""
        health = self.engine.feed_health(self.number)
        if self.condition.refusal:
            return self._not_connected()
        if not self.condition.is_connected:
            return self.outage or _NOT_CONNECTED
        if self._shed_at is not None:
            return _FLOODS
        if health.is_mostly_refused:
            return "has most of its ticks refused"
        if not health.has_spoken:
            return self._never_spoke()
        if self.outage is None and health.is_silent:
            return "has been silent for far longer than usual"
        return self.outage

    def read(self, now: int, counts: Counter[str]) -> Ticks:
        """The ticks that have arrived. What gave none is added to `counts`."""
        had_backlog = self.condition.has_backlog
        ticks, left_out, regressors, positions = self.feed.read(now)
        counts.update(left_out)
        if regressors.size:
            # Such a value would wait for ever.
            is_wild = _is_far_ahead(regressors.ts, now, self.engine.now)
            counts["far_ahead"] += int(is_wild.sum())
            self._regressors = RegressorValues.join([self._regressors, regressors.take(~is_wild)])
        if positions:
            is_wild = _is_far_ahead(np.array([each.ts for each in positions]), now, self.engine.now)
            counts["far_ahead"] += int(is_wild.sum())
            self._positions += itertools.compress(positions, ~is_wild)
        self.condition = self.feed.status()
        self._follow_flood(bool(left_out.get("shed")), now)
        self._has_spoken |= bool((ticks.kind != REFUSED).any())
        self.watchdog.hear(ticks, now, is_backlog=had_backlog or self.condition.has_backlog)
        if not self._on_wall:
            is_wild = _is_far_ahead(ticks.trusted_ts, now, self.engine.now)
            if is_wild.any():
                counts["far_ahead"] += int((is_wild & (ticks.kind != NUMBER)).sum())
                ticks = ticks.refusing(is_wild, keep_stamps=False)
        return replace(ticks, seq=ticks.numbers, feed=np.full(len(ticks), self.number, np.int8))

    def take_regressors(self) -> RegressorValues:
        """The values that have come with the ticks since the last call."""
        values = self._regressors
        self._regressors = NO_REGRESSORS
        return values

    def take_positions(self) -> list[PositionChange]:
        """The news of positions that has come with the ticks since the last call."""
        changes, self._positions = self._positions, []
        return changes

    def changes(self, own: Ticks, released: Ticks, now: int) -> Iterator[Event | FeedStatus]:
        """What has happened to the feed: events for the user, and records for the engine.

        Args:
            own: What it has just brought.
            released: What the engine is about to get, from all feeds.
        """
        was_dropped = self.condition.disconnects > self._disconnects_seen
        stamps = own.trusted_ts[own.trusted_ts != NO_TIME]
        if len(stamps):
            self._last_stamp = int(stamps[-1])
        if self._on_wall:
            self._disconnects_seen = self.condition.disconnects
            trouble = self._trouble_on_wall(now, was_dropped)
        else:
            trouble = self._trouble_on_ticks(released)

        if trouble is not None:
            yield from self._be_out(trouble, now)
        elif self._on_wall:
            yield from self._be_back(self._end_on_wall(stamps, now), now)
        elif self.outage and len(stamps):
            yield from self._be_back(max(int(stamps[0]), self.engine.now), now)
        elif was_dropped and self.condition.is_connected and not self.outage:
            # On the tick clock a reconnect is no outage, but the feed may now repeat itself.
            self._disconnects_seen = self.condition.disconnects
            yield FeedStatus(self.number, is_up=True, since=self.engine.now)

    def _follow_flood(self, has_shed: bool, now: int) -> None:
        if has_shed:
            self._shed_at = now
        elif self._shed_at is not None and not self.condition.has_backlog:
            is_calm = now > self._shed_at + _CALM_AFTER_A_FLOOD
            self._shed_at = None if is_calm else self._shed_at

    def _be_out(self, trouble: Trouble, now: int) -> Iterator[Event | FeedStatus]:
        is_new = self.outage is None
        self.outage = trouble.description
        if not self._is_announced and not self._is_early(now):
            self._is_announced = True
            yield self._event("feed_down", f"{trouble.description}: an outage begins", now)
        if is_new:
            yield FeedStatus(self.number, is_up=False, since=trouble.since)

    def _be_back(self, since: int, now: int) -> Iterator[Event | FeedStatus]:
        self._is_starting = False
        if self.outage is None:
            return
        self.outage = None
        self._disconnects_seen = self.condition.disconnects
        if self._is_announced:
            self._is_announced = False
            yield self._event("feed_up", "is back", now)
        yield FeedStatus(self.number, is_up=True, since=since)

    def _is_early(self, now: int) -> bool:
        """Every feed takes a moment to connect and speak. The engine is told, but it is no news."""
        to_speak = max(_TIME_TO_SPEAK, self.condition.timeout_ns or 0)
        patience = to_speak if self.condition.is_connected else _TIME_TO_CONNECT
        return self._is_starting and self._shed_at is None and now < self._started_at + patience

    def _end_on_wall(self, stamps: Ints, now: int) -> int:
        """Bars go by the feed's stamps, so an outage has to end by the feed's clock too."""
        if len(stamps):
            earliest = now - self.engine.resolved.lateness_ns
            return min(max(int(stamps[0]) + 1, earliest), now + _LONGEST_LEAD)
        return now + min(max(-self.watchdog.lag, 0), _LONGEST_LEAD)

    def _trouble_on_wall(self, now: int, was_dropped: bool) -> Trouble | None:
        if self._shed_at is not None:
            # The clock has waited for what is lost, so it may belong to any bar that is open.
            return Trouble(_FLOODS, self.engine.now - self.engine.resolved.lateness_ns)
        if not self.condition.is_connected or (was_dropped and self.outage is None):
            return Trouble(self._not_connected(), self._last_alive())
        if self.condition.says_down:
            return Trouble(_SAYS_DOWN, now)
        if not self._has_spoken:
            return Trouble(self._never_spoke(), self._started_at)
        return self.watchdog.trouble(now)

    def _last_alive(self) -> int:
        """After a busy spell, the last message was read long after it came, as its stamp shows."""
        last = self.watchdog.last_heard
        if self._last_stamp != EARLIEST:
            last = min(last, self._last_stamp)
        return max(last, self.engine.now - _NOTICED_WITHIN)

    def _trouble_on_ticks(self, released: Ticks) -> Trouble | None:
        since = max(self._last_stamp, self.engine.now)
        if self.condition.says_down:
            return Trouble(_SAYS_DOWN, since)
        if self.is_waited_for:
            return None
        if (released.trusted_ts[released.feeds != self.number] > since).any():
            return Trouble(f"{_NOT_CONNECTED}, and the others move on", since)
        return None

    def _not_connected(self) -> str:
        refusal = self.condition.refusal
        return f"refuses the connection ({refusal})" if refusal else _NOT_CONNECTED

    def _never_spoke(self) -> str:
        text = "has never sent a message that could be read"
        hint = self.condition.hint_when_silent
        return f"{text} ({hint})" if hint else text

    def _event(self, kind: str, news: str, now: int) -> Event:
        message = f"the feed {self.condition.address} {news}"
        return Event(kind, "", pd.Timestamp(now, tz="UTC"), message, {"feed": self.number})


def _is_far_ahead(ts: Ints, now: int, clock: int) -> Mask:
    """On the tick clock, two such stamps in a row would confirm each other."""
    if clock == EARLIEST and len(ts):
        clock = int(np.sort(ts)[len(ts) // 2])
    return ts > max(now + DAY, clock + 30 * DAY)
