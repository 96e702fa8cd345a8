"""However times are written."""

import datetime
import pickle
from zoneinfo import ZoneInfo

import numpy as np
import pandas as pd
import pytest
from reading import (
    CLEAN,
    LOCAL,
    MOMENT,
    MS,
    NEW_YORK,
    ZONED,
    as_table,
    assert_clean,
    read,
    read_text,
)

from zerocast.adapters.files import table
from zerocast.models import InputError
from zerocast.stream import Config
from zerocast.stream.market.times import parse_clock, to_stamp
from zerocast.stream.parsing.frames import read_frame

NANOS = CLEAN["ts"].astype("int64")
SINCE_MIDNIGHT = (LOCAL - LOCAL.dt.normalize()).astype("int64")


def spelt(pattern, times=LOCAL):
    return times.dt.strftime(pattern).str.replace("000!", "")


TIMES = {
    **{
        pattern: {"ts": spelt(pattern)}
        for pattern in (
            "%Y%m%d%H%M%S%f!",
            "%Y%m%d %H%M%S%f!",
            "%Y%m%d-%H:%M:%S.%f",
            "%Y.%m.%dD%H:%M:%S.%f000",
            "%d.%m.%Y %H:%M:%S,%f",
            "%d/%m/%Y %H:%M:%S.%f",
            "%m/%d/%y %I:%M:%S.%f %p",
            "%d-%b-%Y %H:%M:%S.%f",
            "%d%b%Y:%H:%M:%S.%f",
            "%A, %B %d, %Y %H:%M:%S.%f",
        )
    },
    "offset": {"ts": spelt("%Y-%m-%dT%H:%M:%S.%f%z", ZONED.dt.tz_convert("Asia/Kolkata"))},
    "abbreviation": {"ts": spelt("%Y-%m-%d %H:%M:%S.%f %Z", ZONED.dt.tz_convert("CET"))},
    "zone's name": {"ts": spelt("%Y%m%d %X.%f Asia/Tokyo", ZONED.dt.tz_convert("Asia/Tokyo"))},
    "17 digits": {"ts": spelt("%Y%m%d%H%M%S%f!").astype("int64")},
    "s": {"ts": NANOS // 10**6 / 1000},
    "ms": {"ts": NANOS // 10**6},
    "us": {"ts": NANOS // 10**3},
    "ms, then us": {"ts": NANOS // np.where(NANOS.index < 20, 10**6, 10**3)},
    "date and time": {
        "Date": spelt("%m/%d/%Y"),
        "Time": spelt("%H:%M:%S.%f").str.removeprefix("0"),
    },
    "date and stamp": {"date": spelt("%Y-%m-%d"), "ts": NANOS, "hour": LOCAL.dt.hour},
    "digits": {"date": spelt("%Y%m%d").astype(int), "time": spelt("%H%M%S%f!").astype(int)},
    "ms since midnight": {"date": LOCAL.dt.date, "time": SINCE_MIDNIGHT // 10**6},
    "seconds": {"date": LOCAL.dt.normalize(), "seconds": SINCE_MIDNIGHT / 10**9},
    "time and ms": {"date": LOCAL.dt.date, "time": spelt("%X"), "ms": LOCAL.dt.microsecond // 1000},
    "clock in parts": {
        "date": spelt("%Y%m%d"),
        "hour": LOCAL.dt.hour,
        "minute": LOCAL.dt.minute,
        "second": spelt("%S.%f").astype(float),
    },
    "all in parts": {
        part: getattr(LOCAL.dt, part)
        for part in ("year", "month", "day", "hour", "minute", "second", "microsecond")
    },
}


@pytest.mark.filterwarnings("ignore:took")
@pytest.mark.parametrize("form", TIMES)
def test_however_its_times_are_written(tmp_path, form):
    frame = CLEAN.drop(columns="ts").assign(**TIMES[form])
    frame.to_csv(tmp_path / "a.csv", index=False)
    assert_clean(read(tmp_path)[0])
    assert_clean(as_table(read_frame(frame, ZoneInfo(NEW_YORK))))


def test_the_files_name_gives_the_date_or_its_order(tmp_path):
    (tmp_path / "A_2024-03-04.csv").write_text("time,price\n09:30,1\n")
    (tmp_path / "A_20240305.csv").write_text("time,price\n05/03/2024 09:30,1\n")
    assert read(tmp_path)[0]["ts"].dt.strftime("%m-%d").tolist() == ["03-04", "03-05"]


@pytest.mark.parametrize("order", ["time", "newest first", "symbol"])
@pytest.mark.parametrize("block", [200, 1_111, 10**6])
def test_the_repeated_hour_does_not_depend_on_blocks(tmp_path, monkeypatch, block, order):
    monkeypatch.setattr(table, "BLOCK_CHARACTERS", block)
    times = pd.date_range("2024-11-03 04:00Z", periods=70, freq="3min").as_unit("ns")
    frame = pd.DataFrame({"ts": times.tz_convert(NEW_YORK).tz_localize(None), "price": 1.0})
    frame["symbol"], frame["size"] = ["A", "B"] * 35, np.arange(70) % 7
    rows = {
        "time": frame,
        "newest first": frame[::-1],
        "symbol": pd.concat([frame[::2], frame[1::2]]),
    }
    rows[order].to_csv(tmp_path / "a.csv")
    found, dataset = read(tmp_path)
    assert (found["ts"].tolist(), found["size"].tolist()) == (times.tolist(), [*range(7)] * 10)
    assert not dataset.warnings


def test_a_repeated_hour_that_the_order_does_not_settle_is_reported(tmp_path):
    frame = pd.DataFrame({"ts": ["2024-11-03 01:30:00"], "price": [1.0]})
    frame.to_csv(tmp_path / "a.csv", index=False)
    assert "went through twice" in read(tmp_path)[1].warnings[0]
    with pytest.raises(InputError, match="not one moment"):
        read_frame(frame, ZoneInfo(NEW_YORK))


def test_an_offset_may_change_and_the_half_of_the_day_have_a_column(tmp_path, monkeypatch):
    monkeypatch.setattr(table, "SAMPLE_CHARACTERS", 40)
    rows = ["2024-03-04 12:30,AM,-5,1", "2024-03-04 12:30,PM,-5,1", "2024-03-11 01:30,PM,-4,1"]
    found = read_text(tmp_path, "\n".join(["time,AM/PM,UTC offset,price", *rows]))[0]
    assert found["ts"].dt.hour.tolist() == [5, 17, 17]


def test_a_pattern_keeps_leading_zeros(tmp_path):
    text = "ts,price\n30112024093000,1\n01122024093000,1\n"
    found = read_text(tmp_path, text, time_format="%d%m%Y%H%M%S")[0]
    assert found["ts"].dt.strftime("%m-%d").tolist() == ["11-30", "12-01"]


def test_a_clock_of_new_york_plus_seven_hours(tmp_path):
    """In these weeks Europe has not changed its clocks yet, or has already."""
    moments = pd.to_datetime(["2026-01-15 12:00Z", "2026-03-16 12:00Z", "2026-10-27 12:00Z"])
    on_clock = moments.tz_convert(NEW_YORK).tz_localize(None) + pd.Timedelta(hours=7)
    assert on_clock.hour.tolist() == [14, 15, 15]
    text = pd.DataFrame({"time": on_clock, "bid": 1.1}).to_csv(index=False)
    assert read_text(tmp_path, text, tz="America/New_York+7")[0]["ts"].tolist() == [*moments]
    zone = pickle.loads(pickle.dumps(parse_clock("America/New_York+07:00")))
    for local, moment in zip(on_clock, moments, strict=True):
        assert to_stamp(local, zone) == moment.value
        assert local.to_pydatetime().replace(tzinfo=zone).timestamp() == moment.timestamp()


@pytest.mark.parametrize(("name", "hours"), [("UTC+2", 2), ("UTC-03:30", -3.5), ("Etc/GMT+5", -5)])
def test_fixed_offsets(name, hours):
    assert to_stamp("1970-01-01", parse_clock(name)) == -hours * 3600 * 10**9


def test_epoch_numbers_follow_tz_only_if_they_are_local(tmp_path):
    text = f"ts,price,size\n{MS},1,1"
    found, warnings = read_text(tmp_path, text, tz="Europe/Athens")
    assert found["ts"][0] == MOMENT
    assert "--tz is not used" in warnings
    found, warnings = read_text(tmp_path, text, tz="Europe/Athens", time_format="local")
    assert (found["ts"][0], warnings) == (MOMENT - pd.Timedelta(hours=2), "")


@pytest.mark.parametrize("option", [{"date": "2020-01-01"}, {"bar_stamp": "end"}])
def test_an_option_that_no_file_can_use_is_reported(tmp_path, option):
    assert "is not used" in read_text(tmp_path, f"ts,price,size\n{MS},1,1", **option)[1]


def test_settings_take_durations_and_zones_as_objects():
    objects = {"interval": pd.Timedelta("90s"), "lateness": np.timedelta64(250, "ms")}
    objects |= {"refit_every": datetime.timedelta(days=2), "tz": ZoneInfo(NEW_YORK)}
    texts = Config(interval="90s", lateness="250ms", refit_every="2d", tz=NEW_YORK)
    assert Config(**objects) == Config.from_dict(objects) == texts
