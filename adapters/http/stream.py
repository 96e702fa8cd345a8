"""Server-sent events: the health each second, word of new rows, and the service's messages."""

import asyncio
import time
from collections.abc import AsyncIterator
from typing import Annotated

import msgspec
from fastapi import APIRouter, HTTPException, Query, Request
from starlette.responses import StreamingResponse

from zerocast.adapters.http.health import health_report, last_end
from zerocast.adapters.http.listeners import Listener, event
from zerocast.adapters.http.relay import RELAYED, Relay
from zerocast.adapters.http.source import Source
from zerocast.models import InputError

router = APIRouter()

_OWN = ("health", "update")
_MOST_LISTENERS = 500
_MOST_SYMBOLS = 1_000
_SECONDS_BETWEEN_LOOKS = 0.2
_SECONDS_BETWEEN_REPORTS = 1.0


@router.get("/stream", responses={200: {"content": {"text/event-stream": {}}}})
async def stream(
    request: Request,
    symbol: Annotated[list[str], Query(default_factory=list, max_length=_MOST_SYMBOLS)],
    kinds: Annotated[str | None, Query(description="Separated by commas; by default, all.")] = None,
) -> StreamingResponse:
    """The events `health` and `update`, and the messages of a service that is followed."""
    hub: Hub = request.app.state.hub
    listener = Listener(hub.checked_kinds(kinds), frozenset(symbol))
    if len(hub.listeners) >= _MOST_LISTENERS:
        raise HTTPException(503, f"{_MOST_LISTENERS} streams are open already")
    unbuffered = {"X-Accel-Buffering": "no"}
    return StreamingResponse(hub.events(listener), 200, unbuffered, "text/event-stream")


class Hub:
    """Looks at the folder once for all the listeners.

    Args:
        relay: That of the service which is followed, if one is.
    """

    def __init__(self, source: Source, relay: Relay | None) -> None:
        self.listeners: set[Listener] = set()
        self._source = source
        self._relay = relay
        self._version: int | None = None
        self._report_at = 0.0

    def checked_kinds(self, text: str | None) -> frozenset[str]:
        available = _OWN if self._relay is None else (*_OWN, *RELAYED)
        kinds = available if text is None else [kind.strip() for kind in text.split(",")]
        for kind in kinds:
            if kind in RELAYED and self._relay is None:
                raise InputError(f"the events {kind!r} need a server started with --subscribe")
            if kind not in available:
                raise InputError(f"kinds must be some of {', '.join(available)}, not {kind!r}")
        return frozenset(kinds)

    async def events(self, listener: Listener) -> AsyncIterator[bytes]:
        self.listeners.add(listener)
        if self._relay is not None:
            self._relay.add(listener)
        try:
            yield b"retry: 1000\n\n"
            if "health" in listener.kinds:
                yield await asyncio.to_thread(self._health)
            while chunk := await listener.next_chunk():
                yield chunk
        finally:
            self.listeners.discard(listener)
            if self._relay is not None:
                self._relay.remove(listener)

    async def run(self) -> None:
        while True:
            await asyncio.sleep(_SECONDS_BETWEEN_LOOKS)
            news = await asyncio.to_thread(self._look) if self.listeners else {}
            for kind, chunk in news.items():
                for listener in self.listeners:
                    if kind in listener.kinds:
                        listener.put(chunk)

    def end_streams(self) -> None:
        """They would otherwise hold up the server's stop."""
        for listener in self.listeners:
            listener.end()

    def _look(self) -> dict[str, bytes]:
        news = {}
        try:
            moment = self._source.now()
            if moment.contents.version != self._version:
                self._version = moment.contents.version
                news["update"] = event("update", msgspec.json.encode({"last": last_end(moment)}))
        except InputError:
            pass  # The health says why.
        if time.monotonic() >= self._report_at:
            self._report_at = (
                time.monotonic() + _SECONDS_BETWEEN_REPORTS - _SECONDS_BETWEEN_LOOKS / 2
            )
            news["health"] = self._health()
        return news

    def _health(self) -> bytes:
        try:
            report = health_report(self._source, self._source.now())
        except InputError as error:
            report = {"ok": False, "causes": [str(error)], "state": "unreadable"}
        return event("health", msgspec.json.encode(report))
