"""Copulas in compiled form, with their derivatives. They are exact to about 1e-15, absolutely.

Each first maps a margin's u to a *position*: the log of Joe-Clayton's generator, or the normal
quantile. A corner of the grid then joins the positions of its margins. All work on
a pack of corners at once.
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

INDEPENDENT, JOE_CLAYTON, GAUSSIAN = range(3)
# What `corners` holds of each margin. The first two are given, and joining fills the last.
U, REST, POSITION, POSITION_BY_U, POSITION_BY_FIRST, POSITION_BY_SECOND, CDF_BY_U, CORNER = range(8)

_TINY = -36.0
"""Below this, exp(x) is lost beside 1."""
# Gauss-Legendre nodes and weights, with which Owen's T is good to 1e-16.
_RULE = np.array(np.polynomial.legendre.leggauss(12))


@inlined
def place_joe_clayton(margin: Floats, upper: float, lower: float) -> None:
    """ln((1 − (1 − u)^upper)^−lower − 1), and its derivatives by u, upper and lower.

    In logs, because at a tail dependence of 0.99 both powers are about 70.
    """
    log_rest = log_of_rest(load(margin[U]), load(margin[REST]))
    a = upper * log_rest
    power, inner = exp_and_rest(at_least(a, _TINY))
    z = -lower * log_of_rest(power, inner)
    share = exp_and_rest(-z)[1]
    by_a = lower * power / (inner * share)
    # Below the limit, the position is ln(lower) + a, and its derivatives no longer change.
    store(margin[POSITION], z + log(share) + at_most(a - _TINY, 0.0))
    store(margin[POSITION_BY_U], -by_a * upper / load(margin[REST]))
    store(margin[POSITION_BY_FIRST], by_a * log_rest)
    store(margin[POSITION_BY_SECOND], z / (lower * share))


@inlined
def join_joe_clayton(corners: Floats, upper: float, lower: float) -> tuple[Pack, Pack, Pack]:
    """Bien, Nolte and Pohlmeier (2007), equation 14, and its derivatives by upper and lower."""
    top, total = filled(-math.inf), filled(0.0)
    for k in range(len(corners)):
        top = at_least(load(corners[k, POSITION]), top)
    for k in range(len(corners)):
        store(corners[k, CDF_BY_U], exp(load(corners[k, POSITION]) - top))
        total += load(corners[k, CDF_BY_U])
    # Beyond either limit, ln w or y grows as `top` does.
    generators = exp(at_most(at_least(top, _TINY), -_TINY)) * total
    y = (log_of_rest(-generators, 1.0 + generators) + at_least(top + _TINY, 0.0)) * (1 / lower)
    rest_of_w, w = exp_and_rest(-y)
    log_w, by_y = log(w) + at_most(top - _TINY, 0.0), rest_of_w / (w * lower)
    rest = exp(log_w * (1 / upper))
    by_log_w = rest * (-1 / upper)
    by_upper, by_lower = by_log_w * log_w * (-1 / upper), -by_log_w * by_y * y
    by_total = by_log_w * by_y * generators / ((1.0 + generators) * total)
    for k in range(len(corners)):
        by_position = by_total * load(corners[k, CDF_BY_U])
        by_upper += by_position * load(corners[k, POSITION_BY_FIRST])
        by_lower += by_position * load(corners[k, POSITION_BY_SECOND])
        store(corners[k, CDF_BY_U], by_position * load(corners[k, POSITION_BY_U]))
    return 1.0 - rest, by_upper, by_lower


@inlined
def place_normal(margin: Floats) -> None:
    """The normal quantile: Abramowitz and Stegun's 26.2.23, and three terms of a Taylor series."""
    u, rest = load(margin[U]), load(margin[REST])
    tail = at_most(u, rest)
    t = sqrt(-2.0 * log(tail))
    above = polynomial(t, (2.515517, 0.802853, 0.010328))
    x = above / polynomial(t, (1.0, 1.432788, 0.189269, 0.001308)) - t
    step = (normal_cdf(x) - tail) / normal_pdf(x)
    x -= step * (1.0 - step * (0.5 * x - step * (2.0 * x * x + 1.0) * (1 / 6)))
    x = at_most(x, -1e-17)  # Owen's formula divides by it.
    store(margin[POSITION], where(u < rest, x, -x))


@inlined
def _owens_t(h: Pack, a: Pack, u: Pack, given: Pack) -> Pack:
    """`u` and `given` are the normal cdf at h and at a h."""
    size = abs(a)
    height, width, area = h * at_least(size, 1.0), at_most(size, 1.0 / size), filled(0.0)
    for i in range(_RULE.shape[1]):
        x = width * ((1 + _RULE[0, i]) / 2)
        area += _RULE[1, i] * exp(-0.5 * height * height * (1.0 + x * x)) / (1.0 + x * x)
    area *= width * (1 / (4 * math.pi))
    first, second = at_most(u, 1.0 - u), at_most(given, 1.0 - given)
    area = where(size > 1.0, 0.5 * (first + second) - first * second - area, area)
    return where(a < 0.0, -area, area)


@inlined
def join_two_normals(corners: Floats, rho: float) -> tuple[Pack, Pack]:
    """The Gaussian copula by Owen's formula, and its derivative by ρ."""
    precision = 1 / math.sqrt(1 - rho * rho)
    cdf = where(load(corners[0, POSITION]) * load(corners[1, POSITION]) < 0.0, -0.5, 0.0)
    density = filled(0.0)
    for k in range(len(corners)):
        h, u = load(corners[k, POSITION]), load(corners[k, U])
        other_given_h = (load(corners[1 - k, POSITION]) - rho * h) * precision
        given, density = normal_cdf(other_given_h), normal_pdf(h) * normal_pdf(other_given_h)
        store(corners[k, CDF_BY_U], given)
        cdf += 0.5 * u - _owens_t(h, other_given_h / h, u, given)
    return cdf, density * precision


@inlined
def join_many_normals(corners: Floats, rho: float) -> tuple[Pack, Pack]:
    """Margins with one common correlation are independent given a factor, which is summed over."""
    loading, deviation = math.sqrt(rho), math.sqrt(1 - rho)
    step, cdf, by_rho = 0.75 * deviation / math.sqrt(len(corners)), filled(0.0), filled(0.0)
    for k in range(len(corners)):
        store(corners[k, CDF_BY_U], 0.0)
    for node in range(-int(8 / step), int(8 / step) + 1):
        factor = node * step
        mass = step * normal_pdf(filled(factor))
        for k in range(len(corners)):
            given = normal_cdf((load(corners[k, POSITION]) - loading * factor) / deviation)
            store(corners[k, POSITION_BY_U], given)
            mass *= given
        cdf += mass
        for k in range(len(corners)):
            x = (load(corners[k, POSITION]) - loading * factor) / deviation
            by_position = mass * normal_pdf(x) / (load(corners[k, POSITION_BY_U]) * deviation)
            by_position = where(mass > 1e-40, by_position, 0.0)
            store(corners[k, CDF_BY_U], load(corners[k, CDF_BY_U]) + by_position)
            by_rho += by_position * (x / deviation - factor / loading) * 0.5
    for k in range(len(corners)):
        density = normal_pdf(load(corners[k, POSITION]))
        store(corners[k, CDF_BY_U], load(corners[k, CDF_BY_U]) / density)
    return cdf, by_rho
