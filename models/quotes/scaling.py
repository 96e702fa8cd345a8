"""What a MICH measures of its sample. The changes themselves stay in ticks."""

import math
from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING

import numpy as np

from zerocast.models.common.arrays import Floats
from zerocast.models.common.errors import InputError, TooLittleData
from zerocast.models.core.inputs import Context, SampleStats
from zerocast.models.core.scaling import Scaling
from zerocast.models.quotes import inflation
from zerocast.models.quotes.inflation import Point
from zerocast.models.quotes.slots import measure_sizes

if TYPE_CHECKING:
    from zerocast.models.quotes.dynamics import QuoteDynamics

_MEAN = 0
"""The place of the mean among a covariate's statistics."""


def usual_name(covariate: str) -> str:
    """The parameter that holds what is taken off a covariate."""
    return f"usual_x_{covariate}"


class QuoteScaling(Scaling):
    """The statistics are stored as `points`, `round_sizes`, `usual_spread`, `rare_size`, `jump`
    and, in a model that has some, `covariates`.
    """

    def __init__(self, dynamics: "QuoteDynamics") -> None:
        super().__init__(dynamics.width)
        self._dynamics = dynamics
        self._model = dynamics.model

    def neutral(self) -> SampleStats:
        return self.for_params({})

    def for_params(self, params: Mapping[str, float]) -> SampleStats:
        given = self._model.usual_spread
        spread = params.get("usual_spread", given or 1.0)
        if given is not None and not math.isclose(spread, given):
            raise InputError(f"usual_spread is {given:g} in the model, but {spread:g} in params")
        if not spread >= 1:
            raise InputError(f"usual_spread must be 1 tick or more, not {spread:g}")
        points: Sequence[Point] = ()
        if self._dynamics.chooses_points:
            named = inflation.points_in(params)
            points = inflation.as_points(named, self.width, self._dynamics.is_book)
        calibration = self._statistics(points, inflation.sizes_in(params), spread)
        if self._model.covariates:
            usuals = [params.get(usual_name(name), 0.0) for name in self._model.covariates]
            calibration["covariates"] = self._dynamics.covariates.neutral()
            calibration["covariates"][0, :, _MEAN] = usuals
        return calibration

    def measure(self, observed: Floats, context: Context) -> SampleStats:
        seen = ~np.isnan(observed[:, 0])
        changes = observed[seen]
        if not changes.any(axis=0).all():
            raise TooLittleData("too little data: a quote never moves")
        geometric_mean = np.exp(np.log(self._dynamics.last_spread(context)[seen]).mean())
        spread = self._model.usual_spread or geometric_mean
        calibration = self._statistics((), inflation.heaped_sizes(changes), spread)
        if self._model.covariates:
            calibration["covariates"] = self._dynamics.covariates.measure(context, seen)
        return calibration | measure_sizes(changes)

    def usual_values(self, calibration: SampleStats) -> dict[str, float]:
        """The statistics that a user sees as parameters."""
        usuals = {"usual_spread": calibration["usual_spread"][0]}
        for place, name in enumerate(self._model.covariates):
            usuals[usual_name(name)] = calibration["covariates"][0, place, _MEAN]
        return usuals

    def _statistics(
        self, points: Sequence[Point], sizes: Sequence[int], spread: float
    ) -> SampleStats:
        """The points and the sizes are used only where the model leaves them open."""
        model = self._model
        slots = self._dynamics.slots
        return {
            "points": slots.point_table(points if model.points == "auto" else model.points),
            "round_sizes": slots.size_table(
                sizes if model.round_sizes == "auto" else model.round_sizes
            ),
            "usual_spread": np.array([float(spread)]),
            "rare_size": np.array([4.0]),
            "jump": np.array([1e9]),
        }
