"""The risk of a book's positions over each horizon."""

import math
from collections.abc import Iterator
from functools import cached_property
from typing import NamedTuple

import numpy as np

from zerocast.models.common.arrays import Floats, Ints, Mask
from zerocast.models.portfolio.copula import (
    KNOTS,
    UNIT_TABLE,
    Singles,
    normal_draws,
    simulate,
    standard_deviations,
)
from zerocast.stream.config.horizons import Horizon
from zerocast.stream.config.resolved import ResolvedConfig
from zerocast.stream.forecast.draws import seeds_at
from zerocast.stream.portfolio.dependence import MOST_LOADINGS
from zerocast.stream.portfolio.figures import Figures, Levels
from zerocast.stream.portfolio.holdings import Holdings
from zerocast.stream.portfolio.margins import Margins, Moment, bar_horizon
from zerocast.stream.portfolio.observer import Observer

_FARTHEST_LEVEL = 1e-5
_OUTWARD = 1 + 1e-6
"""A loss of so many ticks must never exceed a VaR of as many by an error of rounding."""
_FACTOR_NAMES = [str(number) for number in range(MOST_LOADINGS)]


class Risk(NamedTuple):
    """That of one horizon.

    Attributes:
        figures: None while no position has a forecast.
        has_forecast: By position.
        is_sound: The positions that count with their own forecasts, and no stand-in.
    """

    horizon: Horizon
    end: int
    figures: Figures | None
    has_forecast: Mask
    is_sound: Mask


