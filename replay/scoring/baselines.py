"""Simple forecasts that a model has to beat, made for one symbol from its bars.

Each is refitted when the model was, on the same window. Their columns are named like the model's.
"""

from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np
import pandas as pd

from zerocast.models import Spline, TooLittleData, ZeroAdjustedGARCH
from zerocast.models.common.arrays import Floats, Ints, compiled
from zerocast.models.components.season import covers_the_day, fit_curve, flat_curve, log_curve
from zerocast.models.core.dynamics import dynamics_of
from zerocast.models.core.estimation import estimate
from zerocast.models.core.sample import read_sample
from zerocast.models.numerics.optimize import FOR_FORECASTS
from zerocast.replay.scoring.columns import POSITIONS, volume_quantile
from zerocast.replay.scoring.losses import zero_indicator
from zerocast.stream.config.resolved import ResolvedConfig
from zerocast.stream.targets.returns import ReturnTarget

# The spans of the EWMAs, in bars.
_LEVEL_SPAN = 100
_NO_TRADE_SPAN = 60
_NO_MOVE_SPAN = 100

_HISTORICAL_RETURNS = 500
_FEWEST_BARS = 50
_FEWEST_BARS_FOR_GARCH = 1_500
_POOLED_COUNTS = 100
_LAPLACE_COUNTS = 200

_GARCH = ZeroAdjustedGARCH(zeros=None, innovations="t")
_SPLINE = Spline()


class Past(NamedTuple):
    """A symbol's `known_bars`, and the rows at which the model's parameters changed."""

    bars: pd.DataFrame
    refits: Ints
    config: ResolvedConfig

    def periods(self) -> Iterator[tuple[slice, slice]]:
        """For each fit, the rows that it sees and the rows that it forecasts."""
        firsts = self.refits.tolist()
        stops = [*firsts[1:], len(self.bars)]
        for first, stop in zip(firsts, stops, strict=False):
            yield slice(max(first - self.config.window_bars, 0), first), slice(first, stop)


def ewma_volume(past: Past) -> pd.DataFrame:
    """Quantiles of the volume v from a time-of-day curve s and an EWMA.

    level[t] = s[t] · EWMA(v / s)[t - 1]
    quantile[t] = level[t] · (that quantile of v / level over the window)
    """
    volume = past.bars["volume"].to_numpy()
    times = past.bars["time_of_day"].to_numpy()
    levels = past.config.settings.volume_quantiles
    quantiles = np.full((len(volume), len(levels)), np.nan)
    for seen, ahead in past.periods():
        is_known = volume[seen] >= 0
        observed = volume[seen][is_known]
        if len(observed) < _FEWEST_BARS or not observed.any():
            continue
        both = slice(seen.start, ahead.stop)
        curve = _time_of_day_curve(observed, times[seen][is_known], times[both])
        lowest = 1e-3 * observed.mean()
        level = curve * np.maximum(_ewma(volume[both] / curve, _LEVEL_SPAN), lowest)
        level_seen, level_ahead = np.split(level, [seen.stop - seen.start])
        quantiles[ahead] = np.outer(level_ahead, np.nanquantile(volume[seen] / level_seen, levels))
    table = pd.DataFrame(quantiles, columns=[volume_quantile(level) for level in levels])
    return table.assign(volume_p_zero=_ewma(zero_indicator(volume), _NO_TRADE_SPAN))


def historical_simulation(past: Past) -> pd.DataFrame:
    """VaR as the lower quantile of the last 500 returns, and ES as the mean of those up to it."""
    returns = past.bars["log_return"].to_numpy()
    levels = past.config.settings.risk_levels
    table = {}
    for position in POSITIONS:
        gains = position.sign * returns
        var, es = _rolling_risk(gains, np.array(levels, np.float64), _HISTORICAL_RETURNS)
        for column, level in enumerate(levels):
            table[position.var(level)] = var[:, column]
            table[position.es(level)] = es[:, column]
    table["return_p_zero"] = _ewma(zero_indicator(returns), _NO_MOVE_SPAN)
    return pd.DataFrame(table)


def ordinary_garch(past: Past) -> pd.DataFrame:
    """GARCH(1, 1)-t, to which a zero is a return like any other."""
    returns = past.bars["log_return"].to_numpy()
    times = past.bars["time_of_day"].to_numpy()
    settings = past.config.settings
    garch = dynamics_of(_GARCH)
    names = ReturnTarget().column_names(settings)
    table = np.full((len(returns), len(names)), np.nan)
    for seen, ahead in past.periods():
        # Its users would not fit it on an hour or two, as the warm-up does.
        if len(returns[seen]) < _FEWEST_BARS_FOR_GARCH and not covers_the_day(times[seen]):
            continue
        try:
            fit = estimate(
                garch, read_sample(garch, returns[seen], None, None), None, FOR_FORECASTS
            )
        except TooLittleData:
            continue
        forecasts = fit.filter().run(returns[ahead])
        table[ahead] = np.transpose(ReturnTarget().columns(forecasts, returns[ahead], settings))
    return pd.DataFrame(table, columns=names).drop(columns="return_p_zero")


