"""A formula that several loops call is compiled once."""

import gc

import numba
import pytest
from numba.core import event

from zerocast.models.common.arrays import compiled, compiled_in_place, inlined


@inlined
def power(x, order):
    return x**order


@inlined
def polynomial(x):
    return power(x, 2) + power(x, order=3)


def test_a_part_serves_every_caller_and_every_constant(tmp_path, monkeypatch):
    monkeypatch.setattr(numba.config, "CACHE_DIR", str(tmp_path))
    with event.install_recorder("numba:compile") as recorder:
        assert compiled(lambda x: polynomial(x) + power(x, 4))(2.0) == 28
        assert compiled_in_place(lambda x: power(x, 5))(2.0) == 32
    begun = [each.data["dispatcher"].py_func for _, each in recorder.buffer if each.is_start]
    assert begun.count(power) == 1


def test_the_collector_runs_again_after_a_failure(tmp_path, monkeypatch):
    monkeypatch.setattr(numba.config, "CACHE_DIR", str(tmp_path))
    with pytest.raises(numba.TypingError):
        compiled(lambda x: x + "text")(1.0)
    assert gc.isenabled()
