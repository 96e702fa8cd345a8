"""How often a Gaussian GARCH's intervals cover, and its ratio test rejects, under t(5) noise."""

import math

import numpy as np
import pandas as pd

from zerocast.models import ZeroAdjustedGARCH

TRUTH = pd.Series({"omega": 0.05, "alpha1": 0.1, "beta1": 0.85})
PATHS = 400
SIZE = 3000
BURN_IN = 500


def simulate() -> np.ndarray:
    """A row of returns for each path."""
    omega, alpha, beta = TRUTH
    noise = np.random.default_rng(0).standard_t(5, (BURN_IN + SIZE, PATHS)) * math.sqrt(3 / 5)
    returns = np.empty_like(noise)
    variance = np.ones(PATHS)
    for t, w in enumerate(noise):
        returns[t] = np.sqrt(variance) * w
        variance = omega + alpha * returns[t] ** 2 + beta * variance
    return returns[BURN_IN:].T


def main() -> None:
    model = ZeroAdjustedGARCH(zeros=None)
    rows = []
    for returns in simulate():
        fit = model.fit(returns)
        held = model.fit(returns, fixed=TRUTH[["beta1"]], start=fit)
        for errors in ("sandwich", "hessian"):
            covers = (fit.params - TRUTH).abs() < 1.96 * fit.standard_errors(errors)
            rejects = fit.lr_test(held, errors).p_value < 0.05
            rows.append({"errors": errors, **covers, "ratio test rejects": rejects})
    print(pd.DataFrame(rows).groupby("errors").mean().round(3))


if __name__ == "__main__":
    main()
