"""Statistical tests and scores, against other libraries, plain loops and known processes."""

import math

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from arch.covariance import kernel as arch_kernels
from scipy import integrate, optimize, stats
from specimens import PLAIN_MICH, sides
from statsmodels.sandbox.stats.runs import runstest_1samp
from statsmodels.stats.diagnostic import acorr_ljungbox
from statsmodels.tsa.stattools import acf, ccf

from zerocast.models import (
    InputError,
    LinearMEM,
    ZeroAdjustedNormal,
    ZeroAugmentedF,
    ZeroAugmentedGamma,
    ZeroAugmentedMEM,
)
from zerocast.models import diagnostics as tests
from zerocast.models.diagnostics.density import Smoother
from zerocast.models.diagnostics.risk import _nearest
from zerocast.models.diagnostics.series import long_run_covariance

LINEAR = LinearMEM(errors="exponential")
TRUE_MEM = {"omega": 0.1, "alpha1": 0.1, "beta1": 0.8, "pi_omega": 1.0}


@pytest.fixture
def rng():
    return np.random.default_rng(0)


@pytest.fixture
def lingering(rng):
    noise = rng.normal(size=(802, 2))
    return noise[2:] + 0.1 * noise[1:-1, ::-1] + 0.08 * noise[:-2]


def test_runs_agree_with_statsmodels(lingering):
    values = np.maximum(lingering[:, 0], 0)
    ours = tests.runs_test(values)
    assert (ours.statistic, ours.p_value) == pytest.approx(runstest_1samp(values, 1e-12, False))


def test_correlations_and_ljung_box_agree_with_statsmodels(lingering):
    a, b = lingering.T
    table = tests.correlations(pd.DataFrame({"a": a, "b": b}), 5)
    np.testing.assert_allclose(table["a", "a"], acf(a, nlags=5))
    np.testing.assert_allclose(table["a", "b"], ccf(a, b, adjusted=False, nlags=6), atol=1e-12)
    ours = tests.ljung_box_test(np.r_[a, np.nan], 10, fitted=2)
    theirs = acorr_ljungbox(a, [10], model_df=2).iloc[0]
    assert (ours.statistic, ours.p_value) == pytest.approx(tuple(theirs))
    joint = tests.ljung_box_test(lingering, 5)
    whiteness = sm.tsa.VAR(lingering).fit(0).test_whiteness(5, adjusted=True)
    assert joint.statistic == pytest.approx(whiteness.test_statistic * 802 / 800)
    assert tests.ljung_box_test(np.c_[a, b, a - b], 5).statistic == pytest.approx(joint.statistic)


@pytest.mark.parametrize("kernel", ["bartlett", "parzen", "quadratic_spectral"])
def test_long_run_covariances_agree_with_arch(lingering, kernel):
    theirs = getattr(arch_kernels, kernel.title().replace("_", ""))(lingering, 7, center=False)
    np.testing.assert_allclose(long_run_covariance(lingering, kernel, 7), theirs.cov.long_run)


def test_diebold_mariano_agrees_with_a_robust_regression(lingering):
    a, b = lingering.T**2
    theirs = sm.OLS(a - b, np.ones(800)).fit(cov_type="HAC", cov_kwds={"maxlags": 6})
    ours = tests.diebold_mariano_test(a, b)
    assert (ours.statistic, ours.p_value) == pytest.approx((theirs.tvalues[0], theirs.pvalues[0]))
    assert tests.diebold_mariano_test(a, a).p_value == 1


def test_uniformity_agrees_with_scipy(rng):
    pits = rng.beta(1.1, 1, 900)
    ours, theirs = tests.uniformity_test(pits), stats.chisquare(np.histogram(pits, 20, (0, 1))[0])
    assert (ours.statistic, ours.p_value) == pytest.approx(tuple(theirs))
    assert ours.details["distance"] == pytest.approx(stats.kstest(pits, "uniform").statistic)


def test_randomized_pits_of_counts_are_uniform_and_a_wrong_width_shows(rng):
    law = stats.poisson(0.7)
    counts = law.rvs(3000, rng)
    pits = tests.randomized_pit(law.cdf(counts - 1), law.cdf(counts), rng)
    assert min(tests.uniformity_test(pits).p_value, tests.independence_test(pits).p_value) > 0.01
    widths = np.repeat(rng.choice([0.7, 1.3], 100), 30)
    assert tests.independence_test(stats.norm.cdf(widths * rng.normal(size=3000))).p_value < 1e-4


