"""The way from a batch of rows to the ticks that belong in bars. Every other row is counted."""

from collections import Counter
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from zerocast.models import InputError
from zerocast.models.common.arrays import Ints, Mask
from zerocast.stream.config.resolved import ResolvedConfig
from zerocast.stream.ingest.auctions import Auctions
from zerocast.stream.ingest.clock import Admitted, Clock, joined
from zerocast.stream.ingest.feed_records import FeedRecord, follow_unreadable
from zerocast.stream.ingest.outages import Outages, Scope
from zerocast.stream.ingest.refusals import place_refusals
from zerocast.stream.ingest.sequence import MOST_FEEDS, Gap, Sequences
from zerocast.stream.ingest.silence import Signs, Silences
from zerocast.stream.market.placed import Placed
from zerocast.stream.market.reasons import Reason
from zerocast.stream.market.selection import SymbolSelection, joined_rows, leader_of, under
from zerocast.stream.market.ticks import (
    ADJUSTMENT,
    CANCEL,
    HALT,
    HEARTBEAT,
    NO_SEQ,
    NO_TRADE,
    NUMBER,
    REFUSED,
    RESUME,
    SIZE,
    Ticks,
)
from zerocast.stream.market.timeline import Placement, Timeline
from zerocast.stream.market.times import EARLIEST, LATEST, SECOND

_LONGEST_INNOCENT_PAUSE = 600 * SECOND
_LONGEST_INNOCENT_LEAD = 60 * SECOND
"""Of a feed's clock over ours."""


class _Rows(NamedTuple):
    """A run of ticks, and what has been found of each row."""

    ticks: Ticks
    clock: Ints
    """Just before the row."""
    arrival: Ints
    is_new: Mask
    where: Placement
    is_mistimed: Mask
    """Its stamp is so far from its arrival that it cannot be used in the bar in which it came."""


