"""What every file format provides."""

from collections import Counter
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from zoneinfo import ZoneInfo

from zerocast.stream.ticks import Ticks


@dataclass(frozen=True)
class Reading:
    """How files are to be read, and a count of the rows that their formats leave out."""

    zone: ZoneInfo
    zone_is_given: bool = False
    symbol: str | None = None
    """For files that name none."""
    left_out: Counter[str] = field(default_factory=Counter)


@dataclass(frozen=True)
class Source:
    """Ticks in order of time, read only when their turn comes."""

    earliest: int
    """No tick is before it."""
    latest: int
    read: Callable[[int], Iterator[Ticks]]
    """Takes the number of bytes to read at a time."""
    weight: int
    """Its share of the work, for progress bars."""
