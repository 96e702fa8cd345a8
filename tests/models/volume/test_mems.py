"""The MEMs' compiled filters, against their equations as plain loops."""

import math

import pytest
from scipy import special
from specimens import SHAPE, VOLUME, ZEROS, next_logit, walk

from zerocast.models import (
    ACM,
    LinearMEM,
    ZeroAugmentedMEM,
)


def test_the_log_mem_with_spillovers():
    p = VOLUME | SHAPE | ZEROS | {"pi_tau1": 1e-5, "varrho1": 0.05}
    mu, logit = math.exp(p["omega"] / (1 - p["beta1"])), p["pi_omega"] / (1 - p["pi_zeta1"])
    for y, forecast, pi, surprise in walk(
        ZeroAugmentedMEM(zeros=ACM(), spill_to_zeros=1, spill_to_mean=1), p
    ):
        assert [forecast.mean, special.logit(pi)] == pytest.approx([mu, logit])
        news = p["alpha1"] * math.log(y / mu) if y else p["alpha_zero1"]
        logit = next_logit(p, pi, surprise) + p["pi_tau1"] * mu
        mu = math.exp(p["omega"] + news + p["beta1"] * math.log(mu) + p["varrho1"] * pi)


def test_the_linear_mem():
    p, mu = {"omega": 5.0, "alpha1": 0.1, "beta1": 0.8} | SHAPE | ZEROS, 50.0
    for y, forecast, *_ in walk(LinearMEM(zeros=ACM()), p):
        assert forecast.mean == pytest.approx(mu)
        mu = p["omega"] + p["alpha1"] * y + p["beta1"] * mu
