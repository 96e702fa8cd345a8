"""A filter's single steps, and its copies."""

import copy
import math

import numpy as np
import pytest

from zerocast.models import (
    ACM,
    InputError,
    ZeroAdjustedGARCH,
)

GARCH = {"omega": 0.05, "alpha1": 0.1, "beta1": 0.85, "pi_omega": 0.5}


@pytest.mark.parametrize(
    ("model", "params"),
    [
        (ZeroAdjustedGARCH(), GARCH),
        (
            ZeroAdjustedGARCH(zeros=ACM(), innovations="t"),
            GARCH | {"nu": 5.0, "pi_rho1": 0.1, "pi_zeta1": 0.5},
        ),
    ],
)
def test_single_bars_give_what_a_run_does_and_a_copy_goes_its_own_way(model, params):
    returns, state = model.simulate(params, 50, rng=1), model.filter(params)
    returns[7] = np.nan
    expected = model.filter(params).run(returns)
    for t, value in enumerate(returns.tolist()):
        forecast = state.forecast()
        assert forecast == expected._take(t)
        assert type(forecast.sigma) is type(forecast.p_zero) is float
        assert forecast.value_at_risk(0.01) == expected.value_at_risk(0.01)[t]
        copy.deepcopy(state).update(100.0)
        state.update(value)
    with pytest.raises(InputError, match="finite"):
        state.update(math.inf)


@pytest.mark.parametrize("duplicate", [copy.copy, copy.deepcopy])
@pytest.mark.parametrize("value", [5.0, 5], ids=["one bar", "arrays"])
def test_a_copy_shares_no_state(duplicate, value):
    original = ZeroAdjustedGARCH().filter(GARCH)
    before = original.forecast()
    twin = duplicate(original)
    twin.update(value)
    assert original.forecast() == before != twin.forecast()
    original.update(value)
    assert original.forecast() == twin.forecast()
