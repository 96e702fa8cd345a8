import json
import os
import shutil
import socket
import subprocess
import sys
import zipfile

import pandas as pd
import pyarrow.parquet as pq
import pytest
from helpers import ROOT, ZEROCAST

from zerocast.adapters.cli import main
from zerocast.adapters.state.folder import StateFolder
from zerocast.replay import Market, backtest, simulate_ticks

pytestmark = pytest.mark.slow

HOUR = "10:00-11:00 UTC"
REPLAY = ["replay", "ticks.csv", "--workers", "0", "--out", "out"]
FIT = ["fit", "ticks.csv", "--workers", "0", "--state", "state", "--session", HOUR]


@pytest.fixture
def ticks(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    ticks = simulate_ticks(
        [Market("A"), Market("[red]B", p_trade=0.3)], days=3, session=HOUR, seed=1
    )
    ticks = ticks[(ticks["symbol"] == "A") | (ticks["ts"].dt.day != 5)]
    ticks.to_csv("ticks.csv", index=False)
    return ticks


@pytest.fixture
def refusal(capsys):
    def run(*arguments):
        try:
            status = main(arguments)
        except SystemExit as stop:
            status = stop.code
        (line,) = capsys.readouterr().err.splitlines()
        assert status == 2
        return line

    return run


def test_replay_writes_what_backtest_returns(ticks, tmp_path, capsys):
    assert main([*REPLAY, "--session", HOUR]) == 0
    expected = backtest(ticks, session=HOUR)
    for name in ("bars", "forecasts"):
        table = pd.read_parquet(f"out/{name}.parquet")
        in_order = getattr(expected, name).sort_values(["start", "symbol"], ignore_index=True)
        pd.testing.assert_frame_equal(table, in_order, check_exact=True)
    summary = json.loads((tmp_path / "out/summary.json").read_text())
    assert summary["symbols"]["A"]["scores"] == pytest.approx(
        expected.summary["symbols"]["A"]["scores"]
    )
    assert pq.read_table("out/bars.parquet")["log_return"].null_count > 0
    assert {path.name for path in (tmp_path / "out").iterdir()} == {
        "bars.parquet",
        "forecasts.parquet",
        "auctions.parquet",
        "events.parquet",
        "densities.parquet",
        "messages.parquet",
        "summary.json",
        "report.html",
    }
    printed = capsys.readouterr().out
    assert "[red]B" in printed
    assert f"{summary['symbols']['A']['scores']['return_var_05_breach_rate']:.2%}" in printed


def test_the_tables_have_the_promised_columns(ticks):
    result = backtest(ticks[:400], session=HOUR)
    assert " ".join(result.bars) == (
        "symbol start end open high low close volume trades bid ask log_return bid_change "
        "ask_change tick_size missing missing_reason bid_size ask_size"
    )
    assert " ".join(result.forecasts) == (
        "symbol start end params_id volume_p_zero volume_mean volume_q05 volume_q25 volume_q50 "
        "volume_q75 volume_q95 volume_q99 return_p_zero return_sigma return_var_01 return_es_01 "
        "return_var_05 return_es_05 return_short_var_01 return_short_es_01 return_short_var_05 "
        "return_short_es_05 bid_p_down bid_p_zero bid_p_up ask_p_down ask_p_zero ask_p_up "
        "spread_mean tick_size volume log_return bid_change ask_change missing volume_pit "
        "return_pit volume_log_score return_log_score quotes_log_score "
        "bid_pit ask_pit ask_given_bid_pit bid_given_ask_pit "
        "volume_model return_model quotes_model flag"
    )


def test_options_overrule_the_file_and_the_run_names_its_session(ticks, tmp_path, capsys):
    (tmp_path / "z.toml").write_text('interval = "1min"\nout = "there"\nquotes = false\n')
    assert (
        main(["replay", "ticks.csv", "--config", "z.toml", "--interval", "30min", "--symbol", "A"])
        == 0
    )
    assert "30min bars, session 24x7" in capsys.readouterr().out
    forecasts = pd.read_parquet("there/forecasts.parquet")
    assert set(forecasts["symbol"]) == {"A"}
    assert forecasts["spread_mean"].isna().all()


def test_a_failed_replay_leaves_the_earlier_results(ticks, tmp_path, refusal):
    assert main([*REPLAY, "--session", HOUR, "--interval", "5min"]) == 0
    before = {path.name: path.read_bytes() for path in (tmp_path / "out").iterdir()}
    assert "no tick lies within the hours" in refusal(*REPLAY, "--session", "XNYS", "--tz", "UTC")
    assert {path.name: path.read_bytes() for path in (tmp_path / "out").iterdir()} == before


def test_fit_prints_estimates_and_leaves_a_state_that_forecasts_the_first_bar(
    ticks, tmp_path, capsys
):
    assert main(FIT) == 0
    assert "std. error" in capsys.readouterr().out
    engine = StateFolder(tmp_path / "state").snapshots()[-1].engine(None)
    engine.advance(pd.Timestamp("2024-03-07 10:00:01Z").value)
    forecasts = [forecast for output in engine.drain() for forecast in output.forecasts]
    first = [forecast for forecast in forecasts if forecast["start"] == "2024-03-07T10:00:00Z"]
    assert [forecast.symbol for forecast in first] == list(ticks["symbol"].unique())
    assert all(
        value is not None for forecast in first for key, value in forecast.items() if key != "flag"
    )


def test_a_state_that_cannot_be_used_is_refused_and_left_alone(ticks, tmp_path, refusal):
    assert main(FIT) == 0
    (snapshot,) = tmp_path.glob("state/snapshots/*")
    whole = snapshot.read_bytes()
    assert "made with the interval '15s', not '1s'" in refusal(*FIT, "--interval", "1s")
    assert "made with the session" in refusal(*FIT, "--session", "XNYS")
    assert "has no journal to replay" in refusal("replay", "state", "--out", "out")
    with StateFolder(tmp_path / "state"):
        assert "another zerocast process" in refusal(*FIT)
    assert snapshot.read_bytes() == whole

    snapshot.write_bytes(whole[:500] + b"rot" + whole[503:])
    assert "damaged" in refusal(*FIT)
    with zipfile.ZipFile(snapshot, "w") as archive:
        archive.writestr("state.json", '{"format_version": 3}')
    assert "format version 3" in refusal(*FIT)


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        (["replay", "absent.csv", "--out", "out"], "absent.csv: no such file"),
        (["replay", "two\nlines.csv", "--out", "out"], r"two\nlines.csv"),
        (["replay", "ticks.csv"], "--out is required"),
        (["replay", "ticks.csv", "--out", "ticks.csv"], "ticks.csv: File exists"),
        ([*REPLAY, "--session", "XNYZ"], "unknown calendar 'XNYZ'"),
        ([*REPLAY, "--interval", "fast"], "interval must be a duration"),
        ([*REPLAY, "--tz", "Mars/Olympus"], "unknown time zone"),
        ([*REPLAY, "--symbol", "Z"], "no ticks of Z"),
        ([*REPLAY, "--intervall", "1s"], "--intervall"),
        ([*REPLAY, "--config", "absent.toml"], "absent.toml: No such file"),
        ([*REPLAY, "--config", "ticks.csv"], "not valid TOML"),
        ([*REPLAY, "--config", "typo.toml"], "unknown setting 'sesion'; did you mean 'session'"),
        (["feed", "ticks.csv", "--bind", "there"], "cannot bind there"),
        (["feed", "ticks.csv", "--speed", "-1"], "--speed"),
        (["watch", "nowhere"], "cannot connect nowhere"),
        ([*REPLAY, "--config", "twice.toml"], "risk_levels names a level twice"),
        (["keys", "."], "name the keys"),
        (["frobnicate"], "frobnicate"),
    ],
)
def test_a_wrong_input_gets_one_line_that_names_the_cause(
    ticks, tmp_path, refusal, arguments, cause
):
    (tmp_path / "typo.toml").write_text('sesion = "XNYS"')
    (tmp_path / "twice.toml").write_text("risk_levels = [0.01, 0.01]")
    assert cause in refusal(*arguments)


