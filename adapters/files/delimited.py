"""CSV and its relatives. Arrow parses tidy blocks, and the rest are taken a line at a time."""

import contextlib
import csv
import re
from collections.abc import Iterator, Mapping

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.csv

from zerocast.adapters.files import table
from zerocast.adapters.files.dialect import SPACE, is_quoted_whole, sniff, unquoted
from zerocast.adapters.files.text import Text
from zerocast.models import InputError
from zerocast.stream.parsing.columns.names import NAMES, NUMBERS, count_known, plain
from zerocast.stream.parsing.tally import Tally

_TOTAL_WORDS = r'[ \t]*"?(?i:(?:grand )?total|sum|summe|gesamt|end)\b'
_TOTAL = re.compile(_TOTAL_WORDS)
_KINDS = {",": "CSV", ";": "CSV with semicolons", "\t": "TSV", "|": "text with bars"}
_SPOILT = "?"


class Delimited(table.Table):
    def __init__(self, text: Text, kind: str | None = None, unit: str = "line") -> None:
        head = next(text(table.SAMPLE_CHARACTERS), (1, ""))[1]
        if not head.strip():
            raise InputError("it is empty")
        if "\0" in head.rstrip("\0"):
            raise InputError("it is not text, Parquet, Feather or xlsx")
        self._text = text
        self._is_quoted_whole = is_quoted_whole(head)
        self._head = unquoted(head) if self._is_quoted_whole else head
        self.find_header()
        self.kind = kind or _KINDS.get(self._dialect.delimiter, "space-separated text")
        self.unit = unit

    def find_header(self, least_known: int = 2) -> None:
        """Take for the header a line with so many of the names that tick files have."""
        self._dialect = sniff(self._head, least_known)
        self.header = self._dialect.header
        self.second_header = self._dialect.second_header
        self.point_is_usual = self._dialect.delimiter != ";"

    def sample(self, tally: Tally) -> pd.DataFrame:
        line, block = self._below_header(1, self._head)
        # Unlike numbers, text does not show Arrow that a line is a note.
        delimiter = re.escape(self._dialect.delimiter)
        untidy = rf"(?m)^(?:#|//|{_TOTAL_WORDS}|(?!(?:.*{delimiter})?\d))"
        if not re.search(untidy, block.rstrip("\n")):
            with contextlib.suppress(pa.ArrowInvalid):
                texts = dict.fromkeys(range(self._dialect.width), "text")
                return self._by_arrow(line, block, texts, "point")
        return self._by_line(line, block, tally, None)

    def blocks(
        self, tally: Tally, wanted: Mapping[int, str] | None = None, decimal: str = "point"
    ) -> Iterator[pd.DataFrame]:
        tally.count("notes", self._dialect.notes)
        for line, text in self._text(table.BLOCK_CHARACTERS):
            block = unquoted(text) if self._is_quoted_whole else text
            frame = self._parse(*self._below_header(line, block), tally, wanted, decimal)
            if len(frame):
                yield frame

    def _below_header(self, line: int, block: str) -> tuple[int, str]:
        above = max(self._dialect.first_line - line, 0)
        *skipped, rest = block.split("\n", above)
        return line + above, rest.rstrip("\0\x1a") if len(skipped) == above else ""

    def _parse(
        self, line: int, block: str, tally: Tally, wanted: Mapping[int, str] | None, decimal: str
    ) -> pd.DataFrame:
        last_line = block[-2000:].rstrip().rpartition("\n")[2]
        if wanted is not None and not _TOTAL.match(last_line):
            with contextlib.suppress(pa.ArrowInvalid):
                return self._by_arrow(line, block, wanted, decimal)
        return self._by_line(line, block, tally, wanted)

    def _by_line(
        self, line: int, block: str, tally: Tally, wanted: Mapping[int, str] | None
    ) -> pd.DataFrame:
        rows = dict(self._rows(line, block, tally, wanted))
        columns = {
            place: pd.array(pa.array([row[place] for row in rows.values()], pa.string()), "string")
            for place in wanted or range(self._dialect.width)
        }
        return pd.DataFrame(columns, index=np.array(list(rows), np.int64))

    def _by_arrow(
        self, line: int, block: str, wanted: Mapping[int, str], decimal: str
    ) -> pd.DataFrame:
        delimiter = self._dialect.delimiter
        block = block.rstrip("\n")
        if delimiter == SPACE:
            block = "\n".join(SPACE.join(text.split()) for text in block.split("\n"))
        elif '"' in block and f'{delimiter} "' in block:
            raise pa.ArrowInvalid("after a space, Arrow would keep the quotation marks")
        types = {f"{at}": pa.float64() if r in NUMBERS else pa.string() for at, r in wanted.items()}
        data = block.encode()
        parsed = pyarrow.csv.read_csv(
            pa.BufferReader(data),
            pyarrow.csv.ReadOptions(
                column_names=[f"{at}" for at in range(self._dialect.width)],
                use_threads=False,
                block_size=len(data) + 1,
            ),
            pyarrow.csv.ParseOptions(delimiter=delimiter),
            pyarrow.csv.ConvertOptions(
                column_types=types,
                include_columns=list(types),
                decimal_point="," if decimal == "comma" else ".",
            ),
        )
        if len(parsed) != block.count("\n") + 1:
            raise pa.ArrowInvalid("blank lines or line breaks in cells would shift the numbers")
        frame = pd.DataFrame({at: _as_pandas(parsed[f"{at}"], role) for at, role in wanted.items()})
        return frame.set_axis(pd.RangeIndex(line, line + len(frame)))

    def _rows(
        self, line: int, block: str, tally: Tally, wanted: Mapping[int, str] | None
    ) -> Iterator[tuple[int, list[str]]]:
        width = self._dialect.width
        lines = block.split("\n")
        if self._dialect.delimiter == SPACE:
            lines = [text.strip().replace("\t", SPACE) for text in lines]
        for at, row in _split(lines, self._dialect.delimiter):
            if row is None:
                tally.bad_row(line + at, "a quotation mark is not closed, or text follows it")
                yield from self._remains(line + at, lines[at], wanted, tally)
            elif len(row) == width and any(c[:1].isdigit() for c in row) and not self._is_note(row):
                yield line + at, row
            elif reason := self._why_no_row(row, line + at):
                if reason != "blank" or len(row) > 1:  # An empty line is not counted.
                    tally.count(reason)
            elif self._fits(row, wanted, is_cut=at == len(lines) - 1):
                yield line + at, (row + [""] * width)[:width]
            else:
                tally.bad_row(line + at, f"expected {width} columns, got {len(row)}")
                yield from self._remains(line + at, lines[at], wanted, tally)

    def _remains(
        self, number: int, text: str, wanted: Mapping[int, str] | None, tally: Tally
    ) -> Iterator[tuple[int, list[str]]]:
        """Of a skipped line, the cells before its first number, and no number that can be read.

        If they have its time and symbol, the engine can mark its bar as missing.
        """
        numbers = [place for place, role in (wanted or {}).items() if role in NUMBERS]
        if not numbers:
            tally.count("unreadable")
            return
        cells = [cell.strip(' "') for cell in text.split(self._dialect.delimiter)]
        sound = cells[: min(*numbers, len(cells) - 1)]  # The last cell may have been cut.
        row = [*sound, *[""] * (self._dialect.width - len(sound))]
        for place in numbers:
            row[place] = _SPOILT
        yield number, row

    def _is_note(self, row: list[str]) -> bool:
        """A comment or a row of totals. A symbol may begin so too, but has a time beside it."""
        if not (row[0].startswith(("#", "//")) or _TOTAL.match(row[0])):
            return False
        is_symbol = plain((self.header or [""])[0]) in NAMES["symbol"]
        return not (is_symbol and len(row) == self._dialect.width and _has_time(row))

    def _why_no_row(self, row: list[str], line: int) -> str | None:
        filled = [cell.strip() for cell in row if cell.strip()]
        if not filled:
            return "blank"
        if filled == [cell for cell in self._dialect.header_cells if cell]:
            return "repeated_header"
        if self._is_note(row) or (len(filled) == 1 and not filled[0][0].isdigit()):
            return "notes"
        if count_known(filled) >= 2 and not any(cell[0].isdigit() for cell in filled):
            raise InputError(f"line {line} is the header of another table; give each its own file")
        return None

    def _fits(self, row: list[str], wanted: Mapping[int, str] | None, *, is_cut: bool) -> bool:
        """Empty cells at the end of a row are often left off, or added."""
        width = self._dialect.width
        if len(row) >= width:
            return not "".join(row[width:]).strip()
        if wanted is None:
            return len(row) > 1
        # Without its line end, a short last row may have been cut within a number.
        lacking = {role for at, role in wanted.items() if at >= len(row)}
        whole = (set[str](), {"bid", "ask"}, {"price", "size"})
        return lacking in whole and not is_cut and self._dialect.delimiter != SPACE


