"""However a replay is shared out, it gives what one engine does. The Dask cluster is a real one."""

import json
import logging
import os
import signal
import socket
import subprocess
import sys
import threading
from pathlib import Path

import distributed
import pandas as pd
import pytest
from helpers import frame, trade, wait_for

from zerocast.adapters.cli import main
from zerocast.adapters.parallel import cluster, dask_link
from zerocast.adapters.parallel.workers import refit_pool
from zerocast.models import InputError, WorkerError
from zerocast.replay import Market, backtest, evaluation, simulate_ticks
from zerocast.stream import Engine

pytestmark = pytest.mark.slow

HOUR = "10:00-10:30 UTC"
SETTINGS = f'session = "{HOUR}"\nquotes = false\nrisk_levels = [0.05]\n'
BOOK = "portfolios.desk.positions = {THIN = 100, A = -50}\n"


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
    (folder / "main.toml").write_text(SETTINGS + BOOK)
    (folder / "rival.toml").write_text("returns = false\nwarmup_bars = 90\n")
    assert run(folder, "ticks.parquet", folder / "single", "--workers", "0") == 0
    return folder


def run(market, source, out, *options):
    files = ["--config", market / "main.toml", "--compare", market / "rival.toml"]
    return main(["replay", *map(str, [market / source, "--out", out, *files, *options])])


def assert_same_results(folder, expected, source="ticks.parquet"):
    """To the byte, but for the name of the data at the top of a report."""
    names = sorted(str(path.relative_to(expected)) for path in expected.rglob("*.*"))
    assert sorted(str(path.relative_to(folder)) for path in folder.rglob("*.*")) == names
    for name in names:
        if name.endswith(".parquet"):
            both = (pd.read_parquet(each / name) for each in (folder, expected))
            pd.testing.assert_frame_equal(*both, check_exact=True)
        else:
            wanted = (expected / name).read_bytes()
            wanted = wanted.replace(b"<dd>ticks.parquet</dd>", f"<dd>{source}</dd>".encode())
            assert (folder / name).read_bytes() == wanted, name


def test_one_partition_is_the_backtest_in_order_of_time_and_symbol(market):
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
    assert_same_results(tmp_path, market / "single", source)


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
            wait_for(lambda: any((tmp_path / "killed").glob(".*/*/*/bars.parquet")), "a partition")
            wait_for(lambda: any(client.processing().values()), "a busy worker")
            killed.append(pids[max(busy := client.processing(), key=lambda w: len(busy[w]))])
            os.kill(killed[0], signal.SIGKILL)

        (killer := threading.Thread(target=kill_a_busy_worker, daemon=True)).start()
        assert run(market, "apart", tmp_path / "killed", "--cluster", dask.address) == 0
        assert killed
        killer.join()
        assert_same_results(tmp_path / "killed", market / "single", "apart")

    runner = cluster.ClusterRunner(dask.address)
    with pytest.raises(InputError, match="cannot see"):
        runner.require_access([Path(tmp_path / "nowhere")])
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
    expected = pd.concat([alone.feed(ticks).scored, alone.finish().scored], ignore_index=True)
    scored = pd.concat([output.scored for output in outputs], ignore_index=True)
    pd.testing.assert_frame_equal(scored, expected, check_exact=True)
    with pytest.raises(WorkerError, match="cannot be reached"):
        runner.run([int], list)
    runner.close()
