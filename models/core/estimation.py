"""From a sample to a fit."""

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from zerocast.models.common.arrays import Floats
from zerocast.models.common.errors import TooLittleData
from zerocast.models.core.dynamics import Dynamics, Stage
from zerocast.models.core.filter_batch import FilterBatch
from zerocast.models.core.fit import Fit, fit_of
from zerocast.models.core.held import Held
from zerocast.models.core.likelihood import Likelihood
from zerocast.models.core.parameters import unpack, warm_start
from zerocast.models.core.recursion import Rows
from zerocast.models.core.results import Evidence, Results
from zerocast.models.core.sample import Sample, neutral_calibration
from zerocast.models.numerics.optimize import EXACT, Effort, Maximum, maximize

_NONZERO_PER_PARAMETER = 4
# A filter forgets its start if a nudge to that does not grow more than this over the sample.
_NUDGE = 1e-6
_MOST_GROWTH = 100


class _Solution(NamedTuple):
    theta: Floats
    iterations: int
    failure: str | None
    log_densities: Floats | None
    """Of the scaled bars in the last stage, if that stage had anything to estimate."""


def estimate(
    dynamics: Dynamics[Any],
    sample: Sample,
    earlier: dict[str, float] | None = None,
    effort: Effort = EXACT,
    earlier_share: float = 0.0,
    fixed: Mapping[str, float] | None = None,
) -> Fit[Any]:
    """Maximize the likelihood, stage by stage.

    Args:
        dynamics: The equations.
        sample: What `read_sample` made of the data.
        earlier: Parameters in the data's unit to begin from, if there are any.
        effort: How long the optimizer may take, and when it is content.
        earlier_share: The weight w of `earlier` in the result, which is then a weighted mean. That
            is the top under a normal prior at `earlier` with w / (1 − w) of this fit's precision.
        fixed: Parameters in the data's unit that are held, and not estimated.

    Returns:
        The fit, whether it converged or not.

    Raises:
        TooLittleData: The sample has too few non-zero values for this many parameters.
        InputError: The fixed parameters are unknown, or cannot be held.
    """
    dynamics = dynamics.settled(sample)
    require_enough(dynamics, sample, _NONZERO_PER_PARAMETER)
    sample, explored = dynamics.explore(sample, earlier)
    earlier = explored or earlier
    start = dynamics.start(sample)
    theta, state = unpack(dynamics, start)
    warm = None if earlier is None else warm_start(dynamics, sample, theta, earlier, start.fixed)
    free = [name for name in dynamics.layout.names if name not in start.fixed]
    held = Held(dynamics, sample.calibration, fixed) if fixed else None
    if held:
        theta = held.first_theta([theta] if warm is None else [theta, warm], start.fixed)
        free = [name for name in free if name not in held.names]
        held.require_in_time(theta, free)
    stages = [stage._replace(held=held) for stage in dynamics.stages(free, sample.calibration)]
    # A model that is always stable has no bad region for earlier parameters to lie in.
    trusts_warm = explored is not None or dynamics.is_always_stable
    found = _climb_stages(dynamics, sample, stages, theta, state, warm, effort, trusts_warm)
    if warm is not None and earlier_share:
        mean = found.theta + earlier_share * (warm - found.theta)
        found = found._replace(theta=mean, log_densities=None)

    state = dynamics.first_state(sample, found.theta, state)
    end = state.copy()
    path = dynamics.layout.run(sample.rows, dynamics.weights(found.theta)[None], end[None])
    theta = dynamics.conclude(sample, found.theta, path.latents, free)
    theta = held.impose(theta) if held else theta
    weights = dynamics.weights(theta)
    failure = found.failure
    if not (failure or _forgets_its_start(dynamics, sample, weights, state, end)):
        failure = "the filter does not forget its starting state"
    status = f"converged in {found.iterations} iterations"
    if failure:
        status = f"did not converge: {failure}"
    log_densities = path.log_densities if found.log_densities is None else found.log_densities
    measured = dynamics.scaling.estimated(sample.calibration) + dynamics.law.estimated()
    results = Results(
        loglikelihood=float(log_densities.sum()) - dynamics.law.log_jacobian(sample),
        nobs=len(sample.values),
        estimated=len(free) + measured,
        status=status,
        notes=tuple(start.notes),
        errors="sandwich" if dynamics.is_quasi else "hessian",
        fixed=tuple(fixed or ()),
    )
    constants = weights[dynamics.layout.coefficients :]
    calibration = sample.calibration | dynamics.law.measure(sample, path.latents, constants)
    evidence = Evidence(sample, [stage for stage in stages if stage.free], state, path.latents)
    return fit_of(FilterBatch(dynamics, theta, calibration, end), state, results, evidence)


