"""`zerocast live`, from its start to its stop."""

import contextlib
import queue
import threading
import time
from collections.abc import Callable, Iterable, Mapping, Sequence
from functools import partial
from pathlib import Path
from typing import Any

import zmq

from zerocast.adapters.feeds.base import Feed
from zerocast.adapters.feeds.settings import FeedSettings
from zerocast.adapters.feeds.zeromq import ZmqFeed
from zerocast.adapters.http.beside import ServerBeside
from zerocast.adapters.live.bounds import Bounds
from zerocast.adapters.live.calibration import CalibrationMeter
from zerocast.adapters.live.driver import LiveDriver, stale_until
from zerocast.adapters.live.logs import log, start_logging
from zerocast.adapters.live.metrics import MetricsServer
from zerocast.adapters.live.reloading import reloaded
from zerocast.adapters.live.reporter import Condition, Reporter
from zerocast.adapters.live.systemd import Systemd
from zerocast.adapters.parallel.compilation import compile_models
from zerocast.adapters.parallel.workers import refit_pool
from zerocast.adapters.settings.options import Settings
from zerocast.adapters.sink import Sink
from zerocast.adapters.state.durable import DurableEngine
from zerocast.adapters.state.folder import StateFolder
from zerocast.adapters.text import describe_counts
from zerocast.adapters.transport.publisher import Publisher, backlog_within
from zerocast.adapters.transport.security import Security
from zerocast.adapters.transport.sockets import ZmqContext
from zerocast.models import InputError
from zerocast.stream.config.settings import resolved
from zerocast.stream.forecast.output import EngineOutput
from zerocast.stream.market.session import ALWAYS
from zerocast.stream.market.times import parse_duration

ReadSettings = Callable[[], Settings]

# Subscribers of a process that was killed need this long to find the new one.
_SECONDS_TO_RECONNECT = 0.5


def serve(
    settings: Settings,
    stop: threading.Event,
    *,
    feeds: Sequence[Feed] = (),
    sinks: Sequence[Sink] = (),
    reloads: queue.SimpleQueue[ReadSettings] | None = None,
) -> None:
    """Run the service on its state folder, until `stop` is set.

    Args:
        feeds: Further feeds, numbered after those of the settings. The caller closes them.
        sinks: Further destinations, beside the publisher, the log and the archive.
        reloads: To have settings reloaded, put in a function that reads them.

    Raises:
        InputError: A setting, an address or the state cannot be used.
        StorageError: The journal cannot be written.
    """
    with contextlib.ExitStack() as stack:
        service = _Service(settings, stack, feeds, sinks)
        service.run(stop, reloads or queue.SimpleQueue())
    log.info("stopped after %s", service.summary())


def in_force(
    settings: Settings, saved: Mapping[str, Any] | None, feeds: Sequence[FeedSettings]
) -> Settings:
    """The settings with what a state remembers, if there is one, and the service's own defaults.

    Raises:
        InputError: The state has another interval, session or shard.
    """
    if saved is not None:
        settings = settings.resuming(saved)
    return settings.with_defaults(lateness=_usual_lateness(feeds), check_breaches=True)


