"""A sample's log-likelihood and its derivatives."""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np

from zerocast.models.arrays import Floats, Mask
from zerocast.models.inputs import Calibration, Context
from zerocast.models.optimize import Constraints, Evaluation
from zerocast.models.recursion import Path, Rows

if TYPE_CHECKING:
    from zerocast.models.base import Model, Stage

_COMPLEX_STEP = 1e-30
# The weight of the barrier before a unit root: a twentieth of what one observation tells.
_BARRIER = 0.05


@dataclass(frozen=True)
class Sample:
    """Data as the recursion sees them: divided by `scale`, which takes out unit and season."""

    rows: Rows
    context: Context
    calibration: Calibration
    scale: Floats
    index: Any

    @cached_property
    def seen(self) -> Mask:
        return ~np.isnan(self.rows.observed.sum(axis=1))

    @cached_property
    def values(self) -> Floats:
        """The observations that are not missing."""
        return self.rows.observed[self.seen]

    @cached_property
    def nonzero(self) -> int:
        """The count of non-zero values, in the series that has fewest."""
        return int(np.count_nonzero(self.values, axis=0).min())


class Likelihood:
    """The log-likelihood of one stage as a function of its free parameters."""

    def __init__(
        self, model: "Model[Any]", sample: Sample, stage: "Stage", theta: Floats, state: Floats
    ) -> None:
        self._model, self._sample, self._step = model, sample, stage.step
        self._theta, self._state, self._limits = theta, state, stage.limits
        self._seen: dict[bytes, Evaluation] = {}
        self._memory = model._memory(sample.calibration) if stage.keep_stable else None
        layout = model._layout
        self.free = np.array([layout.names.index(name) for name in stage.free], np.int64)
        self._shrink = np.array([term.shrink for term in layout.terms])[self.free]
        self._identity = np.ascontiguousarray(np.eye(len(theta))[:, self.free])

    def whole(self, x: Floats) -> Floats:
        theta = self._theta.copy()
        theta[self.free] = x
        return theta

    @cached_property
    def region(self) -> Constraints:
        normals, bounds = self._model._region(self._limits)
        bounds = bounds - normals @ self.whole(np.zeros(len(self.free)))
        involved = normals[:, self.free].any(axis=1)
        return Constraints(normals[involved][:, self.free], bounds[involved])

    def path(self, x: Floats, totals_only: bool = False) -> Path:
        model, theta = self._model, self.whole(x)
        split = model._layout.coefficients
        with np.errstate(all="ignore"):
            weights = model._weights(theta)
            tangents = np.zeros((len(weights), len(x)))
            tangents[:split] = self._identity[:split]
            for j in np.flatnonzero(self.free >= split):
                nudged: Any = theta[split:] + 1j * _COMPLEX_STEP * self._identity[split:, j]
                tangents[split:, j] = model._constants(nudged).imag / _COMPLEX_STEP
        state = self._state[None].copy()
        return model._layout.run(
            self._sample.rows,
            weights[None],
            state,
            tangents=tangents,
            step=self._step,
            totals_only=totals_only,
        )

    def __call__(self, x: Floats) -> Evaluation:
        if (key := x.tobytes()) not in self._seen:
            self._seen = {**dict([*self._seen.items()][-1:]), key: self._evaluate(x)}
        return self._seen[key]

    def _evaluate(self, x: Floats) -> Evaluation:
        path = self.path(x, totals_only=True)
        with np.errstate(all="ignore"):
            value = float(path.log_densities.sum() - 0.5 * self._shrink @ (x * x))
            gradient = path.scores[0] - self._shrink * x
        prior = np.diag(self._shrink)
        if self._memory is not None:
            room, slope = self._memory.room(self.whole(x))
            value, gradient = value + _BARRIER * room, gradient + _BARRIER * slope[self.free]
            prior += _BARRIER * np.outer(slope[self.free], slope[self.free])
        if not (math.isfinite(value) and np.abs(gradient).max() < 1e100):
            value = -math.inf
        return Evaluation(value, gradient, path.information + prior, path.log_densities)
