"""From a sample to a fit."""

from typing import TYPE_CHECKING, Any

import numpy as np

from zerocast.models.arrays import Floats
from zerocast.models.errors import InputError, TooLittleData
from zerocast.models.filter import Filter
from zerocast.models.fit import Evidence, Fit, Results
from zerocast.models.likelihood import Likelihood, Sample
from zerocast.models.optimize import Maximum, maximize

if TYPE_CHECKING:
    from zerocast.models.base import Model, Start

_NONZERO_PER_PARAMETER = 4
_NUDGE = 1e-6


def estimate(
    model: "Model[Any]", sample: Sample, earlier: dict[str, float] | None, iterations: int
) -> Fit[Any]:
    layout, start = model._layout, model._start(sample)
    free = [name for name in layout.names if name not in start.fixed]
    needed = _NONZERO_PER_PARAMETER * len(free) // model._width
    if (found := sample.nonzero) < needed and model._needs_nonzero:
        raise TooLittleData(
            f"too little data: {found} non-zero observations, and this model needs {needed}"
        )
    theta, state = _unpack(model, start)
    warm = None if earlier is None else _warm_start(model, sample, theta, earlier, start.fixed)
    stages, steps, failure = [stage for stage in model._stages(free) if stage.free], 0, None
    for number, stage in enumerate(stages):
        likelihood = Likelihood(model, sample, stage, theta, state)
        starts = [point[likelihood.free] for point in (warm, theta) if point is not None]
        top = _climb(likelihood, starts, iterations)
        theta, steps = likelihood.whole(top.x), steps + top.iterations
        # A stage whose parameters a later one frees again only gives it a start.
        if set(stage.free) - {name for later in stages[number + 1 :] for name in later.free}:
            failure = failure or top.failure

    weights, end, nudged = model._weights(theta)[None], state[None].copy(), state[None] + _NUDGE
    path = layout.run(sample.rows, weights, end)
    layout.run(sample.rows, weights, nudged)
    if not (np.abs(nudged - end) <= 100 * _NUDGE).all():
        failure = failure or "the filter does not forget its starting state"
    calibration = model._recalibrate(sample, path, weights[0, layout.coefficients :])
    filter_ = Filter._of(model, theta, calibration, end[0])
    results = Results(
        loglikelihood=float(path.log_densities.sum()) - model._log_jacobian(sample),
        nobs=len(sample.values),
        estimated=len(free),
        status=f"did not converge: {failure}" if failure else f"converged in {steps} iterations",
        notes=(*start.notes, *_notes_on_stability(filter_, theta)),
    )
    return Fit._of(filter_, results, Evidence(sample, stages, state, path.latents))


def _notes_on_stability(filter_: Filter[Any], theta: Floats) -> list[str]:
    values, notes = dict(zip(filter_.model._layout.names, theta, strict=True)), []
    for limit in filter_.model._limits():
        if sum(weight * values[name] for name, weight in limit.weights.items()) > limit.bound - 1e-9:
            notes.append(f"stability limits {', '.join(limit.weights)}")
    if filter_.persistence >= 1:
        notes.append("the persistence is not below 1, so simulated paths have no long-run level")
    return notes


def preset(model: "Model[Any]", sample: Sample) -> Filter[Any]:
    """The starting values, run over the sample: a model for data too thin to estimate one."""
    theta, state = _unpack(model, model._start(sample))
    model._layout.run(sample.rows, model._weights(theta)[None], state[None])
    return Filter._of(model, theta, sample.calibration, state)


def _unpack(model: "Model[Any]", start: "Start") -> tuple[Floats, Floats]:
    theta = np.array([start.values.get(name, 0.0) for name in model._layout.names])
    return theta, model._layout.state(start.signals)


def _warm_start(
    model: "Model[Any]", sample: Sample, default: Floats, earlier: dict[str, float], fixed: set[str]
) -> Floats:
    """Earlier parameters in this sample's unit. They may come from a related specification."""
    names = model._layout.names
    if not earlier.keys() & names:
        raise InputError(f"start names none of the parameters {', '.join(names)}")
    params = dict(zip(names, model._to_user(default, sample.calibration), strict=True))
    params |= {name: value for name, value in earlier.items() if name not in fixed}
    with np.errstate(all="ignore"):
        theta = model._from_user(np.array([params[name] for name in names]), sample.calibration)
    terms = model._layout.terms
    return np.clip(theta, [term.lower for term in terms], [term.upper for term in terms])


def _climb(likelihood: Likelihood, starts: list[Floats], iterations: int) -> Maximum:
    """Begin at the likeliest start, and try the other if that leads nowhere."""
    inside = [x for x in starts if (likelihood.region.slack(x) >= -1e-9).all()] or starts[-1:]
    if len(inside) > 1:
        inside.sort(key=lambda x: -likelihood(x).value)
    tops = []
    for x in inside:
        tops.append(maximize(likelihood, x, likelihood.region, iterations))
        if tops[-1].failure is None:
            return tops[-1]
    return max(tops, key=lambda top: top.value)
