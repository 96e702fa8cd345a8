"""The open bars of all symbols, and the ticks that wait for a later one."""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from zerocast.models.common.arrays import Floats, Ints, Mask
from zerocast.stream.bars import aggregate
from zerocast.stream.bars.aggregate import BAR, BAR_STATE, STRETCH, Records
from zerocast.stream.bars.tick_size import EVIDENCE
from zerocast.stream.config.settings import Config
from zerocast.stream.market.timeline import BarRange
from zerocast.stream.market.times import EARLIEST

_PRICE_FROM = {"auto": aggregate.AUTO, "trade": aggregate.TRADE, "mid": aggregate.MID}


class Placed(NamedTuple):
    """Ticks with their bar and their symbol's slot."""

    bar_start: Ints
    slot: Ints
    ts: Ints
    values: Floats
    kind: NDArray[np.int8]


_NONE = np.empty(0, np.int64)
_NO_TICKS = Placed(_NONE, _NONE, _NONE, np.empty((0, 4)), np.empty(0, np.int8))


class BarBuilder:
    """A tick is folded in as soon as its bar is the next to close, so few are ever kept."""

    def __init__(self, spans_closes: bool) -> None:
        self._spans_closes = spans_closes
        self.books = np.zeros(0, BAR_STATE)
        self._evidence = np.zeros((0, EVIDENCE))
        self._waiting = [_NO_TICKS]
        self._opened = EARLIEST

    def add_symbols(self, configs: list[Config]) -> None:
        new = [aggregate.new_book(c.tick_size, _PRICE_FROM[c.price]) for c in configs]
        self.books = np.concatenate([self.books, *new], dtype=BAR_STATE)
        self._evidence = np.vstack([self._evidence, np.zeros((len(new), EVIDENCE))])

    def add(self, ticks: Placed) -> None:
        self._waiting.append(ticks)

    def quiet_for(self, start: int) -> int:
        """For how long from the open bar's start there is no tick, as far as is known."""
        self._waiting = [ticks := self._sorted()]
        is_empty = len(ticks.ts) and not self.books["ticks"].any()
        return max(int(ticks.bar_start[0]) - start, 0) if is_empty else 0

    def close(self, stretch: BarRange, outage: Mask) -> Records:
        """The bars of the stretch, indexed by bar and slot."""
        return self._fold(stretch, outage)

    def fill(self, stretch: BarRange) -> None:
        """Fold in the ticks of the one open bar."""
        self._fold(stretch, np.zeros((0, 0), np.bool_))

    def end_stretch(self, slots: Ints | slice) -> None:
        if not self._spans_closes:
            for name in STRETCH:
                self.books[name][slots] = np.nan

    def split(self, slot: int, ratio: float) -> None:
        for name in (*STRETCH, "last_trade", "last_price", "last_spread"):
            self.books[name][slot] /= ratio
        self.books["usual_volume"][slot] *= ratio

    def adopt(self, other: "BarBuilder", slots: Ints) -> None:
        """Take over the books of the symbols that are new here. They have these slots."""
        is_new = ~self.books["born"][slots]
        self.books[slots[is_new]] = other.books[is_new]
        self._evidence[slots[is_new]] = other._evidence[is_new]
        self.end_stretch(slots[is_new])

    def _fold(self, stretch: BarRange, outage: Mask) -> Records:
        if stretch.follows_close and self._opened < stretch.starts[0]:
            self.end_stretch(slice(None))
        self._opened = int(stretch.starts[0])
        ticks, bars = self._sorted(), np.zeros((len(outage), len(self.books)), BAR)
        used = aggregate.fold(self.books, self._evidence, *ticks, stretch.starts, outage, bars)
        self._waiting = [Placed._make(column[used:] for column in ticks)]
        return bars

    def _sorted(self) -> Placed:
        if len(self._waiting) == 1:
            return self._waiting[0]
        ticks = Placed._make(map(np.concatenate, zip(*self._waiting, strict=True)))
        if (ticks.bar_start[1:] < ticks.bar_start[:-1]).any():
            order = np.argsort(ticks.bar_start, kind="stable")
            ticks = Placed._make(column[order] for column in ticks)
        return ticks

    def snapshot(self) -> dict[str, Any]:
        return {
            "books": {name: self.books[name].copy() for name in BAR_STATE.names or ()},
            "tick_evidence": self._evidence.copy(),
            "waiting": self._sorted()._asdict(),
            "opened": self._opened,
        }

    def restore(self, saved: dict[str, Any]) -> None:
        for name, values in saved["books"].items():
            if name not in ("fixed_tick", "price_from"):  # These follow today's configuration.
                self.books[name] = values
        fixed = self.books["fixed_tick"]
        self.books["tick_size"] = np.where(fixed > 0, fixed, self.books["tick_size"])
        self._evidence[:] = saved["tick_evidence"]
        self._waiting, self._opened = [Placed(**saved["waiting"])], saved["opened"]
