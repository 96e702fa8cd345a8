"""Seeded replications, on every core."""

import argparse
import os
import warnings
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from typing import Any

import pandas as pd
from rich.console import Console
from rich.progress import track

from zerocast.models import ConvergenceWarning


def replications(description: str | None, default: int) -> int:
    parser = argparse.ArgumentParser(description=description)
    parser.add_argument("--replications", type=int, default=default, metavar="N")
    return parser.parse_args().replications


def replicate(once: Callable[..., dict[str, Any]], count: int, *arguments: Any) -> pd.DataFrame:
    """A row of `once(*arguments, seed)` for each seed."""
    run = partial(_quietly, once, *arguments)
    first = run(0)  # Compiles here, and not in each worker.
    with ProcessPoolExecutor(os.cpu_count()) as pool:
        rows = pool.map(run, range(1, count), chunksize=5)
        console = Console(stderr=True)
        quiet = not console.is_terminal
        shown = track(rows, "Simulating", count, console=console, transient=True, disable=quiet)
        return pd.DataFrame([first, *shown])


def _quietly(once: Callable[..., dict[str, Any]], *arguments: Any) -> dict[str, Any]:
    with warnings.catch_warnings(action="ignore", category=ConvergenceWarning):
        return once(*arguments)


def show(title: str, table: pd.DataFrame, digits: int = 3) -> None:
    print(f"\n{title}\n{table.to_string(float_format=f'{{:.{digits}f}}'.format, na_rep='-')}")
