"""What the dashboard's overview costs a browser with 5,000 symbols, beside its cost with 50.

    python benchmarks/overview_page.py

Each figure is the processor time of Chromium's main thread: script, layout and painting.
"""

import shutil
import socket
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
from playwright.sync_api import Browser, sync_playwright

from zerocast.replay import Backtest, Market, backtest, simulate_ticks

ZEROCAST = str(Path(sys.executable).with_name("zerocast"))
HOURS = "10:00-11:00 UTC"
SIZES = (50, 5_000)
ROUNDS = 10
# Each is given the number of its round.
ACTIONS = {
    "filter": "(k) => { location.hash = `#/?q=${k}` }",
    "sort": "(k) => { location.hash = `#/?sort=var&order=${k % 2 ? 'a' : 'de'}scending` }",
    "scroll": "(k) => { document.querySelector('.long-table').scrollTop = 320 * (k % 2) }",
    "refresh": "() => document.dispatchEvent(new Event('visibilitychange'))",
}
SECONDS_FOR_AN_ACTION = 1.2


def write_results(result: Backtest, size: int, folder: Path) -> None:
    """The last bar of one symbol, under many names and with many VaRs."""
    names = [f"S{k:04d}" for k in range(size)]
    result.bars.iloc[[-1] * size].assign(symbol=names).to_parquet(folder / "bars.parquet")
    forecasts = result.forecasts.iloc[[-1] * size].assign(symbol=names)
    forecasts["return_var_01"] = np.random.default_rng(1).uniform(1e-4, 1e-2, size)
    forecasts.to_parquet(folder / "forecasts.parquet")


def costs(browser: Browser, folder: Path) -> dict[str, float]:
    """The median milliseconds of each action."""
    with socket.create_server(("127.0.0.1", 0)) as free:
        http = f"127.0.0.1:{free.getsockname()[1]}"
    command = [ZEROCAST, "serve", str(folder), "--http", http]
    with subprocess.Popen(command, stderr=subprocess.PIPE) as server, browser.new_page() as page:
        try:
            assert server.stderr is not None
            server.stderr.readline()  # It says where it serves.
            page.goto(f"http://{http}/")
            page.locator("tbody a").first.wait_for()
            meter = page.context.new_cdp_session(page)
            meter.send("Performance.enable", {"timeDomain": "threadTicks"})

            def seconds_after(script: str, k: int) -> float:
                page.evaluate(script, k)
                time.sleep(SECONDS_FOR_AN_ACTION)
                metrics = meter.send("Performance.getMetrics")["metrics"]
                return next(each["value"] for each in metrics if each["name"] == "TaskDuration")

            return {
                name: 1000 * np.median(np.diff([seconds_after(script, k) for k in range(ROUNDS)]))
                for name, script in ACTIONS.items()
            }
        finally:
            server.terminate()


def main() -> None:
    ticks = simulate_ticks([Market("A")], days=1, session=HOURS, seed=1)
    result = backtest(ticks, session=HOURS)
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=shutil.which("chromium"))
        for size in SIZES:
            with tempfile.TemporaryDirectory() as folder:
                write_results(result, size, Path(folder))
                found = costs(browser, Path(folder))
            print(f"{size:,} symbols:", ", ".join(f"{key} {found[key]:.0f} ms" for key in found))


if __name__ == "__main__":
    main()
