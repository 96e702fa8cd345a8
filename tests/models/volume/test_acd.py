"""The duration model, from the ticks of a plain loop to the chance of no trade."""

import math
import random

import numpy as np
import pandas as pd
import pytest

from zerocast.models import Autologistic, InputError, ZeroAugmentedACD
from zerocast.replay import trade_durations
from zerocast.stream import Config

MODEL = ZeroAugmentedACD(zeros=Autologistic(1, 0), errors="weibull")
MEAN = {"omega": 0.2, "alpha1": 0.08, "alpha_zero1": -0.05, "beta1": 0.92}
TRUTH = MEAN | {"pi_omega": 0.0, "pi_gamma1": 1.0, "a": 0.8}


def plain_durations(size, seed):
    rng = random.Random(seed)
    log_mean = 0.0
    seconds = 1.0
    for _ in range(size):
        p_nonzero = 1 / (1 + math.exp(-TRUTH["pi_omega"] - TRUTH["pi_gamma1"] * (seconds > 0)))
        scale = 1 / (p_nonzero * math.gamma(1 + 1 / TRUTH["a"]))
        error = rng.weibullvariate(scale, TRUTH["a"]) if rng.random() < p_nonzero else 0.0
        seconds = math.exp(log_mean) * error
        yield seconds
        news = TRUTH["alpha1"] * math.log(error) if error else TRUTH["alpha_zero1"]
        log_mean = TRUTH["omega"] + news + TRUTH["beta1"] * log_mean


@pytest.fixture(scope="module")
def durations():
    since = pd.to_timedelta(np.cumsum(list(plain_durations(20_000, seed=1))), unit="s")
    ticks = pd.DataFrame({"ts": pd.Timestamp("2024-03-04", tz="UTC") + since, "price": 10.0})
    return trade_durations(ticks, "24x7")["duration"]


@pytest.fixture(scope="module")
def fit(durations):
    return MODEL.fit(durations)


def test_known_parameters_are_recovered(fit):
    z = (fit.params - pd.Series(TRUTH)) / fit.std_errors
    assert z.notna().all()
    assert z.abs().max() < 3


@pytest.mark.parametrize("elapsed", [None, 0.0, 20.0])
def test_the_chance_of_no_trade_and_the_wait_come_true(fit, durations, elapsed):
    passed = elapsed or 0.0
    still_waiting = (durations > (-1 if elapsed is None else elapsed)).to_numpy()
    remaining = durations[still_waiting] - passed
    chance = fit.forecasts.survival(5, elapsed)[still_waiting]
    assert (remaining > 5).mean() == pytest.approx(chance.mean(), abs=0.02)
    wait = fit.forecasts.expected_wait(elapsed)[still_waiting]
    assert (remaining / wait).mean() == pytest.approx(1, abs=0.05)


def test_a_negative_duration_is_refused():
    with pytest.raises(InputError, match="a duration cannot be negative"):
        MODEL.filter(TRUTH).update(-1.0)


def test_the_engine_refuses_a_model_whose_rows_are_no_bars():
    with pytest.raises(InputError, match="volume"):
        Config(volume=MODEL)
