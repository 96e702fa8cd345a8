"""Bars and forecasts of successive bars, held as arrays until someone asks for columns."""

import hashlib
import itertools
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from functools import cache, lru_cache
from typing import Any

import msgspec
import numpy as np
from numpy.typing import NDArray

from zerocast.models.common.arrays import Floats, Ints, Records
from zerocast.stream.bars.records import BAR, as_bytes
from zerocast.stream.config.settings import Config
from zerocast.stream.forecast.forecaster import Part
from zerocast.stream.market.reasons import REASON_NAMES, Reason
from zerocast.stream.market.timeline import BarRange
from zerocast.stream.market.times import iso
from zerocast.stream.targets.channels import TARGETS, Columns, in_ticks

KEY = ("symbol", "start", "end", "params_id")
MODELS = ("volume_model", "return_model", "quotes_model")
TEXTS = ("symbol", "params_id", *MODELS, "missing_reason", "flag", "kind")
OUTCOMES = ("volume", "log_return", "bid_change", "ask_change", "missing")
SCORES = (
    *("volume_pit", "return_pit", "volume_log_score", "return_log_score", "quotes_log_score"),
    *("bid_pit", "ask_pit", "ask_given_bid_pit", "bid_given_ask_pit"),
)
BAR_COLUMNS = (
    *("symbol", "start", "end", "open", "high", "low", "close", "volume", "trades", "bid", "ask"),
    *("log_return", "bid_change", "ask_change", "tick_size", "missing"),
    *("missing_reason", "bid_size", "ask_size"),
)


def published_columns(config: Config) -> list[str]:
    return [name for channel in TARGETS for name in channel.column_names(config)]


@dataclass(eq=False)
class ForecastBatch:
    """Its rows run bar by bar, and in each bar through the symbols in order of appearance."""

    config: Config
    stretch: BarRange
    symbols: NDArray[np.object_]
    params_ids: NDArray[np.object_]
    """None for a symbol that is warming up."""
    numbers: Ints
    """The `seq` of each symbol's first forecast."""
    parts: list[Part]
    last_bars: Records
    """Each symbol's bar before the first."""
    bars: Records | None = None
    """None if the block is the one open bar. A closed block's first forecast was sent then."""
    was_heard: bool = True
    """False for bars that passed while the engine was not running."""
    _columns: Columns | None = None

    def reuse(self, open_bar: "ForecastBatch | None") -> None:
        """Take the columns that were worked out when this bar was still open."""
        if open_bar is not None and len(self.stretch.starts) == 1 and self.parts:
            self._columns = open_bar._columns

    @property
    def is_empty(self) -> bool:
        return not (self.params_ids if self.bars is None else self.bars["exists"]).any()

    def bar_columns(self) -> Columns:
        assert self.bars is not None
        bar, slot = np.nonzero(self.bars["exists"])
        rows = self.bars[bar, slot]
        columns = self._key(bar, slot) | _changes(rows)
        columns["missing_reason"] = REASON_NAMES[rows["reason"]]
        # What was seen of a partial bar is still a fact, though no model learns from it.
        is_partial = rows["reason"] == Reason.PARTIAL
        columns["volume"] = np.where(is_partial, rows["seen_volume"], rows["volume"])
        return {name: columns[name] if name in columns else rows[name] for name in BAR_COLUMNS}

    def outcome_columns(self) -> Columns:
        """The forecasts beside what came."""
        assert self.bars is not None
        rows = self.bars[self._rows()]
        came = {name: rows[name] for name in ("volume", "log_return", "missing")}
        return self._forecast_columns() | came | _changes(rows)

    def scored_columns(self) -> Columns:
        columns = self.outcome_columns()
        columns |= {name: np.full(len(columns["start"]), np.nan) for name in SCORES}
        for part in self.parts:
            for name, values in self._scores(part).items():
                columns[name][self._rows_of(part)] = values
        return columns

    def pits(self, channel: str) -> Floats:
        """By bar and slot."""
        pits = np.full((len(self.stretch.starts), len(self.symbols)), np.nan)
        for part in self.parts:
            if part.channel.name == channel:
                pits[:, part.slots] = self._scores(part)[f"{channel}_pit"].reshape(len(pits), -1)
        return pits

    def _scores(self, part: Part) -> Columns:
        assert self.bars is not None
        seeds = np.array([_seed(name, part.channel.name) for name in self.symbols[part.slots]])
        uniform = np.column_stack(
            [_uniform(s, self.stretch.starts).ravel() for s in (seeds, ~seeds)]
        )
        rows, before = self.bars[:, part.slots].ravel(), self._before(part.slots)
        with np.errstate(invalid="ignore"):
            return part.channel.scores(part.distribution, rows, before, part.grid, uniform)

    def messages(self, **head: Any) -> Iterator[Any]:
        """The forecasts that are new in this block, as structs with the fields of the wire."""
        (bar, slot), sent = self._rows(), (self.bars is not None) * len(self._forecast_slots())
        if sent == len(bar):
            return
        columns = head | {"seq": self.numbers[slot] + bar} | self._forecast_columns()
        columns |= {f"{channel.name}_density": np.full(len(bar), None) for channel in TARGETS}
        for part in self.parts:
            at = self._rows_of(part)
            anchors = part.channel.anchors(self._before(part.slots), part.grid)
            fields = part.distribution.to_dict() | anchors
            densities = np.fromiter(_as_rows(fields, len(at)), object, len(at))
            columns[f"{part.channel.name}_density"][at] = densities
        yield from itertools.islice(_as_rows(_with_iso_times(columns), len(bar)), sent, None)

    def bar_messages(self, **head: Any) -> Iterator[Any]:
        columns = head | _with_iso_times(self.bar_columns())
        return _as_rows(columns, len(columns["start"]))

    def _forecast_slots(self) -> Ints:
        return np.flatnonzero(self.params_ids.astype(bool))

    def _rows(self) -> tuple[Ints, Ints]:
        slots, bars = self._forecast_slots(), len(self.stretch.starts)
        return np.repeat(np.arange(bars), len(slots)), np.tile(slots, bars)

    def _rows_of(self, part: Part) -> Ints:
        slots = self._forecast_slots()
        first_rows = len(slots) * np.arange(len(self.stretch.starts))
        return (first_rows[:, None] + slots.searchsorted(part.slots)).ravel()

    def _before(self, slots: Ints) -> Records:
        """The bar before each row of these symbols."""
        tables = [self.last_bars[None], *([] if self.bars is None else [self.bars[:-1]])]
        return np.concatenate([as_bytes(table)[:, slots] for table in tables]).ravel().view(BAR)

    def _key(self, bar: Ints, slot: Ints) -> Columns:
        starts, ends = self.stretch.starts, self.stretch.ends
        return {"symbol": self.symbols[slot], "start": starts[bar], "end": ends[bar]}

    def _forecast_columns(self) -> Columns:
        if self._columns is not None:
            return self._columns
        bar, slot = self._rows()
        columns = self._key(bar, slot) | {"params_id": self.params_ids[slot]}
        columns |= {name: np.full(len(bar), np.nan) for name in published_columns(self.config)}
        before = self._before(self._forecast_slots())
        columns["tick_size"] = before["tick_size"].copy()
        columns |= {name: np.full(len(bar), None) for name in MODELS}
        columns["flag"] = _flags(before)
        for part in self.parts:
            names, at = part.channel.column_names(self.config), self._rows_of(part)
            columns[f"{part.channel.name}_model"][at] = part.model
            values = part.channel.columns(part.distribution, part.grid, self.config)
            for name, column in zip(names, values, strict=True):
                columns[name][at] = column
        self._columns = columns
        return columns


