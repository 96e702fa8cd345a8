"""One target's filters for all symbols."""

import itertools
import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from zerocast.models import Distribution, InputError, Model
from zerocast.models.common.arrays import Floats, Ints, Mask
from zerocast.models.common.documents import require_keys
from zerocast.models.common.spec import type_name
from zerocast.models.core.filter_batch import FilterBatch, PredictedState
from zerocast.models.core.inputs import Context
from zerocast.models.core.stored import restore_filter, store_filter
from zerocast.models.distributions.internal import take
from zerocast.stream.bars.history import History
from zerocast.stream.bars.window import Window
from zerocast.stream.market.selection import SymbolSelection, joined_entries
from zerocast.stream.market.times import LATEST
from zerocast.stream.refit.messages import FALLBACK_LEVELS, FallbackLevel, Fitted, InUse
from zerocast.stream.refit.model_choice import Candidate
from zerocast.stream.targets.base import Target

_NO_FILTER = -1
_SYMBOLS_AT_ONCE = 64
"""When filters run through past bars, which are copied for that."""
_KEYS = (
    *("slot", "filter", "grid", "checkpoint", "checkpoint_time"),
    *("fallback_level", "cutoff", "observations", "candidates"),
)


class ModelForecasts(NamedTuple):
    """The forecasts of the symbols that share a model, bar by bar.

    Attributes:
        grid: The step that each forecast counts in, or NaN.
        jumps: How many of the observations were too large to be learned as they came.
        model: The name of the model's type.
    """

    target: Target[Any]
    slots: Ints
    distribution: Distribution
    grid: Floats
    jumps: int
    model: str

    def of_bar(self, bar: int) -> "ModelForecasts":
        rows = bar * len(self.slots) + np.arange(len(self.slots))
        return self._replace(distribution=take(self.distribution, rows), grid=self.grid[rows])


@dataclass
class _Origin:
    """What the next refit needs to know of the one that gave a symbol its filter."""

    fallback_level: FallbackLevel
    cutoff_time: int
    observations: int
    candidates: list[Candidate]


@dataclass
class _Group:
    """The filters of one specification, each in its symbol's slot."""

    batch: FilterBatch[Any]
    checkpoints: Floats


