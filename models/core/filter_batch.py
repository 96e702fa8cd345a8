"""Many filters of one specification, side by side in arrays."""

from typing import TYPE_CHECKING, Generic, NamedTuple, TypeVar

import numpy as np

from zerocast.models.common.arrays import Floats
from zerocast.models.core.inputs import Context, SampleStats
from zerocast.models.distributions.base import Distribution

if TYPE_CHECKING:
    from zerocast.models.core.model import Model

Forecast = TypeVar("Forecast", bound=Distribution)


class PredictedState(NamedTuple):
    """All that forecasts are made of. The first three have a column for each forecast."""

    latents: Floats
    constants: Floats
    scales: Floats
    context: Context
    calibration: SampleStats


class FilterBatch(Generic[Forecast]):
    """Each filter is a *slot*: one row of every array."""

    def __init__(
        self, model: "Model[Forecast]", theta: Floats, calibration: SampleStats, state: Floats
    ) -> None:
        self.model = model
        self.thetas = theta[None].copy()
        self.weights = model._weights(theta)[None]
        self.states = state[None].copy()
        self.calibration = {name: values.copy() for name, values in calibration.items()}

    def put(self, slot: int, other: "FilterBatch[Forecast]") -> None:
        """Copy in the first filter of another bank, growing to hold the slot."""

        def with_row(own: Floats, theirs: Floats) -> Floats:
            if slot >= len(own):
                own = np.resize(own, (max(slot + 1, 2 * len(own)), *own.shape[1:]))
            own[slot] = theirs[0]
            return own

        self.thetas = with_row(self.thetas, other.thetas)
        self.weights = with_row(self.weights, other.weights)
        self.states = with_row(self.states, other.states)
        for name, values in self.calibration.items():
            self.calibration[name] = with_row(values, other.calibration[name])

    def pick(self, slot: int) -> tuple[Floats, SampleStats, Floats]:
        calibration = {name: values[slot : slot + 1] for name, values in self.calibration.items()}
        return self.thetas[slot], calibration, self.states[slot]

    def copies(self, count: int) -> "FilterBatch[Forecast]":
        """A bank with the first filter in every slot."""
        bank = FilterBatch(self.model, *self.pick(0))
        bank.thetas, bank.weights, bank.states = (
            values.repeat(count, axis=0) for values in (bank.thetas, bank.weights, bank.states)
        )
        bank.calibration = {k: v.repeat(count, axis=0) for k, v in bank.calibration.items()}
        return bank

    def run(self, observed: Floats, context: Context) -> PredictedState:
        """Forecast each row and then learn from it, in order. A row of NaN only forecasts."""
        model = self.model
        scale = model._scale(context, self.calibration)
        usable = model._usable(observed, context)
        rows = model._rows(usable / scale, context, self.calibration)
        latents = model._layout.run(rows, self.weights, self.states).latents
        return self.outlook(latents, scale, context)

    def outlook(self, latents: Floats, scale: Floats, context: Context) -> PredictedState:
        constants = self.weights[context.slots, self.model._layout.coefficients :]
        # Contiguous columns take the same path through numpy whatever the number of rows.
        return PredictedState(
            latents.T.copy(), constants.T.copy(), scale.T.copy(), context, self.calibration
        )
