"""However a replay is shared out, it gives what one engine does. The Dask cluster is a real one."""

import json
import logging
import os
import signal
import socket
import subprocess
import sys
import threading
from functools import partial
from pathlib import Path

import distributed
import numpy as np
import pandas as pd
import pytest
from helpers import NO_MODELS, frame, trade, wait_for
from hypothesis import given, settings
from hypothesis import strategies as st

from zerocast.adapters.cli import main
from zerocast.adapters.parallel import cluster, dask_link
from zerocast.adapters.parallel.task_runner import LocalRunner
from zerocast.adapters.parallel.workers import refit_pool
from zerocast.adapters.store import tables
from zerocast.models import InputError
from zerocast.replay import Market, backtest, evaluation, simulate_ticks
from zerocast.replay.clock_summary import OF_THE_CLOCK, ClockSummary, with_the_clock
from zerocast.replay.driver import replay
from zerocast.stream import Config, Engine
from zerocast.stream.config.settings import resolved
from zerocast.stream.engine.core import EngineCore
from zerocast.stream.forecast.output import EngineOutput
from zerocast.stream.parsing.frames import read_frame

HOUR = "10:00-10:30 UTC"
SETTINGS = f'session = "{HOUR}"\nquotes = false\nrisk_levels = [0.05]\n'


def unused_address():
    with socket.create_server(("127.0.0.1", 0)) as server:
        return f"tcp://127.0.0.1:{server.getsockname()[1]}"


class Dask:
    """A scheduler and workers, each a process, with no nanny to bring one back."""

    def __init__(self, folder):
        self.address, self._folder, self.processes = unused_address(), folder, []
        port, rest = self.address.rpartition(":")[2], ("--dashboard-address", "127.0.0.1:0")
        self._options = "--host", "127.0.0.1", "--no-dashboard", *rest
        self.scheduler = self._start("scheduler", "--port", port)
        self.workers = [
            self._start("worker", self.address, "--no-nanny", "--nthreads=1") for _ in "12"
        ]

    def _start(self, role, *options):
        command = [sys.executable, "-m", "dask", role, *options, *self._options]
        with (self._folder / "dask.log").open("a") as log:
            self.processes.append(subprocess.Popen(command, cwd=self._folder, stderr=log))
        return self.processes[-1]


@pytest.fixture(scope="module")
def market(tmp_path_factory):
    """THIN begins late, rests on the second day and ends early, so it needs the others' clock."""
    folder = tmp_path_factory.mktemp("market")
    markets = [Market("THIN", p_trade=0.4), Market("B"), Market("A", p_trade=0.6)]
    ticks = simulate_ticks(markets, days=3, session=HOUR, seed=3)
    time, is_thin = ticks["ts"].dt.strftime("%d %H:%M"), ticks["symbol"] == "THIN"
    ticks = ticks[~is_thin | time.between("04 10:03", "05") | time.between("06", "06 10:20")]
    for symbol, own in ticks.groupby("symbol"):
        (folder / "apart").mkdir(exist_ok=True)
        own.drop(columns="symbol").to_parquet(folder / f"apart/{symbol}.parquet")
    for name, (_, own) in zip("XYZ", ticks.groupby(ticks["ts"].dt.date), strict=True):
        (folder / "by_day").mkdir(exist_ok=True)
        own.to_parquet(folder / f"by_day/{name}.parquet")
    ticks.to_parquet(folder / "ticks.parquet")
    (folder / "main.toml").write_text(SETTINGS)
    (folder / "rival.toml").write_text("returns = false\nwarmup_bars = 90\n")
    assert run(folder, "ticks.parquet", folder / "single", "--workers", "0") == 0
    return folder


def run(market, source, out, *options):
    files = ["--config", market / "main.toml", "--compare", market / "rival.toml"]
    return main(["replay", *map(str, [market / source, "--out", out, *files, *options])])


def assert_same_results(folder, expected):
    names = sorted(str(path.relative_to(expected)) for path in expected.rglob("*.*"))
    assert sorted(str(path.relative_to(folder)) for path in folder.rglob("*.*")) == names
    for name in names:
        if name.endswith(".parquet"):
            both = (pd.read_parquet(each / name) for each in (folder, expected))
            pd.testing.assert_frame_equal(*both, check_exact=True)
        else:
            assert (folder / name).read_bytes() == (expected / name).read_bytes(), name


