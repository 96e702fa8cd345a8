"""The dashboard in Chromium, on a replay's results. What it shows is checked against the files."""

import json
import shutil

import numpy as np
import pandas as pd
import pytest
from asking import serving
from browsing import MARKUP, Tab
from desk import HOUR
from playwright.sync_api import expect

from zerocast.adapters.cli import main
from zerocast.replay import Market, simulate_ticks

pytestmark = pytest.mark.slow

BOOK = "<i>desk"
SETTINGS = f"""
session = "{HOUR}"
quotes = false
workers = 0
horizons = ["5min", "close"]

[portfolios."{BOOK}".positions]
A = 1000
{json.dumps(MARKUP)} = -500
"""
EARLIER = "2024-03-05T10:30:00Z"


@pytest.fixture(scope="module")
def results(tmp_path_factory):
    folder = tmp_path_factory.mktemp("replay")
    markets = [Market("A"), Market(MARKUP, p_trade=0.5)]
    simulate_ticks(markets, days=2, session=HOUR, seed=1).to_parquet(folder / "ticks.parquet")
    (folder / "desk.toml").write_text(SETTINGS)
    options = ["--config", str(folder / "desk.toml"), "--out", str(folder / "out")]
    assert main(["replay", str(folder / "ticks.parquet"), *options]) == 0
    return folder / "out"


@pytest.fixture(scope="module")
def root(results):
    with serving(results) as api:
        yield api.root


def read(results, table, **equal):
    rows = pd.read_parquet(results / f"{table}.parquet")
    return rows[(rows[list(equal)] == pd.Series(equal)).all(axis=1)].set_index("start")


def test_a_symbols_page_has_the_figures_of_the_files_now_and_earlier(browser, results, root):
    forecasts = read(results, "forecasts", symbol=MARKUP)
    with Tab(browser, root) as tab:
        tab.open("symbol", MARKUP, "?level=0.05")
        expect(tab.condition).to_have_text("Replay")
        expect(tab.tile("5% VaR, long")).to_have_text(
            f"{1e4 * forecasts['return_var_05'].iloc[-1]:.1f} bp"
        )
        returns, shown = forecasts["log_return"][-240:], forecasts[-240:]
        stems = tab.trace("Returns", "outcomes")["y"][1::3]
        np.testing.assert_allclose(stems, 1e4 * returns[returns.abs() > 0])
        beyond = np.fmax(-returns - shown["return_var_05"], returns - shown["return_short_var_05"])
        breaches = np.flatnonzero(beyond > 1e-12).tolist()
        assert tab.trace("Returns", "breaches")["x"] == breaches != []
        expect(tab.card("Density of the volume")).to_contain_text(
            f"{forecasts['volume_p_zero'].iloc[-1]:.0%} no trade"
        )
        assert tab.trace("The day's volume", "traded")["y"][-1] == shown["volume"].sum()
        with tab.page.expect_download() as download:
            tab.page.get_by_role("link", name="Returns as CSV").click()
        assert pd.read_csv(download.value.path())["symbol"].tolist() == [MARKUP] * 240

        tab.page.get_by_label("Show the page as of this time").fill(EARLIER[:16])
        expect(tab.page.locator(".title .pill")).to_have_text("as of 5 Mar 2024, 10:30:00")
        to_close = read(results, "horizons", symbol=MARKUP, horizon="close").loc[EARLIER]
        expect(tab.card("Horizons")).to_contain_text(f"{1e4 * to_close['return_var_05']:.1f} bp")
        total = shown["volume"][:120].sum() + to_close["volume_mean"]
        assert tab.trace("The day's volume", "mean")["y"][-1] == pytest.approx(total, rel=1e-3)

        tab.open("symbol", "nobody")
        expect(tab.page.locator("main")).to_contain_text("There is no bar of this symbol")


