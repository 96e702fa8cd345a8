import math

import numpy as np
import pandas as pd
import pytest
from arch import arch_model
from arch.data import sp500
from scipy import optimize, stats
from specimens import QUOTES, SHAPE, TRUTHS, VOLUME, ZEROS, draw

from zerocast.models import (
    ACM,
    MICH,
    Constant,
    ConvergenceWarning,
    InputError,
    Spline,
    TooLittleData,
    ZeroAdjustedGARCH,
    ZeroAugmentedMEM,
)
from zerocast.models.optimize import EXACT, Constraints, Evaluation, maximize

DZA_MEM = ZeroAugmentedMEM(zeros=ACM())
GARCH_T = ZeroAdjustedGARCH(zeros=ACM(), innovations="t")


@pytest.fixture(scope="module")
def percent_returns():
    return 100 * np.log(sp500.load()["Adj Close"]).diff().dropna()[:"2013-08-23"]


@pytest.mark.parametrize("model", TRUTHS, ids=repr)
def test_known_parameters_are_recovered(model):
    data, known = draw(model, 8_000 if isinstance(model, MICH) else 40_000)
    fit = model.fit(data, **known)
    misses = (fit.params - pd.Series(TRUTHS[model])) / fit.std_errors
    assert fit.converged
    assert (misses.abs() < 3.5).all(), misses
    assert (fit.std_errors.filter(regex="alpha[12]|rho") < 0.05).all()


@pytest.mark.parametrize("model", [DZA_MEM, GARCH_T], ids=repr)
def test_standard_errors_match_the_scatter_of_estimates(model):
    fits = [model.fit(draw(model, 6_000, seed)[0]) for seed in range(40)]
    scatter = pd.DataFrame([fit.params for fit in fits]).std()
    claimed = pd.DataFrame([fit.std_errors for fit in fits]).mean()
    assert (scatter / claimed).between(0.6, 1.5).all(), scatter / claimed


def test_the_sp500_has_its_known_estimates(percent_returns):
    fit = ZeroAdjustedGARCH(zeros=Constant(), innovations="normal").fit(percent_returns)
    assert fit.nobs == 3683
    expected = {"omega": 0.015, "alpha1": 0.083, "beta1": 0.908, "pi_omega": 7.518}
    assert fit.params.round(3).to_dict() == expected


@pytest.mark.parametrize("innovations", ["normal", "t"])
def test_without_zeros_it_is_archs_garch(percent_returns, innovations):
    returns = percent_returns[percent_returns != 0]
    ours = ZeroAdjustedGARCH(innovations=innovations).fit(returns)
    theirs = arch_model(returns, mean="Zero", dist=innovations).fit(
        disp="off", backcast=np.mean(returns**2), cov_type="classic", tol=1e-12
    )
    np.testing.assert_allclose(ours.params.drop("pi_omega"), theirs.params, rtol=1e-3)
    np.testing.assert_allclose(ours.std_errors.drop("pi_omega"), theirs.std_err, rtol=0.01)
    assert 0 < ours.filter().forecast().p_zero < 1 / len(returns)


def next_logit(p, logit, nonzero):
    pi = 1 / (1 + math.exp(-logit))
    surprise = (nonzero - pi) / math.sqrt(pi * (1 - pi))
    return p["pi_omega"] + p["pi_rho1"] * surprise + p["pi_zeta1"] * logit


def test_the_volume_filter_is_the_papers_recursion():
    p, volumes = TRUTHS[DZA_MEM], draw(DZA_MEM, 300)[0]
    forecasts = DZA_MEM.filter(p).run(volumes)
    log_mu, logit = p["omega"] / (1 - p["beta1"]), p["pi_omega"] / (1 - p["pi_zeta1"])
    for t, y in enumerate(volumes):
        assert [forecasts.mean[t], forecasts.p_zero[t]] == pytest.approx(
            [math.exp(log_mu), 1 / (1 + math.exp(logit))]
        )
        news = p["alpha1"] * (math.log(y) - log_mu) if y else p["alpha_zero1"]
        log_mu, logit = p["omega"] + news + p["beta1"] * log_mu, next_logit(p, logit, y > 0)


