"""Which bars exist, which bar a tick belongs to, and which bars are over."""

import bisect
import itertools
from collections import deque
from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np

from zerocast.models.common.arrays import Floats, Ints, Mask
from zerocast.stream.market.session import Session, Span, time_of_day
from zerocast.stream.market.times import DAY, EARLIEST

_LONGEST_BAR = 2 * DAY
_DAYS_REMEMBERED = 4


class BarRange(NamedTuple):
    """Successive bars. Those that the timeline gives are of one span."""

    starts: Ints
    ends: Ints
    time_of_day: Floats
    follows_close: bool
    """The first bar does not begin where the bar before it ended."""
    begins_day: bool
    ends_day: bool
    day_close: int

    @classmethod
    def join(cls, ranges: Sequence["BarRange"]) -> "BarRange":
        """One range of several that follow each other."""
        return ranges[0]._replace(
            starts=np.concatenate([each.starts for each in ranges]),
            ends=np.concatenate([each.ends for each in ranges]),
            time_of_day=np.concatenate([each.time_of_day for each in ranges]),
            ends_day=ranges[-1].ends_day,
            day_close=ranges[-1].day_close,
        )


class Location(NamedTuple):
    """The bars that some stamps lie in. The other fields mean nothing where `inside` is false."""

    inside: Mask
    start: Ints
    end: Ints
    day_open: Ints


class Placement(NamedTuple):
    bar_start: Ints
    outside: Mask
    late: Mask


class Timeline:
    """The bars of the trading days that have begun.

    Attributes:
        closed_until: The end of the last bar that has closed.
    """

    def __init__(self, session: Session, interval: int, lateness: int) -> None:
        self.closed_until = EARLIEST
        self._session = session
        self._lateness = lateness
        self._is_daily = interval == DAY
        # A daily bar is its whole day, however long summer time makes that.
        self._interval = _LONGEST_BAR if self._is_daily else interval
        self._spans: deque[Span] = deque()
        self._days = [EARLIEST]
        """The opens of the days begun last."""

    def locate(self, ts: Ints, among: Mask) -> Location:
        """Find the bars of the chosen stamps, whether or not their days have begun."""
        chosen = ts if among.all() else ts[among]
        spans = self._session.spans(int(chosen.min()), int(chosen.max())) if len(chosen) else ()
        if len(spans) == 0:
            return Location(np.zeros(len(ts), np.bool_), ts, ts, ts)
        opens, closes, day_opens, day_closes = np.asarray(spans).T[:4]
        at = np.maximum(opens.searchsorted(ts, "right") - 1, 0)
        inside = (ts >= opens[at]) & (ts < closes[at]) & among
        first = day_opens[at] if self._is_daily else opens[at]
        last = day_closes[at] if self._is_daily else closes[at]
        start = ts - (ts - first) % self._interval
        return Location(inside, start, np.minimum(start + self._interval, last), day_opens[at])

    def place(self, ts: Ints, clock_before: Ints) -> Placement:
        """Find each tick's bar, and begin the days that the ticks show to be open."""
        stale = ts < clock_before - self._lateness - _LONGEST_BAR
        inside, start, end, day = self.locate(ts, ~stale)
        in_time = inside & (end > clock_before - self._lateness) & (start >= self.closed_until)

        latest = np.maximum.accumulate(np.where(in_time, day, EARLIEST)).clip(min=self._days[-1])
        begun = list(self._days)
        for new_day in latest[np.diff(latest, prepend=self._days[-1]) > 0].tolist():
            self.begin(new_day)
            begun.append(new_day)
        # A day that was passed over cannot begin after a later one.
        behind = np.flatnonzero(in_time & (day < latest))
        in_time[behind] = np.isin(day[behind], begun)
        return Placement(
            bar_start=np.where(inside, start, ts),
            outside=~inside & ~stale,
            late=stale | inside & ~in_time,
        )

    def begin_by_calendar(self, now: int) -> None:
        if self._session.is_calendar:
            for day in self._session.spans(now, now)[:, 2].tolist():
                if day > self._days[-1]:
                    self.begin(day)

    def begin(self, day_open: int) -> None:
        """Give a day its bars. No bar of a later day may have opened."""
        rows = self._session.spans(day_open, day_open).tolist()
        spans = [Span(*row) for row in rows if row[2] == day_open]
        if self._is_daily:
            spans = [spans[0]._replace(close=spans[0].day_close)]
        for span in spans:
            if day_open > self._days[-1]:
                self._spans.append(span)
            elif span not in self._spans:
                bisect.insort(self._spans, span)
        self._days = sorted({*self._days, day_open})[-_DAYS_REMEMBERED:]

    def spans_between(self, since: int, until: int) -> Iterator[Span]:
        """Those that have begun, still have bars to close, and overlap this time."""
        first = bisect.bisect_right(self._spans, since, key=lambda span: span.close)
        later = itertools.islice(self._spans, first, None)
        return itertools.takewhile(lambda span: span.open < until, later)

    def upcoming(self, most: int, until: int | None = None) -> BarRange | None:
        """The next bars, at most `most`, and only those that end by `until`."""
        if not self._spans:
            return None
        span = self._spans[0]
        first = max(self.closed_until, span.open)
        count = -(-(span.close - first) // self._interval)
        if until is not None and until < span.close:
            count = (until - first) // self._interval
        if count <= 0:
            return None
        starts = first + self._interval * np.arange(min(count, most))
        ends = np.minimum(starts + self._interval, span.close)
        return BarRange(
            starts,
            ends,
            time_of_day(span, starts, ends),
            follows_close=first != self.closed_until,
            begins_day=first == span.day_open,
            ends_day=int(ends[-1]) == span.day_close,
            day_close=span.day_close,
        )

    def close(self, bars: BarRange) -> None:
        self.closed_until = int(bars.ends[-1])
        if self.closed_until == self._spans[0].close:
            self._spans.popleft()

    def end_of_bar_at(self, stamp: int) -> int:
        """The end of the bar that holds the stamp, or the stamp itself if no bar does."""
        for span in self.spans_between(stamp, stamp + 1):
            start = stamp - (stamp - span.open) % self._interval
            return min(start + self._interval, span.close)
        return stamp

    def snapshot(self) -> dict[str, Any]:
        spans = [list(span) for span in self._spans]
        return {"spans": spans, "days": self._days, "closed_until": self.closed_until}

    def restore(self, saved: dict[str, Any]) -> None:
        self._spans = deque(Span(*span) for span in saved["spans"])
        self._days = saved["days"]
        self.closed_until = saved["closed_until"]
