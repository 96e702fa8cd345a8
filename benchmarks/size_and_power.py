"""How often each test rejects at 5%: under a true model, and under a named false one."""

import math
from dataclasses import replace

import numpy as np
import pandas as pd
from montecarlo import replicate, replications, show
from scipy import stats

from zerocast.models import (
    ACM,
    MICH,
    Constant,
    LinearMEM,
    ZeroAdjustedGARCH,
    ZeroAugmentedMEM,
)
from zerocast.models import diagnostics as tests
from zerocast.models.core.filter import batch_of
from zerocast.models.core.inputs import Context
from zerocast.models.diagnostics.moments import Errors

# Equations 9-13 of Hautsch (2008), as the next μ from the last y, μ and ε.
PROCESSES = {
    "9 (true)": lambda y, mean, e: 0.1 + 0.1 * y + 0.8 * mean,
    "10": lambda y, mean, e: math.exp(0.137 + 0.3 * math.log(e) + 0.8 * math.log(mean)),
    "11": lambda y, mean, e: (0.05 * mean + 0.5) * e + 0.8 * mean,
    "12": lambda y, mean, e: math.exp(-0.18 + 0.5 * e - 0.48 * abs(e - 1) + 0.8 * math.log(mean)),
    "13": lambda y, mean, e: (
        0.05 + 0.2 * y + 0.85 * mean
        if y <= 0.25
        else 0.1 + 0.05 * y + 0.9 * mean
        if y <= 1.5
        else 0.2 + 0.03 * y + 0.8 * mean
    ),
}
VARIANTS = {
    "difference": {"moment": "difference"},
    "iid": {"form": "iid"},
    "parzen": {"kernel": "parzen"},
    "spectral": {"kernel": "quadratic_spectral"},
}
ZEROS = {"pi_omega": 0.0, "pi_rho1": 0.15, "pi_zeta1": 0.97}
VOLUME = {
    "omega": 0.05,
    "alpha1": 0.1,
    "alpha_zero1": 0.0,
    "beta1": 0.9,
    "a": 0.8,
    "m": 2,
    "eta": 6,
}
RETURNS = {"omega": 0.03, "alpha1": 0.12, "beta1": 0.85, "nu": 6.0}
SIDE = {"activity_omega": -0.05, "activity_alpha": 0.15, "activity_beta": 0.93, "kappa": 2.0}
SIDE |= {"direction_omega": 0, "direction_alpha": 0.25, "direction_beta": 0.5, "delta": 0.0}
SIDE |= {"size_omega": -0.02, "size_alpha": 0.1, "size_beta": 0.9}


def moment_tests(process: str, seed: int) -> dict[str, float]:
    mean, volumes = 1.0, []
    for error in np.random.default_rng(seed).exponential(size=3500).tolist():
        volumes.append(mean * error)
        mean = PROCESSES[process](volumes[-1], mean, error)
    errors, later = (
        Errors.of_model(volumes[500:], LinearMEM(), n, None, None) for n in (None, 1500)
    )
    found = {str(number): errors.test(number) for number in range(1, 13)}
    found |= {f"3, {name}": errors.test(3, **options) for name, options in VARIANTS.items()}
    return {name: test.p_value for name, test in (found | {"3, later": later.test(3)}).items()}


def volume_tests(is_true: bool, seed: int) -> dict[str, float]:
    """The false model has no dynamics, and gamma errors."""
    model = ZeroAugmentedMEM(zeros=ACM())
    rng, state = np.random.default_rng(seed), model.filter(VOLUME | ZEROS)
    volumes = state.simulate(2000, rng)
    forecasts = (
        state.run(volumes)
        if is_true
        else ZeroAugmentedMEM(0, 0, errors="gamma").fit(volumes).forecasts
    )
    pits, p_zero = forecasts.pit(volumes, rng.random(2000)), forecasts.p_zero
    # Two forecasts that are equally blurred, or the true one against a blurred one.
    blurred = [forecasts.quantile(0.75) * np.exp(0.3 * rng.normal(size=2000)) for _ in range(2)]
    first = blurred[0] if is_true else forecasts.quantile(0.75)
    found = {
        "runs": tests.runs_test(rng.permutation(volumes) if is_true else volumes),
        "Ljung-Box, residuals": tests.ljung_box_test(volumes / forecasts.mean),
        "Ljung-Box, indicator": tests.ljung_box_test(
            ((volumes == 0) - p_zero) / np.sqrt(p_zero * (1 - p_zero))
        ),
        "PIT uniformity": tests.uniformity_test(pits),
        "PIT independence": tests.independence_test(pits),
        "reliability": tests.reliability_test(volumes == 0, p_zero if is_true else 0.9 * p_zero),
        "Diebold-Mariano": tests.diebold_mariano_test(
            *(tests.pinball_loss(volumes, q, 0.75) for q in (first, blurred[1]))
        ),
    }
    return {name: test.p_value for name, test in found.items()}


