"""The arguments of a forecast's methods: values and levels, as floats or arrays."""

from typing import Literal, cast

import numpy as np
from numpy.typing import ArrayLike

from zerocast.models.common.arrays import Floats, Numbers
from zerocast.models.common.errors import InputError
from zerocast.models.numerics.tracing import Traced

Side = Literal["long", "short"]
"""The position whose loss is meant: a long one loses when the price falls."""


def require(condition: Numbers, message: str) -> None:
    """Raise an `InputError` unless the condition holds everywhere."""
    if not (condition is True or np.all(condition)):
        raise InputError(message)


def as_array(values: ArrayLike) -> Floats:
    """Numbers of any kind as floats, with NaN in place of a masked one."""
    if isinstance(values, Traced):
        return cast(Floats, values)
    try:
        if isinstance(values, np.ma.MaskedArray):
            return np.ma.filled(values.astype(np.float64), np.nan)
        return np.asarray(values, np.float64)
    except (TypeError, ValueError) as error:
        raise InputError(f"a forecast takes numbers: {error}") from None


def probabilities(level: Numbers) -> Numbers:
    """The levels of quantiles, checked."""
    levels = level if isinstance(level, float) else as_array(level)
    require((levels >= 0) & (levels <= 1), "a level must lie between 0 and 1")
    return levels


def risk_levels(level: Numbers) -> Numbers:
    """The tail probabilities of VaR or ES, checked.

    Desks speak of a "99% VaR", whose level is 0.01. Read as a tail probability, 0.99 would give an
    ES 99 times too small, and a backtest that no model can fail. So a level above 0.5 is refused.
    """
    levels = level if isinstance(level, float) else as_array(level)
    in_a_tail = (levels > 0) & (levels <= 0.5)
    if in_a_tail is True or np.all(in_a_tail):
        return levels
    wrong = np.extract(np.logical_not(in_a_tail), levels)[0]
    if 0.5 < wrong < 1:
        raise InputError(
            f"a risk level is the chance of the tail: for a confidence of {wrong:g}, "
            f"pass {1 - wrong:g}"
        )
    raise InputError(
        f"a risk level must lie between 0 and 1, and at most at 0.5, such as 0.01, not {wrong:g}"
    )
