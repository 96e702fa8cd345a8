"""Silences that are out of all proportion to the usual pace, of a feed or of one symbol.

A silence of a whole feed shows soon. One symbol's takes half an hour at least, since the other
symbols show that the feed is alive, and a feed with heartbeats answers for all its symbols.
"""

from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np

from zerocast.models.common.arrays import Ints, Mask
from zerocast.stream.config.resolved import ResolvedConfig
from zerocast.stream.ingest.outages import Outages, Scope
from zerocast.stream.ingest.pace import OUT_OF_PROPORTION, GapsFound, Rules, learn_paces, new_paces
from zerocast.stream.ingest.quiet_days import QuietDays
from zerocast.stream.ingest.sequence import MOST_FEEDS
from zerocast.stream.market.reasons import Reason
from zerocast.stream.market.selection import SymbolSelection, joined_rows, leader_of, under
from zerocast.stream.market.timeline import Timeline
from zerocast.stream.market.times import DAY, EARLIEST, LATEST, MINUTE, SECOND

_SHORTEST_SILENCE_OF_A_SYMBOL = 30 * MINUTE
_BARS_IN_A_SILENCE = 2
_BARS_TO_LEARN = 3
_UNSEEN_SHARE_OF_A_PARTIAL_BAR = 0.1
_CELLS_IN_A_BAR = 5


def cell_length(interval: int) -> int:
    """The resolution of signs of life: a second, or a power of ten less for short bars.

    A partition of a replay then needs only one stamp a cell from all the others.
    """
    cell = SECOND
    while cell * _CELLS_IN_A_BAR > interval:
        cell //= 10
    return cell


class Signs(NamedTuple):
    """Signs of life. A heartbeat, or a tick of a symbol that is not ours, has the slot −1."""

    ts: Ints
    feed: Ints
    slot: Ints

    def take(self, rows: Mask | Ints) -> "Signs":
        return Signs(self.ts[rows], self.feed[rows], self.slot[rows])


class _Sources:
    """The paces of some feeds or symbols, and the outages that follow from them."""

    def __init__(
        self,
        config: ResolvedConfig,
        timeline: Timeline,
        outages: Outages,
        shortest_silence: int,
        scope_of: Callable[[int], Scope],
    ) -> None:
        self.paces = new_paces(0)
        self.vouched_from = LATEST
        """A silence that would show after this time does not count."""
        self._config = config
        self._timeline = timeline
        self._outages = outages
        self._scope_of = scope_of
        self._rules = Rules(
            shortest_silence=float(shortest_silence),
            time_to_learn=float(_BARS_TO_LEARN * min(config.interval_ns, MINUTE)),
            never_closes=config.session.never_closes,
        )

    def add(self, count: int) -> None:
        self.paces = np.concatenate([self.paces, new_paces(count)], dtype=self.paces.dtype)

    def hear(self, source: Ints, ts: Ints, noticed: Ints) -> GapsFound:
        """Take signs of life, and end the silences before them. `noticed` is the clock at each."""
        size = len(ts)
        found = GapsFound(
            np.empty(size, np.int64), np.empty(size), np.full(size, np.inf), np.zeros(size, bool)
        )
        # The span before the first tells whether one was passed over.
        spans = self._config.session.spans(int(ts.min()) - 5 * DAY, int(ts.max())) if size else ()
        if len(spans):
            opens, closes = np.asarray(spans).T[:2].copy()
            learn_paces(self.paces, source, ts, opens, closes, self._rules, found)
        for row in np.flatnonzero(found.limit < self._longest_limit).tolist():
            last, until = int(found.last[row]), int(ts[row])
            for span in self._timeline.spans_between(last, until):
                self._add(
                    int(source[row]),
                    last=last,
                    usual=found.usual[row],
                    limit=found.limit[row],
                    span_open=span.open,
                    until=min(span.close, until),
                    noticed=int(noticed[row]),
                )
        return found

    def watch(self, since: int, now: int) -> None:
        """Note the silences that have become too long between two readings of the clock."""
        paces = self.paces
        for span in self._timeline.spans_between(since - 1, now):
            began = paces["last"] if self._rules.never_closes else paces["last"].clip(min=span.open)
            is_silent = min(now, span.close) - began > paces["limit"]
            for source in np.flatnonzero(is_silent & (paces["silent_until"] < span.close)).tolist():
                pace = paces[source]
                pace["silent_until"] = span.close
                self._add(
                    source,
                    last=int(pace["last"]),
                    usual=pace["usual"],
                    limit=pace["limit"],
                    span_open=span.open,
                    until=span.close,
                    noticed=now,
                )

    def listen_from(self, now: int) -> None:
        """We did not listen until now. A source that was silent before stays so."""
        is_sound = (self.paces["last"] > EARLIEST) & (self.paces["silent_until"] == EARLIEST)
        self._count_from(now, is_sound)

    def excuse(self, source: int, since: int, until: int) -> None:
        """A known outage explains a silence that showed during it, which therefore ends with it."""
        pace = self.paces[source]
        if EARLIEST < pace["last"] < until and pace["last"] + pace["limit"] >= since:
            pace["silent_until"] = EARLIEST
            self._count_from(until, source)
            self._outages.end_silence(self._scope_of(source), until)

    def _count_from(self, now: int, sources: Mask | int) -> None:
        self.paces["last"][sources] = now
        for open_, close in self._config.session.spans(now, now)[:, :2].tolist():
            if open_ <= now:
                self.paces["span_close"][sources] = close

    @property
    def _longest_limit(self) -> float:
        """No silence fits into a span, unless its limit is below this."""
        return np.inf if self._rules.never_closes else DAY

    def _add(
        self,
        source: int,
        *,
        last: int,
        usual: float,
        limit: float,
        span_open: int,
        until: int,
        noticed: int,
    ) -> None:
        """Add one span's part of a gap as an outage, if it is out of proportion."""
        began = last if self._rules.never_closes else max(last, span_open)
        shows_at = began + int(limit)
        if until - began <= limit or shows_at >= self.vouched_from:
            return
        # Up to the usual gap after a sign of life, nothing was amiss.
        since = max(last + min(int(usual), self._config.interval_ns), span_open)
        self._outages.add(
            self._scope_of(source),
            Reason.SILENCE,
            noticed=min(noticed, shows_at),
            since=since,
            until=until,
        )