def specification_test(is_true: bool, seed: int) -> dict[str, float]:
    """The false model has gamma errors. With 19 samples, a test at 5% is still exact."""
    volumes = ZeroAugmentedMEM().simulate(VOLUME | {"pi_omega": 0.5}, 1000, seed)
    model = ZeroAugmentedMEM(zeros=Constant(), errors="generalized_f" if is_true else "gamma")
    test = tests.specification_test(volumes, model, bootstrap=19, rng=seed + 10**6, progress=False)
    return {"specification": test.p_value}


def quote_tests(is_true: bool, seed: int) -> dict[str, float]:
    """The false model has independent sides, and no memory of their direction."""
    model, rng = MICH(names=("a", "b"), points=(), round_sizes=()), np.random.default_rng(seed)
    truth = {f"{side}_{name}": value for side in "ab" for name, value in SIDE.items()}
    false = replace(model, copula="independent").filter(
        truth | {"a_direction_alpha": 0, "b_direction_alpha": 0}
    )
    state = model.filter(truth | {"tau_upper": 0.4, "tau_lower": 0.4})
    paths = state.simulate(12, rng, paths=100)
    bank = batch_of(state if is_true else false).copies(100)
    changes = paths.reshape(-1, 2)
    forecasts = bank.distribution(
        bank.run(changes, Context.of_one_series(12, None, None).for_paths(100, ()))
    )
    residuals = (changes - forecasts.mean) / np.sqrt(forecasts.variance)
    return {
        "joint frequencies": tests.joint_frequency_test(changes, forecasts, reach=1).p_value,
        "Ljung-Box, both quotes": tests.ljung_box_test(residuals, lags=5).p_value,
    }


def t6_tail(x: np.ndarray) -> np.ndarray:
    """P(T > x) for six degrees of freedom, in its closed form."""
    share = 6 / (6 + x * x)
    return 0.5 - np.sqrt(1 - share) * (1 + share / 2 + 3 * share**2 / 8) / 2


def risk_tests(tick: float, factor: float, level: float, seed: int) -> dict[str, float]:
    """Half the returns are zero. The rest are rounded to `tick` deviations, if that is not 0.

    The model's σ is `factor` times the true one. A factor of 0 stands for a σ that never moves.
    """
    state = ZeroAdjustedGARCH(zeros=ACM(), innovations="t").filter(RETURNS | ZEROS)
    truth = state.run(returns := state.simulate(5000, seed))
    ours = replace(truth, sigma=factor * truth.sigma if factor else np.ones(5000))
    var, es = ours.value_at_risk(level), ours.expected_shortfall(level)
    if tick:
        returns, var = (tick * np.rint(values / tick) for values in (returns, var))
        beyond = var + tick * (np.arange(int(12 / tick))[:, None] + 0.5)
        stretch = ours.sigma / np.sqrt(1 - ours.p_zero) * math.sqrt(4 / 6)
        es = var + tick * (1 - ours.p_zero) * t6_tail(beyond / stretch).sum(axis=0) / level
    textbook = stats.binomtest(int((returns < -var).sum()), 5000, level).pvalue
    return {
        "Kupiec": tests.kupiec_test(returns, var, level).p_value,
        "Christoffersen": tests.christoffersen_test(returns, var, level).p_value,
        "dyn. quantile": tests.dynamic_quantile_test(returns, var, level).p_value,
        "shortfall": tests.shortfall_test(returns, var, es, level).p_value,
        "traffic light": tests.traffic_light(returns, var, level).p_value,
        "ties ignored": textbook,
    }


def rejections(once, count: int, *arguments) -> pd.Series:
    return (replicate(once, count, *arguments) <= 0.05).mean()


if __name__ == "__main__":
    count = replications(__doc__, 400)
    table = pd.DataFrame({name: rejections(moment_tests, count, name) for name in PROCESSES})
    show("Conditional moment tests of a linear MEM, by set of instruments and process", table, 2)
    others = {
        title: pd.concat(
            [
                rejections(once, count, is_true)
                for once in (volume_tests, specification_test, quote_tests)
            ]
        )
        for title, is_true in (("true", True), ("false", False))
    }
    show("The other tests of densities", pd.DataFrame(others), 2)
    models = {"true": 1.0, "sigma 20% low": 0.8, "constant sigma": 0.0}
    risks = {
        (f"{level:.0%}", grid, name): rejections(risk_tests, count, tick, factor, level)
        for level in (0.01, 0.05)
        for grid, tick in (("no grid", 0.0), ("ticks of 0.25", 0.25), ("ticks of 1", 1.0))
        for name, factor in models.items()
    }
    show("Tests of VaR and ES on 5,000 bars", pd.DataFrame(risks).T, 2)
