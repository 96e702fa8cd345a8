"""Each symbol's volume, spread and variance through the day."""

import math
from typing import Any

import numpy as np

from zerocast.models.common.arrays import Floats, Ints, Records, compiled_in_place, inlined
from zerocast.stream.config.resolved import ResolvedConfig
from zerocast.stream.market.times import SECOND
from zerocast.stream.portfolio.symbol_records import SymbolRecords
from zerocast.stream.targets.returns import MOVE_WITHOUT_A_TICK

_SLICES = 78
"""Of the day, for its curves."""
VOLUME, VARIANCE, SPREAD = range(3)
FINE = 2048
_COARSE = 1024
BLOCK = 16
"""The tape has the last bars one by one, and a longer past in blocks of so many."""
_CURVE_DAYS = 20
FEWEST_BARS = 20
_SMOOTHING_NS = 120 * SECOND

_RECORD = np.dtype(
    [
        ("bars", "i8"),  # Those that were whole.
        ("size", "f8"),  # The usual volume of a bar that has any.
        ("sizes", "f8"),
        ("smoothed", "f8"),
        ("fast_variance", "f8"),  # Of a bar at a mean time of day.
        ("slow_variance", "f8"),
        ("night_squares", "f8"),
        ("nights", "f8"),
        ("spread", "f8"),  # In the price's unit, at a mean time of day.
        ("spreads", "f8"),
        ("last_move", "f8"),
        ("bounce", "f8"),  # Minus the mean product of successive trades' price changes.
        ("tick_size", "f8"),
        ("above_mid", "f8"),  # The last price.
        ("untraded_bars", "i8"),
        ("blind_bars", "i8"),  # Since the price was last known to be current.
        ("sums", "f4", (3, _SLICES)),
        ("counts", "f4", (3, _SLICES)),
        ("curves", "f4", (3, _SLICES)),  # Less 1, so that a new symbol's are flat.
        ("fine", "f4", (FINE, 2)),  # Volumes and usual bars, as a ring.
        ("coarse", "f4", (_COARSE, 2)),
    ],
    align=True,
)


class Liquidity(SymbolRecords):
    """That of all symbols.

    Attributes:
        slices: How many parts of the day its curves have.
    """

    def __init__(self, config: ResolvedConfig) -> None:
        super().__init__(_RECORD)
        self._bars_a_day = config.bars_a_day
        self.slices = min(config.bars_a_day, _SLICES)
        self._smoothing = float(
            max(_SMOOTHING_NS / config.interval_ns, min(config.bars_a_day / 8, 4), 1)
        )

    def observe(self, bars: Records, jumps: Floats, time_of_day: Floats, ends_day: bool) -> None:
        """Take closed bars, with arguments as for `ReturnSamples.observe`."""
        slices = np.minimum(time_of_day * self.slices, self.slices - 1).astype(np.int64)
        _observe(self.records, bars, jumps, slices, self._bars_a_day, self._smoothing)
        if ends_day:
            self._learn_curves()

    def split(self, slot: int, ratio: float) -> None:
        """Count in the shares and prices that hold after a split."""
        record = self.records[slot]
        record["size"] *= ratio
        record["fine"][:, 0] *= ratio
        record["coarse"][:, 0] *= ratio
        record["sums"][VOLUME] *= ratio
        record["sums"][SPREAD] /= ratio
        record["spread"] /= ratio
        record["bounce"] /= ratio**2
        record["above_mid"] = record["last_move"] = 0.0

    def _learn_curves(self) -> None:
        """Each slice's mean over the day's, smoothed, and drawn toward 1 by half a day's bars."""
        used = np.s_[:, :, : self.slices]
        sums, counts = (_smoothed(self.records[name][used]) for name in ("sums", "counts"))
        prior = self._bars_a_day / self.slices / 2
        with np.errstate(invalid="ignore", divide="ignore"):
            mean = sums.sum(axis=2, keepdims=True) / counts.sum(axis=2, keepdims=True)
            curves = (sums / mean + prior) / (counts + prior)
        curves = np.nan_to_num(curves, nan=1.0).clip(min=0.05)
        self.records["curves"][used] = curves / curves.mean(axis=2, keepdims=True) - 1
        for name in ("sums", "counts"):
            self.records[name] *= 1 - 1 / _CURVE_DAYS


def _smoothed(values: Floats) -> Floats:
    """Along the day. Its first and last slices are unlike their neighbours, and stay apart."""
    result = values.astype(np.float64)
    if values.shape[-1] == _SLICES:
        inner = np.pad(result[..., 1:-1], ((0, 0), (0, 0), (2, 2)), "symmetric")
        shifts = (inner[..., k : k + _SLICES - 2] for k in range(5))
        result[..., 1:-1] = (
            sum(w * each for w, each in zip((1, 2, 3, 2, 1), shifts, strict=True)) / 9
        )
    return result


