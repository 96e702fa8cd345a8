"""Estimates and their errors, against known parameters."""

import math

import numpy as np
import pandas as pd
import pytest
from scipy import stats
from specimens import TRUTHS, draw, known

from zerocast.models import (
    ACM,
    ConvergenceWarning,
    LogGARCH,
    ZeroAdjustedGARCH,
    ZeroAugmentedMEM,
)

DZA_MEM = ZeroAugmentedMEM(zeros=ACM())
GARCH_T = ZeroAdjustedGARCH(zeros=ACM(), innovations="t")
QML = ZeroAugmentedMEM(method="qml", errors="gamma")
LOG_GARCH = next(model for model in TRUTHS if isinstance(model, LogGARCH))


@pytest.mark.parametrize("model", TRUTHS, ids=repr)
def test_known_parameters_are_recovered(model):
    fit = model.fit(draw(model, 20_000)[0], **known(20_000, model))
    truth = model.filter(TRUTHS[model]).params
    misses = (fit.params - truth) / fit.std_errors
    assert fit.converged
    assert (misses.abs() < 3.5).all(), misses
    assert (fit.std_errors.filter(regex="alpha[12]|rho") < 0.05).all()


@pytest.mark.parametrize("model", [DZA_MEM, GARCH_T, QML, LOG_GARCH], ids=repr)
def test_standard_errors_match_the_scatter_of_estimates(model):
    context = known(6_000, model)
    samples = [draw(model, 6_000, seed)[0] for seed in range(40)]
    fits = [model.fit(sample, start=TRUTHS[model], **context) for sample in samples]
    scatter = pd.DataFrame([fit.params for fit in fits]).std()
    # The errors vary far less than the estimates, and take longer than a fit.
    claimed = pd.DataFrame([fit.std_errors for fit in fits[:8]]).mean()
    assert (scatter / claimed).between(0.6, 1.5).all(), scatter / claimed


def test_a_warm_start_needs_fewer_steps():
    volumes = draw(DZA_MEM, 6_000)[0]
    cold = DZA_MEM.fit(volumes)
    assert DZA_MEM.fit(volumes, start=cold, max_iterations=8).converged
    with pytest.warns(ConvergenceWarning, match="still rising after 8 iterations"):
        short = DZA_MEM.fit(volumes, max_iterations=8)
    assert not short.converged
    assert "did not converge" in short.summary()


@pytest.mark.parametrize("start", [{"beta1": 1.7}, {"omega": -5.0}, {"nu": math.nan}])
def test_an_impossible_start_does_no_harm(start):
    returns = draw(GARCH_T, 6_000)[0]
    expected = GARCH_T.fit(returns).loglikelihood
    assert GARCH_T.fit(returns, start=start).loglikelihood == pytest.approx(expected, abs=1e-4)


@pytest.mark.parametrize("limit", ["lognormal", "gamma", "pareto"])
def test_a_fit_along_a_flat_ridge_ends_as_an_ordinary_result(limit):
    rng = np.random.default_rng(6)
    volumes = getattr(rng, limit)(1.2, size=5_000)
    fit = ZeroAugmentedMEM(0, 0).fit(volumes)
    assert fit.converged
    assert stats.kstest(volumes, fit.filter().forecast().cdf).pvalue > 0.05
