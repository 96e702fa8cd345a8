"""A shortcut through runs of bars in which no quote moves, as most are in a thin market.

The truncation and the copula make a bar's joint likelihood costly. But while the quotes stand
still, only the latents z move, and slowly. So a fit that need not be exact takes

    ln P(z) ≈ ln P(z₀) + s · (z − z₀)

from the last bar that was worked out in full, with its scores s. The probability of a standstill
is near 1 − Σ exp(z), so the error is about ½ Σ |s| (z − z₀)². Beyond a limit, z₀ is renewed.
"""

import math
from typing import NamedTuple

import numpy as np

from zerocast.models.common.arrays import Floats, inlined
from zerocast.models.core.recursion import StepBuffers

ROUGH = 2e-5
"""That limit. The estimate leaves out cross terms, so the true error can be several times it."""


class Anchor(NamedTuple):
    """The last bar that was worked out in full. With a `tolerance` of 0, every bar is."""

    tolerance: float
    observed: Floats
    latent: Floats
    constant: Floats
    score: Floats
    spread_and_value: Floats


def new_anchor(series: int, latents: int, constants: int, tolerance: float) -> Anchor:
    sizes = (series, latents, constants, latents + constants, 2)
    return Anchor(tolerance, *(np.full(size, np.nan) for size in sizes))


@inlined
def extrapolate(bar: StepBuffers, anchor: Anchor) -> float:
    """The bar's log probability, with its scores filled. NaN if it is too far from the anchor."""
    is_alike = anchor.tolerance > 0 and bar.known[0] == anchor.spread_and_value[0]
    for k in range(len(anchor.observed)):
        is_alike &= bar.observed[k] == 0 and anchor.observed[k] == 0
    if not is_alike:
        return math.nan
    for i in range(len(anchor.constant)):
        is_alike &= bar.constant[i] == anchor.constant[i]
    value = anchor.spread_and_value[1]
    error = 0.0
    for i in range(len(anchor.latent)):
        change = bar.latent[i] - anchor.latent[i]
        value += anchor.score[i] * change
        error += 0.5 * abs(anchor.score[i]) * change * change
    if not (is_alike and error < anchor.tolerance):
        return math.nan
    _copy(bar.score, anchor.score)
    return value


@inlined
def renew(bar: StepBuffers, anchor: Anchor, value: float) -> None:
    if anchor.tolerance > 0:
        _copy(anchor.observed, bar.observed)
        _copy(anchor.latent, bar.latent)
        _copy(anchor.constant, bar.constant)
        _copy(anchor.score, bar.score)
        anchor.spread_and_value[0] = bar.known[0]
        anchor.spread_and_value[1] = value


@inlined
def _copy(target: Floats, source: Floats) -> None:
    for i in range(min(len(target), len(source))):
        target[i] = source[i]
