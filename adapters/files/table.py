"""What every kind of table provides."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator, Mapping

import pandas as pd

from zerocast.models import InputError
from zerocast.stream.parsing.tally import Tally

MOST_COLUMNS = 1_000
SAMPLE_CHARACTERS = 1 << 18
SAMPLE_ROWS = 5_000
BLOCK_CHARACTERS = 1 << 22
BLOCK_ROWS = 1 << 16


class Table(ABC):
    """Its frames have the columns' places as labels, and the numbers of lines or rows as index.

    Attributes:
        kind: As `inspect` shows it, such as `CSV`.
        unit: What its rows are called in messages.
        second_header: A second row of names, of which one row has symbols.
        point_is_usual: Whether 1.234 is a fraction, if nothing shows otherwise.
        encoding_is_guessed: It may read the whole file.
    """

    kind: str
    unit = "line"
    header: list[str] | None
    second_header: list[str] | None = None
    point_is_usual = True
    encoding_is_guessed: Callable[[], bool] = bool

    @abstractmethod
    def sample(self, tally: Tally) -> pd.DataFrame:
        """The first rows, with all columns."""

    @abstractmethod
    def blocks(
        self, tally: Tally, wanted: Mapping[int, str] | None = None, decimal: str = "point"
    ) -> Iterator[pd.DataFrame]:
        """`wanted` has the role of each column to read. Without it, all are read as they are."""


def require_narrow(columns: int) -> None:
    if columns > MOST_COLUMNS:
        raise InputError(f"it has {columns:,} columns, and the limit is {MOST_COLUMNS:,}")
