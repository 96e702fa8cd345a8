"""All symbols side by side: the next bar's forecast, and the day so far."""

import threading
from typing import Annotated, Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from fastapi import APIRouter, Query, Request, Response

from zerocast.adapters.http.formats import MEDIA_TYPES, as_columns, as_rows, json_response
from zerocast.adapters.http.paging import MOST_ROWS, decode_cursor, encode_cursor
from zerocast.adapters.http.source import Moment, Source, SourceOf
from zerocast.adapters.store.breaches import is_breach_sql
from zerocast.adapters.store.layout import BARS, FORECASTS
from zerocast.adapters.store.tallies import Figure, Tally, lined_up
from zerocast.stream.market.times import EARLIEST, iso
from zerocast.stream.targets.base import level_name

router = APIRouter()

_OF_THE_DAYS_BARS = (
    Figure("day_return", "sum(log_return)", "sum", ("log_return",)),
    Figure("day_volume", "sum(volume)", "sum", ("volume",)),
    Figure("day_bars", "count(*)", "sum"),
    Figure("day_missing", "count(*) FILTER (missing)", "sum", ("missing",)),
)
_SHOWN = ("start", "volume_p_zero", "volume_mean", "return_p_zero", "return_sigma", "spread_mean")


@router.get("/symbols")
def symbols(
    source: SourceOf,
    symbol: Annotated[list[str], Query(default_factory=list)],
    limit: Annotated[int, Query(ge=1, le=MOST_ROWS)] = MOST_ROWS,
    after: str | None = None,
) -> Response:
    """Each symbol, with the span and the number of its bars and forecasts, and its last price."""
    moment = source.now()
    source.require_known(moment, symbol)
    rows = _only(source.roster.table(moment.contents), symbol)
    if after is not None:
        rows = rows.filter(pc.greater(rows["symbol"], decode_cursor(after).key[0]))
    cursor = encode_cursor([rows["symbol"][limit - 1].as_py()], 1) if len(rows) > limit else None
    return json_response({"rows": as_rows(rows[:limit]), "next": cursor})


@router.get("/overview")
def overview(
    request: Request, source: SourceOf, symbol: Annotated[list[str], Query(default_factory=list)]
) -> Response:
    """Each symbol's latest figures and its totals of the last trading day, as columns."""
    source.require_known(source.now(), symbol)
    return request.app.state.overview.response(symbol)


class Overview:
    """Is worked out once for each change of the store, however many ask."""

    def __init__(self, source: Source) -> None:
        self._source = source
        self._lock = threading.Lock()
        self._bars = Tally(source.database, BARS)
        self._forecasts = Tally(source.database, FORECASTS)
        self._made_from: tuple[object, ...] = ()
        self._head: dict[str, Any] = {}
        self._table = pa.table({})
        self._whole: bytes | memoryview | None = None

    def response(self, symbols: list[str]) -> Response:
        with self._lock:
            moment = self._source.now()
            if (made_from := (moment.contents.version, moment.config)) != self._made_from:
                self._update(moment)
                self._made_from = made_from
            if symbols:
                return self._answer(_only(self._table, symbols))
            self._whole = self._whole or self._answer(self._table).body
            return Response(self._whole, media_type=MEDIA_TYPES["json"])

    def _answer(self, table: pa.Table) -> Response:
        return json_response(self._head | {"columns": as_columns(table)})

    def _update(self, moment: Moment) -> None:
        contents = moment.contents
        level = min(moment.config.settings.risk_levels, default=None)
        day_start = _day_start(moment)
        since = EARLIEST if day_start is None else day_start
        known = self._source.roster.table(contents)
        names = known["symbol"]
        shown = {name: name for name in (*_SHOWN, "flag")} | _risk_columns(level)
        figures = [*_breach_figures(shown["var"]), *(_last(name) for name in shown.values())]

        bars = lined_up(names, self._bars.update(contents, _OF_THE_DAYS_BARS, since))
        closed = lined_up(names, self._forecasts.update(contents, figures, since))
        now = (
            closed if contents.open_forecasts is None else lined_up(names, contents.open_forecasts)
        )
        columns = {"symbol": names, "last_price": known["last_price"]}
        columns["return_type"] = [
            "difference" if name in moment.config.signed else "log" for name in names.to_pylist()
        ]
        columns["state"] = _states(now("start"), now("flag"), bars("day_bars"))
        columns |= {key: now(name) for key, name in shown.items() if key != "flag"}
        columns |= {figure.name: bars(figure.name) for figure in _OF_THE_DAYS_BARS}
        columns |= {name: closed(name) for name in ("day_breaches", "day_judged")}

        self._head = {"level": level, "day_start": None if day_start is None else iso(day_start)}
        self._table = pa.table(columns)
        self._whole = None


def _only(table: pa.Table, symbols: list[str]) -> pa.Table:
    return table.filter(pc.is_in(table["symbol"], pa.array(symbols))) if symbols else table


def _day_start(moment: Moment) -> int | None:
    """The open of the trading day of the last closed bar."""
    if (start := moment.last_start) is None:
        return None
    spans = moment.config.session.spans(start, start)
    return int(spans[0, 2]) if len(spans) else start


def _risk_columns(level: float | None) -> dict[str, str]:
    suffix = "" if level is None else level_name(level)
    return {"var": f"return_var_{suffix}", "es": f"return_es_{suffix}"}


def _breach_figures(var: str) -> list[Figure]:
    reads = (var, "log_return")
    is_breach = is_breach_sql("-log_return", var)
    return [
        Figure("day_breaches", f"count(*) FILTER ({is_breach})", "sum", reads),
        Figure("day_judged", f"count({is_breach})", "sum", reads),
    ]


def _last(name: str) -> Figure:
    return Figure(name, f"arg_max_null({name}, start)", "newest", (name,))


def _states(start: pa.ChunkedArray, flag: pa.ChunkedArray, bars: pa.ChunkedArray) -> list[str]:
    """A forecast's flag, or `ok`. Without a forecast, `idle` if the day has no bar either."""
    flags = flag.cast(pa.string()).fill_null("ok").to_numpy()
    without = np.where(bars.is_null().to_numpy(), "idle", "warming_up")
    return np.where(start.is_null().to_numpy(), without, flags).tolist()