@compiled_in_place
def _observe(
    records: Any, bars: Any, jumps: Floats, slices: Ints, bars_a_day: int, smoothing: float
) -> None:
    for slot in range(len(records)):
        record = records[slot]
        for row in range(len(slices)):
            bar = bars[row, slot]
            if not math.isnan(jumps[row, slot]):
                _note_night(record, jumps[row, slot], bars_a_day)
            is_blind = bar.exists and (bar.missing or bar.stale)
            record.blind_bars = record.blind_bars + 1 if is_blind else 0
            if bar.exists and not bar.missing:
                record.untraded_bars = 0 if bar.trades else record.untraded_bars + 1
                _note_volume(record, bar, slices[row])
                _note_return(record, bar, slices[row], bars_a_day, smoothing)
                _note_spread(record, bar, slices[row], bars_a_day)
                _note_tick(record, bar)


@inlined
def _note_night(record: Any, jump: float, bars_a_day: int) -> None:
    """It counts for four days' standard deviations at most, as it may be an undeclared split."""
    square = min(jump**2, 16 * bars_a_day * record.slow_variance)
    record.night_squares += square - record.night_squares / _CURVE_DAYS
    record.nights += 1 - record.nights / _CURVE_DAYS


@inlined
def _note_volume(record: Any, bar: Any, part: int) -> None:
    """The tape has every block trade, but none may bend the curve."""
    volume = 0.0 if math.isnan(bar.volume) else bar.volume
    capped = min(volume, 10 * record.size) if record.sizes > FEWEST_BARS else volume
    if volume > 0:
        record.sizes = min(record.sizes + 1, 200)
        record.size += (capped - record.size) / record.sizes
    _add_to_curve(record, VOLUME, part, capped)

    usual = 1 + record.curves[VOLUME, part]
    fine, coarse = record.bars % FINE, record.bars // BLOCK % _COARSE
    record.fine[fine, 0] = volume
    record.fine[fine, 1] = usual
    kept = 1.0 if record.bars % BLOCK else 0.0
    record.coarse[coarse, 0] = kept * record.coarse[coarse, 0] + volume
    record.coarse[coarse, 1] = kept * record.coarse[coarse, 1] + usual
    record.bars += 1


@inlined
def _note_return(record: Any, bar: Any, part: int, bars_a_day: int, smoothing: float) -> None:
    """The variance is that of smoothed returns, in which the bounce has mostly cancelled."""
    if math.isnan(bar.learned_return):
        return
    decay = 1 - 1 / smoothing
    record.smoothed = decay * record.smoothed + bar.learned_return
    variance = (1 - decay**2) * record.smoothed**2
    _add_to_curve(record, VARIANCE, part, variance)
    variance /= 1 + record.curves[VARIANCE, part]
    fast_span = min(record.bars, max(bars_a_day / 8, 20))
    slow_span = min(record.bars, max(3 * bars_a_day, 100))
    record.fast_variance += (variance - record.fast_variance) / fast_span
    record.slow_variance += (variance - record.slow_variance) / slow_span

    if bar.trades:
        move = bar.learned_return * (1.0 if bar.differences else bar.last_price)
        record.bounce += (-move * record.last_move - record.bounce) / max(record.sizes, 1)
        record.last_move = move


@inlined
def _note_spread(record: Any, bar: Any, part: int, bars_a_day: int) -> None:
    spread = bar.ask - bar.bid
    has_mid = spread > 0 and not math.isnan(bar.last_price)
    record.above_mid = bar.last_price - (bar.bid + bar.ask) / 2 if has_mid else 0.0
    if not spread > 0:
        return
    if record.spreads > FEWEST_BARS:  # A stub quote is no price that anyone pays.
        spread = min(spread, 10 * record.spread * (1 + record.curves[SPREAD, part]))
    _add_to_curve(record, SPREAD, part, spread)
    record.spreads = min(record.spreads + 1, max(bars_a_day / 4, 2 * FEWEST_BARS))
    record.spread += (spread / (1 + record.curves[SPREAD, part]) - record.spread) / record.spreads


@inlined
def _note_tick(record: Any, bar: Any) -> None:
    """A price that has never moved may yet, so it counts as having had a move of half a tick."""
    guess = MOVE_WITHOUT_A_TICK * abs(bar.last_price)
    record.tick_size = guess if math.isnan(bar.tick_size) else bar.tick_size
    if not guess > 0:
        record.tick_size = 0.0 if math.isnan(record.tick_size) else record.tick_size
        return
    move = record.tick_size if bar.differences else record.tick_size / bar.last_price
    least = (move / 2) ** 2 / max(record.bars, 1)
    record.slow_variance = max(record.slow_variance, least)
    record.fast_variance = max(record.fast_variance, least)


@inlined
def _add_to_curve(record: Any, curve: int, part: int, value: float) -> None:
    record.sums[curve, part] += value
    record.counts[curve, part] += 1
