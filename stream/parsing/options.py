"""What a user can state about a table."""

import codecs
import datetime
import math
from dataclasses import dataclass
from typing import Literal

from zerocast.models import InputError
from zerocast.models.common.spec import suggest
from zerocast.stream.market.times import SECOND

UNITS = {"s": SECOND, "ms": 10**6, "us": 10**3, "ns": 1}
ORDERS = ("year-first", "day-first", "month-first")
LOCAL = "local"
"""Says that numbers count from 1970 on the local clock, and not on UTC's."""
_TIME_WORDS = (*UNITS, *ORDERS, "hhmmss", "excel", LOCAL)


@dataclass(frozen=True)
class ReadOptions:
    """The options of `docs/how-to/files.md`.

    Attributes:
        columns: Every column's role, as in `ts,price,_,size`, or some, as in `price=Last`.
        time_format: A pattern such as `%d/%m/%Y`, or words such as `day-first,ms`.
        date: The date of times that have none.
        price_scale: What prices are divided by.
        decimal: The decimal mark.
        encoding: The code page of text that is not Unicode.
        bar_stamp: Which end of a ready-made bar its time marks.
        bad_rows: Whether a row that cannot be read stops the run.
    """

    columns: str | None = None
    time_format: str | None = None
    date: str | None = None
    price_scale: float | None = None
    decimal: Literal["point", "comma"] | None = None
    encoding: str | None = None
    bar_stamp: Literal["start", "end"] | None = None
    bad_rows: Literal["stop", "skip"] = "stop"

    def __post_init__(self) -> None:
        if self.price_scale is not None and not 0 < self.price_scale < math.inf:
            raise InputError(f"price_scale must be positive, not {self.price_scale!r}")
        if self.time_format and "%" not in self.time_format:
            _require_time_words(self.time_format.split(","))
        try:
            datetime.date.fromisoformat(self.date or "2000-01-01")
        except ValueError:
            raise InputError(f"date must be written as 2024-03-04, not {self.date!r}") from None
        try:
            "".encode(codecs.lookup(self.encoding or "utf-8").name)
        except LookupError:
            raise InputError(f"unknown encoding {self.encoding!r}; try cp1252 or cp932") from None


def _require_time_words(words: list[str]) -> None:
    unknown = [word for word in words if word not in _TIME_WORDS]
    if unknown:
        raise InputError(
            f"time_format {unknown[0]!r} is no pattern such as '%d/%m/%Y %H:%M:%S'; "
            f"{suggest(unknown[0], _TIME_WORDS)}"
        )