def test_crps_agrees_with_its_definition(rng):
    for forecast in (ZeroAdjustedNormal(0.6, 2.0), ZeroAugmentedF(0.3, 5.0, 0.9, 2.0, 6.0)):
        outcomes = np.array([0.0, 0.4, 7.0])
        expected = [
            sum(
                integrate.quad(lambda x, f=forecast, y=y: (f.cdf(x) - (x >= y)) ** 2, *ends)[0]
                for ends in ((-50, 0), (0, y), (y, 3000))
            )
            for y in outcomes
        ]
        np.testing.assert_allclose(tests.crps(outcomes, forecast), expected, rtol=5e-4)
        draws = forecast.sample(100_000, rng)
        np.testing.assert_allclose(tests.crps(outcomes, draws), expected, rtol=0.02)
        np.testing.assert_allclose(tests.log_loss(outcomes, forecast), -forecast.logpdf(outcomes))


def test_the_true_var_and_es_have_the_least_loss():
    truth = ZeroAdjustedNormal(0.6, 1.0)
    returns = truth.quantile((np.arange(200_000) + 0.5) / 200_000)
    var, es = truth.value_at_risk(0.05), truth.expected_shortfall(0.05)
    joint = [
        tests.var_es_loss(returns, a * var, b * es, 0.05).mean()
        for a, b in ((1, 1), (0.95, 1), (1.05, 1), (1, 0.95), (1, 1.05))
    ]
    pinball = [tests.pinball_loss(returns, -a * var, 0.05).mean() for a in (1, 0.95, 1.05)]
    brier = [tests.brier_loss(returns == 0, p).mean() for p in (0.6, 0.58, 0.62)]
    assert [np.argmin(losses) for losses in (joint, pinball, brier)] == [0, 0, 0]
    assert joint[0] == pytest.approx(math.log(es), abs=1e-4)


def test_reliability_finds_forecasts_that_are_right_only_on_average(rng):
    chance = rng.uniform(0.2, 0.8, 20_000)
    happened = rng.random(20_000) < chance
    assert tests.reliability_test(happened, chance).p_value > 0.01
    timid = tests.reliability_test(happened, 0.25 + chance / 2)
    assert timid.p_value < 1e-9
    assert timid.details["gap"] == pytest.approx(0.3 / math.sqrt(12), rel=0.1)
    assert timid.details["curve"]["bars"].sum() == 20_000


def test_joint_frequencies_tell_independent_sides_from_joined_ones():
    state, known = PLAIN_MICH.filter(sides("bid", "ask")), {"covariates": {"spread": 50}}
    changes = state.simulate(10, rng=1, paths=200, **known)[..., :2].reshape(-1, 2)
    test = tests.joint_frequency_test(changes, state.run(changes, **known), reach=1)
    assert test.p_value > 0.01
    assert test.details["table"].loc[(0, 0), "observed"] == (changes == 0).all(axis=1).sum()
    twins = changes[:, [0, 0]]
    assert tests.joint_frequency_test(twins, state.run(twins, **known)).p_value < 1e-9


def test_the_kernel_density_is_its_formula_and_its_band_covers_the_truth(rng):
    law = ZeroAugmentedGamma(0.3, 700.0, 1.0, 2.5)
    values, x = law.sample(4000, rng), np.linspace(100, 2500, 25)
    positive, truth = values[values > 0], np.exp(law.logpdf(x)) / 0.7
    plain = tests.kernel_density(values, x=x, bandwidth=20)
    expected = [stats.gamma.pdf(positive, point / 20 + 1, scale=20).mean() for point in x]
    np.testing.assert_allclose(plain.density, expected)
    assert plain.p_zero == np.mean(values == 0)
    corrected = tests.kernel_density(values, law, x=x)
    assert np.mean((corrected.lower < truth) & (truth < corrected.upper)) > 0.85
    wide = tests.kernel_density(values, x=x, bandwidth=corrected.bandwidth)
    assert np.abs(corrected.density - truth).max() < np.abs(wide.density - truth).max() / 2


def test_the_bandwidth_minimizes_the_cross_validation_criterion(rng):
    values, x = rng.gamma(3, size=400), np.linspace(0.01, 15, 600)

    def criterion(bandwidth):
        def kernel(points):
            return stats.gamma.pdf(values, points[:, None] / bandwidth + 1, scale=bandwidth)

        others = (kernel(values).sum() - kernel(values).trace()) / (400 * 399)
        return np.trapezoid(kernel(x).mean(axis=1) ** 2, x) - 2 * others

    chosen = Smoother(values, None).cross_validate()
    assert criterion(chosen) < min(criterion(chosen / 2), criterion(2 * chosen))


