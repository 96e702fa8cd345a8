"""The kind of table that a file holds."""

import itertools
import re
from collections.abc import Iterator
from functools import partial

from zerocast.adapters.files import json_array, text, workbook
from zerocast.adapters.files.columnar import MARKS, Columnar
from zerocast.adapters.files.containers import Member
from zerocast.adapters.files.delimited import Delimited
from zerocast.adapters.files.records import JsonLines
from zerocast.adapters.files.table import Table
from zerocast.models import InputError

WORKBOOK = b"PK\3\4"
_OTHER_KINDS = {
    rb"\xd0\xcf\x11\xe0": "an old or locked Excel workbook; save it as xlsx or CSV",
    rb"(?s).{257}ustar|7z\xbc|Rar!": "a kind of archive that is not read; unpack it first",
    rb"DBN[\1-\11]": "in Databento's binary encoding; ask for CSV, or transcode it",
    rb"\x89HDF|RD[XA]\d\n|X\n\0\0|\x80[\2-\5]|FEA1|SQLite ": "of a kind not read; save it as CSV",
    rb"(?i)\s*<(!doctype|html|\?xml)": "a web page or XML, and not a table",
    rb"version https://git-lfs": "only a Git LFS pointer; fetch the file with git lfs pull",
}
_JSON = re.compile(r'(?:[#/`][^\n]*\n)?\s*(?:\[\s*)?(?:\{\s*"|\[[\d"]+,)')
_MESSAGES = re.compile(r"(.+_\d+_\d+_)(message|orderbook)(_\d+\..+)")


def open_table(member: Member, encoding: str | None) -> Table:
    head = member.head(1 << 16)
    if kind := next((kind for mark, kind in MARKS.items() if head.startswith(mark)), None):
        return Columnar(member, kind)
    if head.startswith(WORKBOOK):
        sheet = Delimited(partial(workbook.sheet_text, member))
        sheet.kind, sheet.unit = "xlsx", "row"
        return sheet
    for pattern, what in _OTHER_KINDS.items():
        if re.match(pattern, head):
            raise InputError(f"it is {what}")
    codec = text.encoding_of(head, encoding)
    lines = partial(_text, member, codec)
    start = head.decode(codec[0], "replace")
    if (book := order_book_of(member)) is not None:
        lines = partial(_side_by_side, member, book, codec)
    table: Table
    if array := json_array.START.match(start):
        lines = partial(json_array.array_text, member, codec)
        table = JsonLines(lines) if array["objects"] else Delimited(lines)
        table.kind, table.unit = "JSON", "record"
    else:
        table = JsonLines(lines) if _JSON.match(start) else Delimited(lines)
    if codec[1] != "strict":
        table.encoding_is_guessed = partial(_is_not_utf8, member)
    return table


def _is_not_utf8(member: Member) -> bool:
    return any("\ufffd" in block for _, block in _text(member, ("utf-8", "replace"), 1 << 20))


def order_book_of(member: Member) -> Member | None:
    """LOBSTER's messages have the book after each in a second file, row by row."""
    if (match := _MESSAGES.fullmatch(member.name)) and match[2] == "message":
        book = member.beside(f"{match[1]}orderbook{match[3]}")
        try:
            return book if book.head(1) else None
        except (KeyError, FileNotFoundError):
            pass
    return None


def messages_of(member: Member) -> Member | None:
    if (match := _MESSAGES.fullmatch(member.name)) and match[2] == "orderbook":
        return member.beside(f"{match[1]}message{match[3]}")
    return None


def _text(member: Member, codec: tuple[str, str], size: int) -> Iterator[tuple[int, str]]:
    with member.open() as stream:
        yield from text.blocks(stream, codec, size)


def _side_by_side(
    messages: Member, book: Member, codec: tuple[str, str], size: int
) -> Iterator[tuple[int, str]]:
    tops = (
        ",".join(line.split(",", 4)[:4])
        for _, block in _text(book, codec, size)
        for line in block.split()
    )
    for first, block in _text(messages, codec, size):
        lines = block.split()
        if len(own := list(itertools.islice(tops, len(lines)))) < len(lines):
            raise InputError(f"{book.name} has fewer rows, so they cannot be matched")
        pairs = zip(lines, own, strict=True)
        yield first, "".join(f"{','.join(line.split(',')[:6])},{top}\n" for line, top in pairs)
    if next(tops, None):
        raise InputError(f"{book.name} has more rows, so they cannot be matched")
