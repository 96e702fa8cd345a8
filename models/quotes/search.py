"""The way to a one-step fit: the margins' own fits first, and then the choice of points."""

import dataclasses
from typing import TYPE_CHECKING

import numpy as np

from zerocast.models.common.arrays import Floats
from zerocast.models.core.dynamics import Stage
from zerocast.models.core.likelihood import Likelihood
from zerocast.models.core.parameters import unpack, warm_start
from zerocast.models.core.sample import Sample
from zerocast.models.numerics.optimize import FOR_A_START, maximize
from zerocast.models.quotes.inflation import (
    ANY,
    MOST_POINTS,
    Point,
    least_gain,
    point_name,
    points_in,
    promising_points,
)

if TYPE_CHECKING:
    from zerocast.models.quotes.mich import QuoteDynamics

_ROUNDS = 5
_Params = dict[str, float]


def explore(
    dynamics: "QuoteDynamics", sample: Sample, earlier: _Params | None
) -> tuple[Sample, _Params]:
    """Fit, drop the points that do not earn their place, add those that would, and repeat.

    An earlier fit brings its points, and they are revised just once, at its parameters.
    """
    params = _margins(dynamics, sample) if earlier is None else earlier
    if dynamics.model.points != "auto":
        return sample, params
    points = [point for point in points_in(params) if len(point) == 1 + dynamics.width][
        :MOST_POINTS
    ]
    if earlier is None:
        # The margins have absorbed what they can of a standstill, which hides it from the search.
        points = [(ANY, *[0] * dynamics.width)]
    for rounds_left in reversed(range(_ROUNDS if earlier is None else 1)):
        sample = _with_points(dynamics, sample, points)
        likelihood, x = _joint_likelihood(dynamics, sample, params)
        if earlier is None:
            x = maximize(likelihood, x, likelihood.region, FOR_A_START).x
        params = _named(dynamics, sample, likelihood.whole(x))
        kept, added = _worth_keeping(dynamics, sample, likelihood, x, points), {}
        if rounds_left or earlier is not None:
            fitted = np.exp(likelihood(x).log_densities[sample.seen])
            spreads = (
                sample.context.covariate("spread")[sample.seen] if dynamics.model._is_book else None
            )
            added = promising_points(sample.values, spreads, fitted, kept)
        if kept == points and not added:
            break
        # Each new weight was found with the others held, so together they would be too much.
        params |= {point_name(point): weight / 2 for point, weight in added.items()}
        points = sorted([*kept, *added])
    sample = _with_points(dynamics, sample, points)
    likelihood, x = _joint_likelihood(dynamics, sample, params)
    return sample, _named(dynamics, sample, likelihood.whole(x))


def _margins(dynamics: "QuoteDynamics", sample: Sample) -> _Params:
    start = dynamics.start(sample)
    theta, state = unpack(dynamics, start)
    for side, terms in enumerate(dynamics.margin_terms()):
        options = (-1 if dynamics.model.symmetric else side, sample.calibration["jump"][0])
        free = [term.name for term in terms if term.name not in start.fixed]
        stage = Stage(dataclasses.replace(dynamics.step, options=options), free)
        likelihood = Likelihood(dynamics, sample, stage, theta, state)
        top = maximize(likelihood, theta[likelihood.free], likelihood.region, FOR_A_START)
        theta = likelihood.whole(top.x)
    return _named(dynamics, sample, theta)


def _joint_likelihood(
    dynamics: "QuoteDynamics", sample: Sample, params: _Params
) -> tuple[Likelihood, Floats]:
    """With the parameters, drawn toward the default start until they are within its limits."""
    start = dynamics.start(sample)
    default, state = unpack(dynamics, start)
    free = [name for name in dynamics.layout.names if name not in start.fixed]
    (stage,) = dynamics.stages(free, sample.calibration)
    likelihood = Likelihood(dynamics, sample, stage, default, state)
    x = warm_start(dynamics, sample, default, params, start.fixed)[likelihood.free]
    while not (likelihood.region.slack(x) >= -1e-9).all():
        x = np.nan_to_num(0.8 * x) + 0.2 * default[likelihood.free]
    return likelihood, x


def _worth_keeping(
    dynamics: "QuoteDynamics",
    sample: Sample,
    likelihood: Likelihood,
    x: Floats,
    points: list[Point],
) -> list[Point]:
    """Drop the weakest point by its Wald statistic, and judge the rest without it, and so on."""
    places, free = dynamics.public(sample.calibration), likelihood.free.tolist()
    columns = {point: free.index(places[point_name(point)]) for point in points}
    information = likelihood(x).information
    covariance, x = np.linalg.inv(information + 1e-6 * np.eye(len(x))), x.copy()
    while columns:
        gains = {point: x[i] ** 2 / covariance[i, i] / 2 for point, i in columns.items()}
        weakest = min(gains, key=gains.__getitem__)
        # Half the price of entry, so that a point on the edge does not come and go.
        if gains[weakest] >= least_gain(len(sample.values)) / 2:
            break
        column = covariance[i := columns.pop(weakest)].copy()
        x, covariance = (
            x - column * x[i] / column[i],
            covariance - np.outer(column, column) / column[i],
        )
    return list(columns)


def _with_points(dynamics: "QuoteDynamics", sample: Sample, points: list[Point]) -> Sample:
    table = dynamics.model._slots.filled(points, (), 1.0)["points"]
    return dataclasses.replace(sample, calibration=sample.calibration | {"points": table})


def _named(dynamics: "QuoteDynamics", sample: Sample, theta: Floats) -> _Params:
    values = dynamics.to_user(theta, sample.calibration)
    return {
        name: float(values[place]) for name, place in dynamics.public(sample.calibration).items()
    }