def test_one_share_is_the_backtest_in_order_of_time_and_symbol(market):
    ticks = pd.read_parquet(market / "ticks.parquet")
    expected = backtest(ticks, session=HOUR, quotes=None, risk_levels=(0.05,))
    assert expected.summary["symbols"]["THIN"]["idle_days"] == 1
    for name in ("bars", "forecasts"):
        table = getattr(expected, name).sort_values(["start", "symbol"], ignore_index=True)
        written = pd.read_parquet(market / f"single/{name}.parquet")
        pd.testing.assert_frame_equal(written, table, check_exact=True)
    for symbol, entry in json.loads((market / "single/summary.json").read_text())[
        "symbols"
    ].items():
        assert entry["scores"] == expected.summary["symbols"][symbol]["scores"]


@pytest.mark.parametrize("source", ["apart", "by_day"])
def test_local_processes_give_the_results_of_one(market, source, tmp_path):
    assert run(market, source, tmp_path, "--workers", "2") == 0
    assert_same_results(tmp_path, market / "single")


@pytest.mark.parametrize("limit", [50, 2])
def test_many_symbols_are_counted_charted_and_limited_alike(limit, tmp_path, monkeypatch):
    monkeypatch.setattr(evaluation, "_MOST_CHARTED", 2)
    rows = [trade(f"10:{n % 7:02}:{n:02}", symbol=f"S{n % 4}") for n in range(60)]
    rows += [trade("10:01:00", price=-1), trade("11:00:00"), trade("2099-01-05 10:00:00")]
    frame(*rows).to_csv(tmp_path / "ticks.csv", index=False)
    (tmp_path / "c.toml").write_text(f"{SETTINGS}returns = false\nmax_symbols = {limit}")
    for workers in "03":
        options = [tmp_path / "ticks.csv", "--config", tmp_path / "c.toml", "--workers", workers]
        assert main(["replay", *map(str, options), "--csv", "--out", str(tmp_path / workers)]) == 0
    assert_same_results(tmp_path / "3", tmp_path / "0")
    assert len(pd.read_csv(tmp_path / "3/bars.csv")) == len(
        pd.read_parquet(tmp_path / "3/bars.parquet")
    )
    counts = json.loads((tmp_path / "3/summary.json").read_text())["ticks"]
    assert (counts["far_ahead"], counts["bad_price"], sum(counts.values())) == (1, 1, len(rows))


@settings(max_examples=40)
@given(
    st.lists(
        st.tuples(
            st.sampled_from([0, 1, 4, 30]),
            st.sampled_from([-60, 0, 1, 59, 400, 1799, 1800, 4000]),
            st.sampled_from("AB"),
            st.sampled_from([10.0, 11.0, 12.0, -1.0]),
        ),
        min_size=1,
        max_size=7,
    )
)
def test_landmarks_stand_in_for_the_ticks_of_other_symbols(rows):
    start = pd.Timestamp("2024-03-04 10:00")
    table = frame(
        *(trade(str(start + pd.Timedelta(days=d, seconds=s)), p, 1, n) for d, s, n, p in rows)
    )
    config = Config(session=HOUR, interval="5min", max_jump="10min", **NO_MODELS)
    ticks = read_frame(table, resolved(config).zone).in_order()
    whole, parsed = EngineCore(config), resolved(config)
    bars = EngineOutput.join(config, replay(whole, [ticks])).bars
    owned = [ticks[ticks.code == code] for code in range(len(ticks.symbols))]
    noted = [ClockSummary() for _ in owned]
    for own, summary in zip(owned, noted, strict=True):
        summary.note(own[:1], parsed)
        summary.note(own[1:], parsed)
    clock = ClockSummary.merge(noted)
    for symbol, own in zip(ticks.symbols, owned, strict=True):
        engine, batches = EngineCore(config), with_the_clock([own[:2], own[2:]], clock, parsed)
        found = EngineOutput.join(config, replay(engine, batches)).bars
        pd.testing.assert_frame_equal(found, bars[bars["symbol"] == symbol].reset_index(drop=True))
        assert all(engine.counts.get(name) == whole.counts.get(name) for name in OF_THE_CLOCK)


