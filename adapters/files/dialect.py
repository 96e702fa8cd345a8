"""The delimiter of a text table, its header, and the line on which its rows begin."""

import csv
import re
from collections import Counter
from dataclasses import dataclass

from zerocast.adapters.files.table import MOST_COLUMNS, require_narrow
from zerocast.stream.parsing.names import NAMES, count_known, plain

SPACE = " "
_DELIMITERS = ("\t", ";", "|", ",", SPACE)
_LINES = 200
_VALUE = re.compile(r"\s*[-+$€£]?\.?\d[\d\s.,:/+\-TZeE]*")
_DATE, _CLOCK = re.compile(r"\d{8}|\d+([-/.])\w+\1\d+"), re.compile(r"\d\d?:\d\d\S*")


@dataclass(frozen=True)
class Dialect:
    delimiter: str
    header: list[str] | None
    header_cells: list[str]
    """As written, to know the header when it is repeated."""
    width: int
    first_line: int
    notes: int
    """Lines above the rows that are neither blank nor the header."""


def split(line: str, delimiter: str) -> list[str]:
    line = line.strip().replace("\t", SPACE) if delimiter == SPACE else line
    try:
        return next(csv.reader([line], delimiter=delimiter, skipinitialspace=True), [])
    except csv.Error:
        return line.split(delimiter)


def sniff(head: str) -> Dialect:
    lines = [(n, line) for n, line in enumerate(head.split("\n"), 1) if line.strip(" \t,;|\x1a")]
    lines = lines[:_LINES]
    for delimiter in _DELIMITERS[:-1]:
        if lines and (most := max(line.count(delimiter) for _, line in lines[:2])) >= MOST_COLUMNS:
            require_narrow(most + 1)
    found = [_attempt(lines, delimiter) for delimiter in _DELIMITERS]
    # Spaces split any title, so they win only where nothing else gives a header.
    known, _, dialect = max(found, key=lambda f: (f[0] >= 2 and f[2].delimiter != SPACE, *f[:2]))
    if known < 2:
        dialect = next((each for _, splits, each in found if splits), found[3][2])
    require_narrow(dialect.width)
    return dialect


def _attempt(lines: list[tuple[int, str]], delimiter: str) -> tuple[int, bool, Dialect]:
    """The known names in its header, whether it splits the rows, and the dialect."""
    rows = [split(line, delimiter) for _, line in lines]
    values = [sum(bool(_VALUE.fullmatch(cell)) for cell in row) for row in rows]
    widths = Counter(len(row) for row, count in zip(rows, values, strict=True) if count)
    width = max(widths, key=lambda width: (widths[width], width), default=0)
    known = [count_known(row) if count < 2 else 0 for row, count in zip(rows, values, strict=True)]
    # A title may have known words too, but seldom as many cells as the rows.
    ranks = [(k >= 2, abs(len(row) - width) <= 1, k) for k, row in zip(known, rows, strict=True)]
    best = max(range(len(rows)), key=ranks.__getitem__, default=0)
    if rows and known[best] >= 2:
        header: int | None = best
        below = range(best + 1, len(rows))
        first = next((i for i in below if _is_data(rows[i], values[i])), best + 1)
    else:
        full = (i for i, row in enumerate(rows) if values[i] >= min(2, width) and len(row) >= width)
        first = next(full, len(rows)) if width else min(len(rows), 1)
        named = sum(map(bool, rows[first - 1])) if first and not values[first - 1] else 0
        header = first - 1 if named >= max(width - 1, min(width, 2), 1) else None
    names = None if header is None else _names(rows[header:first], rows[first:], width, delimiter)
    dialect = Dialect(
        delimiter,
        names,
        [] if header is None else [cell.strip() for cell in rows[header]],
        len(names) if names else width,
        lines[first][0] if first < len(lines) else lines[-1][0] + 1 if lines else 1,
        first - (header is not None),
    )
    splits = width > 1 or not widths
    return (known[best] if rows and splits else 0), width > 1, dialect


def _is_data(row: list[str], values: int) -> bool:
    """And not a further row of the header, such as one of units or tickers."""
    has_digits = values or sum(any(map(str.isdigit, cell)) for cell in row) >= 2
    return bool(has_digits) and not (plain(row[0]) in ("ticker", "symbol") and len({*row}) == 2)


def _names(above: list[list[str]], rows: list[list[str]], width: int, delimiter: str) -> list[str]:
    names = [cell.strip() for cell in above[0]] or [""]
    if delimiter == SPACE and names[0] in ("#", "%", "//"):
        del names[0]
    for row in above[1:]:  # pandas names its index below a header of several rows.
        if plain(row[0]) in NAMES["date"] + NAMES["ts"] and not any(row[1:]):
            names[0] = row[0]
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
