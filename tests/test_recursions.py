"""Each compiled filter against its paper's equations, written as a plain loop."""

import dataclasses
import math

import numpy as np
import pytest
from scipy import special, stats
from specimens import FEEDBACK, LOG_VARIANCE, PLAIN_MICH, SHAPE, VARIANCE, VOLUME, ZEROS, sides

from zerocast.models import (
    ACM,
    JointLogGARCH,
    LinearMEM,
    LogGARCH,
    ZeroAdjustedGARCH,
    ZeroAugmentedMEM,
)

TAU = special.digamma(0.5) + math.log(2)


def walk(model, params):
    """Each bar's value, the filter's forecast of it, and that forecast's π and surprise."""
    values = model.simulate(params, 300, rng=1)
    forecasts = model.filter(params).run(values)
    for t, value in enumerate(values):
        pi = 1 - forecasts.p_zero[t]
        yield value, forecasts._take(t), pi, ((value != 0) - pi) / math.sqrt(pi * (1 - pi))


def next_logit(p, pi, surprise):
    return p["pi_omega"] + p["pi_rho1"] * surprise + p["pi_zeta1"] * special.logit(pi)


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


def test_the_quote_filter_is_the_papers_recursion_by_modes():
    pulls = {"down_wide": -0.5, "up_wide": 0.7, "down_narrow": 0.0, "up_narrow": 0.0}
    params = (
        sides("bid", "ask")
        | {f"bid_{k}": v for k, v in pulls.items()}
        | {f"ask_{k}": -v for k, v in pulls.items()}
    )
    model = dataclasses.replace(PLAIN_MICH, error_correction=True)
    path = model.simulate(params, 200, rng=4, covariates={"spread": 1})
    bids = model.filter(params).run(path[:, :2], covariates={"spread": path[:, 2]}).bid
    p = {name.removeprefix("bid_"): value for name, value in params.items()}
    state = {m: p[f"{m}_omega"] / (1 - p[f"{m}_beta"]) for m in ("activity", "direction", "size")}
    assert (path[:, 2] >= 1).all()
    for t, (change, _, spread) in enumerate(path):
        down = state["activity"] - state["direction"] + p["down_wide"] * math.log(spread)
        up = state["activity"] + state["direction"] + p["up_wide"] * math.log(spread)
        shares = np.exp([down, up]) / (1 + math.exp(down) + math.exp(up))
        assert [bids.p_down[t], bids.p_up[t]] == pytest.approx(shares)
        assert bids.scale_up[t] == pytest.approx(math.exp(state["size"] + p["delta"]))
        xi = ([change < 0, change > 0] - shares) / np.sqrt(shares * (1 - shares))
        news = {"activity": xi.mean(), "direction": (xi[1] - xi[0]) / 2}
        if change:
            scale = math.exp(state["size"] + p["delta"] * np.sign(change))
            sizes = stats.nbinom(p["kappa"], p["kappa"] / (p["kappa"] + scale))
            mean, square = sizes.mean() / sizes.sf(0), sizes.moment(2) / sizes.sf(0)
            news["size"] = (abs(change) - mean) / math.sqrt(square - mean**2)
        if max(np.abs([*xi, *news.values()])) > 6:
            break  # From here on, ours is bent on purpose.
        for m, value in news.items():
            state[m] = p[f"{m}_omega"] + p[f"{m}_alpha"] * value + p[f"{m}_beta"] * state[m]
    assert t > 50
