"""A filter's step for one number, without the arrays that `FilterBatch.run` builds."""

import math
from typing import Any

import numpy as np

from zerocast.models.core.filter_batch import FilterBatch, PredictedState
from zerocast.models.core.inputs import Context
from zerocast.models.core.recursion import Run


class OneBar:
    """For a bank of one filter of one series, whose bars have no time of day and no covariates."""

    def __init__(self, bank: FilterBatch[Any]) -> None:
        model, calibration = bank.model, bank.calibration
        self._model, self._context = model, Context.of_one_series(1, None, None)
        self._scales = model._scale(self._context, calibration)[0].tolist()
        self._given = np.empty((1, 1))
        rows = model._rows(np.empty((1, 1)), self._context, calibration)
        self._run = Run(model._layout, rows, bank.weights, bank.states)
        self._observed, self._latents = rows.observed[0], self._run.path.latents[0]
        constants = bank.weights[0, model._layout.coefficients :].tolist()
        self._lasting = constants, self._scales, self._context, calibration

    def update(self, value: float) -> None:
        self._given[0, 0] = value
        self._observed[0] = self._model._usable(self._given, self._context).item() / self._scales[0]
        self._run()

    def outlook(self) -> PredictedState:
        """With a float in place of each row of forecasts."""
        self._observed[0] = math.nan
        self._run()
        return PredictedState(self._latents.tolist(), *self._lasting)
