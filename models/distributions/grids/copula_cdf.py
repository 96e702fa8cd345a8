"""Copulas in compiled form, with their derivatives. They are exact to about 1e-15, absolutely.

Each first maps a margin's u to a *position*: the log of Joe-Clayton's generator, or the normal
quantile. A corner of the grid then joins the positions of its margins. All work on a SIMD pack of
corners at once. `a_by_b` is the derivative of a by b.
"""

import math

import numpy as np

from zerocast.models.common.arrays import Floats, inlined
from zerocast.models.numerics.simd import Pack, filled, load, polynomial, sqrt, store, where
from zerocast.models.numerics.simd_math import (
    at_least,
    at_most,
    exp,
    exp_and_rest,
    log,
    log_of_rest,
    normal_cdf,
    normal_pdf,
)

# The kinds of copula.
INDEPENDENT = 0
JOE_CLAYTON = 1
GAUSSIAN = 2

# The rows that `corners` holds of each margin. The first two are given, and joining fills the last.
U = 0
REST = 1
"""1 − u, with digits of its own."""
POSITION = 2
POSITION_BY_U = 3
POSITION_BY_UPPER = 4
POSITION_BY_LOWER = 5
GIVEN_FACTOR = 6
"""The normal cdf of the position, given the common factor."""
CDF_BY_U = 7
CORNER_ROWS = 8

_TINY = -36.0
"""Below this, exp(x) is lost beside 1."""
# With these Gauss-Legendre nodes and weights, Owen's T is good to 1e-16.
_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(12)


@inlined
def place_joe_clayton(margin: Floats, upper: float, lower: float) -> None:
    """position = ln((1 − (1 − u)^upper)^−lower − 1), and its derivatives.

    It is worked out in logs, because at a tail dependence of 0.99 both powers are about 70.
    """
    log_rest = log_of_rest(load(margin[U]), load(margin[REST]))
    log_power = upper * log_rest
    power, inner = exp_and_rest(at_least(log_power, _TINY))
    log_outer = -lower * log_of_rest(power, inner)
    share = exp_and_rest(-log_outer)[1]
    by_log_power = lower * power / (inner * share)
    # Below the limit, the position is ln(lower) + log_power, and its derivatives no longer change.
    store(margin[POSITION], log_outer + log(share) + at_most(log_power - _TINY, 0.0))
    store(margin[POSITION_BY_U], -by_log_power * upper / load(margin[REST]))
    store(margin[POSITION_BY_UPPER], by_log_power * log_rest)
    store(margin[POSITION_BY_LOWER], log_outer / (lower * share))


@inlined
def join_joe_clayton(corners: Floats, upper: float, lower: float) -> tuple[Pack, Pack, Pack]:
    """The copula, and its derivatives by upper and lower. Bien et al. (2007), equation 14.

    C = 1 − w^(1 / upper),  w = 1 − exp(−y),  y = ln(1 + Σ exp(position)) / lower
    """
    top = filled(-math.inf)
    for k in range(len(corners)):
        top = at_least(load(corners[k, POSITION]), top)
    # Each generator, relative to the largest, waits in the row that its derivative will take.
    total = filled(0.0)
    for k in range(len(corners)):
        store(corners[k, CDF_BY_U], exp(load(corners[k, POSITION]) - top))
        total += load(corners[k, CDF_BY_U])
    # Beyond either limit, ln w or y grows as `top` does.
    generators = exp(at_most(at_least(top, _TINY), -_TINY)) * total
    y = (log_of_rest(-generators, 1.0 + generators) + at_least(top + _TINY, 0.0)) * (1 / lower)
    rest_of_w, w = exp_and_rest(-y)
    log_w = log(w) + at_most(top - _TINY, 0.0)
    rest = exp(log_w * (1 / upper))

    by_log_w = rest * (-1 / upper)
    by_log_sum = by_log_w * rest_of_w / (w * lower)
    by_upper = by_log_w * log_w * (-1 / upper)
    by_lower = -by_log_sum * y
    by_total = by_log_sum * generators / ((1.0 + generators) * total)
    for k in range(len(corners)):
        by_position = by_total * load(corners[k, CDF_BY_U])
        by_upper += by_position * load(corners[k, POSITION_BY_UPPER])
        by_lower += by_position * load(corners[k, POSITION_BY_LOWER])
        store(corners[k, CDF_BY_U], by_position * load(corners[k, POSITION_BY_U]))
    return 1.0 - rest, by_upper, by_lower


