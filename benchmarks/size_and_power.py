"""How often each test rejects at 5%: under a true model, and under a named false one.

The true models are those on which a test's limiting law is at its worst: losses whose lead
persists, few breaches, rare zeros, and errors with zeros and a heavy tail. The script ends with a
failure if any test rejects more than 8% of true nulls.
"""

import math
import sys
from collections.abc import Callable
from dataclasses import replace

import numpy as np
import pandas as pd
from montecarlo import replicate, replications, show
from scipy import signal, stats

from zerocast.models import (
    ACM,
    IntegerHurdle,
    JoeClayton,
    JointCounts,
    ZeroAdjustedGARCH,
    ZeroAdjustedT,
    ZeroAugmentedMEM,
)
from zerocast.models import diagnostics as tests
from zerocast.models.diagnostics.integrated import integrated_test_of
from zerocast.models.diagnostics.mean_errors import MeanErrors
from zerocast.models.diagnostics.moments import moment_test_of

MOST_SIZE = 0.08
BURN_IN = 500
PValues = dict[str, float]

ZEROS = {"pi_omega": 0.0, "pi_rho1": 0.15, "pi_zeta1": 0.97}
MEAN = {"omega": 0.05, "alpha1": 0.1, "alpha_zero1": 0.0, "beta1": 0.9}
RETURNS = {"omega": 0.03, "alpha1": 0.12, "beta1": 0.85, "nu": 6.0}


def heavy_errors(rng: np.random.Generator, size: int) -> np.ndarray:
    """Those of the volume paper's process 2: half are zero, and the rest have no variance."""
    a, m, eta = 0.6, 100.0, 3.3
    positive = (rng.gamma(m, size=size) / rng.gamma(eta, size=size)) ** (1 / a)
    log_mean = math.lgamma(m + 1 / a) + math.lgamma(eta - 1 / a) - math.lgamma(m) - math.lgamma(eta)
    return np.where(rng.random(size) < 0.5, 2 * positive / math.exp(log_mean), 0.0)


# Moment tests. Equations 9-13 of Hautsch (2008), as the next μ from the last y, μ and ε.


def threshold_mean(y: float, mean: float, _: float) -> float:
    if y <= 0.25:
        return 0.05 + 0.2 * y + 0.85 * mean
    if y <= 1.5:
        return 0.1 + 0.05 * y + 0.9 * mean
    return 0.2 + 0.03 * y + 0.8 * mean


PROCESSES = {
    9: lambda y, mean, e: 0.1 + 0.1 * y + 0.8 * mean,
    10: lambda y, mean, e: math.exp(0.137 + 0.3 * math.log(e) + 0.8 * math.log(mean)),
    11: lambda y, mean, e: (0.05 * mean + 0.5) * e + 0.8 * mean,
    12: lambda y, mean, e: math.exp(-0.18 + 0.5 * e - 0.48 * abs(e - 1) + 0.8 * math.log(mean)),
    13: threshold_mean,
}


def moment_tests(process: int, is_heavy: bool, seed: int) -> PValues:
    rng = np.random.default_rng(seed)
    size = 3000 + BURN_IN
    mean = 1.0
    volumes = []
    for error in (heavy_errors(rng, size) if is_heavy else rng.exponential(size=size)).tolist():
        volumes.append(mean * error)
        mean = PROCESSES[process](volumes[-1], mean, error)
    errors = MeanErrors.of(volumes[BURN_IN:])
    found = {f"set {number}": moment_test_of(errors, number) for number in (1, 3, 11)}
    found["integrated"] = integrated_test_of(errors)
    if process == 9:
        found["set 3, y - mean, iid"] = moment_test_of(errors, 3, "difference", "iid")
        found["set 3, out of sample"] = tests.moment_test(volumes[BURN_IN:], None, 3, split=1500)
    p_values = {name: test.p_value for name, test in found.items()}
    return p_values | {"[set 11, limit]": found["set 11"].details.get("chi_square_p_value", 1.0)}


# Diebold-Mariano.


def volatility_losses(rng: np.random.Generator, size: int, memory: float) -> np.ndarray:
    """The log losses of two forecasts of σ whose errors are equally large, and persist."""
    noise = 0.3 * math.sqrt(1 - memory**2) * rng.standard_normal((2, size + BURN_IN))
    log_sigmas = signal.lfilter([1], [1, -memory], noise)[:, BURN_IN:]
    return log_sigmas + rng.standard_normal(size) ** 2 / 2 * np.exp(-2 * log_sigmas)


