"""The multivariate MEM, against its equations as a plain loop."""

import math
import random
from statistics import NormalDist

import numpy as np
import pandas as pd
import pytest
from scipy import stats

from zerocast.models import ACM, InputError, MultivariateMEM, ZeroAugmentedMEM
from zerocast.stream import Config

NAMES = ["x", "y", "z"]
MODEL = MultivariateMEM(
    NAMES, spillovers="full", zeros=ACM(), errors=["weibull", "lognormal", "burr"]
)
OMEGA = [1.2, -0.3, -1.5]
A = [[0.15, 0.08, 0.0], [0.0, 0.1, -0.06], [0.1, 0.0, 0.2]]
A_ZERO = [[-0.1, 0.0, 0.1], [-0.1, -0.05, 0.0], [0.0, 0.08, -0.15]]
B = [[0.8, 0.1, 0.0], [0.1, 0.7, 0.0], [0.0, -0.1, 0.75]]
ZEROS = [(0.05, 0.15, 0.9), (-0.04, 0.1, 0.9), (0.3, 0.2, 0.8)]
CORRELATION = [[1.0, 0.7, -0.4], [0.7, 1.0, 0.0], [-0.4, 0.0, 1.0]]
SHAPES = {"x_a": 0.9, "y_s": 0.8, "z_a": 1.5, "z_eta": 3.0}
NORMAL = NormalDist()


def truth():
    params = dict(SHAPES)
    for i, name in enumerate(NAMES):
        params[f"{name}_omega"] = OMEGA[i]
        for kind, value in zip(("omega", "rho1", "zeta1"), ZEROS[i], strict=True):
            params[f"{name}_pi_{kind}"] = value
        for j, other in enumerate(NAMES):
            origin = "" if i == j else f"_{other}"
            for kind, matrix in {"alpha": A, "alpha_zero": A_ZERO, "beta": B}.items():
                params[f"{name}_{kind}{origin}1"] = matrix[i][j]
            if i < j:
                params[f"rho_{name}_{other}"] = CORRELATION[i][j]
    return params


TRUTH = truth()


def positive_error(series, level):
    """The quantiles of the three laws, each at a mean of 1."""
    if series == 0:
        return (-math.log(1 - level)) ** (1 / 0.9) / math.gamma(1 + 1 / 0.9)
    if series == 1:
        return math.exp(0.8 * NORMAL.inv_cdf(level) - 0.8**2 / 2)
    mean = math.gamma(1 + 1 / 1.5) * math.gamma(3 - 1 / 1.5) / math.gamma(3)
    return ((1 - level) ** (-1 / 3) - 1) ** (1 / 1.5) / mean


def plain_path(size, seed):
    """Each bar's values, means and zero probabilities."""
    rng = random.Random(seed)
    factor = np.linalg.cholesky(CORRELATION).tolist()
    log_means = np.linalg.solve(np.eye(3) - B, OMEGA).tolist()
    logits = [omega / (1 - zeta) for omega, _, zeta in ZEROS]
    rows = []
    for _ in range(size):
        noise = [rng.gauss(0, 1) for _ in NAMES]
        p_zero = [1 / (1 + math.exp(logit)) for logit in logits]
        errors = []
        for k, zero in enumerate(p_zero):
            level = NORMAL.cdf(sum(f * n for f, n in zip(factor[k], noise, strict=True)))
            inner = (level - zero) / (1 - zero)
            errors.append(positive_error(k, inner) / (1 - zero) if inner > 0 else 0.0)
            surprise = ((inner > 0) - (1 - zero)) / math.sqrt(zero * (1 - zero))
            logits[k] = ZEROS[k][0] + ZEROS[k][1] * surprise + ZEROS[k][2] * logits[k]
        means = [math.exp(log_mean) for log_mean in log_means]
        rows.append([[mean * e for mean, e in zip(means, errors, strict=True)], means, p_zero])
        past = log_means
        log_means = list(OMEGA)
        for i in range(3):
            for j, error in enumerate(errors):
                log_means[i] += A[i][j] * math.log(error) if error else A_ZERO[i][j]
                log_means[i] += B[i][j] * past[j]
    return np.array(rows).swapaxes(0, 1)


@pytest.fixture(scope="module")
def path():
    return plain_path(8000, seed=1)


@pytest.fixture(scope="module")
def frame(path):
    return pd.DataFrame(path[0], columns=NAMES)


@pytest.fixture(scope="module")
def fit(frame):
    return MODEL.fit(frame)


def test_the_filter_follows_the_plain_loop(path):
    values, means, p_zero = path
    forecasts = MODEL.filter(TRUTH).run(values)
    for k, name in enumerate(NAMES):
        np.testing.assert_allclose(forecasts[name].mean[500:], means[500:, k], rtol=1e-9)
        np.testing.assert_allclose(forecasts[name].p_zero[500:], p_zero[500:, k], rtol=1e-9)


def test_known_parameters_are_recovered(fit):
    assert fit.converged
    misses = fit.params - pd.Series(TRUTH)
    correlations = misses.filter(regex="^rho_")
    assert correlations.abs().max() < 0.035
    z = (misses / fit.std_errors).drop(correlations.index)
    assert z.notna().all()
    assert z.abs().max() < 3.5
    assert 0.6 < z.std() < 1.4


