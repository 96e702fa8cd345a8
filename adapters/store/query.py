"""Queries over a table's Parquet files and its recent rows, run by DuckDB.

What a user gives is always bound as a parameter, and never becomes SQL.
"""

import glob
from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import partial

import duckdb
import pyarrow as pa
import pyarrow.compute as pc

from zerocast.adapters.store.answers import Answers
from zerocast.adapters.store.published import TIMESTAMP
from zerocast.adapters.store.questions import Paging, Selection, View
from zerocast.adapters.store.reader import Rows
from zerocast.adapters.store.recent import joined
from zerocast.adapters.store.sealed import SealedFile
from zerocast.models import StorageError
from zerocast.stream.market.times import iso

_SETTINGS: dict[str, str | bool | int | float | list[str]] = {
    "threads": 1,  # Each query runs in its caller, and no more cores are taken from the service.
    "memory_limit": "1GB",
    "temp_directory": "",  # A reader writes nothing,
    "autoinstall_known_extensions": False,  # and fetches nothing.
    "autoload_known_extensions": False,
}
_GROWTH_OF_A_SEARCH = 8


class Database:
    """An engine with no data of its own. Any thread may use it."""

    def __init__(self) -> None:
        self._connection = duckdb.connect(config=_SETTINGS)
        self._connection.execute("SET GLOBAL parquet_metadata_cache = true")
        # The operating system keeps the files' bytes already.
        self._connection.execute("SET GLOBAL enable_external_file_cache = false")
        self._answers = Answers()

    def close(self) -> None:
        self._connection.close()

    def aggregate(
        self, rows: Rows, selection: Selection, sql: str, reads: Sequence[str]
    ) -> pa.Table | None:
        """Run SQL that selects from `source`, or give None if no row can be selected.

        Args:
            reads: The columns of `source`. Each must be in `schema_of(rows)`.
        """
        files = _within(rows.files, selection)
        return self._run(rows, files, _recent(rows, selection, reads), selection, reads, sql, [])

    def page(
        self, rows: Rows, selection: Selection, paging: Paging, view: View | None = None
    ) -> pa.Table | None:
        """Up to `paging.limit` rows, or None if no row can be selected.

        The files are searched in order of time, and only until the page is full.
        """
        selection = _from_cursor(selection, paging)
        # A replay's table is one long file, which is searched a stretch of time at a time.
        parts = rows.files[0].stretches() if len(rows.files) == 1 else rows.files
        if view is None:
            key = rows.table.key
            names = schema_of(rows, selection).names
            wanted = paging.columns
            reads = [name for name in names if wanted is None or name in key or name in wanted]
        else:
            key = (rows.table.time, *view.names)
            reads = list(view.reads)
        recent = _recent(rows, selection, reads)
        sql, parameters = _page_sql(view, key, paging)
        order = [(name, "descending" if paging.descending else "ascending") for name in key]

        if recent is not None and view is None and not paging.start_at:
            # The usual question of a dashboard. Starting a query would cost more than this sort.
            found = joined([_wanted(rows, reads).empty_table(), recent])
            found = found.sort_by(order)[: paging.limit]
        else:
            found = self._run(rows, [], recent, selection, reads, sql, parameters)
        for wave in _waves(_within(parts, selection), selection, paging):
            if found is not None and len(found) >= paging.limit:
                reached = found[rows.table.time][-1].value
                if wave[0].last < reached if paging.descending else wave[0].first > reached:
                    break
            more = self._search(rows, wave, selection, reads, sql, parameters)
            found = joined([more] if found is None else [found, more])
            found = found.sort_by(order)[: paging.limit]
        return found

    def _search(
        self,
        rows: Rows,
        wave: Sequence[SealedFile],
        selection: Selection,
        reads: Sequence[str],
        sql: str,
        parameters: Sequence[object],
    ) -> pa.Table:
        """`_run` on some files or stretches, unless its answer is remembered."""
        start = max(selection.start, min(part.first for part in wave))
        end = min(selection.end, max(part.last for part in wave) + 1)
        selection = replace(selection, start=start, end=end)
        files = {(part.path, part.mark): part for part in wave}
        question = (tuple(files), repr((selection, reads, sql, parameters)))
        run = partial(self._run, rows, [*files.values()], None, selection, reads, sql, parameters)
        return self._answers.get(question, run)

    def _run(
        self,
        rows: Rows,
        files: Sequence[SealedFile],
        recent: pa.Table | None,
        selection: Selection,
        reads: Sequence[str],
        sql: str,
        parameters: Sequence[object],
    ) -> pa.Table | None:
        if not files and recent is None:
            return None
        wanted = _wanted(rows, reads)
        condition, values = _condition(rows.table.time, selection)
        parts = ["FROM wanted"]  # It has no rows, and gives each column even if these files do not.
        bound: list[object] = []
        if files:
            known = {name for file in files for name in file.schema.names}
            are_alike = all(file.schema == files[0].schema for file in files)
            parts.append(
                f"SELECT {_listed([name for name in wanted.names if name in known])} "
                f"FROM read_parquet(?, union_by_name = {not are_alike}, hive_partitioning = false) "
                f"WHERE {condition}"
            )
            bound += [[glob.escape(str(file.path.absolute())) for file in files], *values]
        with self._connection.cursor() as cursor:
            cursor.register("wanted", wanted.empty_table())
            if recent is not None:
                cursor.register("recent", recent)
                parts.append("FROM recent")
            query = f"WITH source AS ({' UNION ALL BY NAME '.join(parts)}) {sql}"
            try:
                return _in_utc(cursor.sql(query, params=[*bound, *parameters]).to_arrow_table())
            except duckdb.Error as error:
                raise StorageError(f"cannot read {rows.table.name}: {error}") from None


