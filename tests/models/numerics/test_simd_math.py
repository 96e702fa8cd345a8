"""Functions on packs, against numpy and mpmath."""

import math

import mpmath
import numba
import numpy as np

from zerocast.models.numerics.simd import PACK, load, store
from zerocast.models.numerics.simd_math import exp_and_rest, log, log_of_rest, normal_cdf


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
