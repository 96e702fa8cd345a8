"""`zerocast live`."""

import argparse

from zerocast.adapters.cli.common import read_settings, stop_on_signal
from zerocast.adapters.live.logs import start_logging
from zerocast.adapters.live.service import serve


def run(options: argparse.Namespace) -> None:
    settings = read_settings(options).with_defaults(clock="wall")
    start_logging(as_json=settings.run.log_format == "json")
    with stop_on_signal() as stop:
        serve(settings, stop)
