"""What it takes to leave positions: the time, the spread, and the risk on the way."""

from typing import Any

import numpy as np

from zerocast.models import ZeroAdjustedT
from zerocast.models.common.arrays import Floats, Ints, compiled, inlined
from zerocast.models.portfolio.exits import (
    STARTS,
    along_loop,
    exit_durations,
    exit_variance,
    widened,
)
from zerocast.stream.config.resolved import ResolvedConfig
from zerocast.stream.market.times import SECOND
from zerocast.stream.portfolio.liquidity import (
    BLOCK,
    FEWEST_BARS,
    FINE,
    SPREAD,
    VARIANCE,
    VOLUME,
    Liquidity,
)

_LONGEST_ON_THE_FINE_TAPE = 48
_PRIOR_NIGHTS = 3
_NIGHT_OVER_DAY = 0.3
"""The ratio of their variances, until a symbol's own nights are known."""

_LOSS = ZeroAdjustedT(p_zero=0.0, sigma=1.0, nu=5.0)
_VAR_05 = _LOSS.value_at_risk(0.05)
_ES_05 = _LOSS.expected_shortfall(0.05)


class Exits:
    """Forecasts of exits that start now."""

    def __init__(self, config: ResolvedConfig, liquidity: Liquidity) -> None:
        self._liquidity = liquidity
        self._bar_seconds = min(config.interval_ns, config.session.day_length) / SECOND
        self._day_bars = config.session.day_length / SECOND / self._bar_seconds
        self._has_nights = not (config.is_daily or config.session.never_closes)

    def forecast(
        self,
        slots: Ints,
        quantities: Floats,
        units: Floats,
        participation: float,
        time_of_day: float,
    ) -> Floats:
        """A row of `EXIT_COLUMNS` for each position, with money for a multiplier of 1.

        Args:
            units: The price change that a return of 1 stands for.
            time_of_day: From 0 at the open to 1 at the close.
        """
        records = self._liquidity.records
        forecasts = np.full((len(slots), 4), np.nan)
        needed = np.abs(quantities) / participation
        day = (self._liquidity.slices, self._day_bars, self._has_nights)
        _forecast(records, slots, needed, time_of_day, *day, forecasts)
        median, late, half_spread, variance = forecasts.T
        cost = np.abs(quantities) * half_spread
        mean_loss = cost + quantities * records["above_mid"][slots]
        sd = np.abs(quantities * units) * np.sqrt(variance)
        seconds = np.maximum([np.rint(median), np.ceil(late)], 1) * self._bar_seconds
        return np.column_stack([*seconds, cost, mean_loss + _VAR_05 * sd, mean_loss + _ES_05 * sd])


@compiled
def _forecast(
    records: Any,
    slots: Ints,
    needed: Floats,
    time_of_day: float,
    slices: int,
    day_bars: float,
    has_nights: bool,
    forecasts: Floats,
) -> None:
    """For each: the median and 95% bars of the exit, its mean half-spread, and its variance."""
    volumes, times = np.zeros(FINE + 1), np.zeros(FINE + 1)
    durations = np.empty(STARTS)
    clock = np.linspace(0.0, day_bars, slices + 1)
    usual_bars = np.zeros(slices + 1)
    variances = np.zeros(slices + 1)
    spreads = np.zeros(slices + 1)
    for row, slot in enumerate(slots):
        record = records[slot]
        size = _read_tape(record, needed[row], volumes, times)
        if record.bars < FEWEST_BARS or volumes[size] == 0:
            continue
        exit_durations(volumes[: size + 1], times[: size + 1], needed[row], day_bars, durations)
        durations.sort()
        median = (durations[STARTS // 2 - 1] + durations[STARTS // 2]) / 2
        late = widened(median, durations[int(0.955 * STARTS)], 1.645, times[size])

        for part in range(slices):
            usual = clock[1] * (1 + record.curves[VOLUME, part])
            usual_bars[part + 1] = usual_bars[part] + usual
            variances[part + 1] = variances[part] + clock[1] * (1 + record.curves[VARIANCE, part])
            spreads[part + 1] = spreads[part] + usual * (1 + record.curves[SPREAD, part])
        now = along_loop(clock, usual_bars, time_of_day * day_bars)
        forecasts[row, 0] = along_loop(usual_bars, clock, now + median) - time_of_day * day_bars
        forecasts[row, 1] = along_loop(usual_bars, clock, now + late) - time_of_day * day_bars

        span = max(median, 1.0)
        paid = along_loop(usual_bars, spreads, now + span) - along_loop(usual_bars, spreads, now)
        # With no quotes, the bounce shows the spread, as in Roll's model.
        spread = record.spread * paid / span if record.spreads else 2 * max(record.bounce, 0) ** 0.5
        forecasts[row, 2] = max(spread, record.tick_size) / 2

        lasting = 0.7 / (1 + median / day_bars)
        level = lasting * record.fast_variance + (1 - lasting) * record.slow_variance
        prior = _PRIOR_NIGHTS * _NIGHT_OVER_DAY * day_bars * record.slow_variance
        night = has_nights * (record.night_squares + prior) / (record.nights + _PRIOR_NIGHTS)
        variances *= level
        total = 0.0
        for fifth in range(5):
            duration = max(durations[(2 * fifth + 1) * STARTS // 10], 1.0)
            total += exit_variance(usual_bars, variances, night, now, duration)
        # In n equal fills, the mean of x² is (1 + 1/n)(1 + 1/2n) times that of an even sale.
        fills = max(needed[row] / record.size, 1.0)
        forecasts[row, 3] = total / 5 * (1 + 1 / fills) * (1 + 1 / (2 * fills))
        if not record.spreads:  # With no mid, the last price may already be out of date.
            forecasts[row, 3] += level * record.untraded_bars


@inlined
def _read_tape(record: Any, needed: float, volumes: Floats, times: Floats) -> int:
    """Add up the tape that suits an order of this size, and return its length."""
    size = _add_up(record.fine, record.bars, volumes, times)
    if record.bars > FINE and needed * size > _LONGEST_ON_THE_FINE_TAPE * volumes[size]:
        size = _add_up(record.coarse, -(-record.bars // BLOCK), volumes, times)
    return size


@inlined
def _add_up(ring: Any, count: int, volumes: Floats, times: Floats) -> int:
    size = min(count, len(ring))
    entry = (count - size) % len(ring)
    for place in range(size):
        volumes[place + 1] = volumes[place] + ring[entry, 0]
        times[place + 1] = times[place] + ring[entry, 1]
        entry = entry + 1 if entry + 1 < len(ring) else 0
    return size
