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
from zerocast.models.common.spec import require_count
from zerocast.models.distributions.base import Distribution, Seed, Size, plain, require
from zerocast.models.distributions.copulas import Copula, GaussianCopula
from zerocast.models.distributions.integer_hurdle import IntegerHurdle

_MOST_REDRAWS = 100_000


class Inflated(Distribution):
    """Margins joined by a copula, perhaps truncated, with extra mass on some outcomes.

    Bien, Nolte and Pohlmeier (2007), equations 1 and 10. Each row of `points` is an outcome, and
    takes its probability in `inflation` first.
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
        """The log probability of an outcome, or of each. Its changes run along the last axis."""
        x = np.asarray(x, np.float64)
        require(x.shape[-1:] == (len(self._sides),), f"an outcome has {len(self._sides)} changes")
        hit = (self._weights * (self._points == x[..., None, :]).all(axis=-1)).sum(axis=-1)
        with np.errstate(divide="ignore", invalid="ignore"):
            rest = self._log_joined(x) + np.log(self._plain_share / self._kept)
            log_probability = np.where(self._allows(x), np.logaddexp(np.log(hit), rest), -np.inf)
        return plain(np.where(np.isnan(x).any(axis=-1), np.nan, log_probability))

    def pmf(self, x: Numbers) -> Numbers:
        return plain(np.exp(self.logpdf(x)))

    def sample(self, size: Size = None, rng: Seed = None) -> Numbers:
        """Exact, independent draws, with the changes along the last axis."""
        rng = np.random.default_rng(rng)
        shape = self._sides[0]._shape if size is None else np.broadcast_shapes(size)
        draws, own = self._draw_joined(shape, rng), self._sides[0]._shape
        rows = np.broadcast_to(np.arange(math.prod(own)).reshape(own), shape)
        for _ in range(_MOST_REDRAWS):
            if not (refused := ~self._allows(draws)).any():
                break
            again = self._take(rows[refused]) if own else self
            draws[refused] = again._draw_joined((int(refused.sum()),), rng)
        require(~refused, "next to no mass lies on a positive spread")
        uniform, below = rng.random(shape), np.zeros(shape)
        for k in range(self._weights.shape[-1]):
            chosen = (uniform >= below) & (uniform < (below := below + self._weights[..., k]))
            draws = np.where(chosen[..., None], self._points[..., k, :], draws)
        return draws

    def sample_metropolis(self, size: int, rng: Seed = None, rho: float = 0.3) -> Floats:
        """A chain of the paper's Metropolized independence sampler (its section 5.1).

        It proposes from the same margins under a Gaussian copula with correlation `rho`. Draws
        repeat where a proposal is refused, so `sample` gives more for as many.
        """
        require_count("size", size, 1, 10**9)
        self._require_one()
        rng, proposal = (
            np.random.default_rng(rng),
            JointCounts(self._sides, copula=GaussianCopula(rho)),
        )
        draws = np.vstack([self.sample(1, rng), proposal.sample(size, rng)])
        cells, which = np.unique(draws, axis=0, return_inverse=True)
        weights = (self.logpdf(cells) - proposal.logpdf(cells))[which].tolist()
        chain, current = np.empty(size, np.int64), 0
        for i, luck in enumerate(rng.exponential(size=size).tolist()):
            chain[i] = current = i + 1 if weights[i + 1] + luck > weights[current] else current
        return draws[chain]

    def to_dict(self) -> dict[str, Any]:
        """Points with no mass are left out."""
        used = self._weights > 0
        message = self._plain_fields(without=("points", "inflation"))
        for name, values in (("points", self._points), ("inflation", self._weights)):
            message[name] = kept = values[used].tolist()
            if used.ndim > 1:
                ends = used.sum(axis=1).cumsum().tolist()
                message[name] = [kept[first:end] for first, end in itertools.pairwise([0, *ends])]
        return message

    @classmethod
    def _from_dict(cls, plain: Mapping[str, Any]) -> Self:
        if cls._holds_many(plain) and any(isinstance(row, list) for row in plain["inflation"]):
            most = max(map(len, plain["inflation"]))
            blank = next(([0.0] * len(row[0]) for row in plain["points"] if row), [])
            plain = {
                **plain,
                "points": [row + [blank] * (most - len(row)) for row in plain["points"]],
                "inflation": [row + [0.0] * (most - len(row)) for row in plain["inflation"]],
            }
        return super()._from_dict(plain)

    def _take(self, rows: Any) -> Self:
        taken = super()._take(rows)
        if not isinstance(rows, int):
            return taken
        used = [weight > 0 for weight in taken.inflation]
        kept = {
            name: tuple(_kept_items(getattr(taken, name), used)) for name in ("points", "inflation")
        }
        return replace(taken, **kept)  # type: ignore[type-var]

    @cached_property
    def _weights(self) -> Floats:
        return np.asarray(self.inflation, np.float64)

    @cached_property
    def _points(self) -> Floats:
        return np.reshape(
            np.asarray(self.points, np.float64), (*self._weights.shape, len(self._sides))
        )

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

    def _draw_joined(self, shape: tuple[int, ...], rng: np.random.Generator) -> Floats:
        levels = rng.random((len(self._sides), *shape))
        if self.copula is not None:
            joined = self.copula._draw(len(self._sides), shape, rng)
            levels = np.where(rng.random(shape) < self.independent_share, levels, joined)
        return np.stack([side.quantile(u) for side, u in zip(self._sides, levels, strict=True)], -1)

    @property
    @abstractmethod
    def _sides(self) -> tuple[IntegerHurdle, ...]: ...


def _kept_items(items: Any, used: list[bool]) -> list[Any]:
    return [item for item, is_used in zip(items, used, strict=True) if is_used]


@dataclass(frozen=True)
class JointCounts(Inflated, family="joint_counts"):
    """The changes of any number of integer series, with no truncation.

    `copula` is a `JoeClayton`, a `GaussianCopula`, or None for independence. `independent_share` of
    the independence copula is mixed into it.
    """

    margins: tuple[IntegerHurdle, ...]
    _: KW_ONLY
    copula: Copula | None = None
    independent_share: Numbers = 0.0
    points: Numbers = ()
    inflation: Numbers = ()

    @property
    def mean(self) -> Floats:
        return self._moment(1)

    @property
    def variance(self) -> Floats:
        return self._moment(2) - self._moment(1) ** 2

    @property
    def _sides(self) -> tuple[IntegerHurdle, ...]:
        return self.margins

    def _moment(self, order: int) -> Floats:
        plain = np.stack([self._plain_share * side._moment(order) for side in self.margins], -1)
        return plain + (self._weights[..., None] * self._points**order).sum(axis=-2)
