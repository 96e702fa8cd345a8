"""A route for each table of the store, and one for the breaches of VaR."""

from collections.abc import Callable
from typing import Annotated, Any, Literal

import pyarrow as pa
from fastapi import APIRouter, Query, Request, Response
from pydantic import BaseModel, Field

from zerocast.adapters.http.formats import (
    MEDIA_TYPES,
    Format,
    as_rows,
    file_response,
    json_response,
)
from zerocast.adapters.http.paging import (
    MOST_ROWS,
    MOST_ROWS_IN_A_FILE,
    USUAL_ROWS,
    Page,
    read_page,
)
from zerocast.adapters.http.source import Moment, Source, SourceOf
from zerocast.adapters.store.breaches import Side, breach_schema, breach_view
from zerocast.adapters.store.densities import with_densities
from zerocast.adapters.store.layout import DENSITIES, FORECASTS, TABLES, Table
from zerocast.adapters.store.period import parse_period, trading_day
from zerocast.adapters.store.published import TIMESTAMP
from zerocast.adapters.store.query import schema_of
from zerocast.adapters.store.questions import Paging, Selection, View
from zerocast.models import InputError
from zerocast.models.common.spec import suggest

router = APIRouter()

_FILTERS = ("symbol", "portfolio", "horizon", "kind")
_MOST_VALUES = 1_000
_Values = Annotated[
    list[str],
    Field(max_length=_MOST_VALUES, description="Only rows with this value. May be repeated."),
]


class RowsQuery(BaseModel):
    """The parameters of every table."""

    symbol: _Values = []
    portfolio: _Values = []
    horizon: _Values = []
    kind: _Values = []
    start: str | None = Field(None, description="The first time, in ISO 8601.")
    end: str | None = Field(None, description="The first time that is too late.")
    date: str | None = Field(None, description="One trading day, in place of `start` and `end`.")
    limit: int | None = Field(None, ge=1, description="Up to 10,000 rows, or 100,000 in a file.")
    after: str | None = Field(None, description="The `next` of the page before.")
    order: Literal["asc", "desc"] = "asc"
    columns: str | None = Field(None, description="Only these and the keys, separated by commas.")
    format: Format | None = None


class ForecastsQuery(RowsQuery):
    densities: bool = Field(False, description="Add each forecast's densities.")


class BreachesQuery(RowsQuery):
    of: Literal["forecasts", "horizons", "portfolios"] = "forecasts"
    level: float | None = Field(None, gt=0, lt=1, description="Only the VaR of this level.")
    side: Side | None = None


class RowsPage(BaseModel):
    """Only the schema uses this."""

    rows: list[dict[str, Any]]
    next: str | None = Field(description="The `after` of the next page, or null on the last.")


def forecasts(
    request: Request, source: SourceOf, query: Annotated[ForecastsQuery, Query()]
) -> Response:
    """The forecasts of closed bars, beside what came."""
    moment = source.now()
    form = _format(request, query)
    page = _page(source, moment, FORECASTS, query, form)
    if query.densities:
        page = page._replace(rows=with_densities(source.database, moment.contents, page.rows))
    return _answer(request, page, FORECASTS.name, form)


def breaches(
    request: Request, source: SourceOf, query: Annotated[BreachesQuery, Query()]
) -> Response:
    """A row for each loss beyond a VaR, for each level and side."""
    moment = source.now()
    form = _format(request, query)
    table = next(table for table in TABLES if table.name == query.of)
    view = breach_view(moment.contents.rows[table], query.level, query.side)
    return _answer(request, _page(source, moment, table, query, form, view), "breaches", form)


def _plain_route(table: Table) -> Callable[..., Response]:
    def rows(request: Request, source: SourceOf, query: Annotated[RowsQuery, Query()]) -> Response:
        form = _format(request, query)
        return _answer(request, _page(source, source.now(), table, query, form), table.name, form)

    rows.__doc__ = f"The rows of the table `{table.name}`, in order of `{table.time}`."
    return rows


