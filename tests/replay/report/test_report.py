"""The report, which is opened in a real browser."""

import json
import warnings
from collections import Counter

import numpy as np
import pandas as pd
import pytest
from reports import HOURS, ODD, grades, opened

from zerocast.adapters.cli import main
from zerocast.adapters.store import by_symbol
from zerocast.replay import Market, backtest, simulate_ticks

pytestmark = pytest.mark.slow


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
    assert page.locator(".chart").count() - 1 == len(result.plots(ODD)) >= 18
    days = f"{ticks['ts'].min():%-d %b %Y} to {ticks['ts'].max():%-d %b %Y}"
    assert page.locator(".facts dd").all_text_contents()[:3] == ["ticks.csv", days, ODD]
    assert page.locator("figcaption").first.inner_text().startswith(f"{ODD}: Returns")
    assert page.locator(".chart").first.bounding_box()["y"] < 300
    shown = page.locator(".grid .grade").all_text_contents()
    assert shown == [finding["grade"] for finding in entry["verdict"]]
    assert page.locator("h2").all_text_contents() == ["Verdict", ODD, "What was done with the data"]
    assert page.locator("dd b, figcaption b, h2 b, h3 b, td b, td i").count() == 0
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


def test_price_differences_are_drawn_in_price_units(ticks):
    below_zero = ticks[:400].copy()
    below_zero[["price", "bid", "ask"]] -= 60
    result = backtest(below_zero, session=HOURS, return_type="difference", volume=None, quotes=None)
    chart = result.plots(ODD)["returns"]
    (drawn,) = (trace.y for trace in chart.data if trace.name == "return")
    assert chart.layout.yaxis.title.text == "price units"
    assert max(drawn) == pytest.approx(result.forecasts["log_return"].max(), rel=1e-4)
    (results,) = result._results([ODD], {})
    np.testing.assert_allclose(results.rows["tick"], 0.01)
