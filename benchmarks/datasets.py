"""The five real data sets that the studies use. `ZEROCAST_DATA` names their folder."""

import os
import sys
from pathlib import Path

import pandas as pd

from zerocast.adapters.cli import main

SETS = {
    "ibm": ("lean/equity/usa/tick/ibm", "XNYS"),
    "aig": ("lean/equity/usa/tick/aig", "XNYS"),
    "bac": ("lean/equity/usa/tick/bac", "XNYS"),
    "ibm1990": ("fints/ibm-1990.csv.gz", "09:30-16:00 America/New_York"),
    "acdm": ("acdm/transData.csv.gz", "10:00-18:25 UTC"),
}


def data_folder() -> Path:
    if "ZEROCAST_DATA" not in os.environ:
        sys.exit("Set ZEROCAST_DATA to the data folder; docs/accuracy.md says what it holds.")
    return Path(os.environ["ZEROCAST_DATA"])


def replay(name: str, out: Path, *options: str) -> Path:
    """Run `zerocast replay` on one set, and return the folder of its results."""
    path, session = SETS[name]
    arguments = ["replay", str(data_folder() / path), "--session", session, *options]
    if main([*arguments, "--out", str(out / name)]) != 0:
        sys.exit(f"the replay of {name} failed")
    return out / name


def from_third_day(forecasts: pd.DataFrame) -> pd.DataFrame:
    days = forecasts["start"].dt.normalize()
    return forecasts[days >= days.unique()[2]]
