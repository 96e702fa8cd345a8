"""Rivals, verdicts and the report, which is opened in a real browser."""

import json
import shutil
import warnings
from collections import Counter

import numpy as np
import pandas as pd
import pytest
from playwright.sync_api import sync_playwright

from zerocast.adapters.cli import main
from zerocast.adapters.store import by_symbol
from zerocast.models import ZeroAdjustedGARCH
from zerocast.replay import Market, backtest, diagnose, simulate_ticks

HOURS = "10:00-13:00 UTC"
ODD = "<b>A&B</b></script>"
QUIET = ["--disable-background-networking", "--disable-component-update", "--disable-sync"]


@pytest.fixture(scope="module")
def ticks():
    return simulate_ticks([Market(ODD, p_trade=0.8)], days=3, session=HOURS, seed=1)


@pytest.fixture(scope="module")
def result(ticks):
    return backtest(ticks, session=HOURS)


@pytest.fixture(scope="module")
def browser():
    if not (path := shutil.which("chromium") or shutil.which("google-chrome")):
        pytest.skip("needs chromium on the PATH")
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=path, args=QUIET)


def opened(browser, path):
    """The page, scrolled through, after a check that it had no error and asked for nothing."""
    page, trouble = browser.new_page(), []
    page.on("pageerror", lambda error: trouble.append(error))
    page.on("console", lambda message: message.type == "error" and trouble.append(message.text))
    page.on("request", lambda r: r.url.startswith(("file:", "data:")) or trouble.append(r.url))
    page.goto(path.as_uri())
    for chart in page.locator(".chart").all()[:40]:
        chart.scroll_into_view_if_needed()
        chart.locator(".trace, .hm").first.wait_for(state="attached")
    assert not trouble
    return page


def grades(result, symbol="A"):
    return {f["forecast"]: f["grade"] for f in result.summary["symbols"][symbol]["verdict"]}


def test_the_verdict_passes_a_true_model_and_fails_a_false_one():
    market = Market("A", p_trade=0.6, p_move=0.4, tick_size=1e-6, spread=300)
    ticks = simulate_ticks([market], days=8, seed=1)
    true = grades(backtest(ticks, session="XNYS", quotes=None))
    assert len(true) == 6
    assert set(true.values()) == {"calibrated"}
    false = {"volume": {"errors": "exponential"}, "returns": ZeroAdjustedGARCH(zeros=None)}
    found = grades(backtest(ticks, session="XNYS", quotes=None, **false))
    for forecast in ("Volume", "Returns", "Chance of no move", "1% VaR and ES"):
        assert found[forecast] != "calibrated"


def test_the_rivals_are_what_plain_pandas_gives(result):
    (record,) = result._results([ODD], {})
    bars, rivals, skipped = result.bars, record.rivals, len(result.bars) - len(result.forecasts)
    returns = bars["log_return"].dropna()
    window = returns.rolling(500, min_periods=50)
    var = -window.quantile(0.05, interpolation="lower").reindex(bars.index).ffill().shift()
    np.testing.assert_allclose(rivals["historical simulation"]["return_var_05"], var[skipped:])
    assert rivals["historical simulation"]["return_short_es_01"].iloc[-1] == pytest.approx(
        returns[:-1].tail(500).nlargest(5).mean()
    )
    no_trade = (bars["volume"] == 0).ewm(span=60).mean().shift()
    np.testing.assert_allclose(rivals["EWMA"]["volume_p_zero"], no_trade[skipped:])
    below = (result.forecasts["volume"] <= rivals["EWMA"]["volume_q75"]).mean()
    assert below == pytest.approx(0.75, abs=0.03)

    past, last = record.known_bars[:1440].dropna(subset="bid_change"), record.rows.iloc[-1]
    same = past[past["spread"] == last["spread"]]
    hits = [
        (t[["bid_change", "ask_change"]] == last[["bid_change", "ask_change"]]).all(axis=1)
        for t in (same, past)
    ]
    share = (hits[0].sum() + 100 * hits[1].mean()) / (len(same) + 100)
    ours = np.exp(rivals["the table of counts"]["quotes_log_score"].iloc[-1])
    assert ours == pytest.approx(share, rel=0.1, abs=0.002)


def test_no_rival_sees_the_future(ticks, result):
    early = backtest(ticks[ticks["ts"] < "2024-03-05 11:00Z"], session=HOURS)
    (ours,), (theirs,) = (each._results([ODD], {}) for each in (early, result))
    assert len(ours.rivals) == 4
    for name, table in ours.rivals.items():
        pd.testing.assert_frame_equal(table[:-1], theirs.rivals[name][: len(table) - 1])


