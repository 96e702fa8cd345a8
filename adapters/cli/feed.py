"""`zerocast feed`."""

import argparse
import contextlib
from typing import Any

import zmq

from zerocast.adapters.cli.common import (
    read_settings,
    say,
    stop_on_signal,
    with_session_of,
)
from zerocast.adapters.cli.progress import progress_bar
from zerocast.adapters.files.dataset import Dataset
from zerocast.adapters.text import describe_counts
from zerocast.adapters.transport.player import TickPlayer
from zerocast.adapters.transport.security import Security
from zerocast.models import InputError


def run(options: argparse.Namespace) -> None:
    settings = read_settings(options)
    dataset = Dataset(options.paths)
    if not settings.run.feed:
        raise InputError("--bind is required, unless the configuration file sets feed")
    config = with_session_of(dataset, settings).config()
    context: zmq.Context[Any] = zmq.Context()
    security = Security(settings.run.key, settings.run.allowed_keys)
    security.require_list(())
    with context, contextlib.closing(security), stop_on_signal() as stop:
        address = settings.run.feeds()[0].where
        player = TickPlayer(context, address, config, options.speed, stop, security)
        with contextlib.closing(player), progress_bar("Publishing") as advance:
            batches = dataset.read(config, advance)
            say(f"Waiting for a subscriber on {player.address}")
            player.wait_for_subscriber()
            player.run(batches)
    left_out = describe_counts(player.left_out + dataset.left_out)
    say(f"Sent {player.sent:,} messages. Rows left out: {left_out}")
