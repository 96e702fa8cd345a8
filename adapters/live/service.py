"""`zerocast live`, from its start to its stop."""

import contextlib
import math
import threading
import time
from collections import deque
from pathlib import Path
from typing import Any

import msgspec
import zmq

from zerocast.adapters.feeds.connection import Connection
from zerocast.adapters.live.driver import LiveDriver
from zerocast.adapters.live.health import Calibration, Metrics, take_status
from zerocast.adapters.live.logs import Rejects, log
from zerocast.adapters.parallel.compilation import compile_models
from zerocast.adapters.parallel.workers import refit_pool
from zerocast.adapters.settings.options import Settings
from zerocast.adapters.state.folder import StateFolder
from zerocast.adapters.state.keeper import DurableEngine
from zerocast.adapters.text import describe_counts
from zerocast.adapters.transport.publisher import Publisher
from zerocast.adapters.transport.security import Security
from zerocast.stream.config.settings import resolved
from zerocast.stream.market.session import ALWAYS
from zerocast.stream.market.times import EARLIEST, iso

_SECONDS_BETWEEN_REPORTS = 1.0
_SECONDS_A_DAY = 86_400
# Subscribers of a process that was killed need this long to find the new one.
_SECONDS_TO_RECONNECT = 0.5


def serve(settings: Settings, stop: threading.Event) -> None:
    run, feeds = settings.run, settings.run.feeds()
    with contextlib.ExitStack() as stack:
        folder = stack.enter_context(StateFolder(Path(run.required("state"))))
        saved = folder.chosen_settings()
        settings = settings.resuming(saved) if saved else settings
        settings = settings.with_defaults(
            lateness=max(feed.kind.lateness or "" for feed in feeds) or None
        )
        folder.status.unlink(missing_ok=True)  # After a crash, it would still say that all is well.
        config, security = settings.config(), Security(run.key, run.allowed_keys)
        security.require_list(feed.server_key for feed in feeds)
        context: zmq.Context[Any] = stack.enter_context(zmq.Context())
        stack.callback(security.close)
        metrics = (
            stack.enter_context(contextlib.closing(Metrics(run.metrics))) if run.metrics else None
        )
        publisher = Publisher(context, run.publish, security)
        stack.enter_context(publisher.socket)
        ready_at, connections = time.monotonic() + _SECONDS_TO_RECONNECT, {}

        def open_feeds(those_that_bind: bool) -> None:
            for number, feed in enumerate(feeds):
                if feed.binds == those_that_bind:
                    opened = Connection(context, feed, security, pings=config.clock == "wall")
                    connections[number] = stack.enter_context(contextlib.closing(opened))

        # What a feed sends while we load is queued, but only on a socket that connects.
        open_feeds(those_that_bind=False)
        log.info("loading the models; the first run compiles them, in about a minute")
        compile_models(config)
        pool = stack.enter_context(
            refit_pool(run.processes, run.seconds("refit_timeout"), run.cluster)
        )
        keeper, calibration = DurableEngine(folder, settings, pool), Calibration()
        keeper.on_outcomes = calibration.add
        time.sleep(max(ready_at - time.monotonic(), 0))
        for output in keeper.recover(config):
            publisher.publish(output, time.time_ns() if config.clock == "wall" else EARLIEST)
        open_feeds(those_that_bind=True)
        driver = LiveDriver(
            keeper.engine, keeper.apply, [connections[n] for n in sorted(connections)], publisher
        )
        reporter = _Reporter(driver, publisher, calibration, folder, metrics)
        deque(driver.start(), maxlen=0)
        addresses = ", ".join(source.connection.address for source in driver.sources)
        log.info(
            "%s %s bars, session %s, on the %s clock; reading %s and publishing on %s",
            *("resuming" if saved else "starting", config.interval, config.session or ALWAYS),
            *(config.clock, addresses, publisher.address),
        )
        while not stop.is_set():
            deque(driver.turn(), maxlen=0)
            keeper.tidy(driver.has_time())
            reporter.report(is_last=False)
        deque(driver.last_turns(), maxlen=0)
        if driver.has_unread():
            log.warning("stopping with messages from the feed still unread")
        keeper.close()
        reporter.report(is_last=True)
    log.info(
        "stopped after %s forecasts; %s",
        f"{publisher.sent:,}",
        describe_counts(driver.engine.counts),
    )


class _Reporter:
    def __init__(
        self,
        driver: LiveDriver,
        publisher: Publisher,
        calibration: Calibration,
        folder: StateFolder,
        metrics: Metrics | None,
    ) -> None:
        self._driver, self._publisher, self._calibration = driver, publisher, calibration
        self._folder, self._metrics = folder, metrics
        self._rejects, self._next = Rejects(driver.engine.counts), 0.0
        self._warned_at: dict[str, float] = {}

    def report(self, is_last: bool) -> None:
        if time.monotonic() < self._next and not is_last:
            return
        self._next, driver = time.monotonic() + _SECONDS_BETWEEN_REPORTS, self._driver
        self._rejects.report(driver.engine.counts, self._hints(), force=is_last)
        status = take_status(
            driver, self._publisher.sent, self._calibration, self._publisher.address
        )
        for warning in status["warnings"]:
            if time.monotonic() >= self._warned_at.get(warning, -math.inf) + _SECONDS_A_DAY:
                self._warned_at[warning] = time.monotonic()
                log.warning("%s", warning)
        if self._metrics:
            self._metrics.status = status
        # It is only a view, so it is not forced onto the disk, and a failure to write it can pass.
        with contextlib.suppress(OSError):
            partial = self._folder.status.with_name(".status.partial")
            partial.write_bytes(msgspec.json.encode(status | {"running": not is_last}))
            partial.replace(self._folder.status)

    def _hints(self) -> dict[str, str]:
        engine, faults = self._driver.engine, [s.decoder.last_fault for s in self._driver.sources]
        late = f"; the state's clock is at {iso(engine.clock.now)}"
        is_recorded = engine.clock.is_wall and engine.clock.now <= time.time_ns()
        return self._driver.samples.texts | {
            "malformed": f"; the last: {'; '.join(filter(None, faults))}",
            "late": "; for a recorded feed, use --clock ticks" if is_recorded else late,
            "outside_hours": "; if the market is open, check --session and --tz"
            + resolved(engine.config).session.caveat,
        }
