"""The news curves, against processes 11-13 of Hautsch (2008) as plain loops, with zeros added."""

import math

import numpy as np
import pytest

from zerocast.models import InputError, LinearMEM, NewsCurveMEM

P_NONZERO = 0.9
ADDITIVE = {"omega": 0.1, "alpha1": 0.05, "nu1": 0.5, "beta1": 0.8}
KINKED = {"omega": -0.18, "alpha1": 0.5, "c1": -0.48, "beta1": 0.8}
BANDS = [(0.05, 0.2, 0.85), (0.1, 0.05, 0.9), (0.2, 0.03, 0.8)]
THRESHOLD = {
    f"{name}_band{number}": value
    for number, band in enumerate(BANDS, start=1)
    for name, value in zip(("omega", "alpha", "beta"), band, strict=True)
}


def additive(mean, error):
    return 0.1 + (0.05 * mean + 0.5) * error + 0.8 * mean


def kinked(mean, error):
    return math.exp(-0.18 + 0.5 * error - 0.48 * abs(error - 1) + 0.8 * math.log(mean))


def threshold(mean, error):
    volume = mean * error
    omega, alpha, beta = BANDS[(volume > 0.25) + (volume > 1.5)]
    return omega + alpha * volume + beta * mean


def process(next_mean, size):
    """Volumes, and the true mean of each."""
    rng = np.random.default_rng(1)
    errors = rng.exponential(size=size) * (rng.random(size) < P_NONZERO) / P_NONZERO
    means = [1.0]
    for error in errors[:-1].tolist():
        means.append(next_mean(means[-1], error))
    return means * errors, np.array(means)


@pytest.mark.parametrize(
    ("next_mean", "truth"), [(additive, ADDITIVE), (kinked, KINKED), (threshold, THRESHOLD)]
)
def test_it_filters_the_process_and_recovers_its_parameters(next_mean, truth):
    volumes, means = process(next_mean, 60_000)
    truth = truth | {"pi_omega": math.log(P_NONZERO / (1 - P_NONZERO))}
    arguments = {"curve": next_mean.__name__, "errors": "exponential"}
    forecasts = NewsCurveMEM(**arguments).filter(truth).run(volumes[:1000])
    np.testing.assert_allclose(forecasts.mean[300:], means[300:1000], rtol=1e-3)

    if next_mean is threshold:
        arguments["thresholds"] = np.array([0.25, 1.5]) / volumes.mean()
    fit = NewsCurveMEM(**arguments).fit(volumes)
    for name, value in truth.items():
        assert abs(fit.params[name] - value) < 3 * fit.std_errors[name], name
    assert np.mean(np.abs(fit.fitted["mean"] / means - 1)) < 0.02
    assert fit.sic < LinearMEM(errors="exponential").fit(volumes).sic


def test_a_band_that_the_data_cannot_show_keeps_its_preset():
    volumes, _ = process(threshold, 3000)
    model = NewsCurveMEM(curve="threshold", thresholds=[1e-9, 1.5, 500], errors="exponential")
    fit = model.fit(volumes)
    assert fit.converged
    assert fit.params[["alpha_band1", "alpha_band4", "beta_band4"]].tolist() == [0.05, 0.05, 0.9]
    assert [note[:6] for note in fit.notes] == ["band 1", "band 4"]


@pytest.mark.parametrize("thresholds", [[], [0], [2, 1], [1, math.nan], [math.inf], 1.0, "ab"])
def test_wrong_thresholds_are_refused(thresholds):
    with pytest.raises(InputError, match="thresholds"):
        NewsCurveMEM(curve="threshold", thresholds=thresholds)


@pytest.mark.parametrize(
    "arguments", [{"curve": "bent"}, {"thresholds": [1]}, {"curve": "threshold", "p": 2}]
)
def test_arguments_that_do_not_go_together_are_refused(arguments):
    with pytest.raises(InputError, match="curve"):
        NewsCurveMEM(**arguments)
