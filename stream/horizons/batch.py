"""Forecasts of windows and their outcomes, held as records until someone asks for columns."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from zerocast.models.common.arrays import Floats, Ints, Mask, Records
from zerocast.models.distributions.log_table import ZeroAugmentedLogTable
from zerocast.models.distributions.window_return import WindowReturn
from zerocast.stream.config.horizons import Horizon
from zerocast.stream.config.settings import Config
from zerocast.stream.forecast.batch import FLAGS
from zerocast.stream.forecast.draws import uniform_of_rows
from zerocast.stream.forecast.further import Message
from zerocast.stream.forecast.rows import as_rows, with_iso_times
from zerocast.stream.horizons.laws import return_density, volume_density
from zerocast.stream.horizons.profile import Profile
from zerocast.stream.market.times import iso
from zerocast.stream.targets.base import Columns
from zerocast.stream.targets.returns import ReturnTarget
from zerocast.stream.targets.volume import VolumeTarget

_NO_GRID = np.empty(0)
# The table of profiles grows with the square of a day's cells. So it has the origins that begin a
# cell, and in a long day only every sixth of those. Messages have them all.
_MOST_CELLS_IN_FULL = 120
_CELLS_OF_A_LONG_DAY = 6


@dataclass(eq=False, kw_only=True)
class _Windows:
    """Forecasts of some windows.

    Attributes:
        windows: `WINDOW` records.
        names: The symbols, by slot.
    """

    config: Config
    windows: Records
    names: NDArray[np.object_]

    @property
    def size(self) -> int:
        return len(self.windows)

    @property
    def symbols(self) -> NDArray[np.object_]:
        """That of each row."""
        return self.names[self.windows["slot"]]

    @cached_property
    def has_volume(self) -> Mask:
        """A symbol that has never traded has no forecast of its volume."""
        return self.windows["volume"]["scale"] > 0

    @cached_property
    def has_return(self) -> Mask:
        return self.windows["returns"]["scale"] > 0

    @cached_property
    def volume(self) -> ZeroAugmentedLogTable:
        """The densities of the rows in `has_volume`."""
        return volume_density(self.windows["volume"][self.has_volume])

    @cached_property
    def returns(self) -> WindowReturn:
        """The densities of the rows in `has_return`."""
        return return_density(self.windows["returns"][self.has_return])

    def _forecast_columns(self, horizon: object) -> Columns:
        cutoffs, which = np.unique(self.windows["cutoff"], return_inverse=True)
        columns = {
            "symbol": self.symbols,
            "horizon": horizon,
            "start": self.windows["start"].copy(),
            "end": self.windows["end"].copy(),
            "params_id": np.array([*map(iso, cutoffs.tolist())], object)[which],
        }
        volume, returns = VolumeTarget(), ReturnTarget()
        of_volume = volume.columns(self.volume, _NO_GRID, self.config)
        of_returns = returns.columns(self.returns, _NO_GRID, self.config)
        for name, values in zip(volume.column_names(self.config), of_volume, strict=True):
            columns[name] = _spread(values, self.has_volume)
        for name, values in zip(returns.column_names(self.config), of_returns, strict=True):
            columns[name] = _spread(values, self.has_return)
        return columns | {"flag": FLAGS[self.windows["flag"]]}


@dataclass(eq=False, kw_only=True)
class HorizonForecasts(_Windows):
    """Those of one horizon that were just made: origin by origin, and then by slot.

    Attributes:
        profile: Of the same origins and symbols, if the horizon is `close`.
    """

    horizon: Horizon
    profile: Profile | None = None

    def rows(self, table: str) -> Columns | None:
        if table != "profiles" or self.profile is None:
            return None
        grid = self.profile.grid
        step = grid.cell_bars * (1 if grid.cells <= _MOST_CELLS_IN_FULL else _CELLS_OF_A_LONG_DAY)
        chosen = np.flatnonzero(self.profile.origins % step == 0)
        symbols = self.symbols[: len(self.profile.views)]
        return _profile_rows(self.profile.at(chosen), symbols) if len(chosen) else None

    def messages(self, after: int, **head: object) -> Iterator[Message]:
        ends = self.windows["end"]
        if not (ends > after).any():
            return
        name, marks = self.horizon.name, self.windows["mark"]
        columns = head | {"seq": self.windows["seq"]} | self._forecast_columns(name)
        further = {
            "last_price": marks["price"][self.has_return],
            "return_type": np.where(marks["differences"][self.has_return], "difference", "log"),
        }
        columns["volume_density"] = _each(self.volume.to_dict(), self.has_volume)
        columns["return_density"] = _each(self.returns.to_dict() | further, self.has_return)
        if self.profile is not None:
            columns |= _profile_fields(self.profile)
        for row, end in zip(as_rows(with_iso_times(columns), self.size), ends, strict=True):
            if end > after:
                yield Message("horizon", (row.symbol, name), row)


@dataclass(eq=False, kw_only=True)
class HorizonOutcomes(_Windows):
    """Windows of any horizon that have just ended.

    Attributes:
        horizons: The name of each row's.
        volumes: What came, or NaN.
        log_returns: What came, or NaN.
        is_missing: Whether a bar of the window was.
    """

    horizons: NDArray[np.object_]
    volumes: Floats
    log_returns: Floats
    is_missing: Mask

    def rows(self, table: str) -> Columns | None:
        return self._columns if table == "horizons" else None

    def messages(self, after: int, **head: object) -> Iterator[Message]:
        return iter(())

    @cached_property
    def _columns(self) -> Columns:
        columns = self._forecast_columns(self.horizons)
        with np.errstate(invalid="ignore"):
            volume_pit = self.volume.pit(*self._scored("volume", self.volumes, self.has_volume))
            return_pit = self.returns.pit(
                *self._scored("return", self.log_returns, self.has_return)
            )
        return columns | {
            "volume": self.volumes,
            "log_return": self.log_returns,
            "missing": self.is_missing,
            "volume_pit": _spread(volume_pit, self.has_volume),
            "return_pit": _spread(return_pit, self.has_return),
        }

    def _scored(self, target: str, values: Floats, rows: Mask) -> tuple[Floats, Floats]:
        windows = self.windows["slot"][rows], self.windows["start"][rows]
        return values[rows], uniform_of_rows(target, self.names, *windows)


def _spread(values: Floats, rows: Mask) -> Floats:
    """A whole column, with NaN in the other rows."""
    column = np.full(len(rows), np.nan)
    column[rows] = values
    return column


def _each(fields: dict[str, Any], rows: Mask) -> NDArray[np.object_]:
    """A whole column of densities as their messages have them, with None in the other rows."""
    count = int(rows.sum())
    column = np.full(len(rows), None)
    column[rows] = np.fromiter(as_rows(fields, count), object, count)
    return column


def _profile_fields(profile: Profile) -> Columns:
    edges, means, auctions = profile.slices
    slice_ends = [*map(iso, profile.day.ends[edges[1:] - 1].tolist())]
    volumes: list[list[float] | None] = []
    ends: list[list[str]] = []
    for origin, own in zip(profile.origins.tolist(), means, strict=True):
        first = origin // profile.grid.cell_bars
        volumes += [None if np.isnan(row[0]) else row.tolist() for row in own[:, first:]]
        ends += [slice_ends[first:]] * len(own)
    return {
        "volume_profile": volumes,
        "volume_profile_ends": ends,
        "auction_volume_mean": auctions.ravel(),
    }


def _profile_rows(profile: Profile, symbols: NDArray[np.object_]) -> Columns:
    edges, means, auctions = profile.slices
    day = profile.day
    volumes = np.concatenate([means, auctions[..., None]], axis=-1)
    is_ahead: Mask = edges >= profile.origins[:, None, None]
    origin, symbol, piece = np.nonzero(is_ahead & ~np.isnan(volumes))
    kinds = np.array(["continuous"] * (len(edges) - 1) + ["auction"], object)
    starts: Ints = np.append(day.starts[edges[:-1]], day.close)
    ends: Ints = np.append(day.ends[edges[1:] - 1], day.close)
    return {
        "symbol": symbols[symbol],
        "start": day.starts[profile.origins][origin],
        "slice_start": starts[piece],
        "slice_end": ends[piece],
        "kind": kinds[piece],
        "volume_mean": volumes[origin, symbol, piece],
    }
