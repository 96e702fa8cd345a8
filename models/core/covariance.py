"""The covariance of estimates that were made in one or more stages."""

from typing import TYPE_CHECKING, Any

import numpy as np

from zerocast.models.common.arrays import Floats, Ints
from zerocast.models.core.likelihood import Likelihood

if TYPE_CHECKING:
    from zerocast.models.core.fit import Evidence
    from zerocast.models.core.model import Model


def covariances(model: "Model[Any]", theta: Floats, evidence: "Evidence") -> dict[str, Floats]:
    """Both kinds, of the user's parameters. One that is fixed or on a bound gets NaN.

    "hessian" inverts each stage's own curvature, and takes earlier stages as known. "sandwich"
    stacks the scores of all stages, so it allows both for a wrong density and for earlier stages.
    """
    layout = model._layout
    room = np.abs(theta - layout.bounds).min(axis=0)
    owners = {name: number for number, stage in enumerate(evidence.stages) for name in stage.free}
    names = [name for i, name in enumerate(layout.names) if name in owners and room[i] > 1e-9]
    inside, stage_of = np.array([*map(layout.names.index, names)], int), [owners[n] for n in names]
    curvature, own = np.zeros((2, len(names), len(names)))
    scores = np.zeros((len(evidence.latents), len(names)))
    for number, stage in enumerate(evidence.stages):
        if len(rows := np.flatnonzero(np.equal(stage_of, number))):
            whole = stage._replace(free=names)
            likelihood = Likelihood(model, evidence.sample, whole, theta, evidence.start)
            scores[:, rows] = likelihood.path(theta[inside]).scores[:, rows]
            earlier = np.flatnonzero(np.less_equal(stage_of, number))
            slopes = _slopes(likelihood, theta[inside], room[inside], earlier)
            curvature[np.ix_(rows, earlier)] = slopes[rows]
            own[np.ix_(rows, rows)] = curvature[np.ix_(rows, rows)]
    bread, hessian = _inverse(curvature), _inverse((own + own.T) / 2)
    inner = {"hessian": hessian, "sandwich": bread @ (scores.T @ scores) @ bread.T}

    # The delta method carries them from the internal scale to the user's.
    calibration, nudges = evidence.sample.calibration, 1e-6 * np.eye(len(theta))[inside]
    moves = [
        model._to_user(theta + h, calibration) - model._to_user(theta - h, calibration)
        for h in nudges
    ]
    jacobian = np.reshape(moves, (len(inside), len(theta))).T / 2e-6
    known = np.where(np.isin(layout.names, names), 1.0, np.nan)
    jacobian = (jacobian * known[:, None])[list(model._public(calibration).values())]
    if not names:
        return dict.fromkeys(inner, np.full((len(jacobian),) * 2, np.nan))
    return {kind: jacobian @ matrix @ jacobian.T for kind, matrix in inner.items()}


def _slopes(likelihood: Likelihood, x: Floats, room: Floats, columns: Ints) -> Floats:
    """Some columns of the negative Hessian, by central differences of the exact gradient."""
    steps = np.minimum(1e-3 / np.sqrt(np.diag(likelihood(x).information) + 1.0), room / 2)
    falls = [
        (likelihood(x - nudge).gradient - likelihood(x + nudge).gradient) / (2 * steps[i])
        for i, nudge in zip(columns, np.diag(steps)[columns], strict=True)
    ]
    return np.array(falls).T


def _inverse(matrix: Floats) -> Floats:
    size = np.sqrt(np.abs(np.diag(matrix))) + 1e-12
    sizes = np.outer(size, size)
    if not np.isfinite(matrix).all():
        return np.full_like(matrix, np.nan)
    return np.linalg.pinv(matrix / sizes) / sizes
