"""What was tuned for speed, against the plain way to the same result."""

import copy
import math
import os
import subprocess
import sys

import mpmath
import numba
import numpy as np
import pytest

from zerocast.models import (
    ACM,
    InputError,
    Periodic,
    ZeroAdjustedGARCH,
    ZeroAugmentedMEM,
)
from zerocast.models.core.dynamics import dynamics_of
from zerocast.models.core.sample import read_sample
from zerocast.models.numerics.simd import PACK, load, store
from zerocast.models.numerics.simd_math import exp_and_rest, log, log_of_rest, normal_cdf

GARCH = {"omega": 0.05, "alpha1": 0.1, "beta1": 0.85, "pi_omega": 0.5}


@numba.njit
def on_packs(x, out):
    for first in range(0, len(x), PACK):
        pack = load(x[first:])
        power, rest = exp_and_rest(pack)
        store(out[0, first:], power)
        store(out[1, first:], rest)
        store(out[2, first:], log(abs(pack)))
        store(out[3, first:], log_of_rest(-abs(pack), 1.0 + abs(pack)))
        store(out[4, first:], normal_cdf(pack))


def test_functions_on_packs_keep_their_digits_and_pass_nan_on():
    sizes = np.r_[np.geomspace(1e-200, 1e-3, 64), np.geomspace(1e-3, 30, 255), math.nan]
    x, out = np.r_[sizes, -sizes], np.empty((5, 2 * len(sizes)))
    on_packs(x, out)
    exact = [np.exp(x), -np.expm1(x), np.log(abs(x)), np.log1p(abs(x))]
    np.testing.assert_allclose(out[:4], exact, rtol=1e-15)
    cdf = [value if math.isnan(value) else float(mpmath.ncdf(value)) for value in x]
    np.testing.assert_allclose(out[4], cdf, rtol=1e-13)
    np.testing.assert_allclose(out[4], cdf, rtol=0, atol=1e-15)


def test_the_information_of_many_parameters_is_the_outer_product_of_their_scores():
    model, rng = ZeroAugmentedMEM(p=2, zeros=Periodic(20)), np.random.default_rng(1)
    volumes = rng.exponential(size=400) * (rng.random(400) < 0.7)
    dynamics = dynamics_of(model)
    layout, rows = (
        dynamics.layout,
        read_sample(dynamics_of(model), volumes, rng.random(400), None).rows,
    )
    weights = dynamics.weights(np.full(len(layout.names), 0.2))[None]
    states, tangents = np.zeros((1, len(layout.cells))), np.eye(weights.shape[1])
    path = layout.run(rows, weights, states, tangents=tangents)
    np.testing.assert_allclose(path.information, path.scores.T @ path.scores, atol=1e-8)


@pytest.mark.parametrize(
    ("model", "params"),
    [
        (ZeroAdjustedGARCH(), GARCH),
        (
            ZeroAdjustedGARCH(zeros=ACM(), innovations="t"),
            GARCH | {"nu": 5.0, "pi_rho1": 0.1, "pi_zeta1": 0.5},
        ),
    ],
)
def test_single_bars_give_what_a_run_does_and_a_copy_goes_its_own_way(model, params):
    returns, state = model.simulate(params, 50, rng=1), model.filter(params)
    returns[7] = np.nan
    expected = model.filter(params).run(returns)
    for t, value in enumerate(returns.tolist()):
        forecast = state.forecast()
        assert forecast == expected._take(t)
        assert type(forecast.sigma) is type(forecast.p_zero) is float
        assert forecast.value_at_risk(0.01) == expected.value_at_risk(0.01)[t]
        copy.deepcopy(state).update(100.0)
        state.update(value)
    with pytest.raises(InputError, match="finite"):
        state.update(math.inf)


def test_code_is_compiled_once_where_its_folder_cannot_be_written(tmp_path):
    (tmp_path / "package").mkdir()
    (tmp_path / "package/__pycache__").touch()  # A file, which stops even the root user.
    (tmp_path / "package/twice.py").write_text(
        "from zerocast.models.common.arrays import compiled\n"
        "twice = compiled(lambda x: 2 * x)\n"
        "print(twice(4), sum(twice.stats.cache_hits.values()))\n"
    )

    def run(home):
        env = {k: v for k, v in os.environ.items() if k != "NUMBA_CACHE_DIR"}
        env |= {"HOME": str(home), "XDG_CACHE_HOME": str(home)}
        command = [sys.executable, tmp_path / "package/twice.py"]
        return subprocess.run(command, env=env, capture_output=True, text=True, check=True)

    assert [run(tmp_path / "home").stdout for _ in range(2)] == ["8 0\n", "8 1\n"]
    homeless = run(tmp_path / "package/twice.py")
    assert homeless.stdout == "8 0\n"
    assert homeless.stderr.count("NUMBA_CACHE_DIR") == 1
