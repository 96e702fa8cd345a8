"""What can be asked of a table."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

from zerocast.stream.market.times import EARLIEST, LATEST


@dataclass(frozen=True)
class Selection:
    """Some rows of a table.

    Attributes:
        start: The earliest time.
        end: The first time that is too late.
        equal: For some columns, the values of which a row must have one.
    """

    start: int = EARLIEST
    end: int = LATEST
    equal: Mapping[str, Sequence[object]] = field(default_factory=dict)


@dataclass(frozen=True)
class View:
    """Rows that are derived from a table's. It is SQL that selects from `source`.

    Attributes:
        names: What tells apart the rows of one time.
        reads: The columns of the table that it needs.
    """

    sql: str
    names: tuple[str, ...]
    reads: tuple[str, ...]


@dataclass(frozen=True)
class Paging:
    """Which of the selected rows, in the order of their keys.

    Attributes:
        start_at: How the key of the first row begins. Its time is in ISO 8601.
        columns: Only these and the keys. By default, all.
    """

    limit: int
    start_at: Sequence[str] = ()
    descending: bool = False
    columns: Sequence[str] | None = None
