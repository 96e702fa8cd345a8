"""The application on uvicorn, from its start to its stop."""

import asyncio
import contextlib
import logging
import socket
import threading
from collections.abc import Iterator
from pathlib import Path

import uvicorn

from zerocast.adapters.http.access import Access, url_of
from zerocast.adapters.http.app import build_app
from zerocast.adapters.http.relay import Followed, Relay
from zerocast.adapters.http.source import Source
from zerocast.adapters.http.stream import Hub

log = logging.getLogger("zerocast")

_MOST_CONNECTIONS = 900
_SECONDS_TO_FINISH = 3


def serve_folder(
    folder: Path,
    listener: socket.socket,
    access: Access,
    followed: Followed | None,
    stop: threading.Event,
) -> None:
    """Answer requests until `stop` is set.

    Raises:
        InputError: The folder is of a newer format, or the service's address or a key is wrong.
    """
    with contextlib.ExitStack() as stack:
        source = stack.enter_context(contextlib.closing(Source(folder)))
        relay = stack.enter_context(contextlib.closing(Relay(followed))) if followed else None
        moment = source.now()
        for problem in moment.problems:
            log.warning("%s", problem)
        app = build_app(source, access, relay)
        app.openapi()  # So that the first request does not wait for it.
        config = uvicorn.Config(
            app,
            ws="none",
            log_config=None,
            access_log=False,
            server_header=False,
            proxy_headers=False,
            limit_concurrency=_MOST_CONNECTIONS,
            timeout_graceful_shutdown=_SECONDS_TO_FINISH,
        )
        log.info("serving %s on %s", folder, url_of(listener))
        asyncio.run(_Server(config, app.state.hub, stop).serve([listener]))


class _Server(uvicorn.Server):
    """It is stopped by an event, and leaves the signals to its caller."""

    def __init__(self, config: uvicorn.Config, hub: Hub, stop: threading.Event) -> None:
        super().__init__(config)
        self._hub = hub
        self._stop = stop

    @contextlib.contextmanager
    def capture_signals(self) -> Iterator[None]:
        yield

    async def on_tick(self, counter: int) -> bool:
        return await super().on_tick(counter) or self._stop.is_set()

    async def shutdown(self, sockets: list[socket.socket] | None = None) -> None:
        self._hub.end_streams()
        await super().shutdown(sockets)
