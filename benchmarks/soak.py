"""200 symbols over 30 simulated days, through real sockets: memory, disk and time for each day.

python benchmarks/soak.py
"""

import contextlib
import sys
import tempfile
import time
from pathlib import Path
from zoneinfo import ZoneInfo

import numpy as np
import pandas as pd
import psutil
from service import Service

from zerocast.adapters.state.folder import StateFolder
from zerocast.adapters.transport.wire import TickEncoder
from zerocast.replay import Market, simulate_ticks
from zerocast.stream.market.ticks import Ticks
from zerocast.stream.market.times import DAY, HOUR, SECOND, iso
from zerocast.stream.parsing.frames import read_frame

SYMBOLS = 200
DAYS = 30
BARS_A_DAY = 60
INTERVAL = 15 * SECOND
_PATIENCE_MS = 100_000
SESSION = "Mon-Sun 10:00-10:15 UTC"
SETTINGS = {"refit_window": "3d", "refit_every": "5d", "retention": "3d", "warmup_bars": 30}
_MOST_GROWTH = {"memory_mb": 1.05, "disk_mb": 1.05, "cpu_ms_a_bar": 1.25}


def cpu_seconds(process: psutil.Process) -> float:
    times = process.cpu_times()
    return times.user + times.system


def wait_for_bar(service: Service, start: int) -> int:
    """Wait for a forecast of the bar that starts then. Returns how many forecasts came."""
    mark = f'"start":"{iso(start)}"'.encode()
    count = 0
    while payloads := service.receive(_PATIENCE_MS):
        count += len(payloads)
        if mark in payloads[-1]:
            break
    return count


def run(service: Service, ticks: Ticks) -> pd.DataFrame:
    """A row of figures for each day."""
    encoder = TickEncoder()
    process = psutil.Process(service.process.pid)
    days = []
    for day in np.unique(ticks.ts // DAY).tolist():
        began = cpu_seconds(process)
        forecasts = 0
        opening = day * DAY + 10 * HOUR
        for bar in range(BARS_A_DAY):
            start = opening + bar * INTERVAL
            end = start + INTERVAL
            for frames in encoder.encode(ticks[slice(*ticks.ts.searchsorted([start, end]))]):
                service.feed.send_multipart(frames)
            # Once warm, each bar is forecast before the next one's ticks come, as in a real day.
            if days:
                forecasts += wait_for_bar(service, start)
        service.feed.send_multipart(encoder.heartbeat(end + SECOND))
        time.sleep(1.5)  # The day's snapshot takes its place, and what has expired goes.
        days.append(
            {
                "forecasts": forecasts + len(service.receive()),
                "memory_mb": process.memory_info().rss / 1e6,
                "disk_mb": StateFolder(service.state).size() / 1e6,
                "cpu_ms_a_bar": 1000 * (cpu_seconds(process) - began) / BARS_A_DAY,
            }
        )
        print(len(days), {name: round(value, 1) for name, value in days[-1].items()}, flush=True)
    return pd.DataFrame(days, index=range(1, len(days) + 1))


def main() -> None:
    shares = np.linspace(0.1, 0.9, SYMBOLS)
    markets = [Market(f"S{number}", p_trade=share) for number, share in enumerate(shares)]
    frame = simulate_ticks(markets, days=DAYS, session=SESSION, seed=1)
    with tempfile.TemporaryDirectory() as folder:
        service = Service(Path(folder), {**SETTINGS, "session": SESSION, "workers": 1})
        with contextlib.closing(service):
            service.start()
            days = run(service, read_frame(frame, ZoneInfo("UTC")))
    means = days.groupby((days.index - 1) // 10).mean().set_axis(["1-10", "11-20", "21-30"])
    print(f"{len(frame):,} ticks, {days['forecasts'].sum():,} forecasts\n{means.round(1)}")
    growth = means.iloc[2] / means.iloc[1]
    if grown := [name for name, most in _MOST_GROWTH.items() if growth[name] > most]:
        sys.exit(f"not flat: {', '.join(grown)}")


if __name__ == "__main__":
    main()
