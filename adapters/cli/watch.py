"""`zerocast watch`."""

import argparse
import threading

from rich.live import Live

from zerocast.adapters.cli.board import Board
from zerocast.adapters.cli.common import out, read_settings, say, stop_on_signal
from zerocast.adapters.transport import subscriber
from zerocast.adapters.transport.sockets import Socket, receive
from zerocast.adapters.transport.subscriber import new_refusal, read_message, topics

_SECONDS_BETWEEN_FRAMES = 0.15
_MOST_MESSAGES_IN_A_FRAME = 100_000
_LINES_AROUND_THE_ROWS = 9
_FEEDS = ""
"""The symbol of the status messages that are about a feed."""


def run(options: argparse.Namespace) -> None:
    settings = read_settings(options)
    address = settings.run.publish
    symbols = settings.config().symbols
    with (
        stop_on_signal() as stop,
        connect(address, symbols, settings.run.key, settings.run.server_key) as socket,
    ):
        say(f"Watching {address}. Ctrl-C stops.")
        show(socket, stop, print_lines=not out.is_terminal)


def connect(
    address: str,
    symbols: tuple[str, ...] = (),
    key: str | None = None,
    server_key: str | None = None,
) -> Socket:
    """Subscribe to the forecasts and statuses of some symbols, or of all and of the portfolios."""
    if symbols:
        wanted = topics("forecast", symbols) + topics("horizon", symbols)
        wanted += topics("status", (*symbols, _FEEDS))
    else:
        kinds = ("forecast", "horizon", "portfolio", "status")
        wanted = [each for kind in kinds for each in topics(kind, None)]
    return subscriber.connect(address, wanted, key, server_key)


def show(socket: Socket, stop: threading.Event, print_lines: bool) -> None:
    """Keep a table up to date until stopped. Outside a terminal, it is printed once at the end."""
    board = Board()
    is_last_frame = False
    with Live(board.table(0, out.width), console=out, auto_refresh=False) as screen:
        while not is_last_frame:
            is_last_frame = stop.wait(_SECONDS_BETWEEN_FRAMES)
            messages = map(read_message, receive(socket, _MOST_MESSAGES_IN_A_FRAME))
            lines = [board.update(message) for message in messages if message]
            if print_lines:
                for line in (*lines, *board.newly_stale()):
                    say(line)
            if refusal := new_refusal(socket):
                say(refusal)
            rows = max(out.height - _LINES_AROUND_THE_ROWS, 1)
            screen.update(board.table(rows, out.width), refresh=True)
    if not out.is_terminal:
        out.line()
