"""The MICH with covariates, with one series and with a correlation matrix.

The data come from a plain loop over the paper's equations, which shares no code with the model.
"""

import json
import math

import numpy as np
import pandas as pd
import pytest
from helpers import assert_sound
from scipy import special
from specimens import sides

from zerocast.models import MICH, Distribution, Fit, InputError, IntegerHurdle
from zerocast.models.core.dynamics import dynamics_of
from zerocast.models.core.fit import evidence_of
from zerocast.models.core.likelihood import Likelihood
from zerocast.models.core.parameters import unpack
from zerocast.replay import Market, backtest, simulate_ticks

pytestmark = pytest.mark.slow

SIZE = 4000
MATRIX = [[1, 0.6, -0.5], [0.6, 1, -0.1], [-0.5, -0.1, 1]]
CORRELATIONS = {"rho[a,b]": 0.6, "rho[a,c]": -0.5, "rho[b,c]": -0.1}
SLOPES = {"down_x_flow": -0.004, "up_x_flow": 0.007}
FLOW = 5000 + 100 * np.random.default_rng(7).standard_normal(SIZE)
NO_INFLATION = {"points": (), "round_sizes": ()}


def one_series(name, truth, uniforms):
    """The changes whose levels in their own forecasts are `uniforms`, and their log probability."""
    p = {key.removeprefix(f"{name}_"): value for key, value in truth.items()}
    activity, direction, level = (
        p[f"{part}_omega"] / (1 - p[f"{part}_beta"]) for part in ("activity", "direction", "size")
    )
    sizes, kappa, changes, log_probabilities = np.arange(1, 80), p["kappa"], [], []
    log_choices = special.gammaln(kappa + sizes) - math.lgamma(kappa) - special.gammaln(sizes + 1)
    for uniform, flow in zip(uniforms, FLOW - 5000, strict=False):
        down = math.exp(activity - direction + p.get("down_x_flow", 0) * flow)
        up = math.exp(activity + direction + p.get("up_x_flow", 0) * flow)
        p_down, p_up = down / (1 + down + up), up / (1 + down + up)
        laws = {}
        for sign in (-1, 1):
            scale = math.exp(level + sign * p["delta"])
            masses = np.exp(log_choices) * (scale / (scale + kappa)) ** sizes
            laws[sign] = masses / ((1 + scale / kappa) ** kappa - 1)
        masses = np.concatenate([p_down * laws[-1][::-1], [1 - p_down - p_up], p_up * laws[1]])
        cell = masses.cumsum().searchsorted(uniform)
        change = cell - len(sizes)
        changes.append(change)
        log_probabilities.append(math.log(masses[cell]))

        fall = ((change < 0) - p_down) / math.sqrt(p_down * (1 - p_down))
        rise = ((change > 0) - p_up) / math.sqrt(p_up * (1 - p_up))
        activity = p["activity_omega"] + p["activity_beta"] * activity
        activity += p["activity_alpha"] * (rise + fall) / 2
        direction = p["direction_omega"] + p["direction_beta"] * direction
        direction += p["direction_alpha"] * (rise - fall) / 2
        if change:
            law = laws[np.sign(change)]
            mean = sizes @ law
            news = (abs(change) - mean) / math.sqrt((sizes - mean) ** 2 @ law)
            level = p["size_omega"] + p["size_alpha"] * news + p["size_beta"] * level
    return np.array(changes, float), np.array(log_probabilities)


def assert_recovered(fit, truth):
    assert fit.converged
    misses = ((fit.params - pd.Series(truth)) / fit.std_errors)[list(truth)]
    assert (misses.abs() < 3.5).all(), misses


@pytest.fixture(scope="module")
def alone():
    truth = sides("mid", **SLOPES)
    changes, log_probabilities = one_series("mid", truth, np.random.default_rng(1).random(SIZE))
    model = MICH(names=["mid"], covariates=["flow"])
    return truth, changes, log_probabilities, model.fit(changes, covariates={"flow": FLOW})


