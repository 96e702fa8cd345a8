"""QuantConnect Lean's tick files: one symbol's trades or quotes of one day."""

import re
from collections.abc import Iterator
from dataclasses import dataclass
from datetime import datetime
from typing import IO
from zoneinfo import ZoneInfo

import numpy as np
import pyarrow as pa
from pyarrow import csv

from zerocast.adapters.files.containers import Member
from zerocast.adapters.files.source import Findings, Reading, Source
from zerocast.adapters.files.text import LONGEST_LINE
from zerocast.models import InputError
from zerocast.stream import Config
from zerocast.stream.config.settings import resolved
from zerocast.stream.market.ticks import Ticks
from zerocast.stream.market.times import DAY, HOUR, SECOND
from zerocast.stream.parsing.options import ReadOptions, Tally
from zerocast.stream.parsing.vendors import FOREX

_MEMBER = re.compile(r"(\d{8})_(.+)_(?:(trade|quote)_tick|tick_(trade|quote))", re.IGNORECASE)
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
    _Layout("quote", "time bid ask", 1, "UTC", FOREX),
)


def is_lean(member: Member) -> bool:
    """A file that is only named so, and has a header or a whole date, is an ordinary table."""
    if not _MEMBER.fullmatch(member.stem):
        return False
    return bool(re.match(rb"\d{1,8}(\.\d*)?,|\s*$", member.head()))


class LeanFile:
    """Millions of rows in a known form, so they are read as they are needed, by a short way."""

    findings: Findings

    def __init__(self, member: Member) -> None:
        self.member, self.path = member, member.path
        match = _MEMBER.fullmatch(member.stem)
        assert match is not None
        first_line = member.head().strip().split(b"\n")[0]
        self._day, self.named_symbol = datetime.strptime(match[1], "%Y%m%d"), match[2].upper()
        self.symbols: tuple[str, ...] | None = (self.named_symbol,)
        kind, width = (match[3] or match[4]).lower(), first_line.count(b",") + 1
        fitting = [
            layout
            for layout in _LAYOUTS
            if layout.kind == kind and (not first_line or len(layout.columns.split()) == width)
        ]
        if not fitting:
            raise InputError(f"Lean {kind}s with {width} columns are neither equity nor forex")
        self._layout = fitting[0]
        self._session = self._layout.session if first_line else None

    def implies(self, config: Config, options: ReadOptions) -> tuple[str | None, int]:
        return self._session, 0

    def sources(self, reading: Reading) -> list[Source]:
        layout, config = self._layout, reading.config
        zone = resolved(config).zone if config.tz else ZoneInfo(layout.zone)
        # Counted back from noon, which has the offset of the trading hours when the clocks change.
        midnight = int(self._day.replace(hour=12, tzinfo=zone).timestamp()) * SECOND - DAY // 2
        names = layout.columns.split()
        self.findings = Findings(
            f"Lean {'forex' if layout.session == FOREX else 'equity'} {layout.kind}s",
            {name: str(place) for place, name in enumerate(names, 1) if name in _TYPES},
            str(zone),
            price_scale=reading.options.price_scale or layout.price_scale,
            spans={
                (self.named_symbol, f"{layout.kind}s"): (midnight + HOUR, midnight + DAY - HOUR)
            },
        )

        def read(block_size: int) -> Iterator[Ticks]:
            tally = Tally(reading.options.bad_rows == "skip", "line", reading.left_out)
            with self.member.open() as stream:
                for table in _tables(stream, names, block_size, tally):
                    yield self._ticks(table, midnight, reading)
            self.findings.notes |= tally.notes

        return [Source(midnight, midnight + DAY - 1, read, 8 * self.path.stat().st_size)]

    def _ticks(self, table: pa.Table, midnight: int, reading: Reading) -> Ticks:
        names = table.column_names
        milliseconds = table["time"].to_numpy()
        values = {
            name: table[name].to_numpy()
            for name in ("price", "size", "bid", "ask")
            if name in names
        }
        for name in values.keys() - {"size"}:
            values[name] = values[name] / self.findings.price_scale
        ticks = Ticks.of(
            midnight + np.rint(milliseconds * 1e6).astype(np.int64),
            0,
            [self.named_symbol],
            **values,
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


def _tables(stream: IO[bytes], names: list[str], size: int, tally: Tally) -> Iterator[pa.Table]:
    types = {name: _TYPES[name] for name in names if name in _TYPES}
    reading = csv.ReadOptions(column_names=names, use_threads=False)
    converting = csv.ConvertOptions(column_types=types, include_columns=list(types))

    def parse(block: bytes, line: int) -> Iterator[pa.Table]:
        """A block with a fault is halved until the line is found."""
        try:
            table = csv.read_csv(pa.BufferReader(block), reading, convert_options=converting)
            times = table["time"].to_numpy()
            if not ((times >= 0) & (times < DAY // 10**6)).all():
                raise pa.ArrowInvalid("the time is not in milliseconds since midnight")
        except pa.ArrowInvalid as error:
            if len(lines := block.splitlines(keepends=True)) > 1:
                yield from parse(b"".join(lines[: (half := len(lines) // 2)]), line)
                yield from parse(b"".join(lines[half:]), line + half)
            elif block.strip():
                tally.bad(line, _explain(str(error), names))
                tally.left_out["unreadable"] += 1
        else:
            if len(table):
                yield table

    line = 1
    while block := stream.read(size):
        block += (rest := stream.readline(LONGEST_LINE))
        if len(rest) == LONGEST_LINE:
            line += _line_ends(block)
            raise InputError(f"line {line} is longer than the limit of {LONGEST_LINE:,} characters")
        yield from parse(block, line)
        line += _line_ends(block)


def _line_ends(block: bytes) -> int:
    return int(np.count_nonzero(np.frombuffer(block, np.uint8) == ord("\n")))  # Beats bytes.count.


def _explain(error: str, names: list[str]) -> str:
    if match := re.search(r"column #(\d+):.* invalid value (.*)", error):
        return f", column {names[int(match[1])]}: {match[2][:60]} is not a number"
    return re.sub(r".*Row #\d+: ", "", error)[:200]
