"""Warnings that come from the files as a whole."""

import itertools
import re
from collections import defaultdict
from collections.abc import Iterable, Iterator

import numpy as np

from zerocast.adapters.files.source import Findings, Spans
from zerocast.models.common.arrays import Ints
from zerocast.stream import Config
from zerocast.stream.market.times import DAY, HOUR, iso
from zerocast.stream.parsing.options import ReadOptions

_SLOT = HOUR // 4
_SLOTS = DAY // _SLOT
_SHORTEST_NIGHT = 4 * HOUR
_FEWEST_TICKS = 100
_DATE_LIKE = re.compile(r"(?<![_\d])\d{6,}")  # After an underscore, it is a contract's expiry.
_UNUSED = {
    "tz": "--tz is not used, as the stamps state their zone or count from 1970 in UTC; if they "
    "count on the local clock, add --time-format local",
    "date": "--date is not used, as the rows have dates of their own; leave it out",
    "bar_stamp": "--bar-stamp is not used, as no file holds bars with a time of day; leave it out, "
    "or name their close with --columns",
}


def unused_options(files: list[Findings], config: Config, options: ReadOptions) -> Iterator[str]:
    """A warning for each option that was given, and could change nothing in any file."""
    given = {
        "tz": config.tz not in (None, "UTC"),
        "date": options.date,
        "bar_stamp": options.bar_stamp,
    }
    for option, warning in _UNUSED.items():
        if given[option] and all(option in file.unused_options for file in files):
            yield warning


def overlap(files: Iterable[tuple[str, Spans]]) -> str | None:
    """A warning, if two files hold the same symbol's trades or quotes of the same time."""
    by_key = defaultdict(list)
    for name, spans in files:
        for key, (first, last) in spans.items():
            by_key[key].append((first, last, name))
    found = []
    for (symbol, kind), own in by_key.items():
        reach = min(own)
        for span in sorted(own)[1:]:
            # Two files may share the stamp at which one ends and the next begins.
            if span[0] < reach[1] or span[:2] == reach[:2]:
                found.append(
                    f"{reach[2]} and {span[2]} both hold {kind} of {symbol} from {iso(span[0])} to "
                    f"{iso(min(span[1], reach[1]))}; rows that are in both count twice"
                )
            reach = max(reach, span, key=lambda each: each[1])
    if not found:
        return None
    more = f" (and {len(found) - 1:,} more overlaps)" if len(found) > 1 else ""
    return f"{found[0]}, so leave one out{more}"


def look_alikes(files: Iterable[Spans]) -> str | None:
    """Symbols that are likely one, spelt in two ways or with a date left in a file's name."""
    groups: dict[str, dict[str, tuple[int, int]]] = defaultdict(dict)
    homes: dict[str, int] = {}
    for number, spans in enumerate(files):
        for (symbol, _), span in spans.items():
            groups[_DATE_LIKE.sub("#", symbol.casefold())][symbol] = span
            homes[symbol] = number
    for pattern, group in groups.items():
        for (one, before), (other, after) in itertools.pairwise(sorted(group.items())):
            are_apart = before[1] < after[0] or after[1] < before[0]
            are_alike = one.casefold() == other.casefold() or (are_apart and pattern[0] != "#")
            if are_alike and homes[one] != homes[other]:
                return (
                    f"{one} and {other} are read as two symbols; if they are one, name them alike"
                )
    return None


class Nights:
    """Finds the hours at which, day after day, nothing happens."""

    def __init__(self) -> None:
        self._counts = np.zeros(_SLOTS, np.int64)
        self._ends: list[int] = []

    def add(self, stamps: Ints) -> None:
        self._counts += np.bincount(stamps // _SLOT % _SLOTS, minlength=_SLOTS)
        self._ends = [(self._ends or stamps)[0], stamps[-1]]

    def warning(self) -> str | None:
        if self._counts.sum() < _FEWEST_TICKS or self._ends[1] - self._ends[0] < DAY:
            return None
        busy = np.flatnonzero(self._counts)
        gaps = np.diff(busy, append=busy[0] + _SLOTS) - 1
        if gaps.max() * _SLOT < _SHORTEST_NIGHT:
            return None
        start = int(busy[gaps.argmax()]) + 1
        close, open_ = _time_of(start), _time_of(start + int(gaps.max()))
        return (
            f"no day has a tick from {close} to {open_} UTC, and those bars count as zeros; if the "
            f"market is closed then, give --session, such as a calendar or '{open_}-{close} UTC'"
        )


def _time_of(slot: int) -> str:
    minutes = slot % _SLOTS * 15
    return f"{minutes // 60:02}:{minutes % 60:02}"
