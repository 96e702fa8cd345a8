"""`zerocast live`."""

import argparse
import contextlib
import queue
import signal
from collections.abc import Iterator

from zerocast.adapters.cli.common import read_settings, stop_on_signal
from zerocast.adapters.live.logs import start_logging
from zerocast.adapters.live.service import ReadSettings, serve
from zerocast.adapters.settings.options import Settings


def run(options: argparse.Namespace) -> None:
    def read() -> Settings:
        return read_settings(options).with_defaults(clock="wall")

    settings = read()
    start_logging(as_json=settings.run.log_format == "json")
    with stop_on_signal() as stop, _on_hangup(read) as reloads:
        serve(settings, stop, reloads=reloads)


@contextlib.contextmanager
def _on_hangup(read: ReadSettings) -> Iterator[queue.SimpleQueue[ReadSettings]]:
    """A queue into which each SIGHUP puts `read`. This kind is safe to use in a handler."""
    reloads: queue.SimpleQueue[ReadSettings] = queue.SimpleQueue()
    with contextlib.ExitStack() as stack:
        if hasattr(signal, "SIGHUP"):
            earlier = signal.signal(signal.SIGHUP, lambda *_: reloads.put(read))
            stack.callback(signal.signal, signal.SIGHUP, earlier)
        yield reloads
