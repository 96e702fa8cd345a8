"""`zerocast watch`."""

import argparse
import threading
from collections.abc import Callable

from rich.live import Live

from zerocast.adapters.cli.board import Board
from zerocast.adapters.cli.common import out, read_settings, say, stop_on_signal
from zerocast.adapters.transport import subscriber
from zerocast.adapters.transport.sockets import Socket, receive
from zerocast.adapters.transport.subscriber import read_message, topics

_SECONDS_BETWEEN_FRAMES = 0.15


def run(options: argparse.Namespace) -> None:
    settings = read_settings(options)
    keys = settings.run.key, settings.run.server_key
    with (
        stop_on_signal() as stop,
        connect(settings.run.publish, settings.config().symbols, *keys) as socket,
    ):
        say(f"Watching {settings.run.publish}. Ctrl-C stops.")
        show(socket, stop, on_line=None if out.is_terminal else say)


def connect(
    address: str,
    symbols: tuple[str, ...] = (),
    key: str | None = None,
    server_key: str | None = None,
) -> Socket:
    wanted = topics("forecast", symbols or None) + topics(
        "status", (*symbols, "") if symbols else None
    )
    return subscriber.connect(address, wanted, key, server_key)


def show(socket: Socket, stop: threading.Event, on_line: Callable[[str], None] | None) -> None:
    """Keep a table up to date until stopped. Outside a terminal, it is printed once at the end."""
    board, last_round = Board(), False
    with Live(board.table(0), console=out, auto_refresh=False) as screen:
        while not last_round:
            last_round = stop.wait(_SECONDS_BETWEEN_FRAMES)
            for frames in receive(socket, 100_000):
                if message := read_message(frames):
                    line = board.update(message)
                    if on_line:
                        on_line(line)
            for line in board.newly_stale() if on_line else ():
                on_line(line)  # type: ignore[misc]
            screen.update(board.table(most=max(out.height - 9, 1)), refresh=True)
    if not out.is_terminal:
        out.line()
