"""Table 2 of Hautsch, Malec and Schienle (2011): the ZA-MEM by ML and by exponential QML."""

import numpy as np
import pandas as pd
from montecarlo import replicate, replications, show
from scipy import special

from zerocast.models import ZeroAugmentedMEM

SIZE = 8000
TRUTH = {"omega": 0.05, "alpha1": 0.05, "beta1": 0.9, "alpha_zero1": -0.005}
PROCESSES = {
    1: ({"a": 0.6, "m": 100, "eta": 3.3}, 0.9),
    2: ({"a": 0.6, "m": 100, "eta": 3.3}, 0.5),
    3: ({"a": 0.6, "m": 1.9, "eta": 100}, 0.9),
    4: ({"a": 0.6, "m": 1.9, "eta": 100}, 0.5),
}
# The medians and then the standard deviations of 1,000 replications.
PAPER = {
    (1, "ml"): ((0.0510, 0.0500, 0.8990, -0.0048), (0.0082, 0.0061, 0.0153, 0.0169)),
    (1, "qml"): ((0.0505, 0.0508, 0.8962, -0.0078), (0.0586, 0.0220, 0.1165, 0.0697)),
    (2, "ml"): ((0.0510, 0.0505, 0.8988, -0.0057), (0.0212, 0.0113, 0.0327, 0.0147)),
    (2, "qml"): ((0.0552, 0.0535, 0.8892, -0.0076), (0.1662, 0.0453, 0.2407, 0.0695)),
    (3, "ml"): ((0.0504, 0.0502, 0.8987, -0.0039), (0.0072, 0.0057, 0.0144, 0.0220)),
    (3, "qml"): ((0.0503, 0.0501, 0.8986, -0.0036), (0.0077, 0.0061, 0.0156, 0.0231)),
    (4, "ml"): ((0.0510, 0.0499, 0.8980, -0.0054), (0.0210, 0.0112, 0.0332, 0.0190)),
    (4, "qml"): ((0.0511, 0.0504, 0.8970, -0.0038), (0.0306, 0.0135, 0.0498, 0.0241)),
}


def once(process: int, method: str, seed: int) -> dict[str, float]:
    shape, p_nonzero = PROCESSES[process]
    truth = TRUTH | shape | {"pi_omega": special.logit(p_nonzero)}
    fit = ZeroAugmentedMEM(method=method).fit(ZeroAugmentedMEM().simulate(truth, SIZE, seed))
    return {**fit.params[list(TRUTH)], "converged": fit.converged}


def error_of_median(estimates: pd.DataFrame, paper_count: int) -> pd.Series:
    """Of the difference between our median and the paper's, by the bootstrap."""
    rows = np.random.default_rng(0).integers(len(estimates), size=(500, len(estimates)))
    ours = np.median(estimates.to_numpy()[rows], axis=1).std(axis=0)
    return pd.Series(ours * np.sqrt(1 + len(estimates) / paper_count), estimates.columns)


if __name__ == "__main__":
    count = replications(__doc__, 1000)
    for (process, method), (medians, deviations) in PAPER.items():
        results = replicate(once, count, process, method)
        estimates = results[list(TRUTH)]
        rows = {
            "median": estimates.median(),
            "  paper": pd.Series(medians, list(TRUTH)),
            "  gap in Monte Carlo errors": (estimates.median() - list(medians))
            / error_of_median(estimates, 1000),
            "standard deviation": estimates.std(),
            "  paper's": pd.Series(deviations, list(TRUTH)),
        }
        title = f"Process {process}, {method.upper()}: {results['converged'].mean():.1%} converged"
        show(title, pd.DataFrame(rows).T, digits=4)
