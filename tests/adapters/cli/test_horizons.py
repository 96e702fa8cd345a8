"""Horizons through the commands, and over a socket."""

import contextlib
import io

import pandas as pd
import pytest
import zmq
from windows import SESSION, market, usual_run

from zerocast.adapters import subscribe
from zerocast.adapters.cli import main
from zerocast.adapters.transport.publisher import Publisher
from zerocast.stream import vwap_schedule


@pytest.fixture(scope="module")
def results(tmp_path_factory):
    folder = tmp_path_factory.mktemp("horizons")
    market().to_parquet(folder / "ticks.parquet")
    (folder / "z.toml").write_text('refit_every = "20d"\nquotes = false')
    options = ["--session", SESSION, "--config", str(folder / "z.toml"), "--workers", "0"]
    options += [word for name in ("5min", "close", "open", "2d") for word in ("--horizon", name)]
    assert main(["replay", str(folder / "ticks.parquet"), *options, "--out", str(folder)]) == 0
    return folder


def test_a_replay_writes_the_engines_rows(results):
    written = pd.read_parquet(results / "horizons.parquet")
    pd.testing.assert_frame_equal(written, usual_run().horizons, check_dtype=False)


def test_the_command_gives_the_functions_schedule(results, capfd):
    order = ["--symbol", "THIN", "--quantity", "-9000", "--start", "2024-03-11 10:12"]
    assert main(["vwap", str(results), *order, "--lot", "100", "--csv"]) == 0
    printed = pd.read_csv(io.StringIO(capfd.readouterr().out.lstrip("\ufeff")))
    output = usual_run()
    expected = vwap_schedule(
        output.profiles, -9000, bars=output.bars, symbol="THIN", start="2024-03-11 10:12", lot=100
    )
    assert printed["quantity"].tolist() == expected["quantity"].tolist()
    assert printed["start"][0] == "2024-03-11T10:15:00Z"


@pytest.mark.parametrize(
    ("options", "words"),
    [
        (["--symbol", "NONE"], "no symbol 'NONE'"),
        (["--symbol", "THIN", "--start", "2025-01-01"], "on that day"),
        (
            ["--symbol", "THIN", "--start", "2024-03-08", "--end", "2024-03-12"],
            "day that it starts",
        ),
        (["--symbol", "THIN", "--start", "noon"], "start must be like"),
    ],
)
def test_an_order_with_no_profile_gets_one_line(results, capfd, options, words):
    assert main(["vwap", str(results), "--quantity", "100", *options]) == 2
    (line,) = capfd.readouterr().err.splitlines()
    assert words in line


def test_a_subscriber_gets_the_latest_of_the_horizons_that_it_names():
    output = usual_run()
    latest = {each.horizon: each for each in output.horizon_forecasts if each.symbol == "THIN"}
    with zmq.Context() as context:
        publisher = Publisher(context, "tcp://127.0.0.1:*")
        with contextlib.closing(publisher):
            publisher.write(output)
            wanted = subscribe(publisher.address, "THIN", horizons=["close", "open"], timeout=0.5)
            with wanted:
                assert publisher.socket.poll(10_000)
                publisher.greet()
                received = {each.horizon: each for each in wanted}
    assert set(received) == {"close", "open"}
    for name, forecast in received.items():
        assert dict(latest[name]).items() <= dict(forecast).items()
        assert forecast.return_density == latest[name].return_density
