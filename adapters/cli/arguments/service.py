"""The commands that run the service, or look after it."""

import argparse
import math
from pathlib import Path

from zerocast.adapters.cli.arguments.shared import (
    Commands,
    add_config,
    add_curve_options,
    add_engine_options,
    add_http_options,
    add_paths,
    add_positions,
    add_symbols,
    new_command,
)


def add_live(commands: Commands) -> None:
    live = new_command(
        commands,
        "live",
        "Forecast a live tick feed until stopped with Ctrl-C or SIGTERM.",
        "zerocast live --feed tcp://127.0.0.1:5555 --publish tcp://127.0.0.1:5556 --state state",
    )
    _add_service_options(live)


def add_check(commands: Commands) -> None:
    check = new_command(
        commands,
        "check",
        "Check a configuration as live would read it, and start nothing. Exits 2 if it is wrong.",
        "zerocast check zerocast.toml",
    )
    check.add_argument("file", nargs="?", type=Path, metavar="FILE", help="the same as --config")
    _add_service_options(check)


def _add_service_options(live: argparse.ArgumentParser) -> None:
    _add_feed_options(live)
    live.add_argument(
        "--publish",
        metavar="ADDR",
        help="where to bind and publish (default: tcp://127.0.0.1:5556)",
    )
    live.add_argument("--state", metavar="DIR", help="the folder to resume from and save to")
    live.add_argument(
        "--clock",
        choices=("wall", "ticks"),
        help="close bars by the system's time (the default), or like replay by the feed's stamps",
    )
    live.add_argument("--metrics", metavar="[HOST:]PORT", help="serve Prometheus metrics there")
    live.add_argument("--log-format", choices=("text", "json"), help="of the log on standard error")
    live.add_argument(
        "--retention", metavar="TIME", help="how long the journal is kept (default: 10d)"
    )
    live.add_argument(
        "--store-retention",
        metavar="TIME",
        help="how long what was published is kept (default: as the journal)",
    )
    live.add_argument(
        "--max-memory",
        metavar="SIZE",
        help="such as 2GB (default: half of the machine's, or most of a container's limit)",
    )
    live.add_argument(
        "--max-disk", metavar="SIZE", help="of the state folder, whose oldest files make room"
    )
    live.add_argument(
        "--expire-after",
        metavar="TIME",
        help="forget a symbol that has had no tick for so long (default: 30d)",
    )
    live.add_argument(
        "--shard", metavar="K/N", help="take the Kth of N stable shares of the symbols"
    )
    add_http_options(live, "serve the dashboard and the API there, from a process of its own")
    add_curve_options(live, binds=True, connects=True)
    add_engine_options(live)


def _add_feed_options(parser: argparse.ArgumentParser) -> None:
    group = parser.add_argument_group("feeds")
    group.add_argument(
        "--feed", action="append", metavar="ADDR", help="a tick feed; may be repeated"
    )
    group.add_argument(
        "--feed-format",
        choices=("zerocast", "cryptofeed", "dwx", "mql5", "json"),
        help="its messages, which imply its usual socket and port (default: zerocast)",
    )
    group.add_argument("--feed-socket", choices=("sub", "pull"), help="our side's type")
    group.add_argument(
        "--feed-bind",
        action=argparse.BooleanOptionalAction,
        help="bind the feed's address, for a feed that connects to us",
    )
    group.add_argument(
        "--feed-timeout",
        metavar="TIME",
        help="silence that counts as an outage (default: three heartbeats, if it sends any)",
    )


def add_status(commands: Commands) -> None:
    status = new_command(
        commands,
        "status",
        "Say how the service on a state folder is doing. Exits 1 unless all is well.",
        "zerocast status state",
    )
    status.add_argument("folder", nargs="?", metavar="DIR", help="the state folder")
    status.add_argument("--state", metavar="DIR", help="the same, as live takes it")
    status.add_argument("--json", action="store_true", help="print JSON")
    add_config(status)