def _page(
    source: Source,
    moment: Moment,
    table: Table,
    query: RowsQuery,
    form: Format,
    view: View | None = None,
) -> Page:
    rows = moment.contents.rows[table]
    selection = _selection(moment, table, query)
    keys = pa.schema({name: TIMESTAMP if name == table.time else pa.string() for name in table.key})
    schema = breach_schema(table) if view else schema_of(rows) or keys
    key = (table.time, *(view or table).names)
    columns = _columns(query, schema, key) if rows.last is not None else None
    paging = Paging(_limit(query, form), descending=query.order == "desc", columns=columns)
    page = read_page(source.database, rows, selection, paging, query.after, view)
    page = page or Page(schema.empty_table(), None)
    if not page.rows:
        source.require_known(moment, [symbol for symbol in query.symbol if symbol])
    if page.next and form != "json" and query.limit is None:
        # Whoever saves a file does not see the header that says that there is more.
        raise InputError(
            f"more than {MOST_ROWS_IN_A_FILE:,} rows match; ask for a shorter time or fewer "
            "symbols, or give a limit and follow the Link header"
        )
    if columns is None:
        return page
    return page._replace(rows=page.rows.select([n for n in page.rows.schema.names if n in columns]))


def _selection(moment: Moment, table: Table, query: RowsQuery) -> Selection:
    equal = {name: values for name in _FILTERS if (values := getattr(query, name))}
    for name in equal:
        if name not in table.names:
            usable = ", ".join(each for each in _FILTERS if each in table.names)
            raise InputError(f"{table.name} has no {name}; select by {usable}")
    if query.date is None:
        start, end = parse_period(query.start, query.end, moment.config.session)
    elif query.start is None and query.end is None:
        start, end = trading_day(query.date, moment.config.session)
    else:
        raise InputError("give either date, or start and end")
    return Selection(start, end, equal)


def _columns(query: RowsQuery, schema: pa.Schema, key: tuple[str, ...]) -> list[str] | None:
    if query.columns is None:
        return None
    wanted = [name.strip() for name in query.columns.split(",")]
    for name in wanted:
        if name not in schema.names:
            raise InputError(f"there is no column {name!r}; {suggest(name, schema.names)}")
    return [*key, *wanted]


def _limit(query: RowsQuery, form: Format) -> int:
    """Densities are several times the rest of a row, so a file holds no more than a page."""
    is_large = form != "json" and not getattr(query, "densities", False)
    most = MOST_ROWS_IN_A_FILE if is_large else MOST_ROWS
    if query.limit is None:
        return USUAL_ROWS if form == "json" else most
    if query.limit > most:
        raise InputError(f"limit must be at most {most:,}; `next` leads to further rows")
    return query.limit


def _format(request: Request, query: RowsQuery) -> Format:
    """By the parameter, or else by the ending of the path, or else by the Accept header."""
    if query.format:
        return query.format
    for form in MEDIA_TYPES:
        if request.scope["path"].endswith(f".{form}"):
            return form
    accepted = request.headers.get("accept", "")
    return next((form for form, media in MEDIA_TYPES.items() if media in accepted), "json")


def _answer(request: Request, page: Page, name: str, form: Format) -> Response:
    if form == "json":
        return json_response({"rows": as_rows(page.rows), "next": page.next})
    headers = {}
    if page.next:
        following = request.url.include_query_params(after=page.next)
        headers["Link"] = f'<{following.path.rpartition("/")[2]}?{following.query}>; rel="next"'
    return file_response(page.rows, name, form, headers)


def _add_routes() -> None:
    routes = {table.name: _plain_route(table) for table in TABLES if table != DENSITIES}
    routes |= {"forecasts": forecasts, "breaches": breaches}
    files: dict[str, Any] = {MEDIA_TYPES["csv"]: {}, MEDIA_TYPES["parquet"]: {}}
    for name, route in routes.items():
        described = {"model": RowsPage, "content": files}
        router.add_api_route(f"/{name}", route, name=name, responses={200: described})
        for ending in ("csv", "parquet"):
            router.add_api_route(f"/{name}.{ending}", route, include_in_schema=False)


_add_routes()
