"""The densities of a window's volume and return, and what an outcome says of their parameters.

Each density bends a standard normal Z. So an outcome is turned back into its Z, and the Hermite
polynomials of that Z tell whether the centre, the width, the skew or the tails were off.
"""

import math
from typing import NamedTuple

import numpy as np
from scipy import special

from zerocast.models.common.arrays import Floats, Mask, Numbers, Records
from zerocast.models.distributions.log_table import SCORES, ZeroAugmentedLogTable
from zerocast.models.distributions.window_return import JohnsonSU, WindowReturn
from zerocast.stream.horizons.regression import Evidence

VOLUME_LAW = np.dtype([(name, "f8") for name in ("p_zero", "scale", "width", "skew", "tails")])
"""ln(volume / scale) = width · g(Z), where g has the slope exp(skew · z + tails · (z² − 1) / 2)."""
RETURN_LAW = np.dtype(
    [(name, "f8") for name in ("p_zero", "centre", "scale", "tail", "tick", "compounding")]
)
"""The arguments of `WindowReturn`. In both, a scale of NaN means that there is no forecast."""

_STEP = SCORES[1] - SCORES[0]
_MIDDLES = np.clip(SCORES[1:] - _STEP / 2, -2.25, 2.25)
_STEEPEST = np.where(_MIDDLES > 1, 1.5, np.inf)
"""Of the log volume over Z. With a steeper upper tail, the mean would lie all in that tail."""
_LARGEST_Z = 3.5
_FAR = 40.0
_LARGEST_LOGIT = 20.0
_FINEST_TICK = 1e-3


def as_law(dtype: np.dtype, **fields: Numbers) -> Records:
    law = np.empty(np.broadcast_shapes(*map(np.shape, fields.values())), dtype)
    for name, values in fields.items():
        law[name] = values
    return law


def volume_density(law: Records) -> ZeroAugmentedLogTable:
    """Of a row of laws that all have a forecast."""
    return ZeroAugmentedLogTable(law["p_zero"], law["scale"], law["width"], _knots(law))


def return_density(law: Records) -> WindowReturn:
    """Of a row of laws that all have a forecast."""
    return WindowReturn(*(law[name].copy() for name in RETURN_LAW.names or ()))


def volume_means(law: Records) -> Floats:
    """Of laws of any shape, with NaN where there is no forecast."""
    means = np.full(law.shape, np.nan)
    is_known = law["scale"] > 0
    means[is_known] = volume_density(law[is_known]).mean
    return means


def chance(logit: Floats) -> Floats:
    return special.expit(np.clip(logit, -_LARGEST_LOGIT, _LARGEST_LOGIT))


def log_odds(probability: Floats) -> Floats:
    return np.clip(special.logit(probability), -_LARGEST_LOGIT, _LARGEST_LOGIT)


