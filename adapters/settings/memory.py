"""Sizes in bytes, and how `max_memory` is shared out."""

import re
from collections.abc import Iterator
from pathlib import Path, PurePosixPath
from typing import NamedTuple

import psutil

from zerocast.models import InputError

MB = 10**6
_UNITS = {"": 1, "k": 10**3, "m": MB, "g": 10**9, "t": 10**12}
_UNITS |= {"ki": 2**10, "mi": 2**20, "gi": 2**30, "ti": 2**40}
_SIZE = re.compile(r"(\d{1,18}(?:\.\d{1,18})?)\s*((?:[kmgt]i?)?)b?", re.ASCII)

_MAIN_PROCESS = 450 * MB
"""The libraries, the compiled models, and the rows that wait for the archive."""
_WORKER = 200 * MB
_HTTP_SERVER = 600 * MB
_LEAST_TO_SHARE = 100 * MB
_LEAST_TO_SHARE_UNASKED = 1300 * MB
"""Enough for 5,000 symbols, so that no small machine refuses any that it could hold."""
_MOST_FOR_FEEDS = 256 * MB
_MOST_FOR_SUBSCRIBERS = 600 * MB


class MemoryBudget(NamedTuple):
    """In bytes. What these parts leave of the total is for the processes themselves.

    Attributes:
        feeds: For the queues of all feeds together.
        subscribers: For the messages that slow subscribers have not taken yet.
        symbols: For the symbols' bars and filters.
    """

    total: int
    feeds: int
    subscribers: int
    symbols: int

    @classmethod
    def of(cls, total: int | None, workers: int, serves_http: bool = False) -> "MemoryBudget":
        """Share out a bound, or else what this machine can spare.

        Raises:
            InputError: The processes alone would need the whole of the given bound.

        >>> [share // MB for share in MemoryBudget.of(2000 * MB, workers=1)]
        [2000, 168, 168, 843]
        """
        fixed = _MAIN_PROCESS + workers * _WORKER + serves_http * _HTTP_SERVER
        least = fixed + _LEAST_TO_SHARE
        if total is None:
            total = max(default_bound(), fixed + _LEAST_TO_SHARE_UNASKED)
        if total < least:
            raise InputError(
                f"max_memory must be at least {size_text(least)} with workers = {workers}; "
                "raise it, or take fewer workers"
            )
        eighth = (total - fixed) / 8
        # The last eighth is for what is decoded, forecast or saved at any moment.
        return cls(
            total=total,
            feeds=min(int(eighth), _MOST_FOR_FEEDS),
            subscribers=min(int(eighth), _MOST_FOR_SUBSCRIBERS),
            symbols=int(5 * eighth),
        )


def parse_size(given: str | int, name: str) -> int:
    """A number of bytes, with or without a unit.

    Raises:
        InputError: It is no size, or under a megabyte.

    >>> [parse_size(size, "max_disk") for size in ("2GB", "1.5 GiB", "500M", 10_000_000)]
    [2000000000, 1610612736, 500000000, 10000000]
    """
    match = _SIZE.fullmatch(str(given).strip().lower())
    size = int(float(match[1]) * _UNITS[match[2]]) if match else 0
    if size < MB:
        raise InputError(f'{name} must be a size of 1MB or more, such as "2GB", not {given!r}')
    return size


def size_text(size: float) -> str:
    """For people.

    >>> size_text(850 * MB), size_text(2500 * MB), size_text(1_250_000)
    ('850 MB', '2.5 GB', '1.25 MB')
    """
    return f"{size / MB:.3g} MB" if size < 999.5 * MB else f"{size / 1000 / MB:,.4g} GB"


def default_bound(root: Path = Path("/")) -> int:
    """Half of the machine's memory, or nine tenths of a container's or unit's limit if less."""
    limits = [limit * 9 // 10 for limit in _cgroup_limits(root)]
    return min([int(psutil.virtual_memory().total) // 2, *limits])


def _cgroup_limits(root: Path) -> Iterator[int]:
    """Those of this process's control group, and of each above it, in both of Linux's layouts."""
    for line in _text_of(root / "proc/self/cgroup").splitlines():
        _, controllers, group = line.split(":", 2)
        if controllers not in ("", "memory"):
            continue
        name = "memory.limit_in_bytes" if controllers else "memory.max"
        own = PurePosixPath(group.lstrip("/"))
        for folder in (own, *own.parents):
            limit = _text_of(root / "sys/fs/cgroup" / controllers / folder / name).strip()
            if limit.isdigit():
                yield int(limit)


def _text_of(path: Path) -> str:
    try:
        return path.read_text(errors="replace")
    except OSError:
        return ""