def test_one_series_with_a_covariate_has_the_probabilities_of_the_plain_loop(alone):
    truth, changes, expected, fit = alone
    state = fit.model.filter(truth | {"usual_x_flow": 5000})
    forecasts = state.run(changes, covariates={"flow": FLOW})
    assert isinstance(forecasts, IntegerHurdle)
    # The model softens the rare surprises of over six deviations, and the loop does not.
    assert np.median(np.abs(forecasts.logpdf(changes) - expected)) < 1e-4
    np.testing.assert_allclose(forecasts.logpdf(changes)[:50], expected[:50], atol=1e-9)


def test_one_series_with_a_covariate_is_recovered(alone):
    truth, changes, _, fit = alone
    assert_recovered(fit, truth)
    assert fit.params["usual_x_flow"] == pytest.approx(FLOW.mean())
    assert (fit.wald_test("covariates").df, fit.wald_test("covariates").p_value < 1e-9) == (2, True)
    assert fit.loglikelihood == pytest.approx(fit.forecasts.logpdf(changes).sum())
    assert fit.fitted["mid_residual"].std() == pytest.approx(1, abs=0.05)


@pytest.fixture(scope="module")
def three():
    truth = sides("a", "b", "c")
    normals = np.random.default_rng(2).multivariate_normal([0, 0, 0], MATRIX, 2500)
    columns = [
        one_series(n, truth, special.ndtr(z))[0] for n, z in zip("abc", normals.T, strict=True)
    ]
    changes = np.column_stack(columns)
    return truth | CORRELATIONS, changes, MICH(names=list("abc"), copula="auto").fit(changes)


def test_correlations_of_both_signs_are_found_unasked_and_recovered(three):
    truth, changes, fit = three
    assert (fit.model.copula, fit.model.correlation) == ("gaussian", "full")
    assert_recovered(fit, truth)
    drawn = fit.filter().simulate(1, rng=1, paths=4000)[:, 0]
    np.testing.assert_allclose(np.corrcoef(drawn.T), np.corrcoef(changes.T), atol=0.1)


@pytest.mark.parametrize("series", [3, 6])
def test_the_matrix_likelihood_is_that_of_the_forecasts_and_has_exact_gradients(series):
    rng = np.random.default_rng(series)
    matrix = np.corrcoef(rng.standard_normal((series, 3 * series)))
    changes = np.round(1.5 * rng.multivariate_normal(np.zeros(series), matrix, 300))
    model = MICH(
        names=list("abcdef")[:series],
        copula="gaussian",
        correlation="full",
        points=[(0,) * (1 + series)],
        round_sizes=[2],
    )
    fit = model.fit(changes)
    dynamics, evidence = dynamics_of(model), evidence_of(fit)
    theta = unpack(dynamics, dynamics.start(evidence.sample))[0]
    likelihood = Likelihood(dynamics, evidence.sample, evidence.stages[0], theta, evidence.start)
    x = theta[likelihood.free] + 0.001 * rng.random(len(likelihood.free))
    nudges = 1e-6 * rng.standard_normal((6, len(x)))
    numeric = [(likelihood(x + h).value - likelihood(x - h).value) / 2e-6 for h in nudges]
    np.testing.assert_allclose(
        nudges @ likelihood(x).gradient / 1e-6, numeric, rtol=1e-6, atol=1e-3
    )
    assert fit._results.loglikelihood == pytest.approx(fit.loglikelihood, rel=1e-3)


def test_a_copula_that_cannot_hold_the_dependence_says_so(three):
    for options in ({}, {"copula": "gaussian", "correlation": "common"}):
        fit = MICH(names=list("abc"), **NO_INFLATION, **options).fit(three[1][:400])
        assert any("no negative dependence" in note for note in fit.notes)
    assert not three[2].notes


def test_a_full_matrix_survives_saving_and_messages(three):
    _, changes, fit = three
    state = Fit.from_json(fit.to_json()).filter()
    forecast = state.forecast()
    assert forecast == fit.filter().forecast()
    assert Distribution.from_dict(json.loads(json.dumps(forecast.to_dict()))) == forecast
    many = state.run(changes[:5])
    again = Distribution.from_dict(json.loads(json.dumps(many.to_dict())))
    np.testing.assert_array_equal(again.logpdf(changes[:5]), many.logpdf(changes[:5]))


