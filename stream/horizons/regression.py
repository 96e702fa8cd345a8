"""A parameter that is linear in some features, with coefficients that each symbol learns."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from zerocast.models.common.arrays import Floats, Numbers

Features = Mapping[str, Numbers]
"""Each broadcasts to a row for each symbol, and a column for each window."""
Arrays = dict[str, np.ndarray]
"""Each has a row for each symbol."""


class Prior(NamedTuple):
    """What a coefficient is before any data, and by how much symbols differ in it."""

    mean: float
    deviation: float


class Evidence(NamedTuple):
    """The derivative of each window's log likelihood by a parameter, and its Fisher information.

    A window whose score is NaN is passed over.
    """

    score: Floats
    information: Numbers


@dataclass(frozen=True)
class Regression:
    """Takes one step of Fisher scoring for each day's windows.

    With the prior's mean θ₀ and precision P, the information I so far, and the forgetting λ,

        I ← λ I + Σ information · x xᵀ
        θ ← θ + (I + P)⁻¹ (Σ score · x − (1 − λ) P (θ − θ₀))

    For a normal outcome this is exactly ridge regression with fading weights. It keeps no past
    window, and with no data it gives the prior.
    """

    name: str
    priors: Mapping[str, Prior]

    def blank(self) -> Arrays:
        """One new symbol's arrays."""
        size = len(self.priors)
        return {self.name: self._means, f"{self.name}_information": np.zeros((size, size))}

    def predict(self, arrays: Arrays, features: Features) -> Floats:
        coefficients = arrays[self.name]
        total: Numbers = 0.0
        for column, name in enumerate(self.priors):
            total = total + coefficients[:, column, None] * features[name]
        return total

    def learn(
        self,
        arrays: Arrays,
        features: Features,
        evidence: Evidence,
        weights: Numbers,
        forgetting: float,
    ) -> None:
        """Change the arrays in place. A symbol with no window is left as it was."""
        is_used = np.isfinite(evidence.score)
        x = np.empty((len(is_used), len(self.priors), is_used.shape[1]))
        for column, name in enumerate(self.priors):
            x[:, column] = np.where(is_used, features[name], 0.0)
        score = np.where(is_used, weights * evidence.score, 0.0)
        weight = np.where(is_used, weights * evidence.information, 0.0)
        keep = np.where(is_used.any(axis=1), forgetting, 1.0)[:, None]

        coefficients, information = arrays[self.name], arrays[f"{self.name}_information"]
        information *= keep[..., None]
        information += (x * weight[:, None]) @ x.transpose(0, 2, 1)
        pull = (1 - keep) * self._precisions * (coefficients - self._means)
        gradient = (x * score[:, None]).sum(axis=2) - pull
        curvature = information + np.diag(self._precisions)
        coefficients += np.linalg.solve(curvature, gradient[..., None])[..., 0]

    @cached_property
    def _means(self) -> Floats:
        return np.array([prior.mean for prior in self.priors.values()])

    @cached_property
    def _precisions(self) -> Floats:
        return np.array([prior.deviation**-2 for prior in self.priors.values()])
