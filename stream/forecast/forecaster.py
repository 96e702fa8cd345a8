"""One channel's filters for all symbols."""

from collections.abc import Callable, Iterator
from typing import Any, NamedTuple

import numpy as np

from zerocast.models import Distribution, Filter, Model
from zerocast.models.common.arrays import Floats, Ints, Mask
from zerocast.models.common.spec import type_name
from zerocast.models.core.filter import batch_of, filter_of
from zerocast.models.core.filter_batch import FilterBatch, PredictedState
from zerocast.models.core.inputs import Context
from zerocast.models.core.stored import restore_filter, store_filter
from zerocast.stream.bars.history import History, Window
from zerocast.stream.refit.fitting import Current, Fitted
from zerocast.stream.refit.model_choice import Entry
from zerocast.stream.targets.channels import Target

_AT_ONCE = 64


class Part(NamedTuple):
    """The forecasts of the symbols that share a model, bar by bar."""

    channel: Target
    slots: Ints
    distribution: Distribution
    grid: Floats
    jumps: int
    model: str


class Forecaster:
    """Symbols with the same specification share a bank, and are stepped in one compiled call."""

    def __init__(self, channel: Target) -> None:
        self.channel = channel
        self._banks: list[FilterBatch[Any]] = []
        self._places: dict[Model[Any], int] = {}
        self._day_start: list[Floats] = []
        self._bank_of = np.empty(0, np.int64)
        self._grids = np.empty(0)
        self._anchors = np.empty(0, np.int64)
        """For each symbol, the bar before which it had its state of `_day_start`."""
        self._rungs: dict[int, str] = {}
        self._contests: dict[int, tuple[list[Entry], int]] = {}
        """Each with its cut-off."""
        self._behind: dict[int, int] = {}
        """The cut-offs of the symbols that were installed and have not caught up."""

    def add_symbols(self, count: int) -> None:
        self._bank_of = np.append(self._bank_of, np.full(count, -1))
        self._grids = np.append(self._grids, np.full(count, np.nan))
        self._anchors = np.append(self._anchors, np.zeros(count, np.int64))

    def run(self, window: Window, is_wanted: Mask) -> Iterator[Part]:
        """Forecast and then learn some bars of all symbols."""
        for place in range(len(self._banks)):
            if len(slots := np.flatnonzero((self._bank_of == place) & is_wanted)):
                bank, grid, observed, outlook = self._run(slots, window.of(slots))
                jumps = self.channel.count_jumps(observed, outlook)
                yield Part(
                    self.channel,
                    slots,
                    bank.distribution(outlook),
                    grid,
                    jumps,
                    type_name(bank.model),
                )

    def install(self, slot: int, fitted: Fitted, cutoff: int) -> None:
        """Take new parameters. `catch_up` must follow before the next bar."""
        assert fitted.filter is not None
        self._place(slot, fitted.filter, fitted.rung, fitted.grid)
        self._contests[slot], self._behind[slot] = (fitted.contest, cutoff), cutoff

    def catch_up(self, history: History, day_start: int) -> None:
        """Bring the new states up through the bars since their cut-offs, many symbols at a time."""
        groups: dict[tuple[int, int, int], list[int]] = {}
        for n, (slot, cutoff) in enumerate(self._behind.items()):
            groups.setdefault((self._bank_of[slot], cutoff, n // _AT_ONCE), []).append(slot)
        self._behind = {}
        for (place, cutoff, _), group in groups.items():
            slots = np.array(group)
            self._anchors[slots] = today = max(cutoff, day_start)
            self._catch_up(slots, history, cutoff, today)
            self._day_start[place][slots] = self._banks[place].states[slots]
            self._catch_up(slots, history, today, history.count)

    def begin_day(self, bar: int) -> None:
        self._day_start, self._anchors[:] = [bank.states.copy() for bank in self._banks], bar

    def run_again(self, slots: Ints, history: History) -> None:
        """Through today's bars, as the history now has them, if it still has them all."""
        slots = slots[(self._bank_of[slots] >= 0) & (self._anchors[slots] >= history.oldest)]
        self.undo_day(slots)
        kinds = np.column_stack([self._bank_of[slots], self._anchors[slots], slots // _AT_ONCE])
        for kind in np.unique(kinds, axis=0):
            self._catch_up(slots[(kinds == kind).all(axis=1)], history, int(kind[1]), history.count)

    def rescale(self, slot: int, factor: float) -> None:
        """The symbol's data now come in another unit."""
        if self._bank_of[slot] >= 0:
            self._banks[self._bank_of[slot]].calibration["unit"][slot] *= factor

    def undo_day(self, slots: Ints) -> None:
        for place, (bank, states) in enumerate(zip(self._banks, self._day_start, strict=True)):
            own = slots[self._bank_of[slots] == place]
            bank.states[own] = states[own]

    def filter(self, slot: int) -> Filter[Any] | None:
        if self._bank_of[slot] < 0:
            return None
        bank = self._banks[self._bank_of[slot]]
        return filter_of(bank.pick(slot))

    def current(self, slot: int, cutoff: int) -> Current | None:
        filter_ = self.filter(slot)
        if filter_ is None:
            return None
        entries, since = self._contests[slot]
        return Current(
            self._rungs[slot], filter_.model, batch_of(filter_).params(), entries, cutoff - since
        )

    def _catch_up(self, slots: Ints, history: History, first: int, stop: int) -> None:
        if first < stop:
            self._run(slots, history.window(slots, first, stop))

    def _run(
        self, slots: Ints, window: Window
    ) -> tuple[FilterBatch[Any], Floats, Floats, PredictedState]:
        grid = window.each_bar(self._grids[slots])
        bank = self._banks[self._bank_of[slots[0]]]
        observed, covariates = self.channel.inputs(bank.model, window, grid)
        context = Context(window.each_bar(slots), window.time_of_day, covariates)
        return bank, grid, observed, bank.run(observed, context)

    def _place(self, slot: int, plain: dict[str, Any], rung: str, grid: float) -> FilterBatch[Any]:
        single = restore_filter(plain)
        place = self._places.setdefault(single.model, len(self._banks))
        if place == len(self._banks):
            self._banks.append(single.pick(0))
            self._day_start.append(single.states.copy())
        bank = self._banks[place]
        bank.put(slot, single)
        if len(self._day_start[place]) < len(bank.states):
            self._day_start[place] = np.resize(self._day_start[place], bank.states.shape)
        self._bank_of[slot], self._grids[slot], self._rungs[slot] = place, grid, rung
        return bank

    def snapshot(self) -> dict[str, Any]:
        filters = []
        for slot, rung in self._rungs.items():
            filter_ = self.filter(slot)
            assert filter_ is not None
            day_start = self._day_start[self._bank_of[slot]][slot].tolist()
            filters.append(
                {
                    "slot": slot,
                    "rung": rung,
                    "filter": store_filter(batch_of(filter_)),
                    "day_start": day_start,
                    "contest": self._contests[slot],
                }
            )
        return {"filters": filters, "grids": self._grids.copy(), "anchors": self._anchors.copy()}

    def restore(self, saved: dict[str, Any], wanted: Callable[[int], bool]) -> None:
        self._anchors[:] = saved["anchors"]
        for entry in saved["filters"]:
            if wanted(slot := entry["slot"]):
                self._place(slot, entry["filter"], entry["rung"], saved["grids"][slot])
                self._contests[slot] = entry["contest"]
                self._day_start[self._bank_of[slot]][slot] = entry["day_start"]
