"""The fields of dates and times, however they are spelt.

Cells that differ only in their digits share a shape. Each shape is matched once, and the digits of
all its cells are then taken by position, which is both quick and exact.
"""

import re
from dataclasses import dataclass, field
from functools import cache, lru_cache
from zoneinfo import available_timezones

import numpy as np
import pandas as pd

from zerocast.models.common.arrays import Ints, Mask
from zerocast.stream.market.times import DAY, HOUR, NO_TIME, SECOND
from zerocast.stream.parsing.numbers import EMPTY, as_text

YMD, DMY, MDY = 1, 2, 4
_LONGEST = 72
_MONTHS = "january february march april may june july august september october november december"
_HOURS_EAST = {"z": 0, "utc": 0, "gmt": 0, "est": -5, "edt": -4, "cdt": -5, "mst": -7, "mdt": -6}
_HOURS_EAST |= {"pst": -8, "pdt": -7, "cet": 1, "cest": 2, "eet": 2, "eest": 3, "jst": 9, "hkt": 8}
_WEEKDAY = r"(?:(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*\.?,? +)?"
_DATES = (
    r"(?P<y>0000)(?:[-/.]|年)(?P<m>00?)(?:[-/.]|月)(?P<d>00?)日?",
    r"(?P<y>0000)(?P<m>00)(?P<d>00)",
    r"(?P<a>00?)(?P<mark>[-/.]) ?(?P<b>00?)(?P=mark) ?(?P<c>0000|00)",
    r"(?P<d>00?)(?:st|nd|rd|th|\.)?[- /]?(?P<name>[a-z]{3,9})[.,]?[- /]?(?P<y>0000|00)",
    r"(?P<name>[a-z]{3,9})\.?[- /](?P<d>00?)(?:st|nd|rd|th)?,?[- /](?P<y>0000|00)",
    r"(?P<y>0000)[- /](?P<name>[a-z]{3,9})[- /](?P<d>00?)",
)
_CLOCKS = (
    r"(?:0 days |0d)?(?P<H>00?):(?P<M>00?)(?::(?P<S>00?)(?:[.,:](?P<f>0*))?)?",
    r"(?P<H>00?)\.(?P<M>00)\.(?P<S>00)(?:[.,](?P<f>0+))?",
    r"(?P<H>00)(?P<M>00)(?:(?P<S>00)(?:[., ]?(?P<f>0+))?)?",
)
_ZONE = (
    r" ?(?P<half>[ap]\.?m\.?)? ?(?P<zone>[a-z]{1,4})?"
    r" ?(?:(?P<sign>[+-])(?P<zH>00?)(?::?(?P<zM>00))?)?"
    r"(?: utc|[ \[](?P<place>[a-z]+/[a-z_/]+)\]?| \([a-z ]+\))?"
)
_PATTERNS = [
    re.compile(pattern)
    for pattern in (
        r"(?P<whole>0{1,19})(?:[.,](?P<part>0*))?",
        r"(?P<whole>0{1,3}([,. ])000(?:\2[0]{3}){2,5})",
        *(f"{_WEEKDAY}{d}(?:,? +|[td_:-]){c}{_ZONE}" for d in _DATES for c in _CLOCKS),
        *(f"{_WEEKDAY}{d}" for d in _DATES),
        *(f"{c}{_ZONE}" for c in _CLOCKS[:2]),
        rf"{_WEEKDAY}(?P<name>[a-z]{{3}}) +(?P<d>00?) {_CLOCKS[0]}{_ZONE} (?P<y>0000)",
    )
]


@dataclass
class Fields:
    """What each cell of a column says. `NO_TIME` stands for what it does not."""

    filled: Mask
    written: Ints = field(init=False)
    """A date's three numbers, one row for each."""
    orders: Ints = field(init=False)
    """The orders in which those could be meant; 0 if they are surely year, month and day."""
    midnight: Ints = field(init=False)
    clock: Ints = field(init=False)
    offset: Ints = field(init=False)
    whole: Ints = field(init=False)
    """Of a bare number, whose meaning depends on the table."""
    billionths: Ints = field(init=False)

    def __post_init__(self) -> None:
        size = len(self.filled)
        self.written = np.zeros((3, size), np.int64)
        self.orders = np.zeros(size, np.int64)
        self.billionths = np.zeros(size, np.int64)
        self.midnight, self.clock, self.offset, self.whole = np.full((4, size), NO_TIME)


