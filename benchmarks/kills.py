"""Kill a live process at random moments, and compare its forecasts with an unbroken run's.

python benchmarks/kills.py
"""

import contextlib
import json
import random
import sys
import tempfile
import time
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from datasets import SETS, data_folder
from service import Service

from zerocast.adapters.files.dataset import Dataset
from zerocast.adapters.transport.wire import TickEncoder
from zerocast.stream import Config
from zerocast.stream.market.ticks import Ticks
from zerocast.stream.market.times import SECOND

MOMENTS = ("a refit", "a snapshot", "any moment")
_SECONDS_OF_A_LIFE = 2.0
_SECONDS_OF_PATIENCE = 100
_STEPS_OF_A_LIFE = 200
_INTERVAL = 15 * SECOND
_LATENESS = SECOND // 4


class FedService:
    """Feeds a service, and keeps every version of every forecast that it publishes."""

    def __init__(self, folder: Path, ticks: Ticks, settings: dict[str, object]) -> None:
        self.service = Service(folder, settings)
        self.messages = list(TickEncoder().encode(ticks))
        self.stamps = np.array([json.loads(payload)["ts"] for _, payload in self.messages])
        self.forecasts: dict[tuple[str, int], list[dict[str, Any]]] = {}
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
            versions = self.forecasts.setdefault((forecast["symbol"], forecast["seq"]), [])
            if forecast not in versions:
                versions.append(forecast)
            self.reached = max(self.reached, pd.Timestamp(forecast["start"]).value)

    def listen_until(self, start: int) -> None:
        deadline = time.monotonic() + _SECONDS_OF_PATIENCE
        while self.reached < start:
            if time.monotonic() > deadline:
                raise TimeoutError(f"no forecast for {pd.Timestamp(start)}")
            self.listen(10)

    def finish(self, last_start: int) -> None:
        self.send(len(self.messages))
        self.listen_until(last_start)
        self.service.process.terminate()
        self.service.process.wait()
        time.sleep(0.2)
        self.listen()

    def live_until(self, moment: str, stop: int, cutoffs: list[int], rng: random.Random) -> None:
        """Send up to about `stop`, and return at the moment."""
        step = max((stop - self.next) // _STEPS_OF_A_LIFE, 1)
        while self.next < stop:
            self.send(self.next + step)
            time.sleep(_SECONDS_OF_A_LIFE / _STEPS_OF_A_LIFE)
            self.listen()
        if moment == "a refit" and (later := [c for c in cutoffs if c > self.stamps[self.next]]):
            # The bar that starts at a cut-off is forecast just as its refit is handed out.
            self.send(int(self.stamps.searchsorted(later[0] + 120 * SECOND)))
            self.listen_until(later[0])
        elif moment == "a snapshot":
            folder = self.service.state / "snapshots"
            earlier = set(folder.glob(".*.partial"))
            deadline = time.monotonic() + 10
            while set(folder.glob(".*.partial")) <= earlier and time.monotonic() < deadline:
                if rng.random() < 0.02:  # A snapshot is due only while the journal grows.
                    self.send(self.next + 1)
        else:
            self.send(self.next + 2000)
            time.sleep(rng.uniform(0, 0.05))


def compare(
    folder: Path, ticks: Ticks, settings: dict[str, object], kills: int, seed: int = 1
) -> dict[str, int]:
    """Counts of what an unbroken run and a killed one publish, and of how they differ.

    The last tick must lie inside the session's hours.
    """
    rng = random.Random(seed)
    settings = {"snapshot_every": "200ms", "interval": "15s", **settings}
    last_start = (int(ticks.ts[-1]) - _LATENESS) // _INTERVAL * _INTERVAL

    whole = FedService(folder / "whole", ticks, settings)
    with contextlib.closing(whole.service):
        whole.service.start()
        whole.finish(last_start)
    firsts = [versions[0] for versions in whole.forecasts.values()]
    in_hours = {f["params_id"] for f in firsts} & {f["start"] for f in firsts}
    cutoffs = sorted(pd.Timestamp(cutoff).value for cutoff in in_hours)

    broken = FedService(folder / "broken", ticks, settings)
    with contextlib.closing(broken.service):
        broken.service.start()
        for kill in range(kills):
            stop = int((kill + rng.uniform(0.5, 1)) / (kills + 1) * len(broken.messages))
            broken.live_until(MOMENTS[kill % len(MOMENTS)], stop, cutoffs, rng)
            broken.service.kill()
            broken.listen()
            broken.service.start()
            # The feed goes back to some point before the last bar that it knows was forecast.
            sure = int(broken.stamps.searchsorted(broken.reached))
            broken.next = max(sure - rng.randrange(1, 2000), 0)
        broken.finish(last_start)
    counts = json.loads((broken.service.state / "status.json").read_text())["counts"]
    return {
        "kills": kills,
        "messages": len(whole.messages),
        "resent": counts.get("duplicate", 0),
        "forecasts": len(whole.forecasts),
        "absent": len(whole.forecasts.keys() - broken.forecasts.keys()),
        "different": sum(whole.forecasts.get(key) != v for key, v in broken.forecasts.items()),
    }


def main() -> None:
    path, session = SETS["ibm"]
    config = Config(session=session)
    ticks = Ticks.join(list(Dataset([data_folder() / path]).read(config, lambda _: None)))
    ticks = ticks[ticks.ts < pd.Timestamp("2013-10-09 19:00Z").value]
    with tempfile.TemporaryDirectory() as folder:
        settings = {"session": session, "refit_every": "30min", "refit_window": "1d", "workers": 1}
        result = compare(Path(folder), ticks, settings, kills=20)
    print(", ".join(f"{count:,} {name}" for name, count in result.items()))
    sys.exit(bool(result["absent"] or result["different"]))


if __name__ == "__main__":
    main()