@pytest.fixture(scope="module")
def book():
    """Both sides lean with the flow, and a spread too wide to close leaves nothing to truncate."""
    truth = sides("bid", "ask", **SLOPES)
    normals = np.random.default_rng(3).multivariate_normal([0, 0], [[1, 0.6], [0.6, 1]], SIZE)
    pairs = zip(("bid", "ask"), special.ndtr(normals.T), strict=True)
    changes = np.column_stack([one_series(name, truth, levels)[0] for name, levels in pairs])
    spread = 200 + np.random.default_rng(4).integers(50, size=SIZE)
    known = {"covariates": {"flow": FLOW, "spread": spread}, "time_of_day": np.arange(SIZE) / SIZE}
    return truth | {"rho": 0.6}, changes, known


def test_a_books_covariates_are_recovered_and_are_never_mirrored(book):
    truth, changes, known = book
    model = MICH(copula="gaussian", covariates=["flow"], error_correction=False, **NO_INFLATION)
    assert_recovered(model.fit(changes, **known), truth)
    symmetric = MICH(copula="gaussian", covariates=["flow"], symmetric=True).fit(changes, **known)
    assert_recovered(symmetric, {name: value for name, value in truth.items() if "_x_" in name})


def assert_params_are_the_fit(model, fit, changes, known):
    """The two filters begin in different states, which they forget."""
    ours, theirs = (
        state.run(changes, **known) for state in (model.filter(fit.params), fit.filter())
    )
    np.testing.assert_allclose(ours.logpdf(changes)[-200:], theirs.logpdf(changes)[-200:], 1e-6)


@pytest.mark.parametrize(
    "model",
    [
        MICH(copula="auto", symmetric=True, harmonics=1, covariates=["flow", "spread"]),
        MICH(usual_spread=210, points={0: [(0, 0)]}, round_sizes=[3]),
        MICH(copula="independent", error_correction=False),
    ],
    ids=repr,
)
def test_a_books_params_give_the_fitted_model(book, model):
    _, changes, known = book
    if not model.covariates:
        known = {"covariates": {"spread": known["covariates"]["spread"]}}
    assert_params_are_the_fit(model, model.fit(changes, **known), changes, known)


def test_params_of_one_series_and_of_three_give_the_fitted_model(alone, three):
    assert_params_are_the_fit(MICH(names=list("abc"), copula="auto"), three[2], three[1], {})
    _, changes, _, fit = alone
    assert_params_are_the_fit(fit.model, fit, changes, {"covariates": {"flow": FLOW}})
    drawn = fit.model.simulate(fit.params, 1000, rng=1, covariates={"flow": FLOW[:1000]})
    assert np.mean(drawn == 0) == pytest.approx(np.mean(changes == 0), abs=0.06)
    leans = [np.corrcoef(path, FLOW[: len(path)])[0, 1] for path in (drawn, changes)]
    assert leans[0] == pytest.approx(leans[1], abs=0.1)


def test_params_of_another_model_are_refused(three):
    truth = three[0]
    model = MICH(names=list("abc"), copula="gaussian")
    with pytest.raises(InputError, match="do not give a distribution"):
        model.filter(truth | {"rho[b,c]": 0.9})
    with pytest.raises(InputError, match="unknown parameter"):
        MICH(names=list("abc")).filter(truth)
    with pytest.raises(InputError, match="usual_spread is 4 in the model"):
        MICH(usual_spread=4).filter({"usual_spread": 9})
    with pytest.raises(InputError, match="gaussian"):
        MICH(names=list("abc"), correlation="full")
    with pytest.raises(InputError, match="one series"):
        MICH(names=["a"], points=[(0, 0)])


def test_the_engine_feeds_the_covariates():
    hours = "10:00-13:00 UTC"
    ticks = simulate_ticks([Market("A", p_trade=0.9)], days=2, session=hours, seed=2)
    plain, informed = (
        backtest(ticks, session=hours, volume=None, returns=None, quotes=model).forecasts
        for model in (
            MICH(symmetric=True, **NO_INFLATION),
            MICH(symmetric=True, covariates=["log_trades", "log_return_lag2"], **NO_INFLATION),
        )
    )
    assert_sound(informed)
    gaps = (informed["bid_p_up"] - plain["bid_p_up"]).abs()[-300:]
    assert 1e-4 < gaps.mean() < 0.05
