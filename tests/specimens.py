"""Models with known parameters, and data drawn from them."""

import math
from functools import cache

import numpy as np
from scipy import special

from zerocast.models import (
    ACM,
    MICH,
    Autologistic,
    Constant,
    JointLogGARCH,
    LinearMEM,
    LogGARCH,
    Periodic,
    Trend,
    ZeroAdjustedGARCH,
    ZeroAugmentedMEM,
    ZeroIndicator,
)
from zerocast.models.core.dynamics import dynamics_of

ZEROS = {"pi_omega": 0.03, "pi_rho1": 0.12, "pi_zeta1": 0.95}
VOLUME = {"omega": 0.4, "alpha1": 0.1, "alpha_zero1": -0.08, "beta1": 0.94}
SHAPE = {"a": 0.9, "m": 1.6, "eta": 4.0}
VARIANCE = {"omega": 2e-8, "alpha1": 0.1, "beta1": 0.85}
LOG_VARIANCE = {"omega": -1.4, "alpha1": 0.1, "beta1": 0.8}
FEEDBACK = {
    "omega": 0.0,
    "rho1": 0.05,
    "zeta1": 0.05,
    "pi_omega": 0.2,
    "pi_alpha1": 0.05,
    "pi_beta1": 0.0,
}
_STEADY = {"pi_omega": 0.8}
_SPECIAL_CASES = {
    "burr": {"a": 1.3, "eta": 3.0},
    "generalized_gamma": {"a": 0.6, "m": 2.5},
    "weibull": {"a": 0.8},
    "gamma": {"m": 0.7},
    "exponential": {},
    "lognormal": {"s": 1.1},
}
_NEWS = ("news",)

TRUTHS = {
    ZeroAugmentedMEM(): VOLUME | SHAPE | _STEADY,
    ZeroAugmentedMEM(zeros=ACM()): VOLUME | SHAPE | ZEROS,
    ZeroAugmentedMEM(2, 1, zeros=ACM(2, 1)): (
        VOLUME | SHAPE | ZEROS | {"alpha2": -0.04, "alpha_zero2": 0.03, "pi_rho2": -0.04}
    ),
    ZeroAugmentedMEM(zeros=ACM(), spill_to_zeros=1, spill_to_mean=1): (
        VOLUME | SHAPE | ZEROS | {"pi_omega": -0.01, "pi_tau1": 6e-5, "varrho1": 0.1, "omega": 0.33}
    ),
    ZeroAugmentedMEM(zeros=Periodic(3, covariates=_NEWS), covariates=_NEWS): (
        VOLUME
        | SHAPE
        | _STEADY
        | {"pi_period2": -0.7, "pi_period3": 0.3, "pi_x_news": -0.1, "x_news": 0.005}
    ),
    **{
        ZeroAugmentedMEM(errors=name): VOLUME | _STEADY | shapes
        for name, shapes in _SPECIAL_CASES.items()
    },
    ZeroAugmentedMEM(method="qml", errors="gamma"): VOLUME | _STEADY | {"m": 0.7},
    LinearMEM(zeros=Trend(), covariates=_NEWS): (
        {
            "omega": 30.0,
            "alpha1": 0.1,
            "beta1": 0.8,
            "x_news": 4.0,
            "pi_omega": 0.1,
            "pi_trend": 3.0,
        }
        | SHAPE
    ),
    ZeroAdjustedGARCH(): VARIANCE | {"pi_omega": -0.4},
    ZeroAdjustedGARCH(zeros=ACM(), innovations="t"): VARIANCE | ZEROS | {"nu": 6.0},
    ZeroAdjustedGARCH(leverage=1, covariates=_NEWS): (
        VARIANCE | _STEADY | {"alpha1": 0.04, "gamma1": 0.1, "x_news": 4e-9}
    ),
    ZeroAdjustedGARCH(at_zero="skip"): VARIANCE | _STEADY | {"alpha1": 0.17},
    ZeroAdjustedGARCH(at_zero="unadjusted", zeros=ACM()): VARIANCE | ZEROS,
    ZeroAdjustedGARCH(zeros=None): VARIANCE,
    LogGARCH(zeros=ACM(), innovations="t", leverage=1, covariates=_NEWS): (
        LOG_VARIANCE | ZEROS | {"nu": 8.0, "gamma1": 0.2, "x_news": -0.01}
    ),
    JointLogGARCH(): LOG_VARIANCE | ZEROS | FEEDBACK,
    JointLogGARCH(zeros=Constant(), series=("volume",)): (
        dict.fromkeys(("rho1", "zeta1", "beta_volume1", "pi_alpha1", "pi_beta1"), 0.0)
        | dict.fromkeys(("pi_beta_volume1", "volume_rho1", "volume_zeta1", "volume_beta1"), 0.0)
        | LOG_VARIANCE
        | {"alpha_volume1": 0.05, "pi_omega": -1.0, "pi_alpha_volume1": 0.2}
        | {"volume_omega": 2.0, "volume_alpha_volume1": 0.2, "volume_beta_volume1": 0.7}
        | {"volume_alpha1": 0.05, "volume_sigma_u": 1.5}
    ),
    ZeroIndicator(zeros=Autologistic(2, 0)): {"pi_omega": -0.8, "pi_gamma1": 0.7, "pi_gamma2": 0.4},
}

_SIDE = {
    "activity_omega": -0.05,
    "activity_alpha": 0.15,
    "activity_beta": 0.93,
    "direction_omega": 0.02,
    "direction_alpha": 0.25,
    "direction_beta": 0.5,
    "size_omega": 0.04,
    "size_alpha": 0.12,
    "size_beta": 0.9,
    "delta": 0.1,
    "kappa": 2.0,
}
PLAIN_MICH = MICH(copula="independent", points=(), round_sizes=(), error_correction=False)


def sides(*names, **changes):
    return {f"{side}_{name}": value for side in names for name, value in (_SIDE | changes).items()}


def known(size, model=None):
    """A time of day, and a covariate unless the model names none."""
    keywords = {"time_of_day": np.arange(size) % 390 / 390}
    if model is None or dynamics_of(model).covariate_names:
        keywords["covariates"] = {"news": np.random.default_rng(99).gamma(2.0, 2.0, size)}
    return keywords


@cache
def draw(model, size, seed=0):
    """Observations, and the keywords that go with them."""
    return model.simulate(TRUTHS[model], size, seed, **known(size, model)), known(size, model)


def walk(model, params):
    """Each bar's value, the filter's forecast of it, and that forecast's π and surprise."""
    values = model.simulate(params, 300, rng=1)
    forecasts = model.filter(params).run(values)
    for t, value in enumerate(values):
        pi = 1 - forecasts.p_zero[t]
        yield value, forecasts._take(t), pi, ((value != 0) - pi) / math.sqrt(pi * (1 - pi))


def next_logit(p, pi, surprise):
    return p["pi_omega"] + p["pi_rho1"] * surprise + p["pi_zeta1"] * special.logit(pi)
