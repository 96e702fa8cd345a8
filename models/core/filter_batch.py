"""Many filters of one specification, side by side in arrays."""

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any, Generic, NamedTuple

import numpy as np

from zerocast.models.common.arrays import Floats
from zerocast.models.core.dynamics import Dynamics
from zerocast.models.core.inputs import Context, SampleStats
from zerocast.models.core.law import Forecast, PredictedState
from zerocast.models.core.parameters import named_params, theta_of
from zerocast.models.core.sample import as_rows

if TYPE_CHECKING:
    from zerocast.models.core.model import Model

__all__ = ["FilterBatch", "PackedFilter", "PredictedState"]


class PackedFilter(NamedTuple):
    """One filter with all its numbers in a row, so that thousands are quick to gather."""

    dynamics: Dynamics[Any]
    numbers: Floats


class FilterBatch(Generic[Forecast]):
    """Filters that one compiled call steps together. Each is a *slot*: one row of every array.

    A new batch holds one filter, and shares no array with its arguments.
    """

    def __init__(
        self, dynamics: Dynamics[Any], theta: Floats, calibration: SampleStats, state: Floats
    ) -> None:
        self.dynamics = dynamics
        self.thetas = theta[None].copy()
        self.weights = dynamics.weights(theta)[None]
        self.states = state[None].copy()
        self.calibration = {name: values.copy() for name, values in calibration.items()}

    @staticmethod
    def at_rest(dynamics: Dynamics[Any], params: dict[str, float]) -> "FilterBatch[Any]":
        """One filter with a user's parameters, at its long-run state."""
        dynamics = dynamics.settled(params)
        calibration = dynamics.scaling.for_params(params) | dynamics.law.neutral()
        theta = theta_of(dynamics, params, calibration)
        state = dynamics.layout.state(dynamics.companion(calibration).rest(theta))
        return FilterBatch(dynamics, theta, calibration, state)

    @property
    def model(self) -> "Model[Forecast]":
        return self.dynamics.model

    def params(self, slot: int = 0) -> dict[str, float]:
        """One filter's parameters, as a user sees them."""
        return named_params(self.dynamics, self.thetas[slot], self.calibration_at(slot))

    def calibration_at(self, slot: int) -> SampleStats:
        return {name: values[slot : slot + 1] for name, values in self.calibration.items()}

    def pick(self, slot: int) -> "FilterBatch[Forecast]":
        """A copy of one filter, as a batch of its own."""
        calibration = self.calibration_at(slot)
        return FilterBatch(self.dynamics, self.thetas[slot], calibration, self.states[slot])

    def copies(self, count: int) -> "FilterBatch[Forecast]":
        """A batch with a copy of the first filter in each of `count` slots."""
        batch = self.pick(0)
        batch.thetas = batch.thetas.repeat(count, axis=0)
        batch.weights = batch.weights.repeat(count, axis=0)
        batch.states = batch.states.repeat(count, axis=0)
        for name, values in batch.calibration.items():
            batch.calibration[name] = values.repeat(count, axis=0)
        return batch

    def packed(self) -> PackedFilter:
        """The first filter."""
        arrays = (self.thetas, self.weights, self.states, *self.calibration.values())
        return PackedFilter(self.dynamics, np.concatenate([each[0] for each in arrays], axis=None))

    def put(self, slots: list[int], filters: Sequence[PackedFilter]) -> None:
        """Copy in filters of this specification, growing to hold their slots."""
        places, size = np.array(slots), max(slots) + 1
        numbers = np.concatenate([each.numbers for each in filters]).reshape(len(slots), -1)

        def with_rows(own: Floats) -> Floats:
            nonlocal numbers
            theirs, numbers = np.split(numbers, [own[0].size], axis=1)
            if size > len(own):
                own = np.resize(own, (max(size, 2 * len(own)), *own.shape[1:]))
            own[places] = theirs.reshape(len(slots), *own.shape[1:])
            return own

        self.thetas = with_rows(self.thetas)
        self.weights = with_rows(self.weights)
        self.states = with_rows(self.states)
        self.calibration |= {name: with_rows(own) for name, own in self.calibration.items()}

    def run(self, observed: Floats, context: Context) -> PredictedState:
        """Forecast each row and then learn from it, in order. A row of NaN only forecasts."""
        dynamics = self.dynamics
        scale = dynamics.scaling.scale(context, self.calibration)
        usable = dynamics.law.usable(observed, context)
        rows = as_rows(dynamics, usable / scale, context, self.calibration)
        latents = dynamics.layout.run(rows, self.weights, self.states).latents
        return self.predicted(latents, scale, context)

    def predicted(self, latents: Floats, scale: Floats, context: Context) -> PredictedState:
        """Gather what some rows' forecasts are made of."""
        constants = self.weights[context.slots, self.dynamics.layout.coefficients :]
        # Contiguous columns take the same path through numpy whatever the number of rows.
        return PredictedState(
            latents.T.copy(), constants.T.copy(), scale.T.copy(), context, self.calibration
        )

    def distribution(self, predicted: PredictedState) -> Forecast:
        """The forecasts of the rows that `run` took, as one distribution of arrays."""
        return self.dynamics.law.distribution(predicted)

    def draw(self, context: Context, rng: np.random.Generator) -> Floats:
        """Draw each row in turn, and learn from it."""
        return self.dynamics.law.draw(self, context, rng)