class Intake:
    """Admits ticks, and gathers the evidence on which a bar is whole or missing.

    Attributes:
        slots: Each symbol's place in all the engine's arrays.
        feeds: What has been learned of each live feed.
    """

    def __init__(
        self, config: ResolvedConfig, counts: Counter[str], add_symbols: Callable[[list[str]], None]
    ) -> None:
        self.slots: dict[str, int] = {}
        self.feeds = [FeedRecord() for _ in range(MOST_FEEDS)]
        self.clock = Clock(config, counts)
        self.timeline = Timeline(config.session, config.interval_ns, config.lateness_ns)
        self.sequences = Sequences(counts)
        self.auctions = Auctions(config)
        self.outages = Outages(self.timeline, config.lateness_ns, self._slots_of)
        self._symbols: list[str] = []
        self.silences = Silences(config, self.timeline, self.outages, self._symbols)
        self._config = config
        self._counts = counts
        self._on_new_symbols = add_symbols
        self._paused: set[int] = set()
        """The feeds that have sent nothing new since a restart or a reconnect."""

    def take(self, ticks: Ticks, is_live: bool = False) -> list[Placed]:
        """Admit rows in their order of arrival. `is_live` says that a feed has sent them."""
        if self.clock.is_wall and self.clock.now == EARLIEST:
            raise InputError("on the wall clock, call advance(now) before the first tick")
        runs = (run for run in self.clock.admit(self._without_faults(ticks)) if len(run.ticks))
        # What a feed's numbers show is dated by the run in which they come.
        return [self._place(run, is_live) for run in (runs if is_live else joined(runs))]

    def finish(self) -> list[Placed]:
        """No row will follow."""
        placed = [self._place(run, is_live=False) for run in self.clock.release()]
        self.silences.watch(self.clock.now)
        self.silences.finish(self.clock.now)
        return placed

    def add_symbols(self, symbols: list[str]) -> None:
        if symbols:
            self.slots |= {symbol: slot for slot, symbol in enumerate(symbols, len(self.slots))}
            self._symbols += symbols
            self.silences.add_symbols(len(symbols))
            self._on_new_symbols(symbols)

    def reconnect(self, feed: int | None) -> None:
        """One feed, or every feed, may send ticks again or have lost some."""
        self.sequences.expect_repeats(feed)
        self._paused |= set(range(MOST_FEEDS) if feed is None else [feed])

    def forget_feeds(self, first: int) -> None:
        """The feeds from this number on are no longer read."""
        self.feeds[first:] = [FeedRecord() for _ in range(first, MOST_FEEDS)]
        self.sequences.forget_feeds(first)
        self.silences.forget_feeds(first)

    def _without_faults(self, ticks: Ticks) -> Ticks:
        is_bad = np.zeros(len(ticks), np.bool_)
        for reason, rows in ticks.faults(self._config.signed).items():
            self._counts[reason] += int(np.count_nonzero(rows & ~is_bad))
            is_bad |= rows
        return ticks.refusing(is_bad, keep_stamps=True) if is_bad.any() else ticks

    def _place(self, run: Admitted, is_live: bool) -> Placed:
        ticks, clock = run
        arrival = np.maximum(clock, self.clock.arrival) if self.clock.is_wall else clock
        is_new, gaps = self._check_numbers(ticks, arrival)
        is_opening, is_closing, stamps = self.auctions.find(ticks)
        where = self.timeline.place(stamps, clock)
        rows = _Rows(ticks, clock, arrival, is_new, where, self._mistimed(ticks, arrival, where))
        if ticks.seq is not None:
            self._note_losses(rows, gaps)

        is_wanted = np.array([*map(self._config.wants, ticks.symbols), False])[ticks.code]
        is_data = ticks.is_market_data & is_new
        is_status = np.isin(ticks.kind, (HALT, RESUME, CANCEL)) & is_new & is_wanted
        is_used = is_data & is_wanted & ~where.outside & ~where.late
        slots = self._slots_for(ticks, is_used | is_status & (ticks.kind != CANCEL))
        self._count(rows, is_data, is_wanted, is_used, slots)
        is_used &= slots >= 0
        is_status &= slots >= 0

        if (is_auction := (is_opening | is_closing) & is_new & is_wanted).any():
            self._counts["auctions"] += int(is_auction.sum())
            self.auctions.keep(ticks[is_auction], is_opening[is_auction])
        self._note_signs(rows, np.where(is_used, slots, -1))
        if is_live:
            self._note_feeds(rows)
        bar_start = self._place_statuses(rows, is_status) if is_status.any() else where.bar_start
        placed = Placed.of(ticks, bar_start, slots)
        is_kept = is_used | is_status
        is_refused = (ticks.kind == REFUSED) | is_data & rows.is_mistimed
        is_refused &= is_wanted & (slots >= 0)
        if not is_refused.any():
            return placed if is_kept.all() else placed.take(is_kept)
        marks, has_bar = place_refusals(
            ticks[is_refused],
            slots[is_refused],
            clock=clock[is_refused],
            arrival=arrival[is_refused],
            config=self._config,
            timeline=self.timeline,
            outages=self.outages,
        )
        origins = np.r_[np.flatnonzero(is_kept), np.flatnonzero(is_refused)[has_bar]]
        both = Placed.join([placed.take(is_kept), marks.take(has_bar)])
        return both.take(np.argsort(origins, kind="stable"))

    def _check_numbers(self, ticks: Ticks, arrival: Ints) -> tuple[Mask, list[Gap]]:
        if ticks.seq is None:
            return np.ones(len(ticks), np.bool_), []
        horizon = int(arrival[0]) + _LONGEST_INNOCENT_LEAD if self.clock.is_wall else LATEST
        return self.sequences.check(ticks, horizon)

    def _mistimed(self, ticks: Ticks, arrival: Ints, where: Placement) -> Mask:
        margin = self._config.interval_ns + self._config.lateness_ns
        # A shifted clock may put ticks outside the hours while the market is open.
        is_mistimed = where.late | where.outside & (ticks.ts < arrival - margin)
        if self.clock.is_wall:
            is_mistimed |= ticks.ts > arrival + margin
        return is_mistimed

    def _count(
        self, rows: _Rows, is_data: Mask, is_wanted: Mask, is_used: Mask, slots: Ints
    ) -> None:
        ticks = rows.ticks
        # The reader that made the other kinds of row has counted them.
        is_tick = is_data & (ticks.kind != NO_TRADE) & (ticks.kind != ADJUSTMENT)
        is_in_a_bar = is_tick & is_used & (slots >= 0)
        found = {
            "other_symbols": is_tick & ~is_wanted,
            "outside_hours": is_tick & is_wanted & rows.where.outside,
            "late": is_tick & is_wanted & rows.where.late,
            "too_many_symbols": is_tick & is_used & (slots < 0),
            "used": is_in_a_bar,
            "trades_without_size": is_in_a_bar & ticks.is_trade & ~(ticks.values[:, SIZE] > 0),
        }
        for reason, chosen in found.items():
            self._counts[reason] += int(np.count_nonzero(chosen))

    def _place_statuses(self, rows: _Rows, is_status: Mask) -> Ints:
        """The bar of each row. A status counts whenever it comes: if late, from the open bar on."""
        ticks, where = rows.ticks, rows.where
        for row in np.flatnonzero(is_status & (ticks.kind == CANCEL)).tolist():
            self._counts["cancelled"] += 1
            self.outages.add(
                Scope(symbol=ticks.symbols[ticks.code[row]]),
                Reason.CANCELLED,
                noticed=int(rows.clock[row]),
                since=int(ticks.ts[row]),
                until=int(ticks.ts[row]) + 1,
            )
        stamp = np.where(where.late, EARLIEST, ticks.ts)
        now = np.maximum(rows.clock - self._config.lateness_ns, stamp)
        return np.where(is_status & (where.late | where.outside), now, where.bar_start)

    def _slots_for(self, ticks: Ticks, is_kept: Mask) -> Ints:
        if any(symbol not in self.slots for symbol in ticks.symbols):
            present = [ticks.symbols[code] for code in pd.unique(ticks.code[is_kept])]
            room = max(self._config.settings.max_symbols - len(self.slots), 0)
            self.add_symbols([symbol for symbol in present if symbol not in self.slots][:room])
        return np.array([*(self.slots.get(symbol, -1) for symbol in ticks.symbols), -1])[ticks.code]

    def _note_signs(self, rows: _Rows, slots: Ints) -> None:
        ticks = rows.ticks
        is_sign = rows.is_new & ~rows.where.late & ~rows.where.outside
        is_sign &= (ticks.kind != NUMBER) & (ticks.kind != REFUSED)
        if (is_heartbeat := ticks.kind == HEARTBEAT).any():
            self.silences.note_heartbeat(int(ticks.ts[is_heartbeat][0]))
        signs = Signs(ticks.ts, ticks.feeds.astype(np.int64), slots)
        self.silences.hear(signs.take(is_sign), rows.clock[is_sign])

    def _note_feeds(self, rows: _Rows) -> None:
        ticks, is_wall = rows.ticks, self.clock.is_wall
        is_refused = ticks.kind == REFUSED
        is_tick = ticks.is_market_data
        is_good = is_tick & rows.is_new & ~rows.is_mistimed
        is_a_little_ahead = (ticks.ts > rows.arrival) & (
            ticks.ts < rows.arrival + _LONGEST_INNOCENT_LEAD
        )
        is_bad = is_refused | is_tick & rows.is_new & rows.is_mistimed & ~is_a_little_ahead
        is_unreadable = is_refused & (ticks.code < 0)
        if is_wall:  # A feed that only repeats itself says nothing of the present.
            is_unreadable |= is_tick & ~rows.is_new
        reach = rows.arrival if is_wall else np.maximum(rows.clock, ticks.trusted_ts)
        for feed in np.flatnonzero(np.bincount(ticks.feeds)).tolist():
            record, own = self.feeds[feed], ticks.feeds == feed
            record.has_spoken |= bool((own & ~is_refused).any())
            record.note_heartbeats(ticks.ts[own & (ticks.kind == HEARTBEAT)])
            record.note_ticks(is_bad[own & (is_refused | is_tick & rows.is_new)])
            if record.run or is_unreadable.any():
                # On the tick clock, numbers show a loss in time, unless heartbeats close its bars.
                numbers_tell = not is_wall and self.sequences.is_numbered(feed)
                follow_unreadable(
                    record,
                    self.outages,
                    feed,
                    is_unreadable=is_unreadable[own],
                    is_good=is_good[own],
                    may_mark=(ticks.kind[own] == HEARTBEAT) | (not numbers_tell),
                    clock=rows.clock[own],
                    reach=reach[own],
                )

    def _note_losses(self, rows: _Rows, gaps: list[Gap]) -> None:
        ticks, clock = rows.ticks, rows.clock
        if gaps:  # A heartbeat's numbers are known before its stamp moves the clock.
            noticed = np.maximum.accumulate(np.where(ticks.kind == NUMBER, clock[0], clock))
        for row, since in gaps:
            self.outages.add(
                Scope(symbol=ticks.symbols[ticks.code[row]]),
                Reason.LOST,
                noticed=int(noticed[row]),
                since=since,
                until=int(ticks.ts[row]) + 1,
            )
        moves_on = rows.is_new & (ticks.trusted_ts > clock) & (ticks.kind != NUMBER)
        speaking = np.flatnonzero(np.bincount(ticks.feeds[moves_on])).tolist()
        for feed in self._paused.intersection(speaking):
            self._paused.remove(feed)
            row = int(np.argmax(moves_on & (ticks.feeds == feed)))
            if not self.clock.is_wall and clock[row] > EARLIEST:
                self._judge_pause(feed, rows, row, shows_gap=any(gap.row == row for gap in gaps))

    def _judge_pause(self, feed: int, rows: _Rows, row: int, shows_gap: bool) -> None:
        """On the tick clock, the first row that is new shows whether a pause lost anything."""
        ticks = rows.ticks
        since, until = int(rows.clock[row]), int(ticks.ts[row])
        self.outages.end(feed, until, begun_before=until)  # It was open when we stopped.
        pause = self._config.session.open_time(since, until)
        is_long = pause > max(_LONGEST_INNOCENT_PAUSE, 3 * self._config.interval_ns)
        has_number = ticks.numbers[row] != NO_SEQ or ticks.code[row] < 0
        numbers_will_tell = self.sequences.had_numbers and has_number
        if shows_gap or (is_long and not numbers_will_tell):
            scope = Scope(feed=feed)
            self.outages.add(scope, Reason.FEED_DOWN, noticed=since, since=since, until=until)

    def _slots_of(self, scope: Scope) -> Ints:
        if scope.symbol is not None:
            known = [self.slots[scope.symbol]] if scope.symbol in self.slots else []
            return np.array(known, np.int64)
        if scope.feed is None:
            return np.arange(len(self.slots))
        return np.flatnonzero(self.sequences.carried(self.slots, scope.feed))

    def snapshot(self) -> dict[str, Any]:
        return {
            "symbols": list(self.slots),
            "paused": sorted(self._paused),
            "feeds": [record.snapshot() for record in self.feeds],
            "clock": self.clock.snapshot(),
            "timeline": self.timeline.snapshot(),
            "sequences": self.sequences.snapshot(),
            "outages": self.outages.snapshot(),
            "silences": self.silences.snapshot(),
        }

    def restore(self, saved: dict[str, Any]) -> None:
        self.add_symbols(saved["symbols"])
        self._paused = set(saved["paused"])
        self.feeds = [FeedRecord.restored(record) for record in saved["feeds"]]
        self.clock.restore(saved["clock"])
        self.timeline.restore(saved["timeline"])
        self.sequences.restore(saved["sequences"])
        self.outages.restore(saved["outages"])
        self.silences.restore(saved["silences"])

    @staticmethod
    def join(selections: Sequence[SymbolSelection]) -> dict[str, Any]:
        """All the engines followed the same feed, so the leader's word on that holds."""
        return {
            **leader_of(selections).saved,
            "symbols": joined_rows(under(selections, "symbols")),
            "outages": [outage for each in selections for outage in each.saved["outages"]],
            "silences": Silences.join(under(selections, "silences")),
        }
