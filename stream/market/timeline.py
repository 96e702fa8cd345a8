"""Which bars exist, which bar a tick belongs to, and which bars are over."""

from collections import deque
from typing import Any, NamedTuple

import numpy as np

from zerocast.models.common.arrays import Floats, Ints, Mask
from zerocast.stream.config.settings import Config, resolved
from zerocast.stream.market.session import Span, time_of_day
from zerocast.stream.market.times import DAY, EARLIEST

_LONGEST_BAR = 2 * DAY


class BarRange(NamedTuple):
    """Successive bars of one span."""

    starts: Ints
    ends: Ints
    time_of_day: Floats
    follows_close: bool
    """The first bar does not begin where the bar before it ended."""
    begins_day: bool
    ends_day: bool
    day_close: int


class Placement(NamedTuple):
    bar_start: Ints
    outside: Mask
    late: Mask


class Timeline:
    """The bars of the trading days that have begun. A day with no sign of life has none."""

    def __init__(self, config: Config) -> None:
        self._session, self._daily, self._lateness = (
            resolved(config).session,
            resolved(config).is_daily,
            resolved(config).lateness_ns,
        )
        self._interval = _LONGEST_BAR if resolved(config).is_daily else resolved(config).interval_ns
        self._spans: deque[Span] = deque()
        self._days = [EARLIEST]
        """The opens of the days begun last."""
        self.closed_until = EARLIEST

    def place(self, ts: Ints, clock_before: Ints) -> Placement:
        """Find each tick's bar, and begin the days that the ticks show to be open."""
        stale = ts < clock_before - self._lateness - _LONGEST_BAR
        recent = ts[~stale] if stale.any() else ts
        if len(recent) == 0:
            return Placement(ts, ~stale, stale)
        if len(spans := self._session.spans(int(recent.min()), int(recent.max()))) == 0:
            return Placement(ts, ~stale, stale)
        opens, closes, day_opens, day_closes = spans.T[:4]
        at = np.maximum(opens.searchsorted(ts, "right") - 1, 0)
        inside = (ts >= opens[at]) & (ts < closes[at]) & ~stale
        first, last = (day_opens[at], day_closes[at]) if self._daily else (opens[at], closes[at])
        start = ts - (ts - first) % self._interval
        end = np.minimum(start + self._interval, last)
        in_time = inside & (end > clock_before - self._lateness) & (start >= self.closed_until)

        day = day_opens[at]
        latest = np.maximum.accumulate(np.where(in_time, day, EARLIEST)).clip(min=self._days[-1])
        begun = list(self._days)
        for new_day in latest[np.diff(latest, prepend=self._days[-1]) > 0].tolist():
            self._begin(new_day)
            begun.append(new_day)
        # A day that was passed over cannot begin after a later one.
        behind = np.flatnonzero(in_time & (day < latest))
        in_time[behind] = np.isin(day[behind], begun)
        return Placement(np.where(inside, start, ts), ~inside & ~stale, stale | inside & ~in_time)

    def begin_by_calendar(self, now: int) -> None:
        if self._session.is_calendar:
            for day in self._session.spans(now, now)[:, 2].tolist():
                if day > self._days[-1]:
                    self._begin(day)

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

    def close(self, stretch: BarRange) -> None:
        self.closed_until = int(stretch.ends[-1])
        if self.closed_until == self._spans[0].close:
            self._spans.popleft()

    def end_of_bar_at(self, stamp: int) -> int:
        """The end of the bar that holds the stamp, or the stamp itself if no bar does."""
        for span in self._spans:
            if span.open <= stamp < span.close:
                start = stamp - (stamp - span.open) % self._interval
                return min(start + self._interval, span.close)
        return stamp

    def _begin(self, day_open: int) -> None:
        rows = self._session.spans(day_open, day_open).tolist()
        spans = [Span(*row) for row in rows if row[2] == day_open]
        self._spans += [spans[0]._replace(close=spans[0].day_close)] if self._daily else spans
        self._days = [*self._days[-3:], day_open]

    def snapshot(self) -> dict[str, Any]:
        spans = [list(span) for span in self._spans]
        return {"spans": spans, "days": self._days, "closed_until": self.closed_until}

    def restore(self, saved: dict[str, Any]) -> None:
        self._spans = deque(Span(*span) for span in saved["spans"])
        self._days, self.closed_until = saved["days"], saved["closed_until"]
