"""The skewed t against arch's, and returns with a mean against numerical integrals."""

import dataclasses
import json
from itertools import pairwise

import numpy as np
import pytest
from arch.univariate import SkewStudent
from scipy import integrate, stats

from zerocast.models import (
    Distribution,
    InputError,
    ZeroAdjustedEmpirical,
    ZeroAdjustedNormal,
    ZeroAdjustedSkewT,
    ZeroAdjustedT,
)
from zerocast.models.distributions.skewed_t import log_square_moments, mean_size

SHAPES = pytest.mark.parametrize(
    ("nu", "skew"), [(5.0, -0.3), (2.5, 0.9), (200.0, 0.1), (7.0, 0.0)]
)
FORECASTS = pytest.mark.parametrize(
    "forecast",
    [
        ZeroAdjustedSkewT(0.0, 1.0, 6.0, -0.4),
        ZeroAdjustedSkewT(0.85, 2.0, 8.0, 0.5),
        ZeroAdjustedSkewT(0.6, 1.5, 7.0, -0.2, mu=0.3),
        ZeroAdjustedT(0.7, 1.0, 6.0, mu=-0.2),
        ZeroAdjustedNormal(0.2, 0.5, mu=0.6),
        ZeroAdjustedEmpirical(0.5, 1.0, 0.05, 0.6, 0.4, (-1.7, 0.0, 1.5), mu=0.1),
    ],
    ids=repr,
)


def expectation(forecast, function):
    """Of a function of the return, over the returns that are not zero."""

    def weighed(x):
        return function(x) * np.exp(forecast.logpdf(x))

    # A table's density jumps at its knots.
    knots = np.array(getattr(forecast, "knots", ()))
    pi = 1 - forecast.p_zero
    jumps = forecast.mu / pi + forecast.sigma * knots / np.sqrt(pi)
    pieces = pairwise(sorted([-np.inf, 0, *jumps, np.inf]))
    return sum(integrate.quad(weighed, *piece, epsabs=1e-6, epsrel=1e-6)[0] for piece in pieces)


@SHAPES
def test_it_is_archs(nu, skew):
    ours = ZeroAdjustedSkewT(0.0, 1.0, nu, skew)
    theirs = SkewStudent()
    levels = np.array([1e-6, 0.01, 0.05, 0.3, 0.5, 0.77, 0.95, 0.999999])
    w = theirs.ppf(levels, [nu, skew])
    np.testing.assert_allclose(ours.quantile(levels), w, rtol=1e-7, atol=1e-12)
    np.testing.assert_allclose(ours.cdf(w), levels, rtol=1e-7)
    density = theirs.loglikelihood([nu, skew], w, np.ones(len(w)), individual=True)
    np.testing.assert_allclose(ours.logpdf(w), density)
    assert [ours.mean, ours.variance] == pytest.approx([0, 1])
    assert ours.quantile([0.0, 1.0]).tolist() == [-np.inf, np.inf]


@SHAPES
def test_the_moments_that_the_models_need(nu, skew):
    w = ZeroAdjustedSkewT(0.0, 1.0, nu, skew)
    assert mean_size(nu, skew) == pytest.approx(expectation(w, abs), abs=1e-5)
    mean, variance = log_square_moments(nu, skew)
    assert mean == pytest.approx(expectation(w, lambda x: np.log(x * x)), abs=1e-5)
    assert variance == pytest.approx(expectation(w, lambda x: (np.log(x * x) - mean) ** 2), 1e-5)


@FORECASTS
def test_the_density_has_its_mass_and_its_moments(forecast):
    assert forecast.p_zero + expectation(forecast, np.ones_like) == pytest.approx(1, abs=1e-5)
    for order in (1, 3, 4):
        moment = expectation(forecast, lambda x, order=order: x**order)
        assert forecast.moment(order) == pytest.approx(moment, rel=1e-4, abs=1e-5)


def test_a_mean_belongs_to_the_moves():
    forecast = ZeroAdjustedNormal(0.75, 2.0, mu=0.5)
    move = stats.norm(0.5 / 0.25, 2.0 / 0.5)
    x = np.array([-3.0, -1e-9, 0.0, 5.0])
    np.testing.assert_allclose(forecast.cdf(x), 0.25 * move.cdf(x) + 0.75 * (x >= 0))
    assert [forecast.mean, forecast.variance] == pytest.approx([0.5, 4 + 0.25 * 3])
    assert np.mean(forecast.sample(20_000, rng=1) == 0) == pytest.approx(0.75, abs=0.01)


@FORECASTS
@pytest.mark.parametrize("side", ["long", "short"])
def test_var_and_es_follow_from_the_quantiles(forecast, side):
    def gain(level):
        return forecast.quantile(level) if side == "long" else -forecast.quantile(1 - level)

    for level in (0.01, 0.2, 0.5):
        # The levels crowd toward 0, where the quantile function is steep.
        steps = (np.arange(4000) + 0.5) / 4000
        shortfall = -np.mean(gain(level * steps**2) * 2 * steps)
        assert forecast.expected_shortfall(level, side) == pytest.approx(shortfall, rel=1e-4)
        assert forecast.value_at_risk(level, side) == pytest.approx(-gain(level), abs=1e-9)
        if gain(level):
            beyond = gain(level) if side == "long" else -gain(level)
            assert forecast.cdf(beyond) == pytest.approx(level if side == "long" else 1 - level)


@FORECASTS
def test_a_message_holds_a_mean_only_if_there_is_one(forecast):
    message = json.loads(json.dumps(forecast.to_dict()))
    assert ("mu" in message) == (forecast.mu != 0)
    assert Distribution.from_dict(message) == forecast


def test_heavy_tails_have_no_higher_moments():
    forecast = ZeroAdjustedSkewT(0.2, 1.0, 2.5, 0.3, mu=0.1)
    assert np.isnan(forecast.skewness)
    assert forecast.kurtosis == np.inf


@pytest.mark.parametrize("wrong", [{"skew": 1.0}, {"skew": np.nan}, {"nu": 2.0}, {"mu": np.inf}])
def test_a_parameter_out_of_range_is_refused(wrong):
    with pytest.raises(InputError, match=next(iter(wrong))):
        dataclasses.replace(ZeroAdjustedSkewT(0.2, 1.0, 5.0, 0.3), **wrong)
