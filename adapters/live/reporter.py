"""Once a second, how the service is doing: for the log, `zerocast status` and the metrics."""

import contextlib
import math
import os
import time
from collections.abc import Callable, Iterator, Sequence
from pathlib import Path
from typing import NamedTuple

from zerocast.adapters.live.calibration import CalibrationMeter, breach_counts, most_breached
from zerocast.adapters.live.driver import LiveDriver
from zerocast.adapters.live.logs import log
from zerocast.adapters.live.metrics import MetricsServer
from zerocast.adapters.live.rejects import RejectLog
from zerocast.adapters.live.watched_feed import WatchedFeed
from zerocast.adapters.state.status import (
    FeedReport,
    ServiceStatus,
    Usage,
    patience_for,
    write_status,
)
from zerocast.adapters.transport.publisher import Publisher
from zerocast.stream.market.session import Session
from zerocast.stream.market.times import DAY, EARLIEST, SECOND, iso

_SECONDS_BETWEEN_REPORTS = 1.0
_SECONDS_BETWEEN_REMINDERS = 86_400
_NOTICE_OF_A_CALENDARS_END = 60 * DAY


class Condition(NamedTuple):
    """What the service knows of itself beyond its driver. A text stays the same while it holds.

    Attributes:
        troubles: Each makes `status` fail.
    """

    troubles: Sequence[str] = ()
    warnings: Sequence[str] = ()
    memory: Usage | None = None
    disk: Usage | None = None


class Reporter:
    """Takes the status of a driver, and passes it on.

    Args:
        path: Where the status is written.
    """

    def __init__(
        self,
        driver: LiveDriver,
        publisher: Publisher,
        calibration: CalibrationMeter,
        path: Path,
        metrics: MetricsServer | None,
        condition: Callable[[], Condition] = Condition,
    ) -> None:
        self._driver = driver
        self._publisher = publisher
        self._calibration = calibration
        self._path = path
        self._metrics = metrics
        self._condition = condition
        self._rejects = RejectLog(self._driver.engine.counts)
        self._used = self._driver.engine.counts.get("used", 0)
        self._due_at = -math.inf
        self._reminders: dict[str, float] = {}
        """When each lasting warning is next logged."""
        self._last_bar = (driver.engine.timeline.closed_until, time.time_ns())
        """Its end, and when we first saw it closed."""

    def report_if_due(self) -> None:
        if time.monotonic() >= self._due_at:
            self.report(is_running=True)

    def report(self, is_running: bool) -> None:
        now = time.monotonic()
        self._due_at = now + _SECONDS_BETWEEN_REPORTS
        status = self._status(is_running)
        self._rejects.report(status.counts, self._hints(), is_last=not is_running)
        self._used = status.counts.get("used", 0)
        self._remind_of([*status.troubles, *status.warnings], now)
        if self._metrics is not None:
            self._metrics.show(status)
        with contextlib.suppress(OSError):  # It is only a view, and the next write may succeed.
            write_status(self._path, status)

    def _remind_of(self, lasting: list[str], now: float) -> None:
        self._reminders = {text: self._reminders.get(text, now) for text in lasting}
        for text, due_at in self._reminders.items():
            if now >= due_at:
                self._reminders[text] = now + _SECONDS_BETWEEN_REMINDERS
                log.warning("%s", text)

    def _status(self, is_running: bool) -> ServiceStatus:
        engine = self._driver.engine
        now = time.time_ns()
        counted, condition = engine.status(), self._condition()
        closed_until = engine.timeline.closed_until
        closing = engine.next_closing() if engine.config.clock == "wall" else None
        overdue = max(now - (closing or now), 0) / SECOND
        age = self._age_of_last_bar(now)
        return ServiceStatus(
            running=is_running,
            pid=os.getpid(),
            updated_at=iso(now),
            stalled_after=patience_for(engine.resolved.interval_ns),
            publish=self._publisher.address,
            clock=engine.config.clock or "ticks",
            clock_at=None if engine.now == EARLIEST else iso(engine.now),
            publish_delay=self._driver.delay,
            forecasts=self._publisher.sent,
            symbols={
                "all": counted.symbols,
                "warming_up": counted.warming_up,
                "missing": counted.missing,
            },
            refits_waiting=counted.refits_waiting,
            warnings=[*calendar_warnings(engine.resolved.session, engine.now), *condition.warnings],
            feeds=[_report_of(feed, now) for feed in self._driver.feeds],
            counts=dict(engine.counts),
            calibration=self._calibration.shares(),
            troubles=[*self._lateness(overdue, age), *condition.troubles],
            last_bar_at=None if closed_until == EARLIEST else iso(closed_until),
            last_bar_age=age,
            bar_overdue=overdue,
            memory=condition.memory,
            disk=condition.disk,
            breaches=breach_counts(engine),
            most_breached=most_breached(engine),
        )

    def _age_of_last_bar(self, now: int) -> float | None:
        """In seconds. The tick clock may read any time, so there it counts from the closing."""
        engine = self._driver.engine
        if (end := engine.timeline.closed_until) == EARLIEST:
            return None
        if end != self._last_bar[0]:
            self._last_bar = (end, now)
        return (now - (end if engine.config.clock == "wall" else self._last_bar[1])) / SECOND

    def _lateness(self, overdue: float, age: float | None) -> Iterator[str]:
        """After a close, the delay of the day's last bar soon stops being a trouble."""
        interval = self._driver.engine.resolved.interval_ns
        patience = min(patience_for(interval), max(interval / SECOND, patience_for(0)))
        delay = self._driver.delay
        is_recent = age is not None and age < delay + 2 * patience
        if overdue > patience or (delay > patience and is_recent):
            yield f"forecasts come over {patience:g} s late"

    def _hints(self) -> dict[str, str]:
        """What may help with each kind of reject."""
        engine = self._driver.engine
        faults = [feed.condition.last_fault for feed in self._driver.feeds]
        hints = self._driver.samples.hints | {
            "malformed": f"the last: {'; '.join(filter(None, faults))}"
        }
        if engine.counts.get("used", 0) > self._used:
            return hints
        # No tick at all is used, so the settings may not fit the feed.
        if engine.config.clock == "wall" and engine.now <= time.time_ns():
            hints["late"] = "for a recorded feed, use --clock ticks"
        else:
            hints["late"] = f"the state's clock is at {iso(engine.now)}"
        caveat = engine.resolved.session.caveat
        hints["outside_hours"] = f"if the market is open, check --session and --tz{caveat}"
        return hints


def calendar_warnings(session: Session, now: int) -> list[str]:
    """A warning from two months before a calendar ends, so that there is time to upgrade."""
    if now < session.known_until - _NOTICE_OF_A_CALENDARS_END:
        return []
    return [f"past its end a calendar knows no holidays; give the hours yourself{session.caveat}"]


def _report_of(feed: WatchedFeed, now: int) -> FeedReport:
    return FeedReport(
        address=feed.condition.address,
        trouble=feed.trouble(),
        messages=feed.condition.messages,
        silent_for=(now - feed.watchdog.last_heard) / SECOND,
        lag=feed.watchdog.lag / SECOND,
    )
