"""Algebra on a model's linear equations: a change of unit, their persistence and their rest."""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from zerocast.models.common.arrays import Floats
from zerocast.models.core.layout import Layout
from zerocast.models.core.recursion import INTERCEPT

MAX_PERSISTENCE = 0.9999


class Unit(NamedTuple):
    """The user's value is `factor` times the recursion's, plus `offset`."""

    factor: float = 1.0
    offset: float = 0.0

    def inverse(self) -> "Unit":
        return Unit(1 / self.factor, -self.offset / self.factor)


class Units(NamedTuple):
    """Of the latents, and of the signals and regressors. Those left out have no unit."""

    equations: dict[int, Unit]
    sources: dict[int | str, Unit]

    def inverse(self) -> "Units":
        return Units(
            {key: unit.inverse() for key, unit in self.equations.items()},
            {key: unit.inverse() for key, unit in self.sources.items()},
        )


class ExpectedSignal(NamedTuple):
    """A signal whose expectation is `weight` times a latent."""

    equation: int
    weight: float = 1.0


def in_units(layout: Layout, coefficients: Floats, units: Units) -> Floats:
    """The coefficients of the same equations, written in other units.

    If y = ω + Σ c x, and the new variables are y' = a y + b and x' = f x + g, then

        c' = c a / f,  ω' = a ω + b − Σ c' g
    """
    converted = coefficients.copy()
    offsets = np.zeros(len(layout.limits))
    places = layout.places[: layout.coefficients]
    for place in places:
        of_latent = units.equations.get(place.equation, Unit())
        of_source = units.sources.get(place.source, Unit())
        converted[place.term] *= of_latent.factor / of_source.factor
        offsets[place.equation] -= converted[place.term] * of_source.offset
    for place in places:
        if place.source == INTERCEPT:
            of_latent = units.equations.get(place.equation, Unit())
            converted[place.term] += of_latent.offset + offsets[place.equation]
    return converted


class CompanionForm:
    """The expected latents as an autoregression: E y = ω + Σ Bₖ E y₋ₖ.

    For the log-GARCH-ACL, B is the A ∘ D + B of Sucarrat and Grønneberg (2016), equation 33.
    """

    def __init__(self, layout: Layout, expected: Mapping[int, ExpectedSignal]) -> None:
        self._expected = expected
        size = len(layout.limits)
        order = int(layout.cells[:, 1].max(initial=1))
        # Both are linear in the parameters, which run along the last axis.
        self._lags = np.zeros((size, order, size, len(layout.terms)))
        self._intercepts = np.zeros((size, len(layout.terms)))
        for term, equation, source, sign, lag in layout.places:
            if source == INTERCEPT:
                self._intercepts[equation, term] = sign
            elif isinstance(source, int) and source in expected:
                latent, weight = expected[source]
                self._lags[equation, lag - 1, latent, term] = sign * weight

    def persistence(self, theta: Floats) -> float:
        """The largest root of the autoregression, in modulus. Below 1, it is stable."""
        top = (self._lags @ theta).reshape(len(self._lags), -1)
        companion = np.eye(top.shape[1], k=-len(top))
        companion[: len(top)] = top
        return float(np.abs(np.linalg.eigvals(companion)).max())

    def rest(self, theta: Floats) -> dict[int, float]:
        """The signals at the long-run level. An unstable system is damped until it has one."""
        damping = MAX_PERSISTENCE / max(self.persistence(theta), MAX_PERSISTENCE)
        latents = np.linalg.solve(self._gap(damping * theta), self._intercepts @ theta)
        return {
            signal: weight * latents[latent] for signal, (latent, weight) in self._expected.items()
        }

    def room(self, theta: Floats) -> tuple[float, Floats]:
        """ln det(I − Σ B), which falls without end toward a unit root, and its gradient."""
        if not (np.isfinite(theta).all() and self.persistence(theta) < 1):
            return -np.inf, np.zeros(len(theta))
        gap = self._gap(theta)
        gradient = -np.einsum("ji,ikjp->p", np.linalg.inv(gap), self._lags)
        return float(np.linalg.slogdet(gap)[1]), gradient

    def _gap(self, theta: Floats) -> Floats:
        """I − Σ B."""
        return np.eye(len(self._lags)) - (self._lags @ theta).sum(axis=1)
