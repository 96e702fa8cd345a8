"""Copulas in compiled form, with their derivatives. They are exact to about 1e-15, absolutely.

Each first maps a margin's u to a *position*: the log of Joe-Clayton's generator, or the normal
quantile. A corner of the grid then joins the positions of its margins.
"""

import math

import numpy as np

from zerocast.models.arrays import Floats, inlined

INDEPENDENT, JOE_CLAYTON, GAUSSIAN = range(3)
# The columns of a corner, which has a row for each margin. Joining fills the last.
U, POSITION, POSITION_BY_U, POSITION_BY_FIRST, POSITION_BY_SECOND, CDF_BY_U, CORNER = range(7)

_TINY = -36.0
"""Below this, exp(x) is lost beside 1."""
_ROOT_TWO_PI = math.sqrt(2 * math.pi)
# Gauss-Legendre nodes and weights for Owen's T: good to 1e-16, and to 1e-9.
_FINE, _ROUGH = (np.array(np.polynomial.legendre.leggauss(nodes)) for nodes in (12, 6))


@inlined
def joe_clayton_position(
    u: float, complement: float, upper: float, lower: float
) -> tuple[float, float, float, float]:
    """ln((1 − (1 − u)^upper)^−lower − 1), and its derivatives by u, upper and lower.

    In logs, because at a tail dependence of 0.99 both powers are about 70.
    """
    log_complement = math.log1p(-u) if u < 0.5 else math.log(complement)
    a = upper * log_complement
    if a < _TINY:
        position, by_a, by_lower = math.log(lower) + a, 1.0, 1 / lower
    else:
        inner = -math.expm1(a) if a > -0.7 else 1 - math.exp(a)
        power = 1 - inner if a > -0.7 else math.exp(a)
        z = -lower * (math.log(inner) if a > -0.7 else math.log1p(-power))
        share = -math.expm1(-z)
        position, by_a, by_lower = (
            z + math.log(share),
            lower * power / inner / share,
            z / lower / share,
        )
    return position, -by_a * upper / complement, by_a * log_complement, by_lower


@inlined
def join_joe_clayton(corner: Floats, upper: float, lower: float) -> tuple[float, float, float]:
    """Bien, Nolte and Pohlmeier (2007), equation 14, and its derivatives by upper and lower."""
    top, total = -math.inf, 0.0
    for k in range(len(corner)):
        top = max(top, corner[k, POSITION])
    for k in range(len(corner)):
        gap = corner[k, POSITION] - top
        corner[k, CDF_BY_U] = math.exp(gap) if gap else 1.0
        total += corner[k, CDF_BY_U]
    if top < _TINY:
        log_w, by_log_sum, by_lower = top + math.log(total / lower), 1.0, -1 / lower
    else:
        generators = math.exp(min(top, -_TINY)) * total
        y = (math.log1p(generators) + max(top + _TINY, 0.0)) / lower
        w = -math.expm1(-y)
        by_y = (1 - w) / w / lower
        log_w, by_log_sum, by_lower = math.log(w), by_y * generators / (1 + generators), -by_y * y
    rest = math.exp(log_w / upper)
    by_upper, by_lower = rest * log_w / (upper * upper), -rest / upper * by_lower
    for k in range(len(corner)):
        by_position = -rest / upper * by_log_sum * corner[k, CDF_BY_U] / total
        by_upper += by_position * corner[k, POSITION_BY_FIRST]
        by_lower += by_position * corner[k, POSITION_BY_SECOND]
        corner[k, CDF_BY_U] = by_position * corner[k, POSITION_BY_U]
    return 1 - rest, by_upper, by_lower


@inlined
def _normal_cdf(x: float) -> float:
    return math.erfc(-x / math.sqrt(2)) / 2


@inlined
def _normal_pdf(x: float) -> float:
    return math.exp(-x * x / 2) / _ROOT_TWO_PI


@inlined
def normal_position(u: float, complement: float) -> float:
    """The normal quantile, since scipy's cannot be cached in compiled code.

    Abramowitz and Stegun's formula 26.2.23, and then three terms of its Taylor series.
    """
    tail = min(u, complement)
    t = math.sqrt(-2 * math.log(tail))
    x = (2.515517 + t * (0.802853 + 0.010328 * t)) / (
        1 + t * (1.432788 + t * (0.189269 + 0.001308 * t))
    ) - t
    step = (_normal_cdf(x) - tail) / _normal_pdf(x)
    x -= step * (1 - step * (x / 2 - step * (2 * x * x + 1) / 6))
    x = min(x, -1e-17)  # Owen's formula divides by it.
    return x if u < complement else -x


@inlined
def _owens_t(h: float, a: float, u: float, given: float, rule: Floats) -> float:
    """`u` and `given` are the normal cdf at h and at a h."""
    h, size = abs(h), abs(a)
    height, width = (h, size) if size <= 1 else (h * size, 1 / size)
    area = 0.0
    for i in range(rule.shape[1]):
        square = 1 + (width * (1 + rule[0, i]) / 2) ** 2
        area += rule[1, i] * math.exp(-height * height * square / 2) / square
    area *= width / (4 * math.pi)
    if size > 1:
        first, second = min(u, 1 - u), min(given, 1 - given)
        area = (first + second) / 2 - first * second - area
    return math.copysign(area, a)


@inlined
def join_two_normals(corner: Floats, rho: float, rough: bool) -> tuple[float, float]:
    """The Gaussian copula by Owen's formula, and its derivative by ρ."""
    h, k, deviation = corner[0, POSITION], corner[1, POSITION], math.sqrt(1 - rho * rho)
    k_given_h, h_given_k = (k - rho * h) / deviation, (h - rho * k) / deviation
    corner[0, CDF_BY_U], corner[1, CDF_BY_U] = _normal_cdf(k_given_h), _normal_cdf(h_given_k)
    halves = (corner[0, U] + corner[1, U] - (h * k < 0)) / 2
    rule = _ROUGH if rough else _FINE
    cdf = halves - _owens_t(h, k_given_h / h, corner[0, U], corner[0, CDF_BY_U], rule)
    cdf -= _owens_t(k, h_given_k / k, corner[1, U], corner[1, CDF_BY_U], rule)
    return cdf, _normal_pdf(h) * _normal_pdf(k_given_h) / deviation


@inlined
def join_many_normals(corner: Floats, rho: float) -> tuple[float, float]:
    """Margins with one common correlation are independent given a factor, which is summed over."""
    loading, deviation = math.sqrt(rho), math.sqrt(1 - rho)
    step, cdf, by_rho = 0.75 * deviation / math.sqrt(len(corner)), 0.0, 0.0
    for k in range(len(corner)):
        corner[k, CDF_BY_U] = 0.0
    for node in range(-int(8 / step), int(8 / step) + 1):
        factor = node * step
        mass = step * _normal_pdf(factor)
        for k in range(len(corner)):
            corner[k, POSITION_BY_U] = _normal_cdf(
                (corner[k, POSITION] - loading * factor) / deviation
            )
            mass *= corner[k, POSITION_BY_U]
        cdf += mass
        for k in range(len(corner) if mass > 1e-40 else 0):
            x = (corner[k, POSITION] - loading * factor) / deviation
            by_position = mass * _normal_pdf(x) / corner[k, POSITION_BY_U] / deviation
            corner[k, CDF_BY_U] += by_position
            by_rho += by_position * (x / deviation - factor / loading) / 2
    for k in range(len(corner)):
        corner[k, CDF_BY_U] /= _normal_pdf(corner[k, POSITION])
    return cdf, by_rho