def add_serve(commands: Commands) -> None:
    serve = new_command(
        commands,
        "serve",
        "Serve the dashboard and the API of a state folder or of a replay's results.",
        "zerocast serve state --http 127.0.0.1:8080",
    )
    serve.add_argument("folder", nargs="?", metavar="DIR", help="the state or the results")
    serve.add_argument(
        "--subscribe", metavar="ADDR", help="also follow the service that publishes there"
    )
    add_http_options(serve, "where to listen (default: 127.0.0.1:8080)")
    add_curve_options(serve, binds=False, connects=True)
    add_config(serve)


def add_proxy(commands: Commands) -> None:
    proxy = new_command(
        commands,
        "proxy",
        "Give subscribers one address for the forecasts of several shards.",
        "zerocast proxy tcp://127.0.0.1:5561 tcp://127.0.0.1:5562 --publish tcp://127.0.0.1:5556",
    )
    proxy.add_argument("shards", nargs="+", metavar="ADDR", help="where each shard publishes")
    proxy.add_argument(
        "--publish", metavar="ADDR", help="where to bind (default: tcp://127.0.0.1:5556)"
    )
    add_curve_options(proxy, binds=True, connects=True)
    add_config(proxy)


def add_reshard(commands: Commands) -> None:
    reshard = new_command(
        commands,
        "reshard",
        "Make one shard's state from the states of all earlier shards.",
        "zerocast reshard a1 a2 --shard 1/3 --state b1",
    )
    reshard.add_argument("folders", nargs="+", type=Path, metavar="DIR", help="the old states")
    reshard.add_argument("--shard", required=True, metavar="K/N", help="the new shard")
    reshard.add_argument("--state", required=True, metavar="DIR", help="its new folder")
    text = "take the portfolios from this TOML file, if they list other symbols than before"
    reshard.add_argument("--config", type=Path, metavar="FILE", help=text)
    add_positions(reshard)


def add_retire(commands: Commands) -> None:
    retire = new_command(
        commands,
        "retire",
        "Take symbols out of a state for good. Stop the service first.",
        "zerocast retire state OLDCO",
    )
    retire.add_argument("folder", type=Path, metavar="DIR", help="the state")
    retire.add_argument("retired", nargs="+", metavar="SYMBOL", help="the symbols to take out")


def add_keys(commands: Commands) -> None:
    keys = new_command(commands, "keys", "Make a pair of CURVE keys.", "zerocast keys keys/desk")
    keys.add_argument("name", type=Path, metavar="NAME", help="of NAME.key and NAME.key_secret")


def add_feed(commands: Commands) -> None:
    feed = new_command(
        commands,
        "feed",
        "Publish tick files as a live feed, once a subscriber has connected.",
        "zerocast feed ticks.csv --bind tcp://127.0.0.1:5555 --speed 60",
    )
    add_paths(feed)
    feed.add_argument("--bind", dest="feed", metavar="ADDR", help="where to publish")
    feed.add_argument(
        "--speed",
        type=_speed,
        default=1.0,
        metavar="N",
        help="times faster than the market; 0 or max for no pauses (default: 1)",
    )
    add_curve_options(feed, binds=True, connects=False)
    add_engine_options(feed, refits=False)


def add_watch(commands: Commands) -> None:
    watch = new_command(
        commands,
        "watch",
        "Show published forecasts as a live table.",
        "zerocast watch tcp://127.0.0.1:5556",
    )
    watch.add_argument("publish", nargs="?", metavar="ADDR", help="the address live publishes on")
    add_symbols(watch, "show only this symbol; may be repeated")
    add_curve_options(watch, binds=False, connects=True)
    add_config(watch)


def _speed(text: str) -> float:
    try:
        speed = math.inf if text == "max" else float(text)
    except ValueError:
        speed = math.nan
    if not speed >= 0:
        raise argparse.ArgumentTypeError(f"must be a positive number, 0 or max, not {text!r}")
    return speed or math.inf
