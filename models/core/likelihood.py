"""A sample's log-likelihood and its derivatives."""

import math
from collections.abc import Iterable, Sequence
from functools import cached_property, lru_cache
from typing import Any

import numpy as np

from zerocast.models.common.arrays import Floats
from zerocast.models.core.dynamics import Dynamics, Limit, Stage
from zerocast.models.core.held import Held
from zerocast.models.core.run import DifferentiatedRun
from zerocast.models.core.sample import Sample
from zerocast.models.numerics.optimize import NO_INFORMATION, Constraints, Evaluation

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
        # A held parameter follows the free ones, so the loop differentiates by it too.
        self._columns = np.append(self.free, stage.held.places) if stage.held else self.free
        columns = tuple(self._columns.tolist())
        steps = 1j * _COMPLEX_STEP * np.eye(len(theta))
        self._shape_steps = {
            column: steps[place, layout.coefficients :]
            for column, place in enumerate(columns)
            if place >= layout.coefficients
        }
        self._state_steps = {
            column: steps[place]
            for column, place in enumerate(columns)
            if layout.names[place] in dynamics.in_first_state
        }
        with np.errstate(all="ignore"):
            weights = dynamics.weights(theta)
        self._run = DifferentiatedRun(
            layout, sample.seen_rows(), weights, state, stage.step, columns, bool(self._state_steps)
        )
        self._recent: dict[bytes, Evaluation] = {}

    def __call__(self, x: Floats, informed: bool = True) -> Evaluation:
        """The value and the gradient at x. The information is sure to come only if `informed`."""
        key = x.tobytes()
        known = self._recent.get(key)
        if known is None or (informed and not known.information.size):
            if len(self._recent) >= _REMEMBERED_POINTS:
                del self._recent[next(iter(self._recent))]
            known = self._recent[key] = self._evaluate(x, informed)
        return known

    def whole(self, x: Floats) -> Floats:
        """`theta`, with x in the places of the free parameters."""
        theta = self._placed(x)
        return self._stage.held.impose(theta) if self._stage.held else theta

    @np.errstate(all="ignore")
    def scores(self, x: Floats) -> Floats:
        """The derivatives of each log density by x, with a row for each bar that is not missing."""
        theta = self.whole(x)
        self._prepare(theta)
        scores = self._run.scores()
        return scores @ self._directions(theta, self._stage.held) if self._stage.held else scores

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
    def _evaluate(self, x: Floats, informed: bool) -> Evaluation:
        theta = self.whole(x)
        held = self._stage.held
        if held and np.isnan(theta).any():
            return Evaluation(-math.inf, np.zeros(len(x)), self._prior_information)
        self._prepare(theta)
        if informed:
            gradient, information = self._run.gradient_and_information()
        else:
            gradient, information = self._run.gradient(), NO_INFORMATION
        if held:
            directions = self._directions(theta, held)
            gradient = gradient @ directions
            information = directions.T @ information @ directions if informed else information

        log_densities = self._run.path.log_densities
        pull = self._shrink * x
        value = float(log_densities.sum() - 0.5 * pull.dot(x))
        gradient -= pull
        if informed:
            information += self._prior_information
        if self._companion is not None:
            room, slopes = self._companion.room(theta)
            slopes = slopes[self.free]
            value += _BARRIER * room
            gradient += _BARRIER * slopes
            if informed:
                information += _BARRIER * np.outer(slopes, slopes)
        if not (math.isfinite(value) and gradient.dot(gradient) < 1e200):
            value = -math.inf
        return Evaluation(value, gradient, information, log_densities.copy())

    def _prepare(self, theta: Floats) -> None:
        """Give the run its weights and its first state, each with its derivatives.

        They come by the complex step: Im f(x + ih) / h is f'(x), with no digits lost.
        """
        dynamics = self._dynamics
        run = self._run
        run.weights[0] = dynamics.weights(theta)
        run.states[0] = dynamics.first_state(self._sample, theta, self._state)
        _, shapes = dynamics.layout.split(theta)
        for column, step in self._shape_steps.items():
            run.constant_slopes[:, column] = dynamics.constants(shapes + step).imag / _COMPLEX_STEP
        for column, step in self._state_steps.items():
            state = dynamics.first_state(self._sample, theta + step, self._state)
            run.start_slopes[:, column] = state.imag / _COMPLEX_STEP

    def _directions(self, theta: Floats, held: Held) -> Floats:
        """The derivatives of the run's columns by x."""
        return held.slopes(theta, self.free)[self._columns]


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
