"""The length of ready-made bars, and the moment at which each counts."""

import numpy as np
import pandas as pd

from zerocast.models import InputError
from zerocast.models.common.arrays import Ints
from zerocast.stream.config.resolved import ResolvedConfig
from zerocast.stream.market.session import Session, Span
from zerocast.stream.market.times import DAY, HOUR, NO_TIME, duration_text

_STEPS_THAT_SHOW_A_LENGTH = 10
_SHORTEST_DAY = 20 * HOUR
"""Summer time and half days bring two daily stamps closer."""


def bar_length(stamps: Ints, codes: Ints) -> int:
    """The longest that fits the stamps' steps, and at most a day. 0 if they do not tell."""
    steps = _steps(stamps, codes)
    if not len(steps):
        return 0
    if steps.min() >= _SHORTEST_DAY:
        return DAY
    lengths, counts = np.unique(steps, return_counts=True)
    return int(lengths[0] if 2 * counts[0] > len(steps) else np.gcd.reduce(steps))


def misfit(stamps: Ints, codes: Ints) -> str | None:
    """A warning, if the bars seem to cover more time than they are given."""
    steps = _steps(stamps, codes)
    if len(steps) < _STEPS_THAT_SHOW_A_LENGTH:
        return None
    if steps.min() > 4 * DAY:
        return (
            "its rows are a week or more apart, but each is read as the bar of one day; use daily "
            "bars, or fit a model to these returns in Python"
        )
    if steps.min() < _SHORTEST_DAY and (steps == bar_length(stamps, codes)).mean() < 0.01:
        return (
            "its bars have no one length, like those of a number of trades or a volume, and all "
            "of each counts at its stamp; use the ticks that they were made of, or time bars"
        )
    return None


def _steps(stamps: Ints, codes: Ints) -> Ints:
    known = stamps != NO_TIME
    stamps, codes = stamps[known], codes[known]
    order = np.lexsort((stamps, codes))
    steps = np.diff(stamps[order])[np.diff(codes[order]) == 0]
    return steps[steps > 0]


def is_one_day(stamps: Ints, session: Session) -> bool:
    """As in a file with the daily bars of a whole market, all stamped at its midnight."""
    if len(stamps) < 2 or stamps.min() < stamps.max():
        return False
    local = pd.Timestamp(int(stamps[0]), tz="UTC").tz_convert(session.zone)
    return bool(local == local.normalize())


def require_whole_bars(length: int, config: ResolvedConfig, option: str) -> None:
    """Refuse an interval that would cut ready-made bars. `option` is how the user sets it."""
    if not length or config.is_daily or config.interval_ns % length == 0:
        return
    text = duration_text(length)
    remedy = f"use {option}{text}" if length == DAY else f"use {option}{text}, or a multiple"
    raise InputError(
        f"the table holds bars of {text}, which make no bars of {config.settings.interval}; "
        f"{remedy}"
    )


def place_bars(stamps: Ints, length: int, session: Session, *, are_ends: bool) -> Ints:
    """The moments at which bars count, so that none is known before its end.

    A bar that lines up with the open lies within one of the engine's, and keeps its stamp. Any
    other counts at its last open moment. With an open at 09:30, the hour from 10:00 thus belongs
    to the bar from 10:30 to 11:30, and the hour from 09:00 is not lost.
    """
    known = stamps != NO_TIME
    if not known.any():
        return stamps
    starts = stamps[known] - length if are_ends else stamps[known]
    ends = starts + length
    placed = ends - 1 if are_ends else starts
    spans = session.spans(int(starts.min()), int(ends.max()))
    if len(spans):
        latest = np.maximum(spans[:, 0].searchsorted(ends, "left") - 1, 0)
        span = Span(*spans[latest].T)
        overlaps = (span.open < ends) & (starts < span.close)
        lines_up = (starts >= span.open) & ((starts - span.open) % length == 0)
        moves = overlaps & (~lines_up | are_ends)
        placed = np.where(moves, np.minimum(ends, span.close) - 1, placed)
    stamps = stamps.copy()
    stamps[known] = placed
    return stamps


def within_trading_days(dates: Ints, session: Session) -> Ints:
    """The open of the day that closes on each date. Where none does, a moment that is closed."""
    stamps = np.full(len(dates), NO_TIME)
    known = dates != NO_TIME
    if not known.any():
        return stamps
    dates = dates[known]
    span = Span(*session.spans(int(dates.min()) - DAY, int(dates.max()) + 2 * DAY).T)
    closing_dates = local_dates(np.asarray(span.day_close) - 1, session)
    opens = dict(zip(closing_dates.tolist(), np.asarray(span.day_open).tolist(), strict=True))
    noons = pd.DatetimeIndex((dates + DAY // 2).view("M8[ns]"))
    noons = noons.tz_localize(session.zone, ambiguous=False, nonexistent="shift_forward")
    stamps[known] = list(map(opens.get, dates.tolist(), noons.asi8.tolist()))
    return stamps


def local_dates(stamps: Ints, session: Session) -> Ints:
    times = pd.DatetimeIndex(stamps.view("M8[ns]"), tz="UTC").tz_convert(session.zone)
    return np.asarray(times.tz_localize(None).normalize().asi8)
