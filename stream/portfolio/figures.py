"""What is published of a profit's distribution."""

from typing import Any, NamedTuple

import numpy as np

from zerocast.models import ProfitAndLoss
from zerocast.models.common.arrays import Floats

_LOWER_LEVELS = (
    *(0, 1e-4, 5e-4, 0.001, 0.0025, 0.005, 0.01, 0.025),
    *(0.05, 0.075, 0.1, 0.15, 0.2, 0.3, 0.4),
)


class Levels(NamedTuple):
    """The levels of VaR and ES, and those of the density's table, which include them.

    Attributes:
        lowest: The level of the positions' shares of the ES, and of limits.
    """

    of_risk: Floats
    lowest: float
    of_table: Floats

    @classmethod
    def of(cls, risk_levels: tuple[float, ...]) -> "Levels":
        lowest = min(risk_levels)
        upper = [round(1 - level, 10) for level in _LOWER_LEVELS]
        return cls(
            np.array(risk_levels), lowest, np.unique([*_LOWER_LEVELS, 0.5, *upper, *risk_levels])
        )


class Figures(NamedTuple):
    """A profit's distribution.

    Attributes:
        var: At each of `Levels.of_risk`, and so is `es`.
        quantiles: At each of `Levels.of_table`.
        levels_of_zero: The chances of a loss, and of no gain.
        shares: Each position's part of the ES at `Levels.lowest`.
    """

    sigma: float
    var: Floats
    es: Floats
    quantiles: Floats
    levels_of_zero: tuple[float, float]
    shares: Floats

    def density(self, levels: Levels) -> dict[str, Any]:
        """A `ProfitAndLoss` as its `to_dict` gives it, with any mass at zero in its table."""
        table = dict(zip(levels.of_table.tolist(), (self.quantiles + 0.0).tolist(), strict=True))
        low, high = np.clip(self.levels_of_zero, 0, 1).round(6).tolist()
        if low < high:
            losses = {level: min(value, 0.0) for level, value in table.items() if level < low}
            gains = {level: max(value, 0.0) for level, value in table.items() if level > high}
            table = losses | {low: 0.0, high: 0.0} | gains
        return {"family": ProfitAndLoss.family, "levels": [*table], "quantiles": [*table.values()]}
