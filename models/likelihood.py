"""A sample's log-likelihood and its derivatives."""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np

from zerocast.models.arrays import Floats, Mask
from zerocast.models.inputs import Calibration, Context
from zerocast.models.optimize import Constraints, Evaluation, column_sums, outer_sum
from zerocast.models.recursion import Path, Rows

if TYPE_CHECKING:
    from zerocast.models.base import Model, Stage

_COMPLEX_STEP = 1e-30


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

    @property
    def log_jacobian(self) -> float:
        """What the log-likelihood loses when the scale is put back."""
        return float(np.log(self.scale[self.seen][self.values[:, 0] != 0]).sum())


class Likelihood:
    """The log-likelihood of one stage as a function of its free parameters."""

    def __init__(
        self, model: "Model[Any]", sample: Sample, stage: "Stage", theta: Floats, state: Floats
    ) -> None:
        self._model, self._sample, self._step = model, sample, stage.step
        self._theta, self._state = theta, state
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
        normals, bounds = self._model._region
        bounds = bounds - normals @ self.whole(np.zeros(len(self.free)))
        involved = normals[:, self.free].any(axis=1)
        return Constraints(normals[involved][:, self.free], bounds[involved])

    def path(self, x: Floats) -> Path:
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
            self._sample.rows, weights[None], state, tangents=tangents, step=self._step
        )

    def __call__(self, x: Floats) -> Evaluation:
        path = self.path(x)
        with np.errstate(all="ignore"):
            value = float(path.log_densities.sum() - 0.5 * self._shrink @ (x * x))
            gradient = column_sums(path.scores) - self._shrink * x
        if not (math.isfinite(value) and np.abs(gradient).max() < 1e100):
            value = -math.inf
        return Evaluation(value, gradient, lambda: outer_sum(path.scores) + np.diag(self._shrink))

    def covariance(self, x: Floats, robust: bool) -> Floats:
        """The inverse Hessian, or the sandwich around the scores' outer product.

        A parameter on one of its own bounds has no standard error, and gets NaN.
        """
        terms = [self._model._layout.terms[i] for i in self.free]
        room = np.minimum(x - [t.lower for t in terms], [t.upper for t in terms] - x)
        inside = np.flatnonzero(room > 1e-9)
        information = self(x).information()
        steps = np.minimum(1e-3 / np.sqrt(np.diag(information) + 1.0), room / 2)
        hessian = np.empty((len(inside), len(inside)))
        for row, i in enumerate(inside):
            nudge = steps[i] * np.eye(len(x))[i]
            fall = self(x - nudge).gradient - self(x + nudge).gradient
            hessian[row] = fall[inside] / (2 * steps[i])
        size = np.sqrt(np.abs(np.diag(hessian))) + 1e-12
        sizes = np.outer(size, size)
        inverse = np.linalg.pinv((hessian + hessian.T) / 2 / sizes, hermitian=True) / sizes
        block = np.ix_(inside, inside)
        covariance = np.full_like(information, np.nan)
        covariance[block] = inverse @ information[block] @ inverse if robust else inverse
        return covariance
