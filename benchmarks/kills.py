"""Kill a live process at random moments, and compare all its output with an unbroken run's.

python benchmarks/kills.py [KILLS]
"""

import bisect
import contextlib
import json
import random
import sys
import tempfile
import time
from collections import Counter
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from datasets import SETS, data_folder
from service import ForkedService, Service

from zerocast.adapters.files.dataset import Dataset
from zerocast.adapters.store.layout import TABLES
from zerocast.adapters.transport.wire import TickEncoder
from zerocast.stream import Config
from zerocast.stream.market.ticks import Ticks
from zerocast.stream.market.times import SECOND

_SECONDS_OF_A_LIFE = 0.4
_SECONDS_OF_PATIENCE = 100
_STEPS_OF_A_LIFE = 40
_EVERY_NTH_IS_IN_A_RECOVERY = 10
_INTERVAL = 15 * SECOND
_LATENESS = SECOND // 4
_BEFORE_A_REFIT = 3 * _INTERVAL
"""From its cut-off. Without workers, a refit runs just after this bar has been forecast."""


class FedService:
    """Feeds a service, and keeps every version of every forecast that it publishes.

    Attributes:
        forecasts: Of bars, horizons and portfolios, by their topic, horizon and start.
    """

    def __init__(self, service: Service, ticks: Ticks) -> None:
        self.service = service
        for topic in (b"horizon/", b"portfolio/"):
            service.subscriber.subscribe(topic)
        self.messages = list(TickEncoder().encode(ticks))
        self.stamps = np.array([json.loads(payload)["ts"] for _, payload in self.messages])
        self.forecasts: dict[tuple[str, str | None, str], list[dict[str, Any]]] = {}
        self.reached = 0
        """The start of the latest bar that was forecast."""
        self.next = 0
        """The place of the next message to send."""

    def send(self, stop: int) -> None:
        for frames in self.messages[self.next : stop]:
            self.service.feed.send_multipart(frames)
        self.next = max(self.next, min(stop, len(self.messages)))

    def listen(self, wait_ms: int = 0) -> None:
        for payload in self.service.receive(wait_ms):
            forecast = json.loads(payload)
            del forecast["published_at"]
            name, horizon = forecast.get("symbol") or forecast["portfolio"], forecast.get("horizon")
            versions = self.forecasts.setdefault((name, horizon, forecast["start"]), [])
            if forecast not in versions:
                versions.append(forecast)
            if horizon is None:
                self.reached = max(self.reached, pd.Timestamp(forecast["start"]).value)

    def listen_until(self, start: int) -> None:
        while (reached := self.reached) < start:
            deadline = time.monotonic() + _SECONDS_OF_PATIENCE
            while self.reached == reached:
                if time.monotonic() > deadline:
                    raise TimeoutError(f"no forecast after {pd.Timestamp(reached)}")
                self.listen(10)

    def catch_up(self, stop: int, starts: list[int]) -> None:
        """Send up to `stop`, and wait for the last bar that is then sure to be forecast."""
        self.send(stop + 2)  # A jump over the night has to be confirmed.
        opened = bisect.bisect(starts, self.stamps[stop] - SECOND)
        if opened:
            self.listen_until(starts[opened - 1])

    def finish(self, last_start: int) -> None:
        self.send(len(self.messages))
        self.listen_until(last_start)
        self.service.process.terminate()
        self.service.process.wait()
        time.sleep(0.2)
        self.listen()

    def live_into_a_refit(self, bar_before: int, rng: random.Random) -> None:
        self.send(int(self.stamps.searchsorted(bar_before + 5 * _INTERVAL)) + 1)
        self.listen_until(bar_before)
        time.sleep(rng.uniform(0, 0.05))

    def live_into_a_snapshot(self, stop: int, rng: random.Random) -> None:
        self._send_slowly(stop)
        folder = self.service.state / "snapshots"
        earlier = set(folder.glob(".*.partial"))
        deadline = time.monotonic() + 10
        while set(folder.glob(".*.partial")) <= earlier and time.monotonic() < deadline:
            time.sleep(0.001)
            if rng.random() < 0.1:  # A snapshot is due only while the journal grows.
                self.send(self.next + 1)

    def live_until_any_moment(self, stop: int, rng: random.Random) -> None:
        self._send_slowly(stop)
        self.send(self.next + 2000)
        time.sleep(rng.uniform(0, 0.1))

    def _send_slowly(self, stop: int) -> None:
        step = max((stop - self.next) // _STEPS_OF_A_LIFE, 1)
        while self.next < stop:
            self.send(self.next + step)
            time.sleep(_SECONDS_OF_A_LIFE / _STEPS_OF_A_LIFE)
            self.listen()


def compare(
    folder: Path,
    ticks: Ticks,
    settings: dict[str, object],
    kills: int,
    kind: type[Service] = Service,
) -> dict[str, int]:
    """Counts of what an unbroken run and a killed one publish and store, and of how they differ.

    The last tick must lie inside the session's hours.
    """
    settings = {"interval": "15s", **settings}
    last_start = (int(ticks.ts[-1]) - _LATENESS) // _INTERVAL * _INTERVAL

    whole = FedService(kind(folder / "whole", settings), ticks)
    with contextlib.closing(whole.service):
        whole.service.start()
        whole.finish(last_start)

    broken = FedService(kind(folder / "broken", {"snapshot_every": "200ms", **settings}), ticks)
    with contextlib.closing(broken.service):
        moments = _kill_again_and_again(broken, kills, *_starts_and_refits(whole))
        broken.finish(last_start)
    counts = json.loads((broken.service.state / "status.json").read_text())["counts"]
    rows, changed_rows = _compare_stores(whole.service.state, broken.service.state)
    return {
        **{f"kills in {moment}": count for moment, count in moments.items()},
        "messages": len(whole.messages),
        "resent": counts.get("duplicate", 0),
        "forecasts": len(whole.forecasts),
        "absent": len(whole.forecasts.keys() - broken.forecasts.keys()),
        "different": sum(whole.forecasts.get(key) != v for key, v in broken.forecasts.items()),
        "stored rows": rows,
        "different rows": changed_rows,
    }


def _starts_and_refits(whole: FedService) -> tuple[list[int], list[int]]:
    """The starts of all the bars that were forecast, and of those just before a refit."""
    firsts = [versions[0] for key, versions in whole.forecasts.items() if key[1] is None]
    starts = {pd.Timestamp(start).value for start in {first["start"] for first in firsts}}
    cutoffs = {first["params_id"] for first in firsts}
    before_refits = {pd.Timestamp(cutoff).value + _BEFORE_A_REFIT for cutoff in cutoffs}
    return sorted(starts), sorted(starts & before_refits)


def _kill_again_and_again(
    fed: FedService, kills: int, starts: list[int], refits: list[int]
) -> Counter[str]:
    """Returns how many kills fell in each kind of moment. The service runs again at the end."""
    rng, moments, moment = random.Random(1), Counter[str](), ""
    share = len(fed.messages) // (kills + 1)
    for kill in range(1, kills + 1):
        stop = int((kill - rng.uniform(0, 0.5)) * share)
        due = [bar for bar in refits if fed.reached < bar < fed.stamps[kill * share + share // 2]]
        if kill % _EVERY_NTH_IS_IN_A_RECOVERY == 0:
            moment = "a start"
            fed.service.launch()
            time.sleep(rng.uniform(0, fed.service.seconds_to_start))
        else:
            _restart(fed, rng)
            if due and moment != "a refit":
                moment = "a refit"
                fed.live_into_a_refit(due[-1], rng)
            elif kill % 3 == 2:
                moment = "a snapshot"
                fed.catch_up((kill - 1) * share, starts)
                fed.live_into_a_snapshot(stop, rng)
            else:
                moment = "any moment"
                fed.catch_up((kill - 1) * share, starts)
                fed.live_until_any_moment(stop, rng)
        fed.service.kill()
        fed.listen()
        moments[moment] += 1
        print(f"kill {kill} of {kills}, in {moment}", end="    \r", file=sys.stderr)
    _restart(fed, rng)
    return moments


def _restart(fed: FedService, rng: random.Random) -> None:
    """The feed goes back to some point before the last bar that it knows was forecast."""
    fed.service.start()
    sure = int(fed.stamps.searchsorted(fed.reached))
    fed.next = max(sure - rng.randrange(1, 2000), 0)


def _compare_stores(whole: Path, broken: Path) -> tuple[int, int]:
    """The rows of the first, and how many rows either has more often than the other."""
    rows = different = 0
    for table in TABLES:
        ours, theirs = (_rows_of(state / table.name) for state in (whole, broken))
        rows += ours.total()
        different += (ours - theirs).total() + (theirs - ours).total()
    return rows, different


def _rows_of(folder: Path) -> Counter[str]:
    tables = map(pd.read_parquet, folder.glob("*.parquet"))
    rows = (row for table in tables for row in table.itertuples(index=False, name=None))
    return Counter(repr([None if pd.isna(value) else value for value in row]) for row in rows)


def main() -> None:
    session = SETS["ibm"][1]
    paths = [data_folder() / SETS[name][0] for name in ("ibm", "aig")]
    ticks = Ticks.join(list(Dataset(paths).read(Config(session=session), lambda _: None)))
    ticks = ticks[ticks.ts < pd.Timestamp("2013-10-08 15:00Z").value]
    settings = {
        "session": session,
        "refit_every": "2h",
        "refit_window": "1d",
        "workers": 0,
        "horizons": ["5min", "close", "open", "1d"],
        "portfolios.desk.positions.IBM": 1000,
        "portfolios.desk.positions.AIG": -3000,
    }
    kills = int(sys.argv[1]) if sys.argv[1:] else 200
    with tempfile.TemporaryDirectory() as folder:
        result = compare(Path(folder), ticks, settings, kills, ForkedService)
    print(", ".join(f"{count:,} {name}" for name, count in result.items()))
    sys.exit(bool(result["absent"] or result["different"] or result["different rows"]))


if __name__ == "__main__":
    main()
