"""LOBSTER's two files: the messages, and row by row the order book after each."""

import re
from collections.abc import Iterator, Mapping

import pandas as pd

from zerocast.adapters.files.containers import Member
from zerocast.adapters.files.table import Table
from zerocast.models import InputError
from zerocast.stream.parsing.tally import Tally

_NAME = re.compile(r"(.+_\d+_\d+_)(message|orderbook)(_\d+\..+)")
_OF_A_MESSAGE = 6
_OF_THE_TOP = 4
"""The ask, its size, the bid and its size."""


def order_book_of(member: Member) -> Member | None:
    """The file of order books that belongs to one of messages, if it is there."""
    match = _NAME.fullmatch(member.name)
    if not match or match[2] != "message":
        return None
    book = member.beside(f"{match[1]}orderbook{match[3]}")
    try:
        return book if book.head(1) else None
    except (KeyError, FileNotFoundError):
        return None


def messages_of(member: Member) -> Member | None:
    """The file of messages that one of order books needs."""
    match = _NAME.fullmatch(member.name)
    if not match or match[2] != "orderbook":
        return None
    return member.beside(f"{match[1]}message{match[3]}")


class WithOrderBook(Table):
    """Each message with the top of its book. Either file may have been saved in another form."""

    header = None

    def __init__(self, messages: Table, book: Table, book_name: str) -> None:
        self._messages = messages
        self._book = book
        self._book_name = book_name
        self.kind = messages.kind
        self.unit = messages.unit
        self._message_start, self._book_start = _first_place(messages), _first_place(book)

    def sample(self, tally: Tally) -> pd.DataFrame:
        messages = self._messages.sample(tally).iloc[:, self._message_start :]
        book = self._book.sample(tally).iloc[:, self._book_start :]
        rows = min(len(messages), len(book))
        both = _side_by_side(messages.iloc[:rows, :_OF_A_MESSAGE], book.iloc[:rows, :_OF_THE_TOP])
        return both.set_axis(range(both.shape[1]), axis=1)

    def blocks(
        self, tally: Tally, wanted: Mapping[int, str] | None = None, decimal: str = "point"
    ) -> Iterator[pd.DataFrame]:
        wanted = wanted or dict.fromkeys(range(_OF_A_MESSAGE + _OF_THE_TOP), "text")
        of_messages = {at: role for at, role in wanted.items() if at < _OF_A_MESSAGE}
        of_book = {at: role for at, role in wanted.items() if at >= _OF_A_MESSAGE}
        books = _shifted(self._book, self._book_start - _OF_A_MESSAGE, of_book, tally, decimal)
        waiting = pd.DataFrame()
        for messages in _shifted(self._messages, self._message_start, of_messages, tally, decimal):
            while len(waiting) < len(messages):
                more = next(books, None)
                if more is None:
                    raise InputError(f"{self._book_name} has fewer rows, so they cannot be matched")
                waiting = pd.concat([waiting, more]) if len(waiting) else more
            yield _side_by_side(messages, waiting.iloc[: len(messages)])
            waiting = waiting.iloc[len(messages) :]
        if len(waiting) or next(books, None) is not None:
            raise InputError(f"{self._book_name} has more rows, so they cannot be matched")


def _first_place(table: Table) -> int:
    """1 if pandas or R has put a column of row numbers first."""
    return 1 if table.header and not table.header[0] and table.header[1] else 0


def _shifted(
    table: Table, shift: int, wanted: Mapping[int, str], tally: Tally, decimal: str
) -> Iterator[pd.DataFrame]:
    own = {place + shift: role for place, role in wanted.items()}
    for frame in table.blocks(tally, own, decimal):
        yield frame.rename(columns=lambda place: place - shift)


def _side_by_side(messages: pd.DataFrame, book: pd.DataFrame) -> pd.DataFrame:
    return pd.concat([messages, book.set_axis(messages.index)], axis=1)
