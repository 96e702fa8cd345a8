"""The open bars of all symbols, and the ticks that wait for a later one."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from zerocast.models.common.arrays import Ints, Records
from zerocast.stream.bars.aggregate import fold
from zerocast.stream.bars.records import (
    AUTO,
    BAR,
    BAR_STATE,
    MID,
    SETTINGS,
    STRETCH,
    TRADE,
    new_states,
)
from zerocast.stream.bars.tick_size import EVIDENCE
from zerocast.stream.config.resolved import CorporateAction, ResolvedConfig
from zerocast.stream.market.placed import Placed
from zerocast.stream.market.selection import SymbolSelection, joined_rows, leader_of, under
from zerocast.stream.market.ticks import VALUES
from zerocast.stream.market.timeline import BarRange
from zerocast.stream.market.times import EARLIEST

_PRICE_FROM = {"auto": AUTO, "trade": TRADE, "mid": MID}
_NONE = np.empty(0, np.int64)
_NO_TICKS = Placed(_NONE, _NONE, _NONE, np.empty((0, len(VALUES))), np.empty(0, np.int8))
_PRICES = (*STRETCH, "last_trade", "last_price")


class BarBuilder:
    """A tick is folded in as soon as its bar is the next to close, so few are ever kept.

    Attributes:
        states: A `BAR_STATE` for each slot.
    """

    def __init__(self, config: ResolvedConfig) -> None:
        self.states = new_states(0)
        self._config = config
        self._evidence = np.zeros((0, EVIDENCE))
        self._waiting = [_NO_TICKS]
        self._opened = EARLIEST

    def add_symbols(self, symbols: list[str]) -> None:
        new = new_states(len(symbols))
        configs = [self._config.settings.for_symbol(symbol) for symbol in symbols]
        new["fixed_tick"] = [config.tick_size or np.nan for config in configs]
        new["tick_size"] = new["fixed_tick"]
        new["price_from"] = [_PRICE_FROM[config.price] for config in configs]
        new["differences"] = [symbol in self._config.signed for symbol in symbols]
        new["dormant"] = [not self._config.wants(symbol) for symbol in symbols]
        self.states = np.concatenate([self.states, new], dtype=BAR_STATE)
        self._evidence = np.vstack([self._evidence, np.zeros((len(new), EVIDENCE))])

    def add(self, ticks: Placed) -> None:
        self._waiting.append(ticks)

    def quiet_for(self, start: int) -> int:
        """For how long from the open bar's start there is no tick, as far as is known."""
        ticks = self._sorted()
        is_empty = len(ticks.ts) and not self.states["ticks"].any()
        return max(int(ticks.bar_start[0]) - start, 0) if is_empty else 0

    def close(self, bars: BarRange, outages: NDArray[np.int8]) -> Records:
        """The closed bars, indexed by bar and slot like the outages' reasons."""
        return self._fold(bars, outages)

    def fill(self, bar: BarRange) -> None:
        """Fold in the ticks of the one open bar."""
        self._fold(bar, np.zeros((0, 0), np.int8))

    def end_stretch(self, slots: Ints | slice) -> None:
        """Let no return or quote change reach back beyond this point."""
        for name in STRETCH:
            self.states[name][slots] = np.nan

    def restate(self, slot: int, action: CorporateAction) -> None:
        """Put the last prices in the terms that hold after a split, a dividend or a roll."""
        state = self.states[slot]
        state["restated"] = True
        if action.kind == "roll":
            self.end_stretch(np.array([slot]))
            state["last_trade"] = np.nan
        elif action.kind == "dividend":
            for name in _PRICES:
                state[name] -= action.amount
            state["last_trade"] = np.nan  # It is off the grid, and no witness of the tick size.
        else:
            for name in (*_PRICES, "last_spread"):
                state[name] /= action.amount
            state["usual_volume"] *= action.amount

    def adopt(self, other: "BarBuilder", slots: Ints) -> None:
        """Take over the states of the symbols that are new here. They have these slots."""
        is_new = ~self.states["born"][slots]
        self.states[slots[is_new]] = other.states[is_new]
        self._evidence[slots[is_new]] = other._evidence[is_new]
        if not self._config.is_daily:
            self.end_stretch(slots[is_new])

    def _fold(self, bars: BarRange, outages: NDArray[np.int8]) -> Records:
        is_first_look = self._opened < bars.starts[0]
        if bars.follows_close and is_first_look and not self._config.is_daily:
            self.end_stretch(slice(None))
        self._opened = int(bars.starts[0])
        ticks = self._sorted()
        closed = np.zeros((len(outages), len(self.states)), BAR)
        used = fold(self.states, self._evidence, ticks, bars.starts, outages, closed)
        self._waiting = [ticks.take(slice(used, None))]
        return closed

    def _sorted(self) -> Placed:
        if len(self._waiting) > 1:
            ticks = Placed.join(self._waiting)
            if (ticks.bar_start[1:] < ticks.bar_start[:-1]).any():
                ticks = ticks.take(np.argsort(ticks.bar_start, kind="stable"))
            self._waiting = [ticks]
        return self._waiting[0]

    def snapshot(self) -> dict[str, Any]:
        waiting = self._sorted()
        return {
            "books": {name: self.states[name].copy() for name in BAR_STATE.names or ()},
            "tick_evidence": self._evidence.copy(),
            "waiting": {
                "bar_start": waiting.bar_start,
                "slot": waiting.slot,
                "ts": waiting.ts,
                "values": waiting.values,
                "kind": waiting.kind,
            },
            "opened": self._opened,
        }

    def restore(self, saved: dict[str, Any]) -> None:
        states = self.states
        for name, values in saved["books"].items():
            if name not in SETTINGS:  # These follow today's configuration.
                states[name] = values
        states["tick_size"] = np.where(
            states["fixed_tick"] > 0, states["fixed_tick"], states["tick_size"]
        )
        has_new_returns = states["differences"] != saved["books"]["differences"]
        states["moves_seen"][has_new_returns] = 0
        for name in (*_PRICES, "before_jump"):
            states[name][has_new_returns & ~(states[name] > 0)] = np.nan
        self._evidence[:] = saved["tick_evidence"]
        waiting = saved["waiting"]
        self._waiting = [
            Placed(
                waiting["bar_start"],
                waiting["slot"],
                waiting["ts"],
                waiting["values"],
                waiting["kind"],
            )
        ]
        self._opened = saved["opened"]

    @staticmethod
    def join(selections: Sequence[SymbolSelection]) -> dict[str, Any]:
        pieces = []
        for each in under(selections, "waiting"):
            slots = each.renumbered(each.saved["slot"])
            columns = each.saved | {"slot": slots}
            pieces.append({name: column[slots >= 0] for name, column in columns.items()})
        waiting = {name: np.concatenate([piece[name] for piece in pieces]) for name in pieces[0]}
        order = np.argsort(waiting["bar_start"], kind="stable")
        return {
            "books": joined_rows(under(selections, "books")),
            "tick_evidence": joined_rows(under(selections, "tick_evidence")),
            "waiting": {name: column[order] for name, column in waiting.items()},
            "opened": leader_of(selections).saved["opened"],
        }
