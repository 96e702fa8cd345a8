"""What portfolios need to know of each symbol, beyond its forecasts."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from zerocast.models.common.arrays import Floats, Ints, Records
from zerocast.models.common.documents import require_keys
from zerocast.stream.config.resolved import CorporateAction, ResolvedConfig
from zerocast.stream.market.selection import SymbolSelection, joined_rows
from zerocast.stream.portfolio.dependence import Dependence
from zerocast.stream.portfolio.liquidity import Liquidity
from zerocast.stream.portfolio.sampling import ReturnSamples

_MOST_DEPENDENCES = 256


class ClosedBars(NamedTuple):
    """Successive bars of one day.

    Attributes:
        bars: By bar and slot.
        jumps: By bar and slot: the night's return in the bar of a day's first price, else NaN.
    """

    bars: Records
    jumps: Floats
    starts: Ints
    time_of_day: Floats

    def between(self, first: int, stop: int) -> "ClosedBars":
        return ClosedBars._make(column[first:stop] for column in self)


class Observer:
    """Follows all symbols, so that any of them can be bought at any time."""

    def __init__(self, config: ResolvedConfig) -> None:
        self.liquidity = Liquidity(config)
        self._config = config
        self._samples = ReturnSamples()
        self._awaits_price = np.zeros(0, np.bool_)
        self._dependences: dict[bytes, Dependence] = {}

    def add_symbols(self, count: int) -> None:
        self.liquidity.add_symbols(count)
        self._samples.add_symbols(count)
        self._awaits_price = np.append(self._awaits_price, np.zeros(count, np.bool_))

    def restate(self, slot: int, action: CorporateAction) -> None:
        if action.kind == "split":
            self.liquidity.split(slot, action.amount)
        elif action.kind == "roll":
            self._awaits_price[slot] = False

    def jumps(self, before: Records, bars: Records) -> Floats:
        """Those of `ClosedBars`, given each symbol's bar before. Each night is given once."""
        jumps = np.full(bars.shape, np.nan)
        slots = np.flatnonzero(self._awaits_price)
        if not len(slots):
            return jumps
        old, new = before["last_price"][slots], bars["last_price"][:, slots]
        has_return = ~np.isnan(bars["log_return"][:, slots])
        has_price = (bars["trades"][:, slots] > 0) | (new != old) | has_return
        first = has_price.argmax(axis=0), np.arange(len(slots))
        with np.errstate(invalid="ignore", divide="ignore"):
            jump = np.where(
                before["differences"][slots], new[first] - old, np.log(new[first] / old)
            )
        jumps[first[0], slots] = np.where(has_price[first] & ~has_return[first], jump, np.nan)
        self._awaits_price[slots] = ~has_price[first]
        return jumps

    def observe(self, closed: ClosedBars, ends_day: bool) -> None:
        numbers = closed.starts // self._config.interval_ns
        self.liquidity.observe(closed.bars, closed.jumps, closed.time_of_day, ends_day)
        if self._samples.observe(closed.bars, closed.jumps, numbers, ends_day):
            self._dependences.clear()
        if ends_day:
            self._awaits_price[:] = closed.bars["exists"][-1]

    def dependence(self, slots: Ints) -> Dependence:
        """That of some symbols. It is kept until new samples come into use."""
        if len(self._dependences) > _MOST_DEPENDENCES:
            self._dependences.clear()
        key = slots.tobytes()
        if key not in self._dependences:
            self._dependences[key] = Dependence(
                self._samples.records, slots, self._config.bars_a_day
            )
        return self._dependences[key]

    def adopt(self, other: "Observer", slots: Ints) -> None:
        """Take over what another has learned. Its symbols have these slots here."""
        self.liquidity.records[slots] = other.liquidity.records
        self._samples.records[slots] = other._samples.records
        self._dependences.clear()

    def snapshot(self) -> dict[str, Any]:
        return {
            "liquidity": self.liquidity.snapshot(),
            "samples": self._samples.snapshot(),
            "awaits_price": self._awaits_price.copy(),
        }

    def restore(self, saved: dict[str, Any]) -> None:
        require_keys("observer of symbols", saved, ("liquidity", "samples", "awaits_price"))
        self.liquidity.restore(saved["liquidity"])
        self._samples.restore(saved["samples"])
        self._awaits_price[:] = saved["awaits_price"]

    @staticmethod
    def join(selections: Sequence[SymbolSelection]) -> Any:
        return joined_rows(selections)
