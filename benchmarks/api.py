"""The HTTP API of a service with 1,000 symbols: its answers' times, and its cost to the service.

python benchmarks/api.py [DAYS]

It exits with 1 if a target is missed.
"""

import contextlib
import http.client
import json
import multiprocessing
import socket
import sys
import tempfile
import threading
import time
from collections.abc import Iterator
from concurrent.futures import Executor, Future
from pathlib import Path
from unittest import mock

import numpy as np
import pandas as pd
import psutil
import pyarrow as pa
import pyarrow.compute as pc
import zmq
from dashboards import get, open_dashboards

from zerocast.adapters.live import service
from zerocast.adapters.settings.options import Settings
from zerocast.adapters.store.layout import BARS, DENSITIES, FORECASTS
from zerocast.adapters.store.query import Database, schema_of
from zerocast.adapters.store.questions import Selection
from zerocast.adapters.store.reader import StoreReader
from zerocast.adapters.store.sealed import write_sealed
from zerocast.stream.market.times import DAY, SECOND, iso
from zerocast.stream.refit.fitting import run_refit

SYMBOLS = [f"S{number:03d}" for number in range(1_000)]
DASHBOARDS = [*[None] * 25, *SYMBOLS[::40]]
BAR = 15 * SECOND
OPEN = pd.Timestamp("2024-03-18 09:30Z").value
BARS_A_DAY = 1_560
BARS_IN_A_FILE = 40
"""As with the default `snapshot_every`."""
WARM_UP = 70
ROUNDS = 4
BARS_A_ROUND = 8
SECONDS_A_BAR = 2.0


class OneFitForAll(Executor):
    """Fitting 1,000 symbols would take far longer than all that is measured here."""

    result = None

    def submit(self, _, request):
        self.result = self.result or run_refit(request)
        future = Future()
        future.set_result(self.result)
        return future


def run_service(options: dict[str, object]) -> None:
    pool = contextlib.nullcontext(OneFitForAll())
    with mock.patch.object(service, "refit_pool", return_value=pool):
        service.serve(Settings.read(None, options), threading.Event())


def free_port() -> int:
    with socket.create_server(("127.0.0.1", 0)) as server:
        return server.getsockname()[1]


