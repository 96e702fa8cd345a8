"""What every file provides."""

from collections import Counter
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field

from zerocast.adapters.files.spill import Spill
from zerocast.stream.config.resolved import ResolvedConfig
from zerocast.stream.market.ticks import Ticks
from zerocast.stream.parsing.options import ReadOptions

Spans = dict[tuple[str, str], tuple[int, int]]
"""The first and last stamp of each symbol's trades, and of its quotes."""


@dataclass(frozen=True)
class Reading:
    """One pass over a data set.

    Attributes:
        symbol: For files that name none.
        left_out: Counts the rows that give no tick, by reason.
        spill: Where ticks wait for their turn.
    """

    config: ResolvedConfig
    options: ReadOptions
    symbol: str | None = None
    left_out: Counter[str] = field(default_factory=Counter)
    spill: Spill = field(default_factory=Spill)


@dataclass
class Findings:
    """What was understood of one file.

    Attributes:
        columns: The name of each role's column.
        unused_options: Those that could change nothing in this file.
        notes: Warnings, by topic.
    """

    format: str
    columns: dict[str, str]
    zone: str
    zone_is_assumed: bool = False
    price_scale: float = 1
    bar_length: int = 0
    unused_options: set[str] = field(default_factory=set)
    spans: Spans = field(default_factory=dict)
    notes: dict[str, str] = field(default_factory=dict)


@dataclass(frozen=True)
class TickSource:
    """Ticks in order of time, read only when their turn comes.

    Attributes:
        earliest: No tick is before it.
        latest: No tick is after it.
        read: Takes the number of bytes to read at a time.
        weight: Its share of the work, for progress bars.
    """

    earliest: int
    latest: int
    read: Callable[[int], Iterator[Ticks]]
    weight: int