def comparisons(lead: float, seed: int) -> PValues:
    """The first forecast's loss is lower by `lead` in each bar."""
    rng = np.random.default_rng(seed)
    totals = volatility_losses(rng, 1560 + 40, 0.0).cumsum(axis=1)
    designs = {
        "no memory, 250 bars": (volatility_losses(rng, 250, 0.0), 1),
        "memory 0.98, 1,560 bars": (volatility_losses(rng, 1560, 0.98), 1),
        "memory 0.98, 7,800 bars": (volatility_losses(rng, 7800, 0.98), 1),
        "memory 0.995, 7,800 bars": (volatility_losses(rng, 7800, 0.995), 1),
        "windows of 40, 1,560 bars": ((totals[:, 40:] - totals[:, :-40]) / 40, 40),
    }
    found = {}
    for name, ((ours, theirs), horizon) in designs.items():
        found[name] = tests.diebold_mariano_test(ours - lead, theirs, horizon=horizon).p_value
        if not lead:
            found[f"[{name}, ten lags]"] = tests.diebold_mariano_test(
                ours, theirs, bandwidth=10
            ).p_value
    return found


# Tests of densities and of zeros.


def volume_filter():
    return ZeroAugmentedMEM(zeros=ACM(), errors="lognormal").filter(MEAN | ZEROS | {"s": 1.0})


def density_tests(is_true: bool, seed: int) -> PValues:
    """The false model has no dynamics, and gamma errors."""
    rng = np.random.default_rng(seed)
    state = volume_filter()
    volumes = state.simulate(2000, rng)
    if is_true:
        forecasts = state.run(volumes)
    else:
        forecasts = ZeroAugmentedMEM(0, 0, errors="gamma").fit(volumes).forecasts
    pits = forecasts.pit(volumes, rng.random(2000))
    p_zero = forecasts.p_zero
    surprises = ((volumes == 0) - p_zero) / np.sqrt(p_zero * (1 - p_zero))
    # If false, rare zeros come in pairs, and large errors in a row.
    rare = rng.random(2000) < 0.005 if is_true else np.repeat(rng.random(1000) < 0.005, 2)
    heavy = heavy_errors(rng, 2001)
    found = {
        "runs": tests.runs_test(rng.permutation(volumes) if is_true else volumes),
        "runs, rare zeros": tests.runs_test(rare),
        "Ljung-Box, residuals": tests.ljung_box_test(volumes / forecasts.mean),
        "Ljung-Box, indicator": tests.ljung_box_test(surprises),
        "Ljung-Box, rare zeros": tests.ljung_box_test(rare),
        "Ljung-Box, heavy errors": tests.ljung_box_test(
            heavy if is_true else heavy[1:] + 0.3 * heavy[:-1]
        ),
        "PIT uniformity": tests.uniformity_test(pits),
        "PIT independence": tests.independence_test(pits),
        "reliability": tests.reliability_test(volumes == 0, p_zero if is_true else 0.9 * p_zero),
    }
    return {name: test.p_value for name, test in found.items()}


def specification_test(is_true: bool, seed: int) -> PValues:
    """The false model has gamma errors. With 19 samples, a test at 5% is still exact."""
    model = ZeroAugmentedMEM(0, 0, errors="lognormal" if is_true else "gamma")
    rng = np.random.default_rng(seed)
    volumes = np.where(rng.random(300) < 0.6, rng.lognormal(size=300), 0.0)
    test = tests.specification_test(volumes, model, bootstrap=19, rng=rng, progress=False)
    return {"specification": test.p_value}


def quote_tests(is_true: bool, seed: int) -> PValues:
    """The false model has independent sides."""
    side = IntegerHurdle(p_down=0.15, p_up=0.15, scale_down=0.5, scale_up=0.5, kappa=2.0)
    truth = JointCounts((side, side), copula=JoeClayton(0.2, 0.2))
    changes = truth.sample(300, seed)
    model = truth if is_true else JointCounts((side, side))
    found = {"joint frequencies": tests.joint_frequency_test(changes, model, reach=1).p_value}
    if is_true:
        found["Ljung-Box, both quotes"] = tests.ljung_box_test(changes, lags=5).p_value
    return found


# Backtests.


def return_filter():
    return ZeroAdjustedGARCH(zeros=ACM(), innovations="t").filter(RETURNS | ZEROS)


def t6_tail(x: np.ndarray) -> np.ndarray:
    """P(T > x) for six degrees of freedom, in its closed form."""
    share = 6 / (6 + x * x)
    return 0.5 - np.sqrt(1 - share) * (1 + share / 2 + 3 * share**2 / 8) / 2