class Silences:
    """Turns signs of life into outages, and into the days that are quiet and not absent."""

    def __init__(
        self, config: ResolvedConfig, timeline: Timeline, outages: Outages, symbols: list[str]
    ) -> None:
        self._config = config
        self._timeline = timeline
        self._outages = outages
        self._cell = cell_length(config.interval_ns)
        self._bar = min(config.interval_ns, config.session.day_length)
        shortest = min(_BARS_IN_A_SILENCE * self._bar, max(MINUTE, self._bar // 2))
        self._feeds = _Sources(config, timeline, outages, shortest, lambda feed: Scope(feed=feed))
        self._feeds.add(MOST_FEEDS)
        self._symbols = _Sources(
            config,
            timeline,
            outages,
            max(shortest, _SHORTEST_SILENCE_OF_A_SYMBOL),
            lambda slot: Scope(symbol=symbols[slot]),
        )
        self._quiet_days = QuietDays(config, timeline)
        self._is_wall = config.settings.clock == "wall"
        self._ahead = Signs(*[np.empty(0, np.int64)] * 3)
        """On the wall clock, the signs whose time has not come."""
        self._watched_until = EARLIEST
        self._first_heartbeat = LATEST

    def add_symbols(self, count: int) -> None:
        self._symbols.add(count)

    def is_silent(self, feed: int) -> bool:
        return bool(self._feeds.paces["silent_until"][feed] > EARLIEST)

    def note_heartbeat(self, stamp: int) -> None:
        self._first_heartbeat = min(self._first_heartbeat, stamp)

    def hear(self, signs: Signs, clock_before: Ints) -> None:
        signs = signs._replace(ts=signs.ts - signs.ts % self._cell)
        if self._is_wall:
            self._ahead = Signs(*map(np.concatenate, zip(self._ahead, signs, strict=True)))
        else:
            self._follow(signs, clock_before)

    def watch(self, now: int) -> None:
        """Call this whenever the clock has moved, before any bar closes."""
        if len(self._ahead.ts):
            is_due = self._ahead.ts <= now
            due = self._ahead.take(is_due)
            self._ahead = self._ahead.take(~is_due)
            due = due.take(np.argsort(due.ts, kind="stable"))
            self._follow(due, np.full(len(due.ts), self._watched_until))
        self._vouch()
        self._feeds.watch(self._watched_until, now)
        self._symbols.watch(self._watched_until, now)
        self._watched_until = now

    def resume(self, now: int) -> None:
        """On the wall clock, the time in which we did not listen was no silence."""
        self.watch(self._watched_until)
        self._feeds.listen_from(now)
        self._symbols.listen_from(now)

    def come_back(self, feed: int, now: int) -> None:
        """On the wall clock, the time in which a feed was known to be down was no silence."""
        if self._is_wall and (since := self._outages.down_since(feed)) is not None:
            self._feeds.excuse(feed, since, now)

    def forget_feeds(self, first: int) -> None:
        """The feeds from this number on are no longer read."""
        self._feeds.paces[first:] = new_paces(MOST_FEEDS - first)

    def finish(self, now: int) -> None:
        """A history ends. Its last bar is partial if far more ticks were due in the rest of it."""
        end = self._timeline.end_of_bar_at(now)
        known = self._feeds.paces[self._feeds.paces["limit"] < np.inf]
        if len(known) and self._is_much_unseen(end - now, known["usual"].min()):
            self._outages.add(Scope(), Reason.PARTIAL, noticed=now, since=now, until=end)

    def _follow(self, signs: Signs, clock_before: Ints) -> None:
        if not len(signs.ts):
            return
        self._vouch()
        own = signs.take(signs.slot >= 0)
        is_new = (np.diff(signs.ts, prepend=EARLIEST) != 0) | (np.diff(signs.feed, prepend=0) != 0)
        signs, noticed = signs.take(is_new), clock_before[is_new]
        if not self._is_wall:
            self._quiet_days.hear(signs.ts)
            # A partition knows the clock only to the cell.
            noticed = noticed - noticed % self._cell + self._cell - 1
        found = self._feeds.hear(signs.feed, signs.ts, noticed)
        for row in np.flatnonzero(found.settles).tolist():
            self._check_first_bar(int(signs.feed[row]), found.usual[row], int(noticed[row]))
        self._symbols.hear(own.slot, own.ts, np.full(len(own.ts), LATEST))

    def _vouch(self) -> None:
        keeps_all = self._config.settings.idle_days == "keep"
        self._symbols.vouched_from = EARLIEST if keeps_all else self._first_heartbeat

    def _check_first_bar(self, feed: int, usual: float, noticed: int) -> None:
        """Once the pace is known, it shows whether a history began inside its first bar."""
        first = self._feeds.paces["first"][feed : feed + 1]
        start = int(self._timeline.locate(first, np.ones(1, np.bool_)).start[0])
        if self._is_much_unseen(int(first[0]) - start, usual):
            self._outages.add(
                Scope(feed=feed), Reason.PARTIAL, noticed=noticed, since=start, until=int(first[0])
            )

    def _is_much_unseen(self, unseen: int, usual: float) -> bool:
        return unseen > max(OUT_OF_PROPORTION * usual, _UNSEEN_SHARE_OF_A_PARTIAL_BAR * self._bar)

    def snapshot(self) -> dict[str, Any]:
        return {
            "feeds": self._feeds.paces.copy(),
            "symbols": self._symbols.paces.copy(),
            "quiet_days": self._quiet_days.snapshot(),
            "ahead": {"ts": self._ahead.ts, "feed": self._ahead.feed, "slot": self._ahead.slot},
            "watched_until": self._watched_until,
            "first_heartbeat": self._first_heartbeat,
        }

    def restore(self, saved: dict[str, Any]) -> None:
        self._feeds.paces[:] = saved["feeds"]
        self._symbols.paces[:] = saved["symbols"]
        self._quiet_days.restore(saved["quiet_days"])
        ahead = saved["ahead"]
        self._ahead = Signs(ahead["ts"], ahead["feed"], ahead["slot"])
        self._watched_until = saved["watched_until"]
        self._first_heartbeat = saved["first_heartbeat"]

    @staticmethod
    def join(selections: Sequence[SymbolSelection]) -> dict[str, Any]:
        leader = leader_of(selections)
        ahead = leader.saved["ahead"]
        return {
            **leader.saved,
            "symbols": joined_rows(under(selections, "symbols")),
            "ahead": ahead | {"slot": leader.renumbered(ahead["slot"])},
        }
