"""Gaussian copulas: with one correlation for all pairs, or with a matrix of them."""

import itertools
import math
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from scipy import special

from zerocast.models.common.arrays import Floats, Numbers
from zerocast.models.common.errors import InputError
from zerocast.models.distributions.arguments import as_array, require
from zerocast.models.distributions.copulas import Copula, GridCopula, log_one_minus_exp
from zerocast.models.distributions.grids.copula_cdf import GAUSSIAN
from zerocast.models.distributions.grids.normal_box import integration_rule

_NEGLIGIBLE_LOG = 30
_NODES_IN_A_FORECAST = 512
_CELLS_AT_ONCE = 256


def _normal_edges(log_u: Floats, log_rest: Floats) -> Floats:
    """Φ⁻¹(u), from whichever tail is the smaller."""
    return np.where(log_u < log_rest, special.ndtri_exp(log_u), -special.ndtri_exp(log_rest))


def _log_normal_mass(low: Floats, high: Floats) -> tuple[Floats, Floats]:
    """ln(Φ(high) − Φ(low)), and the log of the tail beyond the interval's outer end."""
    log_outer, log_inner = special.log_ndtr(np.where(low > 0, [-high, -low], [low, high]))
    return log_inner + log_one_minus_exp(log_outer - log_inner), log_outer


@dataclass(frozen=True)
class GaussianCopula(Copula, family="gaussian"):
    """The copula of normal variables of which all pairs have one correlation.

        C = ∫ φ(f) Π Φ((Φ⁻¹(uₖ) − √ρ f) / √(1 − ρ)) df

    Args:
        rho: The correlation, from −0.999 to 0.999. With more than two series it cannot be
            negative; `GaussianMatrixCopula` allows that.

    Raises:
        InputError: `rho` is out of its range.

    Examples:
        >>> from zerocast.models import IntegerHurdle, JointCounts
        >>> side = IntegerHurdle(p_down=0.2, p_up=0.2, scale_down=0.5, scale_up=0.5, kappa=2.0)
        >>> both = JointCounts((side, side), copula=GaussianCopula(-0.6))
        >>> both.pmf((1, -1)) > 5 * both.pmf((1, 1))
        True
    """

    rho: Numbers

    def __post_init__(self) -> None:
        require(np.abs(self.rho) <= 0.999, "rho must lie between -0.999 and 0.999")

    def _for_grid(self) -> GridCopula:
        return GridCopula(GAUSSIAN, self.rho, 0.0)

    def _loadings(self, series: int, shape: tuple[int, ...]) -> Floats:
        """Each series' weight on the common factor."""
        require(series == 2 or self.rho >= 0, "with more than two series, rho cannot be negative")
        loadings = np.full((series, *shape), np.sqrt(np.abs(self.rho)))
        loadings[0] *= np.where(self.rho < 0, -1.0, 1.0)
        return loadings

    def _log_cell_inside(self, log_u: Floats, log_rest: Floats) -> Floats:
        """The series are independent given the factor, which is summed over from its mode."""
        edges = _normal_edges(log_u, log_rest)
        loadings = self._loadings(len(edges), edges.shape[2:])
        deviation = np.sqrt(1 - np.abs(self.rho))

        def log_density(factor: Floats) -> Floats:
            low, high = (edges.swapaxes(0, 1) - loadings * factor) / deviation
            return _log_normal_mass(low, high)[0].sum(axis=0) - factor**2 / 2

        step = 0.6 * deviation / math.sqrt(len(edges))
        reach = np.abs(edges).max(axis=(0, 1)) * len(edges) + 1
        mode = np.zeros_like(reach)
        while (unsettled := reach > step).any():
            reach = reach / 2
            rises = log_density(mode + step / 2) > log_density(mode - step / 2)
            mode = np.where(unsettled, mode + np.where(rises, reach, -reach), mode)
        total = log_density(mode)
        for distance in itertools.count(1):
            below = log_density(mode - distance * step)
            more = np.logaddexp(below, log_density(mode + distance * step))
            matters = more > total - _NEGLIGIBLE_LOG
            if not matters.any():
                break
            total = np.where(matters, np.logaddexp(total, more), total)
        return total + np.log(step / math.sqrt(2 * math.pi))

    def _draw(self, series: int, shape: tuple[int, ...], rng: np.random.Generator) -> Floats:
        own = np.sqrt(1 - np.abs(self.rho)) * rng.standard_normal((series, *shape))
        return special.ndtr(self._loadings(series, shape) * rng.standard_normal(shape) + own)


