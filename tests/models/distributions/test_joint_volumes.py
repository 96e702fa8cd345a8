"""The copula of series with zeros, against scipy's multivariate normal and its own draws."""

import itertools
import json

import numpy as np
import pytest
from scipy import stats

from zerocast.models import (
    Distribution,
    InputError,
    JointVolumes,
    ZeroAugmentedF,
    ZeroAugmentedGamma,
    ZeroAugmentedLogNormal,
)
from zerocast.models.distributions.censored_copula import (
    as_correlation,
    is_correlation,
    log_normal_cdf,
    pair_correlation,
)

MARGINS = (
    ZeroAugmentedF(0.3, 2.0, a=0.8, m=2.0, eta=6.0),
    ZeroAugmentedGamma(0.5, 1.0, a=0.7, m=2.5),
    ZeroAugmentedLogNormal(0.6, 5.0, s=1.0),
)
CORRELATION = np.array([[1.0, 0.7, -0.4], [0.7, 1.0, 0.1], [-0.4, 0.1, 1.0]])
JOINT = JointVolumes(MARGINS, CORRELATION, ("x", "y", "z"))


def joint_cdf(x):
    """By quadrature over the first score, so that it is smooth enough to be differenced."""
    first, *rest = (stats.norm.ppf(margin.cdf(v)) for margin, v in zip(MARGINS, x, strict=True))
    nodes, weights = np.polynomial.legendre.leggauss(80)
    scores = -8 + (first + 8) * (nodes + 1) / 2
    slopes = CORRELATION[0, 1:]
    given = stats.multivariate_normal(cov=CORRELATION[1:, 1:] - np.outer(slopes, slopes))
    inner = given.cdf(rest - scores[:, None] * slopes)
    return (first + 8) / 2 * weights @ (stats.norm.pdf(scores) * inner)


@pytest.mark.parametrize("x", list(itertools.product((0.0, 1.5), repeat=3)))
def test_the_density_is_the_cdfs_slope_in_the_positive_series(x):
    step = 0.01
    sides = [(-1, 1) if value else (0,) for value in x]
    rise = sum(
        np.prod([side or 1 for side in corner]) * joint_cdf(x + step * np.array(corner))
        for corner in itertools.product(*sides)
    )
    slope = rise / (2 * step) ** np.count_nonzero(x)
    assert np.exp(JOINT.logpdf(x)) == pytest.approx(slope, rel=2e-3)


def test_draws_have_the_margins_and_the_joint_zeros():
    drawn = JOINT.sample(40_000, rng=1)
    assert (drawn == 0).all(axis=1).mean() == pytest.approx(joint_cdf([0, 0, 0]), abs=0.006)
    assert (drawn <= [1, 2, 3]).all(axis=1).mean() == pytest.approx(joint_cdf([1, 2, 3]), abs=0.01)
    assert JOINT.sample(rng=1).shape == (3,)


@pytest.mark.parametrize("size", [2, 3, 6, 10])
def test_the_chance_of_many_zeros(size):
    # With all correlations at a half, each variable is as likely as a further one to be largest.
    correlation = (np.eye(size) + 1) / 2
    chance = np.exp(log_normal_cdf(np.zeros((1, size)), correlation))
    assert chance == pytest.approx(1 / (size + 1), rel=0.01)


def test_outcomes_far_in_the_tails_have_a_finite_score():
    assert np.isfinite(JOINT.logpdf([[1e12, 0, 0], [0, 1e6, 0], [1e-200, 1e6, 1e30]])).all()
    np.testing.assert_array_equal(JOINT.logpdf([[-1, 0, 0], [np.nan, 1, 1]]), [-np.inf, np.nan])


@pytest.mark.parametrize("rho", [-0.6, 0.8])
def test_zeros_do_not_weaken_the_estimated_correlation(rho):
    scores = np.random.default_rng(1).multivariate_normal([0, 0], [[1, rho], [rho, 1]], 8000)
    bound = stats.norm.ppf(0.7)
    estimate = pair_correlation(np.maximum(scores, bound), scores < bound)
    assert estimate == pytest.approx(rho, abs=0.03)


def test_pairs_that_cannot_hold_together_are_mended():
    pairs = np.array([[1, 0.9, 0.9], [0.9, 1, 0.5], [0.9, 0.5, 1]])
    assert not is_correlation(pairs)
    assert is_correlation(as_correlation(pairs))
    np.testing.assert_allclose(as_correlation(pairs), pairs, atol=0.05)


def test_many_forecasts_survive_a_message():
    margin = ZeroAugmentedLogNormal(np.array([0.1, 0.2]), np.array([1.0, 2.0]), np.ones(2))
    many = JointVolumes((margin, margin), [[1, 0.5], [0.5, 1]], ("a", "b"))
    again = Distribution.from_dict(json.loads(json.dumps(many.to_dict())))
    np.testing.assert_array_equal(again.logpdf([0, 1]), many.logpdf([0, 1]))
    assert again._take(1) == many._take(1)


def test_bad_input_is_refused():
    with pytest.raises(InputError, match="positive definite"):
        JointVolumes(MARGINS, np.ones((3, 3)), ("x", "y", "z"))
    with pytest.raises(InputError, match="no series is named 'w'"):
        JOINT["w"]
    with pytest.raises(InputError, match="3 values"):
        JOINT.logpdf([1, 2])
