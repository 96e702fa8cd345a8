"""The account that is kept of a table's rows."""

from collections import Counter
from collections.abc import Callable
from dataclasses import dataclass, field

import numpy as np
import pandas as pd

from zerocast.models import InputError
from zerocast.models.common.arrays import Mask


class Unclear(InputError):
    """A table that cannot be read as it is, and the option that would settle it."""

    def __init__(self, cause: str, remedy: str) -> None:
        super().__init__(cause, remedy)
        self.cause = cause

    def __str__(self) -> str:
        return "; ".join(self.args)


@dataclass
class Tally:
    """The rows of one table that were not used, and what its user should know.

    Attributes:
        unit: What its rows are called in messages: lines, rows or records.
        left_out: The number of rows, by reason.
        notes: Warnings by topic, so that each is said once. The cure follows a semicolon.
    """

    skips_bad_rows: bool = False
    unit: str = "row"
    left_out: Counter[str] = field(default_factory=Counter)
    notes: dict[str, str] = field(default_factory=dict)

    def count(self, reason: str, rows: int = 1) -> None:
        if rows:
            self.left_out[reason] += rows

    def note(self, topic: str, text: str) -> None:
        """Keep the first warning on each topic."""
        self.notes.setdefault(topic, text)

    def bad_row(self, number: object, cause: str, remedy: str = "", column: object = None) -> None:
        """Stop at a row that cannot be read, unless such rows are to be skipped."""
        place = f"{self.unit} {number}"
        if column is not None:
            place += f", column {column}"
        if not self.skips_bad_rows:
            skip = "use --bad-rows skip"
            raise Unclear(f"{place}: {cause}", f"{remedy}, or {skip}" if remedy else skip)
        self.note("unreadable", f"unreadable rows were left out, the first at {place}: {cause}")

    def bad_cells(
        self, cells: pd.Series, rows: Mask, cause: str | Callable[[str], str], remedy: str = ""
    ) -> Mask:
        """Report the first of some cells as `bad_row` does, and return the rows."""
        if rows.any():
            first = int(np.argmax(rows))
            cell = str(cells.iloc[first])
            why = cause if isinstance(cause, str) else cause(cell)
            self.bad_row(cells.index[first], f"{cell[:60]!r} {why}", remedy, cells.name)
        return rows
