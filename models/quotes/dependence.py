"""The copulas as parts of a fit: their terms, and the way from those to a distribution."""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from zerocast.models.common.arrays import Floats, Numbers
from zerocast.models.core.recursion import Term
from zerocast.models.distributions.copulas import Copula, GaussianCopula, JoeClayton, exponents
from zerocast.models.distributions.grids.copula_cdf import GAUSSIAN, INDEPENDENT, JOE_CLAYTON

LEAST_INDEPENDENT_SHARE = 1e-4
_SHARE = Term("independent_share", lower=LEAST_INDEPENDENT_SHARE, upper=0.5, shrink=10.0)
_Values = tuple[Numbers, ...]


def _unchanged(*values: Numbers) -> _Values:
    return values


class Dependence(NamedTuple):
    kind: int
    terms: tuple[Term, ...]
    constants: Callable[..., _Values]
    """From the user's values to the two parameters and the share that the grid reads."""
    copula: Callable[[Floats, Floats], Copula | None]
    """From those two parameters."""
    to_user: Callable[..., _Values] = _unchanged
    from_user: Callable[..., _Values] = _unchanged


# The lower tail is estimated as Clayton's rank correlation, in which the copula is smooth at 0.
DEPENDENCE = {
    "joe_clayton": Dependence(
        JOE_CLAYTON,
        (*(Term(f"tau_{end}", lower=0.005, upper=0.99) for end in ("upper", "lower")), _SHARE),
        lambda upper, lower, share: (*exponents(upper, lower), share),
        lambda upper, lower: JoeClayton(2 - 2 ** (1 / upper), 2 ** (-1 / lower)),
        to_user=lambda upper, rank, share: (upper, 2 ** ((1 - 1 / rank) / 2), share),
        from_user=lambda upper, lower, share: (upper, 1 / (1 - 2 * np.log2(lower)), share),
    ),
    "gaussian": Dependence(
        GAUSSIAN,
        (Term("rho", lower=-0.995, upper=0.995), _SHARE),
        lambda rho, share: (rho, 0.0, share),
        lambda rho, _: GaussianCopula(rho),
    ),
    "independent": Dependence(INDEPENDENT, (), lambda: (0.0, 0.0, 1.0), lambda *_: None),
}


def concordance(changes: Floats) -> float:
    """From -1 to 1: how much the first two series move the same way."""
    first, second = np.sign(changes[:, :2]).T
    return (first @ second + 2) / math.sqrt((first @ first + 4) * (second @ second + 4))


def first_guess(changes: Floats) -> dict[str, float]:
    together = concordance(changes)
    positive = min(max(together, 0.05), 0.9)
    rho = min(max(together, -0.9), 0.9) if changes.shape[1] == 2 else positive
    return {"tau_upper": positive, "tau_lower": 0.8 * positive, "rho": rho, _SHARE.name: 0.02}
