"""The stretch of time that a user asks for."""

import re
from datetime import date, timedelta
from typing import NamedTuple

from zerocast.models import InputError
from zerocast.stream.market.session import Session
from zerocast.stream.market.times import EARLIEST, LATEST, epoch_unit, to_stamp

_DATE = r"\d{4}-\d\d-\d\d"
# In an address, the + of an offset turns into a space.
_TIME = re.compile(
    rf"({_DATE}(?:[T ]\d\d:\d\d(?::\d\d(?:\.\d{{1,9}})?)?)?)(Z|[-+ ]\d\d(?::?\d\d)?)?", re.A
)
_EPOCH = re.compile(r"\d{9,19}", re.A)


class Period(NamedTuple):
    """It includes its start, and not its end."""

    start: int = EARLIEST
    end: int = LATEST


ALL_TIME = Period()


def parse_period(start: str | None, end: str | None, session: Session) -> Period:
    """A time without an offset is in the session's zone.

    Raises:
        InputError: A time cannot be read, or the end comes before the start.
    """
    first = EARLIEST if start is None else _parse_time(start, "start", session)
    last = LATEST if end is None else _parse_time(end, "end", session)
    if last < first:
        raise InputError(f"end, {end}, comes before start, {start}")
    return Period(first, last)


def trading_day(text: str, session: Session) -> Period:
    """A date from midnight to midnight. A day that opens the evening before begins then."""
    try:
        day = date.fromisoformat(text)
        midnights = [to_stamp(day + timedelta(days), session.zone) for days in (0, 1)]
    except (ValueError, OverflowError):
        raise InputError(f"date must be like 2024-03-04, not {text!r}") from None
    return Period(*(min(midnight, session.day_open_of(midnight)) for midnight in midnights))


def _parse_time(text: str, name: str, session: Session) -> int:
    if _EPOCH.fullmatch(text) and (unit := epoch_unit(int(text))):
        return int(text) * unit
    if not (match := _TIME.fullmatch(text)):
        raise InputError(f"{name} must be like 2024-03-04 or 2024-03-04T14:30:00Z, not {text!r}")
    try:
        return to_stamp(match[1] + (match[2] or "").replace(" ", "+"), session.zone)
    except InputError as error:
        raise InputError(f"{name}: {error}, or a change of the clocks makes it unclear") from None
