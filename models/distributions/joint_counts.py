"""The joint distribution of several integer changes."""

import itertools
import math
from abc import abstractmethod
from collections.abc import Mapping
from dataclasses import KW_ONLY, dataclass, replace
from functools import cached_property
from typing import Any, Self

import numpy as np

from zerocast.models.common.arrays import Floats, Mask, Numbers
from zerocast.models.common.errors import InputError
from zerocast.models.common.spec import require_count
from zerocast.models.distributions.arguments import as_array, require
from zerocast.models.distributions.base import Distribution, Seed, Size, plain
from zerocast.models.distributions.copulas import Copula
from zerocast.models.distributions.family import Rows
from zerocast.models.distributions.gaussian_copulas import GaussianCopula
from zerocast.models.distributions.integer_hurdle import IntegerHurdle

_MOST_REDRAWS = 100_000


class Inflated(Distribution):
    """Margins joined by a copula, perhaps truncated, with extra mass on some outcomes.

        P(x) = Σ ωⱼ 1{x = pointⱼ} + (1 − Σ ωⱼ) cell(x) 1{x is allowed} / kept

    Here `cell` is the copula's mass on x, and `kept` its sum over the outcomes that are allowed.
    Bien, Nolte and Pohlmeier (2007), equations 1 and 10.
    """

    copula: Copula | None
    independent_share: Numbers
    points: Numbers
    inflation: Numbers

    def __post_init__(self) -> None:
        share = self.independent_share
        require((share >= 0) & (share <= 1), "independent_share must lie between 0 and 1")
        fitting = np.size(self.points) == self._weights.size * len(self._sides)
        require(fitting, "each point needs a change of every series, and one probability")
        valid = (self._weights >= 0).all() and (self._plain_share > 0).all()
        require(valid, "inflation must be probabilities with a sum below 1")
        allowed = self._allows(np.moveaxis(self._points, -2, 0)).T
        require(allowed | (self._weights == 0), "a point would leave no positive spread")

    def logpdf(self, x: Numbers) -> Numbers:
        """Give the log probability of outcomes.

        Args:
            x: One outcome, or one for each forecast. Its changes run along the last axis.

        Returns:
            The log probability of each, or NaN if one of its changes is missing.

        Raises:
            InputError: An outcome has more or fewer changes than there are series.
        """
        x = as_array(x)
        require(x.shape[-1:] == (len(self._sides),), f"an outcome has {len(self._sides)} changes")
        hit = (self._weights * (self._points == x[..., None, :]).all(axis=-1)).sum(axis=-1)
        with np.errstate(divide="ignore", invalid="ignore"):
            rest = self._log_joined(x) + np.log(self._plain_share / self._kept)
            log_probability = np.where(self._allows(x), np.logaddexp(np.log(hit), rest), -np.inf)
        return plain(np.where(np.isnan(x).any(axis=-1), np.nan, log_probability))

    def pmf(self, x: Numbers) -> Numbers:
        """Give the probability of outcomes.

        Args:
            x: As in `logpdf`.

        Returns:
            The probability of each.
        """
        return plain(np.exp(self.logpdf(x)))

    def sample(self, size: Size = None, rng: Seed = None) -> Numbers:
        """Draw exact, independent outcomes.

        Args:
            size: How many. By default, each forecast gives one.
            rng: A numpy generator or a seed.

        Returns:
            The draws, with the changes along the last axis.

        Raises:
            InputError: The truncation leaves next to no mass.
        """
        rng = np.random.default_rng(rng)
        shape = self._sides[0]._shape if size is None else np.broadcast_shapes(size)
        draws = self._draw_allowed(shape, rng)
        uniform = rng.random(shape)
        below = np.zeros(shape)
        for k in range(self._weights.shape[-1]):
            above = below + self._weights[..., k]
            chosen = (uniform >= below) & (uniform < above)
            draws = np.where(chosen[..., None], self._points[..., k, :], draws)
            below = above
        return draws

    def sample_metropolis(self, size: int, rng: Seed = None, rho: float = 0.3) -> Floats:
        """Run the paper's Metropolized independence sampler (its section 5.1).

        Draws repeat where a proposal is refused, so `sample` gives more for as many.

        Args:
            size: The length of the chain.
            rng: A numpy generator or a seed.
            rho: Proposals have the same margins, under a Gaussian copula with this correlation.

        Returns:
            The chain, with a row for each draw.

        Raises:
            InputError: This is an array of forecasts, or an argument is out of range.
        """
        require_count("size", size, 1, 10**9)
        self._require_one()
        rng = np.random.default_rng(rng)
        proposal = JointCounts(self._sides, copula=GaussianCopula(rho))
        draws = np.vstack([self.sample(1, rng), proposal.sample(size, rng)])
        cells, cell_of = np.unique(draws, axis=0, return_inverse=True)
        log_weights = (self.logpdf(cells) - proposal.logpdf(cells))[cell_of].tolist()
        chain = np.empty(size, np.int64)
        current = 0
        for step, luck in enumerate(rng.exponential(size=size).tolist()):
            if log_weights[step + 1] + luck > log_weights[current]:
                current = step + 1
            chain[step] = current
        return draws[chain]

    def to_dict(self) -> dict[str, Any]:
        """Give the family and its parameters, as a forecast message holds them.

        Returns:
            Plain values that are ready for JSON. Points with no mass are left out.
        """
        used = self._weights > 0
        message = self._plain_fields(without=("points", "inflation"))
        for name, values in (("points", self._points), ("inflation", self._weights)):
            kept = values[used].tolist()
            if used.ndim > 1:
                ends = used.sum(axis=1).cumsum().tolist()
                kept = [kept[first:end] for first, end in itertools.pairwise([0, *ends])]
            message[name] = kept
        return message

    @classmethod
    def _from_dict(cls, plain: Mapping[str, Any]) -> Self:
        """Many forecasts may have different numbers of points, and are padded to the most."""
        if cls._holds_many(plain) and any(isinstance(row, list) for row in plain["inflation"]):
            most = max(map(len, plain["inflation"]))
            blank = next(([0.0] * len(row[0]) for row in plain["points"] if row), [])
            plain = {
                **plain,
                "points": [row + [blank] * (most - len(row)) for row in plain["points"]],
                "inflation": [row + [0.0] * (most - len(row)) for row in plain["inflation"]],
            }
        return super()._from_dict(plain)

    def _take(self, rows: Rows) -> Self:
        taken = super()._take(rows)
        if not isinstance(rows, int):
            return taken
        used = [weight > 0 for weight in taken.inflation]
        points = tuple(itertools.compress(taken.points, used))
        inflation = tuple(itertools.compress(taken.inflation, used))
        return replace(taken, points=points, inflation=inflation)

    @cached_property
    def _weights(self) -> Floats:
        return np.asarray(self.inflation, np.float64)

    @cached_property
    def _points(self) -> Floats:
        shape = (*self._weights.shape, len(self._sides))
        return np.asarray(self.points, np.float64).reshape(shape)

    @property
    def _plain_share(self) -> Numbers:
        return 1 - self._weights.sum(axis=-1)

    @property
    def _kept(self) -> Numbers:
        """The mass that the truncation leaves."""
        return 1.0

    def _allows(self, changes: Floats) -> Mask:
        return np.ones(changes.shape[:-1], np.bool_)

    def _require_one(self) -> None:
        require(not self._sides[0]._shape, "this takes one forecast, and not an array of them")

    def _log_joined(self, x: Floats) -> Floats:
        """ln cell(x), with its share of the independence copula."""
        changes = np.moveaxis(x, -1, 0)
        logs = [side.logpdf(change) for side, change in zip(self._sides, changes, strict=True)]
        apart = np.sum(logs, axis=0)
        if self.copula is None:
            return apart
        edges = [
            [side._log_cdf_and_rest(np.nan_to_num(change) + shift) for shift in (-1, 0)]
            for side, change in zip(self._sides, changes, strict=True)
        ]
        joined = self.copula._log_cell(*np.moveaxis(np.array(edges), 2, 0))
        share = self.independent_share
        mixed = np.logaddexp(np.log1p(-share) + np.fmax(joined, -np.inf), np.log(share) + apart)
        return np.where(apart > -np.inf, mixed, -np.inf)

    def _draw_allowed(self, shape: tuple[int, ...], rng: np.random.Generator) -> Floats:
        """Draw from the copula, and again wherever the outcome is not allowed."""
        own_shape = self._sides[0]._shape
        forecast_of = np.broadcast_to(np.arange(math.prod(own_shape)).reshape(own_shape), shape)
        draws = self._draw_joined(shape, rng)
        for _ in range(_MOST_REDRAWS):
            refused = ~self._allows(draws)
            if not refused.any():
                return draws
            again = self._take(forecast_of[refused]) if own_shape else self
            draws[refused] = again._draw_joined((int(refused.sum()),), rng)
        raise InputError("next to no mass lies on a positive spread")

    def _draw_joined(self, shape: tuple[int, ...], rng: np.random.Generator) -> Floats:
        levels = rng.random((len(self._sides), *shape))
        if self.copula is not None:
            joined = self.copula._draw(len(self._sides), shape, rng)
            levels = np.where(rng.random(shape) < self.independent_share, levels, joined)
        return np.stack([side.quantile(u) for side, u in zip(self._sides, levels, strict=True)], -1)

    @property
    @abstractmethod
    def _sides(self) -> tuple[IntegerHurdle, ...]: ...


