"""Densities are most of a forecast's bytes, so they have a table of their own."""

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from zerocast.adapters.store.layout import DENSITIES
from zerocast.adapters.store.published import SCHEMAS
from zerocast.adapters.store.query import Database
from zerocast.adapters.store.questions import Selection
from zerocast.adapters.store.reader import Contents

_KEY = list(DENSITIES.key)
_MOST_SYMBOLS_NAMED = 1_000


def with_densities(database: Database, contents: Contents, forecasts: pa.Table) -> pa.Table:
    """Forecasts, with their `seq` and their densities. Those of a release's archive are null."""
    schema = SCHEMAS[DENSITIES]
    found = None
    if len(forecasts):
        first, last = (time.value for time in pc.min_max(forecasts["start"]).values())
        symbols = pc.unique(forecasts["symbol"]).to_pylist()
        equal = {"symbol": symbols} if len(symbols) <= _MOST_SYMBOLS_NAMED else {}
        selection = Selection(first, last + 1, equal)
        found = database.aggregate(contents.rows[DENSITIES], selection, "FROM source", schema.names)
    found = schema.empty_table() if found is None else found
    places = _numbered(forecasts, "row").join(_numbered(found, "place"), _KEY, use_threads=False)
    found = found.take(places.sort_by("row")["place"])
    for name in schema.names:
        if name not in forecasts.schema.names:
            forecasts = forecasts.append_column(name, found[name])
    return forecasts


def _numbered(rows: pa.Table, name: str) -> pa.Table:
    return rows.select(_KEY).append_column(name, pa.array(np.arange(len(rows))))
