"""One simulated symbol, its backtest, and a real browser."""

import shutil

import pytest
from playwright.sync_api import sync_playwright
from reports import HOURS, ODD

from zerocast.replay import Market, backtest, simulate_ticks

QUIET = ["--disable-background-networking", "--disable-component-update", "--disable-sync"]


@pytest.fixture(scope="session")
def ticks():
    return simulate_ticks([Market(ODD, p_trade=0.8)], days=3, session=HOURS, seed=1)


@pytest.fixture(scope="session")
def result(ticks):
    return backtest(ticks, session=HOURS)


@pytest.fixture(scope="session")
def browser():
    if not (path := shutil.which("chromium") or shutil.which("google-chrome")):
        pytest.skip("needs chromium on the PATH")
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=path, args=QUIET)
