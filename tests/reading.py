"""Files read into a table that is easy to compare, and tables to write them from."""

import io
import zipfile

import numpy as np
import pandas as pd
import pytest

from zerocast.adapters.cli import main
from zerocast.adapters.files.dataset import Dataset
from zerocast.stream import Config
from zerocast.stream.market.ticks import VALUES, Ticks
from zerocast.stream.parsing.options import ReadOptions

BASIC = ["price", "size", "bid", "ask"]


def as_table(ticks, *, in_full=False):
    table = pd.DataFrame(ticks.values, columns=VALUES)
    table = table.assign(kind=ticks.kind) if in_full else table[BASIC]
    table.insert(0, "symbol", [ticks.symbols[code] for code in ticks.code])
    table.insert(0, "ts", pd.to_datetime(ticks.ts, utc=True))
    return table


def read(*paths, in_full=False, **settings):
    options = {k: settings.pop(k) for k in settings.keys() & ReadOptions.__dataclass_fields__}
    dataset, done = Dataset(paths, ReadOptions(**options)), []
    batches = list(dataset.read(Config(**{"session": "XNYS", **settings}), done.append))
    assert sum(done) == pytest.approx(1)
    return as_table(Ticks.join(batches), in_full=in_full), dataset


def read_text(folder, text, name="A.csv", **settings):
    """Write a file, read its folder, and give the ticks and all the warnings as one text."""
    (folder / name).parent.mkdir(parents=True, exist_ok=True)
    (folder / name).write_text(text, encoding="utf-8")
    found, dataset = read(folder / name if name.endswith(".txt") else folder, **settings)
    return found, " ".join(dataset.warnings).replace(str(folder), "")


def listed(table, *columns):
    """The rows as lists, with None for NaN."""
    cells = table[list(columns)].astype(object)
    return cells.where(cells.notna(), None).to_numpy().tolist()


def zipped(members):
    with zipfile.ZipFile(file := io.BytesIO(), "w", zipfile.ZIP_DEFLATED) as archive:
        for name, content in members.items():
            archive.writestr(name, content)
    return file.getvalue()


NEW_YORK = "America/New_York"
RNG = np.random.default_rng(0)
STEPS = pd.to_timedelta(np.sort(RNG.integers(0, 9 * 86_400_000, 40)), unit="ms")
LOCAL = pd.Series(pd.Timestamp("2024-03-11 00:00") + STEPS).dt.as_unit("ns")
ZONED = LOCAL.dt.tz_localize(NEW_YORK)
BID = 1000 + RNG.integers(0, 99, 40) / 4
CLEAN = pd.DataFrame(
    {
        "ts": ZONED.dt.tz_convert("UTC"),
        "symbol": RNG.choice(["NA", "Nestlé"], 40),
        "price": BID + 0.125,
        "size": RNG.integers(1, 5_000, 40).astype(float),
        "bid": BID,
        "ask": BID + 0.5,
    }
)
NAIVE = CLEAN.assign(ts=LOCAL)


def assert_clean(found):
    pd.testing.assert_frame_equal(found, CLEAN, check_exact=True, check_dtype=False)


MS = 1709562601000  # 2024-03-04 09:30:01 in New York


def replayed(tmp_path, *arguments):
    (tmp_path / "quick.toml").write_text("volume = false\nreturns = false\nquotes = false")
    options = ["--config", tmp_path / "quick.toml", "--workers", 0, "--out", tmp_path / "out"]
    assert main(["replay", *map(str, [*arguments, *options])]) == 0
    return pd.read_parquet(tmp_path / "out/bars.parquet")


MOMENT = pd.Timestamp(MS, unit="ms", tz="UTC")


def bars(*stamps, row="{},2,3,1,2,8", header="time,open,high,low,close,volume"):
    return "\n".join([header, *map(row.format, stamps)])


MINUTES = ("2024-03-04 09:30", "2024-03-04 09:31")
