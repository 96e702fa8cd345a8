"""`zerocast serve`."""

import argparse
from pathlib import Path

from zerocast.adapters.cli.common import read_settings, stop_on_signal
from zerocast.adapters.http.access import listen
from zerocast.adapters.http.relay import Followed
from zerocast.adapters.http.server import serve_folder
from zerocast.adapters.live.logs import start_logging
from zerocast.adapters.store.layout import FORECASTS
from zerocast.models import InputError

_SIGNS_OF_A_STORE = ("snapshots", "lock", FORECASTS.name, FORECASTS.file_name)


def run(options: argparse.Namespace) -> None:
    settings = read_settings(options).run
    if not (name := options.folder or settings.state or settings.out):
        raise InputError("name the folder to serve, as in: zerocast serve state")
    folder = Path(name)
    # A service that is followed may not have made its folder yet.
    if not options.subscribe and not any((folder / sign).exists() for sign in _SIGNS_OF_A_STORE):
        raise InputError(f"{folder}: neither a state folder nor the results of a replay")
    followed = options.subscribe and Followed(options.subscribe, settings.key, settings.server_key)
    start_logging(as_json=settings.log_format == "json")
    listener, access = listen(settings)
    with listener, stop_on_signal() as stop:
        serve_folder(folder, listener, access, followed or None, stop)
