"""The densities and messages with which a replay ends.

Encoding all of them would take longer than the replay, and the dashboard shows only the last.
"""

from collections.abc import Collection

import pyarrow as pa
import pyarrow.compute as pc

from zerocast.adapters.store.layout import DENSITIES, MESSAGES, Table
from zerocast.adapters.store.period import Period
from zerocast.adapters.store.published import SCHEMAS, as_table, message_columns, newest_messages
from zerocast.adapters.store.recent import joined
from zerocast.stream.forecast.batch import ForecastBatch
from zerocast.stream.forecast.output import EngineOutput
from zerocast.stream.horizons.batch import HorizonForecasts


class LastPublished:
    """Holds on to the last batches, and encodes them when it is asked.

    Args:
        symbols: Only these are kept. Empty means all.
    """

    def __init__(self, symbols: Collection[str], period: Period) -> None:
        self._symbols = symbols
        self._period = period
        self._bars: ForecastBatch | None = None
        self._horizons: dict[str, HorizonForecasts] = {}
        self._other_messages = SCHEMAS[MESSAGES].empty_table()

    def take(self, output: EngineOutput) -> None:
        end = self._period.end
        for bars in output.closed:
            if bars.parts and bars.bar_range.starts[0] < end:
                self._bars = bars
        others = []
        for batch in output.further:
            if not isinstance(batch, HorizonForecasts):
                others.append(message_columns(batch))
            elif (batch.windows["start"] < end).any():
                self._horizons[batch.horizon.name] = batch
        self._other_messages = self._with_newer(as_table(others))

    def densities(self) -> pa.Table:
        """Those of the last bar."""
        last = self._bars and self._bars.last_bar_before(self._period.end)
        rows = as_table([last.density_columns()] if last else [])
        return kept_rows(DENSITIES, rows, self._symbols, self._period).sort_by("symbol")

    def messages(self) -> pa.Table:
        """The last of each horizon."""
        rows = self._with_newer(as_table([*map(message_columns, self._horizons.values())]))
        return rows.sort_by([(name, "ascending") for name in MESSAGES.key])

    def _with_newer(self, messages: pa.Table | None) -> pa.Table:
        rows = kept_rows(MESSAGES, messages, self._symbols, self._period)
        if not len(rows):
            return self._other_messages
        return newest_messages(joined([self._other_messages, rows]))


def kept_rows(
    table: Table, rows: pa.Table | None, symbols: Collection[str], period: Period
) -> pa.Table:
    """Those of the period that are of these symbols, or of no symbol. No symbols means all."""
    if rows is None:
        return SCHEMAS[table].empty_table()
    times = rows[table.time].cast(pa.int64())
    is_kept = pc.and_(pc.greater_equal(times, period.start), pc.less(times, period.end))
    if symbols:
        is_kept = pc.and_(is_kept, pc.is_in(rows["symbol"], pa.array([*symbols, ""])))
    return rows.filter(is_kept)
