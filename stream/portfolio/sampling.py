"""Each symbol's recent returns at several scales of time, from which dependence is learned.

Two thin symbols seldom trade in the same bar, so their bars' returns hardly correlate. Smoothed
returns, x = (1 − 1/τ) x + r, also count the moves of one that follow those of the other:

    cov(xᵢ, xⱼ) ∝ Σₖ (1 − 1/τ)^|k| cov(rᵢ at t, rⱼ at t + k)

A symbol's samples depend on its own bars alone, so any symbols can be put into a book later.
"""

import math
from typing import Any

import numpy as np
from numpy.typing import NDArray

from zerocast.models.common.arrays import Floats, Ints, Records, compiled_in_place, inlined
from zerocast.stream.portfolio.symbol_records import SymbolRecords

SCALES = (1, 4, 16, 64)
"""The τ, in bars. Each is sampled once in τ bars."""
NIGHT = len(SCALES)
"""One more series has a sample a day: the return from the close to the first price."""
SAMPLES = 512
REFRESH_BARS = 64
"""New samples come into use once in so many bars, and at each close."""

# A sample is a byte, in units of its series' recent standard deviation. 0 stands for none.
_ZERO = 128
_STEPS = 24.0
_SD_SPAN = 60.0
_SLOW_SPAN = 4000.0

_SERIES = len(SCALES) + 1
_RECORD = np.dtype(
    [
        ("smoothed", "f8", _SERIES),
        ("square", "f8", _SERIES),  # Of the samples, lately.
        ("count", "f8", _SERIES),
        ("slow_square", "f8", _SERIES),  # Of the smoothed returns, in every bar.
        ("bars", "f8"),
        ("age", "f8"),  # Whole bars since the last price.
        ("mean_age", "f8"),
        ("has_opened", "?"),
        # These two change only when new samples come into use.
        ("age_in_use", "f8"),
        ("variance_ratio", "f8"),  # Of a bar, over that per bar at the longest scale.
        ("fresh_count", "i8", _SERIES),
        ("fresh", "u1", (_SERIES, REFRESH_BARS)),
        ("samples", "u1", (_SERIES, SAMPLES)),  # Those in use, oldest first.
    ],
    align=True,
)


class ReturnSamples(SymbolRecords):
    """The samples of all symbols."""

    def __init__(self) -> None:
        super().__init__(_RECORD)

    def observe(self, bars: Records, jumps: Floats, numbers: Ints, ends_day: bool) -> bool:
        """Take closed bars.

        Args:
            bars: By bar and slot.
            jumps: By bar and slot: the night's return in the bar of a day's first price, else NaN.
            numbers: The bars' places on a grid that all engines share.
            ends_day: Whether the last of them does.

        Returns:
            Whether new samples came into use.
        """
        _observe(self.records, bars, jumps, numbers, ends_day)
        return ends_day or bool(((numbers + 1) % REFRESH_BARS == 0).any())


def decoded(samples: NDArray[np.uint8]) -> Floats:
    """Samples as numbers, with NaN for none."""
    return np.where(samples == 0, np.nan, (samples - float(_ZERO)) / _STEPS)


@compiled_in_place
def _observe(records: Any, bars: Any, jumps: Floats, numbers: Ints, ends_day: bool) -> None:
    for slot in range(len(records)):
        record = records[slot]
        for row in range(len(numbers)):
            bar = bars[row, slot]
            is_known = bar.exists and not bar.missing and not math.isnan(bar.last_price)
            if is_known:
                _smooth(record, bar)
            if not math.isnan(jumps[row, slot]):
                record.smoothed[NIGHT] = jumps[row, slot]
                record.has_opened = True
            for series, scale in enumerate(SCALES):
                if (numbers[row] + 1) % scale == 0:
                    _sample(record, series, is_known)
            if ends_day and row == len(numbers) - 1:
                _sample(record, NIGHT, record.has_opened)
                record.has_opened = False
                _refresh(record)
            elif (numbers[row] + 1) % REFRESH_BARS == 0:
                _refresh(record)


@inlined
def _smooth(record: Any, bar: Any) -> None:
    change = 0.0 if math.isnan(bar.learned_return) else bar.learned_return
    record.bars = min(record.bars + 1, _SLOW_SPAN)
    record.age = 0.0 if bar.trades or change else record.age + 1
    record.mean_age += (record.age - record.mean_age) / record.bars
    for series, scale in enumerate(SCALES):
        smoothed = (1 - 1 / scale) * record.smoothed[series] + change
        record.smoothed[series] = smoothed
        record.slow_square[series] += (smoothed**2 - record.slow_square[series]) / record.bars


@inlined
def _sample(record: Any, series: int, is_known: bool) -> None:
    """The standard deviation includes the new value, which tames an outlier."""
    code = 0
    if is_known:
        value = record.smoothed[series]
        record.count[series] = min(record.count[series] + 1, _SD_SPAN / 2)
        record.square[series] += (value**2 - record.square[series]) / record.count[series]
        steps = _STEPS * value / math.sqrt(record.square[series]) if record.square[series] else 0.0
        code = _ZERO + round(min(max(steps, 1.0 - _ZERO), _ZERO - 1.0))
    # A break may skip the bar of a refresh. The oldest fresh sample then makes way.
    fresh = record.fresh[series]
    if record.fresh_count[series] == REFRESH_BARS:
        for place in range(REFRESH_BARS - 1):
            fresh[place] = fresh[place + 1]
        record.fresh_count[series] -= 1
    fresh[record.fresh_count[series]] = code
    record.fresh_count[series] += 1


@inlined
def _refresh(record: Any) -> None:
    for series in range(_SERIES):
        count = record.fresh_count[series]
        samples = record.samples[series]
        for place in range(SAMPLES - count):
            samples[place] = samples[place + count]
        for place in range(count):
            samples[SAMPLES - count + place] = record.fresh[series, place]
        record.fresh_count[series] = 0
    record.age_in_use = record.mean_age
    in_the_long_run = record.slow_square[NIGHT - 1] * (1 - (1 - 1 / SCALES[-1]) ** 2)
    ratio = record.slow_square[0] / in_the_long_run if in_the_long_run > 0 else 1.0
    record.variance_ratio = ratio if record.bars > 2 * SCALES[-1] else 1.0
