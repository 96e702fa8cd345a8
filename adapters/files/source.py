"""What every file format provides."""

from collections import Counter
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field

from zerocast.adapters.files.spill import Spill
from zerocast.stream import Config
from zerocast.stream.market.ticks import Ticks
from zerocast.stream.parsing.options import ReadOptions

Spans = dict[tuple[str, str], tuple[int, int]]
"""The first and last stamp of each symbol's trades, and of its quotes."""


@dataclass(frozen=True)
class Reading:
    """How files are to be read, and a count of the rows that their formats leave out."""

    config: Config
    options: ReadOptions
    symbol: str | None = None
    """For files that name none."""
    left_out: Counter[str] = field(default_factory=Counter)
    spill: Spill = field(default_factory=Spill)


@dataclass
class Findings:
    """What was understood of one file."""

    format: str
    columns: dict[str, str]
    zone: str
    zone_is_assumed: bool = False
    price_scale: float = 1
    bar_length: int = 0
    spans: Spans = field(default_factory=dict)
    notes: dict[str, str] = field(default_factory=dict)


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
