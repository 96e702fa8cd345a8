"""What a user can state about a table, and the account that is kept of its rows."""

import codecs
import datetime
import math
from collections import Counter
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any, Literal
from zoneinfo import ZoneInfo

import numpy as np
import pandas as pd

from zerocast.models import InputError
from zerocast.models.common.arrays import Mask
from zerocast.models.common.spec import suggest
from zerocast.stream.config.settings import Config, resolved
from zerocast.stream.market.session import Session
from zerocast.stream.market.times import SECOND

UNITS = {"s": SECOND, "ms": 10**6, "us": 10**3, "ns": 1}
ORDERS = ("year-first", "day-first", "month-first")
_TIME_WORDS = (*UNITS, *ORDERS, "hhmmss", "excel")


@dataclass(frozen=True)
class ReadOptions:
    """`docs/how-to/files.md` describes each."""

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
        form = self.time_format or "%"
        for word in set() if "%" in form else {*form.split(",")} - {*_TIME_WORDS}:
            raise InputError(
                f"time_format {word!r} is no pattern such as '%d/%m/%Y %H:%M:%S'; "
                f"{suggest(word, _TIME_WORDS)}"
            )
        try:
            datetime.date.fromisoformat(self.date or "2000-01-01")
        except ValueError:
            raise InputError(f"date must be written as 2024-03-04, not {self.date!r}") from None
        try:
            "".encode(codecs.lookup(self.encoding or "utf-8").name)
        except LookupError:
            raise InputError(f"unknown encoding {self.encoding!r}; try cp1252 or cp932") from None


@dataclass(frozen=True)
class Context:
    """What is known of a table from outside it."""

    zone: ZoneInfo
    symbol: str
    zone_is_given: bool = False
    session: Session | None = None
    options: ReadOptions = field(default_factory=ReadOptions)
    file_name: str = ""
    midnight: int | None = None
    """The date in the file's name."""
    point_is_usual: bool = True
    """Whether 1.234 is a fraction, if nothing shows otherwise."""
    is_daily: bool = False

    @classmethod
    def of(cls, config: Config, symbol: str, **more: Any) -> "Context":
        zone_is_given, is_daily = config.tz is not None, resolved(config).is_daily
        return cls(
            resolved(config).zone,
            symbol,
            zone_is_given,
            resolved(config).session,
            is_daily=is_daily,
            **more,
        )


class Unclear(InputError):
    """A table that cannot be read as it is, and the option that would settle it."""

    def __init__(self, cause: str, remedy: str) -> None:
        super().__init__(cause, remedy)
        self.cause = cause

    def __str__(self) -> str:
        return "; ".join(self.args)


@dataclass
class Tally:
    """The rows of one table that were not used, and what its reader should know."""

    skips_bad_rows: bool = False
    unit: str = "row"
    left_out: Counter[str] = field(default_factory=Counter)
    notes: dict[str, str] = field(default_factory=dict)
    """By topic, so that each is said once."""

    def bad(self, place: object, cause: str, remedy: str = "") -> None:
        """Stop at a row that cannot be read, unless such rows are to be skipped."""
        cause = f"{self.unit} {place}{'' if cause.startswith(',') else ': '}{cause}"
        if not self.skips_bad_rows:
            raise Unclear(cause, f"{remedy}{', or ' * bool(remedy)}use --bad-rows skip")
        self.notes.setdefault("unreadable", f"unreadable rows were left out, the first at {cause}")

    def bad_cells(
        self, cells: pd.Series, rows: Mask, cause: str | Callable[[str], str], remedy: str = ""
    ) -> Mask:
        if rows.any():
            first = int(np.argmax(rows))
            cell = str(cells.iloc[first])
            cause = cause if isinstance(cause, str) else cause(cell)
            self.bad(cells.index[first], f", column {cells.name}: {cell[:60]!r} {cause}", remedy)
        return rows
