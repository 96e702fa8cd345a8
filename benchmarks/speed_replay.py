"""The whole `zerocast replay` command: against pandas and the release, and as it grows."""

import contextlib
import io
import multiprocessing
import os
import resource
import subprocess
import sys
import tarfile
import tempfile
import time
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

import pandas as pd
from datasets import data_folder

from zerocast.adapters.cli import main
from zerocast.replay import Market, simulate_ticks

RELEASE = "faacebf"
_MAIN = "import sys; from zerocast.adapters.cli import main; sys.exit(main())"
_HALF_AN_HOUR = "10:00-10:30 UTC"


class Cost(NamedTuple):
    """Seconds on the clock, CPU seconds of all processes, and bytes of the largest."""

    wall: float
    cpu: float
    memory: float = 0.0


def replay(*arguments: object, **environment: object) -> Cost:
    with tempfile.TemporaryDirectory() as out:
        command = [sys.executable, "-c", _MAIN, "replay", *map(str, arguments), "--out", out]
        changes = {name: str(value) for name, value in environment.items()}
        quiet = {"stdout": subprocess.DEVNULL, "stderr": subprocess.DEVNULL}
        began = time.perf_counter()
        process = subprocess.Popen(command, cwd=out, env=os.environ | changes, **quiet)
        _, status, usage = os.wait4(process.pid, 0)
        process.returncode = os.waitstatus_to_exitcode(status)
        if process.returncode:
            raise subprocess.CalledProcessError(process.returncode, command)
        wall = time.perf_counter() - began
    return Cost(wall, usage.ru_utime + usage.ru_stime, 1024.0 * usage.ru_maxrss)


def against_pandas(repeats: int = 3) -> tuple[Cost, Cost]:
    """The quickest replay of the Lean files, and the quickest reading."""
    folder = data_folder() / "lean/equity/usa/tick"
    costs = [(replay(folder), _read(folder)) for _ in range(repeats)]
    return tuple(map(min, zip(*costs, strict=True)))


def _read(folder: Path) -> Cost:
    wall, cpu = time.perf_counter(), time.process_time()
    for path in sorted(folder.rglob("*.zip")):
        pd.read_csv(path, header=None, dtype={4: str} if "trade" in path.name else None)
    return Cost(time.perf_counter() - wall, time.process_time() - cpu)


def against_the_release() -> Iterator[tuple[str, int, Cost, Cost]]:
    """Each work with its target, our cost and the release's. The first compiles for the others."""
    with tempfile.TemporaryDirectory() as scratch:
        folder = Path(scratch)
        _extract_the_release(folder / "release" / "zerocast")
        ours = {"NUMBA_CACHE_DIR": folder / "our code"}
        theirs = {"NUMBA_CACHE_DIR": folder / "their code", "PYTHONPATH": folder / "release"}
        thin = folder / "thin.parquet"
        simulate_ticks([Market("THIN", p_trade=0.03)], days=70, seed=1).to_parquet(thin)
        one_day = sorted((data_folder() / "lean/equity/usa/tick/ibm").glob("20131007*"))
        for work, target, arguments in (
            ("A first replay of one day", 2, one_day),
            ("70 days with 97% empty bars", 4, [thin, "--session", "XNYS"]),
            ("Apple's daily bars", 4, [data_folder() / "daily/aapl_yahoo_2014-04-28.csv"]),
            ("bitstampUSD.csv", 4, [data_folder() / "formats/bitstampUSD.csv"]),
        ):
            yield work, target, replay(*arguments, **ours), replay(*arguments, **theirs)


def _extract_the_release(folder: Path) -> None:
    command = ["git", "archive", RELEASE, "models", "stream", "replay", "adapters"]
    archive = subprocess.check_output(command, cwd=Path(__file__).parents[1])
    with tarfile.open(fileobj=io.BytesIO(archive)) as tar:
        tar.extractall(folder)


def growth() -> Iterator[tuple[str, float, float]]:
    """By what factors CPU time and memory grow with ten times the days, symbols or ticks."""
    for title, name, small, others in (
        ("days", "days", 20, {}),
        ("symbols", "symbols", 4, {"days": 3}),
        ("ticks", "copies", 1_000, {"days": 2}),
    ):
        costs = []
        for size in (small, 10 * small):
            with multiprocessing.get_context("spawn").Pool(1) as pool:
                costs.append(pool.apply(_after_the_start, kwds={name: size, **others}))
        few, many = costs
        yield title, many.cpu / few.cpu, many.memory / few.memory


def _after_the_start(**sizes: int) -> Cost:
    """A replay of a few bars goes first, since imports and loading would hide the growth."""
    _simulated(days=1)
    return _simulated(**sizes)


def _simulated(days: int, symbols: int = 1, copies: int = 1) -> Cost:
    markets = [Market(f"S{number}") for number in range(symbols)]
    ticks = simulate_ticks(markets, days=days, session=_HALF_AN_HOUR, seed=1)
    with tempfile.TemporaryDirectory() as scratch, contextlib.redirect_stdout(io.StringIO()):
        path = f"{scratch}/ticks.csv"
        with Path(path).open("w") as file:
            header, *rows = ticks.to_csv(index=False).splitlines(keepends=True)
            file.write(header)
            file.writelines(row * copies for row in rows)
        wall, cpu = time.perf_counter(), time.process_time()
        assert not main(
            ["replay", path, "--session", _HALF_AN_HOUR, "--workers=0", "--out", f"{scratch}/out"]
        )
    peak = 1024.0 * resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    return Cost(time.perf_counter() - wall, time.process_time() - cpu, peak)
