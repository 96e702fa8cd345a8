"""The day that is under way, and what is assumed of symbols that have had no tick in it."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from zerocast.models.common.arrays import Ints, Mask, Records
from zerocast.models.common.documents import require_keys
from zerocast.stream.config.resolved import ResolvedConfig
from zerocast.stream.forecast.events import Events
from zerocast.stream.market.idle_days import IdleDays
from zerocast.stream.market.selection import SymbolSelection, joined_rows, leader_of, under
from zerocast.stream.market.times import iso

_PER_SYMBOL = ("trades", "ticks", "is_active", "idle_days")


class TradingDay:
    """Counts the day's bars and ticks.

    Attributes:
        open: The start of its first bar.
        bars: How many of its bars have closed.
    """

    def __init__(self, config: ResolvedConfig, events: Events) -> None:
        self.open = 0
        self.bars = 0
        self._config = config
        self._events = events
        self._trades = np.zeros(0, np.int64)
        self._ticks = np.zeros(0, np.int64)
        # It has had a tick today, or its past has just come from files.
        self._is_active = np.zeros(0, np.bool_)
        self._idle_days = IdleDays(counts_events=not config.is_daily)

    def add_symbols(self, count: int) -> None:
        self._trades = np.append(self._trades, np.zeros(count, np.int64))
        self._ticks = np.append(self._ticks, np.zeros(count, np.int64))
        self._is_active = np.append(self._is_active, np.zeros(count, np.bool_))
        self._idle_days.add_sources(count)

    def begin(self, day_open: int) -> None:
        self.open = day_open
        self.bars = 0
        self._is_active[:] = False

    def observe(self, bars: Records) -> None:
        self.bars += len(bars)
        self._trades += bars["trades"].sum(axis=0)
        self._ticks += bars["ticks"].sum(axis=0)
        self._is_active |= self._ticks > 0

    def vouch_for(self, slots: Ints) -> None:
        """Today is no idle day of these symbols."""
        self._is_active[slots] = True

    def seems_absent(self) -> Mask:
        """For each symbol, whether it has had no tick today, and that is no quiet market."""
        return self._is_idle() & ~self._would_be_quiet()

    def report_idle(self, among: Mask, now: int) -> Ints:
        """Say what is assumed of each symbol with no tick today, and return the absent ones."""
        if self._is_active.all():
            return np.empty(0, np.int64)
        absent = np.flatnonzero(among & self.seems_absent())
        quiet = np.flatnonzero(among & self._is_idle() & self._would_be_quiet())
        for slot in absent.tolist():
            message = "no tick all day: the day is left out of refits and scores"
            self._events.tell("idle_day", slot, now, message, since=iso(self.open))
        for slot in quiet.tolist():
            message = "no tick all day: the day is taken as one on which nothing traded"
            self._events.tell("quiet_day", slot, now, message, since=iso(self.open))
        return absent

    def end(self) -> None:
        """Learn each symbol's pace. After this, no symbol is idle until the next day begins."""
        self._idle_days.end_day(np.where(self._trades > 0, self._trades, self._ticks))
        self._trades[:] = 0
        self._ticks[:] = 0
        self._is_active[:] = True

    def _is_idle(self) -> Mask:
        return ~self._is_active & (self.bars > 0)

    def _would_be_quiet(self) -> Mask:
        setting = self._config.settings.idle_days
        if setting == "auto":
            return self._idle_days.is_quiet()
        return np.full(len(self._ticks), setting == "keep")

    def snapshot(self) -> dict[str, Any]:
        return {
            "open": self.open,
            "bars": self.bars,
            "trades": self._trades.copy(),
            "ticks": self._ticks.copy(),
            "is_active": self._is_active.copy(),
            "idle_days": self._idle_days.snapshot(),
        }

    def restore(self, saved: dict[str, Any]) -> None:
        require_keys("trading day", saved, ("open", "bars", *_PER_SYMBOL))
        self.open = saved["open"]
        self.bars = saved["bars"]
        self._trades[:] = saved["trades"]
        self._ticks[:] = saved["ticks"]
        self._is_active[:] = saved["is_active"]
        self._idle_days.restore(saved["idle_days"])

    @staticmethod
    def join(selections: Sequence[SymbolSelection]) -> dict[str, Any]:
        rows = {key: joined_rows(under(selections, key)) for key in _PER_SYMBOL}
        return {**leader_of(selections).saved, **rows}
