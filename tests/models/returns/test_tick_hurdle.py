"""The default model of returns."""

import math

import numpy as np
import pandas as pd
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
from zerocast.models.core.dynamics import dynamics_of
from zerocast.models.core.filter import batch_of
from zerocast.models.core.fit import evidence_of
from zerocast.models.core.likelihood import Likelihood
from zerocast.models.diagnostics import uniformity_test

BARS = 1500
TIMES = (np.arange(BARS) % 300 + 0.5) / 300


def returns_and_covariates(tick=1e-3):
    """Moves to the quotes and elsewhere, with a jump, holes, a locked day, and bars on no grid."""
    rng = np.random.default_rng(0)
    mood = np.convolve(rng.normal(size=BARS + 49), np.ones(50) / 7, "valid")
    spread = rng.integers(1, 4, BARS)
    to_bid = rng.choice([-4.0, -2.0, -1.0, -0.5, 0.0, 1.0, np.nan], BARS)
    imbalance = rng.uniform(-1, 1, BARS)
    is_bought = rng.logistic(size=BARS) < 2 * imbalance
    ticks = np.where(rng.random(BARS) < 0.1, 0.5, rng.geometric(1 / (1.2 + np.exp(mood / 2))))
    ordinary = rng.choice([-1, 1], BARS) * ticks
    at_quote = np.nan_to_num(to_bid + spread * is_bought)
    moves = np.where(rng.random(BARS) < 0.6, at_quote, ordinary)
    moves[rng.logistic(size=BARS) > mood + 0.5] = 0
    moves[700] = 200
    moves[400:420] = np.nan
    moves[620:690] = moves[920:1200] = 0
    moves[1200:1203] = [np.nan, np.nan, 1]
    imbalance[::50] = np.nan
    return tick * moves, {
        "log_spread": np.log(spread),
        "tick": np.where(np.arange(BARS) < 100, np.nan, tick),
        "position": -2 * to_bid / spread - 1,
        "off_grid": 1.0 * (to_bid == -0.5),
        "to_bid": tick * to_bid,
        "to_ask": tick * (to_bid + spread),
        "imbalance": imbalance,
    }


def fit_to(returns, known, **options):
    model = TickHurdle(covariates=["log_spread"], season=Spline(4), **options)
    if not model.book:
        known = {name: known[name] for name in ("log_spread", "tick", "position", "off_grid")}
    return model.fit(returns, time_of_day=TIMES, covariates=known)


def plain_book(params, bid, ask, tick, usual_move, alike, opposed):
    """The book's terms of the move, the direction and the size, and the odds of each quote."""
    to_mid = clip((bid + ask) / 2 / usual_move, -3, 3)
    imbalance = opposed["imbalance"]
    room = [math.log(0.5 + max(distance, 0) / usual_move) for distance in (-bid, ask)]
    of_move = {"quoted": bid < ask, "outside": bid > 0 or ask < 0, "from_mid": abs(to_mid)}
    of_up = {"to_mid": to_mid, "imbalance": imbalance, "mean_imbalance": opposed["mean_imbalance"]}
    odds = []
    for side, distance in ((-1, bid), (1, ask)):
        if not distance:
            odds.append(0.0)
            continue
        terms = alike | {name: side * value for name, value in opposed.items()}
        terms["width"] = math.log(max((ask - bid) / tick, 1))
        terms["distance"] = math.log(max(abs(distance) / tick, 1))
        terms["near"] = side * distance < 0
        terms["far"] = (ask < 0) if side < 0 else (bid > 0)
        odds.append(math.exp(weighted(params, "quote_", terms)))
    return of_move, of_up, {"room": np.mean(room) if bid < ask else 0.0}, odds


