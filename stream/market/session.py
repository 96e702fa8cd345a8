"""When a market is open."""

import re
from abc import ABC, abstractmethod
from collections.abc import Iterator
from datetime import date, datetime, timedelta
from functools import cache, cached_property
from typing import Any, NamedTuple
from zoneinfo import ZoneInfo

import numpy as np
import pandas as pd

from zerocast.models import InputError
from zerocast.models.common.arrays import Floats, Ints
from zerocast.models.common.spec import suggest
from zerocast.stream.market.times import DAY, NO_TIME, SECOND, parse_zone

ALWAYS = "24x7"
_WEEKDAYS = ("mon", "tue", "wed", "thu", "fri", "sat", "sun")
_HOURS = re.compile(
    r"(?:([A-Za-z,-]+) +)?(\d\d?:\d\d-\d\d?:\d\d(?:,\d\d?:\d\d-\d\d?:\d\d)*) +(\S+)"
)
_FORMS = "use a calendar such as XNYS, hours such as '09:30-16:00 America/New_York', or 24x7"
_LONGEST_CLOSURE = 30 * DAY
_TYPICAL_YEAR = 2024
_FAR_OFF_YEAR = 2040
"""A calendar that reaches this year has not run out, so its end is not worth a mention."""


class Span(NamedTuple):
    """An unbroken stretch of open market. A day with a lunch break has two."""

    open: int
    close: int
    day_open: int
    """Names the trading day."""
    day_close: int
    elapsed: int
    """The open time of the day before this span."""
    day_length: int
    """The open time of a whole day. A half day keeps that of a regular one."""


def time_of_day(span: Span, starts: Ints, ends: Ints) -> Floats:
    middle = span.elapsed + (starts - span.open) + (ends - starts) // 2
    return np.minimum(middle / span.day_length, 1.0)


class Session(ABC):
    """Trading hours. `parse_session` makes one."""

    zone: ZoneInfo
    is_calendar = False
    caveat = ""
    """The end of a message about ticks outside the hours."""

    def __init__(self) -> None:
        self._years: dict[int, Ints] = {}

    def spans(self, first: int, last: int) -> Ints:
        """A `Span` in each row, for every day that touches `[first, last]`."""
        years = range(_year_of(first - 2 * DAY), _year_of(last + 2 * DAY) + 1)
        table = self._year(years[0]) if len(years) == 1 else np.vstack([*map(self._year, years)])
        day_opens, day_closes = table[:, 2], table[:, 3]
        return table[
            day_closes.searchsorted(first, "right") : day_opens.searchsorted(last, "right")
        ]

    def open_time(self, first: int, last: int) -> float:
        """How long the market is open between two stamps; infinite if they are months apart."""
        if last - first > _LONGEST_CLOSURE:
            return np.inf
        spans = self.spans(first, max(first, last))
        return float(np.maximum(spans[:, 1].clip(max=last) - spans[:, 0].clip(min=first), 0).sum())

    def day_open_of(self, midnight: int) -> int:
        """The open of the first trading day that closes after a date has begun."""
        spans = self.spans(midnight, midnight + _LONGEST_CLOSURE)
        return int(spans[0, 2]) if len(spans) else midnight

    def time_of_day(self, starts: Ints, ends: Ints) -> Floats:
        """Of the middles of bars, from 0 at the open to 1 at a regular day's close."""
        if not len(starts):
            return np.empty(0)
        spans = self.spans(int(starts[0]), int(starts[-1]))
        return time_of_day(
            Span(*spans[spans[:, 0].searchsorted(starts, "right") - 1].T), starts, ends
        )

    @cached_property
    def day_length(self) -> int:
        """The open time of a regular day."""
        return int(np.median(self._year(_TYPICAL_YEAR)[:, 5]))

    def _year(self, year: int) -> Ints:
        if year not in self._years:
            days = [[(a, b) for a, b in day if a < b] for day in self._days(year)]
            lengths = [sum(close - open_ for open_, close in day) for day in days]
            regular = int(np.median(lengths)) if days else 0
            spans = []
            for day, length in zip(days, lengths, strict=True):
                elapsed = 0
                for open_, close in day:
                    spans.append(
                        (open_, close, day[0][0], day[-1][1], elapsed, max(length, regular))
                    )
                    elapsed += close - open_
            self._years[year] = np.array(spans, np.int64, order="F").reshape(-1, 6)
        return self._years[year]

    @abstractmethod
    def _days(self, year: int) -> Iterator[list[tuple[int, int]]]:
        """The opens and closes of each trading day."""


