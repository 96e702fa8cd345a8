"""How reading scales, its speed beside pandas, and how soon the limits refuse a file.

Each figure is from a process of its own: CPU time after the imports, and peak memory.
"""

import gzip
import resource
import sys
import tempfile
import time
import zipfile
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context
from pathlib import Path

import numpy as np
import pandas as pd
from datasets import data_folder

from zerocast.adapters.files.dataset import Dataset
from zerocast.models import InputError
from zerocast.stream import Config

CSV_ROWS = 1_000_000
SMALL_FILES = 100


def by_zerocast(path: Path) -> str:
    try:
        batches = Dataset([path]).read(Config(session="24x7"), lambda _: None)
        return f"{sum(map(len, batches)):,} rows"
    except InputError as error:
        return str(error).removeprefix(f"{path}: ")[:70]


def by_pandas(path: Path) -> str:
    if path.is_dir():
        return f"{sum(len(pd.read_csv(f, header=None)) for f in path.rglob('*.zip')):,} rows"
    return f"{len(pd.read_csv(path, parse_dates=['ts'])):,} rows"


def _measured(job, path: Path) -> tuple[float, float, str]:
    start = time.process_time()
    result = job(path)
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    return time.process_time() - start, peak / (1e6 if sys.platform == "darwin" else 1e3), result


def apart(*call):
    with ProcessPoolExecutor(1, get_context("spawn")) as pool:
        return pool.submit(*call).result()


def show(title: str, job, path: Path) -> float:
    seconds, megabytes, result = apart(_measured, job, path)
    print(f"{title:22}{seconds:7.2f} s{megabytes:7.0f} MB  {result}", flush=True)
    return seconds


def repeat_lean(source: Path, folder: Path, times: int) -> None:
    """Each copy is a week later."""
    for number, path in enumerate(sorted(source.rglob("*.zip"))):
        for week in range(times):
            with zipfile.ZipFile(path) as archive:
                (name,) = archive.namelist()
            day = pd.Timestamp(name[:8]) + pd.Timedelta(weeks=week)
            renamed = path.read_bytes().replace(name.encode(), f"{day:%Y%m%d}{name[8:]}".encode())
            (folder / f"{number}-{week}.zip").write_bytes(renamed)


def write_csv(path: Path, times: int) -> None:
    rng = np.random.default_rng(0)
    clock = pd.to_datetime(np.sort(rng.integers(0, 86_400_000, CSV_ROWS)), unit="ms")
    columns = {
        "symbol": rng.choice(["A", "B", "C"], CSV_ROWS),
        "size": rng.integers(1, 999, CSV_ROWS),
    }
    frame = pd.DataFrame({"ts": clock, "price": rng.integers(900, 1100, CSV_ROWS) / 100, **columns})
    header, rows = frame.to_csv(index=False).split("\n", 1)
    with path.open("w") as file:
        file.write(header + "\n")
        file.writelines(rows.replace("1970-01-01", f"2024-03-{day + 1:02}") for day in range(times))


def write_small_files(source: Path, folder: Path) -> None:
    """Their cost is that of working out each one's layout."""
    folder.mkdir()
    rows = pd.read_csv(source, nrows=1_000).drop(columns="symbol")
    for number in range(SMALL_FILES):
        rows.to_csv(folder / f"S{number}.csv", index=False)


def write_beyond_limits(folder: Path) -> None:
    start = b"ts,price\n2024-03-04 09:30:00,10\n"
    with (folder / "endless line").open("wb") as file:
        file.writelines([start, *[b"9" * 2**20] * 200])
    (folder / "50,000 columns").write_bytes(b"ts,price" + b",x" * 49_998 + b"\n")
    (folder / "gzip of 2 GB").write_bytes(
        gzip.compress(start) + gzip.compress(start[9:] * 2**20) * 85
    )


def main() -> None:
    lean = data_folder() / "lean/equity/usa/tick"
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        (tenfold := folder / "lean").mkdir()
        repeat_lean(lean, tenfold, 10)
        apart(write_csv, folder / "1.csv", 1)
        apart(write_csv, folder / "10.csv", 10)
        for title, once, ten in (
            ("Lean", lean, tenfold),
            ("CSV", folder / "1.csv", folder / "10.csv"),
        ):
            peer = show(f"{title}, pandas", by_pandas, once)
            ours = show(title, by_zerocast, once)
            longer = show(f"{title}, ten times", by_zerocast, ten)
            print(f"  {ours / peer:.2f} of pandas' time; ten times takes {longer / ours:.1f} times")
        write_small_files(folder / "1.csv", folder / "small")
        show(f"{SMALL_FILES} small files", by_zerocast, folder / "small")
        (limits := folder / "limits").mkdir()
        write_beyond_limits(limits)
        for path in sorted(limits.iterdir()):
            show(path.name, by_zerocast, path)


if __name__ == "__main__":
    main()