def test_a_port_in_use_is_named(ticks, refusal):
    with socket.create_server(("127.0.0.1", 0)) as server:
        address = f"tcp://127.0.0.1:{server.getsockname()[1]}"
        line = refusal("live", "--feed", address, "--publish", address, "--state", "state")
    assert f"cannot bind {address}: Address already in use" in line


def test_help_shows_an_example_without_loading_the_models():
    commands = ["demo", "replay", "inspect", "diagnose", "live", "status", "proxy", "reshard"]
    commands += ["retire", "keys", "fit", "feed", "watch"]
    script = """
import contextlib, sys
sys.modules["numpy"] = None
from zerocast.adapters.cli import main
for command in sys.argv[1:]:
    with contextlib.suppress(SystemExit):
        main([command, "--help"])
"""
    shown = subprocess.check_output([sys.executable, "-c", script, *commands], text=True)
    assert [name for name in commands if f"example: zerocast {name}" not in shown] == []


def test_the_replay_of_a_state_keeps_only_the_chosen_symbols(tmp_path, refusal):
    state = shutil.copytree(ROOT / "tests/released/fixtures/wall/state", tmp_path / "state")
    replay = ["replay", str(state), "--workers", "0", "--out"]
    assert main([*replay, str(tmp_path / "all")]) == 0
    assert main([*replay, str(tmp_path / "one"), "--symbol", "B"]) == 0
    for name in ("bars.parquet", "forecasts.parquet"):
        expected = pd.read_parquet(tmp_path / "all" / name).query("symbol == 'B'")
        written = pd.read_parquet(tmp_path / "one" / name)
        pd.testing.assert_frame_equal(written, expected.reset_index(drop=True))
    assert list(json.loads((tmp_path / "one/summary.json").read_text())["symbols"]) == ["B"]
    assert "no bars of Z" in refusal(*replay, str(tmp_path / "none"), "--symbol", "Z")


def test_a_symbol_that_the_terminal_cannot_encode_is_escaped(tmp_path):
    (tmp_path / "a.csv").write_text("ts,symbol,price\n2024-03-04T15:00Z,銘,1\n", encoding="utf-8")
    command, narrow = [ZEROCAST, "inspect", tmp_path / "a.csv"], {"PYTHONIOENCODING": "ascii"}
    done = subprocess.run(command, capture_output=True, env=os.environ | narrow, check=True)
    assert rb"\u9298" in done.stdout
