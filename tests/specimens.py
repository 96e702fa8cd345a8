"""Models with known parameters, and data drawn from them."""

from functools import cache

from zerocast.models import ACM, MICH, ZeroAdjustedGARCH, ZeroAugmentedMEM

ZEROS = {"pi_omega": 0.03, "pi_rho1": 0.12, "pi_zeta1": 0.95}
VOLUME = {"omega": 0.4, "alpha1": 0.1, "alpha_zero1": -0.08, "beta1": 0.94}
SHAPE = {"a": 0.9, "m": 1.6, "eta": 4.0}
VARIANCE = {"omega": 2e-8, "alpha1": 0.1, "beta1": 0.85}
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
QUOTES = {f"{side}_{name}": value for side in ("bid", "ask") for name, value in _SIDE.items()}

TRUTHS = {
    ZeroAugmentedMEM(): VOLUME | SHAPE | {"pi_omega": 0.8},
    ZeroAugmentedMEM(zeros=ACM()): VOLUME | SHAPE | ZEROS,
    ZeroAugmentedMEM(2, 1, zeros=ACM(2, 1)): (
        VOLUME | SHAPE | ZEROS | {"alpha2": -0.04, "alpha_zero2": 0.03, "pi_rho2": -0.04}
    ),
    ZeroAdjustedGARCH(): VARIANCE | {"pi_omega": -0.4},
    ZeroAdjustedGARCH(zeros=ACM(), innovations="t"): VARIANCE | ZEROS | {"nu": 6.0},
    MICH(error_correction=False): QUOTES,
}


@cache
def draw(model, size, seed=0):
    """Observations, and the keywords that go with them."""
    if isinstance(model, MICH):
        # So wide that the spread never binds, and the sides' own likelihoods are exact.
        path = model.simulate(TRUTHS[model], size, seed, spread=100_000)
        return path[:, :2], {"covariates": {"spread": path[:, 2]}}
    return model.simulate(TRUTHS[model], size, seed), {}
