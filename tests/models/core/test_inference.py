"""Errors, intervals, criteria and tests, against arch and statsmodels."""

import math

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from arch import arch_model
from scipy import stats

from zerocast.models import (
    ACM,
    Constant,
    Fit,
    InputError,
    LogGARCH,
    Spline,
    ZeroAdjustedGARCH,
    ZeroAugmentedMEM,
    ZeroIndicator,
)

GARCH = ZeroAdjustedGARCH(zeros=None)
TRUTH = {"omega": 0.05, "alpha1": 0.1, "beta1": 0.85}


def heavy_tailed(size, paths=1):
    """A GARCH under t(5) noise, by a plain loop. Each row is a path."""
    noise = np.random.default_rng(1).standard_t(5, (size, paths)) * math.sqrt(3 / 5)
    returns = np.empty_like(noise)
    variance = np.ones(paths)
    for t, w in enumerate(noise):
        returns[t] = np.sqrt(variance) * w
        variance = 0.05 + 0.1 * returns[t] ** 2 + 0.85 * variance
    return returns.T


RETURNS = heavy_tailed(4000)[0]


@pytest.fixture(scope="module")
def garch():
    return GARCH.fit(RETURNS)


@pytest.fixture(scope="module")
def bars():
    rng = np.random.default_rng(2)
    bars = pd.DataFrame({"a": rng.normal(3, 2, 1500), "b": rng.gamma(2, 50, 1500)})
    return bars.assign(traded=1.0 * (rng.logistic(size=1500) < 0.2 * bars["a"] - 0.004 * bars["b"]))


def logit_fit(bars, names=("a", "b"), **options):
    model = ZeroIndicator(zeros=Constant(covariates=names))
    return model.fit(bars["traded"], covariates=bars[list(names)], **options)


@pytest.fixture(scope="module")
def ours(bars):
    return logit_fit(bars)


@pytest.fixture(scope="module")
def theirs(bars, ours):
    columns = sm.add_constant(bars[["a", "b"]]).set_axis(ours.params.index, axis=1)
    return sm.Logit(bars["traded"], columns).fit(disp=0)


def test_a_gaussian_garch_reports_what_arch_does(garch):
    peer = arch_model(RETURNS, mean="Zero").fit(disp="off", backcast=np.mean(RETURNS**2))
    np.testing.assert_allclose(garch.std_errors, peer.std_err, rtol=0.02)
    np.testing.assert_allclose(garch.tvalues, peer.tvalues, rtol=0.02)
    np.testing.assert_allclose(garch.conf_int(0.1), peer.conf_int(0.1), rtol=0.02)
    assert garch.num_params == peer.num_params
    assert (garch.aic, garch.bic) == pytest.approx((peer.aic, peer.bic), abs=0.01)


def test_a_gaussian_garch_keeps_its_coverage_and_its_size_under_heavy_tails():
    covers = {None: [], "hessian": []}
    rejects = {None: [], "hessian": []}
    for returns in heavy_tailed(3000, paths=60):
        fit = GARCH.fit(returns)
        true = GARCH.fit(returns, fixed=TRUTH)
        for errors in covers:
            misses = (fit.params - pd.Series(TRUTH)) / fit.standard_errors(errors)
            covers[errors].append(misses.abs() < 1.96)
            rejects[errors].append(fit.lr_test(true, errors).p_value < 0.05)
    assert np.mean(covers["hessian"]) < 0.85 < np.mean(covers[None])
    assert np.mean(rejects[None]) < 0.15 < 0.25 < np.mean(rejects["hessian"])


def test_a_logit_reports_what_statsmodels_does(ours, theirs):
    np.testing.assert_allclose(ours.pvalues, theirs.pvalues, rtol=0.01)
    np.testing.assert_allclose(ours.conf_int(), theirs.conf_int(), rtol=1e-3)
    assert (ours.aic, ours.sic) == pytest.approx((theirs.aic, theirs.bic))