class Pricing:
    """One book at one moment. All its horizons share their random draws.

    Args:
        name: It seeds the draws, with the moment's time and each position's symbol.
    """

    def __init__(
        self,
        name: str,
        holdings: Holdings,
        moment: Moment,
        observer: Observer,
        config: ResolvedConfig,
        levels: Levels,
    ) -> None:
        self._name = name
        self._holdings = holdings
        self._moment = moment
        self._observer = observer
        self._config = config
        self._levels = levels

    def risks(self, listed_slots: Ints) -> Iterator[Risk]:
        """That of the next bar, and of each horizon at which a listed symbol has a forecast."""
        if (bar_end := self._moment.bar_end) is not None:
            yield self._risk(bar_horizon(self._config.interval_ns), bar_end)
        for horizon in self._config.horizons:
            for margins, rows in self._margins(horizon):
                if np.isin(margins.slots[rows], listed_slots).any():
                    yield self._risk(horizon, int(margins.ends[rows[0]]))
                    break

    def _margins(self, horizon: Horizon) -> Iterator[tuple[Margins, Ints]]:
        for margins in self._moment.margins:
            if margins.horizon == horizon and (rows := margins.at(self._moment.start)):
                yield margins, np.arange(rows.start, rows.stop)

    def _risk(self, horizon: Horizon, end: int) -> Risk:
        slots = self._holdings.slots
        changes = np.zeros((len(slots), KNOTS))
        has_forecast = np.zeros(len(slots), np.bool_)
        sources = []
        for margins, rows in self._margins(horizon):
            row_of_slot = np.full(len(self._moment.last_bars) + 1, -1)  # The last is for no slot.
            row_of_slot[margins.slots[rows]] = rows
            own_rows = row_of_slot[slots]
            if (is_here := own_rows >= 0).any():
                changes[is_here] = margins.tables[own_rows[is_here]]
                has_forecast |= is_here
                sources.append((margins, int(own_rows[0])))
        is_sound = has_forecast & ~self._holdings.flags.astype(bool)

        figures = None
        if not len(slots):
            figures = self._of_nothing()
        elif len(slots) == 1 and is_sound[0]:
            figures = self._of_one(*sources[0])
        elif has_forecast.any():
            figures = self._of_many(changes, has_forecast, is_sound, *self._length(horizon, end))
        return Risk(horizon, end, figures, has_forecast, is_sound)

    def _length(self, horizon: Horizon, end: int) -> tuple[float, int]:
        """A window's bars and nights."""
        config = self._config
        if horizon.is_intraday:
            length = min(end - self._moment.start, horizon.length or config.session.day_length)
            return max(length / config.interval_ns, 1.0), 0
        return horizon.length * config.bars_a_day, max(horizon.length, 1)

    def _of_nothing(self) -> Figures:
        no_loss = np.zeros(len(self._levels.of_risk))
        return Figures(
            0.0, no_loss, no_loss, np.zeros(len(self._levels.of_table)), (0, 1), np.empty(0)
        )

    def _of_one(self, margins: Margins, row: int) -> Figures:
        """There is nothing to join, so the symbol's own law gives the figures exactly."""
        law, levels = margins.law_of(row), self._levels
        exposure = float(self._holdings.exposures[0]) * _OUTWARD
        side, adverse = ("long", -1) if exposure > 0 else ("short", 1)
        var, es = (
            -exposure * margins.as_changes(adverse * measure(levels.of_risk, side), row)
            for measure in (law.value_at_risk, law.expected_shortfall)
        )
        inner = levels.of_table.clip(_FARTHEST_LEVEL, 1 - _FARTHEST_LEVEL)
        returns = law.quantile(inner if exposure > 0 else 1 - inner)
        quantiles = exposure * margins.as_changes(returns, row)
        no_gain = law.cdf(0.0) if exposure > 0 else 1 - law.cdf(0.0) + law.p_zero
        zero, share = (no_gain - law.p_zero, no_gain), es[[levels.of_risk.argmin()]]
        return Figures(abs(exposure) * law.sigma, var, es, quantiles, zero, share)

    def _of_many(
        self, changes: Floats, has_forecast: Mask, is_sound: Mask, bars: float, nights: int
    ) -> Figures:
        holdings, levels = self._holdings, self._levels
        tables = _OUTWARD * np.nan_to_num(holdings.exposures)[:, None] * changes
        if not is_sound.all():
            tables[~is_sound] = self._stand_ins(tables, has_forecast, bars)[~is_sound]
        dependence = self._observer.dependence(holdings.slots[holdings.has_price])
        known = dependence.loadings(bars, nights)
        loadings = np.zeros((len(tables), known.shape[1]))
        loadings[holdings.has_price] = known
        scenarios = simulate(tables, loadings, ~is_sound, *self._draws)

        shares = [scenarios.shortfall_shares(level) for level in levels.of_risk.tolist()]
        es = np.array([each.sum() for each in shares])
        var = np.minimum(-scenarios.quantiles(levels.of_risk), es)
        quantiles = np.maximum.accumulate(scenarios.quantiles(levels.of_table))
        return Figures(
            scenarios.sigma,
            var,
            es,
            quantiles,
            scenarios.levels_of_zero,
            shares[levels.of_risk.argmin()],
        )

    def _stand_ins(self, tables: Floats, has_forecast: Mask, bars: float) -> Floats:
        """Tables of profits for positions whose own forecasts are absent or in doubt.

        Each is a Student t with no mass at zero. One with no forecast is as risky for its size as
        the riskiest that has one, or as its own few returns suggest. One whose price is old also
        bears the moves that it has not shown: its variance grows with the bars since.
        """
        holdings = self._holdings
        records = self._observer.liquidity.records
        bars = bars or self._config.bars_a_day
        sizes, sds = holdings.sizes, standard_deviations(tables)
        riskiest = np.max(sds / np.where(sizes > 0, sizes, math.inf))
        variances = np.where(has_forecast, sds, riskiest * sizes) ** 2
        of_a_bar = np.nan_to_num(holdings.exposures**2 * records["slow_variance"][holdings.slots])
        unseen = holdings.has_price * records["blind_bars"][holdings.slots]
        variances = np.maximum(variances, bars * of_a_bar) + unseen * of_a_bar
        stand_ins = np.sqrt(variances)[:, None] * UNIT_TABLE
        own = np.sort(tables, axis=1)
        return np.where(UNIT_TABLE < 0, np.minimum(stand_ins, own), stand_ins)

    @cached_property
    def _draws(self) -> tuple[Singles, Singles]:
        """A position's own do not depend on the others, so two books differ by no noise."""
        start = self._moment.start
        factors = seeds_at(f"factors/{self._name}", _FACTOR_NAMES, start)
        own = seeds_at(f"positions/{self._name}", self._holdings.symbols, start)
        return normal_draws(factors), normal_draws(own)