class Market:
    """A feed of random walks and a subscriber, around a service in a process of its own."""

    def __init__(self, context: zmq.Context, state: Path) -> None:
        self.port = free_port()
        self._bar = 0
        self._random = np.random.default_rng(1)
        self._cents = np.full(len(SYMBOLS), 5_000)
        self._feed = context.socket(zmq.XPUB)
        self._feed.bind("tcp://127.0.0.1:*")
        publish = f"tcp://127.0.0.1:{free_port()}"
        self._subscriber = context.socket(zmq.SUB)
        self._subscriber.rcvhwm = 0
        self._subscriber.subscribe(b"forecast/")
        self._subscriber.connect(publish)
        options = {
            "feed": self._feed.getsockopt_string(zmq.LAST_ENDPOINT),
            "publish": publish,
            "http": str(self.port),
            "state": str(state),
            "session": "Mon-Sun 09:30-16:00 UTC",
            "clock": "ticks",
            "store_retention": "30d",
        }
        self.process = multiprocessing.get_context("spawn").Process(
            None, run_service, args=[options]
        )
        self.process.start()
        assert self._feed.poll(300_000)

    def server(self) -> psutil.Process:
        children = psutil.Process(self.process.pid).children()
        return max(children, key=lambda child: child.memory_info().rss)

    def send_ticks(self) -> None:
        """A quote of each symbol, and a trade of most."""
        stamp = OPEN + self._bar * BAR + BAR // 2
        self._cents += self._random.choice([-1, 0, 0, 1], len(SYMBOLS))
        sizes = self._random.integers(-3, 8, len(SYMBOLS)).tolist()
        ticks = []
        for symbol, cents, size in zip(SYMBOLS, self._cents.tolist(), sizes, strict=True):
            head = {"symbol": symbol, "ts": stamp}
            ticks.append(head | {"type": "quote", "bid": cents / 100, "ask": (cents + 2) / 100})
            if size > 0:
                ticks.append(head | {"type": "trade", "price": cents / 100, "size": 100 * size})
        self._feed.send_json(ticks)

    def close_bar(self) -> float:
        """The seconds from the heartbeat that closes it to the last forecast's arrival."""
        self._bar += 1
        start = OPEN + self._bar * BAR
        mark = f'"start":"{iso(start)}"'.encode()
        missing = len(SYMBOLS) if self._bar >= WARM_UP else 0
        began = time.perf_counter()
        self._feed.send_json({"type": "heartbeat", "ts": start + BAR // 3})
        while missing:
            assert self._subscriber.poll(300_000), "no forecast came"
            missing -= mark in self._subscriber.recv_multipart()[1]
        return time.perf_counter() - began

    def paced_bars(self, count: int) -> Iterator[float]:
        for _ in range(count):
            self.send_ticks()
            time.sleep(SECONDS_A_BAR)
            yield self.close_bar()


def add_earlier_days(state: Path, days: int) -> None:
    """Copies of the service's last rows, in files as the service writes them."""
    with contextlib.closing(StoreReader(state)) as reader:
        tables = reader.read().rows
    first = tables[FORECASTS].last - (BARS_IN_A_FILE - 1) * BAR
    for table in (FORECASTS, DENSITIES, BARS):
        names = schema_of(tables[table]).names
        rows = Database().aggregate(tables[table], Selection(first), "FROM source", names)
        for day in range(1, days + 1):
            for bar in range(0, BARS_A_DAY, BARS_IN_A_FILE):
                start = OPEN - day * DAY + bar * BAR
                moved = rows
                for name in {"start", "end"}.intersection(rows.schema.names):
                    times = pc.add(rows[name], pa.scalar(start - first, pa.duration("ns")))
                    moved = moved.set_column(rows.schema.names.index(name), name, times)
                name = f"{0:012d}_{iso(start)[:10]}-{bar:04d}.parquet"
                write_sealed(state / table.name / name, moved)


def answer_times(market: Market) -> pd.DataFrame:
    """Milliseconds until the client has the whole answer. Each question is of another symbol."""
    day = f"date={iso(OPEN - DAY)[:10]}&limit=10000"
    questions = {
        "latest": "latest?symbol={}",
        "day": f"forecasts?symbol={{}}&{day}",
        "day as Parquet": f"forecasts.parquet?symbol={{}}&{day}",
        "day with densities": f"forecasts?symbol={{}}&{day}&densities=true",
        "breaches of a day": f"breaches?symbol={{}}&{day}",
        "overview": "overview",
    }
    connection = http.client.HTTPConnection("127.0.0.1", market.port)
    assert len(json.loads(get(connection, questions["day"].format("S001")))["rows"]) == BARS_A_DAY
    get(connection, "overview")
    times = []
    server = market.server()
    for symbol in SYMBOLS[::50]:
        market.send_ticks()  # So that no answer is left from the round before.
        market.close_bar()
        time.sleep(0.3)
        for name, question in questions.items():
            began, used = time.perf_counter(), sum(server.cpu_times()[:2])
            get(connection, question.format(symbol))
            times.append((name, time.perf_counter() - began, sum(server.cpu_times()[:2]) - used))
    by_question = pd.DataFrame(times, columns=["", "wall", "cpu"]).groupby("", sort=False)
    figures = {"median": ("wall", "median"), "max": ("wall", "max"), "mean CPU": ("cpu", "mean")}
    return 1_000 * by_question.agg(**figures)


def delay_ratio(market: Market) -> float:
    """Rounds with and without the dashboards take turns, so that both meet the same noise."""
    alone, watched = [], []
    refreshed = 0
    for _ in range(ROUNDS):
        alone += market.paced_bars(BARS_A_ROUND)
        with open_dashboards(market.port, DASHBOARDS) as refreshes:
            while refreshes.value < len(DASHBOARDS):
                time.sleep(0.1)
            list(market.paced_bars(1))
            before = refreshes.value
            watched += market.paced_bars(BARS_A_ROUND)
            refreshed += refreshes.value - before
    for name, delays in (("no dashboard", alone), (f"{len(DASHBOARDS)} dashboards", watched)):
        median, high = 1_000 * np.quantile(delays, [0.5, 0.9])
        print(f"Delay with {name}: median {median:.0f} ms, 90th percentile {high:.0f} ms")
    print(f"Refreshes of a dashboard in a bar: {refreshed / len(watched) / len(DASHBOARDS):.2f}")
    return float(np.median(watched) / np.median(alone))


def main(days: int) -> int:
    with tempfile.TemporaryDirectory() as folder, contextlib.ExitStack() as stack:
        context = zmq.Context()
        stack.callback(context.destroy, 0)
        market = Market(context, Path(folder))
        stack.callback(market.process.join)
        stack.callback(market.process.kill)
        for _ in range(WARM_UP + BARS_IN_A_FILE):
            market.send_ticks()
            market.close_bar()
        time.sleep(1)
        add_earlier_days(Path(folder), days)
        times = answer_times(market)
        print(times.round(1).to_string())
        ratio = delay_ratio(market)
        print(f"The server takes {market.server().memory_info().rss / 1e6:,.0f} MB")
    print(f"The dashboards change the median delay by {ratio - 1:+.1%}")
    print(f"Load average: {psutil.getloadavg()[0]:.1f}, on {psutil.cpu_count()} cores")
    medians = times["median"]
    return 0 if medians["latest"] < 20 and medians["day"] < 200 and ratio < 1.1 else 1


if __name__ == "__main__":
    sys.exit(main(int(sys.argv[1]) if sys.argv[1:] else 2))