def plain_loop(fit, returns, known):
    """For each bar, the fields of its forecast."""
    params, calibration = fit.params.to_dict(), calibration_of(fit)
    curves = log_curve(calibration["curve"][0], TIMES)
    units = calibration["unit"][0] * np.exp(curves / 2)
    usual_moves = units / math.sqrt(calibration["nonzero_share"])
    scaled = returns / units
    ticks = np.nan_to_num(known["tick"])
    spread = standardized(known["log_spread"], ~np.isnan(returns))
    imbalances = np.nan_to_num(known["imbalance"])
    averages = Averages(scaled, 1.0, ["log_spread"])
    moved = np.abs(returns) > 0
    usual_part = (np.sum(np.abs(returns[moved]) < 0.75 * ticks[moved]) + 0.1) / (moved.sum() + 1)
    tossed = params.get("tossed", 0.0)
    last_sign = last_move = last_part = tilt = mean_imbalance = 0.0
    forecasts = []
    for t, value in enumerate(returns):
        terms = averages.terms({"log_spread": spread[t]}) | time_terms(TIMES[t], curves[t])
        is_quoted = not math.isnan(known["position"][t])
        position = clip(known["position"][t], -1.5, 1.5) if is_quoted else 0.0
        inside = max(1 - abs(position), 0) if is_quoted else 0.0
        grid = {"inside": inside, "off_grid": known["off_grid"][t], "part": last_part}
        last = {"sign": last_sign, "move": last_move}
        sided = last | {"position": position, "reach": position * spread[t]}
        of_move = terms | grid | {"position": position}
        of_up = dict(sided)
        of_size = terms | grid | {"coarseness": min(ticks[t] / usual_moves[t], 1)}
        of_part = grid | {"omega": 1.0, "size": terms["size_medium"]}
        bid = ask = at_bid = at_ask = 0.0
        if fit.model.book:
            if is_quoted and ticks[t]:
                bid, ask = known["to_bid"][t], known["to_ask"][t]
            alike = {name: of_move[name] for name in ("omega", "off_grid", "x_log_spread")}
            alike |= {"share": terms["share_medium"], "size": terms["size_medium"]}
            opposed = last | {"imbalance": imbalances[t], "mean_imbalance": mean_imbalance}
            book = plain_book(params, bid, ask, ticks[t], usual_moves[t], alike, opposed)
            of_move |= book[0]
            of_move |= {"lopsided": imbalances[t] ** 2, "pressed": position * imbalances[t]}
            of_up |= book[1]
            of_size |= book[2]
            at_bid, at_ask = book[3]

        move = math.exp(averages.usual_logit + weighted(params, "pi_", of_move))
        up = tossed / 2 + (1 - tossed) * expit(weighted(params, "up_", of_up))
        way = {-1: 1 - up, 0: 1.0, 1: up}
        way[np.sign(bid)] += at_bid
        way[np.sign(ask)] += at_ask
        rise = move * way[1] * math.exp(tilt)
        fall = move * way[-1] * math.exp(-tilt)
        p_move = (rise + fall) / (1 + rise + fall)
        time = TIMES[t] if fit.model.daily else 0.0
        part = expit(logit(usual_part) + weighted(params, "part_", of_part)) if ticks[t] else 0
        scale = units[t] * math.exp(averages.log_size(3) + weighted(params, "", of_size))
        lean = math.exp(weighted(params, "lean_", sided))
        forecast = {
            "p_zero": 1 - max(p_move, averages.floor(time)),
            "up_share": rise / (rise + fall),
            "part_share": part,
            "scale_down": scale / lean,
            "scale_up": scale * lean,
            "a": params["a"],
            "eta": 1 / (params["a"] * params["tail"]),
            "tick": ticks[t],
        }
        if fit.model.book:
            forecast |= {"to_bid": bid, "bid_share": at_bid / way[np.sign(bid)]}
            forecast |= {"to_ask": ask, "ask_share": at_ask / way[np.sign(ask)]}
        forecasts.append(forecast)
        if math.isnan(value):
            continue

        if p_move >= averages.floor(time):
            tilt = 0.9998 * tilt + 0.008 * (np.sign(value) - (rise - fall) / (1 + rise + fall))
        last_move = clip(scaled[t] / math.exp(averages.log_size(2)), -3, 3)
        mean_imbalance = ewma(mean_imbalance, imbalances[t], 5)
        if value:
            last_sign = np.sign(value)
        if value and ticks[t]:
            is_part = abs(value) < 0.75 * ticks[t]
            usual_part = ewma(usual_part, 0.998 if is_part else 0.002, 200)
            last_part = is_part - usual_part
        averages.learn(abs(scaled[t]), {"log_spread": spread[t]}, time)
    return pd.DataFrame(forecasts)


