"""The routes of the API and the dashboard's files, as one application."""

import asyncio
import contextlib
from collections.abc import AsyncIterator
from importlib.metadata import version
from pathlib import Path
from typing import Any

import anyio.to_thread
from fastapi import Depends, FastAPI, Request, Response
from fastapi.exceptions import RequestValidationError
from pydantic import BaseModel
from starlette.exceptions import HTTPException
from starlette.responses import FileResponse
from starlette.staticfiles import StaticFiles

from zerocast.adapters.http import health, latest, overview, stream, tables
from zerocast.adapters.http.access import Access
from zerocast.adapters.http.dashboard import routes as dashboard
from zerocast.adapters.http.formats import NotFound, error_response
from zerocast.adapters.http.guard import Guard
from zerocast.adapters.http.relay import Relay
from zerocast.adapters.http.source import Source
from zerocast.models import InputError, StorageError
from zerocast.models.common.spec import suggest

_API = "/api/v1"
_DASHBOARD = Path(__file__).parent / "dashboard" / "static"
_QUERIES_AT_ONCE = 8
"""Further ones wait, which bounds the memory that answers take."""


class Error(BaseModel):
    """Only the schema uses this."""

    error: str


def build_app(source: Source, access: Access, relay: Relay | None = None) -> FastAPI:
    """The caller closes the source and the relay."""
    hub = stream.Hub(source, relay)

    @contextlib.asynccontextmanager
    async def lifespan(_: FastAPI) -> AsyncIterator[None]:
        anyio.to_thread.current_default_thread_limiter().total_tokens = _QUERIES_AT_ONCE
        async with asyncio.TaskGroup() as group:
            tasks = [group.create_task(part.run()) for part in (hub, relay) if part is not None]
            yield
            for task in tasks:
                task.cancel()

    app = FastAPI(
        title="zerocast",
        version=version("zerocast"),
        openapi_url=f"{_API}/openapi.json",
        docs_url=None,  # Both of these pages load their code from the internet.
        redoc_url=None,
        redirect_slashes=False,
        lifespan=lifespan,
        responses={"4XX": {"model": Error, "description": "The cause is in `error`."}},
    )
    app.state.source = source
    app.state.hub = hub
    app.state.overview = overview.Overview(source)
    for router in (health.router, overview.router, latest.router, tables.router, stream.router):
        app.include_router(router, prefix=_API, dependencies=[Depends(_refuse_unknown_parameters)])
    app.include_router(dashboard.router)
    app.add_route("/", lambda _: FileResponse(_DASHBOARD / "index.html"))
    app.mount("/static", StaticFiles(directory=_DASHBOARD))
    for kind in (InputError, RequestValidationError, HTTPException, Exception):
        app.add_exception_handler(kind, _explain)
    app.add_middleware(Guard, access=access)
    return app


async def _refuse_unknown_parameters(request: Request) -> None:
    """A misspelt filter would otherwise select everything."""
    path = request.scope["path"].removesuffix(".csv").removesuffix(".parquet")
    described: dict[str, Any] = request.app.openapi()["paths"][path]["get"]
    known = [parameter["name"] for parameter in described.get("parameters", ())]
    for name in request.query_params:
        if name not in known:
            hint = suggest(name, known) if known else "this route takes none"
            raise InputError(f"unknown parameter {name!r}; {hint}")


async def _explain(request: Request, error: Exception) -> Response:
    if isinstance(error, NotFound):
        return error_response(404, str(error))
    if isinstance(error, StorageError):
        return error_response(503, str(error))
    if isinstance(error, InputError):
        return error_response(400, str(error))
    if isinstance(error, RequestValidationError):
        fault = error.errors()[0]
        rule = fault["msg"].removeprefix("Input ").removeprefix("List ")
        return error_response(400, f"{fault['loc'][1]} {rule}")
    if isinstance(error, HTTPException) and error.status_code == 404:
        return error_response(404, f"there is no such route; {_API}/openapi.json lists them")
    if isinstance(error, HTTPException):
        return error_response(error.status_code, error.detail, error.headers)
    return error_response(500, f"a fault in zerocast, which its log shows: {error!r}")
