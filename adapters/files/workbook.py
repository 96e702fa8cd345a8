"""The sheets of an xlsx workbook, as tab-separated text with a line for each row."""

import contextlib
import datetime
import warnings
import zipfile
from collections.abc import Iterator
from typing import Any

import numpy as np

from zerocast.adapters.files.columnar import seekable
from zerocast.adapters.files.containers import Member, is_workbook
from zerocast.adapters.files.table import require_narrow
from zerocast.adapters.files.text import in_blocks
from zerocast.models import InputError

_PLAIN = str.maketrans('\t\n\r"', "   '")
_MOST_ROWS = 1 << 20


def sheets(member: Member) -> list[str]:
    with _opened(member) as book:
        return [sheet.title for sheet in book.worksheets]


def sheet_text(member: Member, size: int) -> Iterator[tuple[int, str]]:
    with _opened(member) as book:
        sheet = book[member.sheet] if member.sheet else book.worksheets[0]
        sheet.reset_dimensions()  # Some writers state them wrongly.
        yield from in_blocks(_lines(sheet), size)


def _lines(sheet: Any) -> Iterator[str]:
    """Rows are padded to the widest so far."""
    width = 0
    for number, row in enumerate(sheet.iter_rows(values_only=True), 1):
        if number > _MOST_ROWS:
            raise InputError(f"a sheet has at most {_MOST_ROWS:,} rows")
        text = "\t".join(map(_text, row)).rstrip("\t")
        cells = text.count("\t") + 1
        width = max(width, cells)
        require_narrow(width)
        yield text + "\t" * (width - cells) if text else ""


def _text(value: object) -> str:
    if isinstance(value, float):
        # A fourth decimal keeps 1.125 from looking like a number of thousands.
        text = np.format_float_positional(value, trim="-")
        return text + "0" if text[-4:-3] == "." else text
    if isinstance(value, datetime.timedelta):
        value = (datetime.datetime.min + value % datetime.timedelta(1)).time()
    return "" if value is None else str(value).translate(_PLAIN)


@contextlib.contextmanager
def _opened(member: Member) -> Iterator[Any]:
    import openpyxl  # It takes a while to import.

    with seekable(member) as file:
        if not is_workbook(zipfile.ZipFile(file)):
            raise InputError("it is an archive within an archive; unpack it first")
        try:
            with warnings.catch_warnings(action="ignore"):
                book = openpyxl.load_workbook(file, read_only=True, data_only=True)
            with contextlib.closing(book):
                yield book
        except (KeyError, IndexError, TypeError, SyntaxError) as error:
            raise InputError(f"it is not a sound xlsx workbook: {error}") from None
