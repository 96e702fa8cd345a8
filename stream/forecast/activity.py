"""How much each symbol has ticked, and for how long it has not."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from zerocast.models.common.arrays import Ints, Mask, Records
from zerocast.models.common.documents import require_keys
from zerocast.stream.market.reasons import Reason
from zerocast.stream.market.selection import SymbolSelection, joined_rows


class Activity:
    """What a service needs to tell a stray name or a delisted symbol from a thin one.

    Attributes:
        active_bars: In how many bars each symbol has had a tick.
        idle_bars: For how many bars we have listened to it in vain since its last tick.
    """

    def __init__(self) -> None:
        self.active_bars = np.zeros(0, np.int64)
        self.idle_bars = np.zeros(0, np.int64)

    def add_symbols(self, count: int) -> None:
        self.active_bars = np.append(self.active_bars, np.zeros(count, np.int64))
        self.idle_bars = np.append(self.idle_bars, np.zeros(count, np.int64))

    def observe(self, bars: Records, is_wanted: Mask) -> None:
        """Take closed bars, by bar and slot."""
        is_active = bars["ticks"] > 0
        is_after_last_tick = ~np.logical_or.accumulate(is_active[::-1])[::-1]
        was_deaf = (bars["reason"] == Reason.NOT_RUNNING) | (bars["reason"] == Reason.FEED_DOWN)
        self.active_bars += is_active.sum(axis=0)
        self.idle_bars[is_active.any(axis=0)] = 0
        self.idle_bars += (is_after_last_tick & ~was_deaf & is_wanted).sum(axis=0)

    def absorb(self, other: "Activity", slots: Ints) -> None:
        """Add a past from files, whose symbols have these slots."""
        self.active_bars[slots] += other.active_bars
        self.idle_bars[slots] = 0

    def snapshot(self) -> dict[str, Any]:
        return {"active_bars": self.active_bars.copy(), "idle_bars": self.idle_bars.copy()}

    def restore(self, saved: dict[str, Any]) -> None:
        require_keys("record of activity", saved, ("active_bars", "idle_bars"))
        self.active_bars[:] = saved["active_bars"]
        self.idle_bars[:] = saved["idle_bars"]

    @staticmethod
    def join(selections: Sequence[SymbolSelection]) -> dict[str, Any]:
        joined: dict[str, Any] = joined_rows(selections)
        return joined
