"""The delimiter of a text table, its header, and the line on which its rows begin."""

import csv
import re
from collections import Counter
from dataclasses import dataclass
from typing import NamedTuple

from zerocast.adapters.files.table import MOST_COLUMNS, require_narrow
from zerocast.stream.parsing.columns.names import NAMES, count_known, plain

SPACE = " "
_DELIMITERS = ("\t", ";", "|", ",", SPACE)
_LINES = 200
_VALUE = re.compile(r"\s*[-+$€£]?\.?\d[\d\s.,:/+\-TZeE]*")
_DATE = re.compile(r"\d{8}|\d+([-/.])\w+\1\d+")
_CLOCK = re.compile(r"\d\d?:\d\d\S*")
_QUOTED_LINE = re.compile(r'^"((?:[^"\n]|"")*+)"[,;]*$', re.MULTILINE)
_SYMBOL_ROWS = ("ticker", "symbol", "symbols")


@dataclass(frozen=True)
class Dialect:
    """How a text table is written.

    Attributes:
        header_cells: As written, to know the header when it is repeated.
        second_header: The row below it, if the two hold fields and symbols.
        first_line: The number of the first line of data.
        notes: Lines above the data that are neither blank nor the header.
    """

    delimiter: str
    header: list[str] | None
    header_cells: list[str]
    second_header: list[str] | None
    width: int
    first_line: int
    notes: int


class _Attempt(NamedTuple):
    """What one delimiter makes of a table."""

    known_names: int
    splits_rows: bool
    dialect: Dialect


def is_quoted_whole(head: str) -> bool:
    """As lines are that a spreadsheet took for one cell each, and saved again."""
    lines = [line for line in head.split("\n")[:_LINES] if line.strip()]
    quoted = [match for line in lines if (match := _QUOTED_LINE.fullmatch(line))]
    are_rows = all(re.search(r"[\t;|,]", match[1]) for match in quoted)
    return 2 * len(quoted) >= len(lines) and are_rows


def unquoted(block: str) -> str:
    return _QUOTED_LINE.sub(lambda line: line[1].replace('""', '"'), block)


def split(line: str, delimiter: str) -> list[str]:
    line = line.strip().replace("\t", SPACE) if delimiter == SPACE else line
    try:
        return next(csv.reader([line], delimiter=delimiter, skipinitialspace=True), [])
    except csv.Error:
        return line.split(delimiter)


def sniff(head: str, least_known: int = 2) -> Dialect:
    lines = [(n, line) for n, line in enumerate(head.split("\n"), 1) if line.strip(" \t,;|\x1a")]
    lines = lines[:_LINES]
    for delimiter in _DELIMITERS[:-1]:
        if lines and (most := max(line.count(delimiter) for _, line in lines[:2])) >= MOST_COLUMNS:
            require_narrow(most + 1)
    text = "".join(line for _, line in lines)
    attempts = {
        delimiter: _attempt(lines, delimiter, least_known)
        for delimiter in _DELIMITERS
        if delimiter in text or delimiter == "," or (delimiter == SPACE and "\t" in text)
    }

    def rank(attempt: _Attempt) -> tuple[bool, int, bool]:
        # Spaces split any title, so they win only where nothing else gives a header.
        has_header = attempt.known_names >= least_known and attempt.dialect.delimiter != SPACE
        return has_header, attempt.known_names, attempt.splits_rows

    best = max(attempts.values(), key=rank)
    if best.known_names < least_known:
        best = next((each for each in attempts.values() if each.splits_rows), attempts[","])
    require_narrow(best.dialect.width)
    return best.dialect


