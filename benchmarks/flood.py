"""Real symbols' forecasts on the wall clock, during a flood and among 100,000 junk names.

python benchmarks/flood.py
"""

import contextlib
import json
import random
import sys
import tempfile
import threading
import time
from collections.abc import Callable, Iterator
from pathlib import Path

import pandas as pd
import psutil
import zmq
from service import Service

SYMBOLS = [f"REAL{number}" for number in range(20)]
MAX_MEMORY = 2 * 10**9
_JUNK_NAMES = 100_000
_SECONDS_OF_A_PHASE = 20
_SECONDS_BETWEEN_TRADES = 0.25
_FLOOD_MESSAGES_A_SECOND = 130
_TICKS_IN_A_MEGABYTE = 12_000
_ON_TIME = 1.0
"""In seconds: a forecast must come before its bar is over."""


def trade(symbol: str, price: float = 100.0) -> dict[str, object]:
    return {"type": "trade", "symbol": symbol, "ts": time.time_ns(), "price": price, "size": 100}


class Market:
    """The real symbols trade on one feed, which also carries the junk. The other feed floods."""

    def __init__(self, service: Service, other_feed: zmq.Socket[bytes]) -> None:
        self.forecasts: list[dict[str, object]] = []
        self._service = service
        self._other_feed = other_feed
        self._cents = dict.fromkeys(SYMBOLS, 10_000)
        self._random = random.Random(1)
        self._junk_sent = 0

    def run(self, phase: str, seconds: float, *, junk: bool = False, flood: bool = False) -> int:
        """Returns the most memory that the service's processes took together."""
        peak, end = 0, time.monotonic() + seconds
        with _repeating(self._flood) if flood else contextlib.nullcontext():
            while time.monotonic() < end:
                self._trade()
                if junk:
                    self._send_junk()
                peak = max(peak, self._memory())
                self._listen(phase, until=time.monotonic() + _SECONDS_BETWEEN_TRADES)
        return peak

    def _trade(self) -> None:
        for symbol in SYMBOLS:
            self._cents[symbol] += self._random.choice([-1, 0, 1])
        trades = [trade(symbol, cents / 100) for symbol, cents in self._cents.items()]
        self._service.feed.send(json.dumps(trades).encode())

    def _send_junk(self) -> None:
        """All the names come within half a phase, each with one tick."""
        count = round(2 * _JUNK_NAMES * _SECONDS_BETWEEN_TRADES / _SECONDS_OF_A_PHASE)
        first, self._junk_sent = self._junk_sent, min(self._junk_sent + count, _JUNK_NAMES)
        if trades := [trade(f"JUNK{number}") for number in range(first, self._junk_sent)]:
            self._service.feed.send(json.dumps(trades).encode())

    def _flood(self) -> None:
        """A tenth of a second's worth."""
        began = time.monotonic()
        payload = b"[%s]" % b",".join([json.dumps(trade("LOUD")).encode()] * _TICKS_IN_A_MEGABYTE)
        for _ in range(_FLOOD_MESSAGES_A_SECOND // 10):
            self._other_feed.send(payload, copy=False)
        time.sleep(max(began + 0.1 - time.monotonic(), 0))

    def _listen(self, phase: str, until: float) -> None:
        while time.monotonic() < until:
            for forecast in map(json.loads, self._service.receive(wait_ms=10)):
                delay = time.time() - pd.Timestamp(forecast["start"]).timestamp()
                kept = {name: forecast[name] for name in ("symbol", "seq", "flag")}
                self.forecasts.append(kept | {"phase": phase, "delay": delay})

    def _memory(self) -> int:
        process = psutil.Process(self._service.process.pid)
        return sum(each.memory_info().rss for each in [process, *process.children()])


@contextlib.contextmanager
def _repeating(work: Callable[[], None]) -> Iterator[None]:
    stop = threading.Event()

    def repeat() -> None:
        while not stop.is_set():
            work()

    thread = threading.Thread(target=repeat)
    thread.start()
    try:
        yield
    finally:
        stop.set()
        thread.join()


def main() -> None:
    with tempfile.TemporaryDirectory() as folder, zmq.Context() as context:
        other_feed = context.socket(zmq.PUB)
        other_feed.linger = 0
        other_feed.bind("tcp://127.0.0.1:*")
        settings = {"interval": "1s", "warmup_bars": 20, "workers": 1, "max_memory": MAX_MEMORY}
        address = other_feed.getsockopt_string(zmq.LAST_ENDPOINT)
        service = Service(Path(folder), settings | {"clock": "wall"}, other_feeds=[address])
        with contextlib.closing(service), other_feed:
            service.start()
            market = Market(service, other_feed)
            while len({forecast["symbol"] for forecast in market.forecasts}) < len(SYMBOLS):
                market.run("warm-up", 1)
            peaks = {
                "calm": market.run("calm", _SECONDS_OF_A_PHASE / 2),
                "flood": market.run("flood", _SECONDS_OF_A_PHASE / 2, flood=True),
                "both": market.run("both", _SECONDS_OF_A_PHASE, junk=True, flood=True),
                "after": market.run("after", _SECONDS_OF_A_PHASE / 2),
            }
            status = json.loads((service.state / "status.json").read_text())

    heard = pd.DataFrame(market.forecasts).drop_duplicates(["symbol", "seq"])
    real = heard[heard["symbol"].isin(SYMBOLS) & (heard["phase"] != "warm-up")]
    table = real.groupby("phase", sort=False).agg(
        forecasts=("seq", "size"),
        after_missing_bars=("flag", "count"),
        median_delay=("delay", "median"),
        longest_delay=("delay", "max"),
    )
    print(table.assign(peak_mb=pd.Series(peaks) // 10**6).round(2).to_string())
    junk = int(heard["symbol"].str.startswith("JUNK").sum())
    print(f"{junk:,} forecasts of junk; at the end {status['symbols']['all']:,} symbols")
    print(status["counts"])
    is_whole = (real.groupby("symbol")["seq"].diff().dropna() == 1).all()
    is_on_time = real["delay"].max() < _ON_TIME and not real["flag"].count()
    sys.exit(not (is_whole and is_on_time and max(peaks.values()) < MAX_MEMORY))


if __name__ == "__main__":
    main()
