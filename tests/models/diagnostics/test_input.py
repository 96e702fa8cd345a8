"""What the tests make of odd, wrong and labelled input."""

import numpy as np
import pandas as pd
import pytest

from zerocast.models import (
    InputError,
    ZeroAdjustedNormal,
)
from zerocast.models import diagnostics as tests

VAR_TESTS = [
    tests.kupiec_test,
    tests.christoffersen_test,
    tests.dynamic_quantile_test,
    tests.traffic_light,
]


@pytest.mark.parametrize("returns", [[], [0.0] * 3, [0.0] * 600, [-5.0] * 600, [np.nan] * 50])
def test_too_little_or_too_odd_data_give_a_sound_result_or_say_so(returns):
    var, sizes = np.ones(len(returns)), np.abs(returns)
    found = [test(returns, var, 0.01) for test in VAR_TESTS]
    found += [
        tests.christoffersen_test(returns, var, 0.01, coverage=False),
        tests.shortfall_test(returns, var, 2 * var, 0.01),
        tests.runs_test(returns),
        tests.ljung_box_test(returns),
        tests.uniformity_test(sizes / 10),
        tests.independence_test(sizes / 10),
        tests.reliability_test(np.sign(sizes), var / 2),
        tests.diebold_mariano_test(returns, var),
        tests.moment_test(sizes),
        tests.moment_test(sizes, var),
        tests.integrated_moment_test(sizes),
        tests.integrated_moment_test(sizes, var),
        tests.specification_test(sizes[:40]),
    ]
    for test in found:
        assert 0 <= test.p_value <= 1 or "Too little data" in test.summary(), test.name
    if len(returns) == 600:
        assert found[0].p_value < 0.003  # No breach at all has the exact chance 0.99^600.


@pytest.mark.parametrize(
    ("call", "cause"),
    [
        (lambda: tests.kupiec_test([0, 1], [1, 1, 1], 0.01), "one length"),
        (lambda: tests.kupiec_test([0, 1], -1, 0.01), "positive loss"),
        (lambda: tests.kupiec_test([0, 1], 1, 99), "such as 0.01"),
        (lambda: tests.uniformity_test([0.5, 2]), "between 0 and 1"),
        (lambda: tests.moment_test(np.arange(500) % 7, instruments=13), "from 1 to 12"),
        (lambda: tests.diebold_mariano_test(range(50), 0, kernel="parsen"), "'parzen'"),
        (lambda: tests.log_loss([0, 1], [0.5, 0.5]), "a distribution"),
        (lambda: tests.log_loss([0, 1, 2], ZeroAdjustedNormal(np.zeros(2), 1)), "but 2 forecasts"),
        (lambda: tests.crps([0, 1, 2], ZeroAdjustedNormal(np.zeros(2), 1)), "but 2 forecasts"),
        (lambda: tests.kernel_density(range(50), "gamma"), "a distribution"),
        (lambda: tests.kernel_density([0, 0, 1]), "too little data"),
    ],
)
def test_wrong_input_gets_a_clear_error(call, cause):
    with pytest.raises(InputError, match=cause):
        call()


@pytest.mark.parametrize("test", [*VAR_TESTS, tests.shortfall_test, tests.var_es_loss])
def test_a_confidence_is_refused_as_a_level(test):
    risks = [1.0] if test in VAR_TESTS else [1.0, 1.2]
    with pytest.raises(InputError, match=r"confidence of 0\.975, pass 0\.025"):
        test(np.zeros(250), *risks, 0.975)
    with pytest.raises(InputError, match="one number"):
        test(np.zeros(250), *risks, [0.01, 0.05])


@pytest.fixture
def days():
    rng, index = np.random.default_rng(0), pd.bdate_range("2020-01-01", periods=400)
    sigma = pd.Series(np.exp(np.sin(np.arange(400) / 9)), index)
    return sigma * rng.standard_normal(400), 1.4 * sigma


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("test", VAR_TESTS)
def test_every_form_of_the_same_data_gives_the_same_test(days, test):
    returns, var = days
    expected = test(returns.to_numpy(), var.to_numpy(), 0.0625).to_dict()
    masked = np.ma.masked_equal(np.r_[returns, -999], -999)
    for found in (
        test(returns, var, np.float32(0.0625)),
        test(returns, var, pd.Series([0.0625])),
        test(returns[::-1], var, 0.0625),
        test(returns[::-1], var.to_numpy()[::-1], 0.0625),
        test(returns, var.sample(frac=1, random_state=1), 0.0625),
        test(returns.astype("Float64"), var.reset_index(drop=True), 0.0625),
        test(masked, np.r_[var, 1.0], 0.0625),
    ):
        assert found.to_dict() == expected


def test_losses_keep_the_order_of_their_outcomes(days):
    returns, var = days
    expected = tests.pinball_loss(returns, -var, 0.05)
    np.testing.assert_array_equal(tests.pinball_loss(returns[::-1], -var, 0.05), expected[::-1])


def test_series_of_different_days_are_matched_by_position_with_a_warning(days):
    returns, var = days
    with pytest.warns(UserWarning, match="different indexes"):
        found = tests.kupiec_test(returns[1:], var[:-1], 0.05)
    assert found == tests.kupiec_test(returns[1:].to_numpy(), var[:-1].to_numpy(), 0.05)


def test_newest_first_is_turned_round_or_refused(days):
    both = pd.concat(days, axis=1)
    pd.testing.assert_frame_equal(tests.correlations(both[::-1]), tests.correlations(both))
    for test in (tests.moment_test, tests.integrated_moment_test):
        with pytest.raises(InputError, match="newest first"):
            test(days[1][::-1])
