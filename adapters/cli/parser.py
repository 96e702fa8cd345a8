"""The list of commands."""

import argparse
from importlib.metadata import version

from zerocast.adapters.cli.arguments import history, service
from zerocast.adapters.cli.arguments.shared import Parser


def build_parser() -> argparse.ArgumentParser:
    parser = Parser(
        prog="zerocast",
        description="Forecasts of volume, returns, quotes and risk, for markets where often "
        "nothing happens. Start with: zerocast demo",
    )
    parser.add_argument("--version", action="version", version=f"zerocast {version('zerocast')}")
    commands = parser.add_subparsers(dest="command", metavar="COMMAND", required=True)
    history.add_demo(commands)
    history.add_replay(commands)
    history.add_inspect(commands)
    history.add_diagnose(commands)
    history.add_vwap(commands)
    service.add_live(commands)
    service.add_check(commands)
    service.add_status(commands)
    service.add_serve(commands)
    service.add_proxy(commands)
    service.add_reshard(commands)
    service.add_retire(commands)
    service.add_keys(commands)
    history.add_compile(commands)
    history.add_fit(commands)
    service.add_feed(commands)
    service.add_watch(commands)
    return parser
