"""The kind of parser that all commands use, and the options that several have."""

import argparse
from pathlib import Path
from typing import Any, NoReturn, TypeAlias

from zerocast.adapters.text import one_line

Commands: TypeAlias = "argparse._SubParsersAction[Parser]"


class Parser(argparse.ArgumentParser):
    """Takes no abbreviations, which a new option could break, and fails in one line."""

    def __init__(self, **options: Any) -> None:
        super().__init__(allow_abbrev=False, **options)

    def error(self, message: str) -> NoReturn:
        self.exit(2, f"{self.prog}: error: {one_line(message)} (see {self.prog} --help)\n")


def new_command(commands: Commands, name: str, job: str, example: str) -> argparse.ArgumentParser:
    return commands.add_parser(name, help=job, description=job, epilog=f"example: {example}")


def add_http_options(parser: argparse.ArgumentParser, text: str) -> None:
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


def add_curve_options(parser: argparse.ArgumentParser, *, binds: bool, connects: bool) -> None:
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


def add_regressors(command: argparse.ArgumentParser) -> None:
    command.add_argument(
        "--regressors",
        dest="regressor_file",
        type=Path,
        metavar="FILE",
        help="a table of your own regressors: ts, perhaps symbol, and a column for each",
    )


def add_paths(parser: argparse.ArgumentParser) -> None:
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


def add_symbols(parser: argparse._ActionsContainer, text: str) -> None:
    parser.add_argument("--symbol", dest="symbols", action="append", metavar="NAME", help=text)


def add_positions(parser: argparse._ActionsContainer) -> None:
    parser.add_argument(
        "--positions",
        dest="position_files",
        action="append",
        type=Path,
        metavar="FILE",
        help="a portfolio: a CSV of symbol and quantity; may be repeated",
    )


def add_config(parser: argparse._ActionsContainer) -> None:
    text = "a TOML file, which can hold every setting; options take precedence"
    parser.add_argument("--config", type=Path, metavar="FILE", help=text)


def add_engine_options(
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
        add_symbols(group, "use only this symbol, or name a file that has none; may be repeated")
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
        add_positions(group)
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
    add_config(group)
