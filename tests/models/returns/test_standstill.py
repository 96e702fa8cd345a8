"""A return model's risk after a price has stood still, as on a day locked at its limit."""

import math

import numpy as np
import pytest
from scipy import special

from zerocast.models import (
    ACM,
    EGARCH,
    Autologistic,
    Constant,
    JointLogGARCH,
    LogGARCH,
    ZeroAdjustedGARCH,
)
from zerocast.models.core.dynamics import dynamics_of
from zerocast.models.core.filter import batch_of
from zerocast.models.core.fit import evidence_of
from zerocast.models.core.likelihood import Likelihood

MODEL = ZeroAdjustedGARCH(zeros=ACM(), innovations="t")
DAY = 240


def ten_days(share, with_a_locked_day=False):
    zeros = {"pi_omega": 0.02 * special.logit(share), "pi_rho1": 0.1, "pi_zeta1": 0.98}
    params = {"omega": 0.05, "alpha1": 0.1, "beta1": 0.85, "nu": 6.0} | zeros
    returns = MODEL.simulate(params, 10 * DAY, rng=1)
    if with_a_locked_day:
        returns[5 * DAY : 6 * DAY] = 0
    return returns


@pytest.mark.parametrize("was_locked_before", [False, True])
@pytest.mark.parametrize("share", [0.5, 0.8, 0.999999])
@pytest.mark.parametrize("model", [MODEL, ZeroAdjustedGARCH(zeros=Autologistic())], ids=repr)
def test_the_var_outlasts_locked_days(model, share, was_locked_before):
    fit = model.fit(ten_days(share, was_locked_before))
    assert fit.converged
    usual = np.median(fit.forecasts.value_at_risk(0.01))
    locked = fit.filter().run(np.zeros(3 * DAY))
    if model is MODEL:
        assert locked.p_zero[-1] > 2 / 3
    for side in ("long", "short"):
        assert locked.value_at_risk(0.01, side).min() > 0.4 * usual


@pytest.mark.parametrize("was_locked_before", [False, True])
@pytest.mark.parametrize("share", [0.07, 0.2, 0.8])
@pytest.mark.parametrize(
    "model",
    [
        MODEL,
        EGARCH(zeros=ACM(), mean="ar", innovations="skewt"),
        LogGARCH(zeros=ACM()),
        LogGARCH(zeros=Autologistic(20)),
        JointLogGARCH(),
        JointLogGARCH(zeros=Constant()),
    ],
    ids=repr,
)
def test_no_model_loses_a_var_that_usual_days_have(model, share, was_locked_before):
    fit = model.fit(ten_days(share, was_locked_before))
    assert np.median(fit.forecasts.value_at_risk(0.01)) > 0
    locked = fit.filter().run(np.zeros(3 * DAY))
    for side in ("long", "short"):
        assert locked.value_at_risk(0.01, side).min() > 0


def test_a_price_that_hardly_ever_moves_keeps_its_var_of_zero():
    state = MODEL.fit(ten_days(0.015)).filter()
    state.run(np.zeros(DAY))
    assert state.forecast().value_at_risk(0.01) == 0


def test_the_held_logit_follows_its_equation():
    returns = ten_days(0.8, with_a_locked_day=True)
    fit = MODEL.fit(returns)
    omega, rho, zeta = fit.params[["pi_omega", "pi_rho1", "pi_zeta1"]]
    low = special.logit(np.mean(returns != 0) ** 2 / 4)
    logits = special.logit(1 - fit.fitted["p_zero"].to_numpy())
    assert (logits < low).sum() > DAY / 2
    for value, logit, following in zip(returns, logits, logits[1:], strict=False):
        pi = special.expit(logit)
        surprise = ((value != 0) - pi) / math.sqrt(pi * (1 - pi))
        free = omega + rho * surprise + zeta * logit
        held = free if free >= low else low - math.tanh(low - free)
        assert following == pytest.approx(held, abs=1e-8)
    assert fit.forecasts.logpdf(returns).sum() == pytest.approx(fit.loglikelihood, rel=1e-10)


def test_a_standstill_is_simulated_as_it_is_forecast():
    state = MODEL.fit(ten_days(0.999999, with_a_locked_day=True)).filter()
    state.update(0.0)
    drawn = state.simulate(1, rng=1, paths=20_000)
    assert np.mean(drawn == 0) == pytest.approx(state.forecast().p_zero, abs=0.006)


@pytest.mark.parametrize(
    ("model", "share"),
    [(MODEL, 0.8), (EGARCH(zeros=ACM(), mean="constant"), 0.2), (LogGARCH(zeros=ACM()), 0.2)],
    ids=repr,
)
def test_the_gradient_is_right_through_a_standstill(model, share):
    fit = model.fit(ten_days(share, with_a_locked_day=True))
    evidence = evidence_of(fit)
    theta = 0.99 * batch_of(fit.filter()).thetas[0]
    for stage in evidence.stages:
        # The standard errors also take a stage's slopes by the parameters of the others.
        whole = stage._replace(free=dynamics_of(model).layout.names)
        likelihood = Likelihood(dynamics_of(model), evidence.sample, whole, theta, evidence.start)
        numeric = [
            (likelihood(theta + nudge).value - likelihood(theta - nudge).value) / 2e-7
            for nudge in 1e-7 * np.eye(len(theta))
        ]
        np.testing.assert_allclose(likelihood(theta).gradient, numeric, rtol=1e-4, atol=1e-3)
