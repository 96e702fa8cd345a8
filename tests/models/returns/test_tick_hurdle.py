"""The default model of returns."""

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
    logit,
    standardized,
    time_terms,
    weighted,
)
from scipy import stats

from zerocast.models import Spline, TickHurdle
from zerocast.models.diagnostics import uniformity_test

BARS = 1500
TIMES = (np.arange(BARS) % 300 + 0.5) / 300
FIELDS = ("p_zero", "up_share", "part_share", "scale_down", "scale_up")


def returns_and_covariates():
    """Bouncing moves of whole ticks and of parts, with a jump, holes, and bars on no grid."""
    rng = np.random.default_rng(0)
    mood = np.convolve(rng.normal(size=BARS + 49), np.ones(50) / 7, "valid")
    position = rng.choice([-2.0, -1.0, -0.3, 0.0, 1.0, np.nan], BARS)
    sign = np.where(rng.logistic(size=BARS) > np.nan_to_num(position), 1, -1)
    ticks = np.where(rng.random(BARS) < 0.1, 0.5, rng.geometric(1 / (1.2 + np.exp(mood / 2))))
    returns = 1e-3 * sign * ticks * (rng.logistic(size=BARS) < mood)
    returns[700] = 0.2
    returns[400:420] = np.nan
    return returns, {
        "log_spread": np.log(rng.integers(1, 4, BARS)),
        "tick": np.where(np.arange(BARS) < 100, np.nan, 1e-3),
        "position": position,
        "off_grid": 1.0 * (rng.random(BARS) < 0.1),
    }


def plain_loop(fit, returns, known):
    """Each bar's `FIELDS`."""
    params, calibration = fit.params.to_dict(), calibration_of(fit)
    curves = log_curve(calibration["curve"][0], TIMES)
    units = calibration["unit"][0] * np.exp(curves / 2)
    scaled = returns / units
    ticks = np.nan_to_num(known["tick"]) / units
    spread = standardized(known["log_spread"], ~np.isnan(returns))
    averages = Averages(scaled, 1.0, ["log_spread"])
    moved = np.abs(scaled) > 0
    usual_part = (np.sum(np.abs(scaled[moved]) < 0.75 * ticks[moved]) + 0.1) / (moved.sum() + 1)
    last_sign = last_move = last_part = tilt = 0.0
    forecasts = []
    for t, value in enumerate(scaled):
        terms = averages.terms({"log_spread": spread[t]}) | time_terms(TIMES[t], curves[t])
        is_quoted = not math.isnan(known["position"][t])
        position = clip(known["position"][t], -1.5, 1.5) if is_quoted else 0.0
        inside = max(1 - abs(position), 0) if is_quoted else 0.0
        grid = {"inside": inside, "off_grid": known["off_grid"][t], "part": last_part}
        sided = {"sign": last_sign, "move": last_move, "position": position}
        sided["reach"] = position * spread[t]
        coarseness = min(ticks[t] * math.sqrt(calibration["nonzero_share"]), 1)

        move = averages.usual_logit + weighted(params, "pi_", terms | grid | {"position": position})
        up = expit(weighted(params, "up_", sided))
        rise = math.exp(move) * up * math.exp(tilt)
        fall = math.exp(move) * (1 - up) * math.exp(-tilt)
        part_terms = grid | {"omega": 1.0, "size": terms["size_medium"]}
        part = expit(logit(usual_part) + weighted(params, "part_", part_terms)) if ticks[t] else 0
        size = weighted(params, "", terms | grid | {"coarseness": coarseness})
        scale = units[t] * math.exp(averages.log_size(3) + size)
        lean = math.exp(weighted(params, "lean_", sided))
        odds = 1 + rise + fall
        forecasts.append((1 / odds, rise / (rise + fall), part, scale / lean, scale * lean))
        if math.isnan(value):
            continue

        tilt = 0.9998 * tilt + 0.008 * (np.sign(value) - (rise - fall) / odds)
        last_move = clip(value / math.exp(averages.log_size(2)), -3, 3)
        if value:
            last_sign = np.sign(value)
        if value and ticks[t]:
            is_part = abs(value) < 0.75 * ticks[t]
            usual_part = ewma(usual_part, 0.998 if is_part else 0.002, 200)
            last_part = is_part - usual_part
        averages.learn(abs(value), {"log_spread": spread[t]})
    return np.array(forecasts).T


