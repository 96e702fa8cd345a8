"""Commands and their options. This file imports nothing heavy, so that `--help` is immediate."""

import argparse
import math
from importlib.metadata import version
from pathlib import Path
from typing import Any, NoReturn, TypeAlias

from zerocast.adapters.text import one_line

_Commands: TypeAlias = "argparse._SubParsersAction[_Parser]"


class _Parser(argparse.ArgumentParser):
    """Takes no abbreviations, which a new option could break, and fails in one line."""

    def __init__(self, **options: Any) -> None:
        super().__init__(allow_abbrev=False, **options)

    def error(self, message: str) -> NoReturn:
        self.exit(2, f"{self.prog}: error: {one_line(message)} (see {self.prog} --help)\n")


def build_parser() -> argparse.ArgumentParser:
    parser = _Parser(
        prog="zerocast",
        description="Next-bar forecasts of volume, returns and quotes, for markets where often "
        "nothing happens. Start with: zerocast demo",
    )
    parser.add_argument("--version", action="version", version=f"zerocast {version('zerocast')}")
    commands = parser.add_subparsers(dest="command", metavar="COMMAND", required=True)
    _add_demo(commands)
    _add_replay(commands)
    _add_inspect(commands)
    _add_diagnose(commands)
    _add_vwap(commands)
    _add_live(commands)
    _add_check(commands)
    _add_status(commands)
    _add_serve(commands)
    _add_proxy(commands)
    _add_reshard(commands)
    _add_retire(commands)
    _add_keys(commands)
    _add_compile(commands)
    _add_fit(commands)
    _add_feed(commands)
    _add_watch(commands)
    return parser


def _new_command(commands: _Commands, name: str, job: str, example: str) -> argparse.ArgumentParser:
    return commands.add_parser(name, help=job, description=job, epilog=f"example: {example}")


def _add_demo(commands: _Commands) -> None:
    demo = _new_command(
        commands,
        "demo",
        "Run a simulated market through real sockets and the live engine, and score it.",
        "zerocast demo --out out",
    )
    demo.add_argument("--out", metavar="DIR", help="where the results go (default: zerocast-demo)")
    _add_http_options(demo, "serve the dashboard and the API there, until Ctrl-C")
    _add_engine_options(demo, reads_data=False)


def _add_replay(commands: _Commands) -> None:
    replay = _new_command(
        commands,
        "replay",
        "Backtest tick files: write bars.parquet, forecasts.parquet, summary.json and report.html.",
        "zerocast replay ticks.csv --interval 15s --session XNYS --out out",
    )
    _add_paths(replay)
    replay.add_argument("--out", metavar="DIR", help="where the results go")
    replay.add_argument(
        "--compare",
        action="append",
        default=[],
        type=Path,
        metavar="FILE",
        help="also run with the changes in this TOML file, and score both; may be repeated",
    )
    replay.add_argument("--csv", action="store_true", help="also write both tables as CSV")
    state = replay.add_argument_group("state folders", "keep only a part of what was published")
    state.add_argument("--start", metavar="TIME", help="the first date or time")
    state.add_argument("--end", metavar="TIME", help="the first that is left out")
    _add_regressors(replay)
    _add_engine_options(replay)


def _add_inspect(commands: _Commands) -> None:
    inspect = _new_command(
        commands,
        "inspect",
        "Show how tick files are understood, and what is left out of them.",
        "zerocast inspect ticks.csv --session XNYS",
    )
    _add_paths(inspect)
    _add_engine_options(inspect, refits=False)


def _add_diagnose(commands: _Commands) -> None:
    diagnose = _new_command(
        commands,
        "diagnose",
        "Study tick files in sample, as the papers do: write report.html and summary.json.",
        "zerocast diagnose ticks.csv --session XNYS --out study",
    )
    _add_paths(diagnose)
    diagnose.add_argument("--out", metavar="DIR", help="where the results go")
    diagnose.add_argument(
        "--bootstrap",
        type=int,
        default=199,
        metavar="N",
        help="samples for the specification test; 0 leaves it out (default: 199)",
    )
    _add_engine_options(diagnose)


