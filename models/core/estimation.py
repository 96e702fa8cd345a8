"""From a sample to a fit."""

from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from zerocast.models.common.arrays import Floats
from zerocast.models.common.errors import InputError, TooLittleData
from zerocast.models.core.filter import Filter
from zerocast.models.core.fit import Evidence, Fit, Results
from zerocast.models.core.likelihood import Likelihood, Sample
from zerocast.models.numerics.optimize import Effort, Maximum, maximize

if TYPE_CHECKING:
    from zerocast.models.core.model import Model, Stage, Start

_NONZERO_PER_PARAMETER = 4
_NUDGE = 1e-6


class Solution(NamedTuple):
    theta: Floats
    steps: int
    failure: str | None
    loglikelihood: float
    """Of the scaled sample."""
    latents: Floats
    end: Floats
    """The state after the last bar."""


def estimate(
    model: "Model[Any]", sample: Sample, earlier: dict[str, float] | None, effort: Effort
) -> Fit[Any]:
    model = model._settled(sample)
    require_enough(model, sample, _NONZERO_PER_PARAMETER)
    sample, explored = model._explore(sample, earlier)
    earlier, is_explored = explored or earlier, explored is not None
    layout, start = model._layout, model._start(sample)
    free = [name for name in layout.names if name not in start.fixed]
    theta, state = unpack(model, start)
    warm = None if earlier is None else warm_start(model, sample, theta, earlier, start.fixed)
    stages = model._stages(free, sample.calibration)
    found = model._short_way(sample, theta, theta if warm is None else warm, effort)
    found = found or _in_stages(model, sample, stages, theta, state, warm, effort, is_explored)
    constants = model._constants(found.theta[layout.coefficients :])
    calibration = model._recalibrate(sample, found.latents, constants)
    results = Results(
        loglikelihood=found.loglikelihood - model._log_jacobian(sample),
        nobs=len(sample.values),
        estimated=len(free),
        status=f"did not converge: {found.failure}"
        if found.failure
        else f"converged in {found.steps} iterations",
        notes=tuple(start.notes),
    )
    evidence = Evidence(sample, [stage for stage in stages if stage.free], state, found.latents)
    return Fit._of(Filter._of(model, found.theta, calibration, found.end), results, evidence)


def _in_stages(
    model: "Model[Any]",
    sample: Sample,
    planned: list["Stage"],
    theta: Floats,
    state: Floats,
    warm: Floats | None,
    effort: Effort,
    is_explored: bool,
) -> Solution:
    layout, stages, steps, failure = model._layout, [s for s in planned if s.free], 0, None
    for number, stage in enumerate(stages):
        likelihood = Likelihood(model, sample, stage, theta, state)
        starts = [point[likelihood.free] for point in (warm, theta) if point is not None]
        # Such a model has no bad region for earlier parameters to lie in.
        top = _climb(likelihood, starts, effort, is_explored or model._is_always_stable)
        theta, steps = np.clip(likelihood.whole(top.x), *layout.bounds), steps + top.iterations
        # A stage whose parameters a later one frees again only gives it a start.
        if set(stage.free) - {name for later in stages[number + 1 :] for name in later.free}:
            failure = failure or top.failure

    weights, end = model._weights(theta)[None], state[None].copy()
    path = layout.run(sample.rows, weights, end)
    log_densities = likelihood(top.x).log_densities if planned[-1].free else path.log_densities
    if not model._is_always_stable:
        layout.run(sample.rows, weights, nudged := state[None] + _NUDGE, totals_only=True)
        if not (np.abs(nudged - end) <= 100 * _NUDGE).all():
            failure = failure or "the filter does not forget its starting state"
    return Solution(theta, steps, failure, float(log_densities.sum()), path.latents, end[0])


def require_enough(model: "Model[Any]", sample: Sample, per_parameter: int) -> None:
    needed = per_parameter * len(model._public(sample.calibration)) // model._width
    if sample.nonzero < needed and model._needs_nonzero:
        raise TooLittleData(
            f"too little data: {sample.nonzero} non-zero observations, "
            f"and this model needs {needed}"
        )


def preset(model: "Model[Any]", sample: Sample) -> Filter[Any]:
    """The starting values, run over the sample: a model for data too thin to estimate one."""
    model = model._settled(sample)
    theta, state = unpack(model, model._start(sample))
    model._layout.run(sample.rows, model._weights(theta)[None], state[None])
    return Filter._of(model, theta, sample.calibration, state)


def unpack(model: "Model[Any]", start: "Start") -> tuple[Floats, Floats]:
    theta = np.array([start.values.get(name, 0.0) for name in model._layout.names])
    return theta, model._layout.state(start.signals)


def warm_start(
    model: "Model[Any]", sample: Sample, default: Floats, earlier: dict[str, float], fixed: set[str]
) -> Floats:
    """Earlier parameters in this sample's unit. They may come from a related specification."""
    places, names = model._public(sample.calibration), model._layout.names
    if not earlier.keys() & places:
        raise InputError(f"start names none of the parameters {', '.join(places)}")
    params = model._to_user(default, sample.calibration)
    for name, place in places.items():
        if name in earlier and names[place] not in fixed:
            params[place] = earlier[name]
    with np.errstate(all="ignore"):
        theta = model._from_user(params, sample.calibration)
    return np.clip(theta, *model._layout.bounds)


def _climb(likelihood: Likelihood, starts: list[Floats], effort: Effort, in_order: bool) -> Maximum:
    """Begin at the likeliest start, and try the other if that leads nowhere."""
    inside = [x for x in starts if (likelihood.region.slack(x) >= -1e-9).all()] or starts[-1:]
    if len(inside) > 1 and not in_order:
        inside.sort(key=lambda x: -likelihood(x).value)
    tops = []
    for x in inside:
        tops.append(maximize(likelihood, x, likelihood.region, effort))
        if tops[-1].failure is None:
            return tops[-1]
    return max(tops, key=lambda top: top.value)
