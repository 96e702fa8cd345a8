"""Clients that ask what an open dashboard asks, without the cost of drawing it."""

import contextlib
import http.client
import json
import multiprocessing
import os
import threading
import time
from collections.abc import Iterator
from multiprocessing.sharedctypes import Synchronized
from urllib.parse import urljoin

_SECONDS_BETWEEN_REFRESHES = 0.8


def get(connection: http.client.HTTPConnection, question: str) -> bytes:
    connection.request("GET", urljoin("/api/v1/", question))
    answer = connection.getresponse()
    body = answer.read()
    assert answer.status == 200, body
    return body


@contextlib.contextmanager
def open_dashboards(port: int, symbols: list[str | None]) -> Iterator[Synchronized]:
    """One on each symbol's page, where None is the overview. Yields the count of refreshes."""
    spawn = multiprocessing.get_context("spawn")
    refreshes = spawn.Value("i", 0)
    process = spawn.Process(target=_run_all, args=(port, symbols, refreshes))
    process.start()
    try:
        yield refreshes
        assert process.is_alive(), "a dashboard has failed"
    finally:
        process.kill()
        process.join()


def _run_all(port: int, symbols: list[str | None], refreshes: Synchronized) -> None:
    os.nice(19)  # Browsers would run on other machines.
    threading.excepthook = lambda failure: print(failure.exc_value, flush=True) or os._exit(1)
    for symbol in symbols:
        has_news = threading.Event()
        has_news.set()
        threading.Thread(target=_listen, args=(port, has_news)).start()
        threading.Thread(target=_refresh, args=(port, symbol, has_news, refreshes)).start()


def _listen(port: int, has_news: threading.Event) -> None:
    connection = http.client.HTTPConnection("127.0.0.1", port)
    connection.request("GET", "/api/v1/stream?kinds=update,health")
    for line in connection.getresponse():
        if line.startswith(b"event: update"):
            has_news.set()


def _refresh(
    port: int, symbol: str | None, has_news: threading.Event, refreshes: Synchronized
) -> None:
    since = ""
    while has_news.wait():
        has_news.clear()
        with contextlib.closing(http.client.HTTPConnection("127.0.0.1", port)) as connection:
            if symbol is None:
                get(connection, "overview")
            else:
                since = _refresh_symbol(connection, symbol, since)
        with refreshes.get_lock():
            refreshes.value += 1
        time.sleep(_SECONDS_BETWEEN_REFRESHES)


def _refresh_symbol(connection: http.client.HTTPConnection, symbol: str, since: str) -> str:
    """Only the rows that are new are asked for."""
    newest = f"symbol={symbol}&order=desc"
    get(connection, f"overview?symbol={symbol}")
    get(connection, f"/dashboard/symbol?name={symbol}&horizon=bar")
    get(connection, f"breaches?{newest}&limit=200")
    get(connection, f"events?{newest}&limit=50")
    get(connection, f"bars?{newest}&limit=240{since}")
    rows = json.loads(get(connection, f"forecasts?{newest}&limit=240{since}"))["rows"]
    return f"&start={rows[0]['start']}"
