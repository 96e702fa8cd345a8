"""`zerocast inspect`."""

import numpy as np
import pandas as pd
from reading import (
    replayed,
)

from zerocast.adapters.cli import main
from zerocast.adapters.store.csv_export import write_as_csv


def test_inspect_agrees_with_replay_and_misses_the_session(tmp_path, capsys):
    rng = np.random.default_rng(0)
    seconds = np.sort(rng.integers(0, 23_400, 900) + 86_400 * rng.integers(0, 3, 900))
    times = pd.Timestamp("2024-03-04 09:30") + pd.to_timedelta(seconds, "s")
    prices = 10 + rng.integers(0, 9, 900) * 0.05
    frame = pd.DataFrame({"time": times, "sym": "=A1", "last": prices.round(2), "qty": 2})
    frame.to_csv(path := tmp_path / "a.csv", index=False)
    assert main(["inspect", str(path)]) == 0
    assert "no day has a tick from 16:00 to 09:30 UTC" in capsys.readouterr().out
    assert main(["inspect", str(path), "--session", "XNYS"]) == 0
    shown = " ".join(capsys.readouterr().out.split())
    assert "ts = time, symbol = sym, price = last, size = qty Zone: America/New_York" in shown
    assert "900 1,800 0 0.05" in shown
    assert "Warning" not in shown
    bars = replayed(tmp_path, path, "--session", "XNYS")
    assert f" {(bars['trades'] == 0).mean():.1%} " in shown

    assert f"Bars of 15s: {len(bars):,}." in shown

    write_as_csv(list((tmp_path / "out").glob("*.parquet")), tmp_path / "out")
    text = pd.read_csv(tmp_path / "out/bars.csv")
    assert set(text["symbol"]) == {"'=A1"}
    assert pd.to_datetime(text["start"]).tolist() == bars["start"].tolist()
    np.testing.assert_allclose(text["log_return"], bars["log_return"], rtol=1e-12)
    assert "volume_pit" in pd.read_csv(tmp_path / "out/forecasts.csv")
