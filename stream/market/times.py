"""Durations and stamps. Inside zerocast, both are int64 nanoseconds, and stamps are UTC."""

import re
from datetime import datetime, timedelta, tzinfo
from fractions import Fraction
from functools import lru_cache
from typing import Any
from zoneinfo import ZoneInfo, available_timezones

import numpy as np
import pandas as pd

from zerocast.models import InputError
from zerocast.models.common.arrays import Ints
from zerocast.models.common.spec import suggest

SECOND = 10**9
MINUTE = 60 * SECOND
HOUR = 60 * MINUTE
DAY = 24 * HOUR
NO_TIME = np.iinfo(np.int64).min
EARLIEST, LATEST = -25_567 * DAY, 84_006 * DAY
"""The years 1900 to 2199, which leave room for arithmetic on either side."""

_UNITS = {"us": 10**3, "ms": 10**6, "s": SECOND, "m": 60 * SECOND, "h": HOUR, "d": DAY}
_UNITS |= {"sec": SECOND, "min": _UNITS["m"], "day": DAY, "days": DAY, "D": DAY}
_SHIFTED = re.compile(
    r"(?P<zone>.+?) ?(?P<sign>[+-]) ?(?P<hours>\d\d?)(?::(?P<minutes>[0-5]\d)|h)?"
)


def parse_duration(text: str, what: str) -> int:
    """The nanoseconds in a duration such as `15s`. `what` names the setting in an error."""
    match = re.fullmatch(r"(\d+(?:\.\d+)?) ?([A-Za-z]*)", str(text).strip())
    if match and float(match[1]) == 0:
        return 0
    if not match or match[2] not in _UNITS:
        raise InputError(f"{what} must be a duration such as 250ms, 15s, 5min or 1d, not {text!r}")
    return int(Fraction(match[1]) * _UNITS[match[2]])


def duration_text(length: int) -> str:
    """A duration in the largest unit that divides it.

    >>> duration_text(300 * SECOND)
    '5min'
    """
    for name in ("d", "h", "min", "s", "ms", "us"):
        if length % _UNITS[name] == 0:
            return f"{length // _UNITS[name]}{name}"
    return f"{length / _UNITS['us']:.3f}us"


def parse_zone(name: str) -> ZoneInfo:
    try:
        return ZoneInfo(name)
    except (KeyError, ValueError, OSError):
        hint = suggest(name, available_timezones())
        hint = hint if hint.startswith("did") else "use an IANA name such as America/New_York"
        raise InputError(f"unknown time zone {name!r}; {hint}") from None


class ShiftedZone(tzinfo):
    """A clock that runs a fixed time ahead of a zone's, and changes when that one does.

    Many MetaTrader brokers keep New York's time plus seven hours, which no IANA zone does. pandas
    does not know this class, so pass it to `localize`.
    """

    def __init__(self, base: ZoneInfo, shift: timedelta, name: str) -> None:
        self.base = base
        self.shift = shift
        self._name = name

    def utcoffset(self, local: datetime | None) -> timedelta | None:
        if local is None:
            return None
        on_base = (local.replace(tzinfo=None) - self.shift).replace(fold=local.fold)
        return (self.base.utcoffset(on_base) or timedelta(0)) + self.shift

    def dst(self, local: datetime | None) -> None:
        return None

    def tzname(self, local: datetime | None) -> str:
        return self._name

    def __str__(self) -> str:
        return self._name

    def __reduce__(self) -> tuple[object, tuple[str]]:
        return parse_clock, (self._name,)


def parse_clock(name: str) -> tzinfo:
    """A zone, which may be followed by the hours that a clock is ahead of it.

    >>> parse_clock("America/New_York+7").utcoffset(datetime(2024, 3, 11)).seconds / 3600
    3.0
    """
    shifted = _SHIFTED.fullmatch(name)
    # Etc/GMT+5 is a zone of its own, and five hours behind.
    if not shifted or shifted["zone"].startswith("Etc/GMT"):
        return parse_zone(name)
    shift = timedelta(hours=int(shifted["hours"]), minutes=int(shifted["minutes"] or 0))
    base = parse_zone(shifted["zone"])
    if abs(base.utcoffset(datetime(2024, 1, 1)) or timedelta(0)) + shift >= timedelta(hours=23):
        raise InputError(f"the clock {name!r} is too far from UTC")
    return ShiftedZone(base, shift if shifted["sign"] == "+" else -shift, name)


def localize(times: Any, zone: tzinfo, ambiguous: Any = "raise", nonexistent: str = "raise") -> Any:
    """pandas' `tz_localize` for a time or an index, in any zone that `parse_clock` gives."""
    if isinstance(zone, ShiftedZone):
        return (times - zone.shift).tz_localize(zone.base, ambiguous, nonexistent)
    return times.tz_localize(zone, ambiguous, nonexistent)


def as_setting(value: object) -> object:
    """The text of a duration or a zone that was given as an object. Anything else is unchanged."""
    if isinstance(value, timedelta | np.timedelta64) and not pd.isna(value):
        return duration_text(pd.Timedelta(value).as_unit("ns").value)
    return str(value) if isinstance(value, tzinfo) else value


def to_stamp(moment: Any, zone: tzinfo) -> int:
    """Epoch nanoseconds of anything that pandas reads as a time. A naive one is in `zone`."""
    try:
        stamp = pd.Timestamp(moment)
        if not isinstance(moment, int | np.integer) and stamp.tzinfo is None:
            stamp = localize(stamp, zone)
        if EARLIEST <= stamp.value < LATEST:
            return int(stamp.value)
    except (ValueError, TypeError, OverflowError):
        pass
    raise InputError(f"{moment!r} is not a time between the years 1900 and 2199")


def epoch_unit(number: float) -> int:
    """The nanoseconds in the unit in which this is a time from 1973 to 2199, or 0 if none."""
    units = (SECOND, 10**6, 10**3, 1)
    return next((unit for unit in units if 10**17 <= number * unit < LATEST), 0)


@lru_cache(maxsize=64)  # All symbols share a bar's few times.
def iso(stamp: int) -> str:
    """As `2013-10-07T13:30:15Z`, with a fraction of a second only where there is one."""
    whole, fraction = str(np.datetime64(int(stamp), "ns")).split(".")
    while fraction.endswith("000"):
        fraction = fraction[:-3]
    return f"{whole}.{fraction}Z" if fraction else f"{whole}Z"


def as_datetimes(stamps: Ints) -> pd.DatetimeIndex:
    return pd.DatetimeIndex(stamps.view("datetime64[ns]"), tz="UTC")
