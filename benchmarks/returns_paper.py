"""Table 1 and Figures 1-2 of Sucarrat and Grønneberg (2016).

The processes are plain loops of their own. In them, as in the paper, the adjusted return drives σ
also where it is not seen. In A*, it does not drive the logit there.
"""

import math

import numpy as np
import pandas as pd
from montecarlo import replicate, replications, show
from scipy import special

from zerocast.models import (
    JointLogGARCH,
    LogGARCH,
    Trend,
    ZeroAdjustedGARCH,
    ZeroAdjustedNormal,
)

NAMES = ["omega", "alpha1", "rho1", "beta1", "zeta1"]
NAMES += [f"pi_{name}" for name in NAMES]
JOINT = {
    "A": (0, 0.3, 0.05, 0.1, 0.05, 0.15, 0.05, 0.1, 0.05, 0.95),
    "B": (0, 0.1, 0, 0.8, 0, 0.15, 0, 0.1, 0, 0.95),
    "C": (0, 0.1, 0.05, 0.8, 0.05, 0.2, 0.05, 0.1, 0, 0.95),
}
# The means of 100 replications, then those of tau and of the share of zeros.
PAPER = {
    ("normal", "A", 5000): ".04 .301 .053 .082 .059 .152 .053 .094 .051 .949 -1.318 .375",
    ("normal", "A", 10000): ".05 .302 .054 .094 .053 .152 .055 .094 .042 .950 -1.321 .376",
    ("normal", "B", 5000): ".02 .101 .006 .796 -.006 .189 .001 .099 -.003 .937 -1.272 .050",
    ("normal", "B", 10000): ".00 .101 .001 .797 -.002 .158 .001 .100 -.004 .947 -1.273 .050",
    ("normal", "C", 5000): ".00 .101 .055 .794 .052 .214 .051 .101 .006 .945 -1.277 .076",
    ("normal", "C", 10000): ".00 .101 .053 .795 .051 .209 .052 .105 .001 .948 -1.275 .074",
    ("t", "A", 5000): ".06 .302 .062 .089 .053 .148 .050 .096 .055 .950 -1.457 .440",
    ("t", "A", 10000): ".06 .303 .059 .086 .051 .148 .050 .100 .054 .949 -1.455 .440",
    ("t", "B", 5000): ".00 .101 .000 .794 -.001 .210 .001 .104 -.003 .930 -1.391 .049",
    ("t", "B", 10000): ".00 .101 .000 .796 .001 .168 .000 .101 .002 .945 -1.394 .050",
    ("t", "C", 5000): ".00 .104 .055 .791 .052 .215 .051 .105 .005 .945 -1.397 .112",
    ("t", "C", 10000): ".01 .103 .056 .797 .048 .209 .051 .107 .004 .948 -1.398 .112",
}
JOINT["A*"] = JOINT["A"]
PAPER |= {(law, "A*", 10000): PAPER[law, "A", 10000] for law in ("normal", "t")}
MEAN_LOG_SQUARE = {"normal": -1.2704, "t": -1.3902}
SINGLE = {"omega": 0.02, "alpha1": 0.1, "beta1": 0.8}
TRENDS = {"0%": (30.0, 0.0), "10%": (1.0, 3.0), "20%": (0.1, 3.0)}
BURN_IN = 1000


def simulate_joint(process: str, law: str, size: int, seed: int) -> np.ndarray:
    rng, count = np.random.default_rng(seed), size + BURN_IN
    noise = rng.standard_t(10, count) * math.sqrt(0.8) if law == "t" else rng.normal(size=count)
    truth, returns, past, unseen = JOINT[process], [], (1.0, 0.0, 0.0, 0.0, 0.0), 0.0
    for w, luck in zip(noise.tolist(), rng.random(count).tolist(), strict=True):
        log_variance, logit = (
            sum(a * b for a, b in zip(row, past, strict=True)) for row in (truth[:5], truth[5:])
        )
        logit -= truth[6] * unseen * (process == "A*")
        p = 1 / (1 + math.exp(-logit))
        unseen = (math.log(w * w) - MEAN_LOG_SQUARE[law]) * (luck >= p)
        returns.append(math.exp(log_variance / 2) * w / math.sqrt(p) * (luck < p))
        surprise = ((luck < p) - p) / math.sqrt(p * (1 - p))
        past = (1.0, log_variance + math.log(w * w), surprise, log_variance, logit)
    return np.array(returns[BURN_IN:])