def test_the_specification_test_passes_the_true_law_and_fails_another():
    model = ZeroAugmentedMEM(errors="lognormal")
    truth = {"omega": 0.05, "alpha1": 0.1, "alpha_zero1": 0, "beta1": 0.9, "pi_omega": 0.5, "s": 1}
    volumes = model.simulate(truth, 1500, rng=1)
    assert tests.specification_test(volumes, model, bootstrap=39, rng=1).p_value > 0.05
    false = tests.specification_test(volumes, ZeroAugmentedMEM(errors="gamma"), bootstrap=39, rng=1)
    assert false.p_value == 1 / 40


def test_moment_tests_hold_their_size_with_zeros_and_find_a_log_mem():
    def rejections(model, truth, **options):
        paths = (model.simulate(truth, 2000, seed) for seed in range(60 if model is LINEAR else 8))
        return np.mean([tests.moment_test(y, None, 3, **options).p_value < 0.05 for y in paths])

    in_logs = {"omega": 0.137, "alpha1": 0.3, "alpha_zero1": 0, "beta1": 0.8, "pi_omega": 9}
    for options in ({}, {"moment": "difference", "form": "iid"}, {"split": 1000}):
        assert rejections(LINEAR, TRUE_MEM, **options) < 0.14
        assert rejections(ZeroAugmentedMEM(errors="exponential"), in_logs, **options) > 0.7


def test_the_iid_moment_test_is_the_regression_of_equation_7(rng):
    volumes, news = LINEAR.simulate(TRUE_MEM, 2000, rng), rng.normal(size=(2000, 2))
    fit = LinearMEM(errors="exponential", method="qml").fit(volumes)
    means, slopes = fit.fitted["mean"].to_numpy(), [np.array([1, volumes.mean(), volumes.mean()])]
    for y, mean in zip(volumes[:-1], means, strict=False):
        slopes.append(np.array([1, y, mean]) + fit.params["beta1"] * slopes[-1])
    columns = np.c_[news, np.array(slopes) / means[:, None]] * (volumes / means - 1)[:, None]
    expected = 2000 - sm.OLS(np.ones(2000), columns).fit().ssr
    collinear = np.c_[news, news.sum(axis=1), np.zeros(2000)]
    test = tests.moment_test(volumes, instruments=collinear, form="iid")
    assert (test.statistic, test.df) == (pytest.approx(expected, rel=1e-3), 2)
    assert tests.moment_test(volumes, means * np.exp(0.2 * news[:, 0]), news).p_value < 1e-6


def test_with_no_ties_the_var_tests_are_the_textbooks(rng):
    var = 1.9 + 0.3 * rng.random(1500)
    returns = rng.normal(size=1500) * np.repeat(rng.uniform(0.6, 1.5, 150), 10)
    hits = returns > var

    def log_likelihood(part, rate=None):
        return stats.bernoulli.logpmf(part, part.mean() if rate is None else rate).sum()

    apart = log_likelihood(hits[1:][hits[:-1]]) + log_likelihood(hits[1:][~hits[:-1]])
    earlier = np.column_stack([np.ones(1496), var[4:], *(hits[k : k - 4] for k in range(4))])
    given = (returns, var, 0.025, "short")
    for test, expected in (
        (tests.kupiec_test(*given), 2 * (log_likelihood(hits) - log_likelihood(hits, 0.025))),
        (tests.christoffersen_test(*given), 2 * (apart - log_likelihood(hits[1:], 0.025))),
        (tests.christoffersen_test(*given, coverage=False), 2 * (apart - log_likelihood(hits[1:]))),
        (
            tests.dynamic_quantile_test(*given),
            (sm.OLS(hits[4:] - 0.025, earlier).fit().fittedvalues ** 2).sum() / (0.025 * 0.975),
        ),
    ):
        assert test.statistic == pytest.approx(expected)
    assert tests.traffic_light(*given).p_value == pytest.approx(
        stats.binomtest(hits.sum(), 1500, 0.025, "greater").pvalue
    )


@pytest.mark.parametrize(
    ("breaches", "zone"), [(0, "green"), (4, "green"), (5, "yellow"), (9, "yellow"), (10, "red")]
)
def test_the_traffic_light_has_basels_zones(breaches, zone):
    returns = np.r_[np.full(breaches, -2.0), np.zeros(250 - breaches)]
    assert tests.traffic_light(returns, 1.0, 0.01).details["zone"] == zone