@inlined
def normal_quantile(u: Pack, rest: Pack) -> Pack:
    """Φ⁻¹(u): Abramowitz and Stegun's 26.2.23, and three terms of a Taylor series."""
    tail = at_most(u, rest)
    t = sqrt(-2.0 * log(tail))
    above = polynomial(t, (2.515517, 0.802853, 0.010328))
    x = above / polynomial(t, (1.0, 1.432788, 0.189269, 0.001308)) - t
    step = (normal_cdf(x) - tail) / normal_pdf(x)
    x -= step * (1.0 - step * (0.5 * x - step * (2.0 * x * x + 1.0) * (1 / 6)))
    x = at_most(x, -1e-17)  # Owen's formula divides by it.
    return where(u < rest, x, -x)


@inlined
def place_normal(margin: Floats) -> None:
    store(margin[POSITION], normal_quantile(load(margin[U]), load(margin[REST])))


@inlined
def _owens_t(h: Pack, a: Pack, cdf_at_h: Pack, cdf_at_ah: Pack) -> Pack:
    """T(h, a) = ∫ exp(−h² (1 + x²) / 2) / (1 + x²) dx / 2π, from 0 to a.

    Where |a| > 1, it follows from T(a h, 1 / a) and the two normal cdfs.
    """
    size = abs(a)
    height = h * at_least(size, 1.0)
    width = at_most(size, 1.0 / size)
    area = filled(0.0)
    for i in range(len(_NODES)):
        x = width * ((1 + _NODES[i]) / 2)
        area += _WEIGHTS[i] * exp(-0.5 * height * height * (1.0 + x * x)) / (1.0 + x * x)
    area *= width * (1 / (4 * math.pi))
    first = at_most(cdf_at_h, 1.0 - cdf_at_h)
    second = at_most(cdf_at_ah, 1.0 - cdf_at_ah)
    area = where(size > 1.0, 0.5 * (first + second) - first * second - area, area)
    return where(a < 0.0, -area, area)


@inlined
def join_two_normals(corners: Floats, rho: float) -> tuple[Pack, Pack]:
    """The Gaussian copula by Owen's formula, and its derivative by ρ, which is the density.

    C = Σ (u / 2 − T(h, (other − ρ h) / (h √(1 − ρ²)))) − ½ 1{the positions h differ in sign}
    """
    precision = 1 / math.sqrt(1 - rho * rho)
    cdf = where(load(corners[0, POSITION]) * load(corners[1, POSITION]) < 0.0, -0.5, 0.0)
    density = filled(0.0)
    for k in range(len(corners)):
        h = load(corners[k, POSITION])
        u = load(corners[k, U])
        other_given_h = (load(corners[1 - k, POSITION]) - rho * h) * precision
        given = normal_cdf(other_given_h)
        density = normal_pdf(h) * normal_pdf(other_given_h)
        store(corners[k, CDF_BY_U], given)
        cdf += 0.5 * u - _owens_t(h, other_given_h / h, u, given)
    return cdf, density * precision


@inlined
def join_many_normals(corners: Floats, rho: float) -> tuple[Pack, Pack]:
    """The Gaussian copula with one correlation for all pairs, and its derivative by that.

    C = ∫ φ(f) Π Φ((position − √ρ f) / √(1 − ρ)) df
    """
    loading = math.sqrt(rho)
    deviation = math.sqrt(1 - rho)
    step = 0.75 * deviation / math.sqrt(len(corners))
    cdf = filled(0.0)
    by_rho = filled(0.0)
    for k in range(len(corners)):
        store(corners[k, CDF_BY_U], 0.0)
    for node in range(-int(8 / step), int(8 / step) + 1):
        factor = node * step
        mass = step * normal_pdf(filled(factor))
        for k in range(len(corners)):
            given = normal_cdf((load(corners[k, POSITION]) - loading * factor) / deviation)
            store(corners[k, GIVEN_FACTOR], given)
            mass *= given
        cdf += mass
        for k in range(len(corners)):
            x = (load(corners[k, POSITION]) - loading * factor) / deviation
            by_position = mass * normal_pdf(x) / (load(corners[k, GIVEN_FACTOR]) * deviation)
            by_position = where(mass > 1e-40, by_position, 0.0)
            store(corners[k, CDF_BY_U], load(corners[k, CDF_BY_U]) + by_position)
            by_rho += by_position * (x / deviation - factor / loading) * 0.5
    # So far these are the derivatives by the positions.
    for k in range(len(corners)):
        density = normal_pdf(load(corners[k, POSITION]))
        store(corners[k, CDF_BY_U], load(corners[k, CDF_BY_U]) / density)
    return cdf, by_rho