def _has_time(row: list[str]) -> bool:
    return any(re.search(r"\d[-/:]\d|\d\.\d+\.\d|^\d{8}", cell) for cell in row)


def _split(lines: list[str], delimiter: str) -> Iterator[tuple[int, list[str] | None]]:
    """Each row with the place of its first line. None for a line that cannot be split."""
    start = 0
    while start < len(lines):
        rest = (lines[i] + "\n" for i in range(start, len(lines)))
        reader = csv.reader(rest, delimiter=delimiter, skipinitialspace=True, strict=True)
        at = start
        try:
            for row in reader:
                yield at, row
                at = start + reader.line_num
            return
        except csv.Error:
            # Padding after a closing mark is harmless.
            is_closed = lines[at].count('"') % 2 == 0 and len(lines[at]) < csv.field_size_limit()
            lenient = csv.reader([lines[at]], delimiter=delimiter, skipinitialspace=True)
            yield at, next(lenient) if is_closed else None
            start = at + 1


def _as_pandas(column: pa.ChunkedArray, role: str) -> object:
    if role in NUMBERS:
        return column.to_numpy()
    first = column[0].as_py()
    is_count = role == "ts" and len(first) > 9 and first.isdecimal()
    # A pattern such as %d%m%Y%H%M needs its leading zeros.
    if is_count and not pc.any(pc.starts_with(column, "0")).as_py():
        try:
            return column.cast(pa.int64()).to_numpy()
        except pa.ArrowInvalid:
            pass
    return pd.array(column, "string")
