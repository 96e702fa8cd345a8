"""Payloads to ticks. What cannot be read is counted and skipped."""

import math
from abc import ABC, abstractmethod
from collections import Counter
from collections.abc import Callable, Iterable, Sequence
from datetime import UTC, datetime, timedelta
from typing import Any, NamedTuple
from zoneinfo import ZoneInfo

import msgspec
import numpy as np

from zerocast.stream.market.ticks import NO_SEQ, REFUSED, TICK, VALUES, Ticks
from zerocast.stream.market.times import EARLIEST, LATEST, NO_TIME

MALFORMED = (msgspec.DecodeError, ValueError, RecursionError, OverflowError)
LONGEST_SYMBOL = 256
LARGEST_MESSAGE = 1 << 24
_MOST_VALUES, _MOST_BAD_ELEMENTS = 1_500_000, 1000
_EPOCH = datetime(1970, 1, 1, tzinfo=UTC)


class Row(NamedTuple):
    ts: int
    symbol: str | None
    kind: int = TICK
    price: float | None = math.nan
    size: float | None = math.nan
    bid: float | None = math.nan
    ask: float | None = math.nan
    seq: int = NO_SEQ
    bid_size: float = math.nan
    ask_size: float = math.nan


def refused_row(
    symbol: str | None = None, ts: int = NO_TIME, seq: int = NO_SEQ, *, is_quote: bool = False
) -> Row:
    """Stands for a message that could not be read, with whatever is known of it."""
    return Row(ts, symbol, REFUSED, bid=0.0 if is_quote else math.nan, seq=seq)


def optional_number(value: Any) -> float:
    """Of a key that a tick can do without. Anything but a number, or its text, is NaN."""
    try:
        return math.nan if isinstance(value, bool) else float(value)
    except (TypeError, ValueError, OverflowError):
        return math.nan


class Decoder(ABC):
    """Of one wire format.

    Attributes:
        counts: Of the messages that gave no tick, since it was last cleared.
        last_fault: Why the latest malformed message was refused.
        says_down: Whether the feed's last word was that it has lost its own source.
        unread: What followed that word. It waits for the next call, so that the outage shows.
        stamps_on_arrival: Whether the feed has no stamps of its own.
    """

    stamps_on_arrival = False
    hint_when_silent = ""

    def __init__(self, zone: ZoneInfo) -> None:
        self.counts: Counter[str] = Counter()
        self.last_fault, self.says_down = "", False
        self.unread: Sequence[bytes] = ()
        self._zone = zone

    def decode(self, payloads: Sequence[bytes], arrival: int) -> Ticks:
        rows: list[Row] = []
        self.unread = ()
        for place, payload in enumerate(payloads):
            was_down = self.says_down
            if len(payload) > _MOST_VALUES and _is_too_large(payload):
                self.counts["too_large"] += 1
                rows.append(refused_row())
                continue
            try:
                rows += self._rows(payload, arrival)
            except MALFORMED as error:
                self._refuse(error, payload)
                rows.append(refused_row())
            if self.says_down and not was_down:
                self.unread = payloads[place + 1 :]
                break
        return as_ticks(*zip(*rows, strict=True)) if rows else NO_TICKS

    @abstractmethod
    def _rows(self, payload: bytes, arrival: int) -> Iterable[Row]: ...

    def _each(self, items: list[Any], read: Callable[[Any], Iterable[Row]]) -> list[Row]:
        """The rows of an array. One that is mostly rubbish is not read to its end."""
        rows: list[Row] = []
        enough = self.counts["malformed"] + _MOST_BAD_ELEMENTS
        for place, item in enumerate(items):
            if self.counts["malformed"] >= enough:
                self.counts["malformed"] += len(items) - place
                break
            rows += read(item)
        return rows

    def _refuse(self, error: Exception, payload: bytes) -> None:
        self.counts["malformed"] += 1
        self.last_fault = f"{str(error)[:100]!r} in {payload[:100]!r}"

    def _from_text(self, text: str) -> int:
        moment = datetime.fromisoformat(text)
        moment = moment if moment.tzinfo else moment.replace(tzinfo=self._zone)
        return in_range((moment - _EPOCH) // timedelta(microseconds=1) * 1000)


def _is_too_large(payload: bytes) -> bool:
    return len(payload) > LARGEST_MESSAGE or payload.count(b",") > _MOST_VALUES


def in_range(stamp: int) -> int:
    if not EARLIEST <= stamp < LATEST:
        raise ValueError("the stamp is not between the years 1900 and 2199")
    return stamp


def checked_symbol(symbol: Any) -> str:
    if not (isinstance(symbol, str) and 0 < len(symbol) <= LONGEST_SYMBOL):
        raise ValueError(f"a symbol must be text of 1 to {LONGEST_SYMBOL} characters")
    return symbol


def as_ticks(ts: Any, symbols: Any, kind: Any, *columns: Any) -> Ticks:
    """From the columns of rows."""
    names = tuple(name for name in dict.fromkeys(symbols) if name is not None)
    places: dict[str | None, int] = {None: -1} | {name: place for place, name in enumerate(names)}
    code = np.fromiter(map(places.__getitem__, symbols), np.int64, len(ts))
    price, size, bid, ask, numbers, bid_size, ask_size = columns
    values = np.empty((len(ts), len(VALUES)))
    for place, column in enumerate((price, size, bid, ask, bid_size, ask_size)):
        values[:, place] = column
    seq = np.asarray(numbers, np.int64)
    return Ticks(np.asarray(ts, np.int64), code, names, values, np.asarray(kind, np.int8), seq)


NO_TICKS = as_ticks(*[()] * len(Row._fields))
