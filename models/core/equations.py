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
    """The coefficients of the same equations, written in other units."""
    converted, offsets = coefficients.copy(), np.zeros(len(layout.limits))
    places = layout.places[: layout.coefficients]
    for i, equation, source, *_ in places:
        unit = units.sources.get(source, Unit())
        converted[i] *= units.equations.get(equation, Unit()).factor / unit.factor
        offsets[equation] -= converted[i] * unit.offset
    for i, equation, source, *_ in places:
        if source == INTERCEPT:
            converted[i] += units.equations.get(equation, Unit()).offset + offsets[equation]
    return converted


class CompanionForm:
    """The expected latents as an autoregression: E y = ω + Σ Bₖ E y₋ₖ.

    For the log-GARCH-ACL, B is the A ∘ D + B of Sucarrat and Grønneberg (2016), equation 33.
    """

    def __init__(self, layout: Layout, echoes: Mapping[int, ExpectedSignal]) -> None:
        self._echoes, size = echoes, len(layout.limits)
        order = int(layout.cells[:, 1].max(initial=1))
        # Both are linear in the parameters, which run along the last axis.
        self._lags = np.zeros((size, order, size, len(layout.terms)))
        self._intercepts = np.zeros((size, len(layout.terms)))
        for i, equation, source, sign, lag in layout.places:
            if source == INTERCEPT:
                self._intercepts[equation, i] = sign
            elif isinstance(source, int) and (echo := echoes.get(source)):
                self._lags[equation, lag - 1, echo.equation, i] = sign * echo.weight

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
        return {s: echo.weight * latents[echo.equation] for s, echo in self._echoes.items()}

    def room(self, theta: Floats) -> tuple[float, Floats]:
        """ln det(I − Σ B), which falls without end toward a unit root, and its gradient."""
        if not (np.isfinite(theta).all() and self.persistence(theta) < 1):
            return -np.inf, np.zeros(len(theta))
        gap = self._gap(theta)
        gradient = -np.einsum("ji,ikjp->p", np.linalg.inv(gap), self._lags)
        return float(np.linalg.slogdet(gap)[1]), gradient

    def _gap(self, theta: Floats) -> Floats:
        return np.eye(len(self._lags)) - (self._lags @ theta).sum(axis=1)
