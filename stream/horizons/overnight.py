"""Windows that begin at a close: the night, and whole days."""

import numpy as np

from zerocast.models.common.arrays import Floats, Numbers, Records
from zerocast.stream.horizons import activity
from zerocast.stream.horizons.day_grid import DayGrid, TradingDays
from zerocast.stream.horizons.priors import DAYS_RETURN, DAYS_VOLUME, NIGHT_RETURN
from zerocast.stream.horizons.regression import Arrays, Features
from zerocast.stream.horizons.views import (
    paces,
    persistence,
    return_between,
    variance_or_a_guess,
    volume_between,
)
from zerocast.stream.horizons.window_model import ReturnInputs, VolumeInputs

_CHANNELS = ("volume", "traded", "swing", "range", "night", "day", "moved", "gapped", "fall")
_VOLUME, _TRADED, _SWING, _RANGE, _NIGHT, _DAY, _MOVED, _GAPPED, _FALL = range(len(_CHANNELS))
_HALF_LIVES = np.array([0.7, 3.0, 12.0, 120.0])
"""In trading days."""
_DECAYS = 0.5 ** (1 / _HALF_LIVES)
_PRIOR_EVENTS = np.array([0.3, 1.0, 3.0])
_LEAST_COVERAGE = 0.5
_PRIOR_DAYS = 8.0
"""How many days it takes for the returns themselves to count as much as the day's bars."""
_NIGHT_OVER_DAY = 0.3
_LARGEST_RETURN = 5.0
"""In standard deviations. One crash must not set the level for a year."""
_RISK_OF_A_DAY_OFF = 0.1
"""What a day without trading adds to a night's variance."""


class OvernightModel:
    """Has paces as the intraday model has, with a day for a bar. It learns from single days.

    A night begins with the last price and ends with the next day's first, so it has its own level.
    """

    def __init__(self, grid: DayGrid) -> None:
        self._grid = grid

    @staticmethod
    def blank() -> Arrays:
        """One new symbol's arrays."""
        regressions = (*DAYS_VOLUME, *DAYS_RETURN, *NIGHT_RETURN)
        shape = (len(_CHANNELS), len(_HALF_LIVES))
        return {
            "daily_sums": np.zeros(shape),
            "daily_exposures": np.zeros(shape),
            "daily_squares": np.zeros(len(_CHANNELS)),
            **{name: array for each in regressions for name, array in each.blank().items()},
        }

    def night_law(self, arrays: Arrays, closes: Records, ahead: TradingDays) -> Records:
        """The return's law from the views at a close, until the open of the next day."""
        return NIGHT_RETURN.law(arrays, _Outlook(arrays, closes, ahead).night())

    def days_laws(
        self, arrays: Arrays, closes: Records, ahead: TradingDays
    ) -> tuple[Records, Records]:
        """The laws of the volume and the return over some days."""
        outlook = _Outlook(arrays, closes, ahead)
        return DAYS_VOLUME.law(arrays, outlook.volume()), DAYS_RETURN.law(arrays, outlook.whole())

    def learn(
        self,
        arrays: Arrays,
        before: Records,
        closes: Records,
        night: Floats,
        totals: Floats,
        today: TradingDays,
    ) -> None:
        """Learn from a day, and then take it into the paces. The arrays change in place.

        Args:
            arrays: Those of some symbols.
            before: A column of their views at the close before.
            closes: A column of those at this one.
            night: A column of their returns until the day's first price.
            totals: The day's sums by symbol, channel and cell, and then the whole bars.
            today: The day.
        """
        outlook = _Outlook(arrays, before, today)
        marks = before["mark"], closes["mark"]
        whole = return_between(*marks)
        DAYS_VOLUME.learn(arrays, outlook.volume(), volume_between(*marks), 1.0)
        DAYS_RETURN.learn(arrays, outlook.whole(), whole, 1.0)
        NIGHT_RETURN.learn(arrays, outlook.night(), night, 1.0)

        # A half day, or one with a few bars missing, is scaled up to a regular one.
        seen = (arrays["patterns"] * totals[:, activity.CHANNELS :]).sum(axis=2) / self._grid.bars
        day = totals[:, : activity.CHANNELS].sum(axis=2) / np.where(
            seen > _LEAST_COVERAGE, seen, np.nan
        )
        largest = _LARGEST_RETURN**2 * outlook.variance_now()[:, 0]
        night, whole = night[:, 0], whole[:, 0]
        largest = np.where(largest > 0, largest, np.inf)
        square = np.minimum(whole**2, largest)
        values = {
            "volume": day[:, activity.VOLUME],
            "traded": np.sign(day[:, activity.TRADED]),
            "swing": day[:, activity.SWING],
            "range": day[:, activity.RANGE],
            "night": np.minimum(night**2, largest) / _longer_night(today.days_off),
            "day": square,
            "moved": np.abs(np.sign(whole)),
            "gapped": np.abs(np.sign(night)),
            "fall": square * (whole < 0),
        }
        day_values = np.column_stack([values[name] for name in _CHANNELS])
        is_known = np.isfinite(day_values)
        day_values = np.where(is_known, day_values, 0.0)
        decays = np.where(is_known[..., None], _DECAYS, 1.0)
        arrays["daily_sums"][:] = decays * arrays["daily_sums"] + day_values[..., None]
        arrays["daily_exposures"][:] = decays * arrays["daily_exposures"] + is_known[..., None]
        arrays["daily_squares"][:] = decays[..., -1] * arrays["daily_squares"] + day_values**2


