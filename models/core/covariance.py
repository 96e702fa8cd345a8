"""The covariance of estimates that were made in one or more stages."""

from typing import Any

import numpy as np

from zerocast.models.common.arrays import Floats, Ints
from zerocast.models.core.dynamics import Dynamics
from zerocast.models.core.likelihood import Likelihood
from zerocast.models.core.results import Evidence

_NUDGE = 1e-6


def covariances(dynamics: Dynamics[Any], theta: Floats, evidence: Evidence) -> dict[str, Floats]:
    """Both kinds, of the user's parameters. One that is fixed or on a bound gets NaN.

    Let A hold the slopes of each stage's gradient by its own and earlier stages' parameters, and
    S the scores of all stages side by side. "sandwich" is A⁻¹ SᵀS A⁻ᵀ, which allows both for a
    wrong density and for earlier stages. "hessian" inverts only each stage's own block of A, and
    so takes earlier stages as known.
    """
    layout = dynamics.layout
    room = np.abs(theta - layout.bounds).min(axis=0)
    last_stage = {name: n for n, stage in enumerate(evidence.stages) for name in stage.free}
    places = np.flatnonzero(np.isin(layout.names, list(last_stage)) & (room > 1e-9))
    names = [layout.names[place] for place in places]
    stage_of = np.array([last_stage[name] for name in names])
    jacobian = _jacobian(dynamics, theta, evidence, places)
    if not names:
        unknown = np.full((len(jacobian), len(jacobian)), np.nan)
        return {"hessian": unknown, "sandwich": unknown}

    x = theta[places]
    curvature = np.zeros((len(names), len(names)))
    scores = np.zeros((len(evidence.sample.values), len(names)))
    for number, stage in enumerate(evidence.stages):
        own = np.flatnonzero(stage_of == number)
        if not len(own):
            continue
        all_free = stage._replace(free=names)
        likelihood = Likelihood(dynamics, evidence.sample, all_free, theta, evidence.start)
        scores[:, own] = likelihood.scores(x)[:, own]
        so_far = np.flatnonzero(stage_of <= number)
        curvature[np.ix_(own, so_far)] = _slopes(likelihood, x, room[places], so_far)[own]
    blocks = np.where(stage_of[:, None] == stage_of, curvature, 0.0)
    hessian = inverse((blocks + blocks.T) / 2)
    bread = inverse(curvature)
    sandwich = bread @ (scores.T @ scores) @ bread.T
    # The delta method carries them from the internal scale to the user's.
    return {
        "hessian": jacobian @ hessian @ jacobian.T,
        "sandwich": jacobian @ sandwich @ jacobian.T,
    }


def _jacobian(dynamics: Dynamics[Any], theta: Floats, evidence: Evidence, places: Ints) -> Floats:
    """The user's parameters by those at `places`. One that lies elsewhere has a row of NaN."""
    calibration = evidence.sample.calibration
    held = evidence.stages[0].held if evidence.stages else None
    directions = held.slopes(theta, places).T if held else np.eye(len(theta))[places]
    jacobian = np.full((len(theta), len(places)), np.nan)
    for column, nudge in enumerate(_NUDGE * directions):
        above = dynamics.to_user(theta + nudge, calibration)
        below = dynamics.to_user(theta - nudge, calibration)
        jacobian[places, column] = (above - below)[places] / (2 * _NUDGE)
    return jacobian[list(dynamics.public(calibration).values())]


def _slopes(likelihood: Likelihood, x: Floats, room: Floats, columns: Ints) -> Floats:
    """Some columns of the negative Hessian, by central differences of the exact gradient."""
    steps = np.minimum(1e-3 / np.sqrt(np.diag(likelihood(x).information) + 1.0), room / 2)

    def gradient(point: Floats) -> Floats:
        return likelihood(point, informed=False).gradient

    falls = [
        (gradient(x - nudge) - gradient(x + nudge)) / (2 * steps[column])
        for column, nudge in zip(columns, np.diag(steps)[columns], strict=True)
    ]
    return np.array(falls).T


def inverse(matrix: Floats) -> Floats:
    """The pseudo-inverse, taken at a unit diagonal so that no parameter's scale matters."""
    if not np.isfinite(matrix).all():
        return np.full_like(matrix, np.nan)
    size = np.sqrt(np.abs(np.diag(matrix))) + 1e-12
    sizes = np.outer(size, size)
    return np.linalg.pinv(matrix / sizes) / sizes
