"""The kind of table that a file holds."""

import re
from collections.abc import Iterator
from functools import partial

from zerocast.adapters.files import json_array, text, workbook
from zerocast.adapters.files.columnar import MARKS, Columnar
from zerocast.adapters.files.containers import Member
from zerocast.adapters.files.delimited import Delimited
from zerocast.adapters.files.order_book import WithOrderBook, order_book_of
from zerocast.adapters.files.records import JsonLines
from zerocast.adapters.files.stacked import Stacked
from zerocast.adapters.files.table import Table
from zerocast.models import InputError
from zerocast.stream.parsing.wide import Stacking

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


def open_table(member: Member, encoding: str | None) -> Table:
    """Told by the file's content, and not by its name."""
    table = _open_alone(member, encoding)
    if book := order_book_of(member):
        return WithOrderBook(table, _open_alone(book, encoding), book.name)
    if table.header and table.second_header:
        stacking = Stacking.of(table.header, table.second_header)
        return Stacked(table, stacking) if stacking else table
    return table


def _open_alone(member: Member, encoding: str | None) -> Table:
    head = member.head(1 << 16)
    for mark, kind in MARKS.items():
        if head.startswith(mark):
            return Columnar(member, kind)
    if head.startswith(WORKBOOK):
        return Delimited(partial(workbook.sheet_text, member), kind="xlsx", unit="row")
    for pattern, what in _OTHER_KINDS.items():
        if re.match(pattern, head):
            raise InputError(f"it is {what}")
    codec = text.encoding_of(head, encoding)
    table = _open_text(member, codec, head.decode(codec[0], "replace"))
    if codec[1] != "strict":
        table.encoding_is_guessed = partial(_is_not_utf8, member)
    return table


def _open_text(member: Member, codec: tuple[str, str], start: str) -> Table:
    if brackets := json_array.first_bracket(start):
        records = partial(json_array.array_text, member, codec)
        reader = JsonLines if brackets == "{" else Delimited
        return reader(records, kind="JSON", unit="record")
    lines = partial(_text, member, codec)
    return JsonLines(lines) if _JSON.match(start) else Delimited(lines)


def _is_not_utf8(member: Member) -> bool:
    return any("\ufffd" in block for _, block in _text(member, ("utf-8", "replace"), 1 << 20))


def _text(member: Member, codec: tuple[str, str], size: int) -> Iterator[tuple[int, str]]:
    with member.open() as stream:
        yield from text.blocks(stream, codec, size)
