"""Takes the pictures in docs/images, of real runs on simulated ticks.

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
from collections.abc import Callable, Iterator
from pathlib import Path

import pandas as pd
import zmq
from playwright.sync_api import Page, sync_playwright

from zerocast.replay import Market, simulate_ticks

ZEROCAST = str(Path(sys.executable).with_name("zerocast"))
IMAGES = Path(__file__).parent / "images"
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
def running_service(folder: Path) -> Iterator[tuple[str, Callable[[], None]]]:
    """Fitted on three days, and fed the fourth until midday.

    Yields:
        The dashboard's address, and a function that closes the last bar.
    """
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
                send(feed, ticks[ticks["ts"].between(TODAY, NOW.floor("min"), "left")])
                heartbeat = {"type": "heartbeat", "ts": NOW.value}
                yield f"http://{http}/", lambda: feed.send_json(heartbeat)
            finally:
                service.terminate()


def send(feed: zmq.Socket[bytes], ticks: pd.DataFrame) -> None:
    for row in ticks.assign(ts=ticks["ts"].astype("int64")).to_dict("records"):
        message = {key: value for key, value in row.items() if pd.notna(value)}
        kind = "trade" if "price" in message else "quote"
        feed.send(json.dumps(message | {"type": kind}).encode())


def photograph_dashboard(page: Page, folder: Path) -> None:
    with running_service(folder) as (address, close_last_bar):
        page.set_viewport_size({"width": 1280, "height": 1106})
        page.goto(f"{address}#/symbol/MID")
        page.get_by_text(f"Forecast at {NOW - pd.Timedelta('1min'):%H:%M}").wait_for()
        # Only now, or a slow start would leave the page saying that no bar has come for a while.
        close_last_bar()
        page.get_by_text(f"Forecast at {NOW:%H:%M}").wait_for()
        page.locator("#pulse", has_text="Live").wait_for()
        page.screenshot(path=IMAGES / "dashboard.png")


def photograph_report(page: Page, folder: Path) -> None:
    subprocess.run([ZEROCAST, "demo", "--out", "out"], cwd=folder, check=True)
    page.set_viewport_size({"width": 1100, "height": 800})
    page.goto((folder / "out" / "report.html").as_uri())
    page.locator(".chart .trace").first.wait_for(state="attached")
    page.screenshot(path=IMAGES / "report.png")


def main() -> None:
    with tempfile.TemporaryDirectory() as folder, sync_playwright() as playwright:
        page = playwright.chromium.launch(executable_path=shutil.which("chromium")).new_page()
        page.set_default_timeout(1000 * SECONDS_OF_PATIENCE)
        photograph_report(page, Path(folder))
        photograph_dashboard(page, Path(folder))


if __name__ == "__main__":
    main()
