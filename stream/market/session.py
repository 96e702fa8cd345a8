"""When a market is open."""

import re
from abc import ABC, abstractmethod
from collections import Counter, defaultdict
from collections.abc import Iterator, Mapping
from datetime import date, datetime, timedelta
from functools import cache, cached_property
from typing import Any, NamedTuple
from zoneinfo import ZoneInfo

import numpy as np
import pandas as pd

from zerocast.models import InputError
from zerocast.models.common.arrays import Floats, Ints
from zerocast.models.common.spec import suggest
from zerocast.stream.market.times import DAY, EARLIEST, LATEST, MINUTE, NO_TIME, SECOND, parse_zone

ALWAYS = "24x7"
_WEEKDAYS = ("mon", "tue", "wed", "thu", "fri", "sat", "sun")
_HOURS = re.compile(
    r"(?:([A-Za-z,-]+) +)?(\d\d?:\d\d-\d\d?:\d\d(?:,\d\d?:\d\d-\d\d?:\d\d)*) +(\S+)"
)
_FORMS = "use a calendar such as XNYS, hours such as '09:30-16:00 America/New_York', or 24x7"
_LONGEST_CLOSURE = 30 * DAY
_TYPICAL_YEAR = 2024
_A_DAY = timedelta(days=1)
_HALF_A_YEAR = timedelta(days=183)
_SAME_HOURS = {"XNSE": "XBOM", "NSE": "XBOM", "XSHE": "XSHG"}
"""Exchanges that have no calendar of their own, and one that keeps their hours and holidays."""
_FAR_OFF_YEAR = 2040
"""A calendar that reaches this year has not run out, so its end is not worth a mention."""

Day = list[tuple[int, int]]
"""The opens and closes of one trading day."""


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
    names_days = False
    """Whether it was told which days are trading days, and does not just take them all."""
    caveat = ""
    """The end of a message about ticks outside the hours."""
    known_from = EARLIEST
    known_until = LATEST
    """Outside these stamps a calendar knows no holidays, and keeps its regular hours."""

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

    def has_weekday(self, first: int, last: int) -> bool:
        """Whether a day that lies wholly between two stamps closes on a Monday to Friday."""
        spans = self.spans(first, last)
        closes = spans[(spans[:, 2] >= first) & (spans[:, 3] <= last), 3]
        days = (datetime.fromtimestamp(close // SECOND - 1, self.zone) for close in closes.tolist())
        return any(day.weekday() < _WEEKDAYS.index("sat") for day in days)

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

    @property
    def never_closes(self) -> bool:
        return self.day_length == DAY and not self.names_days

    @cached_property
    def day_length(self) -> int:
        """The open time of a regular day."""
        return int(np.median(self._year(_TYPICAL_YEAR)[:, 5]))

    @cached_property
    def regular_breaks(self) -> list[int]:
        """The open time of a regular day before each of its breaks."""
        spans = self._year(_TYPICAL_YEAR)
        days = np.count_nonzero(spans[:, 4] == 0)
        elapsed = Counter(spans[:, 4].tolist())
        return sorted(time for time, count in elapsed.items() if time and 2 * count > days)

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
    def _days(self, year: int) -> Iterator[Day]:
        """The opens and closes of each trading day."""


class _Hours(Session):
    def __init__(self, weekdays: set[int], minutes: list[int], zone: ZoneInfo) -> None:
        super().__init__()
        self.zone = zone
        self.names_days = len(weekdays) < len(_WEEKDAYS)
        self._hours = dict.fromkeys(weekdays, minutes)

    def _days(self, year: int) -> Iterator[Day]:
        return _regular_days(date(year, 1, 1), date(year, 12, 31), self._hours, self.zone)


class _Calendar(Session):
    is_calendar = True
    names_days = True

    def __init__(self, typical: Any) -> None:
        super().__init__()
        self.zone = typical.tz
        self._typical = typical
        self._first = (typical.bound_min() or pd.Timestamp.min).date()
        self._last = (typical.bound_max() or pd.Timestamp.max).date()
        if typical.bound_min():
            self.known_from = _midnight(self._first, self.zone)
        if self._last.year < _FAR_OFF_YEAR:
            self.known_until = _midnight(self._last + _A_DAY, self.zone)
            self.caveat = f", or upgrade exchange_calendars: this calendar ends on {self._last}"

    def _days(self, year: int) -> Iterator[Day]:
        first, last = date(year, 1, 1), date(year, 12, 31)
        if first < self._first:
            until = min(last, self._first - _A_DAY)
            yield from _regular_days(first, until, self._regular_hours(self._first), self.zone)
        yield from self._listed_days(first, last).values()
        if last > self._last:
            since = max(first, self._last + _A_DAY)
            yield from _regular_days(since, last, self._regular_hours(self._last), self.zone)

    def _listed_days(self, first: date, last: date) -> dict[date, Day]:
        first, last = max(first, self._first), min(last, self._last)
        if first >= last:
            return {}
        is_typical = (first, last) == (date(_TYPICAL_YEAR, 1, 1), date(_TYPICAL_YEAR, 12, 31))
        calendar = self._typical if is_typical else type(self._typical)(start=first, end=last)
        columns = ("opens", "break_starts", "break_ends", "closes")
        times = np.column_stack([getattr(calendar, f"{name}_nanos") for name in columns])
        days = {}
        for day, (open_, pause, resume, close) in zip(
            calendar.sessions.date, times.tolist(), strict=True
        ):
            has_break = pause != NO_TIME and open_ < pause < resume
            days[day] = (
                [(open_, min(pause, close)), (resume, close)] if has_break else [(open_, close)]
            )
        return days

    def _regular_hours(self, near: date) -> dict[int, list[int]]:
        """The commonest hours of each weekday that usually trades, in the year around a date."""
        seen: dict[int, Counter[tuple[int, ...]]] = defaultdict(Counter)
        for day, spans in self._listed_days(near - _HALF_A_YEAR, near + _HALF_A_YEAR).items():
            midnight = _midnight(day, self.zone)
            minutes = tuple((stamp - midnight) // MINUTE for span in spans for stamp in span)
            seen[day.weekday()][minutes] += 1
        most = max(hours.total() for hours in seen.values())
        return {
            weekday: list(hours.most_common(1)[0][0])
            for weekday, hours in seen.items()
            if 2 * hours.total() > most
        }


def _regular_days(
    first: date, last: date, hours: Mapping[int, list[int]], zone: ZoneInfo
) -> Iterator[Day]:
    """`hours` has the opens and closes of each weekday, in minutes after its midnight."""
    for ordinal in range(first.toordinal(), last.toordinal() + 1):
        midnight = datetime.fromordinal(ordinal).replace(tzinfo=zone)
        if minutes := hours.get(midnight.weekday()):
            # Adding to an aware datetime moves its wall clock, so summer time is respected.
            moments = [midnight + timedelta(minutes=minute) for minute in minutes]
            stamps = [int(moment.timestamp()) * SECOND for moment in moments]
            yield list(zip(stamps[::2], stamps[1::2], strict=True))


def _midnight(day: date, zone: ZoneInfo) -> int:
    return int(datetime(day.year, day.month, day.day, tzinfo=zone).timestamp()) * SECOND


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
    names = _SAME_HOURS | names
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
