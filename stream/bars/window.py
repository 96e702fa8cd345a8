"""Bars as the models read them."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from zerocast.models.common.arrays import Floats, Ints

LENGTH = "length"
"""The field that has a bar's length, as a share of a regular bar's."""


def regressor_field(name: str) -> str:
    """The field that has a user's regressor, as it stood when the bar opened."""
    return f"regressor:{name}"


@dataclass(frozen=True)
class Window:
    """Successive bars of some symbols.

    Each column that it gives runs bar by bar, and through the symbols in each bar.

    Attributes:
        values: Indexed by bar, symbol and field. Before its own bars it has one or more that lead
            up to them, for covariates.
        fields: The names along the last axis.
        times: The time of day, by bar and symbol.
    """

    values: NDArray[np.floating[Any]]
    fields: tuple[str, ...]
    times: Floats

    def __len__(self) -> int:
        return len(self.times)

    @property
    def time_of_day(self) -> Floats:
        return self.times.ravel()

    @property
    def length(self) -> Floats | None:
        """Each bar's length as a share of a regular bar's, or None if none is short."""
        return self.length_before(0)

    def length_before(self, lag: int) -> Floats | None:
        """The same of the bar so many bars before each."""
        length = self.before(LENGTH, lag)
        return np.nan_to_num(length, nan=1.0) if (length < 1).any() else None

    def now(self, field: str) -> Floats:
        """A field of each bar."""
        return self.before(field, 0)

    def before(self, field: str, lag: int = 1) -> Floats:
        """A field of the bar so many bars before each."""
        first = self._lead - lag
        # A filter that was fitted under other settings may ask for what is no longer kept.
        if first < 0 or field not in self.fields:
            return np.full(self.times.size, np.nan)
        rows = self.values[first : first + len(self), :, self.fields.index(field)]
        return rows.astype(np.float64).ravel()

    def of(self, columns: Ints) -> "Window":
        """Some of its symbols."""
        return Window(self.values[:, columns], self.fields, self.times[:, columns])

    def last(self, bars: int) -> "Window":
        first = max(len(self) - bars, 0)
        return Window(self.values[first:], self.fields, self.times[first:])

    def each_bar(self, per_symbol: NDArray[Any]) -> NDArray[Any]:
        """A column that repeats one value for each symbol."""
        return per_symbol if len(self) == 1 else np.tile(per_symbol, len(self))

    def without(self, field: str, where: NDArray[np.bool_]) -> "Window":
        """A copy with NaN for a field, where a column of its own bars says so."""
        values = self.values.copy()
        own = values[self._lead :, :, self.fields.index(field)]
        own[where.reshape(own.shape)] = np.nan
        return replace(self, values=values)

    @property
    def _lead(self) -> int:
        return len(self.values) - len(self)
