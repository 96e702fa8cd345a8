"""What the data decide of a MICH outside its likelihood, held in arrays of a fixed shape.

Points and round sizes fill numbered slots, so that filters with different ones can share a bank.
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


class Slots(NamedTuple):
    series: int
    points: int
    sizes: int

    def terms(self) -> list[Term]:
        counts = {"size": self.sizes, "round": self.sizes, "point": self.points}
        return [
            Term(f"{kind}{k}", lower=0.0, upper=1.0) for kind, n in counts.items() for k in range(n)
        ]

    def filled(self, points: Sequence[Point], sizes: Sequence[int], spread: float) -> SampleStats:
        if len(points) > self.points or len(sizes) > self.sizes:
            raise InputError("these are more than 'auto' has room for: give points and round_sizes")
        table, rounds = np.zeros((1, self.points, 1 + self.series)), np.zeros((1, self.sizes))
        table[0, :, 0], rounds[0, : len(sizes)] = _UNUSED, sizes
        for row, point in zip(table[0], points, strict=False):
            row[:] = point
        usual = {"usual_spread": spread, "rare_size": 4.0, "jump": 1e9}
        return {"points": table, "round_sizes": rounds} | {
            k: np.full(1, float(v)) for k, v in usual.items()
        }

    def names(self, calibration: SampleStats, is_book: bool) -> dict[str, str]:
        """What a user calls each slot's parameter, or "" if the slot is empty."""
        names = {}
        for k, size in enumerate(calibration["round_sizes"][0].tolist()):
            names[f"size{k}"] = f"gamma[{size:.0f}]" * (size > 0)
            names[f"round{k}"] = f"gamma[{size:.0f}|round]" * (size > 0 and is_book)
        for k, point in enumerate(calibration["points"][0].tolist()):
            names[f"point{k}"] = point_name(point) * (point[0] != _UNUSED)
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


def measure_sizes(changes: Floats) -> SampleStats:
    """A size that few moves exceed, and the size beyond which a move is a jump."""
    sizes = np.abs(changes[changes != 0])
    usual = np.minimum(sizes, np.quantile(sizes, 0.95, method="lower"))
    jump = np.ceil(_JUMP_IN_MEAN_SIZES * usual.mean(keepdims=True))
    return {"rare_size": np.minimum(np.ceil(np.quantile(sizes, 0.99)) + 1, jump), "jump": jump}
