"""One channel's filters for all symbols."""

from collections.abc import Callable, Iterator
from typing import Any, NamedTuple

import numpy as np

from zerocast.models import Distribution, Filter, Model
from zerocast.models.arrays import Floats, Ints
from zerocast.models.bank import Bank
from zerocast.models.inputs import Context
from zerocast.stream.channels import Channel
from zerocast.stream.history import Window
from zerocast.stream.refit import Current, Fitted


class Part(NamedTuple):
    """The forecasts of the symbols that share a model, bar by bar."""

    channel: Channel
    slots: Ints
    distribution: Distribution
    grid: Floats
    jumps: int


class Forecaster:
    """Symbols with the same specification share a bank, and are stepped in one compiled call."""

    def __init__(self, channel: Channel) -> None:
        self.channel = channel
        self._banks: list[Bank[Any]] = []
        self._places: dict[Model[Any], int] = {}
        self._day_start: list[Floats] = []
        self._bank_of = np.empty(0, np.int64)
        self._grids = np.empty(0)
        self._rungs: dict[int, str] = {}

    def add_symbols(self, count: int) -> None:
        self._bank_of = np.append(self._bank_of, np.full(count, -1))
        self._grids = np.append(self._grids, np.full(count, np.nan))

    def run(self, read: Callable[[Ints], Window]) -> Iterator[Part]:
        """Forecast and then learn the bars that `read` gives for some slots."""
        for place in range(len(self._banks)):
            if len(slots := np.flatnonzero(self._bank_of == place)):
                yield self._run(slots, read(slots))

    def install(self, slot: int, fitted: Fitted, before_today: Window, today: Window) -> None:
        """Take new parameters, and bring their state up through the bars since their cut-off."""
        assert fitted.filter is not None
        bank = self._place(slot, fitted.filter, fitted.rung, fitted.grid)
        self._run(np.array([slot]), before_today)
        self._day_start[self._bank_of[slot]][slot] = bank.states[slot]
        self._run(np.array([slot]), today)

    def begin_day(self) -> None:
        self._day_start = [bank.states.copy() for bank in self._banks]

    def undo_day(self, slots: Ints) -> None:
        for place, (bank, states) in enumerate(zip(self._banks, self._day_start, strict=True)):
            own = slots[self._bank_of[slots] == place]
            bank.states[own] = states[own]

    def filter(self, slot: int) -> Filter[Any] | None:
        if self._bank_of[slot] < 0:
            return None
        bank = self._banks[self._bank_of[slot]]
        return Filter._of(bank.model, *bank.pick(slot))

    def current(self, slot: int) -> Current | None:
        filter_ = self.filter(slot)
        if filter_ is None:
            return None
        return Current(self._rungs[slot], filter_.model, filter_.params.to_dict())

    def _run(self, slots: Ints, window: Window) -> Part:
        grid = window.each_bar(self._grids[slots])
        bank = self._banks[self._bank_of[slots[0]]]
        observed, covariates = self.channel.inputs(bank.model, window, grid)
        context = Context(window.each_bar(slots), window.time_of_day, covariates)
        outlook = bank.run(observed, context)
        jumps = self.channel.count_jumps(observed, outlook)
        return Part(self.channel, slots, bank.model._distribution(outlook), grid, jumps)

    def _place(self, slot: int, plain: dict[str, Any], rung: str, grid: float) -> Bank[Any]:
        single = Filter._from_plain(plain)._bank
        place = self._places.setdefault(single.model, len(self._banks))
        if place == len(self._banks):
            self._banks.append(Bank(single.model, *single.pick(0)))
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
                {"slot": slot, "rung": rung, "filter": filter_._to_plain(), "day_start": day_start}
            )
        return {"filters": filters, "grids": self._grids.copy()}

    def restore(self, saved: dict[str, Any], wanted: Callable[[int], bool]) -> None:
        for entry in saved["filters"]:
            if wanted(slot := entry["slot"]):
                self._place(slot, entry["filter"], entry["rung"], saved["grids"][slot])
                self._day_start[self._bank_of[slot]][slot] = entry["day_start"]