def plain_likelihood(value, tick, a, eta, p_zero, up_share, part_share, scale_down, scale_up):
    if value == 0:
        return p_zero
    way = (1 - p_zero) * (up_share if value > 0 else 1 - up_share)
    scale = (scale_up if value > 0 else scale_down) * eta ** (1 / a)
    if math.isnan(tick):
        return way * stats.burr12.pdf(abs(value), a, eta, scale=scale)
    ticks = math.floor(abs(value) / tick + 0.25)
    if ticks == 0:
        return way * part_share
    inner, outer = stats.burr12.sf([(ticks - 1) * tick, ticks * tick], a, eta, scale=scale)
    return way * (1 - part_share) * (inner - outer)


def test_the_forecasts_and_the_likelihood_are_those_of_a_plain_loop():
    returns, known = returns_and_covariates()
    model = TickHurdle(covariates=["log_spread"], season=Spline(4))
    fit = model.fit(returns, time_of_day=TIMES, covariates=known)
    assert fit.converged
    expected = plain_loop(fit, returns, known)

    for name, values in zip(FIELDS, expected, strict=True):
        np.testing.assert_allclose(getattr(fit.forecasts, name), values, rtol=1e-9, err_msg=name)
    a = fit.params["a"]
    eta = 1 / (a * fit.params["tail"])
    likelihoods = [
        plain_likelihood(returns[t], known["tick"][t], a, eta, *expected[:, t])
        for t in np.flatnonzero(~np.isnan(returns))
    ]
    assert fit.loglikelihood == pytest.approx(np.log(likelihoods).sum(), rel=1e-9)


@pytest.mark.parametrize("tick", [np.nan, 0.5])
def test_a_fit_to_its_own_simulation_gives_its_forecasts_back(tick):
    rng = np.random.default_rng(1)
    known = {"tick": tick, "position": rng.choice([-1.0, 1.0], 6000), "off_grid": 0}
    moves = rng.geometric(0.5, 6000) * np.where(rng.random(6000) < 0.8, -1, 1) * known["position"]
    start = TickHurdle().fit(0.5 * moves * (rng.random(6000) < 0.5), covariates=known)
    assert start.params["up_position"] == pytest.approx(-np.log(4), abs=0.15)
    first = {"tick": tick, "position": known["position"][:60], "off_grid": 0}
    paths = start.filter().simulate(60, rng, paths=50, covariates=first)
    pits = [start.filter().run(path, covariates=first).pit(path, rng.random(60)) for path in paths]
    assert uniformity_test(np.ravel(pits)).p_value > 0.01


def test_the_hurdle_follows_a_drift_that_shows_only_in_when_the_price_bounces():
    def bouncing(size, leaves_bid, leaves_ask):
        at_ask = [False]
        for luck in rng.random(size):
            at_ask.append(at_ask[-1] != (luck < (leaves_ask if at_ask[-1] else leaves_bid)))
        steps = np.diff(np.array(at_ask, float))
        return steps, {"tick": 1.0, "position": 2.0 * np.array(at_ask[:-1]) - 1, "off_grid": 0}

    rng = np.random.default_rng(1)
    (past, known), (steps, ahead) = bouncing(3000, 0.3, 0.3), bouncing(4000, 0.45, 0.2)
    forecasts = TickHurdle().fit(past, covariates=known).filter().run(steps, covariates=ahead)
    p_zero, at_ask = forecasts.p_zero[1000:], ahead["position"][1000:] > 0
    # The fitted rates alone would expect a fall of 0.115 ticks a bar, and the same p_zero always.
    assert forecasts.mean[1000:].mean() == pytest.approx(steps[1000:].mean(), abs=0.02)
    assert p_zero[at_ask].mean() > p_zero[~at_ask].mean() + 0.1
