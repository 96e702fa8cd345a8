"""Durations and stamps. Inside zerocast, both are int64 nanoseconds, and stamps are UTC."""

import re
from fractions import Fraction
from typing import Any
from zoneinfo import ZoneInfo, available_timezones

import numpy as np
import pandas as pd

from zerocast.models import InputError
from zerocast.models.common.arrays import Ints
from zerocast.models.common.spec import suggest

SECOND = 10**9
HOUR = 3600 * SECOND
DAY = 24 * HOUR
NO_TIME = np.iinfo(np.int64).min
EARLIEST, LATEST = -25_567 * DAY, 84_006 * DAY
"""The years 1900 to 2199, which leave room for arithmetic on either side."""

_UNITS = {"us": 10**3, "ms": 10**6, "s": SECOND, "m": 60 * SECOND, "h": HOUR, "d": DAY}
_UNITS |= {"sec": SECOND, "min": _UNITS["m"], "day": DAY, "days": DAY, "D": DAY}


def parse_duration(text: str, what: str) -> int:
    match = re.fullmatch(r"(\d+(?:\.\d+)?) ?([A-Za-z]*)", str(text).strip())
    if match and float(match[1]) == 0:
        return 0
    if not match or match[2] not in _UNITS:
        raise InputError(f"{what} must be a duration such as 250ms, 15s, 5min or 1d, not {text!r}")
    return int(Fraction(match[1]) * _UNITS[match[2]])


def parse_zone(name: str) -> ZoneInfo:
    try:
        return ZoneInfo(name)
    except (KeyError, ValueError, OSError):
        hint = suggest(name, available_timezones())
        hint = hint if hint.startswith("did") else "use an IANA name such as America/New_York"
        raise InputError(f"unknown time zone {name!r}; {hint}") from None


def to_stamp(moment: Any, zone: ZoneInfo) -> int:
    """Epoch nanoseconds of anything that pandas reads as a time. A naive one is in `zone`."""
    try:
        stamp = pd.Timestamp(moment)
        if not isinstance(moment, int | np.integer) and stamp.tzinfo is None:
            stamp = stamp.tz_localize(zone)
        if EARLIEST <= stamp.value < LATEST:
            return int(stamp.value)
    except (ValueError, TypeError, OverflowError):
        pass
    raise InputError(f"{moment!r} is not a time between the years 1900 and 2199")


def epoch_unit(number: float) -> int:
    """The nanoseconds in the unit in which this is a time from 1973 to 2199, or 0 if none."""
    units = (SECOND, 10**6, 10**3, 1)
    return next((unit for unit in units if 10**17 <= number * unit < LATEST), 0)


def iso(stamp: int) -> str:
    """As `2013-10-07T13:30:15Z`, with a fraction of a second only where there is one."""
    whole, fraction = str(np.datetime64(int(stamp), "ns")).split(".")
    while fraction.endswith("000"):
        fraction = fraction[:-3]
    return f"{whole}.{fraction}Z" if fraction else f"{whole}Z"


def as_datetimes(stamps: Ints) -> pd.DatetimeIndex:
    return pd.DatetimeIndex(stamps.view("datetime64[ns]"), tz="UTC")
