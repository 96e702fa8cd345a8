"""A sample's log-likelihood and its derivatives."""

import math
from collections.abc import Iterable, Sequence
from functools import cached_property, lru_cache
from typing import Any

import numpy as np

from zerocast.models.common.arrays import Floats
from zerocast.models.core.dynamics import Dynamics, Limit, Stage
from zerocast.models.core.loop import Run
from zerocast.models.core.recursion import Path
from zerocast.models.core.sample import Sample
from zerocast.models.numerics.optimize import Constraints, Evaluation

_COMPLEX_STEP = 1e-30
# The weight of the barrier before a unit root: a twentieth of what one observation tells.
_BARRIER = 0.05
_REMEMBERED_POINTS = 2


class Likelihood:
    """What one stage maximizes, as a function of its free parameters x.

        Σ ln f(yₜ | x) − ½ Σ shrinkᵢ xᵢ² + 0.05 ln det(I − Σ B)

    The second part is the terms' normal priors. The third is a barrier before a unit root, and
    only a stage with `keep_stable` has it.
    """

    def __init__(
        self, dynamics: Dynamics[Any], sample: Sample, stage: Stage, theta: Floats, state: Floats
    ) -> None:
        layout = dynamics.layout
        self.free = np.array([layout.names.index(name) for name in stage.free], np.int64)
        """The places of x in `theta`."""
        self._dynamics = dynamics
        self._sample = sample
        self._stage = stage
        self._theta = theta
        self._state = state
        self._companion = dynamics.companion(sample.calibration) if stage.keep_stable else None
        self._shrink = np.array([term.shrink for term in layout.terms])[self.free]
        self._prior_information = np.diag(self._shrink)
        steps = 1j * _COMPLEX_STEP * np.eye(len(theta))[:, layout.coefficients :]
        self._shape_steps = {
            column: steps[place]
            for column, place in enumerate(self.free.tolist())
            if place >= layout.coefficients
        }
        self._free_in_state = [
            column for column, name in enumerate(stage.free) if name in dynamics.in_first_state
        ]
        self._totals = self._new_run(totals_only=True)
        self._recent: dict[bytes, Evaluation] = {}

    def __call__(self, x: Floats) -> Evaluation:
        """The value, the gradient and the information at x."""
        key = x.tobytes()
        if key not in self._recent:
            if len(self._recent) >= _REMEMBERED_POINTS:
                del self._recent[next(iter(self._recent))]
            self._recent[key] = self._evaluate(x)
        return self._recent[key]

    def whole(self, x: Floats) -> Floats:
        """`theta`, with x in the places of the free parameters."""
        theta = self._placed(x)
        return self._stage.held.impose(theta) if self._stage.held else theta

    def path(self, x: Floats) -> Path:
        """Each bar's latents, log density and scores at x."""
        with np.errstate(all="ignore"):
            return self._run(self._new_run(totals_only=False), self.whole(x))

    @cached_property
    def region(self) -> Constraints:
        """The linear limits on x, given the parameters that are held."""
        normals, bounds = _own_region(self._dynamics)
        if self._stage.limits:
            further = _as_constraints(self._stage.limits, self._dynamics.layout.names)
            normals = np.concatenate([normals, further.normals])
            bounds = np.concatenate([bounds, further.bounds])
        bounds = bounds - normals @ self._placed(np.zeros(len(self.free)))
        normals = normals.take(self.free, axis=1)
        involved = normals.any(axis=1)
        return Constraints(normals[involved], bounds[involved])

    def _placed(self, x: Floats) -> Floats:
        theta = self._theta.copy()
        theta[self.free] = x
        return theta

    @np.errstate(all="ignore")
    def _evaluate(self, x: Floats) -> Evaluation:
        theta = self.whole(x)
        if self._stage.held and np.isnan(theta).any():
            return Evaluation(-math.inf, np.zeros(len(x)), self._prior_information)
        path = self._run(self._totals, theta)
        pull = self._shrink * x
        value = float(path.log_densities.sum() - 0.5 * pull.dot(x))
        gradient = path.scores[0] - pull
        information = path.information + self._prior_information
        if self._companion is not None:
            room, slopes = self._companion.room(theta)
            slopes = slopes[self.free]
            value += _BARRIER * room
            gradient += _BARRIER * slopes
            information += _BARRIER * np.outer(slopes, slopes)
        if not (math.isfinite(value) and gradient.dot(gradient) < 1e200):
            value = -math.inf
        return Evaluation(value, gradient, information, path.log_densities.copy())

    def _new_run(self, totals_only: bool) -> Run:
        layout = self._dynamics.layout
        with np.errstate(all="ignore"):
            weights = self._dynamics.weights(self._theta)[None]
        run = Run(
            layout,
            self._sample.rows,
            weights,
            self._state[None].copy(),
            len(self.free),
            step=self._stage.step,
            totals_only=totals_only,
        )
        for column, place in enumerate(self.free.tolist()):
            if place < layout.coefficients:
                run.tangents[place, column] = 1.0
        return run

    def _run(self, run: Run, theta: Floats) -> Path:
        dynamics = self._dynamics
        first_shape = dynamics.layout.coefficients
        run.weights[0] = dynamics.weights(theta)
        run.states[0] = dynamics.first_state(self._sample, theta, self._state)
        by_column = self._shape_steps
        if self._stage.held:
            directions = self._stage.held.slopes(theta, self.free)
            run.tangents[:first_shape] = directions[:first_shape]
            by_column = dict(enumerate(1j * _COMPLEX_STEP * directions[first_shape:].T))
        # The complex step: Im f(x + ih) / h is f'(x), with no digits lost to a difference.
        for column, step in by_column.items():
            nudged: Any = theta[first_shape:] + step
            run.tangents[first_shape:, column] = dynamics.constants(nudged).imag / _COMPLEX_STEP
        return run(self._state_tangents(theta) if self._free_in_state else None)

    def _state_tangents(self, theta: Floats) -> Floats:
        """The derivatives of the first state by x."""
        tangents = np.zeros((len(self._state), len(self.free)))
        for column in self._free_in_state:
            nudged: Any = theta.astype(complex)
            nudged[self.free[column]] += 1j * _COMPLEX_STEP
            state = self._dynamics.first_state(self._sample, nudged, self._state)
            tangents[:, column] = state.imag / _COMPLEX_STEP
        return tangents


@lru_cache(maxsize=256)
def _own_region(dynamics: Dynamics[Any]) -> Constraints:
    """The model's limits and its terms' bounds, on all of `theta`."""
    limits = list(dynamics.limits())
    for term in dynamics.layout.terms:
        limits.append(Limit({term.name: 1.0}, term.upper))
        limits.append(Limit({term.name: -1.0}, -term.lower))
    return _as_constraints(limits, dynamics.layout.names)


def _as_constraints(limits: Iterable[Limit], names: Sequence[str]) -> Constraints:
    binding = [limit for limit in limits if limit.weights and np.isfinite(limit.bound)]
    normals = [[limit.weights.get(name, 0.0) for name in names] for limit in binding]
    bounds = [limit.bound for limit in binding]
    return Constraints(np.array(normals).reshape(-1, len(names)), np.array(bounds))
