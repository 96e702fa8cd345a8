"""Bounded signals, for the steps of several models."""

import math

from zerocast.models.common.arrays import inlined

_CORNER = 0.002


@inlined
def soften(value: float, exact_to: float) -> tuple[float, float]:
    """Bend a signal beyond `exact_to` toward 1.25 times that. Returns it and its derivative.

    One freak observation then cannot throw a filter far, and the likelihood has no kink.
    """
    if abs(value) <= exact_to:
        return value, 1.0
    bend = math.tanh(4 * (abs(value) / exact_to - 1))
    return math.copysign(exact_to * (1 + bend / 4), value), 1 - bend * bend


@inlined
def rounded_size(value: float) -> tuple[float, float]:
    """|x| and its derivative, with a parabola in place of the corner within 0.002 of 0.

    A likelihood with corners tends to have its top on one, where it has no Hessian.
    """
    if abs(value) >= _CORNER:
        return abs(value), math.copysign(1.0, value)
    return (value * value / _CORNER + _CORNER) / 2, value / _CORNER


@inlined
def standardize(happened: bool, probability: float, exact_to: float) -> tuple[float, float]:
    """(I − π) / √(π (1 − π)), softened, and its derivative by the logit of π."""
    seen = probability if happened else 1 - probability
    size = math.sqrt((1 - seen) / seen)
    soft, slope = soften(size, exact_to)
    return soft if happened else -soft, -slope * size / 2
