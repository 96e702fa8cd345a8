"""A filter's single steps, and its copies."""

import copy
import math
from collections import Counter

import numpy as np
import pandas as pd
import pytest

from zerocast.models import (
    ACM,
    InputError,
    LinearMEM,
    Periodic,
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
@pytest.mark.parametrize("value", [5.0, np.array(5.0)], ids=["one bar", "arrays"])
def test_a_copy_shares_no_state(duplicate, value):
    original = ZeroAdjustedGARCH().filter(GARCH)
    before = original.forecast()
    twin = duplicate(original)
    twin.update(value)
    assert original.forecast() == before != twin.forecast()
    original.update(value)
    assert original.forecast() == twin.forecast()


@pytest.fixture
def volumes():
    model = LinearMEM(errors="gamma", covariates=["news"], zeros=Periodic(2))
    params = {"omega": 1, "alpha1": 0.1, "beta1": 0.8, "x_news": 1, "m": 2}
    return model.filter(params | {"pi_omega": 0, "pi_period2": 1})


@pytest.mark.parametrize(
    ("value", "time", "covariates", "message"),
    [
        (-1.0, 0.5, {"news": 1.0}, "negative"),
        (1.0, 0.5, {"news": -1.0}, "negative"),
        (1.0, 0.5, {"news": math.inf}, "finite"),
        (1.0, 0.5, {"news": 1j}, "numbers"),
        (1.0, 0.5, {"news": np.ones(2)}, "shape"),
        (10**400, 0.5, {"news": 1.0}, "numbers"),
        (1.0, 1.5, {"news": 1.0}, "time_of_day"),
        (1.0, math.nan, {"news": 1.0}, "time_of_day"),
        (1.0, None, {"news": 1.0}, "pass time_of_day"),
        (1.0, 0.5, None, "needs 'news'"),
        (1.0, 0.5, Counter(), "needs 'news'"),
        (1.0, 0.5, [1.0], "named columns"),
    ],
    ids=lambda value: str(value)[:20],
)
def test_a_bad_bar_is_refused_and_leaves_no_trace(volumes, value, time, covariates, message):
    known = {"time_of_day": 0.5, "covariates": {"news": 1.0}}
    before = volumes.forecast(**known)
    for _ in range(2):
        with pytest.raises(InputError, match=message):
            volumes.update(value, time_of_day=time, covariates=covariates)
    assert volumes.forecast(**known) == before


def test_a_row_of_any_kind_gives_the_same_forecast(volumes):
    rows = [{"news": 2}, {"news": np.float32(2)}, {"news": [2]}, pd.Series({"news": 2.0})]
    expected = copy.copy(volumes).run([1.0], time_of_day=0.7, covariates=rows[0])._take(0)
    for row in rows:
        assert volumes.forecast(time_of_day=0.2, covariates=row) != expected
        assert volumes.forecast(time_of_day=0.7, covariates=row) == expected


def test_a_dict_that_is_changed_in_place_is_read_again(volumes):
    row = {"news": 0.0}
    calm = volumes.forecast(time_of_day=0.5, covariates=row)
    row["news"] = 3.0
    assert volumes.forecast(time_of_day=0.5, covariates=row).mean == pytest.approx(calm.mean + 3)
