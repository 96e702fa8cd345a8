"""The in-sample study."""

import json

import pytest
from reports import HOURS, ODD, grades, opened

from zerocast.adapters.cli import main
from zerocast.replay import Market, backtest, diagnose, simulate_ticks

pytestmark = pytest.mark.slow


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


def test_a_study_leaves_out_the_days_that_the_engine_took_for_absent():
    minutes = "10:00-10:05 UTC"
    ticks = simulate_ticks([Market("A"), Market("B")], days=3, session=minutes, seed=1)
    ticks = ticks[(ticks["symbol"] == "A") | (ticks["ts"].dt.day != 5)]
    with pytest.warns(UserWarning, match="absent data"):
        study = diagnose(ticks, session=minutes, interval="1min", idle_days="skip", bootstrap=0)
    assert [entry["studied_bars"] for entry in study.summary["symbols"].values()] == [15, 10]
