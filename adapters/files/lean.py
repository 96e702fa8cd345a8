"""A short way through Lean's tick files, each of which has one symbol's trades or quotes of a day.

They have millions of rows in a known form, so they are read only as they are needed.
"""

import re
from collections.abc import Iterator
from datetime import datetime
from typing import IO

import numpy as np
import pandas as pd
import pyarrow as pa
from pyarrow import csv

from zerocast.adapters.files.containers import Member
from zerocast.adapters.files.naming import file_name_of
from zerocast.adapters.files.source import Findings, Reading, TickSource
from zerocast.adapters.files.table_file import Implied, TableFile
from zerocast.adapters.files.text import LONGEST_LINE
from zerocast.models import InputError
from zerocast.stream.config.resolved import ResolvedConfig
from zerocast.stream.market.ticks import REFUSED, VALUES, Ticks
from zerocast.stream.market.times import DAY, HOUR, SECOND, parse_zone
from zerocast.stream.parsing.columns.names import PRICES
from zerocast.stream.parsing.options import ReadOptions
from zerocast.stream.parsing.rows import TableRows
from zerocast.stream.parsing.tally import Tally
from zerocast.stream.parsing.vendors.layout import VendorLayout
from zerocast.stream.parsing.vendors.lean import is_named_as_ticks, tick_layout

_MILLISECOND = 10**6
_TIME = re.compile(rb"(\d{1,8}(?:\.\d*)?),")
_TYPES = {
    **dict.fromkeys(("ts", *VALUES), pa.float64()),
    "condition": pa.dictionary(pa.int32(), pa.string()),
    "suspicious": pa.int8(),
}


def has_lean_ticks(member: Member) -> bool:
    """As Lean wrote them. A copy with a header or another separator goes the long way."""
    if not is_named_as_ticks(file_name_of(member)):
        return False
    head = member.head()
    return not head.strip() or bool(re.match(_TIME.pattern + rb"[-\d.]*,", head))


class LeanTicks(TableFile):
    """Read as any other table if an option changes the meaning of its cells."""

    def __init__(self, member: Member, *, is_alone: bool) -> None:
        super().__init__(member, is_alone=is_alone)
        self.symbols = (self.named_symbol,)
        first_line = member.head().strip().split(b"\n")[0]
        self._width = first_line.count(b",") + 1 if first_line else 0

    def implies(self, config: ResolvedConfig, options: ReadOptions) -> Implied:
        if not self._width:
            return Implied(None, 0)
        if _changes_cells(options):
            return super().implies(config, options)
        return Implied(self._layout(config).session, 0)

    def sources(self, reading: Reading) -> list[TickSource]:
        if not self._width:
            self.findings = Findings("Lean ticks, of which it has none", {}, "none")
            return []
        if _changes_cells(reading.options):
            return super().sources(reading)
        config = reading.config
        layout = self._layout(config)
        zone = parse_zone(layout.zone) if layout.zone and not config.settings.tz else config.zone
        # Counted back from noon, which has the offset of the trading hours when the clocks change.
        noon = datetime.strptime(self.file_name.stem[:8], "%Y%m%d").replace(hour=12, tzinfo=zone)
        midnight = int(noon.timestamp()) * SECOND - DAY // 2
        places = {role: at for role, at in layout.places(self._width).items() if role in _TYPES}
        kind = "trades" if "price" in places else "quotes"
        self.findings = Findings(
            format=layout.name,
            columns={role: str(place + 1) for role, place in places.items()},
            zone=str(zone),
            price_scale=reading.options.price_scale or layout.price_scale,
            unused_options={"bar_stamp"},
            spans={(self.named_symbol, kind): (midnight + HOUR, midnight + DAY - HOUR)},
        )
        if layout.caution and not config.settings.tz:
            self.findings.notes["clock"] = (
                f"{layout.caution}, and its times were read as {zone}; give the zone with --tz"
            )

        def read(block_size: int) -> Iterator[Ticks]:
            skips_bad_rows = reading.options.bad_rows == "skip"
            tally = Tally(skips_bad_rows, "line", reading.left_out, self.findings.notes)
            parser = _Parser(places, self._width, tally)
            with self.member.open() as stream:
                for line, block in _blocks(stream, block_size):
                    parts = [
                        self._ticks(part, layout, midnight, tally)
                        for part in parser.parse(block, line)
                    ]
                    if parts:
                        yield Ticks.join(parts).in_order()

        return [TickSource(midnight, midnight + DAY - 1, read, 8 * self.path.stat().st_size)]

    def _layout(self, config: ResolvedConfig) -> VendorLayout:
        return tick_layout(self.file_name, self._width, zone_is_given=bool(config.settings.tz))

    def _ticks(self, table: pa.Table, layout: VendorLayout, midnight: int, tally: Tally) -> Ticks:
        milliseconds = table["ts"].to_numpy()
        stamps = midnight + np.rint(milliseconds * _MILLISECOND).astype(np.int64)
        if table.num_columns == 1:
            return Ticks.of(stamps, 0, [self.named_symbol], REFUSED)
        roles = table.column_names
        numbers = {role: table[role].to_numpy() for role in VALUES if role in roles}
        if self.findings.price_scale != 1:
            for role in numbers.keys() & PRICES:
                numbers[role] = numbers[role] / self.findings.price_scale
        cells = {"ts": pd.Series(milliseconds, copy=False)}
        if "condition" in roles:
            cells["condition"] = table["condition"].to_pandas()
        if "suspicious" in roles and table["suspicious"].to_numpy().any():
            cells["suspicious"] = table["suspicious"].to_pandas()
        rows = TableRows(cells, numbers, tally)
        assert layout.clean is not None
        layout.clean(rows)
        ticks = Ticks.of(stamps, 0, [self.named_symbol], rows.kind, **rows.numbers)
        return ticks if rows.kept.all() else ticks[rows.kept]


