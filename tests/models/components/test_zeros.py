"""The models of the zero probability."""

import math

import numpy as np
import pandas as pd
import pytest
from specimens import draw, known
from statsmodels.discrete.discrete_model import Logit

from zerocast.models import (
    ACM,
    Autologistic,
    Periodic,
    Trend,
    ZeroAdjustedGARCH,
    ZeroAugmentedMEM,
    ZeroIndicator,
)
from zerocast.models.core.dynamics import dynamics_of
from zerocast.models.core.estimation import preset
from zerocast.models.core.filter import filter_of
from zerocast.models.core.sample import read_sample

DZA_MEM = ZeroAugmentedMEM(zeros=ACM())
GARCH_T = ZeroAdjustedGARCH(zeros=ACM(), innovations="t")


@pytest.mark.parametrize("model", [DZA_MEM, GARCH_T], ids=repr)
def test_a_sample_with_no_zeros_still_allows_for_one(model):
    data = draw(model, 6_000)[0]
    fit = model.fit(data[data != 0])
    state = fit.filter()
    assert fit.converged
    assert "no zeros" in fit.summary()
    assert np.isfinite(state.forecast().logpdf(0))
    assert state.forecast().p_zero < 0.001


def test_a_logit_with_lags_and_a_covariate_is_that_of_statsmodels():
    volumes, extra = draw(DZA_MEM, 6_000)[0], known(6_000)
    nonzero, large = (
        pd.Series(1.0 * (volumes > 0)),
        pd.Series(np.maximum(volumes / volumes.mean() - 1, 0)),
    )
    lagged = [
        large.shift(fill_value=0),
        *(nonzero.shift(k, fill_value=nonzero.mean()) for k in (1, 2)),
    ]
    theirs = Logit(nonzero, np.column_stack([np.ones(6_000), *lagged, extra["covariates"]["news"]]))
    ours = ZeroIndicator(zeros=Autologistic(2, 1, covariates=["news"])).fit(volumes, **extra)
    for kind, their_kind in (("hessian", "nonrobust"), ("sandwich", "HC0")):
        result = theirs.fit(disp=False, cov_type=their_kind)
        np.testing.assert_allclose(ours.params, result.params, atol=1e-4)
        np.testing.assert_allclose(ours.standard_errors(kind), result.bse, rtol=1e-3)
    wald = result.wald_test(np.eye(5)[2:4], scalar=True)
    assert ours.wald_test(["pi_gamma1", "pi_gamma2"], "sandwich").statistic == pytest.approx(
        wald.statistic, rel=2e-3
    )


def test_periods_get_their_own_share_of_zeros_even_if_it_is_none():
    volumes, extra = draw(DZA_MEM, 6_000)
    period = (4 * extra["time_of_day"]).astype(int)
    volumes = np.where(period == 2, 1.0, volumes)
    fit = ZeroIndicator(zeros=Periodic(4)).fit(volumes, **extra)
    assert fit.converged
    shares = pd.Series(volumes == 0).groupby(period).transform("mean")
    np.testing.assert_allclose(fit.fitted["p_zero"], shares, atol=1e-4)


def test_a_trend_stays_where_its_sample_ended():
    fit = ZeroIndicator(zeros=Trend()).fit(
        np.arange(500) * np.random.default_rng(1).random(500) > 100
    )
    later = fit.filter().run(np.ones(300)).p_zero
    np.testing.assert_allclose(later, fit.fitted["p_zero"].iloc[-1])


def busy_bars(model, zeros, size=3_000):
    """Data for the model with just so many zeros, spread evenly."""
    data = draw(model, 6_000)[0]
    data = data[data != 0][:size].copy()
    data[np.linspace(100, len(data) - 100, zeros).astype(int)] = 0
    return data


def fitted_or_preset(model, data, is_preset):
    if not is_preset:
        return model.fit(data).filter()
    dynamics = dynamics_of(model)
    return filter_of(preset(dynamics, read_sample(dynamics, data)))


@pytest.mark.parametrize("is_preset", [False, True], ids=["fitted", "preset"])
@pytest.mark.parametrize("zeros", [0, 1, 9])
@pytest.mark.parametrize("model", [DZA_MEM, GARCH_T], ids=repr)
def test_p_zero_follows_a_busy_market_that_dries_up_and_comes_back(model, zeros, is_preset):
    busy = busy_bars(model, zeros)
    state = fitted_or_preset(model, busy, is_preset)
    assert state.forecast().p_zero < 0.05
    thin = np.where(np.random.default_rng(0).random(400) < 0.7, 0.0, busy[:400])
    assert 0.5 < state.run(thin).p_zero[100:].mean() < 0.8
    state.run(busy[:1000])
    assert state.forecast().p_zero < 0.02


@pytest.mark.parametrize("trades", [0, 3])
def test_p_zero_falls_when_a_silent_market_wakes(trades):
    traded = np.zeros(2_000)
    traded[500 : 500 + 400 * trades : 400] = 1
    fit = ZeroIndicator().fit(traded)
    assert "preset pace" in fit.summary()
    state = fit.filter()
    assert state.forecast().p_zero > 0.99
    assert 0.45 < state.run([0, 1] * 200).p_zero[100:].mean() < 0.7


def test_the_preset_acm_is_the_documented_one():
    state = ZeroIndicator().fit(np.ones(500)).filter()
    rest = math.log(500 / 0.5)
    assert state.params.tolist() == pytest.approx([0.002 * rest, 0.1, 0.998])
