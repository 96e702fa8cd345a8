"""The roles of a table's columns, while they are being decided."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np
import pandas as pd

from zerocast.models.common.arrays import Floats, Ints
from zerocast.stream.parsing.columns.names import NUMBERS, Columns
from zerocast.stream.parsing.columns.stated import Stated
from zerocast.stream.parsing.numbers import DecimalMark, read_numbers
from zerocast.stream.parsing.tally import Tally

_ROWS_CHECKED = 2_000


@dataclass
class Draft:
    """The roles so far, and the evidence for them.

    Attributes:
        header: The columns' names, which are empty in a table that has none.
        sample: The first rows, with the columns' places as labels.
        guessed: The roles that rest on a name which only suggests them.
    """

    header: Sequence[str]
    sample: pd.DataFrame
    stated: Stated
    tally: Tally
    columns: Columns = field(default_factory=dict)
    guessed: Columns = field(default_factory=dict)
    _numbers: dict[int, Floats] = field(default_factory=dict)

    def has(self, *roles: str) -> bool:
        """Whether any of the roles has a column."""
        return any(role in self.columns for role in roles)

    def drop(self, *roles: str) -> None:
        for role in roles:
            self.columns.pop(role, None)

    def move(self, role: str, new_role: str) -> None:
        self.columns[new_role] = self.columns.pop(role)

    def is_guess(self, role: str) -> bool:
        return role in self.columns and self.guessed.get(role) == self.columns[role]

    @property
    def free(self) -> list[int]:
        """The places of the columns that have no role."""
        taken = set(self.columns.values())
        return [place for place in range(len(self.header)) if place not in taken]

    def name(self, place: int) -> str:
        """A column's name, or else its number."""
        return self.header[place].strip() or f"{place + 1}"

    def name_of(self, role: str) -> str:
        return self.name(self.columns[role])

    def cells(self, role: str) -> pd.Series:
        return self.sample[self.columns[role]]

    def numbers(self, place: int) -> Floats:
        """The first numbers of a column."""
        if place not in self._numbers:
            numbers = read_numbers(self.sample[place].iloc[:_ROWS_CHECKED], self._decimal)[0]
            self._numbers[place] = np.where(np.abs(numbers) < 1e30, numbers, np.nan)
        return self._numbers[place]

    @cached_property
    def _decimal(self) -> str:
        """The likely mark. The reader settles it once the columns are chosen."""
        columns = [self.cells(role).iloc[:200] for role in NUMBERS if self.has(role)]
        texts = [cells for cells in columns if cells.dtype.kind == "O"]
        mark = DecimalMark(None, point_is_usual=True)
        if any("," in str(cell) for cells in texts for cell in cells.tolist()):
            mark.learn(texts)
        return mark.found or "point"

    def numbers_of(self, role: str) -> Floats:
        return self.numbers(self.columns[role])

    def codes(self, count: int, *roles: str) -> Ints:
        """A number for each of the first rows, the same where they agree in these roles."""
        codes = np.zeros(count, np.int64)
        for role in self.columns.keys() & roles:
            own, distinct = pd.factorize(self.cells(role).iloc[:count], use_na_sentinel=False)
            codes = pd.factorize(codes * len(distinct) + own)[0]
        return codes
