"""The dashboard in Chromium, on a real `live` that follows the wall clock."""

import re
import threading
import time

import numpy as np
import pytest
from browsing import MARKUP, Tab
from desk import Feed, free_address
from helpers import wait_for
from playwright.sync_api import expect

pytestmark = pytest.mark.slow

SETTINGS = """
interval = "1s"
session = "24x7"
warmup_bars = 3
quotes = false
workers = 0
horizons = ["5s"]

[portfolios.desk]
positions = { A = 100000 }
limits = { bar = 1 }
"""


class Market:
    """Two symbols that trade ten times a second, while its socket is open."""

    def __init__(self, context, address):
        self._feed = Feed(context, address)
        self._is_closing = threading.Event()
        self._thread = threading.Thread(target=self._trade)

    def __enter__(self):
        self._thread.start()

    def __exit__(self, *_):
        self._is_closing.set()
        self._thread.join()
        self._feed.socket.close()

    def _trade(self):
        random = np.random.default_rng(1)
        while not self._is_closing.wait(0.1):
            for symbol in ("A", MARKUP):
                trade = {"price": int(random.integers(9_990, 10_010)) / 100, "size": 100}
                self._feed.say({"type": "trade", "symbol": symbol, "ts": time.time_ns(), **trade})
            self._feed.heartbeat(time.time_ns())


def test_it_updates_shows_an_outage_and_survives_a_restart(browser, context, spawn, tmp_path):
    (tmp_path / "desk.toml").write_text(SETTINGS)
    feed, http = free_address(), free_address().removeprefix("tcp://")
    sockets = ("--feed", feed, "--publish", free_address(), "--http", http)
    command = ("live", "--config", "desk.toml", "--state", "state", *sockets)
    service = spawn(*command)
    wait_for(lambda: "publishing on" in service.log.read_text(), "the service")

    with Tab(browser, f"http://{http}/") as tab:
        page = tab.page

        def wait_for_a_new_bar():
            shown = tab.trace("Returns", "readout")["text"][-1]
            wait_for(lambda: tab.trace("Returns", "readout")["text"][-1] != shown, "a new bar", 60)

        with Market(context, feed):
            tab.open()
            page.evaluate("window.wasNeverReloaded = true")
            page.get_by_role("link", name=MARKUP).click()
            expect(page.locator("h1")).to_have_text(MARKUP)
            expect(tab.tile("1% VaR, long")).to_contain_text("bp")
            expect(tab.card("Horizons")).to_contain_text("5s")
            expect(tab.condition).to_have_text("Live")
            assert sum(tab.trace("Density of the return", "density")["y"]) > 0
            tab.expect_grey(False)
            wait_for_a_new_bar()

        expect(tab.condition).to_have_text("Outage")
        expect(tab.notice).to_contain_text(feed)
        tab.expect_grey(True)
        expect(page).to_have_title(re.compile(r"^\(Outage\)"))
        expect(tab.card("Events")).to_contain_text("outage")
        assert "Missing: feed down" in "".join(tab.trace("Returns", "readout")["text"])
        page.get_by_role("link", name="Health").click()
        expect(tab.card("Feeds").locator(".pill")).to_have_text("out")
        expect(tab.card("Missing bars")).to_contain_text(MARKUP)
        page.go_back()

        with Market(context, feed):
            expect(tab.condition).to_have_text("Live")
            assert not tab.trouble
            service.kill()
            expect(tab.condition).to_have_text(re.compile("Offline|Stale"))
            tab.expect_grey(True)

            spawn(*command)
            expect(tab.condition).to_have_text("Live")
            wait_for_a_new_bar()
            tab.expect_grey(False)
            # The browser itself logs each connection that it could not make.
            tab.trouble[:] = [line for line in tab.trouble if "net::ERR_" not in line]

            page.get_by_role("link", name="Portfolios").click()
            expect(page.locator(".title .pill")).to_have_text("over its limit")
            expect(tab.card("Positions")).to_contain_text("100,000")
        assert page.evaluate("window.wasNeverReloaded")
