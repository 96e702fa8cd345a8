"""exp, log and the normal cdf on packs, for which the C library has no portable form."""

import math

import numpy as np
from scipy import special

from zerocast.models.common.arrays import inlined
from zerocast.models.numerics.simd import Pack, polynomial, split, two_to, where

_LN2 = math.log(2)
# ln 2 in two parts, of which the first has so few digits that its multiples are exact.
_LN2_HEAD, _LN2_TAIL = 0.6931471803691238, 1.9082149292705877e-10
_ROUNDS_TO_WHOLE = 1.5 * 2.0**52
_WIDEST_EXPONENT = 708.0
_EXP_SERIES = tuple(1 / math.factorial(k) for k in range(2, 14))
_ATANH_SERIES = tuple(2 / k for k in range(3, 23, 2))
_ROOT_TWO_PI = math.sqrt(2 * math.pi)
_MILLS_PIVOT = 4.0


def _fit_mills_ratio() -> tuple[float, ...]:
    """Q(x) / (t φ(x)) as a polynomial in 2 t − 1, where t = pivot / (pivot + x)."""

    def ratio(y: Pack) -> Pack:
        t = (y + 1) / 2
        return special.erfcx(_MILLS_PIVOT * (1 / t - 1) / math.sqrt(2)) * _ROOT_TWO_PI / 2 / t

    nodes = np.polynomial.chebyshev.chebpts1(400)
    series = np.polynomial.chebyshev.chebfit(nodes, ratio(nodes), 23)
    series += np.polynomial.chebyshev.chebfit(
        nodes, ratio(nodes) - np.polynomial.chebyshev.chebval(nodes, series), 23
    )
    return tuple(np.polynomial.chebyshev.cheb2poly(series).tolist())


_MILLS_SERIES = _fit_mills_ratio()


@inlined
def at_least(x: Pack, bound: Pack) -> Pack:
    return where(x < bound, bound, x)


@inlined
def at_most(x: Pack, bound: Pack) -> Pack:
    return where(x > bound, bound, x)


@inlined
def exp_and_rest(x: Pack) -> tuple[Pack, Pack]:
    """exp(x) and 1 − exp(x), each with all its digits. It stops at exp(±708)."""
    x = at_most(at_least(x, -_WIDEST_EXPONENT), _WIDEST_EXPONENT)
    k = (x * (1 / _LN2) + _ROUNDS_TO_WHOLE) - _ROUNDS_TO_WHOLE
    r, power = x - k * _LN2_HEAD - k * _LN2_TAIL, two_to(k)
    growth = power * (r + r * r * polynomial(r, _EXP_SERIES))
    return power + growth, (1.0 - power) - growth


@inlined
def exp(x: Pack) -> Pack:
    return exp_and_rest(x)[0]


@inlined
def log(x: Pack) -> Pack:
    """Of a positive, finite pack."""
    m, k = split(x)
    f = m - 1.0
    s = f / (m + 1.0)
    # ln m = 2 atanh s, and 2 s = f − s f. The product with 0 passes a NaN on.
    return k * _LN2 + (f - s * (f - s * s * polynomial(s * s, _ATANH_SERIES))) + 0.0 * x


@inlined
def log_of_rest(x: Pack, rest: Pack) -> Pack:
    """ln(1 − x), given `rest` = 1 − x. What rounding took from that is put back."""
    return log(rest) + where(x < 0.5, (1.0 - rest - x) / rest, 0.0)


@inlined
def normal_pdf(x: Pack) -> Pack:
    return exp(-0.5 * x * x) * (1 / _ROOT_TWO_PI)


@inlined
def normal_cdf(x: Pack) -> Pack:
    t = _MILLS_PIVOT / (_MILLS_PIVOT + abs(x))
    tail = normal_pdf(x) * t * polynomial(2.0 * t - 1.0, _MILLS_SERIES)
    return where(x < 0.0, tail, 1.0 - tail)
