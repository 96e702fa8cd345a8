"""Files read into a table that is easy to compare."""

import io
import zipfile

import pandas as pd
import pytest

from zerocast.adapters.files.dataset import Dataset
from zerocast.stream import Config
from zerocast.stream.market.ticks import VALUES, Ticks
from zerocast.stream.parsing.options import ReadOptions


def as_table(ticks):
    table = pd.DataFrame(ticks.values[:, :4], columns=VALUES[:4])
    table.insert(0, "symbol", [ticks.symbols[code] for code in ticks.code])
    table.insert(0, "ts", pd.to_datetime(ticks.ts, utc=True))
    return table


def read(*paths, **settings):
    options = {k: settings.pop(k) for k in settings.keys() & ReadOptions.__dataclass_fields__}
    dataset, done = Dataset(paths, ReadOptions(**options)), []
    batches = list(dataset.read(Config(**{"session": "XNYS", **settings}), done.append))
    assert sum(done) == pytest.approx(1)
    return as_table(Ticks.join(batches)), dataset


def zipped(members):
    with zipfile.ZipFile(file := io.BytesIO(), "w", zipfile.ZIP_DEFLATED) as archive:
        for name, content in members.items():
            archive.writestr(name, content)
    return file.getvalue()
