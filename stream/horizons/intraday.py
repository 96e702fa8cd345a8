"""Windows inside a day: one model for all lengths, so that each learns from the others."""

from typing import NamedTuple

import numpy as np

from zerocast.models.common.arrays import Floats, Ints, Numbers, Records
from zerocast.stream.horizons import activity
from zerocast.stream.horizons.day_grid import DayGrid
from zerocast.stream.horizons.priors import INTRADAY_RETURN, INTRADAY_VOLUME
from zerocast.stream.horizons.regression import Arrays, Features
from zerocast.stream.horizons.views import (
    persistence,
    return_between,
    variance_or_a_guess,
    volume_between,
)
from zerocast.stream.horizons.window_model import ReturnInputs, VolumeInputs
from zerocast.stream.market.times import MINUTE

_CLUSTERING = 4.0
"""The shape of the negative binomial that counts a window's busy bars."""
_MIDDLE_LENGTH = 30 * MINUTE
_LADDER = (1, 3, 9, 27, 81)
"""The lengths in cells that are learned from, beside the rest of the day."""
_STARTS_TO_THE_CLOSE = 12
_NEWS = {
    "volume": activity.VOLUME,
    "trades": activity.TRADES,
    "quotes": activity.QUOTES,
    "variance": activity.VARIANCE,
    "swing": activity.SWING,
    "range": activity.RANGE,
}


class Windows(NamedTuple):
    """Windows of some symbols. Arrays have a row for each symbol, and a column for each window.

    Attributes:
        views: At their starts.
        bars: Their lengths, which are the same for all symbols.
        patterns: The mean of each channel's time-of-day pattern over them. The channel comes first.
    """

    views: Records
    bars: Floats
    patterns: Floats

    def usual(self, channel: int) -> Floats:
        """A channel's mean in one bar of the window, at the slowest pace."""
        return self.views["level"][..., channel] * self.patterns[channel]


class IntradayModel:
    """Multiplies the usual activity of a window by what is left, by then, of today's news."""

    def __init__(self, grid: DayGrid) -> None:
        self._grid = grid

    @staticmethod
    def blank() -> Arrays:
        """One new symbol's arrays."""
        regressions = (*INTRADAY_VOLUME, *INTRADAY_RETURN)
        return {name: array for each in regressions for name, array in each.blank().items()}

    def windows(self, arrays: Arrays, views: Records, first: Ints, last: Ints) -> Windows:
        """Those from the bars numbered `first` until before `last`."""
        patterns = arrays["patterns"]
        total = self.pattern_until(patterns, last) - self.pattern_until(patterns, first)
        bars = (last - first).astype(float)
        return Windows(views, bars, np.moveaxis(total, 1, 0) / bars)

    def pattern_until(self, patterns: Floats, bar_numbers: Ints) -> Floats:
        """The sums of patterns over the day's first bars. An endless day starts over."""
        grid = self._grid
        by_cell = np.concatenate([np.zeros_like(patterns[..., :1]), patterns], axis=-1)
        by_cell = grid.cell_bars * by_cell.cumsum(axis=-1)

        def within_a_day(numbers: Ints) -> Floats:
            cell = grid.cell_of(numbers)
            return by_cell[..., cell] + (numbers - cell * grid.cell_bars) * patterns[..., cell]

        if not grid.is_endless:
            return within_a_day(bar_numbers)
        days, rest = np.divmod(bar_numbers, grid.bars)
        return days * within_a_day(np.full_like(rest, grid.bars)) + within_a_day(rest)

    def laws(self, arrays: Arrays, windows: Windows) -> tuple[Records, Records]:
        """Those of the volume, in shares of the first day, and of the return."""
        shared = self._shared_features(windows)
        volume = INTRADAY_VOLUME.law(arrays, _volume_inputs(windows, shared))
        return volume, INTRADAY_RETURN.law(arrays, _return_inputs(windows, shared))

    def volume_laws(self, arrays: Arrays, windows: Windows) -> Records:
        return INTRADAY_VOLUME.law(arrays, _volume_inputs(windows, self._shared_features(windows)))

    def learn(self, arrays: Arrays, views: Records, edges: Ints) -> None:
        """Learn from a day, of which there are the views at the edges of the cells.

        Args:
            arrays: Those of some symbols. They change in place.
            views: By symbol and edge.
            edges: The number of the bar that follows each.
        """
        first, last, weights = _lessons(len(edges) - 1)
        windows = self.windows(arrays, views[:, first], edges[first], edges[last])
        shared = self._shared_features(windows)
        marks = windows.views["mark"], views["mark"][:, last]
        volume, returns = _volume_inputs(windows, shared), _return_inputs(windows, shared)
        INTRADAY_VOLUME.learn(arrays, volume, volume_between(*marks), weights)
        INTRADAY_RETURN.learn(arrays, returns, return_between(*marks), weights)

    def _shared_features(self, windows: Windows) -> Features:
        length = np.log(windows.bars * self._grid.bar_length / _MIDDLE_LENGTH)
        features = {"one": 1.0, "length": length}
        left = persistence(windows.bars[:, None], self._grid.half_lives[:-1])
        for name, channel in _NEWS.items():
            news = windows.views["news"][..., channel, :] * left
            features |= {f"{name}_{k}": news[..., k] for k in range(news.shape[-1])}
            features[f"{name}_pattern"] = np.log(windows.patterns[channel])
        for name, channel in (("traded", activity.TRADED), ("moved", activity.MOVED)):
            features[name] = (windows.views["news"][..., channel, :] * left).sum(axis=-1)
        return features