def preset(dynamics: Dynamics[Any], sample: Sample) -> FilterBatch[Any]:
    """The starting values, run over the sample: a filter for data too thin to estimate one."""
    dynamics = dynamics.settled(sample)
    theta, state = unpack(dynamics, dynamics.start(sample))
    batch: FilterBatch[Any] = FilterBatch(dynamics, theta, sample.calibration, state)
    dynamics.layout.run(sample.rows, batch.weights, batch.states)
    return batch


def require_enough(dynamics: Dynamics[Any], sample: Sample, per_parameter: int) -> None:
    """Raise TooLittleData unless each series has so many non-zero values for each parameter."""
    needed = per_parameter * len(dynamics.public(sample.calibration)) // dynamics.width
    if dynamics.needs_nonzero and sample.nonzero < needed:
        raise TooLittleData(
            f"too little data: {sample.nonzero} non-zero observations, "
            f"and this model needs {needed}"
        )


def compile_loops(dynamics: Dynamics[Any]) -> None:
    """Run each stage on no data, so that numba compiles it or loads it."""
    layout = dynamics.layout
    no_rows = Rows(np.empty(0, np.int64), np.empty((0, 0)), np.empty((0, dynamics.width)))
    with np.errstate(all="ignore"):
        weights = np.zeros_like(dynamics.weights(np.clip(0.1, *layout.bounds)))[None]
    stages = dynamics.stages([], neutral_calibration(dynamics))
    for step in [dynamics.step, *(stage.step for stage in stages)]:
        layout.run(no_rows, weights, np.zeros((1, len(layout.cells))), step=step)


def _climb_stages(
    dynamics: Dynamics[Any],
    sample: Sample,
    stages: list[Stage],
    theta: Floats,
    state: Floats,
    warm: Floats | None,
    effort: Effort,
    trusts_warm: bool,
) -> _Solution:
    iterations = 0
    failure = None
    log_densities = None
    for number, stage in enumerate(stages):
        if not stage.free:
            continue
        own = stage.rough(sample.rows.observed) if effort.is_rough else stage
        likelihood = Likelihood(dynamics, sample, own, theta, state)
        starts = [point[likelihood.free] for point in (warm, theta) if point is not None]
        if stage.held:
            starts = [stage.held.nearest_inside(x, likelihood.region) for x in starts]
        top = _climb(likelihood, starts, effort, in_order=trusts_warm)
        theta = likelihood.whole(np.clip(top.x, *dynamics.layout.bounds[:, likelihood.free]))
        iterations += top.iterations
        # A stage whose parameters a later one frees again only gives it a start.
        freed_later = {name for later in stages[number + 1 :] for name in later.free}
        if not freed_later.issuperset(stage.free):
            failure = failure or top.failure
        if stage is stages[-1]:
            log_densities = likelihood(top.x, informed=False).log_densities
    return _Solution(theta, iterations, failure, log_densities)


def _climb(likelihood: Likelihood, starts: list[Floats], effort: Effort, in_order: bool) -> Maximum:
    """Begin at the likeliest start, or else at the first, and try the other if that fails."""
    inside = [x for x in starts if (likelihood.region.slack(x) >= -1e-9).all()] or starts[-1:]
    if len(inside) > 1 and not in_order:
        inside.sort(key=lambda x: -likelihood(x).value)
    tops = []
    for x in inside:
        top = maximize(likelihood, x, likelihood.region, effort)
        if top.failure is None:
            return top
        tops.append(top)
    return max(tops, key=lambda top: top.value)


def _forgets_its_start(
    dynamics: Dynamics[Any], sample: Sample, weights: Floats, start: Floats, end: Floats
) -> bool:
    if dynamics.is_always_stable:
        return True
    nudged = start + _NUDGE
    dynamics.layout.run(sample.rows, weights[None], nudged[None])
    return bool((np.abs(nudged - end) <= _MOST_GROWTH * _NUDGE).all())