def schema_of(rows: Rows, selection: Selection | None = None) -> pa.Schema:
    """All the columns that the rows of a time have. They differ across a change of levels."""
    files = (selection and _within(rows.files, selection)) or rows.files
    schemas = [] if rows.recent is None else [rows.recent.schema]
    for file in reversed(files):
        if not schemas or file.schema != schemas[-1]:
            schemas.append(file.schema)
    fields: dict[str, pa.DataType] = {}
    for schema in schemas:
        for each in schema:
            fields.setdefault(each.name, each.type)
    return pa.schema(fields)


def quoted(name: str) -> str:
    """A column's name in SQL."""
    return '"' + name.replace('"', '""') + '"'


def _wanted(rows: Rows, reads: Sequence[str]) -> pa.Schema:
    return pa.schema([each for each in schema_of(rows) if each.name in reads])


def _only(table: pa.Table, reads: Sequence[str]) -> pa.Table:
    return table.select([name for name in table.schema.names if name in reads])


def _listed(names: Sequence[str]) -> str:
    return ", ".join(map(quoted, names))


def _from_cursor(selection: Selection, paging: Paging) -> Selection:
    if not paging.start_at:
        return selection
    time = pa.scalar(paging.start_at[0]).cast(TIMESTAMP).value
    if paging.descending:
        return replace(selection, end=min(selection.end, time + 1))
    return replace(selection, start=max(selection.start, time))


def _page_sql(view: View | None, key: Sequence[str], paging: Paging) -> tuple[str, list[object]]:
    condition = "true"
    parameters: list[object] = []
    beyond = "<" if paging.descending else ">"
    for name, value in reversed(list(zip(map(quoted, key), paging.start_at, strict=False))):
        condition = f"({name} {beyond} ? OR ({name} = ? AND {condition}))"
        parameters = [value, value, *parameters]
    direction = "DESC" if paging.descending else "ASC"
    order = ", ".join(f"{quoted(name)} {direction} NULLS LAST" for name in key)
    source = f"({view.sql})" if view else "source"
    return f"FROM {source} WHERE {condition} ORDER BY {order} LIMIT {paging.limit}", parameters


def _condition(time: str, selection: Selection) -> tuple[str, list[object]]:
    terms = [f"{quoted(time)} >= ?", f"{quoted(time)} < ?"]
    values: list[object] = [iso(selection.start), iso(selection.end)]
    for name, allowed in selection.equal.items():
        terms.append(f"{quoted(name)} IN ({', '.join('?' * len(allowed))})")
        values += allowed
    return " AND ".join(terms), values


def _within(files: Sequence[SealedFile], selection: Selection) -> list[SealedFile]:
    return [f for f in files if f.last >= selection.start and f.first < selection.end]


def _recent(rows: Rows, selection: Selection, reads: Sequence[str]) -> pa.Table | None:
    """The selected ones, or None if there are none."""
    if (recent := rows.recent) is None:
        return None
    time = recent[rows.table.time].cast(pa.int64())
    is_kept = pc.and_(pc.greater_equal(time, selection.start), pc.less(time, selection.end))
    for name, allowed in selection.equal.items():
        is_kept = pc.and_(is_kept, pc.is_in(recent[name], pa.array(allowed)))
    recent = _only(recent, reads).filter(is_kept)
    return recent.combine_chunks() if len(recent) else None


def _waves(
    files: Sequence[SealedFile], selection: Selection, paging: Paging
) -> Iterator[list[SealedFile]]:
    """First as many files as should fill the page, and then ever more at a time."""
    in_order = sorted(files, key=lambda file: -file.last if paging.descending else file.first)
    symbols = len(selection.equal.get("symbol", ()))
    enough = paging.limit
    expected = 0.0
    wave = []
    for file in in_order:
        wave.append(file)
        expected += file.rows * (min(symbols / file.symbols, 1) if symbols else 1)
        if expected >= enough:
            yield wave
            wave = []
            enough = _GROWTH_OF_A_SEARCH * int(expected)
    if wave:
        yield wave


def _in_utc(table: pa.Table) -> pa.Table:
    """DuckDB gives times in the machine's zone."""
    types = {f.name: TIMESTAMP if pa.types.is_timestamp(f.type) else f.type for f in table.schema}
    return table.cast(pa.schema(types))