def risks_on_grid(forecasts: ZeroAdjustedT, tick: float) -> tuple[np.ndarray, np.ndarray]:
    """The 1% VaR and ES of returns that are rounded to whole ticks."""
    var = tick * np.rint(forecasts.value_at_risk(0.01) / tick)
    beyond = var + tick * (np.arange(int(20 / tick))[:, None] + 0.5)
    stretch = forecasts.sigma / np.sqrt(1 - forecasts.p_zero) * math.sqrt(4 / 6)
    return var, var + tick * (1 - forecasts.p_zero) * t6_tail(beyond / stretch).sum(axis=0) / 0.01


def backtests(size: int, tick: float, factor: float, seed: int) -> PValues:
    """Of the 1% VaR and ES. Half the returns are zero, and the rest lie on a grid if `tick` is set.

    The model's σ is `factor` times the true one.
    """
    state = return_filter()
    returns = state.simulate(size, seed)
    truth = state.run(returns)
    forecasts = replace(truth, sigma=factor * truth.sigma)
    if tick:
        returns = tick * np.rint(returns / tick)
        var, es = risks_on_grid(forecasts, tick)
    else:
        var = forecasts.value_at_risk(0.01)
        es = forecasts.expected_shortfall(0.01)
    found = {
        "Kupiec": tests.kupiec_test(returns, var, 0.01),
        "Christoffersen": tests.christoffersen_test(returns, var, 0.01),
        "independence": tests.christoffersen_test(returns, var, 0.01, coverage=False),
        "dyn. quantile": tests.dynamic_quantile_test(returns, var, 0.01),
        "shortfall": tests.shortfall_test(returns, var, es, 0.01),
        "traffic light": tests.traffic_light(returns, var, 0.01),
    }
    p_values = {name: test.p_value for name, test in found.items()}
    for name in ("Kupiec", "dyn. quantile"):
        p_values[f"[{name}, limit]"] = stats.chi2.sf(found[name].statistic, found[name].df)
    breaches = int((returns < -var).sum())
    return p_values | {"[ties ignored]": stats.binomtest(breaches, size, 0.01).pvalue}


def rejections(once: Callable[..., PValues], count: int, *arguments: object) -> pd.Series:
    return (replicate(once, count, *arguments) <= 0.05).mean()


def main() -> int:
    """Rows in brackets show what a test would do without its correction."""
    many = replications(__doc__, 500)
    fewer = max(3 * many // 5, 1)  # Where each replication needs fits.
    few = max(many // 16, 1)  # For power, which needs less precision.
    sizes = []

    def report(title: str, of_true: dict[str, pd.Series], of_false: dict[str, pd.Series]) -> None:
        show(title, pd.DataFrame(of_true | of_false))
        sizes.extend(each[~each.index.str.startswith("[")] for each in of_true.values())

    report(
        "Conditional moment tests of a linear MEM on 3,000 bars, by process",
        {
            "9": rejections(moment_tests, fewer, 9, False),
            "9, heavy": rejections(moment_tests, fewer, 9, True),
        },
        {str(number): rejections(moment_tests, few, number, False) for number in range(10, 14)},
    )
    report(
        "Diebold-Mariano",
        {"true": rejections(comparisons, 2 * many, 0.0)},
        {"lead of 0.05": rejections(comparisons, 3 * few, 0.05)},
    )
    others = (density_tests, specification_test, quote_tests)
    counts = (many, fewer // 2, many)
    report(
        "Tests of densities and of zeros",
        {"true": pd.concat(map(rejections, others, counts, [True] * 3))},
        {"false": pd.concat(rejections(once, few, False) for once in others)},
    )
    designs = {"250": (250, 0.0), "1,000": (1000, 0.0), "4,000": (4000, 0.0), "grid": (4000, 1.0)}
    report(
        "Backtests of the 1% VaR and ES, by bars",
        {name: rejections(backtests, many, *design, 1.0) for name, design in designs.items()},
        {
            "4,000, 0.8 σ": rejections(backtests, few, 4000, 0.0, 0.8),
            "grid, 0.8 σ": rejections(backtests, few, 4000, 1.0, 0.8),
            "1,000, 2 σ": rejections(backtests, few, 1000, 0.0, 2.0),
        },
    )
    largest = pd.concat(sizes)
    print(f"\nThe largest of {len(largest)} sizes is {largest.max():.3f}: {largest.idxmax()}.")
    return int(largest.max() > MOST_SIZE)


if __name__ == "__main__":
    sys.exit(main())