@dataclass(frozen=True)
class JointCounts(Inflated, family="joint_counts"):
    """The changes of any number of integer series, with no truncation.

        P(x) = Σ ωⱼ 1{x = pointⱼ} + (1 − Σ ωⱼ) Δₙ ... Δ₁ C(F₁(x₁), ..., Fₙ(xₙ))

    Args:
        margins: Each series' own law, F.
        copula: A `JoeClayton`, `GaussianCopula` or `GaussianMatrixCopula`. None is independence.
        independent_share: The share of the independence copula that is mixed into it.
        points: Outcomes with a probability of their own, one to a row.
        inflation: That probability ω of each.

    Raises:
        InputError: A parameter is out of its range, or the points do not fit the series.

    Examples:
        >>> side = IntegerHurdle(p_down=0.25, p_up=0.25, scale_down=0.5, scale_up=0.5, kappa=2.0)
        >>> both = JointCounts((side, side), points=[(0, 0)], inflation=[0.2])
        >>> round(both.pmf((0, 0)), 2)  # 0.2 + 0.8 × 0.5²
        0.4
    """

    margins: tuple[IntegerHurdle, ...]
    _: KW_ONLY
    copula: Copula | None = None
    independent_share: Numbers = 0.0
    points: Numbers = ()
    inflation: Numbers = ()

    @property
    def p_zero(self) -> Floats:
        """Each series' chance of no change, along the last axis."""
        joined = np.stack([self._plain_share * side.p_zero for side in self.margins], -1)
        return joined + (self._weights[..., None] * (self._points == 0)).sum(axis=-2)

    @property
    def mean(self) -> Floats:
        """Each series' expected change, along the last axis."""
        return self._moment(1)

    @property
    def variance(self) -> Floats:
        """Each series' variance, along the last axis."""
        return self._moment(2) - self._moment(1) ** 2

    @property
    def _sides(self) -> tuple[IntegerHurdle, ...]:
        return self.margins

    def _moment(self, order: int) -> Floats:
        joined = np.stack([self._plain_share * side._moment(order) for side in self.margins], -1)
        return joined + (self._weights[..., None] * self._points**order).sum(axis=-2)