def read_fields(cells: pd.Series) -> Fields:
    """Read a column of times, durations, numbers or text."""
    if pd.api.types.is_datetime64_any_dtype(cells):
        return _of_datetimes(pd.DatetimeIndex(cells))
    if pd.api.types.is_timedelta64_dtype(cells):
        fields = Fields(np.array(cells.notna()))
        fields.clock = cells.to_numpy("timedelta64[ns]").view(np.int64)
        return fields
    if pd.api.types.is_numeric_dtype(cells) and not pd.api.types.is_bool_dtype(cells):
        return _of_numbers(cells)
    return _of_text(as_text(cells))


def midnights(year: Ints, month: Ints, day: Ints) -> Ints:
    """`NO_TIME` for a date that does not exist. Two digits name a year from 1969 to 2068."""
    year = np.where(year < 100, year + np.where(year < 69, 2000, 1900), year)
    valid = (year >= 1900) & (year < 2200) & (month >= 1) & (month <= 12) & (day >= 1)
    months = np.where(valid, (year - 1970) * 12 + month - 1, 0) + 840
    valid &= day <= _FIRST_DAYS[months + 1] - _FIRST_DAYS[months]
    return np.where(valid, (_FIRST_DAYS[months] + day - 1) * DAY, NO_TIME)


_FIRST_DAYS = np.arange("1900-01", "2200-02", dtype="M8[M]").astype("M8[D]").astype(np.int64)


def clocks(hour: Ints, minute: Ints | int, second: Ints | int, nanos: Ints | int) -> Ints:
    """A leap second stays in its minute, and 24:00 ends the day."""
    clock = (
        hour * HOUR + minute * 60 * SECOND + np.minimum(second * SECOND + nanos, 60 * SECOND - 1)
    )
    return np.where((clock <= DAY) & (minute < 60) & (second <= 60), clock, NO_TIME)


def _of_datetimes(times: pd.DatetimeIndex) -> Fields:
    times = times.where((times.year >= 1900) & (times.year < 2200)).as_unit("ns")
    fields = Fields(np.asarray(times.notna()))
    wall = np.asarray(times.tz_localize(None).asi8)
    fields.clock = np.where(fields.filled, wall % DAY, NO_TIME)
    fields.midnight = np.where(fields.filled, wall - fields.clock, NO_TIME)
    if times.tz is not None:
        fields.offset = wall - np.asarray(times.asi8)
    return fields


def _of_numbers(cells: pd.Series) -> Fields:
    fields = Fields(np.array(cells.notna()))
    usable = ((cells >= 0) & (cells < 9e18)).fillna(False).to_numpy(bool)
    numbers = cells.where(usable, 0)
    fields.whole = np.where(usable, numbers.to_numpy(np.int64), NO_TIME)
    if pd.api.types.is_float_dtype(cells):
        values = numbers.to_numpy(np.float64)
        # Beside epoch seconds, a float holds no more than microseconds.
        step = np.where(values > 1e6, 1000, 1)
        fields.billionths = np.rint(values % 1 * SECOND / step).astype(np.int64) * step
    return fields


def _of_text(text: pd.Series) -> Fields:
    fields = Fields(np.ones(len(text), np.bool_))
    width = min(int(text.str.len().max()), _LONGEST) + 1 if len(text) else 1
    letters = text.to_numpy(object).astype(f"U{width}").view(np.uint32).reshape(-1, width)
    digits = letters - np.uint32(ord("0"))
    shapes = letters - digits * (digits < 10)
    changes = np.append(True, (shapes[1:] != shapes[:-1]).any(axis=1))[: len(text)]
    codes, distinct = pd.factorize(shapes[changes].view(f"U{width}").ravel())
    codes = codes[np.cumsum(changes) - 1]
    groups = np.split(np.argsort(codes, kind="stable"), np.cumsum(np.bincount(codes))[:-1])
    for shape, rows in zip(distinct, groups, strict=False):
        if shape.lower() in EMPTY:
            fields.filled[rows] = False
        elif match := _match(shape.lower()):
            _take(fields, rows, _Shape(digits if len(distinct) == 1 else digits[rows], match))
    return fields