def _knots(law: Records) -> Floats:
    skew, tails = law["skew"][..., None], law["tails"][..., None]
    slopes = np.exp(skew * _MIDDLES + tails * (_MIDDLES**2 - 1) / 2)
    rises = _STEP * np.minimum(slopes, _STEEPEST / law["width"][..., None])
    knots = np.concatenate([np.zeros_like(skew), rises.cumsum(axis=-1)], axis=-1)
    # This keeps the mean of g near 0, whatever the skew.
    return np.round(knots - knots[..., len(SCORES) // 2, None] - skew / 2, 4)


def zero_evidence(p_zero: Floats, outcome: Floats) -> Evidence:
    """Of the log odds of a zero."""
    score = np.where(np.isnan(outcome), np.nan, (outcome == 0) - p_zero)
    return _cautious(score, p_zero * (1 - p_zero))


def _cautious(score: Floats, information: Numbers) -> Evidence:
    """Under a right forecast E[score²] is the information. Under a wrong one, it shortens steps."""
    return Evidence(score, (information + score**2) / 2)


class VolumeEvidence(NamedTuple):
    """Of the logs of the scale and the width, and of the skew and the tails."""

    scale: Evidence
    width: Evidence
    skew: Evidence
    tails: Evidence


def volume_evidence(law: Records, volume: Floats) -> VolumeEvidence:
    """What the windows with a trade show."""
    is_used = (volume > 0) & (law["scale"] > 0)
    density = volume_density(law[is_used])
    below = (density.cdf(volume[is_used]) - density.p_zero) / (1 - density.p_zero)
    z = np.full(volume.shape, np.nan)
    z[is_used] = np.clip(special.ndtri(np.clip(below, 0.0, 1.0)), -_LARGEST_Z, _LARGEST_Z)
    first, second, third, fourth = z, z**2 - 1, z**3 - 3 * z, z**4 - 6 * z**2 + 3
    return VolumeEvidence(
        scale=Evidence(first / law["width"], law["width"] ** -2),
        width=Evidence(second, 2 + second),
        skew=_cautious(third / 2, 1.5),
        tails=_cautious(fourth / 6, 2 / 3),
    )


class ReturnEvidence(NamedTuple):
    """Of the centre, and of the logs of the scale and the tail."""

    centre: Evidence
    scale: Evidence
    tail: Evidence


def return_evidence(law: Records, value: Floats, inner: float, outer: float) -> ReturnEvidence:
    """What the windows with a move show, by a censored likelihood.

    A move of k ticks only tells that Z lay in a cell. Its score is the mean of the score over that
    cell, less the mean over all cells but that of zero. All with |Z| below `inner` count as one
    cell, and so does each tail beyond `outer`. So the law is fitted where a VaR reads it, and one
    crash cannot bend it.
    """
    shape = JohnsonSU(law["centre"], law["scale"], law["tail"])
    tick = np.maximum(law["tick"], _FINEST_TICK * law["scale"])
    value = np.where(value == 0, np.nan, np.copysign(np.maximum(np.abs(value), tick), value))
    lower, upper = shape.score(value - tick / 2), shape.score(value + tick / 2)
    zero_lower, zero_upper = shape.score(-law["tick"] / 2), shape.score(law["tick"] / 2)

    def edge(z: float, side: int) -> Floats:
        """The edge of a cell that is nearest to a score, on one side of zero."""
        ticks = np.maximum(np.floor(side * shape.value(side * z) / tick), 0.0) + 0.5
        return shape.score(side * ticks * tick)

    far_low, low, high, far_high = edge(outer, -1), edge(inner, -1), edge(inner, 1), edge(outer, 1)
    z = shape.score(value)
    is_low, is_inner, is_high = z < far_low, (low < z) & (z < high), z > far_high
    lower = np.select([is_low, is_inner, is_high], [-_FAR, low, far_high], lower)
    upper = np.select([is_low, is_inner, is_high], [far_low, high, _FAR], upper)
    # A cell with its edges swapped is subtracted.
    in_cell = _hermite_means((lower, upper), (is_inner * zero_upper, is_inner * zero_lower))
    in_moves = _hermite_means((-_FAR, zero_lower), (zero_upper, _FAR))
    first, second, fourth = (a - b for a, b in zip(in_cell, in_moves, strict=True))
    slope = shape.stretch * law["tail"]
    # To first order a tail of t bends Z by t² He₃(Z) / 6, which leaves the variance as it is.
    bend = law["tail"] ** 2 / 3
    return ReturnEvidence(
        centre=Evidence(first / slope, slope**-2),
        scale=Evidence(second, np.maximum(2 + second, 0.5) / (1 + law["tail"] ** 2)),
        tail=_cautious(bend * fourth, 24 * bend**2),
    )


def rounds_to_zero(centre: Floats, scale: Floats, tail: Floats, tick: Floats) -> Floats:
    """The chance that a price which has moved ends within half a tick of where it began."""
    shape = JohnsonSU(centre, scale, tail)
    return special.ndtr(shape.score(tick / 2)) - special.ndtr(shape.score(-tick / 2))


def _hermite_means(*cells: tuple[Numbers, Numbers]) -> list[Floats]:
    """The means of He₁, He₂ and He₄ of a normal in some cells, by ∫ Heₙ φ = −Heₙ₋₁ φ."""
    mass: Numbers = 0.0
    sums: list[Numbers] = [0.0, 0.0, 0.0]
    for lower, upper in cells:
        is_right: Mask = lower + upper > 0
        near, far = np.where(is_right, -lower, upper), np.where(is_right, -upper, lower)
        mass = mass + special.ndtr(near) - special.ndtr(far)
        for z, sign in ((lower, 1), (upper, -1)):
            height = sign * np.exp(-z * z / 2) / math.sqrt(2 * math.pi)
            terms = (height, z * height, (z * z - 3) * z * height)
            sums = [total + term for total, term in zip(sums, terms, strict=True)]
    return [total / (mass + 1e-300) for total in sums]
