"""The distribution of one quote's change in ticks."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import special

from zerocast.models.common.arrays import Floats, Numbers
from zerocast.models.distributions.arguments import as_array, probabilities, require
from zerocast.models.distributions.base import Distribution, Seed, Size, plain
from zerocast.models.distributions.grids.grid import new_grid
from zerocast.models.distributions.grids.truncation import ROUND_SIZES, quantiles


@dataclass(frozen=True)
class IntegerHurdle(Distribution, family="integer_hurdle"):
    """Down, none or up, times a size that is negative binomial without its zero.

        P(X = ±k) = p_± (Σ shareⱼ 1{k = sizeⱼ} + (1 − Σ shareⱼ) f(k; ω_±, κ) / (1 − f(0; ω_±, κ)))

    Here f is the negative binomial with the mean ω and the variance ω + ω² / κ. Bien, Nolte and
    Pohlmeier (2007), equations 6 and 11.

    Args:
        p_down: The chance of a fall.
        p_up: The chance of a rise.
        scale_down: ω of a fall.
        scale_up: ω of a rise.
        kappa: The dispersion κ. As it grows, f becomes Poisson's law.
        round_sizes: Sizes in ticks on which the moves heap.
        round_shares: The share of the moves that each of them takes first.

    Raises:
        InputError: A parameter is out of its range.

    Examples:
        >>> change = IntegerHurdle(p_down=0.1, p_up=0.3, scale_down=0.5, scale_up=0.5, kappa=1.0)
        >>> round(change.p_zero, 2), round(change.mean, 2), change.quantile(0.95)
        (0.6, 0.3, 2.0)
    """

    p_down: Numbers
    p_up: Numbers
    scale_down: Numbers
    scale_up: Numbers
    kappa: Numbers
    round_sizes: Numbers = ()
    round_shares: Numbers = ()

    def __post_init__(self) -> None:
        valid = (self.p_down >= 0) & (self.p_up >= 0) & (self.p_down + self.p_up <= 1)
        require(valid, "p_down and p_up must be probabilities with a sum of at most 1")
        positive = (self.scale_down > 0) & (self.scale_up > 0) & (self.kappa > 0)
        require(positive, "the scales and kappa must be positive")
        require(self._sizes.shape == self._shares.shape, "each round size needs one share")
        shares = (self._shares >= 0).all() and (self._plain_share > 0).all()
        require(shares, "round_shares must be probabilities with a sum below 1")
        whole = (self._shares == 0) | (self._sizes >= 1) & (self._sizes % 1 == 0)
        require(whole, "round_sizes must be 1, 2, ... ticks")

    @property
    def p_zero(self) -> Numbers:
        """The chance of no change."""
        return 1 - self.p_down - self.p_up

    @property
    def mean(self) -> Numbers:
        """The expected change, in ticks."""
        return plain(self._moment(1))

    @property
    def variance(self) -> Numbers:
        """The variance of the change."""
        return plain(self._moment(2) - self._moment(1) ** 2)

    def logpdf(self, x: Numbers) -> Numbers:
        """Give the log probability of changes.

        Args:
            x: One change in ticks, or one for each forecast.

        Returns:
            ln P(X = x), which is −inf between whole ticks.
        """
        x = as_array(x)
        size = np.maximum(np.abs(x), 1.0)
        scale = np.where(x < 0, self.scale_down, self.scale_up)
        heaped = (self._shares * (self._sizes == size[..., None])).sum(axis=-1)
        with np.errstate(divide="ignore", invalid="ignore"):
            unheaped = np.log(self._plain_share) + self._log_plain_size(size, scale)
            direction = np.log(np.where(x < 0, self.p_down, self.p_up))
            moved = direction + np.logaddexp(unheaped, np.log(heaped))
            log_probability = np.where(x == 0, np.log(self.p_zero), moved)
        return plain(np.where(x % 1 > 0, -np.inf, log_probability))

    def cdf(self, x: Numbers) -> Numbers:
        """Give the chance of a change up to `x`.

        Args:
            x: One change in ticks, or one for each forecast.

        Returns:
            P(X ≤ x).
        """
        return plain(np.exp(self._log_cdf_and_rest(np.floor(as_array(x)))[0]))

    def quantile(self, level: Numbers) -> Numbers:
        """Invert the cdf.

        Args:
            level: A probability, or one for each forecast.

        Returns:
            The smallest x with `cdf(x) ≥ level`.

        Raises:
            InputError: A level lies outside 0 to 1.
        """
        table = self._table()
        rows = np.arange(len(table)).reshape(self._shape)
        rows, levels = np.broadcast_arrays(rows, probabilities(level))
        order = np.argsort(rows.ravel(), kind="stable")  # So that each row is tabulated once.
        moves = np.empty(rows.size)
        moves[order] = quantiles(new_grid(1), table, rows.ravel()[order], levels.ravel()[order])
        return plain(moves.reshape(rows.shape))

    def sample(self, size: Size = None, rng: Seed = None) -> Numbers:
        """Draw independent changes.

        Args:
            size: How many. By default, each forecast gives one.
            rng: A numpy generator or a seed.

        Returns:
            The draws, in ticks.
        """
        size = self._shape if size is None else size
        return self.quantile(np.random.default_rng(rng).random(size))

    @cached_property
    def _sizes(self) -> Floats:
        return np.asarray(self.round_sizes, np.float64)

    @cached_property
    def _shares(self) -> Floats:
        return np.asarray(self.round_shares, np.float64)

    @property
    def _plain_share(self) -> Numbers:
        return 1 - self._shares.sum(axis=-1)

    @property
    def _numbers(self) -> tuple[Numbers, ...]:
        return self.p_down, self.p_up, self.scale_down, self.scale_up, self.kappa

    @property
    def _shape(self) -> tuple[int, ...]:
        return np.broadcast(*self._numbers).shape

    def _table(self, rounds: int = 0) -> Floats:
        """A row for each forecast, as compiled code reads it, with room for so many round sizes."""
        own = self._sizes.shape[-1]
        rounds = max(rounds, own)
        first_share = ROUND_SIZES + rounds
        table = np.zeros((*self._shape, first_share + rounds))
        for column, values in enumerate(self._numbers):
            table[..., column] = values
        table[..., ROUND_SIZES : ROUND_SIZES + own] = self._sizes
        table[..., first_share : first_share + own] = self._shares
        return table.reshape(-1, table.shape[-1])

    def _p_positive(self, scale: Numbers) -> Numbers:
        """1 − f(0)."""
        return -np.expm1(-self.kappa * np.log1p(scale / self.kappa))

    def _moment(self, order: int) -> Numbers:
        """The first or the second raw moment."""
        heaped = (self._shares * self._sizes**order).sum(axis=-1)
        total = 0.0
        for sign, p, scale in ((-1, self.p_down, self.scale_down), (1, self.p_up, self.scale_up)):
            raw = scale * (1 + scale + scale / self.kappa) ** (order - 1) / self._p_positive(scale)
            total += sign**order * p * (self._plain_share * raw + heaped)
        return total

    def _log_plain_size(self, size: Numbers, scale: Numbers) -> Numbers:
        return (
            -special.betaln(size, self.kappa)
            - np.log(size * self._p_positive(scale))
            - size * np.log1p(self.kappa / scale)
            - self.kappa * np.log1p(scale / self.kappa)
        )

    def _log_cdf_and_rest(self, x: Numbers) -> tuple[Floats, Floats]:
        """ln P(X ≤ x) and ln P(X > x), with all their digits however far out x lies."""
        size = np.minimum(np.where(x < 0, -x - 1, x), 1e15)
        scale = np.where(x < 0, self.scale_down, self.scale_up)
        odds = scale / (scale + self.kappa)
        beyond = special.betainc(size + 1, self.kappa, odds) / self._p_positive(scale)
        heaped = (self._shares * (self._sizes > size[..., None])).sum(axis=-1)
        with np.errstate(divide="ignore", invalid="ignore"):
            log_beyond = np.log(np.minimum(beyond, 1.0))
            underflows = beyond < 1e-290
            if underflows.any():  # That far out, the tail is geometric.
                ratio = odds * (self.kappa + size + 1) / (size + 2)
                far = self._log_plain_size(size + 1, scale) - np.log1p(-ratio)
                log_beyond = np.where(underflows, far, log_beyond)
            tail = np.logaddexp(np.log(self._plain_share) + log_beyond, np.log(heaped))
            tail = np.minimum(tail, 0.0) + np.log(np.where(x < 0, self.p_down, self.p_up))
            rest = np.log1p(-np.exp(tail))
        return np.where(x < 0, tail, rest), np.where(x < 0, rest, tail)
