"""A filter's step for one number, without the arrays that `FilterBatch.run` builds."""

import math
from typing import Any

import numpy as np

from zerocast.models.core.filter_batch import FilterBatch
from zerocast.models.core.inputs import Context
from zerocast.models.core.law import PredictedState
from zerocast.models.core.run import Run
from zerocast.models.core.sample import as_rows


class OneBar:
    """For a batch of one filter of one series, whose bars have no time of day and no covariates."""

    def __init__(self, batch: FilterBatch[Any]) -> None:
        dynamics = batch.dynamics
        self._law = dynamics.law
        self._calibration = batch.calibration
        self._context = Context.of_one_series(1, None, None)
        self._scales = dynamics.scaling.scale(self._context, batch.calibration)[0].tolist()
        self._constants = batch.weights[0, dynamics.layout.coefficients :].tolist()
        self._given = np.empty((1, 1))
        rows = as_rows(dynamics, np.empty((1, 1)), self._context, batch.calibration)
        self._run = Run(dynamics.layout, rows, batch.weights, batch.states)
        # Views of what the loop reads and writes.
        self._observed = rows.observed[0]
        self._latents = self._run.path.latents[0]

    def update(self, value: float) -> None:
        self._given[0, 0] = value
        self._observed[0] = self._law.usable(self._given, self._context).item() / self._scales[0]
        self._run()

    def predicted(self) -> PredictedState:
        """The next bar's state, with a float in place of each row."""
        self._observed[0] = math.nan
        self._run()
        return PredictedState(
            self._latents.tolist(), self._constants, self._scales, self._context, self._calibration
        )
