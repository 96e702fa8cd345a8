"""`status.json`, in which a running service says how it is doing."""

import time
from pathlib import Path

import msgspec
import pandas as pd

from zerocast.stream.market.times import SECOND

FORMAT_VERSION = 1
RUNNING = "running"
_BARS_OF_PATIENCE = 2
_FEWEST_SECONDS_OF_PATIENCE = 3.0
"""The file is rewritten once a second."""
_MOST_SECONDS_OF_PATIENCE = 60.0


class FeedReport(msgspec.Struct, kw_only=True):
    """Of one feed. The names are the file's keys.

    Attributes:
        trouble: Why it is not sound, or None if it is.
        silent_for: Seconds since its last message that could be read.
        lag: Seconds by which its stamps are behind their arrival.
    """

    address: str
    trouble: str | None
    messages: int
    silent_for: float
    lag: float


class Usage(msgspec.Struct, kw_only=True):
    """Of the memory or the disk, in bytes."""

    used: int
    bound: int | None


class BreachReport(msgspec.Struct, kw_only=True):
    """Of one VaR figure: the bars that were checked, and the breaches seen and expected."""

    bars: int
    breaches: int
    expected: float


class SymbolBreachReport(BreachReport, kw_only=True):
    """Of one symbol's figure. A sound VaR has so many breaches, or more, with this `chance`."""

    symbol: str
    figure: str
    chance: float


class ServiceStatus(msgspec.Struct, kw_only=True):
    """The whole file. The names are its keys, and `docs/reference/formats.md` describes them."""

    format_version: int = FORMAT_VERSION
    running: bool
    pid: int
    updated_at: str
    stalled_after: float = _MOST_SECONDS_OF_PATIENCE
    publish: str
    clock: str
    clock_at: str | None
    publish_delay: float
    forecasts: int
    symbols: dict[str, int]
    refits_waiting: int
    warnings: list[str] = []
    feeds: list[FeedReport]
    counts: dict[str, int]
    calibration: dict[str, float]
    troubles: list[str] = []
    last_bar_at: str | None = None
    last_bar_age: float | None = None
    bar_overdue: float = 0.0
    memory: Usage | None = None
    disk: Usage | None = None
    breaches: dict[str, BreachReport] = {}
    most_breached: list[SymbolBreachReport] = []


def judge(status: ServiceStatus | None, is_in_use: bool) -> tuple[str, list[str]]:
    """The service's state in a few words, and all that is amiss. All is well if that is empty.

    Args:
        status: What the service last said.
        is_in_use: Whether a process holds the folder's lock.
    """
    state = _state_of(status, is_in_use)
    if status is None or state != RUNNING:
        return state, [f"the service is {state}"]
    of_feeds = [f"the feed {feed.address} {feed.trouble}" for feed in status.feeds if feed.trouble]
    return state, [*of_feeds, *status.troubles]


def _state_of(status: ServiceStatus | None, is_in_use: bool) -> str:
    if status is None or not status.running:
        return "starting, or being fitted" if is_in_use else "stopped"
    if not is_in_use:
        return "not running, and was not stopped cleanly"
    age = time.time_ns() / SECOND - pd.Timestamp(status.updated_at).timestamp()
    return RUNNING if age < status.stalled_after else f"stalled for {age:,.0f} s"


def patience_for(interval_ns: int) -> float:
    """The age in seconds at which a status shows that the service has stalled.

    >>> [patience_for(seconds * SECOND) for seconds in (1, 15, 3600)]
    [3.0, 30.0, 60.0]
    """
    seconds = _BARS_OF_PATIENCE * interval_ns / SECOND
    return min(max(seconds, _FEWEST_SECONDS_OF_PATIENCE), _MOST_SECONDS_OF_PATIENCE)


def write_status(path: Path, status: ServiceStatus) -> None:
    """Replace the file whole. It is only a view, so it is not forced onto the disk."""
    partial = path.with_name(".status.partial")
    partial.write_bytes(msgspec.json.encode(status))
    partial.replace(path)


def read_status(path: Path) -> ServiceStatus | None:
    """None if there is no file, or it cannot be read."""
    try:
        return msgspec.json.decode(path.read_bytes(), type=ServiceStatus)
    except (OSError, ValueError, msgspec.DecodeError):
        return None