def _add_live(commands: _Commands) -> None:
    live = _new_command(
        commands,
        "live",
        "Forecast a live tick feed until stopped with Ctrl-C or SIGTERM.",
        "zerocast live --feed tcp://127.0.0.1:5555 --publish tcp://127.0.0.1:5556 --state state",
    )
    _add_service_options(live)


def _add_check(commands: _Commands) -> None:
    check = _new_command(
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
    _add_http_options(live, "serve the dashboard and the API there, from a process of its own")
    _add_curve_options(live, binds=True, connects=True)
    _add_engine_options(live)


def _add_status(commands: _Commands) -> None:
    status = _new_command(
        commands,
        "status",
        "Say how the service on a state folder is doing. Exits 1 unless all is well.",
        "zerocast status state",
    )
    status.add_argument("folder", nargs="?", metavar="DIR", help="the state folder")
    status.add_argument("--state", metavar="DIR", help="the same, as live takes it")
    status.add_argument("--json", action="store_true", help="print JSON")
    _add_config(status)


def _add_serve(commands: _Commands) -> None:
    serve = _new_command(
        commands,
        "serve",
        "Serve the dashboard and the API of a state folder or of a replay's results.",
        "zerocast serve state --http 127.0.0.1:8080",
    )
    serve.add_argument("folder", nargs="?", metavar="DIR", help="the state or the results")
    serve.add_argument(
        "--subscribe", metavar="ADDR", help="also follow the service that publishes there"
    )
    _add_http_options(serve, "where to listen (default: 127.0.0.1:8080)")
    _add_curve_options(serve, binds=False, connects=True)
    _add_config(serve)


def _add_vwap(commands: _Commands) -> None:
    vwap = _new_command(
        commands,
        "vwap",
        "Cut an order into slices that follow the volume, from results or from a running service.",
        "zerocast vwap out --symbol IBM --quantity 50000",
    )
    vwap.add_argument("folder", metavar="DIR", help="a state or results, with the horizon close")
    vwap.add_argument("--symbol", required=True, help="what to trade")
    vwap.add_argument("--quantity", required=True, type=float, help="negative for a sale")
    vwap.add_argument("--start", metavar="TIME", help="of the order (default: the last open)")
    vwap.add_argument("--end", metavar="TIME", help="of the order (default: the close)")
    vwap.add_argument("--done", type=float, default=0.0, help="what was filled before --start")
    vwap.add_argument("--traded", type=float, default=0.0, help="the market's volume meanwhile")
    vwap.add_argument("--lot", type=float, default=1.0, help="round to this, or 0 (default: 1)")
    vwap.add_argument("--no-auction", action="store_true", help="leave out the closing auction")
    vwap.add_argument("--plan", action="store_true", help="as it stood at the start, unrevised")
    vwap.add_argument("--csv", action="store_true", help="print CSV")


def _add_proxy(commands: _Commands) -> None:
    proxy = _new_command(
        commands,
        "proxy",
        "Give subscribers one address for the forecasts of several shards.",
        "zerocast proxy tcp://127.0.0.1:5561 tcp://127.0.0.1:5562 --publish tcp://127.0.0.1:5556",
    )
    proxy.add_argument("shards", nargs="+", metavar="ADDR", help="where each shard publishes")
    proxy.add_argument(
        "--publish", metavar="ADDR", help="where to bind (default: tcp://127.0.0.1:5556)"
    )
    _add_curve_options(proxy, binds=True, connects=True)
    _add_config(proxy)


def _add_reshard(commands: _Commands) -> None:
    reshard = _new_command(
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
    _add_positions(reshard)


def _add_retire(commands: _Commands) -> None:
    retire = _new_command(
        commands,
        "retire",
        "Take symbols out of a state for good. Stop the service first.",
        "zerocast retire state OLDCO",
    )
    retire.add_argument("folder", type=Path, metavar="DIR", help="the state")
    retire.add_argument("retired", nargs="+", metavar="SYMBOL", help="the symbols to take out")


def _add_keys(commands: _Commands) -> None:
    keys = _new_command(commands, "keys", "Make a pair of CURVE keys.", "zerocast keys keys/desk")
    keys.add_argument("name", type=Path, metavar="NAME", help="of NAME.key and NAME.key_secret")


def _add_compile(commands: _Commands) -> None:
    compile_ = _new_command(
        commands,
        "compile",
        "Compile the models for this processor now, so that no later command has to wait.",
        "zerocast compile --config zerocast.toml",
    )
    text = "processes (default: one for each core)"
    compile_.add_argument("--workers", type=int, metavar="N", help=text)
    _add_config(compile_)


def _add_fit(commands: _Commands) -> None:
    fit = _new_command(
        commands,
        "fit",
        "Fit on tick files, print the estimates, and leave a state that live starts from.",
        "zerocast fit history/ --session XNYS --state state",
    )
    _add_paths(fit)
    fit.add_argument("--state", metavar="DIR", help="the folder to save to, or to add to")
    _add_regressors(fit)
    _add_engine_options(fit)


def _add_feed(commands: _Commands) -> None:
    feed = _new_command(
        commands,
        "feed",
        "Publish tick files as a live feed, once a subscriber has connected.",
        "zerocast feed ticks.csv --bind tcp://127.0.0.1:5555 --speed 60",
    )
    _add_paths(feed)
    feed.add_argument("--bind", dest="feed", metavar="ADDR", help="where to publish")
    feed.add_argument(
        "--speed",
        type=_speed,
        default=1.0,
        metavar="N",
        help="times faster than the market; 0 or max for no pauses (default: 1)",
    )
    _add_curve_options(feed, binds=True, connects=False)
    _add_engine_options(feed, refits=False)


def _add_watch(commands: _Commands) -> None:
    watch = _new_command(
        commands,
        "watch",
        "Show published forecasts as a live table.",
        "zerocast watch tcp://127.0.0.1:5556",
    )
    watch.add_argument("publish", nargs="?", metavar="ADDR", help="the address live publishes on")
    _add_symbols(watch, "show only this symbol; may be repeated")
    _add_curve_options(watch, binds=False, connects=True)
    _add_config(watch)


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


def _add_http_options(parser: argparse.ArgumentParser, text: str) -> None:
    group = parser.add_argument_group("HTTP")
    group.add_argument("--http", metavar="[HOST:]PORT", help=text)
    group.add_argument(
        "--http-token-file",
        metavar="FILE",
        help="holds the token that any address but loopback needs (or set ZEROCAST_HTTP_TOKEN)",
    )
    group.add_argument(
        "--http-host",
        dest="http_hosts",
        action="append",
        metavar="NAME",
        help="a further name under which clients reach us; may be repeated",
    )


def _add_curve_options(parser: argparse.ArgumentParser, *, binds: bool, connects: bool) -> None:
    group = parser.add_argument_group("CURVE")
    group.add_argument("--key", metavar="FILE", help="our secret key, from zerocast keys")
    if binds:
        text = "admit this public key, key file or folder of them, and no other; may be repeated"
        group.add_argument(
            "--allow", dest="allowed_keys", action="append", metavar="KEY", help=text
        )
    if connects:
        group.add_argument(
            "--server-key", metavar="KEY", help="the public key of what we connect to"
        )


def _add_regressors(command: argparse.ArgumentParser) -> None:
    command.add_argument(
        "--regressors",
        dest="regressor_file",
        type=Path,
        metavar="FILE",
        help="a table of your own regressors: ts, perhaps symbol, and a column for each",
    )


def _add_paths(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "paths",
        nargs="+",
        type=Path,
        metavar="PATH",
        help="ticks or bars as text, JSON Lines, Parquet, Feather or xlsx, compressed or not; "
        "or folders of them",
    )
    add = parser.add_argument_group("files", "for what a file does not make clear").add_argument
    add(
        "--columns",
        metavar="ROLES",
        help="every column's role (ts,price,_,size), or some by name or number (price=Last,size=4)",
    )
    add(
        "--time-format",
        metavar="FORM",
        help="day-first, month-first, year-first; s, ms, us, ns, hhmmss or excel for numbers; or a "
        "pattern such as '%%d/%%m/%%Y %%H:%%M:%%S'",
    )
    add("--date", metavar="YYYY-MM-DD", help="of times that have none (default: from the name)")
    add("--price-scale", type=float, metavar="N", help="divide prices by this")
    add("--decimal", choices=("point", "comma"), help="the decimal mark")
    add("--encoding", metavar="NAME", help="of text that is not Unicode (default: cp1252)")
    add("--bar-stamp", choices=("start", "end"), help="what a bar's time marks (default: start)")
    add(
        "--bad-rows",
        choices=("stop", "skip"),
        help="stop at a row that cannot be read (the default), or count it and go on",
    )


def _add_symbols(parser: argparse._ActionsContainer, text: str) -> None:
    parser.add_argument("--symbol", dest="symbols", action="append", metavar="NAME", help=text)


def _add_positions(parser: argparse._ActionsContainer) -> None:
    parser.add_argument(
        "--positions",
        dest="position_files",
        action="append",
        type=Path,
        metavar="FILE",
        help="a portfolio: a CSV of symbol and quantity; may be repeated",
    )


def _add_config(parser: argparse._ActionsContainer) -> None:
    text = "a TOML file, which can hold every setting; options take precedence"
    parser.add_argument("--config", type=Path, metavar="FILE", help=text)


def _add_engine_options(
    parser: argparse.ArgumentParser, *, reads_data: bool = True, refits: bool = True
) -> None:
    group = parser.add_argument_group("settings")
    group.add_argument("--interval", metavar="TIME", help="a bar, from 1ms to 1d (default: 15s)")
    group.add_argument(
        "--session",
        metavar="HOURS",
        help="a calendar (XNYS), hours ('Mon-Fri 10:00-14:45 Asia/Dubai') or 24x7 "
        "(default: what the files imply, else 24x7)",
    )
    if reads_data:
        group.add_argument(
            "--tz", metavar="ZONE", help="of stamps that have none (default: the session's)"
        )
        _add_symbols(group, "use only this symbol, or name a file that has none; may be repeated")
        group.add_argument(
            "--tick-size", type=float, metavar="STEP", help="the price step (default: inferred)"
        )
        group.add_argument(
            "--lateness",
            metavar="TIME",
            help="how long a bar waits for stragglers (default: 250ms, or a quarter bar if less)",
        )
    if reads_data and refits:
        group.add_argument(
            "--horizon",
            dest="horizons",
            action="append",
            metavar="TIME",
            help="also forecast a longer window: 5min, close, open or 1d; may be repeated",
        )
        _add_positions(group)
        group.add_argument(
            "--horizon-every", metavar="TIME", help="how often they are forecast (default: 1min)"
        )
    if refits:
        group.add_argument(
            "--cluster",
            metavar="ADDR",
            help="a Dask scheduler to do the work, in place of local cores",
        )
        group.add_argument(
            "--workers", type=int, metavar="N", help="refit processes (default: one for each core)"
        )
    _add_config(group)


def _speed(text: str) -> float:
    try:
        speed = math.inf if text == "max" else float(text)
    except ValueError:
        speed = math.nan
    if not speed >= 0:
        raise argparse.ArgumentTypeError(f"must be a positive number, 0 or max, not {text!r}")
    return speed or math.inf
