"""The bars that were observed of each symbol, for refits and for filters that must catch up."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from zerocast.models.common.arrays import Floats, Ints, Mask, Records
from zerocast.models.common.documents import require_keys
from zerocast.stream.bars.blocks import with_fields
from zerocast.stream.bars.rings import Rings
from zerocast.stream.bars.window import LENGTH, Window, regressor_field
from zerocast.stream.config.resolved import ResolvedConfig
from zerocast.stream.market.bar_shapes import BarShapes, bar_shapes
from zerocast.stream.market.selection import SymbolSelection, joined_rows, under
from zerocast.stream.market.times import EARLIEST, LATEST

_OUTCOMES = {
    "volume": "f4",
    "log_return": "f4",
    "bid_move": "f4",
    "ask_move": "f4",
    "trades": "f2",
    "quotes": "f2",
}
"""What a missing bar lacks."""
_MARKET = {
    "last_spread": "f4",
    "tick_size": "f4",
    "tick": "f4",
    "off_grid": "f2",
    "above_bid": "f2",
    "bid_size": "f4",
    "ask_size": "f4",
    "differences": "f2",
}
"""How the market stood at a bar's end."""
_WINSORIZED = {"volume": "learned_volume", "log_return": "learned_return"}


class History:
    """Each symbol's last observed bars, however long ago they were.

    Missing bars take no places, so no outage or stop pushes out what came before it. Only the
    last of a gap stay, as many as a covariate reaches back, so that none reads across the gap.

    A bar is rounded to 54 bytes, and 4 more for each regressor, before it is compressed. Refits
    read those; the filters read new bars with all their digits.

    Attributes:
        limit: The bars to which a lack of memory has cut the window, if it has.
    """

    def __init__(self, config: ResolvedConfig) -> None:
        self._config = config
        self._lead = config.longest_lag
        regressors = [regressor_field(name) for name in config.settings.regressors]
        self._stored = _OUTCOMES | _MARKET | dict.fromkeys(regressors, "f4")
        self._largest = np.array([np.finfo(kind).max for kind in self._stored.values()], float)
        self._fields = (*self._stored, LENGTH)
        self.limit: int | None = None
        self._rings = Rings(np.dtype([("start", "i8"), *self._stored.items()]), self._capacity)
        # The last bars that closed, observed or not, by bar and slot.
        self._latest = np.empty((self._lead, 0), self._exact_type)

    @property
    def window_bars(self) -> int:
        """How many bars a refit reads."""
        return min(self._config.window_bars, self.limit or self._config.window_bars)

    @property
    def longest(self) -> int:
        """The most bars that any symbol has in its window."""
        return min(int(self._rings.sizes.max(initial=0)), self.window_bars)

    @property
    def memory(self) -> int:
        """In bytes."""
        return self._rings.memory

    def limit_to(self, bars: int | None) -> None:
        """Keep a shorter window than the settings ask for, or with None the whole again."""
        self.limit = bars
        self._rings.resize(self._capacity)

    def add_symbols(self, count: int) -> None:
        self._rings.add_symbols(count)
        self._latest = np.hstack([self._latest, self._unknown(self._lead, count)])

    def append(self, bars: Records, starts: Ints, regressors: Floats) -> Window:
        """Take closed bars, and return them as the filters read them.

        Args:
            bars: By bar and slot.
            starts: Of each bar.
            regressors: By bar, slot and regressor.
        """
        shapes = self._shapes(starts)
        rows = np.vstack([self._latest, self._new_rows(starts, shapes, regressors)])
        new = rows["values"][self._lead :]
        for column, name in enumerate(_OUTCOMES | _MARKET):
            new[..., column] = bars[_WINSORIZED.get(name, name)]
        new[bars["missing"] | ~bars["exists"], : len(_OUTCOMES)] = np.nan
        # A locked or crossed book has no place in a model of positive spreads.
        for side in ("bid_move", "ask_move"):
            new[~bars["book_was_sound"], self._fields.index(side)] = np.nan
        # What comes before a symbol's first bar is never stored, however early it got its slot.
        rows["start"][self._lead :][~bars["exists"]] = EARLIEST
        self._store(rows)
        self._latest = rows[-self._lead :].copy()
        return self._window_of(rows, shapes)

    def next_bar(self, starts: Ints, regressors: Floats) -> Window:
        """The bar that is still open. The arguments are those of `append`."""
        shapes = self._shapes(starts)
        rows = np.vstack([self._latest, self._new_rows(starts, shapes, regressors)])
        return self._window_of(rows, shapes)

    def between(self, slots: Ints, since: int = EARLIEST, until: int = LATEST) -> Window:
        """The bars that start in this time. A symbol with fewer than another ends in NaN."""
        index = self._rings.index
        pieces = [self._read(s, index(s, since), index(s, until)) for s in slots.tolist()]
        return self._window_of_stored(pieces)

    def stored(self, slot: int) -> Records:
        """All of a symbol's rows, with their `start`."""
        return self._rings.read(slot)

    def for_refit(self, slot: int, cutoff: int, until: int) -> Window:
        """Of one symbol's last `refit_window` before a cut-off, those before `until`."""
        first = max(self._rings.index(slot, cutoff) - self.window_bars, 0)
        rows = self._read(slot, first, self._rings.index(slot, until))
        # It runs from one observed bar to another, whatever has come since.
        observed = np.flatnonzero(_is_observed(rows[self._lead :]))
        if len(observed):
            return self._window_of_stored([rows[observed[0] : self._lead + observed[-1] + 1]])
        return self._window_of_stored([rows[: self._lead]])

    def count(self, slot: int, since: int, until: int) -> int:
        """How many of a symbol's rows start in this time."""
        return max(self._rings.index(slot, until) - self._rings.index(slot, since), 0)

    def has_any_since(self, slots: Ints, since: int) -> bool:
        """Whether any of these symbols has a row that starts at this time or later."""
        return bool((self._rings.newest[slots] >= since).any())

    def reaches_back(self, slot: int, stamp: int) -> bool:
        """Whether it still has all of a symbol's bars since a time, and those that lead to them."""
        return not self._rings.has_dropped(slot) or self._rings.index(slot, stamp) >= self._lead

    def forget(self, slots: Ints, since: int, until: int, only_empty: bool = False) -> Ints:
        """Make missing the bars that start in this time, or only those of them with no trade.

        Returns:
            How many observed bars each of the symbols has lost.
        """
        lost = np.zeros(len(slots), np.int64)
        for place, slot in enumerate(slots.tolist()):
            first = max(self._rings.index(slot, since) - self._lead, 0)
            rows = self._rings.read(slot, first)
            chosen = _in_time(rows, since, until) & _is_observed(rows)
            if only_empty:
                chosen &= rows["trades"] == 0
            if chosen.any():
                lost[place] = chosen.sum()
                self._multiply(slot, rows, chosen, dict.fromkeys(_OUTCOMES, np.nan))
                self._replace(slot, first, rows)
        return lost

    def forget_returns(self, slot: int) -> None:
        """The symbol's returns were of another type."""
        self._restate(slot, LATEST, {"log_return": np.nan})

    def split(self, slot: int, before: int, ratio: float) -> None:
        """Count earlier volumes in the new shares. The quotes' old moves say nothing of the new."""
        self._restate(slot, before, {"volume": ratio, "bid_move": np.nan})

    def reprice(self, slot: int, last_bar: np.void) -> None:
        """Say how the market stands for the symbol's next bar."""
        for name in _MARKET:
            self._latest["values"][-1, slot, self._fields.index(name)] = last_bar[name]

    def absorb(self, other: "History", slots: Ints) -> Ints:
        """Fill in another's bars where ours are missing or absent. Its symbols have these slots.

        Returns:
            How many bars each of the symbols has gained.
        """
        gained = np.zeros(len(slots), np.int64)
        for their_slot, slot in enumerate(slots.tolist()):
            ours = self._rings.read(slot)
            theirs = with_fields(other._rings.read(their_slot), ours.dtype)
            preferred = np.concatenate([ours[_is_observed(ours)], theirs, ours])
            _, firsts = np.unique(preferred["start"], return_index=True)
            rows = preferred[firsts]
            gained[their_slot] = _is_observed(rows).sum() - _is_observed(ours).sum()
            self._replace(slot, 0, rows)
        return gained

    @property
    def _capacity(self) -> int:
        """A refit may read its window as late as the bar in which it takes effect."""
        return self.window_bars + self._config.settings.refit_delay_bars + 1 + 2 * self._lead

    @property
    def _exact_type(self) -> np.dtype[np.void]:
        return np.dtype([("start", "i8"), ("values", "f8", (len(self._fields),))])

    def _unknown(self, bars: int, symbols: int) -> Records:
        rows = np.empty((bars, symbols), self._exact_type)
        rows["start"] = EARLIEST
        rows["values"] = np.nan
        return rows

    def _new_rows(self, starts: Ints, shapes: BarShapes, regressors: Floats) -> Records:
        """Bars with only what is known when they open."""
        rows = self._unknown(len(starts), len(self._rings.sizes))
        rows["start"] = starts[:, None]
        rows["values"][..., len(_OUTCOMES) + len(_MARKET) : -1] = regressors
        rows["values"][..., -1] = shapes.length[:, None]
        return rows

    def _shapes(self, starts: Ints) -> BarShapes:
        return bar_shapes(self._config.session, self._config.interval_ns, starts)

    def _store(self, exact: Records) -> None:
        rows = np.empty(exact.shape, self._rings.dtype)
        rows["start"] = exact["start"]
        bounded = np.clip(exact["values"][..., :-1], -self._largest, self._largest)
        for column, name in enumerate(self._stored):
            rows[name] = bounded[..., column]
        is_kept = self._is_needed(rows) & (rows["start"] > np.maximum(self._rings.newest, EARLIEST))
        self._rings.append(rows.T, is_kept.T)

    def _is_needed(self, rows: Records) -> Mask:
        """The observed bars, and those that lead up to one. Bars run along the first axis."""
        is_observed = _is_observed(rows)
        is_needed = is_observed.copy()
        for lag in range(1, self._lead + 1):
            is_needed[:-lag] |= is_observed[lag:]
        return is_needed

    def _replace(self, slot: int, first: int, rows: Records) -> None:
        """Put these rows in place of the symbol's from an index on, without their long gaps."""
        self._rings.replace(slot, first, rows[self._is_needed(rows)])

    def _restate(self, slot: int, before: int, factors: dict[str, float]) -> None:
        rows = self._rings.read(slot)
        self._multiply(slot, rows, rows["start"] < before, factors)
        self._replace(slot, 0, rows)

    def _multiply(self, slot: int, rows: Records, chosen: Mask, factors: dict[str, float]) -> None:
        """Change some of a symbol's rows, and the same bars among the latest."""
        latest = self._latest[:, slot]
        is_latest = np.isin(latest["start"], rows["start"][chosen])
        for name, factor in factors.items():
            rows[name][chosen] *= factor
            latest["values"][is_latest, self._fields.index(name)] *= factor

    def _read(self, slot: int, first: int, stop: int) -> Records:
        """Rows between two indexes, after those that lead up to them."""
        rows = self._rings.read(slot, max(first - self._lead, 0), max(first, stop))
        if first >= self._lead:
            return rows
        unknown = with_fields(np.zeros(self._lead - first, [("start", "i8")]), rows.dtype)
        return np.concatenate([unknown, rows])

    def _window_of(self, exact: Records, shapes: BarShapes) -> Window:
        times = np.repeat(shapes.time_of_day[:, None], exact.shape[1], axis=1)
        return Window(exact["values"], self._fields, times)

    def _window_of_stored(self, pieces: Sequence[Records]) -> Window:
        shape = (max(map(len, pieces)), len(pieces))
        values = np.full((*shape, len(self._fields)), np.nan, np.float32)
        starts = np.zeros(shape, np.int64)
        for symbol, rows in enumerate(pieces):
            starts[: len(rows), symbol] = rows["start"]
            for column, name in enumerate(self._stored):
                values[: len(rows), symbol, column] = rows[name]
        is_observed = ~np.isnan(values[..., self._fields.index("trades")])
        # The symbols share most of their bars.
        distinct, places = np.unique(starts[is_observed], return_inverse=True)
        shapes = self._shapes(distinct)
        times = np.full(shape, 0.5)
        times[is_observed] = shapes.time_of_day[places]
        values[is_observed, -1] = shapes.length[places]
        return Window(values, self._fields, times[self._lead :])

    def snapshot(self) -> dict[str, Any]:
        values = self._latest["values"]
        return {
            "rings": self._rings.snapshot(),
            "limit": self.limit,
            "lead": self._lead,
            "latest_starts": self._latest["start"].copy(),
            "latest": {name: values[..., i].copy() for i, name in enumerate(self._fields)},
        }

    def restore(self, saved: dict[str, Any]) -> None:
        """The saved history may have had another window, other lags and other regressors."""
        require_keys("history", saved, ("rings", "limit", "lead", "latest_starts", "latest"))
        self.limit_to(saved["limit"])
        self._rings.restore(saved["rings"])
        if saved["lead"] != self._lead:  # Its gaps were kept to another length.
            for slot in range(len(self._rings.sizes)):
                self._replace(slot, 0, self._rings.read(slot))
        kept = min(len(saved["latest_starts"]), self._lead)
        latest = self._latest[-kept:]
        latest["start"] = saved["latest_starts"][-kept:]
        for column, name in enumerate(self._fields):
            if name in saved["latest"]:
                latest["values"][..., column] = saved["latest"][name][-kept:]

    @staticmethod
    def join(selections: Sequence[SymbolSelection]) -> dict[str, Any]:
        # The engines may have had other lags and other regressors.
        kept = min(len(each.saved["latest_starts"]) for each in selections)

        def last_bars(branch: list[SymbolSelection]) -> Any:
            cut = [each._replace(saved=each.saved[-kept:]) for each in branch]
            return joined_rows(cut, axis=1)

        latest = under(selections, "latest")
        fields = [name for name in latest[0].saved if all(name in each.saved for each in latest)]
        limits = [each.saved["limit"] for each in selections]
        leads = {each.saved["lead"] for each in selections}
        return {
            "rings": Rings.join(under(selections, "rings")),
            "limit": None if None in limits else max(limits),
            "lead": leads.pop() if len(leads) == 1 else None,
            "latest_starts": last_bars(under(selections, "latest_starts")),
            "latest": {name: last_bars(under(latest, name)) for name in fields},
        }


def _is_observed(rows: Records) -> Mask:
    return ~np.isnan(rows["trades"])


def _in_time(rows: Records, since: int, until: int) -> Mask:
    return (rows["start"] >= since) & (rows["start"] < until)