def _lessons(cells: int) -> tuple[Ints, Ints, Floats]:
    """The first and last edges of the windows that a day teaches, and the weight of each.

    Windows that overlap share their weight, and so do the lengths.
    """
    firsts, lasts, weights = [], [], []
    for length in (each for each in _LADDER if each <= cells):
        stride = -(-length // 3)
        first = np.arange(0, cells - length + 1, stride)
        firsts.append(first)
        lasts.append(first + length)
        weights.append(np.full(len(first), stride / length))
    first = np.arange(0, cells - 1, -(-cells // _STARTS_TO_THE_CLOSE))
    firsts.append(first)
    lasts.append(np.full(len(first), cells))
    weights.append(np.full(len(first), 2 / _STARTS_TO_THE_CLOSE))
    return np.concatenate(firsts), np.concatenate(lasts), np.concatenate(weights) / 2


def _events(windows: Windows, channel: int, news: Numbers) -> Floats:
    """How many events a window expects, if this channel tells whether a bar had any.

    What has never happened may yet, so half an event is added to those that were seen.
    """
    unseen = 0.5 / (windows.views["bars_seen"] + 1)
    chance = np.minimum((windows.usual(channel) + unseen) * np.exp(0.8 * news), 0.999)
    return -windows.bars * np.log1p(-chance)


def _chance_of_none(events: Floats) -> Floats:
    return (1 + events / _CLUSTERING) ** -_CLUSTERING


def _volume_inputs(windows: Windows, shared: Features) -> VolumeInputs:
    events = _events(windows, activity.TRADED, shared["traded"])
    p_zero = _chance_of_none(events)
    # Given a trade, a quiet window is no smaller than one trade, however slow the pace.
    usual_events = _events(windows, activity.TRADED, 0.0)
    usual = windows.usual(activity.VOLUME) * windows.bars / (1 - _chance_of_none(usual_events))
    count = np.minimum(events / (1 - p_zero), 3 * windows.bars)
    features = {
        **shared,
        "few": count**-0.5,
        "floor": np.log((1 - _chance_of_none(usual_events)) / (1 - p_zero)),
    }
    return VolumeInputs(
        p_zero=p_zero,
        mean=np.where(usual > 0, usual, np.nan),
        width=np.sqrt(0.1 + np.log1p(3 / count)),
        features=features,
    )


def _return_inputs(windows: Windows, shared: Features) -> ReturnInputs:
    views = windows.views
    moves = _events(windows, activity.MOVED, shared["moved"])
    p_still = _chance_of_none(moves)
    pattern = windows.patterns[activity.VARIANCE]
    drift = views["level"][..., activity.SWING] * pattern * windows.bars
    drift = drift / (1 - _chance_of_none(_events(windows, activity.MOVED, 0.0)))
    variance = variance_or_a_guess(drift + views["noise"] + views["tick"] ** 2 / 12, views["mark"])
    share = drift / variance

    is_fresh = views["mark"]["has_price"]
    has_book = is_fresh & (views["spread"] > 0)
    with np.errstate(invalid="ignore", divide="ignore"):
        wider = np.where(has_book, np.log(views["spread"] / views["usual_spread"]), 0.0)
    levels = views["level"] + 1e-300
    rough = np.clip(np.log(levels[..., activity.VARIANCE] / levels[..., activity.SWING]), -2, 2)
    features = {name: share * value for name, value in shared.items() if "_" in name}
    features |= {
        "one": 1.0,
        "length": shared["length"],
        "drift_length": share * shared["length"],
        "noise": 1 - share,
        "few": (moves / (1 - p_still)) ** -0.5,
        "spread": wider * np.sqrt(1 - share),
        "rough": share * rough,
        "away": np.log1p(has_book * views["to_mid"] ** 2 / variance),
        "to_mid": has_book * views["to_mid"],
        "to_smoothed_with_book": has_book * views["to_smoothed"],
        "to_smoothed": (is_fresh & ~has_book) * views["to_smoothed"],
        "imbalance": has_book * views["imbalance"] * views["spread"] / 2,
        "swing": is_fresh * views["swing"],
    }
    return ReturnInputs(
        p_still=p_still,
        scale=np.where(np.isnan(views["mark"]["price"]), np.nan, np.sqrt(variance)),
        tick=views["tick"],
        compounding=~views["mark"]["differences"],
        features=features,
    )
