"""Many filters of one specification, side by side in arrays."""

from typing import TYPE_CHECKING, Generic, TypeVar

import numpy as np

from zerocast.models.arrays import Floats
from zerocast.models.distributions.base import Distribution
from zerocast.models.inputs import Calibration, Context

if TYPE_CHECKING:
    from zerocast.models.base import Model

Forecast = TypeVar("Forecast", bound=Distribution)


class Bank(Generic[Forecast]):
    """Each filter is a *slot*: one row of every array."""

    def __init__(
        self, model: "Model[Forecast]", theta: Floats, calibration: Calibration, state: Floats
    ) -> None:
        self.model = model
        self.thetas = theta[None].copy()
        self.weights = model._weights(theta)[None]
        self.states = state[None].copy()
        self.calibration = {name: values.copy() for name, values in calibration.items()}

    def put(self, slot: int, other: "Bank[Forecast]") -> None:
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

    def pick(self, slot: int) -> tuple[Floats, Calibration, Floats]:
        calibration = {name: values[slot : slot + 1] for name, values in self.calibration.items()}
        return self.thetas[slot], calibration, self.states[slot]

    def run(self, observed: Floats, context: Context) -> Forecast:
        """Forecast each row and then learn from it, in order. A row of NaN only forecasts."""
        model = self.model
        scale = model._scale(context, self.calibration)
        usable = model._usable(observed, context)
        rows = model._rows(usable / scale[:, None], context, self.calibration)
        latents = model._layout.run(rows, self.weights, self.states).latents
        constants = self.weights[context.slots, model._layout.coefficients :]
        # Contiguous columns take the same path through numpy whatever the number of rows.
        return model._distribution(latents.T.copy(), constants.T.copy(), scale, context)
