"""The declared splits, dividends and rolls, and which of them have taken effect."""

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from zerocast.models.common.documents import require_keys
from zerocast.stream.config.resolved import CorporateAction
from zerocast.stream.config.settings import Config, resolved
from zerocast.stream.market.selection import SymbolSelection, joined_entries


class CorporateActions:
    """Gives each action once, even across restarts."""

    def __init__(self, config: Config) -> None:
        self._config = config
        self._symbols = 0
        self._declared: list[tuple[int, CorporateAction]] = []
        self._done: set[tuple[int, int, str]] = set()

    def add_symbols(self, symbols: list[str]) -> None:
        for slot, symbol in enumerate(symbols, self._symbols):
            actions = resolved(self._config.for_symbol(symbol)).actions
            self._declared += [(slot, action) for action in actions]
        self._symbols += len(symbols)

    def take(self, before: int) -> Iterator[tuple[int, CorporateAction]]:
        """Those dated before a time that have not been given yet, each with its slot."""
        for slot, action in self._declared:
            key = (slot, action.date, action.kind)
            if action.date < before and key not in self._done:
                self._done.add(key)
                yield slot, action

    def snapshot(self) -> list[dict[str, Any]]:
        return [
            {"slot": slot, "date": date, "kind": kind} for slot, date, kind in sorted(self._done)
        ]

    def restore(self, saved: list[dict[str, Any]]) -> None:
        for entry in saved:
            require_keys("corporate action", entry, ("slot", "date", "kind"))
            self._done.add((entry["slot"], entry["date"], entry["kind"]))

    @staticmethod
    def join(selections: Sequence[SymbolSelection]) -> list[dict[str, Any]]:
        return list(joined_entries(selections))


def split_prices(last_bar: np.void, ratio: float) -> None:
    """Put a bar's last prices in the terms that hold after a split."""
    last_bar["last_price"] /= ratio
    last_bar["last_spread"] /= ratio
    last_bar["tick"] *= ratio
    last_bar["off_grid"] = 0.0
    last_bar["above_bid"] = np.nan
