"""JSON arrays of records, bare or wrapped in an object, as text with a line for each record.

The file is never held whole.
"""

import io
import json
import re
from collections.abc import Iterator
from typing import IO

from zerocast.adapters.files.containers import Member
from zerocast.adapters.files.text import LONGEST_LINE, in_blocks
from zerocast.models import InputError
from zerocast.stream.parsing.columns.names import NAMES, plain, words

_BARE = re.compile(r'\s*\[\s*(?:\[\s*)?(?:(?P<objects>\{)|-?[\d"][^,\]]*,)')
# Outer brackets are passed over wherever they stand, so pages that were joined read as one.
_BETWEEN_BARE = re.compile(r"(?:[\s,\]]|\[(?=\s*[\[\]{]))*+")
_BETWEEN = re.compile(r"[\s,]*+")
_OBJECT = re.compile(r"(?:[#/`][^\n]*\n)?\s*\{")
_KEYED_ARRAY = re.compile(r'"(?P<key>[^"\\]{1,99})"\s*:\s*\[\s*(?=[\[{])')
_COLUMNS = re.compile(r'"(?:columns|column_names|fields)"\s*:\s*\[((?:\s*"[^"]*"\s*,?)+)\]')
_TIME = re.compile(r"\d{10}|\d{4}-\d\d-\d\d")
_BREAK = re.compile(r"\n\s*")
_CHUNK = 1 << 18
_LONGEST_KEY = 1 << 10
_DECODER = json.JSONDecoder()


def first_bracket(head: str) -> str | None:
    """That of the first record, `{` or `[`. None if the text has no array of records."""
    if bare := _BARE.match(head):
        return "{" if bare["objects"] else "["
    wrapped = _first_wrapped(head)
    return head[wrapped.end()] if wrapped else None


def array_text(member: Member, codec: tuple[str, str], size: int) -> Iterator[tuple[int, str]]:
    """Objects become JSON Lines, and arrays CSV. Each block has the number of its first record."""
    head = member.head(1 << 16).decode(codec[0], "replace")
    with member.open() as stream:
        scanner = _Scanner(io.TextIOWrapper(stream, *codec))
        wrapped = None if _BARE.match(head) else _first_wrapped(head)
        records = scanner.bare_records() if wrapped is None else scanner.wrapped_records(wrapped)
        lines = (record[1:-1] if record[0] == "[" else record for record in records)
        yield from in_blocks((_BREAK.sub("", line) for line in lines), size)


def _first_wrapped(head: str) -> re.Match[str] | None:
    """The first array whose records have times, unlike the levels of a book within a record."""
    if not _OBJECT.match(head):
        return None
    for array in _KEYED_ARRAY.finditer(head):
        try:
            record = _DECODER.raw_decode(head, array.end())[0]
        except (ValueError, RecursionError):
            return None
        if _has_time(record):
            return array
    return None


def _has_time(record: list[object] | dict[str, object]) -> bool:
    if isinstance(record, list):
        return any(_TIME.match(cell) for cell in map(str, record))
    names = {"t", "k", *NAMES["ts"], *NAMES["date"]}
    return any(plain(key) in names or words(key) & {"time", "date"} for key in record)


def _is_symbol(key: str) -> bool:
    return key == key.upper()


class _Scanner:
    """Moves through a text, and holds only what lies between its place and a little ahead."""

    def __init__(self, text: IO[str]) -> None:
        self._text = text
        self._held = ""
        self._at = 0
        self._records = 0

    def bare_records(self) -> Iterator[str]:
        while record := self._record(_BETWEEN_BARE):
            yield record

    def wrapped_records(self, first: re.Match[str]) -> Iterator[str]:
        """Those of every array with the key of the first, as pages have, or of every symbol."""
        columns = _COLUMNS.search(first.string)
        if columns and first.string[first.end()] == "[":
            yield f"[{columns[1]}]"
        while key := self._next_array():
            record = self._record(_BETWEEN)
            is_symbol = _is_symbol(key) and record.startswith("{")
            is_wanted = key == first["key"] or (is_symbol and _is_symbol(first["key"]))
            if not is_wanted and _has_time(json.loads(record)):
                raise InputError(
                    f"it holds records under both {first['key']!r} and {key!r}; save each array "
                    "in a file of its own"
                )
            while record:
                if is_wanted and is_symbol and '"symbol"' not in record:
                    record = f'{{"symbol":"{key}",{record[1:]}'
                if is_wanted:
                    yield record
                record = self._record(_BETWEEN)

    def _next_array(self) -> str | None:
        """Move into the next array of records, and return its key."""
        while not (array := _KEYED_ARRAY.search(self._held, self._at)):
            self._at = max(self._at, len(self._held) - _LONGEST_KEY)
            if not self._read_on():
                return None
        self._at = array.end()
        return array["key"]

    def _record(self, between: re.Pattern[str]) -> str:
        """The next one, or nothing at the end of the array."""
        while True:
            gap = between.match(self._held, self._at)
            start = gap.end() if gap else self._at
            if self._held.startswith("]", start):
                self._at = start
                return ""
            if end := self._end_of_record(start):
                self._at = end
                self._records += 1
                return self._held[start:end]
            self._at = start
            if len(self._held) - start < LONGEST_LINE and self._read_on():
                continue
            if self._at == len(self._held) and between is _BETWEEN_BARE:
                return ""
            raise InputError(
                f"record {self._records + 1} is cut short, not JSON, or longer than the limit of "
                f"{LONGEST_LINE:,} characters: {self._held[self._at : self._at + 40]!r}"
            )

    def _end_of_record(self, start: int) -> int:
        """0 if no whole record begins there."""
        if not self._held.startswith(("[", "{"), start):
            return 0
        try:
            return _DECODER.raw_decode(self._held, start)[1]
        except RecursionError:
            raise InputError(
                f"record {self._records + 1} is nested too deeply; a record is a flat object or row"
            ) from None
        except ValueError:
            return 0

    def _read_on(self) -> bool:
        more = self._text.read(_CHUNK)
        self._held = self._held[self._at :] + more
        self._at = 0
        return bool(more)
