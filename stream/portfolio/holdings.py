"""A book's positions at one moment, with their prices."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from zerocast.models.common.arrays import Floats, Ints, Mask, Records
from zerocast.stream.config.settings import Config
from zerocast.stream.market.reasons import Reason


@dataclass(frozen=True)
class Holdings:
    """The positions that are not zero, in order of their symbols.

    Attributes:
        slots: -1 for a symbol that has no price.
        prices: The last, or NaN.
        units: The change of price that a return of 1 stands for.
        flags: Why the last price is in doubt, or None.
    """

    symbols: NDArray[np.object_]
    quantities: Floats
    multipliers: Floats
    slots: Ints
    prices: Floats
    units: Floats
    flags: NDArray[np.object_]

    @classmethod
    def of(
        cls,
        positions: Mapping[str, float],
        slot_of: Mapping[str, int],
        last_bars: Records,
        config: Config,
    ) -> "Holdings":
        symbols = sorted(symbol for symbol, quantity in positions.items() if quantity)
        slots = np.array([slot_of.get(symbol, -1) for symbol in symbols], np.int64)
        is_known = (slots >= 0) & (slots < len(last_bars))
        bars = np.zeros(len(slots), last_bars.dtype)
        bars[is_known] = last_bars[slots[is_known]]
        prices = np.where(bars["exists"], bars["last_price"], np.nan)
        flags = np.full(len(slots), None)
        flags[bars["stale"]] = "stale"
        flags[bars["missing"] & (bars["reason"] != Reason.PARTIAL)] = "out"
        flags[bars["reason"] == Reason.HALT] = "halted"
        flags[np.isnan(prices)] = "unknown"
        return cls(
            symbols=np.array(symbols, object),
            quantities=np.array([positions[symbol] for symbol in symbols], np.float64),
            multipliers=np.array([config.for_symbol(symbol).multiplier for symbol in symbols]),
            slots=np.where(np.isnan(prices), -1, slots),
            prices=prices,
            units=np.where(bars["differences"] & ~np.isnan(prices), 1.0, prices),
            flags=flags,
        )

    @property
    def has_price(self) -> Mask:
        return self.slots >= 0

    @property
    def values(self) -> Floats:
        return self.quantities * self.multipliers * self.prices

    @property
    def exposures(self) -> Floats:
        """The profit from a rise of one unit."""
        return self.quantities * self.multipliers * self.units

    @property
    def largest_losses(self) -> Floats:
        """A long position can lose only its value, unless its price can fall below zero."""
        return np.where((self.quantities > 0) & (self.units == self.prices), self.values, np.inf)

    @property
    def sizes(self) -> Floats:
        """The values without their signs. One that is unknown is taken as the mean of the rest."""
        sizes = np.abs(self.values)
        known = sizes[self.has_price]
        return np.where(self.has_price, sizes, known.mean() if known.any() else 1.0)
