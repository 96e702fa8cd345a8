"""The default model of volume."""

import math

import numpy as np
import pytest
from plain_tracking import (
    Averages,
    calibration_of,
    clip,
    ewma,
    expit,
    log_curve,
    standardized,
    time_terms,
    weighted,
)
from scipy import special, stats

from zerocast.models import InputError, Spline, TrackingVolume

BARS = 1500
TIMES = (np.arange(BARS) % 300 + 0.5) / 300
SD_OF_LOG_F = math.sqrt(special.polygamma(1, [2.5, 10]).sum())


def volumes_and_news():
    """Clustered volumes, with a freak print, missing bars, a dead day and news with holes."""
    rng = np.random.default_rng(0)
    mood = np.convolve(rng.normal(size=BARS + 49), np.ones(50) / 7, "valid")
    news = mood + rng.normal(size=BARS)
    volumes = np.ceil(300 * np.exp(0.5 * mood + 4 * (TIMES - 0.5) ** 2 + rng.normal(size=BARS)))
    volumes[rng.logistic(size=BARS) > mood - 0.5] = 0
    volumes[700] = 1e7
    volumes[400:420] = np.nan
    volumes[920:1200] = 0
    news[::97] = np.nan
    return volumes, news


def skewed_density(z):
    """Of ln F(5, 20), over its standard deviation."""
    ratio = np.exp(SD_OF_LOG_F * z)
    return stats.f.pdf(ratio, 5, 20) * ratio * SD_OF_LOG_F


def slope_of_skewed(z):
    """Of minus its log."""
    ratio = math.exp(SD_OF_LOG_F * z)
    return SD_OF_LOG_F * (12.5 * ratio / (4 + ratio) - 2.5)


def plain_loop(fit, volumes, news):
    """Each bar's chance of no trade, and the centre and standard deviation of its ln volume."""
    params, calibration = fit.params.to_dict(), calibration_of(fit)
    curves = log_curve(calibration["curve"][0], TIMES)
    units = calibration["unit"][0] * np.exp(curves)
    scaled = volumes / units
    news = standardized(news, ~np.isnan(volumes))
    averages = Averages(scaled, 0.5, ["news"], fit.model.spans)
    logs = np.log(scaled[scaled > 0])
    bias = logs.mean() - averages.log_size(0)
    mad = np.abs(logs - logs.mean()).mean() + 0.02
    offset = 0.0
    todays_errors = []
    forecasts = []
    for t, volume in enumerate(scaled):
        terms = averages.terms({"news": news[t]}) | time_terms(TIMES[t], curves[t])
        p_trade = expit(averages.usual_logit + weighted(params, "pi_", terms))
        centre = averages.log_size(3) + offset + weighted(params, "", terms | {"miss": bias})
        if fit.model.daily:
            centre += params["today"] * sum(todays_errors) / (len(todays_errors) + 2)
        width = {name: terms[name] for name in ("omega", "mean_news", "curve", "evening")}
        width |= {"size": terms["size_medium"], "share": terms["share_medium"]}
        sd = 0.02 + math.exp(weighted(params, "width_", width | {"scatter": math.log(mad)}))
        forecasts.append((1 - p_trade, centre + math.log(units[t]), sd))
        if math.isnan(volume):
            continue
        time = TIMES[t] if fit.model.daily else 0.0
        if averages.is_new_day(time):
            todays_errors = []
        if volume:
            todays_errors.append(clip(math.log(volume) - averages.log_size(2), -6, 6) - bias)
            error = clip(math.log(volume) - averages.log_size(1), -6, 6)
            mad = ewma(mad, abs(error - bias) + 0.02, 300)
            bias = ewma(bias, error, 300)
            z = (math.log(volume) - centre) / sd
            pull = slope_of_skewed(z) if fit.model.skewed else 2 * math.tanh(z / 2)
            offset = 0.9998 * offset + 0.004 * pull
        averages.learn(volume, {"news": news[t]}, time)
    return np.array(forecasts).T


@pytest.mark.parametrize("options", [{}, {"spans": (15, 200), "daily": True, "skewed": True}])
def test_the_forecasts_and_the_likelihood_are_those_of_a_plain_loop(options):
    volumes, news = volumes_and_news()
    model = TrackingVolume(covariates=["news"], season=Spline(4), **options)
    fit = model.fit(volumes, time_of_day=TIMES, covariates={"news": news})
    assert fit.converged
    p_zero, centre, sd = plain_loop(fit, volumes, news)

    np.testing.assert_allclose(fit.forecasts.p_zero, p_zero, rtol=1e-9)
    np.testing.assert_allclose(fit.forecasts.scale, np.exp(centre), rtol=1e-9)
    np.testing.assert_allclose(fit.forecasts.width, sd, rtol=1e-9)
    traded = volumes > 0
    z = (np.log(volumes[traded]) - centre[traded]) / sd[traded]
    density = (skewed_density if model.skewed else stats.norm.pdf)(z) / (volumes * sd)[traded]
    total = np.log(p_zero[volumes == 0]).sum() + np.log((1 - p_zero[traded]) * density).sum()
    assert fit._results.loglikelihood == pytest.approx(total, rel=1e-9)


def test_volume_follows_a_change_of_level_and_its_mean_is_right():
    rng = np.random.default_rng(1)
    level = np.repeat([100.0, 100.0, 900.0], 2000)
    volumes = level * rng.gamma(0.7, 1 / 0.7, 6000) * (rng.random(6000) < 0.5)
    forecasts = TrackingVolume().fit(volumes[:4000]).filter().run(volumes[4000:])
    assert forecasts.mean[500:].mean() == pytest.approx(450, rel=0.15)


@pytest.mark.parametrize("spans", [15, [], [5, 5], [0], [1.5], [1, 2, 3, 4]])
def test_spans_are_up_to_three_different_counts(spans):
    with pytest.raises(InputError, match="span"):
        TrackingVolume(spans=spans)
