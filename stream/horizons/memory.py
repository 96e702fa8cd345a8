"""All that the horizons know of each symbol, and how a day changes it."""

from typing import Any

import numpy as np

from zerocast.models.common.arrays import Floats, Ints, Mask, Records
from zerocast.stream.config.resolved import CorporateAction, ResolvedConfig
from zerocast.stream.horizons import auction
from zerocast.stream.horizons.activity import (
    ACTIVITY,
    CHANNELS,
    HALF_LIVES,
    new_activity,
    observe,
)
from zerocast.stream.horizons.day_grid import Day, DayGrid, TradingDays
from zerocast.stream.horizons.intraday import IntradayModel
from zerocast.stream.horizons.overnight import OvernightModel
from zerocast.stream.horizons.regression import Arrays
from zerocast.stream.horizons.symbol_arrays import SymbolArrays
from zerocast.stream.horizons.time_of_day import TimeOfDay
from zerocast.stream.horizons.views import VIEW, views_of
from zerocast.stream.market.times import HOUR, MINUTE

_NIGHT_AS_OPEN_TIME = HOUR
"""Paces fade over a night as they do in this much open time."""
_SWING_HALF_LIFE = 2 * MINUTE
_SYMBOLS_AT_ONCE = 128


class Memory:
    """It does not depend on the models of the next bar, so any history warms it.

    Attributes:
        learned: The patterns and coefficients, which change only at a close.
        recent: `activity`, today's `totals` by cell, the `edge_views` at each cell's start, which
            cells are `lost`, the sums `at_the_open`, the `close_view` and the `origin_view`.
    """

    def __init__(self, config: ResolvedConfig) -> None:
        self.grid = grid = DayGrid.of(config)
        self.intraday = IntradayModel(grid)
        self.overnight = OvernightModel(grid)
        self._time_of_day = TimeOfDay(grid)
        self._learns_intraday = any(each.is_intraday for each in config.horizons)
        self._learns_overnight = not all(each.is_intraday for each in config.horizons)
        self._decays = 0.5 ** (1 / grid.half_lives)
        self._swing_decay = 0.5 ** (grid.bar_length / _SWING_HALF_LIFE)
        models = (self._time_of_day, self.intraday, self.overnight)
        learned = {name: row for model in models for name, row in model.blank().items()}
        self.learned = SymbolArrays(learned | auction.blank())
        unseen = views_of(new_activity()[None])[0]
        unseen["mark"]["gaps"] = np.nan
        self.recent = SymbolArrays(
            {
                "activity": new_activity(),
                "totals": np.zeros((CHANNELS + 1, grid.cells)),
                "edge_views": np.full(grid.cells, unseen, VIEW),
                "lost": np.zeros(grid.cells, np.bool_),
                "at_the_open": np.zeros((2, CHANNELS, HALF_LIVES)),
                "close_view": np.array(unseen),
                "origin_view": np.array(unseen),
            }
        )

    @property
    def activity(self) -> Records:
        return self.recent["activity"]

    def add_symbols(self, count: int) -> None:
        self.learned.add_symbols(count)
        self.recent.add_symbols(count)

    def restate(self, slot: int, action: CorporateAction) -> None:
        """Prices are restated in the bars. Volumes are kept in the shares of the first day."""
        if action.kind == "split":
            self.activity["shares"][slot] *= action.amount
        elif action.kind == "roll":
            self.activity["gaps"][slot] += 1
            self.activity["has_price"][slot] = False

    def begin_day(self, auctions: Floats, follows_a_gap: bool) -> None:
        """Learn the last auction, and start the day's cells.

        Args:
            auctions: Each symbol's volume in the closing auction of the day before.
            follows_a_gap: Whether whole trading days before this one are missing.
        """
        states = self.activity
        closes = self.recent["close_view"]["mark"]
        auction.learn_auctions(
            self.learned["auction_sums"],
            auctions / closes["shares"],
            np.where(closes["has_price"], closes["volume"], np.nan),
        )
        states["gaps"] += follows_a_gap
        if follows_a_gap or not self.grid.is_endless:
            states["has_price"], states["awaits_price"], states["night"] = False, True, np.nan
            fading = self._decays ** (_NIGHT_AS_OPEN_TIME / self.grid.bar_length)
            states["sums"][..., :-2] *= fading[:-2]
            states["exposures"][..., :-2] *= fading[:-2]
        self.recent.clear("totals", "edge_views", "lost")
        self.recent["edge_views"][:, 0] = views_of(states)
        self.recent["at_the_open"][:] = np.stack([states["sums"], states["exposures"]], axis=1)

    def observe(self, bars: Records, numbers: Ints, is_wanted: Mask) -> Records:
        """Take closed bars, and give the views after the wanted ones, by bar and slot."""
        cells = self.grid.cell_of(numbers)
        next_cells = self.grid.cell_of(numbers + 1)
        is_copied = is_wanted | (next_cells > cells)
        copies = np.empty((np.count_nonzero(is_copied), bars.shape[1]), ACTIVITY)
        observe(
            self.activity,
            bars,
            cells,
            self.learned["patterns"],
            self.recent["totals"],
            self._decays,
            self._swing_decay,
            np.where(is_copied, is_copied.cumsum() - 1, -1),
            copies,
        )
        if not len(copies):
            return np.empty(copies.shape, VIEW)
        views = views_of(copies)
        is_edge = (next_cells > cells)[is_copied]
        self.recent["edge_views"][:, next_cells[is_copied][is_edge]] = views[is_edge].T
        return views[is_wanted[is_copied]]

    def take_back(self, slots: Ints, day: Day, closed: int, since: int, until: int) -> None:
        """Forget today's cells that overlap a time, and build the paces anew from the others.

        Args:
            slots: The symbols.
            day: Today.
            closed: How many of its bars have closed.
            since: Where the bars that were missing after all begin.
            until: Where they end.
        """
        numbers = np.arange(closed)
        is_lost = (day.starts[:closed] < until) & (day.ends[:closed] > since)
        if not (len(slots) and is_lost.any()):
            return
        cells = self.grid.cell_of(numbers)
        lost_cells = np.unique(cells[is_lost])
        self.recent["lost"][slots[:, None], lost_cells] = True
        self.recent["totals"][slots[:, None], :, lost_cells] = 0.0

        # What is left now of a bar, as a mean over each cell's bars.
        left = self._decays[:, None] ** (closed - 1 - numbers)
        counts = np.maximum(np.bincount(cells, minlength=self.grid.cells), 1)
        left = np.array([np.bincount(cells, row, self.grid.cells) for row in left]) / counts
        totals = self.recent["totals"][slots]
        expected = self.learned["patterns"][slots] * totals[:, CHANNELS:]
        faded = self.recent["at_the_open"][slots] * self._decays**closed
        by_cell = np.stack([totals[:, :CHANNELS], expected], axis=1)
        rebuilt = faded + (by_cell[..., None, :] * left).sum(axis=-1)
        self.activity["sums"][slots] = rebuilt[:, 0]
        self.activity["exposures"][slots] = rebuilt[:, 1]

    def end_day(self, day: Day, last_bars: Records, today: TradingDays) -> None:
        """Learn from the day."""
        closes = views_of(self.activity)
        # The last price stands at the close, however old it is, unless bars were missed since.
        marks = closes["mark"]
        marks["has_price"] = np.isfinite(marks["price"]) & ~last_bars["stale"]
        marks["has_price"] &= ~self.recent["lost"].all(axis=1)
        was_seen = np.flatnonzero(self.recent["totals"][:, CHANNELS].any(axis=1))
        for first in range(0, len(was_seen), _SYMBOLS_AT_ONCE):
            slots = was_seen[first : first + _SYMBOLS_AT_ONCE]
            with self.learned.changing(slots) as arrays:
                self._learn(arrays, slots, closes[slots, None], day, today)
        self.recent["close_view"][:] = closes
        self.activity["volume"] = 0.0

    def nights(self, since: Records, slots: Ints) -> Floats:
        """The returns from marks at the last close to today's first prices, or NaN."""
        states = self.activity[slots]
        is_known = since["has_price"] & (states["gaps_by_first_price"] == since["gaps"])
        return np.where(is_known, states["night"], np.nan)

    def _learn(
        self, arrays: Arrays, slots: Ints, closes: Records, day: Day, today: TradingDays
    ) -> None:
        totals, lost = self.recent["totals"][slots], self.recent["lost"][slots]
        cells = int(self.grid.cell_of(np.array(day.size - 1))) + 1
        views = np.concatenate([self.recent["edge_views"][slots, :cells], closes], axis=1)
        views["mark"]["gaps"][:, 1:] += lost[:, :cells].cumsum(axis=1)
        if self._learns_intraday:
            edges = np.append(self.grid.cell_bars * np.arange(cells), day.size)
            self.intraday.learn(arrays, views, edges)
        if self._learns_overnight:
            before = self.recent["close_view"][slots, None]
            before["mark"]["volume"] = 0.0
            night = np.where(lost[:, :1], np.nan, self.nights(before["mark"], slots[:, None]))
            self.overnight.learn(arrays, before, views[:, -1:], night, totals, today)
        self._time_of_day.learn(arrays, totals, closes["level"][:, 0])

    def adopt(self, other: "Memory", slots: Ints) -> None:
        """Take over another's symbols, which have these slots, where it has seen more of them."""
        seen = other.activity["exposures"][:, 0, -1] > self.activity["exposures"][slots, 0, -1]
        is_new = seen & np.isnan(self.activity["price"][slots])
        for name, array in self.learned.items():
            array[slots[seen]] = other.learned[name][seen]
        self.activity[slots[is_new]] = other.activity[is_new]
        self.activity["has_price"][slots[is_new]] = False

    def snapshot(self) -> dict[str, Any]:
        return {"learned": self.learned.snapshot(), "recent": self.recent.snapshot()}

    def restore(self, saved: dict[str, Any]) -> None:
        self.learned.restore(saved["learned"])
        self.recent.restore(saved["recent"])
