"""Trading days on which a whole feed gave no sign of life."""

from typing import Any

import numpy as np

from zerocast.models.common.arrays import Ints
from zerocast.stream.config.resolved import ResolvedConfig
from zerocast.stream.market.idle_days import IdleDays
from zerocast.stream.market.timeline import Timeline
from zerocast.stream.market.times import EARLIEST

_FEWEST_DAYS = 5


class QuietDays:
    """Gives such a day its bars of zeros, if the feed is thin enough. Otherwise it has no bars."""

    def __init__(self, config: ResolvedConfig, timeline: Timeline) -> None:
        self._config = config
        self._timeline = timeline
        self._record = IdleDays(counts_events=not config.is_daily)
        self._record.add_sources(1)
        self._last = EARLIEST
        self._day = EARLIEST
        self._events_today = 0

    def hear(self, ts: Ints) -> None:
        """Take the cells that hold a sign of life. Their own days have begun."""
        latest = np.maximum.accumulate(ts.clip(min=self._last))
        ts = latest[np.diff(latest, prepend=self._last) > 0]
        self._last = int(latest[-1])
        where = self._timeline.locate(ts, np.ones(len(ts), np.bool_))
        days, events = np.unique(where.day_open[where.inside], return_counts=True)
        for day, count in zip(days.tolist(), events.tolist(), strict=True):
            if day > self._day:
                self._begin(day)
            self._events_today += count

    def _begin(self, day: int) -> None:
        if self._day > EARLIEST:
            self._record.end_day(np.array([self._events_today]))
            opens = self._config.session.spans(self._day, day)[:, 2].tolist()
            passed_over = sorted({open_ for open_ in opens if self._day < open_ < day})
            if passed_over and self._are_quiet(len(passed_over)):
                for open_ in passed_over:
                    if open_ >= self._timeline.closed_until:
                        self._timeline.begin(open_)
            self._record.records["run"] = len(passed_over)
        self._day = day
        self._events_today = 0

    def _are_quiet(self, days: int) -> bool:
        config, session = self._config, self._config.session
        if config.settings.idle_days != "auto":
            return config.settings.idle_days == "keep" and self._may_be_open
        # Daily bars with no session are most often a stock's, whose weekends are no zeros.
        was_open = session.names_days or (session.never_closes and not config.is_daily)
        is_known = self._record.records["active_days"][0] >= _FEWEST_DAYS
        return bool(was_open and is_known and self._record.is_quiet(days)[0])

    @property
    def _may_be_open(self) -> bool:
        """Hours that name no days say nothing of weekends."""
        return self._config.session.names_days or self._config.session.never_closes

    def snapshot(self) -> dict[str, Any]:
        return {
            "record": self._record.snapshot(),
            "last": self._last,
            "day": self._day,
            "events_today": self._events_today,
        }

    def restore(self, saved: dict[str, Any]) -> None:
        self._record.restore(saved["record"])
        self._last = saved["last"]
        self._day = saved["day"]
        self._events_today = saved["events_today"]
