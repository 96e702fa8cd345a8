"""Bars and forecasts of successive bars, held as arrays until someone asks for columns."""

import itertools
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, NamedTuple

import msgspec
import numpy as np
from numpy.typing import NDArray

from zerocast.models.common.arrays import Floats, Ints, Records
from zerocast.stream.bars.records import BAR, as_bytes
from zerocast.stream.config.settings import Config
from zerocast.stream.forecast.columns import BAR_COLUMNS, MODELS, SCORES, published_columns
from zerocast.stream.forecast.draws import uniform_pairs
from zerocast.stream.forecast.forecaster import ModelForecasts
from zerocast.stream.forecast.rows import Row, as_rows, with_iso_times
from zerocast.stream.market.reasons import REASON_NAMES, Reason
from zerocast.stream.market.timeline import BarRange
from zerocast.stream.targets import TARGETS
from zerocast.stream.targets.base import Columns, Realized, Target
from zerocast.stream.targets.quotes import quote_changes

FLAGS = np.array([None, "stale", "out", "halted"], object)


class Standing(NamedTuple):
    """What a `ForecastBatch` tells of each symbol, for a moment at which no bar is open."""

    params_ids: NDArray[np.object_]
    numbers: Ints
    last_bars: Records
    bars: None = None


@dataclass(eq=False, kw_only=True)
class ForecastBatch:
    """The one open bar, or some closed ones, of all symbols.

    Its rows run bar by bar, and in each bar through the symbols in order of appearance.

    Attributes:
        params_ids: By slot. None for a symbol that has no forecast.
        numbers: The `seq` of each symbol's first forecast.
        parts: The forecasts, by target and model.
        last_bars: Each symbol's bar before the first.
        bars: By bar and slot, or None for the open bar.
        was_heard: False for bars that passed while the engine was not running.
        was_first_sent: Whether the first bar's forecast was in an earlier batch, of the open bar.
    """

    config: Config
    bar_range: BarRange
    symbols: NDArray[np.object_]
    params_ids: NDArray[np.object_]
    numbers: Ints
    parts: list[ModelForecasts]
    last_bars: Records
    bars: Records | None
    was_heard: bool = True
    was_first_sent: bool = False
    _figures: dict[str, Columns] = field(default_factory=dict)
    _columns: Columns | None = None
    _scored: Columns | None = None
    _densities: Columns | None = None

    @property
    def is_empty(self) -> bool:
        if self.bars is None:
            return not len(self._slots)
        return not self.bars["exists"].any()

    def without_forecasts(self) -> "ForecastBatch":
        """The bars alone, because nobody could have been told their forecasts in time."""
        no_ids = np.full(len(self.symbols), None)
        return replace(self, params_ids=no_ids, parts=[], was_heard=False, _figures={})

    def reuse(self, open_bar: "ForecastBatch | None") -> None:
        """Take the columns that were worked out when this bar was still open."""
        if open_bar is not None and self._size == 1 and self.parts:
            self._figures = open_bar._figures
            self._columns = open_bar._columns
            self._densities = open_bar._densities

    def bar_columns(self) -> Columns:
        """The closed bars."""
        assert self.bars is not None
        bar, slot = np.nonzero(self.bars["exists"])
        rows = self.bars[bar, slot]
        columns = self._key(bar, slot) | quote_changes(rows, rows["tick_size"])
        columns["missing_reason"] = REASON_NAMES[rows["reason"]]
        # What was seen of a partial bar is still a fact, though no model learns from it.
        is_partial = rows["reason"] == Reason.PARTIAL
        columns["volume"] = np.where(is_partial, rows["seen_volume"], rows["volume"])
        return {name: columns[name] if name in columns else rows[name] for name in BAR_COLUMNS}

    def figures(self, target: Target[Any]) -> Columns:
        """One target's columns of the forecasts, with NaN where it has no model."""
        if target.name not in self._figures:
            names = target.column_names(self.config)
            columns = {name: np.full(self._size * len(self._slots), np.nan) for name in names}
            for part in self._parts_of(target):
                rows = self._rows_of(part)
                values = target.columns(part.distribution, part.grid, self.config)
                for name, column in zip(names, values, strict=True):
                    columns[name][rows] = column
            self._figures[target.name] = columns
        return self._figures[target.name]

    def forecast_columns(self) -> Columns:
        """The forecasts, without their densities."""
        if self._columns is not None:
            return self._columns
        bar, slot = self._rows()
        before = self._before(self._slots)
        columns = self._key(bar, slot) | {"params_id": self.params_ids[slot]}
        columns |= {name: np.full(len(bar), np.nan) for name in published_columns(self.config)}
        columns["tick_size"] = before["tick_size"].copy()
        columns |= {name: np.full(len(bar), None) for name in MODELS}
        columns["flag"] = FLAGS[flag_numbers(before)]
        for part in self.parts:
            rows = self._rows_of(part)
            columns[f"{part.target.name}_model"][rows] = part.model
            for name, column in self.figures(part.target).items():
                columns[name][rows] = column[rows]
        self._columns = columns
        return columns

    def outcome_columns(self) -> Columns:
        """The forecasts beside what came."""
        assert self.bars is not None
        rows = self.bars[self._rows()]
        columns = dict(self.forecast_columns())
        for target in TARGETS:
            columns |= target.outcomes(rows)
        return columns | {"missing": rows["missing"]}

    def scored_columns(self) -> Columns:
        """The forecasts beside what came, with their scores."""
        if self._scored is not None:
            return self._scored
        # First, since the scores of quotes work out all that their figures need.
        scores = [self._scores(part) for part in self.parts]
        columns = self.outcome_columns()
        columns |= {name: np.full(len(columns["start"]), np.nan) for name in SCORES}
        for part, own in zip(self.parts, scores, strict=True):
            rows = self._rows_of(part)
            for name, values in own.items():
                columns[name][rows] = values
        self._scored = columns
        return columns

    def pits(self, target: Target[Any]) -> Floats:
        """A target's PITs, by bar and slot."""
        assert target.pit_name is not None
        pits = np.full((self._size, len(self.symbols)), np.nan)
        for part in self._parts_of(target):
            pits[:, part.slots] = self._scores(part)[target.pit_name].reshape(self._size, -1)
        return pits

    def messages(self, **head: object) -> Iterator[Row]:
        """The forecasts that are new in this batch, with the fields of the wire after `head`."""
        size = self._size * len(self._slots)
        already_sent = len(self._slots) if self.was_first_sent else 0
        if already_sent == size:
            return
        columns: Columns = head | {"seq": self.sequence_numbers()} | self.forecast_columns()
        messages = as_rows(with_iso_times(columns | self._each_density()), size)
        yield from itertools.islice(messages, already_sent, None)

    def sequence_numbers(self) -> Ints:
        """Each forecast's `seq`."""
        bar, slot = self._rows()
        return self.numbers[slot] + bar

    def last_bar_before(self, time: int) -> "ForecastBatch":
        """Of closed bars, the last that starts before a time."""
        assert self.bars is not None
        bar = int(self.bar_range.starts.searchsorted(time)) - 1
        own = slice(bar, bar + 1)
        whole = self.bar_range
        return ForecastBatch(
            config=self.config,
            bar_range=whole._replace(
                starts=whole.starts[own], ends=whole.ends[own], time_of_day=whole.time_of_day[own]
            ),
            symbols=self.symbols,
            params_ids=self.params_ids,
            numbers=self.numbers + bar,
            parts=[part.of_bar(bar) for part in self.parts],
            last_bars=self.bars[bar - 1] if bar else self.last_bars,
            bars=self.bars[own],
        )

    def density_columns(self) -> Columns:
        """Each forecast's key, and its densities as the JSON that its message has."""
        if self._densities is None:
            self._densities = self._each_density(msgspec.json.Encoder().encode)
        key = self._key(*self._rows())
        head = {"symbol": key["symbol"], "start": key["start"], "seq": self.sequence_numbers()}
        return head | self._densities

    def bar_messages(self, **head: object) -> Iterator[Row]:
        """The closed bars, with the fields of the wire after `head`."""
        columns = self.bar_columns()
        return as_rows(head | with_iso_times(columns), len(columns["start"]))

    @property
    def _size(self) -> int:
        return len(self.bar_range.starts)

    @cached_property
    def _slots(self) -> Ints:
        """The symbols that have forecasts."""
        return np.flatnonzero(self.params_ids.astype(bool))

    def _parts_of(self, target: Target[Any]) -> list[ModelForecasts]:
        return [part for part in self.parts if part.target.name == target.name]

    def _rows(self) -> tuple[Ints, Ints]:
        """The bar and the slot of each forecast."""
        return np.repeat(np.arange(self._size), len(self._slots)), np.tile(self._slots, self._size)

    def _rows_of(self, part: ModelForecasts) -> Ints:
        first_rows = len(self._slots) * np.arange(self._size)
        return (first_rows[:, None] + self._slots.searchsorted(part.slots)).ravel()

    def _before(self, slots: Ints) -> Records:
        """The bar before each row of these symbols."""
        tables = [self.last_bars[None]]
        if self.bars is not None:
            tables.append(self.bars[:-1])
        return np.concatenate([as_bytes(table)[:, slots] for table in tables]).ravel().view(BAR)

    def _each_density(self, encode: Callable[[Row], bytes] | None = None) -> Columns:
        """A column of objects for each target, with None where it has no model."""
        size = self._size * len(self._slots)
        columns = {f"{target.name}_density": np.full(size, None) for target in TARGETS}
        for part in self.parts:
            rows = self._rows_of(part)
            further = part.target.density_keys(self._before(part.slots), part.grid)
            densities = as_rows(part.distribution.to_dict() | further, len(rows))
            if encode is not None:
                densities = map(encode, densities)
            columns[f"{part.target.name}_density"][rows] = np.fromiter(densities, object, len(rows))
        return columns

    def _key(self, bar: Ints, slot: Ints) -> Columns:
        return {
            "symbol": self.symbols[slot],
            "start": self.bar_range.starts[bar],
            "end": self.bar_range.ends[bar],
        }

    def _scores(self, part: ModelForecasts) -> Columns:
        assert self.bars is not None
        realized = Realized(
            bars=self.bars[:, part.slots].ravel(),
            before=self._before(part.slots),
            grid=part.grid,
            uniform=uniform_pairs(
                part.target.name, self.symbols[part.slots], self.bar_range.starts
            ),
        )
        with np.errstate(invalid="ignore"):
            return part.target.scores(part.distribution, realized)


def flag_numbers(before: Records) -> Ints:
    """What the bar before says of how far each forecast can be trusted, as places in `FLAGS`."""
    numbers = before["stale"].astype(np.int64)
    numbers[before["missing"]] = 2
    numbers[before["reason"] == Reason.HALT] = 3
    return numbers
