"""The whole `zerocast replay` command, against pandas only reading the same files."""

import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import pandas as pd


def measure(repeats: int = 3) -> dict[str, float]:
    """The least wall times in seconds, after a first run that warms every cache."""
    folder = Path(os.environ["ZEROCAST_DATA"]) / "lean/equity/usa/tick"
    _replay(folder)
    times = [(_read(folder), _replay(folder)) for _ in range(repeats)]
    reading, replay = map(min, zip(*times, strict=True))
    return {"pandas_read_s": reading, "replay_s": replay, "replay_over_pandas": replay / reading}


def _read(folder: Path) -> float:
    began = time.perf_counter()
    for path in sorted(folder.rglob("*.zip")):
        pd.read_csv(path, header=None, dtype={4: str} if "trade" in path.name else None)
    return time.perf_counter() - began


def _replay(folder: Path) -> float:
    with tempfile.TemporaryDirectory() as out:
        command = [str(Path(sys.executable).with_name("zerocast")), "replay", str(folder)]
        began = time.perf_counter()
        subprocess.run([*command, "--out", out], check=True, stdout=subprocess.DEVNULL)
        return time.perf_counter() - began


if __name__ == "__main__":
    for name, value in measure().items():
        print(f"{name:20}{value:8.2f}")
