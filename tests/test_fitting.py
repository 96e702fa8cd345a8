import math

import numpy as np
import pandas as pd
import pytest
from scipy import optimize, stats
from specimens import SHAPE, TRUTHS, VOLUME, ZEROS, draw, known
from statsmodels.discrete.discrete_model import Logit

from zerocast.models import (
    ACM,
    MICH,
    Autologistic,
    Constant,
    ConvergenceWarning,
    Filter,
    Fit,
    InputError,
    LinearMEM,
    LogGARCH,
    Periodic,
    Spline,
    TooLittleData,
    Trend,
    ZeroAdjustedGARCH,
    ZeroAugmentedMEM,
    ZeroIndicator,
)
from zerocast.models.numerics.optimize import EXACT, Constraints, Evaluation, maximize

DZA_MEM = ZeroAugmentedMEM(zeros=ACM())
GARCH_T = ZeroAdjustedGARCH(zeros=ACM(), innovations="t")
QML = ZeroAugmentedMEM(method="qml", errors="gamma")
LOG_GARCH = next(model for model in TRUTHS if isinstance(model, LogGARCH))


@pytest.mark.parametrize("model", TRUTHS, ids=repr)
def test_known_parameters_are_recovered(model):
    fit = model.fit(draw(model, 40_000)[0], **known(40_000))
    truth = model.filter(TRUTHS[model]).params
    misses = (fit.params - truth) / fit.std_errors
    assert fit.converged
    assert (misses.abs() < 3.5).all(), misses
    assert (fit.std_errors.filter(regex="alpha[12]|rho") < 0.05).all()


@pytest.mark.parametrize("model", [DZA_MEM, GARCH_T, QML, LOG_GARCH], ids=repr)
def test_standard_errors_match_the_scatter_of_estimates(model):
    fits = [model.fit(draw(model, 6_000, seed)[0], **known(6_000)) for seed in range(40)]
    scatter = pd.DataFrame([fit.params for fit in fits]).std()
    claimed = pd.DataFrame([fit.std_errors for fit in fits]).mean()
    assert (scatter / claimed).between(0.6, 1.5).all(), scatter / claimed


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
        (lambda: ZeroAugmentedMEM(covariates="spread"), "list of column names"),
        (lambda: ZeroAugmentedMEM(errors="wiebull"), "did you mean 'weibull'"),
        (lambda: ZeroAugmentedMEM(zeros=None), "zero model"),
        (lambda: LinearMEM(covariates=["x"]).fit([1] * 99, covariates={"x": -1}), "negative"),
        (lambda: LogGARCH(covariates=["x"]).fit([1] * 99, covariates={"x": [1]}), "shape"),
        (lambda: DZA_MEM.select([1] * 99, lags=[1]), "no 'lags'"),
        (lambda: GARCH_T.select([1] * 99, zeros=[None, ACM()]), "compares with no other"),
        (lambda: Fit.from_json("[1]"), "not a saved fit"),
        (lambda: Fit.from_json(GARCH_T.filter(TRUTHS[GARCH_T]).to_json()), "not a fit"),
        (lambda: Filter.from_json('{"format":"zerocast.filter","format_version":2}'), "upgrade"),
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


def test_sic_chooses_the_true_lags_and_zero_model():
    model = ZeroAugmentedMEM(2, 1, zeros=ACM(2, 1))
    volumes = model.simulate(TRUTHS[model] | {"alpha1": 0.14, "alpha2": -0.09}, 40_000, rng=0)
    selection = ZeroAugmentedMEM().select(volumes, p=[1, 2, 3], zeros=[Constant(), ACM(2, 1)])
    assert selection.best.model == model
    assert selection.table["sic"].is_monotonic_increasing
    assert selection.table["sic"].tolist() == [fit.sic for fit in selection.fits]
    assert selection.best.sic == pytest.approx(
        -2 * selection.best.loglikelihood + 13 * math.log(40_000)
    )


def test_a_rival_that_the_data_cannot_carry_is_listed_with_its_reason():
    selection = ZeroAdjustedGARCH().select(draw(GARCH_T, 6_000)[0][:60], p=[1, 20])
    assert selection.fits[1] is None
    assert "too little data" in repr(selection)


def test_a_logit_with_lags_and_a_covariate_is_that_of_statsmodels():
    volumes, extra = draw(DZA_MEM, 6_000)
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


def test_a_covariate_that_is_missing_counts_as_its_mean_and_a_wild_one_is_held():
    returns, extra = draw(LOG_GARCH, 6_000)
    state, news = LOG_GARCH.fit(returns, **extra).filter(), extra["covariates"]["news"]

    def sigma(value):
        return state.forecast(covariates={"news": value}).sigma

    assert sigma(np.nan) == pytest.approx(sigma(news.mean()))
    assert sigma(1e9) == pytest.approx(sigma(news.max() + np.ptp(news)))


def test_a_summary_shows_a_columns_name_as_text():
    returns, extra = draw(GARCH_T, 6_000)
    fit = LogGARCH(covariates=["<b>A&B</b>"]).fit(
        returns, covariates={"<b>A&B</b>": extra["covariates"]["news"]}
    )
    assert "x_<b>A&B</b>" in fit.summary()
    assert "x_&lt;b&gt;A&amp;B" in fit._repr_html_()
    assert "<b>" not in fit._repr_html_()
