"""Totals by symbol, kept up to date by reading only the bars that are new."""

import threading
from collections.abc import Callable, Sequence
from typing import Literal, NamedTuple

import pyarrow as pa
import pyarrow.compute as pc

from zerocast.adapters.store.layout import BARS, FORECASTS, Table
from zerocast.adapters.store.published import TIMESTAMP
from zerocast.adapters.store.query import Database, quoted, schema_of
from zerocast.adapters.store.questions import Selection
from zerocast.adapters.store.reader import Contents, Rows
from zerocast.stream.market.times import EARLIEST


class Figure(NamedTuple):
    """One total.

    Attributes:
        sql: Its aggregate over a symbol's rows.
        merge: How an earlier and a later value give one. `last` passes over nulls, and `newest`
            does not.
        reads: The columns that it needs. A table that lacks one has no such figure.
    """

    name: str
    sql: str
    merge: Literal["sum", "min", "max", "last", "newest"]
    reads: tuple[str, ...] = ()


class Tally:
    """Of a table in which all the rows of a bar come at once, and bars in order. One thread."""

    def __init__(self, database: Database, table: Table) -> None:
        self._database = database
        self._table = table
        self._question: tuple[object, ...] = ()
        self._rows = Rows(table)
        self._totals: pa.Table | None = None

    def update(
        self, contents: Contents, figures: Sequence[Figure], since: int = EARLIEST
    ) -> pa.Table | None:
        """The figures of each `symbol` that has rows from this time on, or None if none has."""
        rows = contents.rows[self._table]
        present = set(schema_of(rows).names)
        figures = [figure for figure in figures if present.issuperset(figure.reads)]
        question = (figures, since)
        if question == self._question and rows is self._rows:
            return self._totals
        earlier = self._totals if question == self._question and self._follows(rows) else None
        start = since if earlier is None else (self._rows.last or since) + 1
        listed = ", ".join(f"{figure.sql} AS {quoted(figure.name)}" for figure in figures)
        reads = ["symbol", "start", *(name for figure in figures for name in figure.reads)]
        sql = f"SELECT symbol, {listed} FROM source GROUP BY symbol"
        new = self._database.aggregate(rows, Selection(start), sql, reads)
        self._totals = _merged(earlier, new, figures)
        self._question = question
        self._rows = rows
        return self._totals

    def _follows(self, rows: Rows) -> bool:
        """Not after old files have expired, or another history has taken their place."""
        before = self._rows
        if before.last is None or rows.last is None or rows.last < before.last:
            return False
        files = {id(file) for file in rows.files}
        return rows.first == before.first and all(id(file) in files for file in before.files)


def _merged(
    earlier: pa.Table | None, later: pa.Table | None, figures: Sequence[Figure]
) -> pa.Table | None:
    if earlier is None or later is None:
        return later if earlier is None else earlier
    with_nulls = pc.ScalarAggregateOptions(skip_nulls=False)
    merges = [
        (each.name, "last", with_nulls) if each.merge == "newest" else (each.name, each.merge)
        for each in figures
    ]
    groups = pa.concat_tables([earlier, later]).group_by("symbol", use_threads=False)
    return groups.aggregate(merges).rename_columns(earlier.schema.names)


def lined_up(symbols: pa.ChunkedArray, rows: pa.Table | None) -> Callable[[str], pa.ChunkedArray]:
    """Gives any column of `rows` in the order of `symbols`, with nulls for what they lack."""
    places = None if rows is None else pc.index_in(symbols, rows["symbol"].combine_chunks())

    def column(name: str) -> pa.ChunkedArray:
        if rows is None or name not in rows.schema.names:
            return pa.chunked_array([pa.nulls(len(symbols))])
        return rows[name].take(places)

    return column


_SPAN = (Figure("first", "min(start)", "min"), Figure("last", 'max("end")', "max", ("end",)))
_OF_BARS = (
    *_SPAN,
    Figure("bars", "count(*)", "sum"),
    Figure("close", "arg_max(close, start)", "last", ("close",)),
    Figure("mid", "arg_max((bid + ask) / 2, start)", "last", ("bid", "ask")),
)
_OF_FORECASTS = (*_SPAN, Figure("forecasts", "count(*)", "sum"))


class Roster:
    """The symbols of which the store has a bar or a forecast. Any thread may use it."""

    def __init__(self, database: Database) -> None:
        self._bars = Tally(database, BARS)
        self._forecasts = Tally(database, FORECASTS)
        self._lock = threading.Lock()
        self._version = -1
        self._table = pa.table({})
        self._names: frozenset[str] = frozenset()

    def table(self, contents: Contents) -> pa.Table:
        """In order of `symbol`, with `first`, `last`, `bars`, `forecasts` and `last_price`."""
        with self._lock:
            if contents.version > self._version:
                self._table = self._read(contents)
                self._names = frozenset(self._table["symbol"].to_numpy())
                self._version = contents.version
            return self._table

    def names(self, contents: Contents) -> frozenset[str]:
        self.table(contents)
        return self._names

    def _read(self, contents: Contents) -> pa.Table:
        of_bars = self._bars.update(contents, _OF_BARS)
        of_forecasts = self._forecasts.update(contents, _OF_FORECASTS)
        tables = [each for each in (of_bars, of_forecasts, contents.open_forecasts) if each]
        chunks = [chunk for table in tables for chunk in table["symbol"].chunks]
        symbols = pc.unique(pa.chunked_array(chunks, pa.string())).sort()
        bars, forecasts = lined_up(symbols, of_bars), lined_up(symbols, of_forecasts)

        def times(name: str) -> list[pa.ChunkedArray]:
            return [each(name).cast(pa.int64()) for each in (bars, forecasts)]

        return pa.table(
            {
                "symbol": symbols,
                "first": pc.min_element_wise(*times("first")).cast(TIMESTAMP),
                "last": pc.max_element_wise(*times("last")).cast(TIMESTAMP),
                "bars": bars("bars").cast(pa.int64()).fill_null(0),
                "forecasts": forecasts("forecasts").cast(pa.int64()).fill_null(0),
                "last_price": pc.coalesce(*(bars(n).cast(pa.float64()) for n in ("close", "mid"))),
            }
        )
