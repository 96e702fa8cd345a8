"""A block of rows on its way to becoming ticks."""

from collections.abc import Callable
from dataclasses import dataclass, field

import numpy as np
import pandas as pd

from zerocast.models.common.arrays import Floats, Mask
from zerocast.stream.parsing.numbers import as_text
from zerocast.stream.parsing.options import Tally
from zerocast.stream.parsing.stamps import Cells


@dataclass
class Block:
    cells: Cells
    numbers: dict[str, Floats]
    tally: Tally
    kept: Mask
    memory: dict[str, float]
    """What a vendor's rules carry from one block to the next."""
    unread: Mask | bool = False
    halts: Mask | None = None
    resumes: Mask | None = None
    texts: dict[str, tuple[np.ndarray, list[str]]] = field(default_factory=dict)

    def leave_out(self, rows: Mask, reason: str) -> None:
        if count := int((rows & self.kept).sum()):
            self.tally.left_out[reason] += count
            self.kept &= ~rows

    def place(self, row: int | np.integer) -> str:
        return f"{self.tally.unit} {next(iter(self.cells.values())).index[int(row)]}"

    def number(self, role: str) -> Floats:
        return self.numbers[role] if role in self.numbers else np.full(len(self.kept), np.nan)

    def clear(self, rows: Mask, *roles: str) -> None:
        for role in self.numbers.keys() & roles:
            self.numbers[role] = np.where(rows, np.nan, self.numbers[role])

    def distinct(self, role: str) -> tuple[np.ndarray, list[str]]:
        """Each row's place among a column's distinct texts, and those."""
        if role not in self.texts:
            codes, values = pd.factorize(self.cells[role])
            if values.dtype.kind == "f" and (values % 1 == 0).all():
                values = values.astype(np.int64)
            self.texts[role] = codes, [*as_text(pd.Series(values)), ""]
        return self.texts[role]

    def where(self, role: str, test: Callable[[str], object]) -> Mask:
        """The rows whose text passes a test. None, if there is no such column."""
        if role not in self.cells:
            return np.zeros(len(self.kept), np.bool_)
        codes, texts = self.distinct(role)
        return np.array([bool(test(text)) for text in texts])[codes]