def _attempt(lines: list[tuple[int, str]], delimiter: str, least_known: int) -> _Attempt:
    if not lines:
        return _Attempt(0, False, Dialect(delimiter, None, [], None, 0, 1, 0))
    rows = [split(line, delimiter) for _, line in lines]
    values = [_count_values(row) for row in rows]
    widths = Counter(len(row) for row, count in zip(rows, values, strict=True) if count)
    width = max(widths, key=lambda width: (widths[width], width), default=0)
    known = [count_known(row) if count < 2 else 0 for row, count in zip(rows, values, strict=True)]
    # A title may have known words too, but seldom as many cells as the rows.
    ranks = [
        (k >= least_known, abs(len(row) - width) <= 1, k)
        for k, row in zip(known, rows, strict=True)
    ]
    best = max(range(len(rows)), key=ranks.__getitem__)

    header: int | None = best
    if known[best] >= least_known:
        below = range(best + 1, len(rows))
        first = next((i for i in below if _is_data(rows[i], values[i])), best + 1)
    else:
        header, first = _without_known_names(rows, values, width)
    names = second = None
    if header is not None:
        names = _names(rows[header:first], rows[first:], width, delimiter)
        second = _symbols_beside(names, rows[max(header - 1, 0) : first])
    dialect = Dialect(
        delimiter=delimiter,
        header=names,
        header_cells=[] if header is None else [cell.strip() for cell in rows[header]],
        second_header=second,
        width=len(names) if names else width,
        first_line=lines[first][0] if first < len(lines) else lines[-1][0] + 1,
        notes=first if header is None else first - 1,
    )
    is_one_column = width <= 1 and bool(widths)
    return _Attempt(0 if is_one_column else known[best], width > 1, dialect)


def _count_values(row: list[str]) -> int:
    """The cells that are numbers or times. pandas names unnamed columns 0, 1, 2."""
    names = row[1:] if row and not row[0] else row
    if len(names) > 2 and names == [str(place) for place in range(len(names))]:
        return 0
    return sum(bool(_VALUE.fullmatch(cell)) for cell in row)


def _without_known_names(
    rows: list[list[str]], values: list[int], width: int
) -> tuple[int | None, int]:
    """The header, which can only be a full row just above the data, and the first row of data."""
    full = (i for i, row in enumerate(rows) if values[i] >= min(2, width) and len(row) >= width)
    first = next(full, len(rows)) if width else 1
    named = sum(map(bool, rows[first - 1])) if first and not values[first - 1] else 0
    return (first - 1 if named >= max(width - 1, min(width, 2), 1) else None), first


def _is_data(row: list[str], values: int) -> bool:
    """And not a further row of the header, such as one of units or tickers."""
    has_digits = values or sum(any(map(str.isdigit, cell)) for cell in row) >= 2
    return bool(has_digits) and plain(row[0]) not in _SYMBOL_ROWS


def _symbols_beside(names: list[str], rows: list[list[str]]) -> list[str] | None:
    """The symbol of each column, from a row of the header that says it has them."""
    for row in rows:
        cells = [cell.strip() for cell in row[1:]]
        is_marked = bool(row) and plain(row[0]) in _SYMBOL_ROWS
        if is_marked and len(row) == len(names) and all(cells) and cells != names[1:]:
            return ["", *cells]
    return None


def _names(above: list[list[str]], rows: list[list[str]], width: int, delimiter: str) -> list[str]:
    names = [cell.strip() for cell in above[0]] or [""]
    if delimiter == SPACE and names[0] in ("#", "%", "//"):
        del names[0]
    for row in above[1:]:  # pandas names its index below a header of several rows.
        if plain(row[0]) in NAMES["date"] + NAMES["ts"] and not any(row[1:]):
            names[0] = row[0]
    if _symbols_beside(names, above[1:]) and plain(names[0]) == "price":
        names[0] = ""  # It labels the row of fields.
    if not (full := [row for row in rows if len(row) == width]):
        return names
    if width > len(names) and delimiter == SPACE:
        row = full[0]
        for i in range(min(width - 1, len(names))):
            if _DATE.fullmatch(row[i]) and _CLOCK.fullmatch(row[i + 1]):
                at = i - (width - len(names) - 1)
                return [*[""] * (i - at), *names[:at], "date", "time", *names[at + 1 :]]
    # R leaves its row names unnamed.
    if width == len(names) + 1 and all(row[-1].strip() for row in full):
        firsts = [row[0] for row in full]
        is_count = all(cell.isdecimal() and len(cell) < 8 for cell in firsts)
        is_time = not {plain(name) for name in names} & {*NAMES["ts"], *NAMES["date"]}
        if (is_count and len(set(firsts)) == len(firsts)) or is_time:
            return ["", *names]
    return names
