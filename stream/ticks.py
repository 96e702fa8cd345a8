"""Ticks as columns."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any
from zoneinfo import ZoneInfo

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from zerocast.models import InputError
from zerocast.models.arrays import Floats, Ints, Mask
from zerocast.stream.times import EARLIEST, LATEST, NO_TIME

TICK, HEARTBEAT, HALT, RESUME, NUMBER = range(5)
"""The kinds of row. A `NUMBER` is a heartbeat's word on a symbol's last `seq`."""
NO_SEQ = -1
VALUES = ("price", "size", "bid", "ask")
UNNAMED = "UNNAMED"
_SMALLEST, _LARGEST = 1e-30, 1e30
_HAS_ZONE = r"\d:\d\d(?::\d\d(?:\.\d*)?)? ?(?:Z|[+-]\d\d(?::?\d\d)?)$"
# Any smaller number would be a time in early 1970: it is in seconds or milliseconds by mistake.
SMALLEST_EPOCH = 10**16


@dataclass(frozen=True)
class Ticks:
    """A batch of rows, in order of arrival."""

    ts: Ints
    code: Ints
    """Each row's place in `symbols`, or -1 if it has none."""
    symbols: tuple[str, ...]
    values: Floats
    """Price, size, bid and ask, with NaN for what a row lacks."""
    kind: NDArray[np.int8]
    seq: Ints | None = None
    """Rows from a live feed have this and the next. Only they can be duplicates, or show a gap."""
    feed: NDArray[np.int8] | None = None

    @property
    def numbers(self) -> Ints:
        return np.full(len(self), NO_SEQ) if self.seq is None else self.seq

    @property
    def feeds(self) -> NDArray[np.int8]:
        return np.zeros(len(self), np.int8) if self.feed is None else self.feed

    @classmethod
    def of(
        cls, ts: Any, code: Any, symbols: Sequence[str], kind: Any = TICK, **values: Any
    ) -> "Ticks":
        """Anything but `ts` may be one value for all rows."""
        size = len(ts)
        table = np.full((size, len(VALUES)), np.nan)
        for name, column in values.items():
            table[:, VALUES.index(name)] = column
        codes, kinds = np.full(size, code, np.int64), np.full(size, kind, np.int8)
        return cls(np.asarray(ts, np.int64), codes, tuple(symbols), table, kinds)

    @classmethod
    def heartbeat(cls, stamp: int) -> "Ticks":
        return cls.of([stamp], -1, (), HEARTBEAT)

    @classmethod
    def from_frame(cls, frame: pd.DataFrame, zone: ZoneInfo, symbol: str = UNNAMED) -> "Ticks":
        """Read the plain tick table. `symbol` names the rows if it has no such column."""
        if not isinstance(frame, pd.DataFrame):
            raise InputError(f"ticks must be a DataFrame, not a {type(frame).__name__}")
        indexed = "ts" not in frame and isinstance(frame.index, pd.DatetimeIndex)
        if not (indexed or "ts" in frame) or not {"price", "bid", "ask"} & set(frame.columns):
            found = ", ".join(map(str, frame.columns[:12])) or "none"
            raise InputError(f"ticks need a column ts, and price or bid and ask; found {found}")
        code, symbols = pd.factorize(frame["symbol"]) if "symbol" in frame else (0, [symbol])
        values = {name: _numbers(frame[name], name) for name in VALUES if name in frame}
        ts = stamps_of(frame.index.to_series() if indexed else frame["ts"], zone)
        return cls.of(ts, code, [str(name) for name in symbols], **values)

    @classmethod
    def join(cls, batches: Sequence["Ticks"]) -> "Ticks":
        if len(batches) == 1:
            return batches[0]
        places: dict[str, int] = {}
        codes = []
        for batch in batches:
            place = [places.setdefault(symbol, len(places)) for symbol in batch.symbols]
            codes.append(np.array([*place, -1], np.int64)[batch.code])
        ts, values, kind = (
            np.concatenate([getattr(batch, name) for batch in batches])
            for name in ("ts", "values", "kind")
        )
        joined = cls(ts, np.concatenate(codes), tuple(places), values, kind)
        if all(batch.seq is None for batch in batches):
            return joined
        seq = np.concatenate([batch.numbers for batch in batches])
        return replace(joined, seq=seq, feed=np.concatenate([batch.feeds for batch in batches]))

    def __len__(self) -> int:
        return len(self.ts)

    def __getitem__(self, rows: slice | Ints | Mask) -> "Ticks":
        live = [None if column is None else column[rows] for column in (self.seq, self.feed)]
        columns: Any = (
            self.ts[rows],
            self.code[rows],
            self.symbols,
            self.values[rows],
            self.kind[rows],
        )
        return Ticks(*columns, *live)

    def in_order(self) -> "Ticks":
        """Sorted by stamp. Rows with the same stamp keep their order."""
        ordered = (self.ts[1:] >= self.ts[:-1]).all()
        return self if ordered else self[np.argsort(self.ts, kind="stable")]

    def faults(self) -> dict[str, Mask]:
        """The rows that cannot be used, by reason. A row may have several."""
        price, size, bid, ask = self.values.T
        no_quote = ~((bid > 0) | (ask > 0))
        return {
            "bad_stamp": (self.ts < EARLIEST) | (self.ts >= LATEST),
            "no_symbol": (self.code < 0) & (self.kind != HEARTBEAT),
            "bad_price": (price < _SMALLEST) | (price > _LARGEST),
            "bad_size": (size < 0) | (size > _LARGEST),
            "bad_quote": (np.fmin(bid, ask) < 0) | (np.fmax(bid, ask) > _LARGEST),
            "no_price_or_quote": (self.kind == TICK) & np.isnan(price) & no_quote,
        }


