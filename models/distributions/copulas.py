"""What all copulas share: a cell's probability, with its digits far in the tails, and draws."""

from abc import ABC, abstractmethod
from typing import NamedTuple

import numpy as np

from zerocast.models.common.arrays import Floats, Numbers
from zerocast.models.distributions.family import Family

_LOWEST_LOG = -1e7


class GridCopula(NamedTuple):
    """A copula of two series as `grids.grid` reads it."""

    kind: int
    first: Numbers
    second: Numbers


class Copula(Family, ABC):
    """Cells come as ln u and ln(1 − u), indexed by series, lower or upper edge, and forecast."""

    def _log_cell(self, log_u: Floats, log_rest: Floats) -> Floats:
        with np.errstate(all="ignore"):
            return self._log_cell_inside(
                np.clip(log_u, _LOWEST_LOG, 0.0), np.clip(log_rest, _LOWEST_LOG, 0.0)
            )

    @abstractmethod
    def _log_cell_inside(self, log_u: Floats, log_rest: Floats) -> Floats:
        """The log probability of cells whose edges are all finite."""

    @abstractmethod
    def _draw(self, series: int, shape: tuple[int, ...], rng: np.random.Generator) -> Floats:
        """Uniform draws, with the series along the first axis."""

    @abstractmethod
    def _for_grid(self) -> GridCopula: ...


def log_one_minus_exp(x: Numbers) -> Numbers:
    """ln(1 − exp(x)) for x ≤ 0, with all its digits at both ends."""
    return np.where(x > -0.7, np.log(-np.expm1(x)), np.log1p(-np.exp(x)))
