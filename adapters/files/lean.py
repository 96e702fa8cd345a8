"""QuantConnect Lean's tick files: one symbol's trades or quotes of one day, zipped."""

import re
import zipfile
from collections.abc import Iterator
from dataclasses import dataclass
from datetime import datetime
from pathlib import Path
from zoneinfo import ZoneInfo

import numpy as np
import pyarrow as pa

from zerocast.adapters.files.source import Reading, Source
from zerocast.adapters.files.text import LONGEST_LINE, tables
from zerocast.models import InputError
from zerocast.stream.ticks import Ticks
from zerocast.stream.times import DAY, SECOND

_MEMBER = re.compile(r"(\d{8})_(.+)_(?:(trade|quote)_tick|tick_(trade|quote))\.csv", re.IGNORECASE)
_OFFICIAL_OPEN_OR_CLOSE = 0x4000000 | 0x1000000
_TYPES = dict.fromkeys(("time", "price", "size", "bid", "ask"), pa.float64())
_TYPES |= {"sale_condition": pa.dictionary(pa.int32(), pa.string()), "suspicious": pa.int8()}


@dataclass(frozen=True)
class _Layout:
    kind: str
    columns: str
    price_scale: float
    zone: str
    session: str


_EQUITY = (10_000, "America/New_York", "XNYS")
_LAYOUTS = (
    _Layout("trade", "time price size exchange sale_condition suspicious", *_EQUITY),
    _Layout("quote", "time bid bid_size ask ask_size exchange condition suspicious", *_EQUITY),
    _Layout("quote", "time bid ask", 1, "UTC", "Sun-Thu 17:00-17:00 America/New_York"),
)


class LeanFile:
    def __init__(self, path: Path) -> None:
        self.path = path
        with zipfile.ZipFile(path) as archive:
            members = [m for m in archive.infolist() if not m.filename.startswith("__MACOSX")]
            match = _MEMBER.fullmatch(members[0].filename) if len(members) == 1 else None
            if match is None:
                raise InputError(
                    "not a Lean tick zip, which holds one file like 20131007_ibm_Trade_Tick.csv"
                )
            self._member = members[0]
            with archive.open(self._member) as stream:
                first_line = stream.readline(LONGEST_LINE).strip()
        self._day, self._symbol = datetime.strptime(match[1], "%Y%m%d"), match[2].upper()
        kind, width = (match[3] or match[4]).lower(), first_line.count(b",") + 1
        fitting = [
            layout
            for layout in _LAYOUTS
            if layout.kind == kind and (not first_line or len(layout.columns.split()) == width)
        ]
        if not fitting:
            raise InputError(f"Lean {kind}s with {width} columns are neither equity nor forex")
        self._layout = fitting[0]
        self.session = self._layout.session if first_line else None

    def sources(self, reading: Reading) -> list[Source]:
        zone = reading.zone if reading.zone_is_given else ZoneInfo(self._layout.zone)
        # Counted back from noon, which has the offset of the trading hours when the clocks change.
        midnight = int(self._day.replace(hour=12, tzinfo=zone).timestamp()) * SECOND - DAY // 2

        def read(block_size: int) -> Iterator[Ticks]:
            names = self._layout.columns.split()
            types = {name: _TYPES[name] for name in names if name in _TYPES}
            with zipfile.ZipFile(self.path) as archive, archive.open(self._member) as stream:
                for table in tables(stream, names, types, block_size):
                    yield self._ticks(table, midnight, reading)

        return [Source(midnight, midnight + DAY - 1, read, self._member.file_size)]

    def _ticks(self, table: pa.Table, midnight: int, reading: Reading) -> Ticks:
        names = table.column_names
        milliseconds = table["time"].to_numpy()
        if not ((milliseconds >= 0) & (milliseconds < DAY // 10**6)).all():
            raise InputError("a time is not in milliseconds since midnight")
        values = {
            name: table[name].to_numpy()
            for name in ("price", "size", "bid", "ask")
            if name in names
        }
        for name in values.keys() - {"size"}:
            values[name] = values[name] / self._layout.price_scale
        ticks = Ticks.of(
            midnight + np.rint(milliseconds * 1e6).astype(np.int64), 0, [self._symbol], **values
        )

        dropped = np.zeros(len(ticks), np.bool_)
        if "suspicious" in names:
            dropped = table["suspicious"].to_numpy() == 1
            reading.left_out["suspicious"] += int(dropped.sum())
        if "sale_condition" in names:
            conditions = table["sale_condition"].combine_chunks()
            masks = np.array([int(text or "0", 16) for text in conditions.dictionary.to_pylist()])
            repeats = (masks & _OFFICIAL_OPEN_OR_CLOSE != 0)[conditions.indices.to_numpy()]
            reading.left_out["official_reports"] += int((repeats & ~dropped).sum())
            dropped |= repeats
        return (ticks[~dropped] if dropped.any() else ticks).in_order()
