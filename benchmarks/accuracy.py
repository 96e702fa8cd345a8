"""Out-of-sample losses of the default models on real ticks. `docs/accuracy.md` has the protocol."""

import contextlib
import io
import sys
import tempfile
from pathlib import Path

import pandas as pd
from datasets import SETS, from_third_day, replay

from zerocast.replay.scores import losses
from zerocast.stream import Config

ROWS = {
    "volume_pinball": ("Volume pinball", 1),
    "volume_brier": ("Brier, no trade", 1),
    "return_var_01_pinball": ("1% VaR pinball x 1e6", 1e6),
    "return_var_05_pinball": ("5% VaR pinball x 1e6", 1e6),
    "return_brier": ("Brier, no move", 1),
    "return_var_01_breach_rate": ("1% VaR breaches, %", 100),
    "quotes_log_loss": ("Quote log loss", 1),
}


def measure(name: str, out: Path, options: list[str]) -> pd.Series:
    with contextlib.redirect_stdout(io.StringIO()):
        folder = replay(name, out, *options)
    scored = from_third_day(pd.read_parquet(folder / "forecasts.parquet"))
    means = losses(scored, Config()).mean()
    return pd.Series({title: means[key] * factor for key, (title, factor) in ROWS.items()})


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        table = pd.DataFrame({name: measure(name, Path(scratch), sys.argv[1:]) for name in SETS})
    print(table.to_string(float_format="{:.5g}".format, na_rep="-"))
