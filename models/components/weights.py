"""The coefficients of the default models. Each has a normal prior, or else is fixed."""

import math
from dataclasses import dataclass
from typing import NamedTuple

from zerocast.models.core.recursion import INTERCEPT, Term


class Twin(NamedTuple):
    """A second equation in which a weight stands, with the source and sign that it has there."""

    equation: int
    source: int | str
    sign: int = 1


@dataclass(frozen=True)
class Weight:
    """A coefficient, or with no equation a shape of the density.

    A saved filter holds each weight's distance from its `centre` under its `name`, so neither may
    change for a specification that has been released.

    Attributes:
        source: The number of a signal, or the name of a regressor.
        centre: The mean of the prior.
        sd: The prior's standard deviation. With 0, the weight is fixed and is no parameter.
    """

    name: str
    equation: int | None
    source: int | str = INTERCEPT
    centre: float = 0.0
    sd: float = 0.0
    lower: float = -math.inf
    upper: float = math.inf
    twin: Twin | None = None

    def term(self) -> Term:
        """The parameter that a fit moves, which is the distance from the centre."""
        return Term(
            self.name,
            self.equation,
            self.source,
            lower=self.lower - self.centre,
            upper=self.upper - self.centre,
            shrink=self.sd**-2 if self.sd else 0.0,
            twin=self.twin,
        )


def carried(name: str, latent: int) -> Weight:
    """Hands a signal to the next bar's step, as the latent of the same number."""
    return Weight(name, latent, latent, centre=1.0)


def moving_mean(kept_name: str, new_name: str, latent: int, source: str, span: int) -> list[Weight]:
    """The mean of a regressor x: m' = (1 − λ) m + λ x, where λ = 2 / (span + 1)."""
    step = 2 / (span + 1)
    return [
        Weight(kept_name, latent, latent, centre=1 - step),
        Weight(new_name, latent, source, centre=step),
    ]