@lru_cache(maxsize=1024)
def _match(shape: str) -> re.Match[str] | None:
    shape = re.sub("[\u00a0\u202f]", " ", shape)
    for pattern in _PATTERNS:
        if (match := pattern.fullmatch(shape)) and len(shape) <= _LONGEST:
            zone, name = map(match.groupdict().get, ("zone", "name"))
            place = match.groupdict().get("place")
            if place and not (place in zone_names() and "y" in match.groupdict()):
                continue
            if (not zone or zone in _HOURS_EAST) and (not name or _month(name)):
                return match
    return None


def _month(name: str) -> int:
    return next((i for i, month in enumerate(_MONTHS.split(), 1) if month.startswith(name)), 0)


class _Shape:
    """The cells of one shape, whose numbers stand at the same places."""

    def __init__(self, digits: np.ndarray, match: re.Match[str]) -> None:
        self._digits = digits
        self._match = match
        self.has = {name: text for name, text in match.groupdict().items() if text}

    def number(self, name: str, decimals: int = 0) -> Ints:
        """That of a group of the pattern, or 0. A fraction is cut or padded to `decimals`."""
        total = np.zeros(len(self._digits), np.int64)
        if name not in self.has:
            return total
        first, end = self._match.span(name)
        places = [place for place in range(first, end) if self._match.string[place] == "0"]
        for place in places[: decimals or None]:
            total = 10 * total + self._digits[:, place]
        return total * 10 ** (decimals - len(places)) if decimals > len(places) else total


def _take(fields: Fields, rows: Ints, shape: _Shape) -> None:
    if "whole" in shape.has:
        whole = shape.number("whole")
        fields.whole[rows] = np.where(whole < 0, NO_TIME, whole)
        fields.billionths[rows] = shape.number("part", 9)
    _take_date(fields, rows, shape)
    if "H" in shape.has:
        _take_clock(fields, rows, shape)
    _take_offset(fields, rows, shape)


def _take_date(fields: Fields, rows: Ints, shape: _Shape) -> None:
    has = shape.has
    if "y" in has:
        month = np.full(len(rows), _month(has["name"])) if "name" in has else shape.number("m")
        fields.midnight[rows] = midnights(shape.number("y"), month, shape.number("d"))
    elif "a" in has:
        fields.written[:, rows] = [shape.number(name) for name in "abc"]
        if has["mark"] == ".":  # Points are written only where the day comes first.
            fields.orders[rows] = DMY
        elif has["mark"] == "-" and len(has["c"]) == 2:
            fields.orders[rows] = DMY | MDY | YMD
        else:
            fields.orders[rows] = DMY | MDY


def _take_clock(fields: Fields, rows: Ints, shape: _Shape) -> None:
    """A cell whose date or time is impossible has neither."""
    hour = shape.number("H")
    if "half" in shape.has:
        afternoon = 12 if shape.has["half"].startswith("p") else 0
        hour = np.where(hour > 12, 99, hour % 12 + afternoon)
    clock = clocks(hour, shape.number("M"), shape.number("S"), shape.number("f", 9))
    if "y" in shape.has:
        clock[fields.midnight[rows] == NO_TIME] = NO_TIME
    fields.clock[rows] = clock
    impossible = rows[clock == NO_TIME]
    fields.midnight[impossible] = NO_TIME
    fields.orders[impossible] = 0


def _take_offset(fields: Fields, rows: Ints, shape: _Shape) -> None:
    has = shape.has
    if "sign" in has:
        east = shape.number("zH") * HOUR + shape.number("zM") * 60 * SECOND
        fields.offset[rows] = east if has["sign"] == "+" else -east
    elif "zone" in has:
        fields.offset[rows] = _HOURS_EAST[has["zone"]] * HOUR
    elif "place" in has:
        rows = rows[fields.midnight[rows] != NO_TIME]
        wall = pd.DatetimeIndex((fields.midnight[rows] + fields.clock[rows]).view("M8[ns]"))
        moments = wall.tz_localize(zone_names()[has["place"]], "NaT", "NaT")
        fields.offset[rows] = wall.asi8 - moments.asi8
        fields.midnight[rows[moments.isna()]] = NO_TIME
        fields.clock[rows[moments.isna()]] = NO_TIME


@cache
def zone_names() -> dict[str, str]:
    return {name.lower(): name for name in available_timezones()}