@dataclass(frozen=True)
class GaussianMatrixCopula(Copula, family="gaussian_matrix"):
    """The copula of normal variables with a correlation for each pair, of either sign.

        C = Φ_R(Φ⁻¹(u₁), ..., Φ⁻¹(uₙ))

    A cell is integrated by Genz's (1992) method on up to 512 fixed nodes. That gives three or four
    digits for three series, and about two for five or more. Draws are exact.

    Args:
        correlations: The matrix R, as rows. Many forecasts have an array of such matrices.

    Raises:
        InputError: It is no positive definite correlation matrix.

    Examples:
        >>> from zerocast.models import IntegerHurdle, JointCounts
        >>> side = IntegerHurdle(p_down=0.2, p_up=0.2, scale_down=0.5, scale_up=0.5, kappa=2.0)
        >>> copula = GaussianMatrixCopula([[1, 0.7, -0.7], [0.7, 1, -0.5], [-0.7, -0.5, 1]])
        >>> three = JointCounts((side, side, side), copula=copula)
        >>> three.pmf((1, 1, -1)) > 20 * three.pmf((1, 1, 1))
        True
    """

    correlations: Numbers

    def __post_init__(self) -> None:
        matrix = as_array(self.correlations)
        is_square = matrix.ndim >= 2 and matrix.shape[-1] == matrix.shape[-2] > 1
        require(is_square, "correlations must be a square matrix")
        require(np.abs(matrix - matrix.mT) < 1e-9, "correlations must be symmetric")
        require(np.abs(matrix.diagonal(0, -2, -1) - 1) < 1e-9, "correlations need a diagonal of 1")
        if not (np.linalg.eigvalsh(matrix) > 1e-12).all():
            raise InputError("correlations must be positive definite")
        if matrix.ndim == 2:  # One forecast compares by value, and cannot be changed.
            object.__setattr__(self, "correlations", tuple(map(tuple, matrix.tolist())))

    @classmethod
    def _holds_many(cls, plain: Mapping[str, Any]) -> bool:
        return np.ndim(plain["correlations"]) > 2

    @cached_property
    def _factor(self) -> Floats:
        """The lower triangle L, with L Lᵀ = R."""
        return as_array(np.linalg.cholesky(as_array(self.correlations)))

    def _require_series(self, series: int) -> None:
        require(self._factor.shape[-1] == series, f"correlations need {series} rows, one a series")

    def _for_grid(self) -> GridCopula:
        self._require_series(2)
        return GridCopula(GAUSSIAN, self._factor[..., 1, 0], 0.0)

    def _log_cell_inside(self, log_u: Floats, log_rest: Floats) -> Floats:
        series = len(log_u)
        self._require_series(series)
        shape = log_u.shape[2:]
        edges = _normal_edges(log_u, log_rest).reshape(series, 2, -1)
        factors = np.broadcast_to(self._factor, (*shape, series, series)).reshape(
            -1, series, series
        )
        logs = np.empty(len(factors))
        for begin in range(0, len(logs), _CELLS_AT_ONCE):
            some = slice(begin, begin + _CELLS_AT_ONCE)
            logs[some] = _log_boxes(edges[..., some], factors[some])
        return logs.reshape(shape)

    def _draw(self, series: int, shape: tuple[int, ...], rng: np.random.Generator) -> Floats:
        self._require_series(series)
        normals = self._factor @ rng.standard_normal((*shape, series, 1))
        return special.ndtr(np.moveaxis(normals[..., 0], -1, 0))


def _log_boxes(edges: Floats, factors: Floats) -> Floats:
    """`grids.normal_box` in logs, so that a cell far in the tails keeps its digits."""
    series = len(edges)
    nodes, weights = integration_rule(series - 1, _NODES_IN_A_FORECAST)
    log_products = np.log(weights)
    noises: list[Floats] = []
    for k in range(series):
        shift = sum(factors[:, k, j, None] * noise for j, noise in enumerate(noises))
        low, high = (edges[k, :, :, None] - shift) / factors[:, k, k, None]
        log_mass, log_outer = _log_normal_mass(low, high)
        log_products = log_products + log_mass
        if k < series - 1:
            inward = special.ndtri_exp(np.logaddexp(log_outer, np.log(nodes[:, k]) + log_mass))
            noises.append(np.where(low > 0, -inward, inward))
    return special.logsumexp(np.fmax(log_products, -np.inf), axis=-1)
