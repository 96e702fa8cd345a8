"""What came in the windows that have ended."""

from typing import NamedTuple

import numpy as np

from zerocast.models.common.arrays import Floats, Ints, Mask, Records
from zerocast.stream.horizons.memory import Memory
from zerocast.stream.horizons.pending import Pending
from zerocast.stream.horizons.views import marks_of, return_between, volume_between


class Settled(NamedTuple):
    """Windows beside their outcomes, which are NaN where they are not known."""

    windows: Records
    volumes: Floats
    log_returns: Floats
    is_missing: Mask


def durations(windows: Records, ends: Ints, marks: Records) -> Settled:
    """Windows that ended with some bars, after which there are marks by bar and slot."""
    bar = ends.searchsorted(windows["end"])
    # A window that ended on a day without bars has no mark of its own.
    windows["is_lost"] |= ends[bar] != windows["end"]
    return _between(windows, marks[bar, windows["slot"]])


def days(pending: Pending, memory: Memory, close: int) -> Settled:
    """Count a close, and settle the windows that it ends."""
    pending.whole()["closes_left"] -= 1
    windows = pending.take(pending.whole()["closes_left"] == 0)
    windows["end"] = close
    return _between(windows, marks_of(memory.activity[windows["slot"]]))


def nights(pending: Pending, memory: Memory, day_open: int, is_day_over: bool) -> Settled:
    """Those whose symbols have had a price today. At the close, the others are missing."""
    has_price = ~memory.activity["awaits_price"][pending.whole()["slot"]]
    windows = pending.take(has_price | is_day_over)
    windows["end"] = day_open
    night = memory.nights(windows["mark"], windows["slot"])
    night[windows["is_lost"]] = np.nan
    return Settled(windows, np.full(len(windows), np.nan), night, np.isnan(night))


def unfinished(windows: Records) -> Settled:
    """Windows that the data do not reach the end of."""
    unknown = np.full(len(windows), np.nan)
    return Settled(windows, unknown, unknown, np.ones(len(windows), np.bool_))


def _between(windows: Records, last: Records) -> Settled:
    first = windows["mark"]
    is_missing = windows["is_lost"] | (first["gaps"] != last["gaps"])
    volumes = np.where(is_missing, np.nan, volume_between(first, last) * first["shares"])
    log_returns = np.where(is_missing, np.nan, return_between(first, last))
    return Settled(windows, volumes, log_returns, is_missing)