def plain_likelihood(value, forecast):
    if value == 0:
        return forecast.p_zero
    way = (1 - forecast.p_zero) * (forecast.up_share if value > 0 else 1 - forecast.up_share)
    scale = forecast.scale_up if value > 0 else forecast.scale_down
    burr = {"c": forecast.a, "d": forecast.eta, "scale": scale * forecast.eta ** (1 / forecast.a)}
    if not forecast.tick:
        return way * stats.burr12.pdf(abs(value), **burr)

    def ticks(move):
        return math.floor(abs(move) / forecast.tick + 0.25)

    edges = forecast.tick * np.array([ticks(value) - 1, ticks(value)])
    inner, outer = stats.burr12.sf(edges, **burr)
    ordinary = (1 - forecast.part_share) * (inner - outer) if ticks(value) else forecast.part_share
    chance = ordinary
    for side in ("bid", "ask"):
        distance = getattr(forecast, f"to_{side}", 0.0)
        if distance * value > 0:
            lands = ticks(distance) == ticks(value)
            chance += getattr(forecast, f"{side}_share") * (lands - ordinary)
    return way * chance


@pytest.mark.parametrize("options", [{}, {"daily": True, "book": True}])
def test_the_forecasts_and_the_likelihood_are_those_of_a_plain_loop(options):
    returns, known = returns_and_covariates()
    fit = fit_to(returns, known, **options)
    assert fit.converged
    expected = plain_loop(fit, returns, known)

    for name, values in expected.items():
        np.testing.assert_allclose(getattr(fit.forecasts, name), values, rtol=1e-9, err_msg=name)
    likelihoods = [
        plain_likelihood(value, forecast)
        for value, forecast in zip(returns, expected.itertuples(), strict=True)
        if not math.isnan(value)
    ]
    assert fit.loglikelihood == pytest.approx(np.log(likelihoods).sum(), rel=1e-9)


def test_the_gradient_holds_on_the_bars_at_the_floor_too():
    fit = fit_to(*returns_and_covariates(), daily=True, book=True)
    sample, (stage,), state, _ = evidence_of(fit)
    theta = batch_of(fit.filter()).thetas[0]
    likelihood = Likelihood(dynamics_of(fit.model), sample, stage, theta, state)
    x = 0.9 * theta[likelihood.free]
    nudges = 1e-5 * np.eye(len(x))
    numeric = [(likelihood(x + h).value - likelihood(x - h).value) / 2e-5 for h in nudges]
    at_the_floor = fit.forecasts.p_zero[1200:1203]
    assert np.ptp(at_the_floor) == 0
    np.testing.assert_allclose(likelihood(x).gradient, numeric, rtol=1e-5, atol=1e-4)


def test_the_book_finds_where_moves_land_and_which_way_the_imbalance_pushes():
    returns, known = returns_and_covariates()
    fit = fit_to(returns, known, book=True)
    assert fit.params["quote_imbalance"] == pytest.approx(1, abs=0.4)
    assert fit.loglikelihood > fit_to(returns, known).loglikelihood + 100


def test_a_tick_may_be_of_any_size():
    small, large = (fit_to(*returns_and_covariates(tick), book=True) for tick in (1e-4, 5.0))
    np.testing.assert_allclose(small.forecasts.p_zero, large.forecasts.p_zero, rtol=1e-4)
    shortfalls = [fit.forecasts.expected_shortfall(0.01) for fit in (small, large)]
    np.testing.assert_allclose(shortfalls[0] / 1e-4, shortfalls[1] / 5.0, rtol=1e-3)


def test_quotes_that_were_never_seen_leave_the_book_at_its_priors():
    returns, known = returns_and_covariates()
    unquoted = known | dict.fromkeys(("position", "to_bid", "to_ask", "imbalance"), np.nan)
    fit = fit_to(returns, unquoted, book=True)
    assert "no quotes" in fit.notes[0]
    assert not fit.forecasts.bid_share.any()
    assert fit.loglikelihood == pytest.approx(fit_to(returns, unquoted).loglikelihood, abs=2)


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
