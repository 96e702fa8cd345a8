"""A short way to the likelihood of the normal GARCH(1, 1) with a constant π.

It is the model that is fitted most often, and so cheap that the general loop's bookkeeping would
be most of its cost. A test holds the two to the same values.
"""

import math
from typing import TYPE_CHECKING

import numpy as np

from zerocast.models.common.arrays import Floats, compiled_in_place, inlined
from zerocast.models.components.zeros import LOGIT, nonzero_probability
from zerocast.models.core.estimation import Solution
from zerocast.models.core.likelihood import Sample
from zerocast.models.numerics.optimize import Constraints, Effort, Evaluation, maximize
from zerocast.models.returns.base import VARIANCE

if TYPE_CHECKING:
    from zerocast.models.returns.garch import ZeroAdjustedGARCH

_LOG_EVERY = 16
"""Variances are multiplied up, which saves most of the logarithms."""


@inlined
def _outer(total: tuple[float, ...], a: float, b: float, c: float) -> tuple[float, ...]:
    aa, ab, ac, bb, bc, cc = total
    return aa + a * a, ab + a * b, ac + a * c, bb + b * b, bc + b * c, cc + c * c


@compiled_in_place
def _walk(squares: Floats, x: Floats, zero_is_missing: bool, path: Floats, out: Floats) -> float:
    """Returns ln L less its constants. `out` gets the gradient, and below it Fisher's information.

    `path` gets each bar's σ², and then the state at the end: the last square and the last σ².
    """
    omega, alpha, beta = x[0], x[1], x[2]
    square = variance = product = 1.0
    memory = by_omega = by_alpha = by_beta = loss = to_omega = to_alpha = to_beta = 0.0
    information: tuple[float, ...] = (0.0, 0.0, 0.0, 0.0, 0.0, 0.0)
    for t in range(len(squares)):
        path[t] = ahead = omega + alpha * square + beta * variance
        if t % _LOG_EVERY == 0:
            loss, product = loss + math.log(product), 1.0
        if math.isnan(squares[t]):
            continue
        by_omega = 1.0 + memory * by_omega
        by_alpha = square + memory * by_alpha
        by_beta = variance + memory * by_beta
        variance = ahead
        if squares[t] == 0 and zero_is_missing:
            square, memory = variance, alpha + beta
            continue
        square, memory, inverse = squares[t], beta, 1 / variance
        loss, product = loss + square * inverse, product * variance
        a, b, c = by_omega * inverse, by_alpha * inverse, by_beta * inverse
        miss, information = square * inverse - 1, _outer(information, a, b, c)
        to_omega, to_alpha, to_beta = to_omega + miss * a, to_alpha + miss * b, to_beta + miss * c
    aa, ab, ac, bb, bc, cc = information
    for i, value in enumerate((to_omega, to_alpha, to_beta, aa, ab, ac, ab, bb, bc, ac, bc, cc)):
        out[i // 3, i % 3] = value / 2
    path[-2], path[-1] = square, variance
    return -(loss + math.log(product)) / 2


def solve(
    model: "ZeroAdjustedGARCH", sample: Sample, default: Floats, start: Floats, effort: Effort
) -> Solution | None:
    """The parameters are ω, α, β and the logit of π, whose default is its estimate already."""
    logit = float(default[3]) if (has_zeros := model.zeros is not None) else 0.0
    p_nonzero = nonzero_probability(logit) if has_zeros else 1.0
    squares = p_nonzero * np.square(sample.rows.observed[:, 0])
    variances, last = np.empty(len(squares) + 2), start

    def evaluate(x: Floats) -> Evaluation:
        nonlocal last
        out, last = np.empty((4, 3)), x
        return Evaluation(_walk(squares, x, has_zeros, variances, out), out[0], out[1:])

    region = Constraints(model._own_region.normals[:, :3], model._own_region.bounds)
    if region.slack(start[:3]).min() < 0:
        return None
    top = maximize(evaluate, start[:3].copy(), region, effort)
    if top.failure:
        return None
    if (x := np.maximum(top.x, model._layout.bounds[0, :3])).tolist() != last.tolist():
        evaluate(x)
    scored = sample.nonzero if has_zeros else len(sample.values)
    loglikelihood = top.value + scored * (1.5 * math.log(p_nonzero) - 0.5 * math.log(2 * math.pi))
    loglikelihood += (len(sample.values) - scored) * (math.log(p_nonzero) - logit)
    latents = np.empty((len(squares), 2))
    latents[:, LOGIT], latents[:, VARIANCE] = logit, variances[:-2]
    theta = np.concatenate([x, default[3:]])
    return Solution(theta, top.iterations, None, loglikelihood, latents, variances[-2:])