def table_of_counts(past: Past) -> pd.DataFrame:
    """The chance of a pair x of bid and ask changes after the spread s, from counts n.

    Rare cells are drawn toward the pooled frequencies, and those toward a discrete Laplace law:

        pooled(x) = (n(x) + 200 · laplace(x)) / (n + 200)
        p(x | s) = (n(x, s) + 100 · pooled(x)) / (n(s) + 100)
    """
    bid = past.bars["bid_change"].to_numpy()
    ask = past.bars["ask_change"].to_numpy()
    spread = past.bars["spread"].to_numpy()
    spread_change = ask - bid
    is_sound = (spread > 0) & (spread + spread_change > 0)
    pair = _codes(bid, ask)
    state = _codes(spread, spread)
    pair_in_state = _codes(pair, state)
    scores = np.full(len(bid), np.nan)
    for seen, ahead in past.periods():
        old = seen.start + np.flatnonzero(is_sound[seen])
        new = ahead.start + np.flatnonzero(is_sound[ahead])
        if len(old) < _FEWEST_BARS:
            continue
        laplace = np.exp(
            _log_laplace(bid[new], bid[old]) + _log_laplace(spread_change[new], spread_change[old])
        )
        pooled = (_count(pair, old, new) + _LAPLACE_COUNTS * laplace) / (len(old) + _LAPLACE_COUNTS)
        hits = _count(pair_in_state, old, new) + _POOLED_COUNTS * pooled
        trials = _count(state, old, new) + _POOLED_COUNTS
        scores[new] = np.log(np.maximum(hits / trials, 1e-300))
    return pd.DataFrame({"quotes_log_score": scores})


class Baseline(NamedTuple):
    """A simple forecast, and the column that shows whether the model forecasts the same thing."""

    forecast: Callable[[Past], pd.DataFrame]
    needs: str


BASELINES = {
    "EWMA": Baseline(ewma_volume, "volume_pit"),
    "historical simulation": Baseline(historical_simulation, "return_pit"),
    "ordinary GARCH": Baseline(ordinary_garch, "return_pit"),
    "the table of counts": Baseline(table_of_counts, "quotes_log_score"),
}


def _ewma(values: Floats, span: int) -> Floats:
    """For each row, the EWMA of the values before it."""
    return pd.Series(values).ewm(span=span, ignore_na=True).mean().shift().to_numpy()


def _time_of_day_curve(volume: Floats, times: Floats, wanted: Floats) -> Floats:
    """At the `wanted` times. It is flat until the `times` cover the day."""
    fitted = fit_curve(_SPLINE, volume, times) if covers_the_day(times) else flat_curve(_SPLINE)
    slots = np.zeros(len(wanted), np.int64)
    return np.exp(log_curve(_SPLINE, fitted[None], slots, wanted))


def _codes(first: Floats | Ints, second: Floats | Ints) -> Ints:
    """A number from 0 for each distinct pair."""
    return pd.factorize(np.nan_to_num(first + 1j * second))[0]


def _count(codes: Ints, old: Ints, new: Ints) -> Ints:
    """For each of the `new` rows, how many `old` rows have its code."""
    return np.bincount(codes[old], minlength=codes.max() + 1)[codes[new]]


def _log_laplace(moves: Floats, earlier: Floats) -> Floats:
    """ln p(k) = ln((1 - q) / (1 + q)) + |k| ln q, with the q that gives the earlier mean of |k|."""
    mean_size = max(float(np.abs(earlier).mean()), 0.05)
    decay = (np.hypot(1, mean_size) - 1) / mean_size
    return np.log((1 - decay) / (1 + decay)) + np.abs(moves) * np.log(decay)


@compiled
def _rolling_risk(gains: Floats, levels: Floats, window: int) -> tuple[Floats, Floats]:
    """VaR and ES at each level from the last `window` gains before each row, NaN aside."""
    var = np.full((len(gains), len(levels)), np.nan)
    es = np.full((len(gains), len(levels)), np.nan)
    by_size = np.empty(window)
    by_arrival = np.empty(window)
    count = 0
    for row in range(len(gains)):
        size = min(count, window)
        if size >= _FEWEST_BARS:
            for column in range(len(levels)):
                last = int(levels[column] * (size - 1))
                total = 0.0
                for place in range(last + 1):
                    total += by_size[place]
                var[row, column] = -by_size[last]
                es[row, column] = -total / (last + 1)
        gain = gains[row]
        if np.isnan(gain):
            continue
        # The new gain takes a free place, or that of the oldest, and then slides into order.
        place = size
        if count >= window:
            place = 0
            while by_size[place] != by_arrival[count % window]:
                place += 1
        while place > 0 and by_size[place - 1] > gain:
            by_size[place] = by_size[place - 1]
            place -= 1
        while place < size - 1 and by_size[place + 1] < gain:
            by_size[place] = by_size[place + 1]
            place += 1
        by_size[place] = gain
        by_arrival[count % window] = gain
        count += 1
    return var, es
