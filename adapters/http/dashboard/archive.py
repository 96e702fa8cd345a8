"""Messages as they were published, found by their time.

A service's store has them all. A replay keeps only its last, so its earlier ones are put together
from its tables, without their densities.
"""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any, TypeAlias

import msgspec
import pyarrow as pa

from zerocast.adapters.http.formats import NotFound, as_rows
from zerocast.adapters.http.latest import latest_forecast, latest_message
from zerocast.adapters.http.source import Moment, Source
from zerocast.adapters.store import layout
from zerocast.adapters.store.densities import with_densities
from zerocast.adapters.store.published import TIMESTAMP
from zerocast.adapters.store.questions import Paging, Selection

Message: TypeAlias = dict[str, Any]
FIRST = Paging(1)
LAST = Paging(1, descending=True)
ALL = Paging(1_000_000)


class Archive:
    """Each method gives the last message that starts in a `period`, or with None the latest."""

    def __init__(self, source: Source, moment: Moment) -> None:
        self._source = source
        self._moment = moment
        self._is_replay = moment.summary is not None

    def next_bar(self, symbol: str, period: Selection | None) -> Message | None:
        if period is None:
            try:
                return _decoded(latest_forecast(self._source, self._moment, symbol))
            except NotFound:
                return None
        found = self.rows(layout.FORECASTS, period, LAST, symbol=symbol)
        if not found:
            return None
        whole = with_densities(self._source.database, self._moment.contents, found)
        return _decoded(as_rows(whole)[0])

    def horizon(self, symbol: str, horizon: str, period: Selection | None) -> Message | None:
        names = {"symbol": symbol, "horizon": horizon}
        if period and self._is_replay:
            return self._row(layout.HORIZONS, period, LAST, names)
        return self._message({"kind": "horizon"} | names, period, LAST)

    def to_close(self, symbol: str, period: Selection, which: Paging) -> Message | None:
        """The `FIRST` or `LAST` of the horizon `close` that has a profile."""
        if not self._is_replay:
            names = {"kind": "horizon", "symbol": symbol, "horizon": "close"}
            return self._message(names, period, which)
        if not (some_slice := self._row(layout.PROFILES, period, which, {"symbol": symbol})):
            return None
        origin = starting_with(some_slice)
        slices = self._all(layout.PROFILES, origin, symbol=symbol)
        continuous = [each for each in slices if each["kind"] == "continuous"]
        auction = [each["volume_mean"] for each in slices if each["kind"] == "auction"]
        row = self.horizon(symbol, "close", origin)
        return row and row | {
            "volume_profile": [each["volume_mean"] for each in continuous],
            "volume_profile_ends": [each["slice_end"] for each in continuous],
            "auction_volume_mean": auction[0] if auction else None,
        }

    def portfolio(self, portfolio: str, horizon: str, period: Selection | None) -> Message | None:
        names = {"portfolio": portfolio, "horizon": horizon}
        if not (period and self._is_replay):
            return self._message({"kind": "portfolio"} | names, period, LAST)
        if not (row := self._row(layout.PORTFOLIOS, period, LAST, names)):
            return None
        positions = self._all(layout.POSITIONS, starting_with(row), portfolio=portfolio)
        latest = self.portfolio(portfolio, horizon, None) or {}
        return row | {
            "limit": latest.get("limit"),
            "positions": [each | {"es_share": each[f"es_share_{horizon}"]} for each in positions],
        }

    def rows(
        self, table: layout.Table, period: Selection, paging: Paging, **names: str
    ) -> pa.Table | None:
        selection = replace(period, equal={key: [value] for key, value in names.items()})
        return self._source.database.page(self._moment.contents.rows[table], selection, paging)

    def _all(self, table: layout.Table, period: Selection, **names: str) -> list[Message]:
        found = self.rows(table, period, ALL, **names)
        return as_rows(found) if found else []

    def _row(
        self, table: layout.Table, period: Selection, which: Paging, names: Mapping[str, str]
    ) -> Message | None:
        found = self.rows(table, period, which, **names)
        return _decoded(as_rows(found)[0]) if found else None

    def _message(
        self, names: Mapping[str, str], period: Selection | None, which: Paging
    ) -> Message | None:
        if period:
            row = self._row(layout.MESSAGES, period, which, names)
            return row and row["payload"]
        try:
            return _decoded(latest_message(self._source, self._moment, names))
        except NotFound:
            return None


def start_of(message: Message) -> int:
    return pa.scalar(message["start"]).cast(TIMESTAMP).value


def starting_with(message: Message) -> Selection:
    """The period that holds only its start."""
    return Selection(start_of(message), start_of(message) + 1)


def _decoded(message: object) -> Message:
    """The store leaves a message, or its densities, as JSON, and an unknown figure as NaN."""
    return msgspec.json.decode(msgspec.json.encode(message), type=dict[str, Any])
