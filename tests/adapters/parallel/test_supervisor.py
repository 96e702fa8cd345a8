"""Real worker processes that die, hang, fail and are stopped."""

import os
import signal
import subprocess
import sys
import threading
import time
from functools import partial
from pathlib import Path

import pytest
from helpers import wait_for

from zerocast.adapters.parallel.task_runner import LocalRunner
from zerocast.adapters.parallel.workers import refit_pool
from zerocast.models import WorkerError


def die_until(marker, attempts):
    with marker.open("a") as file:
        file.write("x")
    if marker.stat().st_size < attempts:
        os.kill(os.getpid(), signal.SIGKILL)
    return "done"


def test_a_local_task_is_tried_again_once(tmp_path):
    team = LocalRunner(2, False, list)
    assert team.run([partial(die_until, tmp_path / "a", 2), int], list) == ["done", 0]
    with pytest.raises(WorkerError, match="died twice"):
        team.run([partial(die_until, tmp_path / "b", 3)], list)


def test_a_pool_outlives_errors_deaths_and_hangs(tmp_path):
    with refit_pool(1, timeout=2) as pool:
        first = pool.submit(os.getpid).result()
        with pytest.raises(ValueError, match="not a number"):
            pool.submit(int, "not a number").result()
        with pytest.raises(TypeError, match="pickle"):
            pool.submit(threading.Lock).result()
        with pytest.raises(TypeError, match="pickle"):
            pool.submit(id, threading.Lock()).result()
        assert pool.submit(os.getpid).result() == first

        # It kills the first worker, and leaves the second alone.
        script = f"import os; os.getpid() != {first} or os._exit(9)"
        assert pool.submit(exec, script, {}).result() is None
        hanging = pool.submit(time.sleep, 600)
        cancelled = pool.submit(Path.touch, tmp_path / "ran")
        assert cancelled.cancel()
        with pytest.raises(TimeoutError):
            hanging.result()
        last = pool.submit(os.getpid).result()
        unfinished = pool.submit(time.sleep, 600)
        wait_for(unfinished.running, "the last task to start")
    assert isinstance(unfinished.exception(0), WorkerError)
    assert not (tmp_path / "ran").exists()
    with pytest.raises(ProcessLookupError):
        os.kill(last, 0)


def test_ctrl_c_does_not_break_into_a_worker_that_is_starting():
    script = """
import os, signal, time
from zerocast.adapters.parallel.workers import refit_pool
signal.signal(signal.SIGINT, lambda *_: None)
with refit_pool(1) as pool:
    time.sleep(0.3)
    os.killpg(0, signal.SIGINT)
    print(pool.submit(abs, -3).result())
"""
    command = [sys.executable, "-c", script]
    done = subprocess.run(command, capture_output=True, text=True, start_new_session=True)
    assert (done.stdout, done.stderr) == ("3\n", "")