def test_a_portfolio_and_the_health_have_the_figures_of_the_files(browser, results, root):
    windows = read(results, "portfolios", portfolio=BOOK, horizon="5min")
    share = read(results, "positions", symbol="A").loc[EARLIER, "es_share_5min"]
    entries = json.loads((results / "summary.json").read_text())["symbols"]
    with Tab(browser, root, width=390) as tab:
        tab.open("portfolio", view=f"?horizon=5min&at={EARLIER}")
        expect(tab.page.locator("h1")).to_have_text(BOOK)
        expect(tab.tile("1% VaR")).to_have_text(f"{windows.loc[EARLIER, 'pnl_var_01']:.2f}")
        expect(tab.card("Positions").locator("tr[data-key=A]")).to_contain_text(f"{share:.2f}")
        tab.page.get_by_role("link", name="Latest").click()
        assert sum(tab.trace("Density of the profit", "density")["y"]) > 0.99
        profits = windows["pnl"][~windows["missing"] & (windows["pnl"].abs() > 0)]
        np.testing.assert_allclose(tab.trace("Profit and loss", "outcomes")["y"][1::3], profits)
        assert tab.overflow() == 0

        tab.open("health")
        grades = tab.card("Verdicts").locator("tr", has_text=MARKUP).locator(".pill")
        expect(grades).to_have_text([finding["grade"] for finding in entries[MARKUP]["verdict"]])
        judged = read(results, "forecasts").dropna(subset=["log_return", "return_var_05"])
        rate = (-judged["log_return"] > judged["return_var_05"] + 1e-12).mean()
        row = tab.card("Calibration").locator("tr", has_text="5% VaR, long")
        expect(row.locator("td").nth(2)).to_have_text(f"{rate:.2%}")
        assert tab.overflow() == 0


def test_a_server_that_hangs_or_wants_its_token_is_told_of(browser, results, tmp_path):
    (token := tmp_path / "token").write_text("a-token-that-is-long-enough-for-a-test")
    reconnect = "document.dispatchEvent(new Event('visibilitychange'))"
    with serving(results, http_token_file=str(token)) as api, Tab(browser, api.root) as tab:
        tab.page.goto(f"{api.root}?token={token.read_text()}")
        expect(tab.tile("Symbols")).to_have_text("2")
        tab.page.route("**/stream?*", lambda _: None)  # It is never answered.
        tab.page.evaluate(reconnect)
        expect(tab.condition).to_have_text("Offline")
        tab.expect_grey(True)

        tab.page.context.clear_cookies()
        tab.page.unroute("**/stream?*")
        expect(tab.condition).to_have_text("Locked")
        tab.page.close()
        tab.trouble[:] = [line for line in tab.trouble if "401" not in line]


def test_5000_symbols_sort_and_filter_with_few_rows_drawn(browser, results, tmp_path):
    names = [f"S{k:04d}" for k in range(5000)]
    means = np.random.default_rng(1).permutation(5000) + 1.0
    shutil.copy(results / "summary.json", tmp_path)
    for table, changes in (("bars", {}), ("forecasts", {"volume_mean": means})):
        rows = pd.read_parquet(results / f"{table}.parquet").iloc[[-1] * 5000]
        rows.assign(symbol=names, **changes).to_parquet(tmp_path / f"{table}.parquet", index=False)
    by_volume = [names[k] for k in np.argsort(-means)]
    with serving(tmp_path) as api, Tab(browser, api.root) as tab:
        links = tab.page.locator("tbody a")
        tab.open()
        expect(tab.tile("Symbols")).to_have_text("5,000")
        tab.page.get_by_role("link", name="Volume next bar").click()
        expect(links.first).to_have_text(by_volume[0])
        assert links.all_text_contents() == by_volume[: links.count()]
        links.first.press("End")
        expect(links.last).to_have_text(by_volume[-1])
        assert links.count() < 50

        tab.page.get_by_label("Filter symbols").fill("s123, S4999")
        expect(links).to_have_text(
            [name for name in by_volume if name[:4] == "S123" or name == "S4999"]
        )
        tab.page.reload()
        expect(links).to_have_count(11)
