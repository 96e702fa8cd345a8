"""Compiled code is kept between runs, but never outlives the sources that went into it."""

import importlib
import sys
from collections import namedtuple

import numba
import pytest

from zerocast.models.common.arrays import compiled

KERNEL = """
from zerocast.models.common.arrays import compiled
from tiny import constants
from tiny.formulas import formula

@compiled
def kernel(x):
    return formula(x) + constants.OFFSET
"""
FORMULAS = """
from zerocast.models.common.arrays import inlined
from tiny.constants import FACTOR

@inlined
def formula(x):
    return x * FACTOR
"""
CONSTANTS = "FACTOR = 3.0\nOFFSET = 100.0\n"


@pytest.fixture
def run(tmp_path, monkeypatch):
    """Import a tiny package afresh. Returns the kernel's value at 2, and whether it compiled."""
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.setattr(sys, "dont_write_bytecode", True)
    monkeypatch.setattr(numba.config, "CACHE_DIR", str(tmp_path / "cache"))
    (tmp_path / "tiny").mkdir()
    (tmp_path / "tiny" / "kernel.py").write_text(KERNEL)

    def run(formulas=FORMULAS, constants=CONSTANTS):
        (tmp_path / "tiny" / "formulas.py").write_text(formulas)
        (tmp_path / "tiny" / "constants.py").write_text(constants)
        importlib.invalidate_caches()
        try:
            kernel = importlib.import_module("tiny.kernel").kernel
            return kernel(2.0), bool(kernel.stats.cache_misses)
        finally:
            for name in ("tiny", "tiny.kernel", "tiny.formulas", "tiny.constants"):
                sys.modules.pop(name, None)

    assert run() == (106.0, True)
    return run


def test_unchanged_code_is_not_compiled_again(run):
    assert run() == (106.0, False)
    assert run(formulas=f"# A comment.\n{FORMULAS}") == (106.0, False)


def test_a_changed_formula_in_another_file_is_compiled(run):
    assert run(formulas=FORMULAS.replace("x * FACTOR", "x + FACTOR")) == (105.0, True)


def test_a_changed_constant_in_another_file_is_compiled(run):
    assert run(constants=CONSTANTS.replace("3.0", "4.0")) == (108.0, True)
    assert run(constants=CONSTANTS.replace("100.0", "200.0")) == (206.0, True)


def test_an_argument_whose_fields_are_reordered_is_compiled(tmp_path, monkeypatch):
    monkeypatch.setattr(numba.config, "CACHE_DIR", str(tmp_path))
    for fields in ("bid ask", "ask bid"):
        book = namedtuple("Book", fields)
        assert compiled(spread)(book(bid=1.0, ask=3.0)) == 2


def spread(book):
    return book.ask - book.bid
