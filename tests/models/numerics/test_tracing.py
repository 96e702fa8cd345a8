"""A traced formula gives what numpy gives, or says that it cannot."""

import inspect
import itertools
import math

import numpy as np
import pytest
from scipy import special

from zerocast.models.numerics.tape import Tape, Untraceable
from zerocast.models.numerics.tracing import Traced

HARD = [-math.inf, -2.5, -1.0, -0.0, 0.0, 1e-300, 0.3, 1.0, 7.5, math.inf, math.nan]
TABLE = np.array([-1.0, 0.3, 2.0])


def traced(formula, *shapes):
    """The formula, as a function of a flat sequence for each argument."""
    tape = Tape()
    arguments = [Traced.of_sequence(tape, tape.input(varies=True), shape) for shape in shapes]
    return tape.write(formula(*arguments).packed())()


FORMULAS = {
    "arithmetic": lambda x, y: -x * y + abs(y) - x**2,
    "division": lambda x, y: x / y,
    "by constants": lambda x, y: np.stack([x / 0.0, x / -4, 1 / y]),
    "limits": lambda x, y: np.stack([np.minimum(x, y), np.maximum(x, y), np.clip(x, -1.0, 0.5)]),
    "constant limits": lambda x, y: np.stack([np.minimum(x, 0.3), np.maximum(y, 0.0)]),
    "a limit of NaN": lambda x, y: np.stack([np.minimum(x, np.nan), np.maximum(y, np.nan)]),
    "rounding": lambda x, y: np.stack([np.ceil(x), np.floor(x), np.sign(x), np.nan_to_num(y)]),
    "functions": lambda x, y: np.stack([np.log(x), np.sqrt(x), np.exp(y), special.expit(y)]),
    "logic": lambda x, y: np.where((x < y) & ~(x == 0) | np.isnan(x) | np.isinf(y), x, 5.0),
    "tests": lambda x, y: np.stack([x <= y, x >= y, x > y, x != y, np.isfinite(x)]),
    "counts": lambda x, y: (x[..., None] > TABLE).sum(axis=-1) * y,
}


@pytest.mark.parametrize("formula", FORMULAS.values(), ids=FORMULAS)
def test_every_digit_is_numpys_even_where_python_would_raise(formula):
    function = traced(formula, (1,), (1,))
    for x, y in itertools.product(HARD, repeat=2):
        with np.errstate(all="ignore"):
            expected = formula(np.array([x]), np.array([y]))
        np.testing.assert_array_equal(function([x], [y]), expected, err_msg=f"at {x}, {y}")


def test_an_index_may_be_traced():
    def formula(table, x):
        piece = np.searchsorted(TABLE, x)
        along = np.take_along_axis(table, piece[:, None], -1)[:, 0]
        return np.stack([table[np.array([1, 0]), piece], along])

    table, function = np.arange(8.0).reshape(2, 4), traced(formula, (2, 4), (2,))
    for x in ([-3.0, 0.3], [0.31, 9.0]):
        np.testing.assert_array_equal(function(table.ravel(), x), formula(table, np.array(x)))


def test_a_check_is_made_again_at_each_call():
    def formula(x):
        if (x < 0).any() or not np.all(x < 9):
            raise AssertionError("the usual branch was not taken")
        return x + 1

    function = traced(formula, (2,))
    assert function([1.0, 2.0]) == (2.0, 3.0)
    for wrong in ([1.0, -1.0], [9.0, 1.0]):
        with pytest.raises(Untraceable):
            function(wrong)


def add_in_place(x):
    total = np.zeros(1)
    total += x
    return total


@pytest.mark.parametrize(
    "formula", [lambda x: x if x > 0 else -x, np.sort, np.asarray, add_in_place]
)
def test_what_cannot_be_recorded_is_refused(formula):
    with pytest.raises(Untraceable):
        traced(formula, (1,))


def test_what_follows_from_the_settings_is_worked_out_once():
    tape = Tape()
    setting, argument = (Traced(tape, tape.input(varies)) for varies in (False, True))
    settle = tape.write((np.exp(setting) * argument).packed())
    doubled, tripled = settle(math.log(2)), settle(math.log(3))
    assert (doubled(5.0), tripled(5.0)) == pytest.approx((10, 15))
    assert np.exp not in inspect.getclosurevars(doubled).globals.values()


def test_a_long_chain_stays_within_what_python_can_parse():
    assert traced(lambda x: x.sum(axis=0), (1000,))(range(1000)) == 499_500