def test_tables_are_merged_across_batches(tmp_path, monkeypatch):
    monkeypatch.setattr(tables, "_ROWS_IN_A_GROUP", 300)
    rng, parts = np.random.default_rng(0), []
    for part, size in enumerate((0, 2_500, 4_000, 7)):
        starts = pd.to_datetime(np.sort(rng.integers(0, 40, size)), utc=True).as_unit("ns")
        names = pd.array([f"{n}.{part}" for n in range(size)], "str")
        parts.append(pd.DataFrame({"symbol": names, "start": starts}))
        parts[-1].to_parquet(tmp_path / str(part))
    tables.merge_tables([tmp_path / str(part) for part in range(4)], tmp_path / "all")
    expected = pd.concat(parts).sort_values(["start", "symbol"], ignore_index=True)
    pd.testing.assert_frame_equal(pd.read_parquet(tmp_path / "all"), expected)


def die_until(marker, attempts):
    with marker.open("a") as file:
        file.write("x")
    if marker.stat().st_size < attempts:
        os.kill(os.getpid(), signal.SIGKILL)
    return "done"


def test_a_local_task_is_tried_again_once(tmp_path):
    team = LocalRunner(2, False, list)
    assert team.run([partial(die_until, tmp_path / "a", 2), int], list) == ["done", 0]
    with pytest.raises(InputError, match="died twice"):
        team.run([partial(die_until, tmp_path / "b", 3)], list)


def test_a_cluster_that_is_not_there_is_one_clear_error(market, tmp_path, capsys, monkeypatch):
    monkeypatch.setattr(dask_link, "SECONDS_TO_ANSWER", 0.3)
    address, ticks = unused_address(), str(market / "ticks.parquet")
    for command in (["replay", ticks, "--out"], ["fit", ticks, "--state"]):
        assert main([*command, str(tmp_path / command[0]), "--cluster", address]) == 2
        (line,) = capsys.readouterr().err.splitlines()
        assert f"the cluster at {address} cannot be reached" in line
    monkeypatch.setitem(sys.modules, "distributed", None)
    assert main(["replay", ticks, "--out", str(tmp_path), "--cluster", address]) == 2
    assert "needs Dask" in capsys.readouterr().err


def test_a_real_cluster_through_the_death_of_a_worker_and_of_the_scheduler(
    market, tmp_path, request, monkeypatch
):
    dask, warnings = Dask(tmp_path), []
    for process in dask.processes:
        request.addfinalizer(lambda process=process: (process.kill(), process.wait()))
    monkeypatch.setattr(logging.getLogger("zerocast"), "warning", lambda *a: warnings.append(a))
    with distributed.Client(dask.address, timeout=120, set_as_default=False) as client:
        client.wait_for_workers(2, 120)
        pids, killed = client.run(os.getpid), []

        def kill_a_busy_worker():
            wait_for(lambda: any((tmp_path / "killed").glob(".*/*/*/bars.parquet")), "a share")
            wait_for(lambda: any(client.processing().values()), "a busy worker")
            killed.append(pids[max(busy := client.processing(), key=lambda w: len(busy[w]))])
            os.kill(killed[0], signal.SIGKILL)

        (killer := threading.Thread(target=kill_a_busy_worker, daemon=True)).start()
        assert run(market, "apart", tmp_path / "killed", "--cluster", dask.address) == 0
        assert killed
        killer.join()
        assert_same_results(tmp_path / "killed", market / "single")

    team = cluster.ClusterRunner(dask.address)
    with pytest.raises(InputError, match="cannot see"):
        team.require_access([Path(tmp_path / "nowhere")])
    ticks = pd.read_parquet(market / "ticks.parquet")
    days = [day for _, day in ticks.groupby(ticks["ts"].dt.date)]
    with refit_pool(1, 60, dask.address, fall_back=False) as pool:
        assert pool.submit(os.getpid).result() in set(pids.values()) - set(killed)
        engine = Engine(session=HOUR, quotes=None, executor=pool)
        outputs = [engine.feed(days[0])]
        assert not warnings
        dask.scheduler.kill()
        outputs += [*map(engine.feed, days[1:]), engine.finish()]
        assert pool.submit(os.getpid).result() not in pids.values()
    assert any("local" in warning[0] for warning in warnings)
    alone = Engine(session=HOUR, quotes=None)
    expected = EngineOutput.join(alone.config, [alone.feed(ticks), alone.finish()]).scored
    pd.testing.assert_frame_equal(
        EngineOutput.join(alone.config, outputs).scored, expected, check_exact=True
    )
    with pytest.raises(InputError, match="cannot be reached"):
        team.run([int], list)
    team.close()
