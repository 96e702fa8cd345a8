"""What the data decide of a MICH outside its likelihood, held in arrays of a fixed shape.

Points and round sizes fill numbered slots, so that filters with different ones can share a batch.
The names of the slots' terms and of the statistics are stored keys.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from zerocast.models.common.arrays import Floats
from zerocast.models.common.errors import InputError
from zerocast.models.core.dynamics import Limit
from zerocast.models.core.inputs import SampleStats
from zerocast.models.core.recursion import Term
from zerocast.models.quotes.inflation import ANY, Point, point_name

_UNUSED = -1
_MOST_INFLATION = 0.995
_JUMP_IN_MEAN_SIZES = 30


class ConstantPlaces(NamedTuple):
    """Where each kind begins among the density's constants. Each series' κ comes before them."""

    copula: int
    """Its two parameters, and the share of the independence copula."""
    gammas: int
    """The share γ of each round size."""
    round_gammas: int
    """What each gains if the spread is itself a round size."""
    omegas: int
    """The probability ω of each point."""
    factor: int
    """The Cholesky factor of a correlation matrix, if there is one."""


class Slots(NamedTuple):
    """How many there are of each."""

    series: int
    points: int
    sizes: int

    def terms(self) -> list[Term]:
        counts = {"size": self.sizes, "round": self.sizes, "point": self.points}
        names = [f"{kind}{k}" for kind, count in counts.items() for k in range(count)]
        return [Term(name, lower=0.0, upper=1.0) for name in names]

    def constant_places(self) -> ConstantPlaces:
        gammas = self.series + 3
        omegas = gammas + 2 * self.sizes
        return ConstantPlaces(
            copula=self.series,
            gammas=gammas,
            round_gammas=gammas + self.sizes,
            omegas=omegas,
            factor=omegas + self.points,
        )

    def point_table(self, points: Sequence[Point]) -> Floats:
        """The statistic `points`."""
        _require_room(len(points), self.points)
        table = np.zeros((1, self.points, 1 + self.series))
        table[0, :, 0] = _UNUSED
        for slot, point in enumerate(points):
            table[0, slot] = point
        return table

    def size_table(self, sizes: Sequence[int]) -> Floats:
        """The statistic `round_sizes`. An empty slot holds 0."""
        _require_room(len(sizes), self.sizes)
        table = np.zeros((1, self.sizes))
        table[0, : len(sizes)] = sizes
        return table

    def names(self, calibration: SampleStats, is_book: bool) -> dict[str, str | None]:
        """What a user calls each slot's parameter, or None if the slot is empty."""
        names: dict[str, str | None] = {}
        for k, size in enumerate(calibration["round_sizes"][0].tolist()):
            names[f"size{k}"] = f"gamma[{size:.0f}]" if size else None
            names[f"round{k}"] = f"gamma[{size:.0f}|round]" if size and is_book else None
        for k, point in enumerate(calibration["points"][0].tolist()):
            names[f"point{k}"] = None if point[0] == _UNUSED else point_name(point)
        return names

    def limits(self, calibration: SampleStats) -> tuple[Limit, ...]:
        """Shares that count in the same bar must leave some mass for the rest."""
        spreads = calibration["points"][0, :, 0]
        together = [
            [f"point{k}" for k in np.flatnonzero((spreads == spread) | (spreads == ANY))]
            for spread in np.unique(spreads[spreads != _UNUSED])
        ]
        together.append([f"{kind}{k}" for kind in ("size", "round") for k in range(self.sizes)])
        return tuple(Limit(dict.fromkeys(names, 1.0), _MOST_INFLATION) for names in together)


def _require_room(needed: int, room: int) -> None:
    if needed > room:
        raise InputError("these are more than 'auto' has room for: give points and round_sizes")


def measure_sizes(changes: Floats) -> SampleStats:
    """`rare_size`, which few moves exceed, and `jump`, beyond which a move counts as one."""
    sizes = np.abs(changes[changes != 0])
    usual = np.minimum(sizes, np.quantile(sizes, 0.95, method="lower"))
    jump = np.ceil(_JUMP_IN_MEAN_SIZES * usual.mean(keepdims=True))
    return {"rare_size": np.minimum(np.ceil(np.quantile(sizes, 0.99)) + 1, jump), "jump": jump}