@pytest.mark.parametrize(
    ("hypothesis", "same"),
    [
        ("pi_omega", "pi_omega = 0"),
        (pd.Series(["pi_omega", "pi_x_a"]), "pi_omega = 0, pi_x_a = 0"),
        ({"pi_x_a": 0.25}, "pi_x_a = 0.25"),
        (pd.Series({"pi_x_a": 0.2, "pi_x_b": -0.004}), "pi_x_a = 0.2, pi_x_b = -0.004"),
        ("pi_x_a + 50 * pi_x_b = 0", "pi_x_a + 50 * pi_x_b = 0"),
        ("-(pi_omega - pi_x_a*2) / 4 == 1e-1", "2 * pi_x_a - pi_omega = 0.4"),
        ("pi_omega = pi_x_a = 0.2", "pi_omega = 0.2, pi_x_a = 0.2"),
        (["pi_omega", "pi_x_a = 0.2, 2 * pi_x_a = 0.4"], "pi_omega = 0, pi_x_a = 0.2"),
    ],
    ids=str,
)
def test_a_wald_test_is_that_of_statsmodels(ours, theirs, hypothesis, same):
    test = ours.wald_test(hypothesis)
    peer = theirs.wald_test(same, scalar=True)
    assert test.statistic == pytest.approx(peer.statistic, rel=1e-3, abs=1e-3)
    assert test.p_value == pytest.approx(peer.pvalue, rel=0.01)
    assert test.df == same.count("=")


def test_an_equation_may_name_a_column_with_signs_in_it(bars, ours):
    renamed = bars.rename(columns={"a": "a - b", "b": "a, x=[1]"})
    test = logit_fit(renamed, ["a - b", "a, x=[1]"]).wald_test("pi_x_a - b = -50 * pi_x_a, x=[1]")
    assert test.statistic == pytest.approx(ours.wald_test("pi_x_a = -50 * pi_x_b").statistic)


@pytest.mark.parametrize(
    ("hypothesis", "cause"),
    [
        ({"beta": 0.9}, "did you mean 'beta1'"),
        ("alpha1 + beta = 1", "did you mean 'beta1'"),
        ({"beta1": "high"}, "must be numbers"),
        ({"beta1": math.nan}, "finite"),
        ("alpha1 * beta1 = 1", "no linear equation"),
        ("alpha1 / 0 = 1", "no linear equation"),
        ("alpha1 >= 0", "no linear equation"),
        ("alpha1 = abs(1)", "no linear equation"),
        ("alpha1 = 0, beta1", "no linear equation"),
        ("omega = 1e-9, omega = 2e-9", "contradicts itself"),
    ],
    ids=str,
)
def test_a_hypothesis_that_cannot_be_read_is_refused(garch, hypothesis, cause):
    with pytest.raises(InputError, match=cause):
        garch.wald_test(hypothesis)


@pytest.mark.parametrize("alpha", [0, 95, math.nan, "5%"])
def test_an_interval_needs_a_chance(garch, alpha):
    with pytest.raises(InputError, match="between 0 and 1"):
        garch.conf_int(alpha)


def test_a_fixed_intercept_is_an_offset_in_statsmodels(bars):
    """The covariates are centred inside, so this intercept moves with their coefficients."""
    fit = logit_fit(bars, fixed={"pi_omega": 0.3})
    peer = sm.Logit(bars["traded"], bars[["a", "b"]], offset=np.full(len(bars), 0.3)).fit(disp=0)
    np.testing.assert_allclose(fit.params, [0.3, *peer.params], rtol=1e-3)
    np.testing.assert_allclose(fit.std_errors, [np.nan, *peer.bse], rtol=1e-3)
    assert fit.aic == pytest.approx(peer.aic)
    assert "fixed" in fit.summary()
    assert Fit.from_json(fit.to_json()).summary() == fit.summary()
    assert "counts as known" in fit.wald_test(["pi_omega", "pi_x_a"]).note


@pytest.mark.parametrize("values", [(0.1, 0.15, 0.7), (0.0, 0.06, 0.94)])
def test_a_fit_with_all_fixed_has_the_likelihood_of_arch(values):
    fit = GARCH.fit(RETURNS, fixed=dict(zip(TRUTH, values, strict=True)))
    peer = arch_model(RETURNS, mean="Zero").fix(values)
    np.testing.assert_allclose(fit.fitted["sigma"][400:], peer.conditional_volatility[400:], 1e-6)
    assert fit.params.tolist() == pytest.approx(values)
    assert (fit.num_params, fit.converged) == (0, True)


