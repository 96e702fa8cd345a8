"""Once a second, how the service is doing: for the log, `zerocast status` and the metrics."""

import contextlib
import math
import os
import time
from pathlib import Path

from zerocast.adapters.live.calibration import CalibrationMeter
from zerocast.adapters.live.driver import LiveDriver
from zerocast.adapters.live.logs import log
from zerocast.adapters.live.metrics import MetricsServer
from zerocast.adapters.live.rejects import RejectLog
from zerocast.adapters.live.watched_feed import WatchedFeed
from zerocast.adapters.state.status import FeedReport, ServiceStatus, patience_for, write_status
from zerocast.adapters.transport.publisher import Publisher
from zerocast.stream.market.session import Session
from zerocast.stream.market.times import DAY, EARLIEST, SECOND, iso

_SECONDS_BETWEEN_REPORTS = 1.0
_SECONDS_BETWEEN_REMINDERS = 86_400
_NOTICE_OF_A_CALENDARS_END = 60 * DAY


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
    ) -> None:
        self._driver = driver
        self._engine = driver.engine
        self._publisher = publisher
        self._calibration = calibration
        self._path = path
        self._metrics = metrics
        self._rejects = RejectLog(self._engine.counts)
        self._used = self._engine.counts.get("used", 0)
        self._due_at = -math.inf
        self._reminders: dict[str, float] = {}
        """When each lasting warning is next logged."""

    def report_if_due(self) -> None:
        if time.monotonic() >= self._due_at:
            self.report(is_running=True)

    def report(self, is_running: bool) -> None:
        now = time.monotonic()
        self._due_at = now + _SECONDS_BETWEEN_REPORTS
        status = self._status(is_running)
        self._rejects.report(status.counts, self._hints(), is_last=not is_running)
        self._used = status.counts.get("used", 0)
        for warning in status.warnings:
            if now >= self._reminders.get(warning, now):
                self._reminders[warning] = now + _SECONDS_BETWEEN_REMINDERS
                log.warning("%s", warning)
        if self._metrics is not None:
            self._metrics.status = status
        with contextlib.suppress(OSError):  # It is only a view, and the next write may succeed.
            write_status(self._path, status)

    def _status(self, is_running: bool) -> ServiceStatus:
        engine = self._engine
        now = time.time_ns()
        counted = engine.status()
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
            warnings=calendar_warnings(engine.resolved.session, engine.now),
            feeds=[_report_of(feed, now) for feed in self._driver.feeds],
            counts=dict(engine.counts),
            calibration=self._calibration.shares(),
        )

    def _hints(self) -> dict[str, str]:
        """What may help with each kind of reject."""
        engine = self._engine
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
