"""The commands that work on files and results."""

from pathlib import Path

from zerocast.adapters.cli.arguments.shared import (
    Commands,
    add_config,
    add_engine_options,
    add_http_options,
    add_paths,
    add_regressors,
    new_command,
)


def add_demo(commands: Commands) -> None:
    demo = new_command(
        commands,
        "demo",
        "Run a simulated market through real sockets and the live engine, and score it.",
        "zerocast demo --out out",
    )
    demo.add_argument("--out", metavar="DIR", help="where the results go (default: zerocast-demo)")
    add_http_options(demo, "serve the dashboard and the API there, until Ctrl-C")
    add_engine_options(demo, reads_data=False)


def add_replay(commands: Commands) -> None:
    replay = new_command(
        commands,
        "replay",
        "Backtest tick files: write bars.parquet, forecasts.parquet, summary.json and report.html.",
        "zerocast replay ticks.csv --interval 15s --session XNYS --out out",
    )
    add_paths(replay)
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
    add_regressors(replay)
    add_engine_options(replay)


def add_inspect(commands: Commands) -> None:
    inspect = new_command(
        commands,
        "inspect",
        "Show how tick files are understood, and what is left out of them.",
        "zerocast inspect ticks.csv --session XNYS",
    )
    add_paths(inspect)
    add_engine_options(inspect, refits=False)


def add_diagnose(commands: Commands) -> None:
    diagnose = new_command(
        commands,
        "diagnose",
        "Study tick files in sample, as the papers do: write report.html and summary.json.",
        "zerocast diagnose ticks.csv --session XNYS --out study",
    )
    add_paths(diagnose)
    diagnose.add_argument("--out", metavar="DIR", help="where the results go")
    diagnose.add_argument(
        "--bootstrap",
        type=int,
        default=199,
        metavar="N",
        help="samples for the specification test; 0 leaves it out (default: 199)",
    )
    add_engine_options(diagnose)


def add_vwap(commands: Commands) -> None:
    vwap = new_command(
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


def add_fit(commands: Commands) -> None:
    fit = new_command(
        commands,
        "fit",
        "Fit on tick files, print the estimates, and leave a state that live starts from.",
        "zerocast fit history/ --session XNYS --state state",
    )
    add_paths(fit)
    fit.add_argument("--state", metavar="DIR", help="the folder to save to, or to add to")
    add_regressors(fit)
    add_engine_options(fit)


def add_compile(commands: Commands) -> None:
    compile_ = new_command(
        commands,
        "compile",
        "Compile the models for this processor now, so that no later command has to wait.",
        "zerocast compile --config zerocast.toml",
    )
    text = "processes (default: one for each core)"
    compile_.add_argument("--workers", type=int, metavar="N", help=text)
    add_config(compile_)
