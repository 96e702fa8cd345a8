"""DataFrames."""

from zoneinfo import ZoneInfo

import pandas as pd
import pytest
from reading import (
    CLEAN,
    NAIVE,
    NEW_YORK,
    as_table,
    assert_clean,
)

from zerocast.models import InputError
from zerocast.stream import Config
from zerocast.stream.parsing.frames import read_frame, ticks_of


def test_frames_may_have_an_index_and_run_backwards():
    for frame in (CLEAN.set_index(["symbol", "ts"]), CLEAN[::-1], NAIVE.set_index("ts")):
        assert_clean(as_table(read_frame(frame, ZoneInfo(NEW_YORK))))


def test_a_frame_of_daily_bars_needs_daily_settings():
    frame = pd.DataFrame({"Close": [2.0, 3.0], "Volume": 5}, pd.date_range("2024-03-04", periods=2))
    daily = Config(session="XNYS", interval="1d", symbols=("A",))
    for rows in (frame, frame[:1]):
        first = as_table(ticks_of(rows, daily)).iloc[0, :4]
        assert first.tolist() == [pd.Timestamp("2024-03-04 14:30Z"), "A", 2, 5]
    with pytest.raises(InputError, match="interval=1d"):
        ticks_of(frame, Config())