def joint_once(law: str, process: str, size: int, seed: int) -> dict[str, float]:
    returns = simulate_joint(process, law, size, seed)
    fit = JointLogGARCH().fit(returns)
    figures = {"zeros": np.mean(returns == 0), "converged": fit.converged}
    return {**fit.params[[*NAMES, "tau"]], **figures}


def simulate_single(in_logs: bool, trend: str, seed: int) -> tuple[np.ndarray, ZeroAdjustedNormal]:
    rng, size, (omega, alpha, beta) = np.random.default_rng(seed), 10_000, SINGLE.values()
    w, latent, variances = rng.normal(size=size + BURN_IN), 0.2, []
    for square in (w * w).tolist():
        variances.append(variance := math.exp(latent) if in_logs else latent)
        news = math.log(variance * square) if in_logs else variance * square
        latent = omega + alpha * news + beta * latent
    p = special.expit(TRENDS[trend][0] + TRENDS[trend][1] * np.arange(1, size + 1) / size)
    sigma = np.sqrt(variances[BURN_IN:])
    returns = sigma * w[BURN_IN:] / np.sqrt(p) * (rng.random(size) < p)
    return returns, ZeroAdjustedNormal(1 - p, sigma)


def bias_once(in_logs: bool, trend: str, adjusted: bool, seed: int) -> dict[str, float]:
    returns, truth = simulate_single(in_logs, trend, seed)
    model = (LogGARCH if in_logs else ZeroAdjustedGARCH)(zeros=Trend() if adjusted else None)
    fit = model.fit(returns)
    ours, errors = fit.forecasts, fit.params[list(SINGLE)] - pd.Series(SINGLE)
    ratios = {
        "sigma %": ours.sigma / truth.sigma,
        "VaR %": ours.value_at_risk(0.01) / truth.value_at_risk(0.01),
        "ES %": ours.expected_shortfall(0.01) / truth.expected_shortfall(0.01),
    }
    return {**errors, **{name: 100 * (ratio.mean() - 1) for name, ratio in ratios.items()}}


def table_1(count: int) -> None:
    for case, printed in PAPER.items():
        results = replicate(joint_once, count, *case)
        estimates = results.drop(columns="converged")
        paper = pd.Series(map(float, printed.split()), estimates.columns)
        rounding = np.where(estimates.columns == "omega", 0.01, 0.001) ** 2 / 12
        error = np.sqrt(estimates.var() * (1 / count + 1 / 100) + rounding)
        rows = {"mean": estimates.mean(), "paper": paper}
        rows["gap in Monte Carlo errors"] = (rows["mean"] - paper) / error
        title = "{} innovations, process {}, {:,} bars".format(*case)
        show(f"{title}: {results['converged'].mean():.0%} converged", pd.DataFrame(rows).T)


def biases(count: int) -> None:
    for in_logs in (False, True):
        results = {
            (way, trend): replicate(bias_once, count, in_logs, trend, way != "ordinary")
            for way in ("ordinary", "missing values")
            for trend in TRENDS
        }
        table = pd.DataFrame({case: rows.mean() for case, rows in results.items()}).T
        table.loc[("Monte Carlo error", ""), :] = results["ordinary", "20%"].sem()
        show(f"{'log-' * in_logs}GARCH: mean errors by share of zeros", table, digits=4)


if __name__ == "__main__":
    count = replications(__doc__, 100)
    table_1(count)
    biases(4 * count)
