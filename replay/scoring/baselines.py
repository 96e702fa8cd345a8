"""Simple forecasts that a model has to beat, made for one symbol from its bars.

Each is refitted when the model was, on the same window. Their columns are named like the model's.
"""

from collections.abc import Callable, Iterator
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from zerocast.models import Spline, TooLittleData, ZeroAdjustedGARCH
from zerocast.models.common.arrays import Floats, Ints, compiled
from zerocast.models.components.season import covers_the_day, fit_curve, flat_curve, log_curve
from zerocast.models.core.dynamics import dynamics_of
from zerocast.models.core.estimation import estimate
from zerocast.models.core.sample import read_sample
from zerocast.models.numerics.optimize import FOR_FORECASTS
from zerocast.stream import Config
from zerocast.stream.config.settings import resolved
from zerocast.stream.targets.channels import Returns, level_name

_LEVEL_SPAN, _NO_TRADE_SPAN, _NO_MOVE_SPAN = 100, 60, 100
_HISTORY = 500
_FEWEST, _LONG_ENOUGH = 50, 1_500
_POOLED_COUNTS, _LAPLACE_COUNTS = 100, 200
_GARCH, _SPLINE = ZeroAdjustedGARCH(zeros=None, innovations="t"), Spline()


class Past(NamedTuple):
    """Bars with a `time_of_day` and a last `spread`, and the rows at which parameters change."""

    bars: pd.DataFrame
    refits: Ints
    config: Config

    def periods(self) -> Iterator[tuple[slice, slice]]:
        """The rows that each fit sees, and those that it forecasts."""
        stops = [*self.refits[1:].tolist(), len(self.bars)]
        for first, stop in zip(self.refits.tolist(), stops, strict=False):
            yield (
                slice(max(first - resolved(self.config).window_bars, 0), first),
                slice(first, stop),
            )


def ewma_volume(past: Past) -> pd.DataFrame:
    """A time-of-day curve, times an EWMA, times the past quantiles of volume over both."""
    volume, times = (past.bars[name].to_numpy() for name in ("volume", "time_of_day"))
    levels = past.config.volume_quantiles
    quantiles = np.full((len(volume), len(levels)), np.nan)
    for seen, ahead in past.periods():
        rows, size = slice(seen.start, ahead.stop), seen.stop - seen.start
        if (known := volume[seen] >= 0).sum() < _FEWEST or not (volume[seen] > 0).any():
            continue
        values, when = volume[seen][known], times[seen][known]
        fitted = fit_curve(_SPLINE, values, when) if covers_the_day(when) else flat_curve(_SPLINE)
        slots = np.zeros(ahead.stop - seen.start, np.int64)
        curve = np.exp(log_curve(_SPLINE, fitted[None], slots, times[rows]))
        level = curve * np.maximum(_ewma(volume[rows] / curve, _LEVEL_SPAN), 1e-3 * values.mean())
        quantiles[ahead] = np.outer(
            level[size:], np.nanquantile(volume[seen] / level[:size], levels)
        )
    table = pd.DataFrame(quantiles, columns=[f"volume_q{level_name(level)}" for level in levels])
    return table.assign(volume_p_zero=_ewma(1 - np.sign(volume), _NO_TRADE_SPAN))


def historical_simulation(past: Past) -> pd.DataFrame:
    """The lower quantile of the last 500 returns, and the mean of those up to it."""
    returns = past.bars["log_return"].to_numpy(copy=True)
    levels = np.array(past.config.risk_levels, np.float64)
    risks = np.hstack([_rolling_risk(sign * returns, levels, _HISTORY) for sign in (1, -1)])
    table = pd.DataFrame(risks, columns=Returns().column_names(past.config)[2:])
    return table.assign(return_p_zero=_ewma(1 - np.abs(np.sign(returns)), _NO_MOVE_SPAN))


