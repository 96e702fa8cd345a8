"""The volatility models' compiled filters, against their equations as plain loops."""

import math

import numpy as np
import pytest
from scipy import special
from specimens import FEEDBACK, LOG_VARIANCE, VARIANCE, ZEROS, walk

from zerocast.models import (
    ACM,
    JointLogGARCH,
    LogGARCH,
    ZeroAdjustedGARCH,
)

TAU = special.digamma(0.5) + math.log(2)


@pytest.mark.parametrize("at_zero", ["missing", "skip", "unadjusted"])
def test_the_garch_with_leverage(at_zero):
    p = VARIANCE | ZEROS | {"gamma1": 0.06}
    variance = p["omega"] / (1 - p["alpha1"] - p["gamma1"] / 2 - p["beta1"])
    for r, forecast, pi, _ in walk(ZeroAdjustedGARCH(zeros=ACM(), at_zero=at_zero, leverage=1), p):
        assert forecast.sigma == pytest.approx(math.sqrt(variance))
        square, fell = r * r * (1 if at_zero == "unadjusted" else pi), r < 0
        if r == 0 and at_zero == "missing":
            square, fell = variance, 0.5
        variance = p["omega"] + (p["alpha1"] + p["gamma1"] * fell) * square + p["beta1"] * variance


@pytest.mark.parametrize("at_zero", ["missing", "skip", "unadjusted"])
def test_the_log_garch(at_zero):
    p = LOG_VARIANCE | ZEROS
    log_variance = (p["omega"] + p["alpha1"] * TAU) / (1 - p["alpha1"] - p["beta1"])
    for r, forecast, pi, _ in walk(LogGARCH(zeros=ACM(), at_zero=at_zero), p):
        assert 2 * math.log(forecast.sigma) == pytest.approx(log_variance)
        news = (log_variance + TAU) * (at_zero == "missing")
        news = math.log(r * r * (1 if at_zero == "unadjusted" else pi)) if r else news
        log_variance = p["omega"] + p["alpha1"] * news + p["beta1"] * log_variance


def test_the_joint_model_and_its_stability_check():
    p = LOG_VARIANCE | ZEROS | FEEDBACK | {"pi_beta1": -0.02}
    a = np.array([[p["alpha1"], p["rho1"]], [p["pi_alpha1"], p["pi_rho1"]]])
    b = np.array([[p["beta1"], p["zeta1"]], [p["pi_beta1"], p["pi_zeta1"]]])
    omega, memory = np.array([p["omega"], p["pi_omega"]]), a * [1, 0] + b
    assert JointLogGARCH().filter(p).persistence == pytest.approx(
        max(abs(np.linalg.eigvals(memory)))
    )
    assert JointLogGARCH().filter(p | {"zeta1": 0.3}).persistence > 1
    y = np.linalg.solve(np.eye(2) - memory, omega + a[:, 0] * TAU)
    for r, forecast, pi, surprise in walk(JointLogGARCH(), p):
        assert [2 * math.log(forecast.sigma), special.logit(pi)] == pytest.approx(y)
        y = omega + a @ [math.log(r * r * pi) if r else y[0] + TAU, surprise] + b @ y
