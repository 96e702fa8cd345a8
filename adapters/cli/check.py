"""`zerocast check`."""

import argparse
import time
from pathlib import Path

from zerocast.adapters.cli.common import read_settings, say, warn
from zerocast.adapters.http.access import endpoint_of
from zerocast.adapters.live.memory_guard import symbols_within
from zerocast.adapters.live.metrics import host_and_port
from zerocast.adapters.live.reporter import calendar_warnings
from zerocast.adapters.live.service import in_force
from zerocast.adapters.settings.memory import size_text
from zerocast.adapters.settings.options import Settings
from zerocast.adapters.state.folder import StateFolder
from zerocast.adapters.transport.security import Security, read_key
from zerocast.adapters.transport.sockets import full_address, is_local
from zerocast.models import InputError
from zerocast.stream.config.settings import resolved


def run(options: argparse.Namespace) -> None:
    """It opens no socket, takes no lock and writes nothing, so a service may be running."""
    options.config = options.file or options.config
    settings = read_settings(options)
    if settings.run.feed or settings.run.feed_format:
        settings = _check_service(settings.with_defaults(clock="wall"))
    else:
        warn("no feed is set, so live could not start; the other commands need none")
    config = resolved(settings.config())
    say(
        f"Bars: {config.settings.interval}, session {config.settings.session or '24x7'}; "
        f"refits read {config.window_bars:,} bars"
    )
    for portfolio in config.portfolios:
        say(f"Portfolio {portfolio.name!r}: positions in {len(portfolio.symbols):,} symbols")
        if not portfolio.symbols:
            warn(f"the portfolio {portfolio.name!r} lists no position")
    for warning in calendar_warnings(config.session, time.time_ns()):
        warn(warning)
    say("The configuration is sound.")


def _check_service(settings: Settings) -> Settings:
    """Returns the settings that `live` would have in force."""
    feeds = settings.run.feeds()
    saved = None
    if settings.run.state:
        folder = StateFolder(Path(settings.run.state))
        if folder.path.is_file():
            raise InputError(f"{folder.path}: is a file, and a state is a folder")
        saved = folder.chosen_settings()
        say(f"State: {folder.path}, which {'is new' if saved is None else 'would be resumed'}")
    else:
        warn("no state is set, so live needs --state")
    settings = in_force(settings, saved, feeds)
    for name, value in settings.resets().items():
        warn(f"the file does not set {name}, so it would go from {value!r} back to its default")

    run = settings.run
    Security(run.key, run.allowed_keys).require_list(feed.server_key for feed in feeds)
    for feed in feeds:
        if feed.server_key:
            read_key(feed.server_key)
            if not run.key:
                raise InputError("server_key needs key, the file of our secret key")
        feed.decoder(resolved(settings.config()))
        say(f"Feed: {full_address(feed.where)}")
    publish = full_address(run.publish)
    say(f"Publishes on: {publish}")
    if not (run.allowed_keys or is_local(publish)):
        warn(f"{publish} is open to anyone who can reach it; see allowed_keys")
    if run.metrics:
        host_and_port(run.metrics)
    if run.http:
        endpoint_of(run)

    budget, disk = run.memory(), run.size("max_disk")
    room = min(symbols_within(budget, resolved(settings.config())), settings.config().max_symbols)
    say(f"Memory: {size_text(budget.total)}, with room for {room:,} symbols")
    say(f"Disk: {size_text(disk) if disk else 'no bound'}, and a retention of {run.retention}")
    return settings
