"""What surrounds a live service in the tests: a feed, a subscriber, and numbered ticks."""

import contextlib
import json
import logging
import queue
import signal
import socket
import threading
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from functools import cache
from zoneinfo import ZoneInfo

import pandas as pd
import zmq
from helpers import wait_for

from zerocast.adapters.live.service import serve
from zerocast.adapters.settings.options import Settings
from zerocast.replay import Market, simulate_ticks
from zerocast.stream.parsing.frames import read_frame

HOUR = "10:00-11:00 UTC"
CHEAP = {"quotes": False, "returns": "garch", "volume": False}


def free_address():
    with socket.create_server(("127.0.0.1", 0)) as server:
        return f"tcp://127.0.0.1:{server.getsockname()[1]}"


def at(time, day=4):
    return pd.Timestamp(f"2024-03-{day:02d} {time}Z").value


@cache
def market(days=2):
    markets = [Market("A"), Market("B", p_trade=0.5)]
    return simulate_ticks(markets, days=days, session=HOUR, seed=1)


def numbered(frame):
    seq = frame.groupby("symbol").cumcount().to_numpy() + 1
    return replace(read_frame(frame, ZoneInfo("UTC")), seq=seq)


def as_messages(frame):
    frame = frame.assign(ts=frame["ts"].astype("int64"))
    for row in frame.to_dict("records"):
        message = {key: value for key, value in row.items() if value == value}
        yield message | {"type": "trade" if "price" in message else "quote"}


@contextlib.contextmanager
def logged():
    """The service's log, whether or not a command has set up its handler."""
    lines, log, handler = [], logging.getLogger("zerocast"), logging.Handler()
    handler.emit = lambda record: lines.append(record.getMessage())
    log.handlers = [handler]
    log.setLevel(logging.INFO)
    try:
        yield lines
    finally:
        log.removeHandler(handler)


class Feed:
    def __init__(self, context, address="tcp://127.0.0.1:*", kind=zmq.XPUB, **options):
        self.socket = context.socket(kind)
        for name, value in {"sndhwm": 0, "linger": 0, **options}.items():
            setattr(self.socket, name, value)
        self.socket.bind(address)
        self.address = self.socket.getsockopt_string(zmq.LAST_ENDPOINT)

    def wait(self):
        assert self.socket.poll(60_000)
        self.socket.recv()

    def say(self, message):
        payload = message if isinstance(message, bytes) else json.dumps(message).encode()
        self.socket.send_multipart([b"tick/", payload])

    def send(self, ticks):
        for message in as_messages(ticks):
            self.say(message)

    def heartbeat(self, ts):
        self.say({"type": "heartbeat", "ts": ts})


class Listener:
    def __init__(self, context):
        self.forecasts, self.statuses, self.bars, self.portfolios = [], [], [], []
        self.subscriber, self.address = context.socket(zmq.SUB), free_address()
        self.subscriber.rcvhwm = 0
        self.subscriber.subscribe(b"")
        self.subscriber.connect(self.address)

    def listen(self):
        self.check()
        kinds = {b"forecast": self.forecasts, b"status": self.statuses, b"bar": self.bars}
        kinds[b"portfolio"] = self.portfolios
        while self.subscriber.poll(0):
            name, payload = self.subscriber.recv_multipart()
            kinds.get(name.split(b"/")[0], []).append(json.loads(payload))

    def until(self, condition):
        wait_for(lambda: self.listen() or condition(), "the service", seconds=60)

    def listen_until(self, condition):
        self.until(lambda: self.forecasts and condition(self.forecasts[-1]))


class Desk(Listener):
    """A feed and a subscriber around one `live` process."""

    def __init__(self, context, spawn, *options):
        super().__init__(context)
        self.feed = Feed(context)
        self.send, self.heartbeat = self.feed.send, self.feed.heartbeat
        addresses = ("--feed", self.feed.address, "--publish", self.address)
        self.process = spawn("live", *addresses, "--state", "state", *options)
        wait_for(lambda: self.check() or "publishing on" in self.log, "live to start")
        self.feed.wait()

    @property
    def log(self):
        return self.process.log.read_text()

    def check(self):
        assert self.process.poll() is None, self.log

    def stop(self, how=signal.SIGTERM):
        self.process.send_signal(how)
        assert self.process.wait(60) == 0, self.log


class Served(Listener):
    """The whole service in a thread, which spares the start of a process."""

    def __init__(self, context, state, feed, **settings):
        super().__init__(context)
        own = {"feed": feed, "publish": self.address, "state": str(state), "workers": 0}
        self._chosen = own | CHEAP | settings
        self.state, self._settings = state, Settings.read(None, self._chosen)
        self._reloads = queue.SimpleQueue()
        self._stop, self._stack = threading.Event(), contextlib.ExitStack()

    def __enter__(self):
        self.log = self._stack.enter_context(logged())
        pool = self._stack.enter_context(ThreadPoolExecutor(1))
        self._stack.callback(self._stop.set)
        self._running = pool.submit(serve, self._settings, self._stop, reloads=self._reloads)
        self.until(lambda: any("publishing on" in line for line in self.log))
        return self

    def __exit__(self, *_):
        self._stack.close()
        self.listen()

    def check(self):
        if self._running.done():
            self._running.result()

    def reload(self, **changes):
        """Returns once it has tried."""
        said = len(self.log)
        self._reloads.put(lambda: Settings.read(None, self._chosen | changes))
        self.until(lambda: any("reload" in line for line in self.log[said:]))

    @property
    def status(self):
        path = self.state / "status.json"
        return json.loads(path.read_text()) if path.exists() else {"counts": {}, "feeds": []}

    def count(self, name):
        return self.status["counts"].get(name, 0)
