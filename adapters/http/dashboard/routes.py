"""What the dashboard's pages ask for beside the API. These routes may change with the pages.

A thing that is not there yet is no error here, since a browser logs each failed request.
"""

from importlib import resources

from fastapi import APIRouter, Response
from starlette.responses import FileResponse

from zerocast.adapters.http.dashboard.outlook import NEXT_BAR, Outlook
from zerocast.adapters.http.dashboard.verdicts import digest
from zerocast.adapters.http.formats import json_response
from zerocast.adapters.http.source import Source, SourceOf
from zerocast.adapters.store.period import parse_period

router = APIRouter(prefix="/dashboard", include_in_schema=False)


@router.get("/plotly.js")
def plotly() -> Response:
    """The copy that the report embeds, so that nothing comes from the internet."""
    return FileResponse(str(resources.files("plotly") / "package_data" / "plotly.min.js"))


@router.get("/symbol")
def symbol(source: SourceOf, name: str, horizon: str = NEXT_BAR, at: str | None = None) -> Response:
    return json_response(_outlook(source, at).of_symbol(name, horizon))


@router.get("/portfolio")
def portfolio(
    source: SourceOf, name: str, horizon: str = NEXT_BAR, at: str | None = None
) -> Response:
    return json_response(_outlook(source, at).of_portfolio(name, horizon))


@router.get("/verdicts")
def verdicts(source: SourceOf) -> Response:
    summary = source.now().summary
    return json_response(summary and digest(summary))


def _outlook(source: Source, at: str | None) -> Outlook:
    if at is None:
        return Outlook(source, None)
    stamp, _ = parse_period(at, None, source.now().config.session)
    return Outlook(source, stamp)
