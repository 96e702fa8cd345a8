"""Some rows of a table, on their way to becoming ticks."""

from collections.abc import Callable, Mapping

import numpy as np
import pandas as pd

from zerocast.models.common.arrays import Floats, Ints, Mask
from zerocast.stream.market.ticks import REFUSED, TICK
from zerocast.stream.parsing.numbers import as_code
from zerocast.stream.parsing.tally import Tally

Cells = Mapping[str, pd.Series]
"""Columns by role. Their index has the numbers of the lines or rows."""
UNREADABLE = np.inf
"""Stands for a cell that holds something other than a number."""


class TableRows:
    """What rules read and change.

    Attributes:
        cells: The columns as they were written.
        numbers: Prices and sizes by role, with NaN for an empty cell.
        kind: Each row's kind of tick.
        kept: False for the rows that have been left out.
        memory: What rules carry from some rows to the next of the same table.
    """

    def __init__(
        self,
        cells: Cells,
        numbers: dict[str, Floats],
        tally: Tally,
        memory: dict[str, float] | None = None,
    ) -> None:
        self.cells = cells
        self.numbers = numbers
        self.tally = tally
        self.memory = {} if memory is None else memory
        self._index = next(iter(cells.values())).index
        self.kind = np.full(len(self), TICK, np.int8)
        self.kept = np.ones(len(self), np.bool_)
        self._texts: dict[str, tuple[Ints, list[str]]] = {}

    def __len__(self) -> int:
        return len(self._index)

    def number(self, role: str) -> Floats:
        """A column's numbers. All are NaN if there is no such column."""
        return self.numbers[role] if role in self.numbers else np.full(len(self), np.nan)

    def distinct(self, role: str) -> tuple[Ints, list[str]]:
        """Each row's place among a column's distinct texts, and those. The last is empty."""
        if role not in self._texts:
            try:
                codes, values = pd.factorize(self.cells[role])
            except TypeError:  # Its cells are lists, such as the conditions of a trade.
                codes, values = pd.factorize(self.cells[role].map(str))
            texts = [as_code(str(value).strip()) for value in values.tolist()]
            self._texts[role] = codes, [*texts, ""]
        return self._texts[role]

    def where(self, role: str, test: Callable[[str], object]) -> Mask:
        """The rows whose text passes a test. None does, if there is no such column."""
        if role not in self.cells:
            return np.zeros(len(self), np.bool_)
        codes, texts = self.distinct(role)
        return np.array([bool(test(text)) for text in texts])[codes]

    def first_of(self, rows: Mask) -> str:
        """The first of some rows as a message names it, such as `line 12`."""
        return self.place(int(np.argmax(rows)))

    def place(self, row: int | np.integer) -> str:
        return f"{self.tally.unit} {self._index[int(row)]}"

    def put(self, rows: Mask, value: float, *roles: str) -> None:
        """Overwrite some rows of those of the columns that exist."""
        if rows.any():
            for role in self.numbers.keys() & roles:
                self.numbers[role] = np.where(rows, value, self.numbers[role])

    def clear(self, rows: Mask, *roles: str) -> None:
        self.put(rows, np.nan, *roles)

    def mark(self, rows: Mask, kind: int) -> None:
        """Give a kind to those of the rows that are ordinary ticks so far."""
        self.kind[rows & (self.kind == TICK)] = kind

    def leave_out(self, rows: Mask, reason: str) -> None:
        """Count rows that say nothing about the market, and drop them."""
        self.tally.count(reason, int(np.count_nonzero(rows & self.in_use)))
        self.kept &= ~rows

    def refuse(self, rows: Mask, reason: str) -> None:
        """Count rows that cannot be used.

        One that may have been a trade goes on as `REFUSED`, so that its bar is missing rather
        than zero. The others are dropped.
        """
        rows = rows & self.in_use
        if not rows.any():
            return
        may_be_trade = np.abs(self.number("size")) > 0
        for role in ("price", "close", "total"):
            may_be_trade |= ~np.isnan(self.number(role))
        self.tally.count(reason, int(rows.sum()))
        self.kind[rows & may_be_trade] = REFUSED
        self.kept &= ~rows | may_be_trade
        self.clear(rows, *self.numbers)

    @property
    def in_use(self) -> Mask:
        """The rows that have not been counted as left out or refused."""
        return self.kept & (self.kind != REFUSED)