class _Service:
    """The parts of the service. Each is closed by `stack`, the last opened first."""

    def __init__(
        self,
        settings: Settings,
        stack: contextlib.ExitStack,
        other_feeds: Sequence[Feed],
        other_sinks: Sequence[Sink],
    ) -> None:
        run = settings.run
        self._stack = stack
        self._listed = run.feeds() if run.feed or run.feed_format or not other_feeds else []
        self._folder = stack.enter_context(StateFolder(Path(run.required("state"))))
        saved = self._folder.chosen_settings()
        self._is_resumed = saved is not None
        self._settings = settings = in_force(settings, saved, self._listed)
        self._config = resolved(settings.config())
        self._folder.status.unlink(missing_ok=True)  # After a crash it still says that all is well.

        self._security = Security(run.key, run.allowed_keys)
        self._security.require_list(feed.server_key for feed in self._listed)
        self._context: ZmqContext = stack.enter_context(zmq.Context())
        stack.callback(self._security.close)
        metrics = MetricsServer(run.metrics) if run.metrics else None
        if metrics is not None:
            stack.callback(metrics.close)
        budget = run.memory()
        self._queue_bytes = budget.feeds // max(len(self._listed), 1)
        self._publisher = Publisher(
            self._context, run.publish, self._security, backlog_within(budget.subscribers)
        )
        stack.callback(self._publisher.close)
        if run.http:
            prepare = partial(start_logging, as_json=run.log_format == "json")
            stack.enter_context(
                ServerBeside(run, self._folder.path, self._publisher.address, prepare)
            )
        subscribed_at = time.monotonic() + _SECONDS_TO_RECONNECT

        # A socket that connects queues what is sent while we load. On the tick clock that loses
        # nothing, but on the wall clock all those ticks would be late.
        early = {
            number: self._open(feed)
            for number, feed in enumerate(self._listed)
            if self._config.settings.clock != "wall" and not feed.binds
        }
        log.info("loading the models; the first run compiles them, in about half a minute")
        compile_models(self._config.settings, run.processes)
        pool = refit_pool(run.processes, run.seconds("refit_timeout"), run.cluster)
        self._durable = DurableEngine(self._folder, settings, stack.enter_context(pool))
        calibration = CalibrationMeter()
        sinks = [calibration, *other_sinks]
        time.sleep(max(subscribed_at - time.monotonic(), 0))
        self._recover(sinks)

        feeds = [early.get(number) or self._open(feed) for number, feed in enumerate(self._listed)]
        self._driver = LiveDriver(
            self._durable.engine,
            self._durable.apply,
            [*feeds, *other_feeds],
            self._publisher,
            [*sinks, self._durable.unjournaled],
        )
        self._bounds = Bounds(self._durable, self._driver, settings.run)
        self._reporter = Reporter(
            self._driver,
            self._publisher,
            calibration,
            self._folder.status,
            metrics,
            self._condition,
        )
        self._systemd = Systemd()
        self._left_by_reload: list[str] = []
        """A warning, while the settings in force are not those that were last read."""

    def run(self, stop: threading.Event, reloads: queue.SimpleQueue[ReadSettings]) -> None:
        _drive(self._driver.start())
        self._log_start()
        self._systemd.ready()
        while not stop.is_set():
            _drive(self._driver.turn())
            self._durable.tidy(self._driver.has_time())
            _drive(self._bounds.keep(self._driver.has_time()))
            if not reloads.empty() and self._driver.has_time():
                self._reload(reloads.get())
            self._reporter.report_if_due()
            self._systemd.alive()
        self._systemd.stopping()
        _drive(self._driver.last_turns())
        if self._driver.has_backlog:
            log.warning("stopping with messages from the feed still unread")
        self._durable.close()
        self._reporter.report(is_running=False)

    def summary(self) -> str:
        counts = describe_counts(self._driver.engine.counts)
        return f"{self._publisher.sent:,} forecasts; {counts}"

    def _reload(self, read: ReadSettings) -> None:
        """Settings that are wrong change nothing. The feeds' ticks wait meanwhile."""
        self._systemd.reloading()
        try:
            new = in_force(read(), self._settings.to_save(), self._listed)
            settings, waiting = reloaded(self._settings, new)
            self._security.reload(settings.run.key, settings.run.allowed_keys)
        except (InputError, OSError) as error:
            self._left_by_reload = [f"the reload failed, and changed nothing: {error}"]
        else:
            self._settings = settings
            self._durable.use(settings)
            self._driver.go_on_with(self._durable.engine)
            self._bounds.expire_after = settings.run.expire_after
            self._left_by_reload = [f"a change of {name} waits for a restart" for name in waiting]
            log.info("reloaded the settings and the keys")
        self._reporter.report(is_running=True)
        self._systemd.ready()

    def _condition(self) -> Condition:
        condition = self._bounds.condition()
        return condition._replace(warnings=[*condition.warnings, *self._left_by_reload])

    def _open(self, settings: FeedSettings) -> ZmqFeed:
        feed = ZmqFeed(self._context, settings, self._config, self._security, self._queue_bytes)
        self._stack.callback(feed.close)
        return feed

    def _recover(self, sinks: Sequence[Sink]) -> None:
        for output in self._durable.recover(self._config.settings):
            self._publisher.resend(output, stale_until(self._durable.engine))
            for sink in sinks:
                sink.write(output)

    def _log_start(self) -> None:
        config = self._config.settings
        log.info(
            "%s %s bars, session %s, on the %s clock; reading %s and publishing on %s",
            "resuming" if self._is_resumed else "starting",
            config.interval,
            config.session or ALWAYS,
            config.clock,
            ", ".join(feed.condition.address for feed in self._driver.feeds),
            self._publisher.address,
        )


def _usual_lateness(feeds: Sequence[FeedSettings]) -> str | None:
    """The longest that any of the feeds' formats calls for."""
    needed = [feed.kind.lateness for feed in feeds if feed.kind.lateness]
    return max(needed, key=lambda text: parse_duration(text, "lateness"), default=None)


def _drive(outputs: Iterable[EngineOutput]) -> None:
    """The sinks get each output as it is made, so nothing is left to do with it."""
    for _ in outputs:
        pass