VAR_TESTS = [
    tests.kupiec_test,
    tests.christoffersen_test,
    tests.dynamic_quantile_test,
    tests.traffic_light,
]


def test_a_correct_var_on_a_tick_grid_is_not_rejected_and_a_wrong_one_is(rng):
    law = stats.skellam(*[np.repeat(rng.uniform(0.05, 0.6, 100), 50)] * 2)
    var = -law.ppf(0.01)
    es = var + sum(law.cdf(-var - k) for k in range(1, 12)) / 0.01
    paths = [law.rvs(5000, rng) for _ in range(40)]
    assert np.mean(np.less(paths, -var)) < 0.005
    for test in VAR_TESTS:
        assert np.mean([test(path, var, 0.01).p_value < 0.05 for path in paths]) < 0.08
        assert test(paths[0], var - 1, 0.01).p_value < 1e-6
    assert tests.kupiec_test(paths[0], var + 1, 0.01).p_value < 1e-3
    assert tests.kupiec_test(paths[0], var + 0.4, 0.01).p_value < 1e-3
    assert tests.kupiec_test(paths[0], var + 0.4, 0.01, tick=1).p_value == 1
    shortfalls = [tests.shortfall_test(path, var, es, 0.01).p_value < 0.05 for path in paths]
    assert np.mean(shortfalls) < 0.15
    assert tests.shortfall_test(paths[0], var, 1.5 * es, 0.01).p_value < 0.01


@pytest.mark.parametrize("returns", [[], [0.0] * 3, [0.0] * 600, [-5.0] * 600, [np.nan] * 50])
def test_too_little_or_too_odd_data_give_a_sound_result_or_say_so(returns):
    var, sizes = np.ones(len(returns)), np.abs(returns)
    found = [test(returns, var, 0.01) for test in VAR_TESTS]
    found += [
        tests.christoffersen_test(returns, var, 0.01, coverage=False),
        tests.shortfall_test(returns, var, 2 * var, 0.01),
        tests.runs_test(returns),
        tests.ljung_box_test(returns),
        tests.uniformity_test(sizes / 10),
        tests.independence_test(sizes / 10),
        tests.reliability_test(np.sign(sizes), var / 2),
        tests.diebold_mariano_test(returns, var),
        tests.moment_test(sizes),
        tests.moment_test(sizes, var),
        tests.specification_test(sizes[:40]),
    ]
    for test in found:
        assert 0 <= test.p_value <= 1 or "Too little data" in test.summary(), test.name
    if len(returns) == 600:
        assert found[0].p_value < 0.001


@pytest.mark.parametrize(
    ("call", "cause"),
    [
        (lambda: tests.kupiec_test([0, 1], [1, 1, 1], 0.01), "one length"),
        (lambda: tests.kupiec_test([0, 1], -1, 0.01), "positive loss"),
        (lambda: tests.kupiec_test([0, 1], 1, 99), "such as 0.01"),
        (lambda: tests.uniformity_test([0.5, 2]), "between 0 and 1"),
        (lambda: tests.moment_test(np.arange(500) % 7, instruments=13), "from 1 to 12"),
        (lambda: tests.diebold_mariano_test(range(50), 0, kernel="parsen"), "'parzen'"),
        (lambda: tests.log_loss([0, 1], [0.5, 0.5]), "a distribution"),
        (lambda: tests.log_loss([0, 1, 2], ZeroAdjustedNormal(np.zeros(2), 1)), "but 2 forecasts"),
        (lambda: tests.crps([0, 1, 2], ZeroAdjustedNormal(np.zeros(2), 1)), "but 2 forecasts"),
        (lambda: tests.kernel_density(range(50), "gamma"), "a distribution"),
        (lambda: tests.kernel_density([0, 0, 1]), "too little data"),
    ],
)
def test_wrong_input_gets_a_clear_error(call, cause):
    with pytest.raises(InputError, match=cause):
        call()


@pytest.mark.parametrize("reach", [0.002, 0.02, 0.5])
def test_ties_are_shared_out_as_bounded_least_squares_would(reach):
    rng = np.random.default_rng(1)
    misses, ties = rng.normal(size=6), reach * rng.normal(size=(150, 6))
    best = optimize.lsq_linear(ties.T, -misses, bounds=(0, 1), method="bvls", tol=1e-14)
    assert _nearest(misses, ties) == pytest.approx(2 * best.cost, rel=1e-6, abs=1e-9)