def stamps_of(column: pd.Series, zone: ZoneInfo) -> Ints:
    """Datetimes, ISO text or epoch nanoseconds, as stamps. An empty cell gives `NO_TIME`."""
    if pd.api.types.is_numeric_dtype(column):
        if (small := column.abs() < SMALLEST_EPOCH).any() and small.mean() > 0.5:
            raise InputError(f"ts must be in epoch nanoseconds, but {column[small].iloc[0]} is not")
        usable = (column.abs() < LATEST).fillna(False) & ~small.fillna(False)
        return np.where(usable, column.where(usable, 0).to_numpy(np.int64), NO_TIME)
    if not pd.api.types.is_datetime64_any_dtype(column):
        return _stamps_of_text(column.astype("string").str.strip().replace("", pd.NA), zone)
    times = pd.DatetimeIndex(column)
    times = times.where((times.year >= 1900) & (times.year < 2200))
    if times.tz is None:
        try:
            times = times.tz_localize(zone, ambiguous="infer")
        except Exception as error:  # Its type depends on the version of pandas.
            cause = str(error).split(". ")[0]
            raise InputError(
                f"a stamp is not one moment in {zone}: {cause}; give its zone"
            ) from None
    return np.asarray(times.as_unit("ns").asi8)


def _stamps_of_text(text: pd.Series, zone: ZoneInfo) -> Ints:
    stamps = np.full(len(text), NO_TIME)
    zoned = text.str.contains(_HAS_ZONE, na=False).to_numpy(bool)
    for rows, utc in ((zoned, True), (~zoned, False)):
        part = text[rows]
        times = pd.to_datetime(part, format="ISO8601", utc=utc, errors="coerce")
        if (unread := (times.isna() & part.notna()).to_numpy()).any():
            raise InputError(
                f"cannot read the stamp {part[unread].iloc[0]!r}; write it in ISO 8601"
            )
        stamps[rows] = stamps_of(times, zone)
    return stamps


def _numbers(column: pd.Series, name: str) -> Floats:
    try:
        return pd.to_numeric(column).to_numpy(np.float64, na_value=np.nan)
    except (ValueError, TypeError) as error:
        raise InputError(f"the column {name} must hold numbers: {error}") from None
