"""Takes the picture of the dashboard in docs/images, from a real service on simulated ticks.

    python docs/pictures.py

It needs the `dev` extra, and Chromium on the PATH.
"""

import contextlib
import json
import shutil
import socket
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from pathlib import Path

import pandas as pd
import zmq
from playwright.sync_api import sync_playwright

from zerocast.replay import Market, simulate_ticks

ZEROCAST = str(Path(sys.executable).with_name("zerocast"))
PICTURE = Path(__file__).parent / "images" / "dashboard.png"
MARKETS = (
    Market("LIQUID", p_trade=0.98, p_move=0.8, volume=8000, sigma=3e-4, price=180, spread=4),
    Market("MID", p_trade=0.7, p_move=0.5, volume=1200, sigma=4e-4, price=45),
    Market("THIN", p_trade=0.25, p_move=0.4, volume=150, sigma=5e-4, price=22, spread=3),
)
SETTINGS = """
session = "XNYS"
clock = "ticks"
horizons = ["5min", "30min", "close"]

[portfolios.desk]
positions = { LIQUID = 2000, MID = -4000, THIN = 3000 }
limits = { bar = 1000, 30min = 6000 }
"""
TODAY = pd.Timestamp("2024-03-07", tz="America/New_York")
NOW = TODAY + pd.Timedelta("12:40:01")
SECONDS_OF_PATIENCE = 300


@contextlib.contextmanager
def running_service(folder: Path) -> Iterator[str]:
    """Fitted on three days, and fed the fourth until midday. Yields the dashboard's address."""
    ticks = simulate_ticks(MARKETS, days=4, start="2024-03-04", session="XNYS", seed=7)
    ticks[ticks["ts"] < TODAY].to_parquet(folder / "history.parquet")
    (folder / "desk.toml").write_text(SETTINGS)
    common = ["--config", "desk.toml", "--state", "state", "--workers", "0"]
    subprocess.run([ZEROCAST, "fit", "history.parquet", *common], cwd=folder, check=True)

    with socket.create_server(("127.0.0.1", 0)) as free:
        http = f"127.0.0.1:{free.getsockname()[1]}"
    with zmq.Context() as context, context.socket(zmq.XPUB) as feed:
        feed.sndhwm = 0
        feed.rcvtimeo = 1000 * SECONDS_OF_PATIENCE
        address = f"tcp://127.0.0.1:{feed.bind_to_random_port('tcp://127.0.0.1')}"
        sockets = ["--feed", address, "--publish", "tcp://127.0.0.1:*", "--http", http]
        with subprocess.Popen([ZEROCAST, "live", *sockets, *common], cwd=folder) as service:
            try:
                feed.recv()  # The service has subscribed.
                send(feed, ticks[ticks["ts"].between(TODAY, NOW)])
                feed.send_json({"type": "heartbeat", "ts": NOW.value})
                yield f"http://{http}/"
            finally:
                service.terminate()


def send(feed: zmq.Socket[bytes], ticks: pd.DataFrame) -> None:
    for row in ticks.assign(ts=ticks["ts"].astype("int64")).to_dict("records"):
        message = {key: value for key, value in row.items() if pd.notna(value)}
        kind = "trade" if "price" in message else "quote"
        feed.send(json.dumps(message | {"type": kind}).encode())


def photograph(address: str) -> None:
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=shutil.which("chromium"))
        page = browser.new_page(viewport={"width": 1280, "height": 1090})
        page.set_default_timeout(1000 * SECONDS_OF_PATIENCE)
        page.goto(address)
        page.locator("#pulse", has_text=f"{NOW:%H:%M}:00").wait_for()
        page.goto(f"{address}#/symbol/MID")
        page.locator(".chart .main-svg").nth(17).wait_for(state="attached")
        time.sleep(1)
        page.screenshot(path=PICTURE)


def main() -> None:
    with tempfile.TemporaryDirectory() as folder, running_service(Path(folder)) as address:
        photograph(address)


if __name__ == "__main__":
    main()