def _longer_night(days_off: int) -> float:
    return 1 + _RISK_OF_A_DAY_OFF * days_off


class _Outlook:
    """What is known at a close of some days to come. Its arrays are columns, by symbol."""

    def __init__(self, arrays: Arrays, closes: Records, ahead: TradingDays) -> None:
        sums, exposures = arrays["daily_sums"][:, None], arrays["daily_exposures"][:, None]
        self._closes = closes
        self._days, self._days_off, self._open_share = ahead
        self._sums, self._counts = sums[..., -1], exposures[..., -1]
        self._levels, self._news = paces(
            sums, exposures, arrays["daily_squares"][:, None], _PRIOR_EVENTS
        )
        self._features = self._read(sums)

    def volume(self) -> VolumeInputs:
        level = self._levels[..., _VOLUME] * self._open_share
        p_trade = self._share(_TRADED, prior=1.0)
        p_zero = (1 - p_trade) ** self._days
        mean = np.where(level > 0, level * self._days / (1 - p_zero), np.nan)
        return VolumeInputs(p_zero, mean, np.full(mean.shape, 0.35), self._features)

    def night(self) -> ReturnInputs:
        variance = self._shrunk(_NIGHT, _NIGHT_OVER_DAY) * _longer_night(self._days_off)
        return self._return_inputs(variance, 1 - self._share(_GAPPED, prior=0.9))

    def whole(self) -> ReturnInputs:
        shorter = (self._open_share + _NIGHT_OVER_DAY) / (1 + _NIGHT_OVER_DAY)
        variance = self._shrunk(_DAY, 1 + _NIGHT_OVER_DAY) * self._days * shorter
        return self._return_inputs(variance, (1 - self._share(_MOVED, prior=1.0)) ** self._days)

    def variance_now(self) -> Floats:
        """Roughly, that of the next day."""
        variance = self._shrunk(_DAY, 1 + _NIGHT_OVER_DAY)
        return np.where(
            variance > 0, variance * np.exp(self._news[..., _RANGE, 1:].sum(axis=-1)), np.nan
        )

    def _return_inputs(self, variance: Floats, p_still: Floats) -> ReturnInputs:
        tick, mark = self._closes["tick"], self._closes["mark"]
        variance = variance_or_a_guess(variance + tick**2 / 12, mark)
        scale = np.where(np.isnan(mark["price"]), np.nan, np.sqrt(variance))
        # Rounding explains some of the zeros that were seen.
        p_still = np.maximum(p_still - 0.5 * tick / scale, p_still / 10)
        features = {**self._features, "sigma": scale * self._days**0.5}
        return ReturnInputs(p_still, scale, tick, ~mark["differences"], features)

    def _shrunk(self, channel: int, of_the_bars: float) -> Floats:
        """A channel's level, shrunk to a multiple of the variance that the day's bars show."""
        guess = of_the_bars * self._levels[..., _SWING]
        weight = np.where(guess > 0, _PRIOR_DAYS, 1e-9)
        return (self._sums[..., channel] + weight * guess) / (self._counts[..., channel] + weight)

    def _share(self, channel: int, prior: float) -> Floats:
        share = (self._sums[..., channel] + 2 * prior) / (self._counts[..., channel] + 2)
        return np.minimum(share, 1 - 1e-4)

    def _read(self, sums: Floats) -> Features:
        news = self._news * persistence(self._days, _HALF_LIVES[:-1])
        news = news / persistence(1, _HALF_LIVES[:-1])
        features: dict[str, Numbers] = {
            "one": 1.0,
            "length": np.log(self._days),
            "days_off": np.log1p(self._days_off / self._days),
            "young": 1 / (1 + self._counts[..., _SWING]),
        }
        for name in ("volume", "range", "night", "day"):
            own = news[..., _CHANNELS.index(name), :]
            features |= {f"{name}_{k}": own[..., k] for k in range(news.shape[-1])}
        # The share of the recent variance that came in falls, which raise volatility the more.
        floor = self._shrunk(_DAY, 1.0)[..., None] + 1e-300
        falls = (sums[..., _FALL, :-1] - sums[..., _DAY, :-1] / 2) / (sums[..., _DAY, :-1] + floor)
        falls = falls * persistence(self._days, _HALF_LIVES[:-1])
        return features | {f"falls_{k}": falls[..., k] for k in range(news.shape[-1])}