def test_the_return_filter_treats_a_zero_as_missing():
    p, returns = TRUTHS[GARCH_T], draw(GARCH_T, 300)[0]
    forecasts = GARCH_T.filter(p).run(returns)
    variance = p["omega"] / (1 - p["alpha1"] - p["beta1"])
    logit = p["pi_omega"] / (1 - p["pi_zeta1"])
    for t, r in enumerate(returns):
        assert forecasts.sigma[t] == pytest.approx(math.sqrt(variance))
        square = r * r / (1 + math.exp(-logit)) if r else variance
        variance = p["omega"] + p["alpha1"] * square + p["beta1"] * variance
        logit = next_logit(p, logit, r != 0)


def test_the_quote_filter_is_the_papers_recursion_by_modes():
    pulls = {"down_wide": -0.5, "up_wide": 0.7, "down_narrow": 0.0, "up_narrow": 0.0}
    params = (
        QUOTES
        | {f"bid_{k}": v for k, v in pulls.items()}
        | {f"ask_{k}": -v for k, v in pulls.items()}
    )
    path = MICH().simulate(params, 200, rng=4)
    bids = MICH().filter(params).run(path[:, :2], covariates={"spread": path[:, 2]}).bid
    p = {name.removeprefix("bid_"): value for name, value in params.items()}
    state = {m: p[f"{m}_omega"] / (1 - p[f"{m}_beta"]) for m in ("activity", "direction", "size")}
    assert (path[:, 2] >= 1).all()
    for t, (change, _, spread) in enumerate(path):
        down = state["activity"] - state["direction"] + p["down_wide"] * math.log(spread)
        up = state["activity"] + state["direction"] + p["up_wide"] * math.log(spread)
        shares = np.exp([down, up]) / (1 + math.exp(down) + math.exp(up))
        assert [bids.p_down[t], bids.p_up[t]] == pytest.approx(shares)
        assert bids.scale_up[t] == pytest.approx(math.exp(state["size"] + p["delta"]))
        xi = ([change < 0, change > 0] - shares) / np.sqrt(shares * (1 - shares))
        news = {"activity": xi.mean(), "direction": (xi[1] - xi[0]) / 2}
        if change:
            scale = math.exp(state["size"] + p["delta"] * np.sign(change))
            sizes = stats.nbinom(p["kappa"], p["kappa"] / (p["kappa"] + scale))
            mean, square = sizes.mean() / sizes.sf(0), sizes.moment(2) / sizes.sf(0)
            news["size"] = (abs(change) - mean) / math.sqrt(square - mean**2)
        if max(np.abs([*xi, *news.values()])) > 6:
            break  # From here on, ours is bent on purpose.
        for m, value in news.items():
            state[m] = p[f"{m}_omega"] + p[f"{m}_alpha"] * value + p[f"{m}_beta"] * state[m]
    assert t > 50


@pytest.mark.parametrize(("model", "power"), [(ZeroAugmentedMEM, 1), (ZeroAdjustedGARCH, 2)])
def test_the_time_of_day_curve_is_recovered(model, power):
    times = np.tile((np.arange(400) + 0.5) / 400, 100)
    curve = 1 + 6 * (times - 0.5) ** 2
    fit = model(season=Spline()).fit(
        draw(model(), 40_000)[0] * curve ** (1 / power), time_of_day=times
    )
    found = np.array(
        [fit.filter().forecast(time_of_day=t).quantile(0.99) for t in times[20:400:40]]
    )
    ratio = found**power / curve[20:400:40]
    np.testing.assert_allclose(ratio / ratio.mean(), 1, atol=0.12)


def test_the_curve_stays_near_flat_on_a_stock_that_hardly_trades():
    rng = np.random.default_rng(5)
    volumes = (rng.random(1560) < 0.04) * rng.lognormal(5, 1.5, 1560)
    times = np.arange(1560) / 1560
    state = ZeroAugmentedMEM(season=Spline()).fit(volumes, time_of_day=times).filter()
    means = [state.forecast(time_of_day=t).mean for t in np.linspace(0, 1, 50)]
    assert max(means) / min(means) < 5


