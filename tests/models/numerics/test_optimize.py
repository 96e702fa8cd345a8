"""The optimizer, against scipy."""

import numpy as np
import pytest
from scipy import optimize

from zerocast.models.numerics.optimize import EXACT, Constraints, Evaluation, maximize


@pytest.mark.parametrize("seed", range(5))
def test_the_optimizer_agrees_with_scipy_under_constraints(seed):
    rng = np.random.default_rng(seed)
    root, top = rng.normal(size=(8, 6)), 3 * rng.normal(size=6)
    region = Constraints(rng.normal(size=(10, 6)), rng.random(10))

    def objective(x, informed=True):
        miss = root @ (x - top)
        return Evaluation(
            -np.sqrt(1 + miss**2).sum(), -root.T @ (miss / np.sqrt(1 + miss**2)), np.eye(6)
        )

    ours = maximize(objective, np.zeros(6), region, EXACT)
    inside = {"type": "ineq", "fun": region.slack}
    theirs = optimize.minimize(
        lambda x: -objective(x).value, np.zeros(6), constraints=inside, tol=1e-12
    )
    assert ours.failure is None
    assert ours.value == pytest.approx(-theirs.fun, abs=1e-6)
    assert region.slack(ours.x).min() > -1e-9