def test_the_persistence_is_the_largest_root_of_b():
    short_zeros = {f"{name}_pi_zeta1": 0.5 for name in NAMES}
    persistence = MODEL.filter(TRUTH | short_zeros).persistence
    assert persistence == pytest.approx(np.abs(np.linalg.eigvals(B)).max())


def test_simulated_paths_have_the_plain_loops_law(path):
    plain = path[0]
    drawn = MODEL.simulate(TRUTH, len(plain), rng=2)
    for k in range(3):
        assert stats.ks_2samp(drawn[:, k], plain[:, k], method="asymp").statistic < 0.045

    def ranks_with_lags(values):
        return stats.spearmanr(values[1:], values[:-1]).statistic

    np.testing.assert_allclose(ranks_with_lags(drawn), ranks_with_lags(plain), atol=0.05)


def test_a_draw_is_the_forecasts_quantile(fit):
    state = fit.filter()
    drawn = state.simulate(1, rng=3, paths=500)[:, 0]
    np.testing.assert_allclose(drawn, state.forecast().sample(500, rng=3), rtol=1e-5)


def test_the_fits_params_give_the_fitted_model(fit, frame):
    ours = MODEL.filter(fit.params).run(frame[:1000])
    theirs = fit.forecasts._take(slice(1000))
    np.testing.assert_allclose(ours.logpdf(frame[:1000])[500:], theirs.logpdf(frame[:1000])[500:])


def test_wald_tests_find_the_spillovers_that_are_there(fit):
    assert fit.wald_test("spillovers").df == 18
    assert fit.wald_test("x->z").p_value < 0.001
    assert fit.wald_test(["x_alpha_z1", "x_beta_z1", "y_alpha_x1"]).p_value > 0.01


def test_with_no_spillovers_each_series_is_its_own_mem(frame):
    joint = MultivariateMEM(["x", "y"], spillovers="none", errors="weibull").fit(frame[:2000])
    for name in ("x", "y"):
        alone = ZeroAugmentedMEM(errors="weibull").fit(frame[name][:2000])
        np.testing.assert_allclose(joint.fitted[f"{name}_mean"], alone.fitted["mean"], rtol=1e-3)
    # Each has omega, alpha1, alpha_zero1, beta1, pi_omega and a, and they share a correlation.
    assert joint.sic == pytest.approx(-2 * joint.loglikelihood + 13 * math.log(2000))


def test_series_are_picked_by_name(fit, frame):
    shuffled = frame[["z", "x", "y"]][:5].assign(symbol="A")
    expected = fit.filter()
    expected.run(frame[:5].to_numpy())
    by_frame, by_row, by_dict = fit.filter(), fit.filter(), fit.filter()
    forecasts = by_frame.run(shuffled)
    for _, row in shuffled.iterrows():
        by_row.update(row)
        by_dict.update(row.to_dict())
    assert by_frame.forecast() == by_row.forecast() == by_dict.forecast() == expected.forecast()
    np.testing.assert_array_equal(forecasts.logpdf(shuffled), forecasts.logpdf(frame[:5].values))
    with pytest.raises(InputError, match="no series 'y'"):
        MODEL.fit(frame.rename(columns={"y": "w"}))


def test_a_bar_that_lacks_one_series_is_missing(fit):
    state = fit.filter()
    state.update([1.0, None, 2.0])
    state.update(None)
    assert state.forecast() == fit.filter().forecast()


def test_zeros_that_repeat_or_never_come_are_not_estimated(frame):
    rng = np.random.default_rng(0)
    noise = rng.lognormal(size=(2, 2000))
    data = frame[:2000].assign(y=frame["x"][:2000] * noise[0], z=noise[1])
    fit = MultivariateMEM(NAMES, errors="lognormal").fit(data)
    assert fit.converged
    estimated = fit.std_errors.filter(like="alpha_zero").dropna()
    assert set(estimated.index) == {"x_alpha_zero1", "y_alpha_zero1", "z_alpha_zero_x1"}
    assert any("x_alpha_zero_y1" in note for note in fit.notes)


def test_series_that_are_nearly_the_same_give_a_filter_that_forgets_its_start(frame):
    noise = np.random.default_rng(0).lognormal(0, 0.1, 1000)
    data = frame[:1000].assign(y=frame["x"][:1000] * noise)
    fit = MultivariateMEM(["x", "y"], errors="weibull").fit(data)
    assert fit.converged
    assert fit.params["rho_x_y"] > 0.99
    assert math.isfinite(fit.loglikelihood)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: MultivariateMEM(["x"]), "number of names"),
        (lambda: MultivariateMEM(["x", "x"]), "twice"),
        (lambda: MultivariateMEM(errors=["gamma"]), "one for each name"),
        (lambda: MultivariateMEM(errors=["gamma", "gama"]), "did you mean 'gamma'"),
        (lambda: MultivariateMEM(spillovers=True), "spillovers cannot"),
        (lambda: MODEL.filter(TRUTH).update([1, -2, 3]), "'y' cannot be negative"),
        (lambda: MODEL.filter(TRUTH).update([1, 2]), "3 columns"),
        (lambda: MODEL.filter(TRUTH | {"rho_y_z": 0.9}), "do not give a distribution"),
        (lambda: Config(volume=MultivariateMEM()), "volume"),
    ],
)
def test_bad_input_is_refused(call, message):
    with pytest.raises(InputError, match=message):
        call()
