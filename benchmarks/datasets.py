"""The five real data sets that the studies use. `ZEROCAST_DATA` names their folder."""

import os
import sys
from pathlib import Path

import pandas as pd

from zerocast.adapters.cli import main
from zerocast.adapters.files.dataset import Dataset
from zerocast.stream import Config
from zerocast.stream.config.settings import resolved
from zerocast.stream.market.ticks import VALUES, Ticks
from zerocast.stream.market.times import as_datetimes

SETS = {
    "ibm": ("lean/equity/usa/tick/ibm", "XNYS"),
    "aig": ("lean/equity/usa/tick/aig", "XNYS"),
    "bac": ("lean/equity/usa/tick/bac", "XNYS"),
    "ibm1990": ("fints/ibm-1990.csv.gz", "09:30-16:00 America/New_York"),
    "acdm": ("acdm/transData.csv.gz", "10:00-18:25 UTC"),
}


def data_folder() -> Path:
    if "ZEROCAST_DATA" not in os.environ:
        sys.exit("Set ZEROCAST_DATA to the data folder; see docs/evidence/accuracy.md.")
    return Path(os.environ["ZEROCAST_DATA"])


def replay(name: str, out: Path, *options: str) -> Path:
    """Run `zerocast replay` on one set, and return the folder of its results."""
    path, session = SETS[name]
    arguments = ["replay", str(data_folder() / path), "--session", session, *options]
    if main([*arguments, "--out", str(out / name)]) != 0:
        sys.exit(f"the replay of {name} failed")
    return out / name


def read(name: str) -> pd.DataFrame:
    """One set's ticks within its hours, as the plain table."""
    path, session = SETS[name]
    config = Config(session=session)
    ticks = Ticks.join(list(Dataset([data_folder() / path]).read(config, lambda _: None)))
    spans = resolved(config).session.spans(int(ticks.ts[0]), int(ticks.ts[-1]))
    ticks = ticks[spans[:, :2].ravel().searchsorted(ticks.ts, "right") % 2 == 1]
    # The symbol seeds the PITs' draws, so it is the one that `replay` would find.
    table = pd.DataFrame(ticks.values, columns=VALUES)
    return table.assign(ts=as_datetimes(ticks.ts), symbol=ticks.symbols[0])


def from_third_day(forecasts: pd.DataFrame) -> pd.DataFrame:
    days = forecasts["start"].dt.normalize()
    return forecasts[days >= days.unique()[2]]