class Forecaster:
    """Symbols with the same specification share a batch, and are stepped in one compiled call.

    Each filter keeps a checkpoint: its state at the day's open, or at its cut-off if that is later.
    It goes back there when bars that it has learned turn out to be missing.
    """

    def __init__(self, target: Target[Any]) -> None:
        self.target = target
        self._groups: list[_Group] = []
        self._group_of_model: dict[Model[Any], int] = {}
        self._group_of = np.empty(0, np.int64)
        self._grids = np.empty(0)
        self._checkpoint_times = np.empty(0, np.int64)
        self._origins: dict[int, _Origin] = {}
        # The symbols that were installed, and have not caught up.
        self._behind: set[int] = set()
        # Their filters, until those are in their groups.
        self._incoming: dict[int, Fitted] = {}

    def add_symbols(self, count: int) -> None:
        self._group_of = np.append(self._group_of, np.full(count, _NO_FILTER))
        self._grids = np.append(self._grids, np.full(count, np.nan))
        self._checkpoint_times = np.append(self._checkpoint_times, np.zeros(count, np.int64))

    def run(self, window: Window, is_wanted: Mask) -> Iterator[ModelForecasts]:
        """Forecast and then learn some bars of all symbols."""
        for number, group in enumerate(self._groups):
            slots = np.flatnonzero((self._group_of == number) & is_wanted)
            if not len(slots):
                continue
            own = window.of(slots)
            observed, predicted = self._step(slots, own)
            yield ModelForecasts(
                self.target,
                slots,
                group.batch.distribution(predicted),
                grid=own.each_bar(self._grids[slots]),
                jumps=self.target.count_jumps(observed, predicted),
                model=type_name(group.batch.model),
            )

    def install(self, slot: int, fitted: Fitted, cutoff_time: int) -> object:
        """Take a refit's filter, and return what it replaces. `catch_up` must follow at once."""
        self._incoming[slot] = fitted
        replaced = self._origins.get(slot)
        self._grids[slot] = fitted.grid
        self._origins[slot] = _Origin(
            fitted.fallback_level, cutoff_time, fitted.observations, fitted.candidates
        )
        self._checkpoint_times[slot] = cutoff_time
        self._behind.add(slot)
        return replaced

    def catch_up(self, history: History, day_open: int) -> None:
        """Bring the filters that were installed through the bars since their cut-offs."""
        self._put_incoming()
        behind = np.array(sorted(self._behind), np.int64)
        self._behind.clear()
        for slots, cutoff in self._alike(behind):
            checkpoint_time = max(cutoff, day_open)
            self._run_past(slots, history, cutoff, checkpoint_time)
            group = self._group(slots[0])
            group.checkpoints[slots] = group.batch.states[slots]
            self._checkpoint_times[slots] = checkpoint_time
            self._run_past(slots, history, checkpoint_time, LATEST)

    def set_checkpoints(self, now: int) -> None:
        """A day begins or ends, and what has been learned so far is final."""
        for group in self._groups:
            group.checkpoints = group.batch.states.copy()
        self._checkpoint_times[:] = now

    def roll_back(self, slots: Ints) -> None:
        """Undo what these symbols have learned since their checkpoints."""
        for number, group in enumerate(self._groups):
            own = slots[self._group_of[slots] == number]
            group.batch.states[own] = group.checkpoints[own]

    def run_again(self, slots: Ints, history: History) -> None:
        """Through the bars since the checkpoints as they are now, if the history has them all."""
        slots = slots[self._group_of[slots] != _NO_FILTER]
        is_whole = [history.reaches_back(slot, self._checkpoint_times[slot]) for slot in slots]
        slots = slots[np.array(is_whole, np.bool_)]
        self.roll_back(slots)
        for alike, since in self._alike(slots):
            self._run_past(alike, history, since, LATEST)

    def split(self, slot: int, ratio: float | None) -> None:
        """Let any refit replace the symbol's fit. With a ratio, count in new shares till then."""
        if slot not in self._origins:
            return
        self._origins[slot].observations = 0
        if ratio is not None and self.target.counts_shares:
            self._group(slot).batch.calibration["unit"][slot] *= ratio

    def in_use(self, slot: int, history: History, until: int, window_bars: int) -> InUse | None:
        """The symbol's fit, for a refit whose window ends at `until`."""
        if (origin := self._origins.get(slot)) is None:
            return None
        self._put_incoming()
        batch = self._group(slot).batch
        return InUse(
            origin.fallback_level,
            batch.model,
            batch.params(slot),
            grid=float(self._grids[slot]),
            # The window may have been made shorter since.
            observations=min(origin.observations, window_bars),
            candidates=origin.candidates,
            bars_since=history.count(slot, origin.cutoff_time, until),
        )

    def _group(self, slot: int) -> _Group:
        return self._groups[self._group_of[slot]]

    def _alike(self, slots: Ints) -> Iterator[tuple[Ints, int]]:
        """A few symbols at a time that share a group and the time of a checkpoint, with that."""

        def kind(slot: int) -> tuple[int, int]:
            return int(self._group_of[slot]), int(self._checkpoint_times[slot])

        ordered = sorted(slots.tolist(), key=kind)
        runs = [(list(run), time) for (_, time), run in itertools.groupby(ordered, kind)]
        for run, time in runs:
            for first in range(0, len(run), _SYMBOLS_AT_ONCE):
                yield np.array(run[first : first + _SYMBOLS_AT_ONCE]), time

    def _run_past(self, slots: Ints, history: History, since: int, until: int) -> None:
        if since >= until or not history.has_any_since(slots, since):
            return
        if len(window := history.between(slots, since, until)):
            self._step(slots, window)

    def _step(self, slots: Ints, window: Window) -> tuple[Floats, PredictedState]:
        batch = self._group(slots[0]).batch
        grid = window.each_bar(self._grids[slots])
        observed, covariates = self.target.inputs(batch.model, window, grid)
        rows = window.each_bar(slots)
        context = Context(rows, window.time_of_day, covariates, length=window.length)
        return observed, batch.run(observed, context)

    def _put_incoming(self) -> None:
        """All the filters of one specification go into their group in one step."""
        incoming, self._incoming = self._incoming, {}
        alike: dict[int, list[int]] = {}
        for slot, fitted in incoming.items():
            alike.setdefault(id(fitted.packed.dynamics), []).append(slot)  # Models hash slowly.
        for slots in alike.values():
            first = incoming[slots[0]]
            number = self._group_of_model.setdefault(first.packed.dynamics.model, len(self._groups))
            if number == len(self._groups):
                assert first.filter is not None
                batch = restore_filter(first.filter)
                self._groups.append(_Group(batch, batch.states.copy()))
            group = self._groups[number]
            group.batch.put(slots, [incoming[slot].packed for slot in slots])
            if len(group.checkpoints) < len(group.batch.states):
                group.checkpoints = np.resize(group.checkpoints, group.batch.states.shape)
            self._group_of[slots] = number

    def snapshot(self) -> list[dict[str, Any]]:
        return [self._stored(slot, origin) for slot, origin in self._origins.items()]

    def _stored(self, slot: int, origin: _Origin) -> dict[str, Any]:
        group = self._group(slot)
        grid = float(self._grids[slot])
        return {
            "slot": slot,
            "filter": store_filter(group.batch, slot),
            "grid": None if math.isnan(grid) else grid,
            "checkpoint": group.checkpoints[slot].tolist(),
            "checkpoint_time": int(self._checkpoint_times[slot]),
            "fallback_level": origin.fallback_level,
            "cutoff": origin.cutoff_time,
            "observations": origin.observations,
            "candidates": [candidate.stored() for candidate in origin.candidates],
        }

    def restore(self, saved: list[dict[str, Any]], is_kept: Mask) -> None:
        """Take the saved filters of some symbols."""
        for entry in saved:
            require_keys("symbol's filter", entry, _KEYS)
            if entry["fallback_level"] not in FALLBACK_LEVELS:
                raise InputError(
                    f"this saved filter has the unknown level {entry['fallback_level']!r}; "
                    "upgrade zerocast"
                )
            slot = entry["slot"]
            if not is_kept[slot]:
                continue
            self._incoming[slot] = Fitted(filter=entry["filter"])
            self._put_incoming()
            self._grids[slot] = math.nan if entry["grid"] is None else entry["grid"]
            self._group(slot).checkpoints[slot] = entry["checkpoint"]
            self._checkpoint_times[slot] = entry["checkpoint_time"]
            candidates = [Candidate.restored(each) for each in entry["candidates"]]
            self._origins[slot] = _Origin(
                entry["fallback_level"], entry["cutoff"], entry["observations"], candidates
            )

    @staticmethod
    def join(selections: Sequence[SymbolSelection]) -> list[dict[str, Any]]:
        return list(joined_entries(selections))
