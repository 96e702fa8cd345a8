import os
import shutil
import subprocess
from pathlib import Path

import pytest
import zmq
from helpers import ZEROCAST
from hypothesis import HealthCheck, settings
from playwright.sync_api import sync_playwright

from zerocast.adapters.parallel.compilation import compile_models
from zerocast.stream import Config

settings.register_profile(
    "seeded",
    derandomize=True,
    database=None,
    deadline=None,
    suppress_health_check=list(HealthCheck),
)
settings.load_profile("seeded")
# A service that a test starts must not report to the systemd unit that runs the tests.
os.environ.pop("NOTIFY_SOCKET", None)


def pytest_sessionstart(session):
    # Once, before the test processes start, or each of them would compile the same code.
    if not hasattr(session.config, "workerinput"):
        compile_models(Config())


@pytest.fixture(autouse=True)
def no_progress_lines(monkeypatch):
    """What a command writes to standard error must not depend on how busy the machine is."""
    monkeypatch.setattr("zerocast.adapters.cli.progress._SECONDS_TO_THE_FIRST_LINE", 3600)


@pytest.fixture(scope="session")
def data():
    folder = os.environ.get("ZEROCAST_DATA")
    if not folder:
        pytest.skip("needs real market data: set ZEROCAST_DATA to its folder")
    return Path(folder)


@pytest.fixture(scope="module")
def browser():
    """Playwright keeps an event loop running, which other modules' tests must not meet."""
    if not (path := shutil.which("chromium") or shutil.which("google-chrome")):
        pytest.skip("needs chromium on the PATH")
    quiet = ["--disable-background-networking", "--disable-component-update", "--disable-sync"]
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=path, args=quiet)


@pytest.fixture
def context():
    context = zmq.Context()
    yield context
    context.destroy(linger=0)


@pytest.fixture
def spawn(tmp_path):
    """Start `zerocast` processes, each with its output in the file `process.log`."""
    processes = []

    def start(*arguments):
        log = tmp_path / f"process-{len(processes)}.log"
        with log.open("w") as file:
            command = [ZEROCAST, *map(str, arguments)]
            processes.append(subprocess.Popen(command, stdout=file, stderr=file, cwd=tmp_path))
        processes[-1].log = log
        return processes[-1]

    yield start
    for process in processes:
        process.kill()
        process.wait()