def _with_iso_times(columns: Columns) -> Columns:
    texts = {stamp: iso(stamp) for stamp in np.union1d(columns["start"], columns["end"]).tolist()}
    return columns | {name: [*map(texts.get, columns[name].tolist())] for name in ("start", "end")}


def _flags(before: Records) -> NDArray[np.object_]:
    """What the bar before says of how far each forecast can be trusted."""
    flags = np.full(len(before), None)
    flags[before["stale"]] = "stale"
    flags[before["missing"]] = "out"
    flags[before["reason"] == Reason.HALT] = "halted"
    return flags


def _changes(bars: Records) -> Columns:
    return {f"{s}_change": in_ticks(bars[f"{s}_move"], bars["tick_size"]) for s in ("bid", "ask")}


def _as_rows(columns: Columns, size: int) -> Iterator[Any]:
    """Columns may be nested, or one value for all rows. NaN becomes None."""

    def cells(column: Any) -> Iterable[Any]:
        if isinstance(column, dict):
            return _as_rows(column, size)
        if not isinstance(column, np.ndarray):
            return column if isinstance(column, list) else [column] * size
        if column.dtype.kind == "f" and (blank := np.isnan(column)).any():
            column = np.where(blank, np.array(None), column)
        return column.tolist()

    return map(_row_type(tuple(columns)), *map(cells, columns.values()))


@cache
def _row_type(names: tuple[str, ...]) -> Any:
    """Structs are made and encoded several times faster than dicts."""
    return msgspec.defstruct("Row", names, gc=False)


@lru_cache(maxsize=1 << 18)
def _seed(symbol: str, channel: str) -> np.uint64:
    digest = hashlib.blake2b(f"{channel}/{symbol}".encode(), digest_size=8).digest()
    return np.uint64(int.from_bytes(digest, "little"))


def _uniform(seeds: NDArray[np.uint64], starts: Ints) -> Floats:
    """A draw for each bar and seed that depends on nothing else: SplitMix64's mixing function."""
    x = seeds + starts.view(np.uint64)[:, None] * np.uint64(0x9E3779B97F4A7C15)
    for shift, factor in ((30, 0xBF58476D1CE4E5B9), (27, 0x94D049BB133111EB)):
        x = (x ^ (x >> np.uint64(shift))) * np.uint64(factor)
    return (((x ^ (x >> np.uint64(31))) >> np.uint64(12)) + 0.5) / 2.0**52