def test_the_report_in_a_browser(ticks, result, browser, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    ticks.to_csv("ticks.csv", index=False)
    (tmp_path / "<i>thin.toml").write_text("quotes = false\n[volume]\nerrors = 'exponential'")
    options = ["--session", HOURS, "--workers", "0", "--compare", "<i>thin.toml"]
    assert main(["replay", "ticks.csv", "--out", "out", *options]) == 0
    entry = json.loads((tmp_path / "out/summary.json").read_text())["symbols"][ODD]
    assert entry["tests"] == result.summary["symbols"][ODD]["tests"]
    rival = entry["comparisons"]["volume_log_loss"]["<i>thin"]
    other = pd.read_parquet("out/compare/<i>thin/forecasts.parquet")
    assert rival["loss"] < rival["rival_loss"] == pytest.approx(-other["volume_log_score"].mean())

    page = opened(browser, tmp_path / "out/report.html")
    assert page.locator(".chart").count() == len(result.plots(ODD)) >= 18
    assert page.locator("h2").all_text_contents() == ["Verdict", ODD, "What was done with the data"]
    assert page.locator("h2 b, h3 b, td b, td i").count() == 0
    assert all(finding["text"] in page.inner_text("body") for finding in entry["verdict"])


def test_many_symbols_lead_with_a_sortable_overview(browser, tmp_path, monkeypatch):
    monkeypatch.setattr(by_symbol, "_ROWS_AT_ONCE", 1000)
    markets = [Market(f"S{k}", p_trade=0.2 + k / 40) for k in range(24)]
    ticks = simulate_ticks(markets, days=1, session="10:00-11:00 UTC", seed=1)
    ticks.to_parquet(tmp_path / "ticks.parquet")
    (tmp_path / "quick.toml").write_text("quotes = false\nvolume = false\nworkers = 0")
    options = ["--session", "10:00-11:00 UTC", "--config", str(tmp_path / "quick.toml")]
    assert main(["replay", str(tmp_path / "ticks.parquet"), "--out", str(tmp_path), *options]) == 0
    symbols = json.loads((tmp_path / "summary.json").read_text())["symbols"]
    assert all(entry["judged_bars"] == entry["forecasts"] > 100 for entry in symbols.values())
    page = opened(browser, tmp_path / "report.html")
    table = page.locator("table").first
    table.get_by_text("No move", exact=True).click()
    expected = sorted(symbols, key=lambda symbol: symbols[symbol]["scores"]["return_zero_share"])
    shares = [
        symbols[s]["scores"]["return_zero_share"] for s in table.locator("a").all_text_contents()
    ]
    assert shares == [symbols[s]["scores"]["return_zero_share"] for s in expected]
    assert page.locator("h2").count() == 2 + 20


def test_a_handful_of_bars_still_gives_a_report(ticks):
    for rows, grade in ((20, "too little data"), (130, "too little data")):
        with warnings.catch_warnings(action="ignore", category=UserWarning):
            result = backtest(ticks[:rows], session=HOURS)
        assert Counter(grades(result, ODD).values()).most_common(1)[0][0] == grade
        assert grade in result.report()


def test_diagnose_studies_the_data_in_sample(ticks, browser, tmp_path):
    ticks.to_csv(tmp_path / "ticks.csv", index=False)
    options = ["--session", HOURS, "--bootstrap", "9", "--out", str(tmp_path)]
    assert main(["diagnose", str(tmp_path / "ticks.csv"), *options]) == 0
    entry = json.loads((tmp_path / "summary.json").read_text())["symbols"][ODD]
    bars = backtest(ticks, session=HOURS, volume=None, returns=None, quotes=None).bars
    assert entry["statistics"]["Volume"]["zero_share"] == (bars["volume"] == 0).mean()
    assert "ACM" in entry["fits"]["volume"][0]["model"]
    assert entry["tests"]["volume"]["specification"]["bootstrap_samples"] == 9
    assert entry["risk_ratios"]["normal var"]["mean"] < 0.9
    assert opened(browser, tmp_path / "report.html").locator(".chart").count() >= 18


def test_diagnose_says_what_a_few_bars_cannot_carry(ticks):
    study = diagnose(ticks[:30], session=HOURS)
    assert set(grades(study, ODD).values()) == {"too little data"}
    assert "non-zero observations" in study.report()