class _Hours(Session):
    def __init__(self, weekdays: set[int], minutes: list[int], zone: ZoneInfo) -> None:
        super().__init__()
        self._weekdays, self._minutes, self.zone = weekdays, minutes, zone

    def _days(self, year: int) -> Iterator[list[tuple[int, int]]]:
        for ordinal in range(date(year, 1, 1).toordinal(), date(year + 1, 1, 1).toordinal()):
            midnight = datetime.fromordinal(ordinal).replace(tzinfo=self.zone)
            if midnight.weekday() in self._weekdays:
                # Adding to an aware datetime moves its wall clock, so summer time is respected.
                moments = [midnight + timedelta(minutes=minute) for minute in self._minutes]
                stamps = [int(moment.timestamp()) * SECOND for moment in moments]
                yield list(zip(stamps[::2], stamps[1::2], strict=True))


class _Calendar(Session):
    is_calendar = True

    def __init__(self, typical: Any) -> None:
        super().__init__()
        self._typical, self.zone = typical, typical.tz
        if (last := typical.bound_max()) and last.year < _FAR_OFF_YEAR:
            self.caveat = f", or upgrade exchange_calendars: this calendar ends on {last.date()}"

    def _days(self, year: int) -> Iterator[list[tuple[int, int]]]:
        first, last = pd.Timestamp(year, 1, 1), pd.Timestamp(year, 12, 31)
        first = max(first, self._typical.bound_min() or first)
        last = min(last, self._typical.bound_max() or last)
        if first >= last:
            return
        same = year == _TYPICAL_YEAR
        calendar = self._typical if same else type(self._typical)(start=first, end=last)
        columns = ("opens", "break_starts", "break_ends", "closes")
        times = np.column_stack([getattr(calendar, f"{name}_nanos") for name in columns])
        for open_, pause, resume, close in times.tolist():
            has_break = pause != NO_TIME and open_ < pause < resume
            yield [(open_, min(pause, close)), (resume, close)] if has_break else [(open_, close)]


@cache
def parse_session(text: str) -> Session:
    """An exchange calendar's name, hours in a zone, or `24x7`."""
    text = text.strip()
    if text.lower() in (ALWAYS, "24/7"):
        return _Hours(set(range(7)), [0, 24 * 60], ZoneInfo("UTC"))
    if match := _HOURS.fullmatch(text):
        return _Hours(_weekdays(match[1] or "Mon-Sun"), _minutes(match[2]), parse_zone(match[3]))
    if ":" in text:
        raise InputError(f"cannot read the hours {text!r}; {_FORMS}")
    import exchange_calendars  # It takes a while to import, and many markets never need it.

    names = {name.upper(): name for name in exchange_calendars.get_calendar_names()}
    if text.upper() not in names:
        hint = suggest(text.upper(), names)
        raise InputError(f"unknown calendar {text!r}; {hint if hint.startswith('did') else _FORMS}")
    bounds = {"start": f"{_TYPICAL_YEAR}-01-01", "end": f"{_TYPICAL_YEAR}-12-31"}
    return _Calendar(exchange_calendars.get_calendar(names[text.upper()], **bounds))


def _weekdays(text: str) -> set[int]:
    days: set[int] = set()
    for part in text.lower().split(","):
        ends = part.split("-")
        if len(ends) > 2 or not set(ends) <= set(_WEEKDAYS):
            raise InputError(f"cannot read the days {text!r}; write them as Mon-Fri or Sat,Sun")
        first, last = _WEEKDAYS.index(ends[0]), _WEEKDAYS.index(ends[-1])
        days |= {(first + step) % 7 for step in range((last - first) % 7 + 1)}
    return days


def _minutes(text: str) -> list[int]:
    """Opens and closes in minutes after the first midnight. An earlier time is on the next day."""
    minutes: list[int] = []
    for hour, minute in re.findall(r"(\d+):(\d+)", text):
        value = 60 * int(hour) + int(minute)
        if int(minute) > 59 or value > 24 * 60:
            raise InputError(f"{hour}:{minute} is not a time of day")
        while minutes and value <= minutes[-1]:
            value += 24 * 60
        minutes.append(value)
    if minutes[-1] - minutes[0] > 24 * 60:
        raise InputError(f"the hours {text!r} overlap, or run longer than a day")
    return minutes


def _year_of(stamp: int) -> int:
    return date.fromordinal(date(1970, 1, 1).toordinal() + stamp // DAY).year
