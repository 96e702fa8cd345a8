"""The forecasts that are made at an origin: inside the day, or at its close."""

from functools import lru_cache
from typing import NamedTuple

import numpy as np

from zerocast.models.common.arrays import Ints, Records
from zerocast.stream.config.horizons import Horizon
from zerocast.stream.config.resolved import ResolvedConfig
from zerocast.stream.forecast.batch import ForecastBatch, Standing, flag_numbers
from zerocast.stream.horizons.day_grid import Day, TradingDays, later_days
from zerocast.stream.horizons.memory import Memory
from zerocast.stream.horizons.pending import WINDOW
from zerocast.stream.horizons.regression import Arrays


class Origins(NamedTuple):
    """Moments from which the symbols that have warmed up are forecast.

    Attributes:
        slots: Those symbols.
        arrays: What has been learned of them.
        views: By symbol and origin.
        windows: By origin and symbol, with what all horizons have in common.
    """

    slots: Ints
    arrays: Arrays
    views: Records
    windows: Records


def origins_of(
    memory: Memory, batch: ForecastBatch | Standing, bars: Ints, starts: Ints, views: Records
) -> Origins:
    """Gather what the forecasts from some origins need.

    Args:
        memory: As it is at the origins.
        batch: The forecasts of the next bar that are made with them.
        bars: For each origin, how many of the batch's bars come before it.
        starts: Their times.
        views: By origin and slot.
    """
    slots = np.flatnonzero(batch.params_ids.astype(bool))
    windows = np.zeros((len(bars), len(slots)), WINDOW)
    windows["slot"] = slots
    windows["start"] = starts[:, None]
    windows["cutoff"] = [*map(_cutoff, batch.params_ids[slots])]
    windows["seq"] = batch.numbers[slots] + bars[:, None]
    windows["mark"] = views["mark"][:, slots]
    before = batch.last_bars[None] if batch.bars is None else batch.bars[bars - 1]
    windows["flag"] = flag_numbers(before)[:, slots]
    return Origins(slots, memory.learned.of(slots), views.T[slots], windows)


def inside_the_day(
    memory: Memory, origins: Origins, horizons: list[Horizon], day: Day, numbers: Ints
) -> list[Records]:
    """Each horizon's windows from the bars with these numbers."""
    grid = memory.grid
    lasts = [
        numbers + (each.length // grid.bar_length if each.kind == "duration" else day.size)
        for each in horizons
    ]
    # Only a market that never closes lets a duration run on into the next day.
    runs_on = [grid.is_endless and each.kind == "duration" for each in horizons]
    last = np.concatenate(
        [own if on else np.minimum(own, day.size) for own, on in zip(lasts, runs_on, strict=True)]
    )
    origin = np.tile(np.arange(len(numbers)), len(horizons))
    model, arrays = memory.intraday, origins.arrays
    laws = model.laws(
        arrays, model.windows(arrays, origins.views[:, origin], numbers[origin], last)
    )
    ends = (
        day.ends[np.minimum(last, day.size) - 1] + np.maximum(last - day.size, 0) * grid.bar_length
    )
    windows = _with_laws(origins.windows[origin], ends[:, None], *laws)
    return [own.ravel() for own in np.split(windows, len(horizons))]


def at_the_close(
    memory: Memory, origins: Origins, horizon: Horizon, config: ResolvedConfig, close: int
) -> Records:
    """The windows of the night, or of some days."""
    days = later_days(config.session, close, max(horizon.length, 1))
    ahead = TradingDays.of(config.session, close, days)
    model, arrays, views = memory.overnight, origins.arrays, origins.views
    if horizon.kind == "open":
        returns = model.night_law(arrays, views, ahead)
        windows = _with_laws(origins.windows.copy(), days[0, 0], None, returns)
    else:
        laws = model.days_laws(arrays, views, ahead)
        windows = _with_laws(origins.windows.copy(), days[-1, 1], *laws)
    windows["closes_left"] = len(days)
    windows["mark"]["volume"] = 0.0
    return windows.ravel()


def _with_laws(windows: Records, ends: Ints, volume: Records | None, returns: Records) -> Records:
    windows["end"] = ends
    windows["returns"] = returns.T
    if volume is not None:
        windows["volume"] = volume.T
        windows["volume"]["scale"] *= windows["mark"]["shares"]
    return windows


@lru_cache(maxsize=4096)
def _cutoff(params_id: str) -> int:
    return int(np.datetime64(params_id.removesuffix("Z"), "ns").astype(np.int64))
