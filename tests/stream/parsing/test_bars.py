"""Ready-made bars."""

import json

import numpy as np
import pandas as pd
import pytest
from reading import (
    NEW_YORK,
    read,
    replayed,
)

OHLCV = ["open", "high", "low", "close", "volume"]
BARS = [[10, 12, 9, 11, 1001], [11, 11, 10, 10, 2], [10, 10, 10, 10, 0], [9, 13, 9, 12, 0.3]]


@pytest.mark.parametrize("stamp", ["start", "end"])
def test_ready_made_bars_come_back_and_one_left_out_is_a_zero(tmp_path, stamp):
    minutes = np.array([0, 1, 2, 4]) + (stamp == "end")
    frame = pd.DataFrame(BARS, pd.Timestamp("2024-03-04 09:30") + pd.to_timedelta(minutes, "min"))
    frame[::-1].to_csv(tmp_path / "A.csv", header=OHLCV)
    bars = replayed(tmp_path, tmp_path / "A.csv", "--session", "XNYS", "--bar-stamp", stamp)
    assert bars["start"][0] == pd.Timestamp("2024-03-04 14:30Z")
    assert bars[OHLCV].fillna(0).to_numpy().tolist() == [*BARS[:2], [0] * 5, [0] * 5, BARS[3]]


def test_bars_that_seem_stamped_at_their_end_are_warned_of(tmp_path):
    times = pd.date_range("2024-03-04 10:00", "2024-03-04 16:00", freq="30min")
    pd.DataFrame([BARS[0]] * 13, times, OHLCV).to_csv(tmp_path / "A.csv")
    assert "--bar-stamp end" in read(tmp_path, interval="30min")[1].warnings[0]


@pytest.mark.parametrize("session", ["XNYS", "XTKS", "Sun-Thu 17:00-17:00 America/New_York"])
def test_a_daily_bar_belongs_to_the_day_that_closes_on_its_date(tmp_path, session):
    dates = ["2024-03-08", "2024-03-09", "2024-03-11"]
    pd.DataFrame([BARS[0], BARS[1], BARS[3]], dates, OHLCV).to_csv(tmp_path / "A.csv")
    bars = replayed(tmp_path, tmp_path / "A.csv", "--session", session)
    assert bars["end"].dt.strftime("%Y-%m-%d").tolist() == dates[::2]
    assert bars[OHLCV].to_numpy().tolist() == [BARS[0], BARS[3]]
    assert json.loads((tmp_path / "out/summary.json").read_text())["ticks"]["outside_hours"]


@pytest.mark.parametrize("stamp", ["start", "end"])
def test_bars_on_the_clock_fill_a_grid_that_starts_at_half_past(tmp_path, stamp):
    """Each counts in the bar in which it ends, so none is lost and none is known early."""
    hours = pd.date_range("2024-03-04 09:00", periods=7, freq="h")
    times = hours + pd.Timedelta(hours=1 if stamp == "end" else 0)
    pd.DataFrame({"close": 10, "volume": range(1, 8)}, times).to_csv(tmp_path / "A.csv")
    bars = replayed(tmp_path, tmp_path / "A.csv", "--session", "XNYS", "--bar-stamp", stamp)
    assert bars["volume"].tolist() == [*range(1, 8)]
    assert (bars["end"] >= hours.tz_localize(NEW_YORK) + pd.Timedelta("1h")).all()
