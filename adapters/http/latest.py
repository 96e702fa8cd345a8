"""The latest forecast of a symbol, of a horizon or of a portfolio."""

from collections.abc import Mapping
from typing import Annotated, Any

import pyarrow as pa
import pyarrow.compute as pc
from fastapi import APIRouter, Query, Response

from zerocast.adapters.http.formats import NotFound, as_rows, json_response
from zerocast.adapters.http.source import Moment, Source, SourceOf
from zerocast.adapters.store.densities import with_densities
from zerocast.adapters.store.layout import FORECASTS, MESSAGES
from zerocast.adapters.store.questions import Paging, Selection
from zerocast.adapters.transport.wire import VERSION
from zerocast.models import InputError
from zerocast.stream.forecast.columns import OUTCOMES, SCORES

router = APIRouter()
_LAST_ROW = Paging(1, descending=True)


@router.get("/latest")
def latest(
    source: SourceOf,
    symbol: str | None = None,
    portfolio: str | None = None,
    horizon: Annotated[str | None, Query(description="By default, the next bar.")] = None,
) -> Response:
    """The latest message of a symbol or a portfolio, with its densities."""
    moment = source.now()
    if symbol is not None and portfolio is None:
        if horizon is None:
            return json_response(latest_forecast(source, moment, symbol))
        wanted = {"kind": "horizon", "symbol": symbol, "horizon": horizon}
    elif portfolio is not None and symbol is None:
        wanted = {"kind": "portfolio", "portfolio": portfolio, "horizon": horizon or "bar"}
    else:
        raise InputError("give either symbol or portfolio, as in /api/v1/latest?symbol=IBM")
    return json_response(latest_message(source, moment, wanted))


def latest_forecast(source: Source, moment: Moment, symbol: str) -> dict[str, Any]:
    """With the keys of its message. The densities are `msgspec.Raw`.

    Raises:
        NotFound: The symbol is unknown, or has no forecast yet.
    """
    found = _matching(moment.contents.open_forecasts, {"symbol": symbol})
    if found is None:
        source.require_known(moment, [symbol])
        rows = moment.contents.rows[FORECASTS]
        found = source.database.page(rows, Selection(equal={"symbol": [symbol]}), _LAST_ROW)
        if not found:
            raise NotFound(f"{symbol!r} has no forecast yet, as it is warming up")
        found = with_densities(source.database, moment.contents, found)
    row = as_rows(found)[0]
    return {"v": VERSION} | {key: row[key] for key in row if key not in (*OUTCOMES, *SCORES)}


def latest_message(source: Source, moment: Moment, wanted: Mapping[str, str]) -> object:
    """The payload of the last row of `messages` that has these values, as `msgspec.Raw`."""
    found = _matching(moment.contents.latest.get(MESSAGES), wanted)
    if found is None:
        selection = Selection(equal={name: [value] for name, value in wanted.items()})
        found = source.database.page(moment.contents.rows[MESSAGES], selection, _LAST_ROW)
    if not found:
        names = " and ".join(f"the {key} {wanted[key]!r}" for key in wanted if key != "kind")
        raise NotFound(f"there is no forecast for {names}; /api/v1/status lists what is set")
    return as_rows(found[:1])[0]["payload"]


def _matching(rows: pa.Table | None, wanted: Mapping[str, str]) -> pa.Table | None:
    for name, value in wanted.items() if rows else ():
        rows = rows.filter(pc.equal(rows[name], value))  # type: ignore[union-attr,index]
    return rows or None
