"""A state folder that a test writes, and a real server that it asks."""

import contextlib
import json
import threading
from concurrent.futures import ThreadPoolExecutor

import httpx
import pandas as pd
from desk import CHEAP, HOUR

from zerocast.adapters.http.access import listen, url_of
from zerocast.adapters.http.server import serve_folder
from zerocast.adapters.settings.options import RunSettings, Settings
from zerocast.adapters.state.durable import DurableEngine
from zerocast.adapters.state.folder import StateFolder
from zerocast.stream.engine.inputs import TicksReceived


class Writer:
    """One run on a state folder, without sockets. To crash it, stop using it."""

    def __init__(self, path, **changes):
        settings = Settings.read(None, {"session": HOUR, "clock": "ticks", **CHEAP} | changes)
        path.mkdir(exist_ok=True)
        self.durable = DurableEngine(StateFolder(path), settings, None)
        self.outputs = list(self.durable.recover(settings.config()))

    def hear(self, ticks, at_once=200):
        for first in range(0, len(ticks), at_once):
            received = TicksReceived(ticks[first : first + at_once], None, {})
            self.outputs += self.durable.apply(received)
        self.durable._archive.show()
        return self

    def close(self):
        self.durable.close()
        return self

    @property
    def sent(self):
        return [dict(forecast) for output in self.outputs for forecast in output.forecasts]

    def table(self, name):
        frames = [getattr(output, name) for output in self.outputs]
        rows = pd.concat(frame for frame in frames if len(frame))
        return rows.sort_values(["start", "symbol"], ignore_index=True)


class Api(httpx.Client):
    def __init__(self, url):
        super().__init__(base_url=f"{url}api/v1/", trust_env=False, timeout=20)
        self.root = url

    def ask(self, route, **parameters):
        answer = self.get(route, params=parameters)
        assert answer.status_code == 200, answer.text
        return answer.json()

    def rows(self, route, **parameters):
        """Of all pages."""
        page = self.ask(route, **parameters)
        rows = page["rows"]
        while page["next"]:
            page = self.ask(route, **parameters, after=page["next"])
            rows += page["rows"]
        return rows

    @contextlib.contextmanager
    def events(self, **parameters):
        """Yields an iterator of each event's kind and data, once the stream has begun."""

        def read(lines):
            for line in lines:
                if line.startswith("event: "):
                    yield line.removeprefix("event: "), json.loads(next(lines)[len("data: ") :])

        with self.stream("GET", "stream", params=parameters) as answer:
            assert answer.headers["content-type"].startswith("text/event-stream")
            lines = answer.iter_lines()
            next(lines)
            yield read(lines)


@contextlib.contextmanager
def serving(folder, followed=None, **settings):
    """Yields an `Api` of a server in a thread."""
    listener, access = listen(RunSettings(http="127.0.0.1:0", **settings))
    stop = threading.Event()
    with listener, ThreadPoolExecutor(1) as pool, Api(url_of(listener)) as api:
        running = pool.submit(serve_folder, folder, listener, access, followed, stop)
        try:
            api.get("status")  # Waits for the start.
            yield api
        finally:
            stop.set()
            running.result()


def assert_same_messages(rows, messages):
    """Each row has all of its message, to the last bit, but for the time of sending."""
    assert len(rows) == len(messages) > 0
    messages = sorted(messages, key=lambda message: (message["start"], message["symbol"]))
    for row, message in zip(rows, messages, strict=True):
        wanted = {key: message[key] for key in message if key not in ("v", "published_at")}
        assert {key: row[key] for key in wanted} == wanted
