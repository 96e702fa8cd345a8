"""Pages of rows, and the cursors that lead from one to the next."""

import base64
import itertools
from collections.abc import Sequence
from dataclasses import replace
from typing import Annotated, NamedTuple

import msgspec
import pyarrow as pa

from zerocast.adapters.http.formats import as_rows
from zerocast.adapters.store.query import Database
from zerocast.adapters.store.questions import Paging, Selection, View
from zerocast.adapters.store.reader import Rows
from zerocast.models import InputError

USUAL_ROWS = 1_000
MOST_ROWS = 10_000
MOST_ROWS_IN_A_FILE = 100_000
_NAMES = ("start", "ts", "symbol", "portfolio", "horizon", "kind", "side")
"""The parts of a key that are short enough for a cursor."""


class Cursor(NamedTuple):
    """Where a page ended. Rows may be alike, as two trades of an auction can be.

    Attributes:
        key: How the key of its last row begins.
        passed: How many rows whose key begins so have been given.
    """

    key: Annotated[list[str], msgspec.Meta(min_length=1)]
    passed: Annotated[int, msgspec.Meta(ge=0, le=MOST_ROWS_IN_A_FILE)]


class Page(NamedTuple):
    rows: pa.Table
    next: str | None


def encode_cursor(key: Sequence[str], passed: int) -> str:
    return base64.urlsafe_b64encode(msgspec.json.encode([key, passed])).decode().rstrip("=")


def decode_cursor(text: str) -> Cursor:
    try:
        return msgspec.json.decode(base64.urlsafe_b64decode(f"{text}=="), type=Cursor)
    except (ValueError, msgspec.DecodeError):
        raise _not_a_cursor() from None


def read_page(
    database: Database,
    rows: Rows,
    selection: Selection,
    paging: Paging,
    after: str | None,
    view: View | None = None,
) -> Page | None:
    """The page that follows the cursor `after`, or None if no row can be selected."""
    key = (rows.table.time, *(view or rows.table).names)
    names = list(itertools.takewhile(_NAMES.__contains__, key))
    cursor = Cursor([], 0) if after is None else decode_cursor(after)
    if after is not None:
        _require_fit(cursor, names)
    # One more row than is asked for shows whether another page follows.
    wider = replace(paging, limit=cursor.passed + paging.limit + 1, start_at=cursor.key)
    found = database.page(rows, selection, wider, view)
    if found is None:
        return None
    end = cursor.passed + paging.limit
    page = found[cursor.passed : end]
    if len(found) <= end:
        return Page(page, None)
    given = found[:end].select(names)
    last = given[end - 1 :]
    alike = len(given.join(last, names, join_type="left semi", use_threads=False))
    return Page(page, encode_cursor(list(as_rows(last)[0].values()), alike))


def _require_fit(cursor: Cursor, names: Sequence[str]) -> None:
    try:
        pa.scalar(cursor.key[0]).cast(pa.timestamp("ns", "UTC"))
    except pa.ArrowInvalid:
        raise _not_a_cursor() from None
    if len(cursor.key) != len(names):
        raise _not_a_cursor()


def _not_a_cursor() -> InputError:
    return InputError("after must be the `next` of an earlier page of this table")
