"""The users' own regressors, as they stand when each bar opens."""

import bisect
from collections import Counter
from collections.abc import Sequence
from typing import Any

import numpy as np

from zerocast.models.common.arrays import Floats, Ints, Records
from zerocast.models.common.documents import require_keys
from zerocast.stream.config.resolved import ResolvedConfig
from zerocast.stream.market.regressor_values import EVERY_SYMBOL, RegressorValues
from zerocast.stream.market.selection import SymbolSelection, leader_of
from zerocast.stream.market.times import EARLIEST, NO_TIME

LACKING = "symbols_without_"
"""With a regressor's name, the count of symbols for which a whole replay had no value."""
_VALUE = np.dtype([("ts", "i8"), ("value", "f8")])
_WAITING = np.dtype([("ts", "i8"), ("value", "f8"), ("owner", "i8"), ("name", "i8")])
_SHARED = 0
"""The owner of the values that hold for every symbol."""


class Regressors:
    """A value waits until a bar is forecast after it became known, and holds until the next does.

    Of a value for one symbol and a value for all, the later holds, and the symbol's own on a tie.
    """

    def __init__(self, config: ResolvedConfig, counts: Counter[str]) -> None:
        self._config = config
        self._counts = counts
        self._names = {name: column for column, name in enumerate(config.settings.regressors)}
        # A symbol may have values before it has a tick, and so a slot.
        self._owners = {EVERY_SYMBOL: _SHARED}
        self._owner_of_slot = np.empty(0, np.int64)
        self._held = _nothing_known((1, len(self._names)))
        # In order of time, and then of arrival.
        self._waiting = np.empty(0, _WAITING)
        self._known_until = EARLIEST

    def add_symbols(self, symbols: list[str]) -> None:
        self._owner_of_slot = np.append(self._owner_of_slot, self._owners_of(symbols))

    def add(self, values: RegressorValues, may_be_late: bool = False) -> None:
        """Take values in their order of arrival. Those that cannot be used are counted.

        So are those that have missed their bar, unless they are history and `may_be_late`.
        """
        if not values.size:
            return
        is_declared = np.array([name in self._names for name in values.name], np.bool_)
        must_be_positive = [name in self._config.positive_regressors for name in values.name]
        is_negative = np.array(must_be_positive, np.bool_) & (values.value < 0)
        self._count("undeclared_regressor", int((~is_declared).sum()))
        self._count("negative_regressor", int(is_negative.sum()))
        values = values.take(is_declared & ~is_negative)
        symbols = self._with_room(values.symbol.tolist())
        values = values.take(np.array([symbol in symbols for symbol in values.symbol], np.bool_))
        if not may_be_late:
            self._count("late_regressor", int((values.ts < self._known_until).sum()))
        self._wait_with(values)

    def open_bar(self, forecast_at: int) -> None:
        """Put into effect what was known before the moment at which a bar is forecast."""
        self._known_until = max(self._known_until, forecast_at)
        if self._names:
            self._advance(np.array([forecast_at]))

    def of_bars(self, starts: Ints) -> Floats:
        """The values by bar, slot and regressor, for the open bar and those that follow at once."""
        if not self._names:
            return np.empty((len(starts), len(self._owner_of_slot), 0))
        held = self._held[None].copy()
        if len(starts) > 1:
            held = np.concatenate([held, self._advance(starts[1:])])
            self._known_until = int(starts[-1])
        own = held[:, self._owner_of_slot]
        shared = held[:, [_SHARED]]
        return np.where(own["ts"] >= shared["ts"], own["value"], shared["value"])

    def lacking(self, slot: int) -> list[str]:
        """The regressors of which no value holds for a symbol yet."""
        stamps = self._held["ts"][[_SHARED, self._owner_of_slot[slot]]].max(axis=0)
        return [name for name, column in self._names.items() if stamps[column] == NO_TIME]

    def _advance(self, moments: Ints) -> Records:
        """What is held at each of some moments, by moment, owner and regressor."""
        # numpy's own search would first copy the whole column.
        stop = bisect.bisect_left(self._waiting["ts"], moments[-1])
        due = self._waiting[:stop]
        self._waiting = self._waiting[stop:]
        # A value that came late does not replace a newer one.
        due = due[due["ts"] >= self._held["ts"][due["owner"], due["name"]]]
        held = np.repeat(self._held[None], len(moments), axis=0)
        if len(due):
            newest = np.full(held.shape, -1)
            cells = (moments.searchsorted(due["ts"], "right"), due["owner"], due["name"])
            np.maximum.at(newest, cells, np.arange(len(due)))
            newest = np.maximum.accumulate(newest, axis=0)
            for field in ("ts", "value"):
                held[field] = np.where(newest >= 0, due[field][newest], held[field])
            self._held = held[-1].copy()
        return held

    def _wait_with(self, values: RegressorValues) -> None:
        new = np.empty(values.size, _WAITING)
        new["ts"] = values.ts
        new["value"] = values.value
        new["owner"] = self._owners_of(values.symbol.tolist())
        new["name"] = [self._names[name] for name in values.name]
        waiting = np.concatenate([self._waiting, new])
        self._waiting = waiting[np.argsort(waiting["ts"], kind="stable")]

    def _with_room(self, symbols: list[str]) -> set[str]:
        """Those that this engine forecasts, as far as `max_symbols` allows."""
        wanted = [symbol for symbol in dict.fromkeys(symbols) if self._config.wants(symbol)]
        new = [symbol for symbol in wanted if symbol not in self._owners]
        room = max(self._config.settings.max_symbols + 1 - len(self._owners), 0)
        refused = set(new[room:])
        self._count("too_many_symbols", sum(symbol in refused for symbol in symbols))
        return {EVERY_SYMBOL, *wanted} - refused

    def _owners_of(self, symbols: list[str]) -> Ints:
        owners = [self._owners.setdefault(symbol, len(self._owners)) for symbol in symbols]
        added = len(self._owners) - len(self._held)
        self._held = np.concatenate([self._held, _nothing_known((added, len(self._names)))])
        return np.array(owners, np.int64)

    def _count(self, reason: str, count: int) -> None:
        if count:
            self._counts[reason] += count

    def snapshot(self) -> dict[str, Any]:
        symbols = list(self._owners)
        names = list(self._names)
        owners, columns = np.nonzero(self._held["ts"] != NO_TIME)
        held = self._held[owners, columns]

        def rows(values: Records, owners: Ints, columns: Ints) -> list[dict[str, Any]]:
            cells = zip(values[["ts", "value"]].tolist(), owners, columns, strict=True)
            return [
                {"ts": ts, "name": names[column], "symbol": symbols[owner], "value": value}
                for (ts, value), owner, column in cells
            ]

        return {
            "held": rows(held, owners, columns),
            "waiting": rows(self._waiting, self._waiting["owner"], self._waiting["name"]),
            "known_until": self._known_until,
        }

    def restore(self, saved: dict[str, Any]) -> None:
        """A regressor that is no longer declared is left out."""
        require_keys("set of regressors", saved, ("held", "waiting", "known_until"))
        self._wait_with(self._declared(saved["held"]))
        self.open_bar(saved["known_until"])
        self._wait_with(self._declared(saved["waiting"]))

    def _declared(self, rows: list[dict[str, Any]]) -> RegressorValues:
        keys = ("ts", "name", "symbol", "value")
        for row in rows:
            require_keys("regressor's value", row, keys)
        declared = [row for row in rows if row["name"] in self._names]
        return RegressorValues.of(*([row[key] for row in declared] for key in keys))

    @staticmethod
    def join(selections: Sequence[SymbolSelection]) -> dict[str, Any]:
        joined = dict(leader_of(selections).saved)
        for key in ("held", "waiting"):
            rows = [
                row for each in selections for row in each.saved[key] if each.keeps(row["symbol"])
            ]
            shared = [row for row in joined[key] if row["symbol"] == EVERY_SYMBOL]
            joined[key] = shared + [row for row in rows if row["symbol"] != EVERY_SYMBOL]
        return joined


def _nothing_known(shape: tuple[int, int]) -> Records:
    held = np.empty(shape, _VALUE)
    held["ts"] = NO_TIME
    held["value"] = np.nan
    return held