def _changes_cells(options: ReadOptions) -> bool:
    return bool(options.columns or options.time_format or options.date or options.decimal)


class _Parser:
    def __init__(self, places: dict[str, int], width: int, tally: Tally) -> None:
        roles = {place: role for role, place in places.items()}
        self._names = [roles.get(place, f"{place + 1}") for place in range(width)]
        self._reading = csv.ReadOptions(column_names=self._names, use_threads=False)
        types = {role: _TYPES[role] for role in places}
        self._converting = csv.ConvertOptions(column_types=types, include_columns=list(types))
        self._tally = tally

    def parse(self, block: bytes, line: int) -> Iterator[pa.Table]:
        """A block with a fault is halved until the line is found."""
        try:
            source = pa.BufferReader(block)
            table = csv.read_csv(source, self._reading, convert_options=self._converting)
            times = table["ts"].to_numpy()
            if not ((times >= 0) & (times < DAY // _MILLISECOND)).all():
                raise pa.ArrowInvalid("the time is not in milliseconds since midnight")
        except pa.ArrowInvalid as error:
            lines = block.splitlines(keepends=True)
            if half := len(lines) // 2:
                yield from self.parse(b"".join(lines[:half]), line)
                yield from self.parse(b"".join(lines[half:]), line + half)
            elif block.strip():
                yield from self._bad_line(block, line, str(error))
        else:
            if len(table):
                yield table

    def _bad_line(self, text: bytes, line: int, error: str) -> Iterator[pa.Table]:
        """A trade's time, if that can be read, goes on in a table of its own."""
        if cell := re.search(r"column #(\d+):.* invalid value (.*)", error):
            column = self._names[int(cell[1])]
            self._tally.bad_row(line, f"{cell[2][:60]} is not a number", column=column)
        else:
            self._tally.bad_row(line, re.sub(r".*Row #\d+: ", "", error)[:200])
        self._tally.count("unreadable")
        time = _TIME.match(text)
        if time and "price" in self._names and float(time[1]) < DAY // _MILLISECOND:
            yield pa.table({"ts": [float(time[1])]})


def _blocks(stream: IO[bytes], size: int) -> Iterator[tuple[int, bytes]]:
    """Whole lines, with the number of the first."""
    line = 1
    while block := stream.read(size):
        rest = stream.readline(LONGEST_LINE)
        block += rest
        # This is quicker than bytes.count.
        line_ends = int(np.count_nonzero(np.frombuffer(block, np.uint8) == ord("\n")))
        if len(rest) == LONGEST_LINE:
            raise InputError(
                f"line {line + line_ends} is longer than the limit of {LONGEST_LINE:,} characters"
            )
        yield line, block
        line += line_ends
