"""`zerocast live`."""

import argparse
import logging
import threading
import time
from collections import deque
from collections.abc import Callable
from pathlib import Path
from typing import Any

import zmq

from zerocast.adapters.cli.common import read_settings, stop_on_signal
from zerocast.adapters.cli.tables import describe_counts
from zerocast.adapters.live import LiveDriver, log
from zerocast.adapters.publisher import Publisher
from zerocast.adapters.sockets import connect_subscriber
from zerocast.adapters.state import StateFolder
from zerocast.adapters.workers import compile_models, refit_pool
from zerocast.stream import Engine
from zerocast.stream.session import ALWAYS

_SECONDS_BETWEEN_SAVES = 300


def run(options: argparse.Namespace) -> None:
    settings = read_settings(options).with_defaults(clock="wall")
    feed_address, address, folder = map(settings.run.required, ("feed", "publish", "state"))
    logging.basicConfig(level=logging.INFO, format="%(asctime)s %(levelname)s %(message)s")
    context: zmq.Context[Any] = zmq.Context()
    with stop_on_signal() as stop, StateFolder(Path(folder)) as state, context:
        if saved := state.load():
            settings = settings.resuming(saved["settings"])
        config = settings.config()
        publisher = Publisher(context, address)
        # Connected before compiling, so that what the feed sends meanwhile is queued and not lost.
        with publisher.socket, connect_subscriber(context, feed_address, [b""]) as feed:
            since = time.time_ns()
            log.info("loading the models; the first run compiles them, in about half a minute")
            compile_models(config)
            with refit_pool(settings.run.processes) as pool:
                engine = Engine(config, executor=pool)
                if saved:
                    engine._restore(saved.pop("engine"))
                    publisher.restore(saved["published"])
                driver = LiveDriver(engine, feed, publisher, since)
                log.info(
                    "%s %s bars, session %s, on the %s clock; reading %s and publishing on %s",
                    *(
                        "resuming" if saved else "starting",
                        config.interval,
                        config.session or ALWAYS,
                    ),
                    *(config.clock, feed_address, publisher.address),
                )
                _serve(driver, stop, lambda: state.save(settings, engine, publisher.snapshot()))
        log.info(
            "stopped after %s forecasts; %s", f"{publisher.sent:,}", describe_counts(driver.counts)
        )


def _serve(driver: LiveDriver, stop: threading.Event, save: Callable[[], None]) -> None:
    saved_at = time.monotonic()
    while not stop.is_set():
        deque(driver.turn(), maxlen=0)
        if time.monotonic() > saved_at + _SECONDS_BETWEEN_SAVES:
            try:
                save()
            except OSError as error:
                log.warning("cannot save the state, and will try again: %s", error)
            saved_at = time.monotonic()
    deque(driver.last_turns(), maxlen=0)
    save()