def ordinary_garch(past: Past) -> pd.DataFrame:
    """GARCH(1, 1)-t, to which a zero is a return like any other."""
    returns, names = past.bars["log_return"].to_numpy(), Returns().column_names(past.config)
    table = np.full((len(returns), len(names)), np.nan)
    for seen, ahead in past.periods():
        # Its users would not fit it on an hour or two, as the warm-up does.
        is_long = seen.stop - seen.start >= _LONG_ENOUGH
        if not (is_long or covers_the_day(past.bars["time_of_day"].to_numpy()[seen])):
            continue
        try:
            fit = estimate(
                dynamics_of(_GARCH),
                read_sample(dynamics_of(_GARCH), returns[seen], None, None),
                None,
                FOR_FORECASTS,
            )
        except TooLittleData:
            continue
        forecasts = fit.filter().run(returns[ahead])
        table[ahead] = np.transpose(Returns().columns(forecasts, returns[ahead], past.config))
    return pd.DataFrame(table, columns=names).drop(columns="return_p_zero")


def table_of_counts(past: Past) -> pd.DataFrame:
    """Frequencies by last spread, drawn toward the pooled ones, and those toward a Laplace law."""
    bid, ask, spread = (
        past.bars[name].to_numpy() for name in ("bid_change", "ask_change", "spread")
    )
    sound, scores = (spread > 0) & (spread + ask - bid > 0), np.full(len(bid), np.nan)
    outcome = pd.factorize(np.nan_to_num(bid + 1j * ask))[0]
    state = pd.factorize(np.nan_to_num(spread))[0]
    both = pd.factorize(outcome + 1j * state)[0]
    for seen, ahead in past.periods():
        if len(old := seen.start + np.flatnonzero(sound[seen])) < _FEWEST:
            continue
        new = ahead.start + np.flatnonzero(sound[ahead])
        counts = [
            np.bincount(key[old], minlength=key.max() + 1)[key[new]]
            for key in (outcome, state, both)
        ]
        laplace = np.exp(sum(_log_laplace(moves[new], moves[old]) for moves in (bid, ask - bid)))
        pooled = (counts[0] + _LAPLACE_COUNTS * laplace) / (len(old) + _LAPLACE_COUNTS)
        share = (counts[2] + _POOLED_COUNTS * pooled) / (counts[1] + _POOLED_COUNTS)
        scores[new] = np.log(np.maximum(share, 1e-300))
    return pd.DataFrame({"quotes_log_score": scores})


RIVALS: dict[str, tuple[str, Callable[[Past], pd.DataFrame]]] = {
    "EWMA": ("volume_pit", ewma_volume),
    "historical simulation": ("return_pit", historical_simulation),
    "ordinary GARCH": ("return_pit", ordinary_garch),
    "the table of counts": ("quotes_log_score", table_of_counts),
}
"""Each with the column that shows whether the model forecasts the same thing."""


def _ewma(values: Floats, span: int) -> Floats:
    """Of the values before each."""
    return pd.Series(values).ewm(span=span, ignore_na=True).mean().shift().to_numpy()


def _log_laplace(moves: Floats, earlier: Floats) -> Any:
    size = max(float(np.abs(earlier).mean()), 0.05)
    decay = (np.hypot(1, size) - 1) / size
    return np.log((1 - decay) / (1 + decay)) + np.abs(moves) * np.log(decay)


@compiled
def _rolling_risk(returns: Floats, levels: Floats, window: int) -> Floats:
    risks = np.full((len(returns), 2 * len(levels)), np.nan)
    ordered, arrived, count = np.empty(window), np.empty(window), 0
    for row in range(len(returns)):
        size = min(count, window)
        for k in range(len(levels) if size >= _FEWEST else 0):
            last, total = int(levels[k] * (size - 1)), 0.0
            for at in range(last + 1):
                total += ordered[at]
            risks[row, 2 * k], risks[row, 2 * k + 1] = -ordered[last], -total / (last + 1)
        value = returns[row]
        if np.isnan(value):
            continue
        at = 0 if count >= window else size
        while at < size and ordered[at] != arrived[count % window]:
            at += 1
        while at > 0 and ordered[at - 1] > value:
            ordered[at] = ordered[at - 1]
            at -= 1
        while at < size - 1 and ordered[at + 1] < value:
            ordered[at] = ordered[at + 1]
            at += 1
        ordered[at] = arrived[count % window] = value
        count += 1
    return risks
