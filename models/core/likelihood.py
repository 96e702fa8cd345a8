"""A sample's log-likelihood and its derivatives."""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np

from zerocast.models.common.arrays import Floats, Mask
from zerocast.models.core.inputs import Context, SampleStats
from zerocast.models.core.recursion import Path, Rows, Run
from zerocast.models.numerics.optimize import Constraints, Evaluation

if TYPE_CHECKING:
    from zerocast.models.core.model import Model, Stage

_COMPLEX_STEP = 1e-30
# The weight of the barrier before a unit root: a twentieth of what one observation tells.
_BARRIER = 0.05


@dataclass(frozen=True)
class Sample:
    """Data as the recursion sees them: divided by `scale`, which takes out unit and season."""

    rows: Rows
    context: Context
    calibration: SampleStats
    scale: Floats
    index: Any

    @cached_property
    def seen(self) -> Mask:
        return np.logical_not(np.isnan(self.rows.observed).any(axis=1))

    @cached_property
    def values(self) -> Floats:
        """The observations that are not missing."""
        return self.rows.observed.compress(self.seen, axis=0)

    @cached_property
    def nonzero(self) -> int:
        """The count of non-zero values, in the series that has fewest."""
        return min(int(np.count_nonzero(series != 0)) for series in self.values.T)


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
        self._prior = np.diag(self._shrink)
        self._shapes = [
            (j, i) for j, i in enumerate(self.free.tolist()) if i >= layout.coefficients
        ]
        self._totals = self._new_run(totals_only=True)

    def whole(self, x: Floats) -> Floats:
        theta = self._theta.copy()
        theta[self.free] = x
        return theta

    @cached_property
    def region(self) -> Constraints:
        normals, bounds = self._model._region(self._limits)
        bounds = bounds - normals @ self.whole(np.zeros(len(self.free)))
        normals = normals.take(self.free, axis=1)
        involved = normals.any(axis=1)
        return Constraints(normals[involved], bounds[involved])

    def path(self, x: Floats) -> Path:
        with np.errstate(all="ignore"):
            return self._run(self._new_run(totals_only=False), self.whole(x))

    def __call__(self, x: Floats) -> Evaluation:
        if (key := x.tobytes()) not in self._seen:
            if len(self._seen) > 1:
                del self._seen[next(iter(self._seen))]
            self._seen[key] = self._evaluate(x)
        return self._seen[key]

    @np.errstate(all="ignore")
    def _evaluate(self, x: Floats) -> Evaluation:
        path, pull = self._run(self._totals, theta := self.whole(x)), self._shrink * x
        value = float(path.log_densities.sum() - 0.5 * pull.dot(x))
        gradient, information = path.scores[0] - pull, path.information + self._prior
        if self._memory is not None:
            room, slope = self._memory.room(theta)
            value, gradient = value + _BARRIER * room, gradient + _BARRIER * slope[self.free]
            information += _BARRIER * np.outer(slope[self.free], slope[self.free])
        if not (math.isfinite(value) and gradient.dot(gradient) < 1e200):
            value = -math.inf
        return Evaluation(value, gradient, information, path.log_densities.copy())

    def _new_run(self, totals_only: bool) -> Run:
        layout, rows, free = self._model._layout, self._sample.rows, len(self.free)
        with np.errstate(all="ignore"):
            weights, states = self._model._weights(self._theta)[None], self._state[None].copy()
        run = Run(layout, rows, weights, states, free, step=self._step, totals_only=totals_only)
        for column, place in enumerate(self.free.tolist()):
            if place < layout.coefficients:
                run.tangents[place, column] = 1.0
        return run

    def _run(self, run: Run, theta: Floats) -> Path:
        model, split = self._model, self._model._layout.coefficients
        run.weights[0], run.states[0] = model._weights(theta), self._state
        for column, place in self._shapes:
            nudged: Any = theta[split:].astype(complex)
            nudged[place - split] += 1j * _COMPLEX_STEP
            run.tangents[split:, column] = model._constants(nudged).imag / _COMPLEX_STEP
        return run()
