"""Maximum likelihood under linear constraints.

Far from the top the curvature is the outer product of the scores (BHHH), which needs no second
derivatives and is right from the first step. Near it, BFGS corrects that matrix, because BHHH
alone crawls when the density is misspecified. scipy's constrained methods cannot be handed a
curvature, and take many times the steps.
"""

import math
from typing import NamedTuple, Protocol

import numpy as np
from scipy.linalg.lapack import dsyevd
from scipy.optimize import nnls

from zerocast.models.common.arrays import Floats

MAX_ITERATIONS = 300
# The three below are gains in log-likelihood that the next full step promises.
_NEAR = 5.0
_DONE = 1e-8
_LOST_IN_ROUNDING = 1e-3
_RESTART_EVERY = 25
_SHORTEST_STEP = 1e-9


class Effort(NamedTuple):
    """When the optimizer gives up, and when it is content."""

    iterations: int = MAX_ITERATIONS
    tolerance: float = _DONE
    """The gain in log-likelihood that is not worth another step, for each parameter."""
    is_rough: bool = False
    """Whether the likelihood itself may be approximated."""


EXACT = Effort()
# Estimates then lie within about a tenth of a standard error of the top, in a third of the steps.
FOR_FORECASTS = Effort(tolerance=0.005, is_rough=True)
FOR_A_START = Effort(60, tolerance=0.02)


class Evaluation(NamedTuple):
    """An objective at one point."""

    value: float
    gradient: Floats
    information: Floats
    """A positive semi-definite stand-in for the negative Hessian, or `NO_INFORMATION`."""
    log_densities: Floats = np.empty(0)


NO_INFORMATION: Floats = np.empty((0, 0))


class Objective(Protocol):
    """A function to maximize. Its information is costly, and may be left out unless `informed`."""

    def __call__(self, x: Floats, informed: bool) -> Evaluation: ...


class Constraints(NamedTuple):
    """The region `normals @ x <= bounds`."""

    normals: Floats
    bounds: Floats

    def slack(self, x: Floats) -> Floats:
        """How far x lies inside each limit."""
        return self.bounds - self.normals.dot(x)


class Maximum(NamedTuple):
    """Where a climb ended. If that is no maximum, `failure` says why."""

    x: Floats
    value: float
    iterations: int
    failure: str | None


def maximize(objective: Objective, start: Floats, region: Constraints, effort: Effort) -> Maximum:
    """Climb from a start inside the region, to a point that is inside it too."""
    x = start
    here = objective(start, informed=True)
    if not math.isfinite(here.value):
        return Maximum(x, here.value, 0, "the likelihood is not finite at the starting values")
    curvature = here.information
    corrections = 0  # By BFGS, since the curvature was last the information.
    for iteration in range(effort.iterations):
        step = _constrained_step(here.gradient, curvature, region.normals, region.slack(x))
        promised = float(here.gradient.dot(step))
        if promised < effort.tolerance * len(x):
            return Maximum(x, here.value, iteration, None)
        found = _line_search(objective, x, here, step, promised)
        if found is None:
            if promised < _LOST_IN_ROUNDING * len(x):
                return Maximum(x, here.value, iteration, None)
            if corrections == 0:
                return Maximum(x, here.value, iteration, "no step improves the likelihood")
            curvature = objective(x, informed=True).information
            corrections = 0
            continue
        step, there = found
        if there.value - here.value > _NEAR or corrections >= _RESTART_EVERY:
            curvature = objective(x + step, informed=True).information
            corrections = 0
        else:
            curvature = _bfgs(curvature, step, here.gradient - there.gradient)
            corrections += 1
        x = x + step
        here = there
    failure = f"still rising after {effort.iterations} iterations"
    return Maximum(x, here.value, effort.iterations, failure)


def _line_search(
    objective: Objective,
    x: Floats,
    here: Evaluation,
    step: Floats,
    promised: float,
) -> tuple[Floats, Evaluation] | None:
    """Shorten a step until it gains enough of what it promised (Armijo's rule), or give up."""
    length = 1.0
    while length * promised > _DONE and length > _SHORTEST_STEP:
        shorter = length * step
        # A gain that is large enough for the information to be wanted has been promised too.
        there = objective(x + shorter, informed=length * promised > _NEAR)
        gain = there.value - here.value
        if gain >= 1e-4 * length * promised:
            return shorter, there
        # The top of the parabola through what is known, kept within a sensible range.
        top = 0.5 * promised * length / (promised * length - gain) if math.isfinite(gain) else 0.0
        least = 0.35 if length == 1 else 0.1
        length *= min(max(top, least), 0.5)
    return None


def _bfgs(curvature: Floats, step: Floats, fall: Floats) -> Floats:
    """B' = B − B s sᵀ B / sᵀ B s + y yᵀ / sᵀ y, for the step s and the gradient's fall y.

    Where sᵀ y is too small, y is drawn toward B s (Powell's damping), so B stays positive definite.
    """
    expected = curvature.dot(step)
    bend = step.dot(expected)
    seen = step.dot(fall)
    if bend <= 0:
        return curvature
    if seen < 0.2 * bend:
        share = 0.8 * bend / (bend - seen)
        fall = share * fall + (1 - share) * expected
    return curvature - expected[:, None] * expected / bend + fall[:, None] * fall / step.dot(fall)


def _constrained_step(gradient: Floats, curvature: Floats, normals: Floats, room: Floats) -> Floats:
    """The step s that maximizes gᵀs − sᵀ B s / 2, subject to `normals @ s <= room`.

    `root` R has R Rᵀ = B⁻¹. In its coordinates the best step is the one nearest to Newton's.
    """
    # The floor keeps a parameter that the data say nothing about from taking an endless step.
    spread = np.sqrt(np.maximum(curvature.diagonal(), 0.0) + 1e-6)
    # LAPACK itself, because numpy's checks take longer than a small problem does.
    values, vectors, failed = dsyevd(curvature / (spread[:, None] * spread), lower=1)
    if failed:
        raise np.linalg.LinAlgError("the curvature has no eigenvalues")
    root = vectors / np.sqrt(np.maximum(values, 1e-10)) / spread[:, None]
    newton = root.dot(gradient.dot(root))
    excess = normals.dot(newton) - np.maximum(room, 0.0)
    if not np.count_nonzero(excess > 0):
        return newton
    # The shortest correction is a least-distance problem, which is dual to NNLS.
    sides = normals @ root
    lengths = np.linalg.norm(sides, axis=1)
    reach = float(np.max(excess / lengths))
    system = np.vstack([-sides.T, excess / reach]) / lengths
    target = np.zeros(len(system))
    target[-1] = 1.0
    residual = system @ nnls(system, target, maxiter=50 * len(room))[0] - target
    return newton - reach * root @ residual[:-1] / min(residual[-1], -1e-300)