def test_a_fixed_value_pushes_the_others_out_of_its_way():
    fit = GARCH.fit(RETURNS, fixed={"beta1": 0.98})
    assert fit.converged
    assert fit.params["beta1"] == 0.98
    assert 0 < fit.params["alpha1"] < 0.02


@pytest.mark.parametrize(
    ("general", "fixed", "errors"),
    [("generalized_f", {"m": 1}, "burr"), ("generalized_gamma", {"a": 1}, "gamma")],
)
def test_a_fixed_shape_gives_the_special_case(general, fixed, errors):
    """The shapes are climbed in other coordinates, where a = 1 is a curve."""
    volumes = np.random.default_rng(3).lognormal(7, 1, 1000)
    fit = ZeroAugmentedMEM(0, 0, errors=general).fit(volumes, fixed=fixed)
    special = ZeroAugmentedMEM(0, 0, errors=errors).fit(volumes)
    assert fit.sic == pytest.approx(special.sic, abs=1e-4)
    np.testing.assert_allclose(fit.params.drop(list(fixed)), special.params, rtol=1e-3)
    found = fit.standard_errors("hessian").drop(list(fixed))
    np.testing.assert_allclose(found, special.standard_errors("hessian"), rtol=1e-2)


@pytest.mark.parametrize(
    ("model", "fixed", "cause"),
    [
        (GARCH, {"beta": 0.9}, "did you mean 'beta1'"),
        (GARCH, ["beta1"], "fixed must be a dict"),
        (GARCH, {"alpha1": -0.1}, "outside this model's range"),
        (GARCH, {"beta1": math.nan}, "outside this model's range"),
        (GARCH, {"beta1": 1.2}, "outside this model's range"),
        (GARCH, {"alpha1": 0.3, "beta1": 0.9}, "outside this model's range"),
        (ZeroAdjustedGARCH(innovations="t"), {"nu": 1.5}, "outside this model's range"),
        (LogGARCH(), {"omega": 0.0}, "rests on tau"),
    ],
    ids=str,
)
def test_what_cannot_be_fixed_is_refused(model, fixed, cause):
    with pytest.raises(InputError, match=cause):
        model.fit(RETURNS, fixed=fixed)


def test_a_likelihood_ratio_is_that_of_statsmodels(bars, ours, theirs):
    constant = ZeroIndicator(zeros=Constant()).fit(bars["traded"])
    zeroed = logit_fit(bars, fixed={"pi_x_a": 0, "pi_x_b": 0})
    for test in (ours.lr_test(constant), constant.lr_test(ours), ours.lr_test(zeroed)):
        assert test.statistic == pytest.approx(theirs.llr, rel=1e-5)
        assert test.p_value == pytest.approx(stats.chi2.sf(theirs.llr, 2), rel=1e-3)


@pytest.mark.parametrize(
    ("model", "data", "cause"),
    [
        (ZeroAdjustedGARCH(2, zeros=None), RETURNS[::-1], "same data"),
        (GARCH, RETURNS, "compare their sic"),
        (ZeroAdjustedGARCH(zeros=ACM(), innovations="t"), RETURNS, "compare their sic"),
        (LogGARCH(zeros=None), RETURNS, "use wald_test"),
    ],
    ids=["other data", "the same model", "a mass at zero", "a log-GARCH"],
)
def test_fits_that_are_not_nested_get_no_ratio(garch, model, data, cause):
    with pytest.raises(InputError, match=cause):
        garch.lr_test(model.fit(data))


def test_the_criteria_count_a_curve_that_was_fitted():
    model = ZeroAdjustedGARCH(zeros=None, season=Spline(5))
    times = np.arange(len(RETURNS)) % 200 / 200
    fit = model.fit(RETURNS, time_of_day=times)
    assert fit.aic == pytest.approx(-2 * fit.loglikelihood + 2 * (3 + 7))
    assert model.fit(RETURNS, time_of_day=times / 2).num_params == 3
    assert model.select(RETURNS, time_of_day=times, season=[Spline(5), None]).best.model == GARCH
