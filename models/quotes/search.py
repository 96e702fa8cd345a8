"""The way to a one-step fit: the margins' own fits first, and then the choice of points."""

import dataclasses
from typing import TYPE_CHECKING

import numpy as np

from zerocast.models.common.arrays import Floats
from zerocast.models.core.dynamics import Stage
from zerocast.models.core.likelihood import Likelihood
from zerocast.models.core.parameters import named_params, unpack, warm_start
from zerocast.models.core.sample import Sample
from zerocast.models.numerics.optimize import FOR_A_START, maximize
from zerocast.models.quotes.hurdle_step import ALL_SERIES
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
    from zerocast.models.quotes.dynamics import QuoteDynamics

_ROUNDS = 5
_Params = dict[str, float]


def explore(
    dynamics: "QuoteDynamics", sample: Sample, earlier: _Params | None
) -> tuple[Sample, _Params]:
    """The sample with its points chosen, and parameters from which the joint fit can start."""
    params = _fit_margins(dynamics, sample) if earlier is None else earlier
    if not dynamics.chooses_points:
        return sample, params
    if earlier is None:
        points, params = _search_points(dynamics, sample, params)
    else:
        points, params = _revise_points(dynamics, sample, params)
    trial = _Trial(dynamics, sample, points, params)
    return trial.sample, trial.params()


def _fit_margins(dynamics: "QuoteDynamics", sample: Sample) -> _Params:
    start = dynamics.start(sample)
    theta, state = unpack(dynamics, start)
    for side, terms in enumerate(dynamics.margin_terms()):
        options = (ALL_SERIES if dynamics.model.symmetric else side, sample.calibration["jump"][0])
        free = [term.name for term in terms if term.name not in start.fixed]
        stage = Stage(dataclasses.replace(dynamics.step, options=options), free)
        likelihood = Likelihood(dynamics, sample, stage, theta, state)
        top = maximize(likelihood, theta[likelihood.free], likelihood.region, FOR_A_START)
        theta = likelihood.whole(top.x)
    return named_params(dynamics, theta, sample.calibration)


def _search_points(
    dynamics: "QuoteDynamics", sample: Sample, params: _Params
) -> tuple[list[Point], _Params]:
    """Fit, drop the points that do not earn their place, add those that would, and repeat."""
    # The margins have absorbed what they can of a standstill, which hides it from the search.
    points: list[Point] = [(ANY, *[0] * dynamics.width)]
    for rounds_left in reversed(range(_ROUNDS)):
        trial = _Trial(dynamics, sample, points, params)
        trial.climb()
        revised, params = trial.revision(may_add=rounds_left > 0)
        if revised == points:
            break
        points = revised
    return points, params


def _revise_points(
    dynamics: "QuoteDynamics", sample: Sample, earlier: _Params
) -> tuple[list[Point], _Params]:
    """An earlier fit brings its points, and they are revised just once, at its parameters."""
    points = [point for point in points_in(earlier) if len(point) == 1 + dynamics.width]
    return _Trial(dynamics, sample, points[:MOST_POINTS], earlier).revision(may_add=True)


class _Trial:
    """The joint likelihood with one set of points, at parameters x that lie within its limits."""

    def __init__(
        self, dynamics: "QuoteDynamics", sample: Sample, points: list[Point], params: _Params
    ) -> None:
        calibration = sample.calibration | {"points": dynamics.slots.point_table(points)}
        self.sample = dataclasses.replace(sample, calibration=calibration)
        self._dynamics = dynamics
        self._points = points
        start = dynamics.start(self.sample)
        default, state = unpack(dynamics, start)
        free = [name for name in dynamics.layout.names if name not in start.fixed]
        (stage,) = dynamics.stages(free, calibration)
        stage = stage.rough(sample.rows.observed)
        self._likelihood = Likelihood(dynamics, self.sample, stage, default, state)
        places = self._likelihood.free
        self._x = warm_start(dynamics, self.sample, default, params, start.fixed)[places]
        while not (self._likelihood.region.slack(self._x) >= -1e-9).all():
            self._x = np.nan_to_num(0.8 * self._x) + 0.2 * default[places]

    def climb(self) -> None:
        self._x = maximize(self._likelihood, self._x, self._likelihood.region, FOR_A_START).x

    def params(self) -> _Params:
        theta = self._likelihood.whole(self._x)
        return named_params(self._dynamics, theta, self.sample.calibration)

    def revision(self, may_add: bool) -> tuple[list[Point], _Params]:
        """The points to try next, and parameters to go with them."""
        kept = self._worth_keeping()
        added = self._promising(kept) if may_add else {}
        if kept == self._points and not added:
            return kept, self.params()
        # Each new weight was found with the others held, so together they would be too much.
        weights = {point_name(point): weight / 2 for point, weight in added.items()}
        return sorted([*kept, *added]), self.params() | weights

    def _promising(self, known: list[Point]) -> dict[Point, float]:
        sample = self.sample
        fitted = np.exp(self._likelihood(self._x, informed=False).log_densities)
        spreads = None
        if self._dynamics.is_book:
            spreads = sample.context.covariate("spread")[sample.seen]
        return promising_points(sample.values, spreads, fitted, known)

    def _worth_keeping(self) -> list[Point]:
        """Drop the weakest point by its Wald statistic, judge the rest without it, and so on."""
        places = self._dynamics.public(self.sample.calibration)
        free = self._likelihood.free.tolist()
        columns = {point: free.index(places[point_name(point)]) for point in self._points}
        x: Floats = self._x
        covariance = np.linalg.inv(self._likelihood(x).information + 1e-6 * np.eye(len(x)))
        # Half the price of entry, so that a point on the edge does not come and go.
        price = least_gain(len(self.sample.values)) / 2
        while columns:
            gains = {point: x[i] ** 2 / covariance[i, i] / 2 for point, i in columns.items()}
            weakest = min(gains, key=gains.__getitem__)
            if gains[weakest] >= price:
                break
            i = columns.pop(weakest)
            column = covariance[i]
            x = x - column * x[i] / column[i]
            covariance = covariance - np.outer(column, column) / column[i]
        return list(columns)
