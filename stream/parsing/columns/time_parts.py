"""The columns that together give a row's time."""

import pandas as pd

from zerocast.stream.market.times import NO_TIME, SECOND
from zerocast.stream.parsing.columns.draft import Draft
from zerocast.stream.parsing.columns.names import CLOCK_PARTS
from zerocast.stream.parsing.numbers import as_text
from zerocast.stream.parsing.times.spellings import read_fields

_DATE_PARTS = ("year", "month", "day")


def has_time(draft: Draft) -> bool:
    return draft.has("ts", "date", "year", "hour")


def choose_times(draft: Draft) -> None:
    """Keep the parts of a time that add to one another, and none that repeats the stamp."""
    is_lone_day = draft.has("day") and not draft.has("date", "month")
    if is_lone_day and (not draft.has("ts") or _holds_dates(draft.cells("day"))):
        draft.move("day", "date")
    if draft.has("date") or not {*_DATE_PARTS} <= draft.columns.keys():
        draft.drop(*_DATE_PARTS)
    if not draft.has("ts") and draft.has("date") and _has_clock(draft.cells("date")):
        draft.move("date", "ts")
    if not draft.has("ts"):
        _promote_clock_part(draft)
    if draft.has("ts"):
        _drop_repeats(draft)


def find_unnamed_time(draft: Draft) -> None:
    """Where no name says time, take the only column of dates, or else of epoch numbers."""
    if has_time(draft) or not any(draft.header):
        return
    places = [place for place in draft.free if _holds_dates(draft.sample[place])]
    if not places:
        places = [place for place in draft.free if _holds_epochs(draft.sample[place])]
        if len(places) == 1:
            draft.guessed["ts"] = places[0]
    if len(places) == 1:
        draft.columns["ts"] = places[0]


def _promote_clock_part(draft: Draft) -> None:
    """Seconds since midnight, or an hour that is a whole time of day, stand for the stamp."""
    largest = next((role for role in CLOCK_PARTS if draft.has(role)), None)
    if largest is None:
        return
    if largest in CLOCK_PARTS[2:] or as_text(draft.cells(largest)).str.contains(":").any():
        draft.move(largest, "ts")
    elif largest == "minute":
        draft.drop(*CLOCK_PARTS)


def _drop_repeats(draft: Draft) -> None:
    fields = read_fields(draft.cells("ts"))
    clock = fields.clock[fields.clock != NO_TIME]
    is_dated = ((fields.midnight > 0) | (fields.orders > 0) | (fields.whole >= 10**15)).any()
    if is_dated and (len(clock) or (fields.whole > 0).any()):
        draft.drop("date", *_DATE_PARTS)
    elif is_dated and draft.has("hour"):
        return  # The stamp is a date, and the parts give the time of day.
    draft.drop("hour", "minute")
    if not len(clock) or (clock % (60 * SECOND)).any():
        draft.drop("second")
    if (clock % SECOND).any() or fields.billionths.any() or (fields.whole > 10**10).any():
        draft.drop(*CLOCK_PARTS)


def _holds_dates(cells: pd.Series) -> bool:
    fields = read_fields(cells.iloc[:100])
    return bool(len(cells)) and ((fields.midnight != NO_TIME) | (fields.orders > 0)).mean() > 0.5


def _holds_epochs(cells: pd.Series) -> bool:
    """Of the years 2001 to 2033, in any unit."""
    whole = read_fields(cells.iloc[:100]).whole
    return bool(len(whole)) and any((whole // 1000**power == 1).all() for power in range(3, 7))


def _has_clock(cells: pd.Series) -> bool:
    fields = read_fields(cells)
    return bool((fields.clock > 0).any() or (fields.whole >= 10**8).any())
