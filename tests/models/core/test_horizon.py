"""Forecasts of several bars, against arch and against plain loops."""

import numpy as np
import pytest
from arch import arch_model
from arch.data import sp500
from scipy import special, stats

from zerocast.models import (
    ACM,
    EGARCH,
    GJRGARCH,
    MICH,
    InputError,
    LinearMEM,
    Periodic,
    Simulated,
    Spline,
    TickHurdle,
    ZeroAdjustedGARCH,
    ZeroIndicator,
)

RETURNS = (100 * sp500.load()["Adj Close"].pct_change().dropna()).to_numpy()[:2480]
GARCH = {"omega": 0.05, "alpha1": 0.1, "beta1": 0.85}


def both(model, params, **arch_arguments):
    """Our filter and arch's, with the same parameters, after the crash of 2008."""
    state = model.filter(params)
    state.run(RETURNS)
    theirs = arch_model(RETURNS, **arch_arguments)
    theirs.distribution = type(theirs.distribution)(seed=1)
    return state, theirs.fix(list(params.values()))


@pytest.mark.parametrize(
    ("model", "params", "arguments"),
    [
        (ZeroAdjustedGARCH(zeros=None), GARCH, {"mean": "Zero"}),
        (
            GJRGARCH(2, 2, zeros=None, innovations="t", mean="constant"),
            {
                "mu": 0.1,
                "omega": 0.1,
                "alpha1": 0.02,
                "alpha2": 0.05,
                "gamma1": 0.1,
                "beta1": 0.5,
                "beta2": 0.3,
                "nu": 6,
            },
            {"p": 2, "o": 1, "q": 2, "dist": "t"},
        ),
        (
            ZeroAdjustedGARCH(zeros=None, mean="ar", lags=2),
            {"mu": 0.1, "ar1": 0.4, "ar2": -0.2} | GARCH,
            {"mean": "AR", "lags": 2},
        ),
    ],
    ids=["garch", "gjr", "ar"],
)
def test_the_closed_forms_are_archs(model, params, arguments):
    state, theirs = both(model, params, **arguments)
    ahead, expected = state.forecast(horizon=30), theirs.forecast(horizon=30)
    assert ahead.exact == ("p_zero", "mean", "variance")
    np.testing.assert_allclose(ahead.mean, expected.mean.iloc[-1], rtol=1e-10)
    np.testing.assert_allclose(ahead.variance, expected.variance.iloc[-1], rtol=1e-10)


def test_an_egarch_is_simulated_as_arch_simulates_it():
    params = {"omega": 0.01, "alpha1": 0.15, "gamma1": -0.1, "beta1": 0.95}
    state, theirs = both(EGARCH(zeros=None), params, mean="Zero", vol="EGARCH", o=1)
    ahead = state.forecast(horizon=10, paths=40_000)
    expected = theirs.forecast(horizon=10, method="simulation", simulations=40_000)
    assert "variance" not in ahead.exact
    np.testing.assert_allclose(ahead.variance, expected.variance.iloc[-1], rtol=0.01)
    assert ahead.total.variance == pytest.approx(ahead.variance.sum())
    totals = expected.simulations.values[-1].sum(axis=1)
    assert stats.ks_2samp(ahead.total.draws, totals).pvalue > 0.01
    assert ahead.total.value_at_risk(0.01) == pytest.approx(-np.quantile(totals, 0.01), rel=0.04)