def test_a_part_of_the_day_gives_no_curve():
    model = ZeroAugmentedMEM(season=Spline())
    fit = model.fit(draw(ZeroAugmentedMEM(), 500)[0], time_of_day=np.linspace(0, 0.3, 500))
    assert fit.filter().forecast(time_of_day=0.1) == fit.filter().forecast(time_of_day=0.9)
    assert "only part of the day" in fit.summary()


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


@pytest.mark.parametrize("model", [DZA_MEM, GARCH_T], ids=repr)
def test_a_sample_with_no_zeros_still_allows_for_one(model):
    data = draw(model, 6_000)[0]
    fit = model.fit(data[data != 0])
    state = fit.filter()
    assert fit.converged
    assert "no zeros" in fit.summary()
    assert np.isfinite(state.forecast().logpdf(0))
    state.update(0.0)
    assert state.forecast().p_zero < 0.001


@pytest.mark.parametrize(
    ("model", "data", "error", "cause"),
    [
        (DZA_MEM, [], TooLittleData, "no observations"),
        (DZA_MEM, [np.nan] * 99, TooLittleData, "no observations"),
        (DZA_MEM, np.zeros(500), TooLittleData, "all 500 observations are zero"),
        (GARCH_T, np.zeros(500), TooLittleData, "all 500 observations are zero"),
        (GARCH_T, [0.1, -0.2, 0, 0.3], TooLittleData, "3 non-zero observations"),
        (DZA_MEM, [5, 3, -2, 1], InputError, "negative, but is -2 at row 2"),
        (DZA_MEM, [1, np.inf], InputError, "finite"),
        (DZA_MEM, ["a", "b"], InputError, "must be numbers"),
        (GARCH_T, np.ones((50, 2)), InputError, "one series"),
        (ZeroAdjustedGARCH(season=Spline()), np.ones(99), InputError, "pass time_of_day"),
        (MICH(), np.ones((99, 2)), InputError, "needs 'spread'"),
    ],
)
def test_unusable_data_get_a_clear_error(model, data, error, cause):
    with pytest.raises(error, match=cause):
        model.fit(data)


@pytest.mark.parametrize(
    ("call", "cause"),
    [
        (lambda: ZeroAugmentedMEM(p=-1), "p must be from 0"),
        (lambda: ZeroAugmentedMEM(zeros="acm"), "zero model"),
        (lambda: ZeroAdjustedGARCH(innovations="nromal"), "did you mean 'normal'"),
        (lambda: DZA_MEM.filter(VOLUME | SHAPE), "missing: pi_omega"),
        (
            lambda: DZA_MEM.filter(VOLUME | ZEROS | SHAPE | {"eta": 0.5}),
            "do not give a distribution",
        ),
        (lambda: DZA_MEM.filter(TRUTHS[DZA_MEM]).update(-1), "negative"),
        (lambda: MICH().fit(np.full((9, 2), 0.01), covariates={"spread": 1}), "whole numbers"),
    ],
)
def test_wrong_arguments_get_a_clear_error(call, cause):
    with pytest.raises(InputError, match=cause):
        call()


@pytest.mark.parametrize("seed", range(5))
def test_the_optimizer_agrees_with_scipy_under_constraints(seed):
    rng = np.random.default_rng(seed)
    root, top = rng.normal(size=(8, 6)), 3 * rng.normal(size=6)
    region = Constraints(rng.normal(size=(10, 6)), rng.random(10))

    def objective(x):
        miss = root @ (x - top)
        return Evaluation(
            -np.sqrt(1 + miss**2).sum(), -root.T @ (miss / np.sqrt(1 + miss**2)), np.eye(6)
        )

    ours = maximize(objective, np.zeros(6), region, EXACT)
    inside = {"type": "ineq", "fun": region.slack}
    theirs = optimize.minimize(
        lambda x: -objective(x).value, np.zeros(6), constraints=inside, tol=1e-12
    )
    assert ours.failure is None
    assert ours.value == pytest.approx(-theirs.fun, abs=1e-6)
    assert region.slack(ours.x).min() > -1e-9
