"""The commands on real ticks, against independent readings and published losses."""

import json

import numpy as np
import pandas as pd
import pytest
from helpers import NEW_YORK, assert_sound, read_lean, resample
from scipy import stats

from zerocast.adapters.cli import main
from zerocast.replay import backtest

pytestmark = pytest.mark.slow

LEVELS = {"05": 0.05, "25": 0.25, "50": 0.5, "75": 0.75, "95": 0.95, "99": 0.99}
# The total volume, then the pinball losses of an independent implementation of the papers'
# models: of volume, and of the 1% and 5% VaR times a million.
LEAN = {
    "ibm": (19_330_932, 437.9, 8.07, 27.49),
    "aig": (40_477_243, 1270, 10.12, 35.36),
    "bac": (411_204_843, 13752, 15.88, 50.98),
}
PLAIN_MICH_LOSSES = {"AIG": 1.840, "BAC": 0.499, "IBM": 4.700}
THIN = {
    "fints/ibm-1990.csv.gz": (f"09:30-16:00 {NEW_YORK}", 0.125, 405.6, 23.31, 75.02),
    "acdm/transData.csv.gz": ("10:00-18:25 UTC", 0.005, 4949, 14.75, 48.88),
}


def replay(path, out, *options):
    assert main(["replay", str(path), "--out", str(out), *options]) == 0
    return [pd.read_parquet(out / f"{name}.parquet") for name in ("bars", "forecasts")]


def assert_as_good_as_the_papers(bars, forecasts, expected):
    third_day = bars["start"].dt.normalize().unique()[2]
    rows = forecasts[forecasts["start"] >= third_day]
    assert len(rows) == (bars["start"] >= third_day).sum()
    assert rows.filter(regex="^(volume|return)_(?!pit|log)").notna().all(axis=None)
    assert_sound(forecasts)

    def pinball(outcome, quantile, level):
        return ((level - (outcome < quantile)) * (outcome - quantile)).mean()

    def volume_loss(rows):
        return np.mean(
            [pinball(rows["volume"], rows[f"volume_q{n}"], q) for n, q in LEVELS.items()]
        )

    risks = [1e6 * pinball(rows["log_return"], -rows[f"return_var_0{n}"], n / 100) for n in (1, 5)]
    assert (np.array([volume_loss(rows), *risks]) < 1.03 * np.array(expected)).all()
    # A filter that ran away would spoil a day. The yardstick is the distribution of that day's
    # own outcomes, which knows the future.
    moves = (bars["close"].ffill().diff() / bars["tick_size"]).round()
    rows = rows.assign(move=rows["start"].map(moves.set_axis(bars["start"])))
    for _, day in rows.groupby(rows["start"].dt.date):
        for score, outcome in (
            ("return_log_score", ["move"]),
            ("quotes_log_score", ["bid_change", "ask_change"]),
        ):
            if len(scored := day.dropna(subset=score)):
                assert -scored[score].mean() < 2 * stats.entropy(scored.value_counts(outcome)) + 0.1
        own = np.mean(
            [pinball(day["volume"], day["volume"].quantile(q), q) for q in LEVELS.values()]
        )
        assert volume_loss(day) < 1.5 * own


def test_the_lean_folder(data, tmp_path):
    folder = data / "lean/equity/usa/tick"
    all_bars, forecasts = replay(folder, tmp_path, "--interval", "15s", "--session", "XNYS")
    later = forecasts[forecasts["start"] >= "2013-10-09"].groupby("symbol")["quotes_log_score"]
    assert (-later.mean() < pd.Series(PLAIN_MICH_LOSSES)).all()
    for name, (volume, *losses) in LEAN.items():
        bars = all_bars[all_bars["symbol"] == name.upper()].reset_index(drop=True)
        assert (len(bars), bars["volume"].sum()) == (7800, volume)
        expected = resample(read_lean(folder / name, with_conditions=True))
        pd.testing.assert_frame_equal(bars[expected.columns], expected, rtol=0, atol=1e-12)
        assert_as_good_as_the_papers(bars, forecasts[forecasts["symbol"] == name.upper()], losses)


@pytest.mark.parametrize("path", THIN)
def test_the_thin_sets(data, tmp_path, path):
    session, tick_size, *losses = THIN[path]
    (tmp_path / "quick.toml").write_text("quotes = false")
    options = ["--session", session, "--config", str(tmp_path / "quick.toml")]
    bars, forecasts = replay(data / path, tmp_path, *options)
    assert (bars["tick_size"] == tick_size).mean() > 0.999
    assert_as_good_as_the_papers(bars, forecasts, losses)
    if "1990" in path:
        (entry,) = json.loads((tmp_path / "summary.json").read_text())["symbols"].values()
        first = entry["rival_verdicts"]["ordinary GARCH"][0]
        assert (first["forecast"], first["grade"]) == ("1% VaR and ES", "not calibrated")
        assert "too often" in first["text"]
        assert (tmp_path / "report.html").stat().st_size < 6e6


def test_bitcoin_quotes_whose_changes_run_to_hundreds_of_ticks(data):
    raw = pd.read_csv(data / "formats/binance-futures_quotes_2020-02-22_BTCUSDT.csv")
    ticks = raw.assign(ts=1000 * raw["timestamp"], bid=raw["bid_price"], ask=raw["ask_price"])
    result = backtest(ticks, interval="1s")
    assert result.bars["bid_change"].abs().max() > 200
    assert result.summary["symbols"]["BTCUSDT"]["last_fit"]["quotes"]["model"] != "preset"
    assert not result.summary["failed_refits"]
    assert_sound(result.forecasts)