def test_moving_zeros_agree_with_a_plain_loop():
    """The plain loop takes all its paths at once."""
    zeros = {"pi_omega": -0.1, "pi_rho1": 0.5, "pi_zeta1": 0.9}
    state = ZeroAdjustedGARCH(zeros=ACM()).filter(GARCH | zeros)
    state.update(-5.0)
    first, rng, paths = state.forecast(), np.random.default_rng(1), 200_000
    logit, variance, returns = special.logit(1 - first.p_zero), first.variance, []
    for _ in range(6):
        pi = special.expit(logit)
        moves, w = rng.random(paths) < pi, rng.standard_normal(paths)
        returns.append(moves * w * np.sqrt(variance / pi))
        variance = 0.05 + 0.1 * variance * np.where(moves, w * w, 1) + 0.85 * variance
        logit = -0.1 + 0.5 * (moves - pi) / np.sqrt(pi * (1 - pi)) + 0.9 * logit
    returns = np.transpose(returns)
    totals = returns.sum(axis=1)

    ahead = state.forecast(horizon=6, paths=100_000)
    assert ahead.exact == ("mean", "variance")
    np.testing.assert_allclose(ahead.p_zero, (returns == 0).mean(axis=0), atol=0.004)
    np.testing.assert_allclose(ahead.variance, returns.var(axis=0), rtol=0.03)
    below = (returns <= ahead.quantile(0.05).to_numpy()).mean(axis=0)
    np.testing.assert_allclose(below, 0.05, atol=0.0034)  # Four standard errors
    assert ahead.total.p_zero == pytest.approx(np.mean(totals == 0), abs=0.005)
    assert ahead.total.p_zero > 1.3 * ahead.p_zero.prod()  # Zeros come in runs.
    worst = np.sort(totals)[: paths // 40]
    assert ahead.total.expected_shortfall(0.025) == pytest.approx(-worst.mean(), rel=0.03)


def test_the_mean_volume_follows_its_recursion_with_covariates_that_change():
    params = {"omega": 5.0, "alpha1": 0.2, "beta1": 0.7, "x_news": 30.0, "pi_omega": 0.0}
    state = LinearMEM(errors="exponential", covariates=["news"]).filter(params)
    state.update(400.0, covariates={"news": 0})
    news = [0, 1, 0, 0, 2]
    means = [state.forecast(covariates={"news": 0}).mean]
    for value in news[1:]:
        means.append(5 + 0.9 * means[-1] + 30 * value)
    ahead = state.forecast(horizon=5, covariates={"news": news})
    assert ahead.exact == ("p_zero", "mean")
    np.testing.assert_allclose(ahead.mean, means)
    assert (ahead.total.mean, ahead.total.p_zero) == pytest.approx((sum(means), 0.5**5))
    assert ahead.total.draws.mean() == pytest.approx(sum(means), rel=0.03)


def test_the_closed_form_holds_with_zeros_a_mean_and_a_time_of_day():
    rng, times = np.random.default_rng(1), np.arange(4000) % 50 / 50
    returns = (
        (1 + rng.standard_normal(4000)) * np.exp(-times) * (rng.random(4000) < 0.4 + times / 2)
    )
    returns[1:] += 0.5 * returns[:-1] * (returns[1:] != 0)
    model = ZeroAdjustedGARCH(zeros=Periodic(4), mean="ar", season=Spline(3))
    state = model.fit(returns, time_of_day=times).filter()
    ahead = state.forecast(horizon=6, time_of_day=np.linspace(0, 1, 6), paths=200_000)
    paths = ahead.simulations
    assert ahead.exact == ("p_zero", "mean", "variance")
    np.testing.assert_allclose(ahead.mean, paths.mean(axis=0), rtol=0.02)
    np.testing.assert_allclose(ahead.variance, paths.var(axis=0), rtol=0.02)
    assert ahead.total.variance == pytest.approx(paths.sum(axis=1).var(), rel=0.01)
    assert ahead.total.variance > 1.1 * ahead.variance.sum()


@pytest.mark.parametrize(
    ("arguments", "params"),
    [
        ({"at_zero": "skip"}, {}),
        ({"innovations": "skewt", "leverage": 1}, {"gamma1": 0.05, "nu": 6, "skew": -0.5}),
        ({"innovations": "empirical"}, {}),
        ({"zeros": ACM(), "mean": "constant"}, {"mu": 0.5, "pi_rho1": 0.5, "pi_zeta1": 0.5}),
    ],
)
def test_a_variance_with_no_closed_form_is_simulated(arguments, params):
    state = ZeroAdjustedGARCH(**arguments).filter(GARCH | {"pi_omega": 0} | params)
    assert "variance" not in state.forecast(horizon=3).exact


@pytest.fixture(scope="module")
def bounce():
    known = {"tick": 0.1, "position": np.nan, "off_grid": 0}
    return TickHurdle().fit([0, 0.1, 0, 0, -0.1, 0.3, -0.2, -0.1] * 60, covariates=known), known


def test_ticks_that_cancel_are_a_total_of_zero(bounce):
    fit, known = bounce
    ahead = fit.filter().forecast(horizon=8, covariates=known, paths=2000)
    ticks = np.round(ahead.simulations / 0.1, 9)
    assert ahead.total.p_zero == np.mean(ticks.sum(axis=1).round(9) == 0)
    assert ahead.total.p_zero > np.mean(ahead.simulations.sum(axis=1) == 0)


def test_a_last_price_that_is_held_against_its_quotes_gets_a_warning(bounce):
    fit, known = bounce
    fit.filter().forecast(horizon=3, covariates=known | {"position": [1, np.nan, np.nan]})
    with pytest.warns(UserWarning, match="each move changes 'position'") as told:
        fit.filter().forecast(horizon=3, covariates=known | {"position": 1})
    assert told[0].filename == __file__


def test_a_seed_gives_the_same_paths_whatever_happens_before_they_are_drawn():
    state = ZeroAdjustedGARCH(covariates=["x"]).filter(GARCH | {"pi_omega": 0, "x_x": 1})
    column, rng, before = np.ones(4), np.random.default_rng(7), state.to_json()
    seeds = (rng, 7, 8, None, None)
    late, *others = (state.forecast(4, covariates={"x": column}, paths=50, rng=s) for s in seeds)
    same, *different = (each.simulations for each in others)
    assert state.to_json() == before
    state.update(9.0, covariates={"x": 1})
    column[:], _ = 50, rng.random()
    np.testing.assert_array_equal(late.simulations, same)
    assert len({paths.sum() for paths in (same, *different)}) == 4


def test_each_of_several_series_is_taken_by_name():
    changes = np.random.default_rng(1).integers(-1, 2, (400, 2))
    state = MICH(names=["up", "down"]).fit(changes).filter()
    ahead = state.forecast(horizon=3, paths=500)
    assert list(ahead.mean.columns) == ["up", "down"]
    assert ahead.simulations.shape == (500, 3, 2)
    np.testing.assert_array_equal(ahead["down"].variance, ahead.variance["down"])
    totals = ahead.simulations.sum(axis=1)
    for place, name in enumerate(("up", "down")):
        assert ahead[name].total.p_zero == np.mean(totals[:, place] == 0)
    with pytest.raises(InputError, match=r"take one, as in ahead\['up'\]"):
        _ = ahead.total
    with pytest.raises(InputError, match="no series is named 'dwn'"):
        ahead["dwn"]


def test_the_count_of_trades_is_binomial():
    state = ZeroIndicator().filter({"pi_omega": 1, "pi_rho1": 0, "pi_zeta1": 0})
    total = state.forecast(horizon=8).total
    binomial = stats.binom(8, special.expit(1))
    assert (total.mean, total.variance) == pytest.approx(binomial.stats())
    np.testing.assert_allclose(total.cdf(np.arange(9)), binomial.cdf(np.arange(9)), atol=0.015)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"horizon": 0}, "horizon"),
        ({"horizon": 2.5}, "horizon"),
        ({"horizon": "5min"}, "horizon"),
        ({"horizon": 2, "paths": 0}, "paths"),
        ({"horizon": 2, "method": "bootstrap"}, "method"),
        ({"horizon": 2, "rng": "seed"}, "rng"),
        ({"horizon": 2, "covariates": {}}, "needs 'x'"),
        ({"horizon": 2, "covariates": {"x": [1, 2, 3]}}, "shape"),
        ({"horizon": 2, "covariates": {"x": [1, -1]}}, "negative"),
    ],
)
def test_bad_arguments_are_refused_at_once(arguments, message):
    state = ZeroAdjustedGARCH(covariates=["x"]).filter(GARCH | {"pi_omega": 0, "x_x": 1})
    with pytest.raises(InputError, match=message):
        state.forecast(**{"covariates": {"x": 1}} | arguments)


def test_a_long_horizon_needs_no_paths_for_its_closed_forms():
    ahead = ZeroAdjustedGARCH(zeros=None).filter(GARCH).forecast(horizon=2000, paths=10**6)
    assert ahead.variance[2000] == pytest.approx(1)
    with pytest.raises(InputError, match="fewer paths"):
        _ = ahead.total


def test_the_risk_measures_of_draws_are_their_definitions():
    draws = Simulated(np.array([-4.0, -2, 0, 0, 0, 0, 0, 0, 1, 3]), 0.6, -0.2, 2.96)
    np.testing.assert_array_equal(draws.quantile([0, 0.1, 0.11, 0.3, 1]), [-4, -4, -2, 0, 3])
    np.testing.assert_array_equal(draws.cdf([-5, -2, 0, np.nan]), [0, 0.2, 0.8, np.nan])
    assert (draws.value_at_risk(0.15), draws.value_at_risk(0.15, "short")) == (2, 1)
    np.testing.assert_allclose(draws.expected_shortfall([0.15, 0.5]), [0.5 / 0.15, 0.6 / 0.5])
