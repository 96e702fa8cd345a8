"""LightGBM as a rival for the next bar, on the same bars and trained on earlier days only."""

import itertools
import math
from collections.abc import Iterator

import lightgbm
import numpy as np
import pandas as pd

_SPANS = (3, 15, 80, 500, 4000)
_GIVEN_A_TRADE = (0.05, 0.25, 0.5, 0.7, 0.85, 0.95, 0.99)
_CLASSES_OF_FALLS = (0.4, 0.7, 0.85, 0.95, 0.99)
_ROUNDS = 80
_SETTINGS = {
    "learning_rate": 0.06,
    "num_leaves": 8,
    "min_data_in_leaf": 40,
    "lambda_l2": 10.0,
    "feature_fraction": 0.5,
    "max_bin": 63,
    "num_threads": 1,
    "seed": 0,
    "verbosity": -1,
}


def boosted_forecasts(bars: pd.DataFrame, volume_levels: tuple[float, ...]) -> pd.DataFrame:
    """Forecast each bar from the third day on, in the engine's columns.

    The chance of a trade is a classifier's, and ln volume given a trade has a quantile regression
    for each of seven levels. A move is classed by its ticks.
    """
    bars = bars.reset_index(drop=True)
    known = _features(bars)
    tables = []
    for seen, ahead in _periods(bars):
        columns = _volume(known, bars["volume"], seen, ahead, volume_levels)
        columns |= _returns(known, bars["log_return"], seen, ahead)
        tables.append(pd.DataFrame(columns, bars.index[ahead]))
    return pd.concat(tables).reindex(bars.index)


def _periods(bars: pd.DataFrame) -> Iterator[tuple[slice, slice]]:
    """Each training sees all earlier days, and serves until there are a third more."""
    opens = [*np.flatnonzero(~bars["start"].dt.normalize().duplicated()), len(bars)]
    days = [2]
    while days[-1] < len(opens) - 1:
        days.append(min(math.ceil(days[-1] * 4 / 3), len(opens) - 1))
    for first, stop in itertools.pairwise(days):
        yield slice(0, opens[first]), slice(opens[first], opens[stop])


def _features(bars: pd.DataFrame) -> pd.DataFrame:
    """Each row has what was known when its bar began."""
    price = bars["close"].ffill()
    tick = bars["tick_size"]
    moves = bars["log_return"]
    log_volume = np.log(bars["volume"].where(bars["volume"] > 0))
    level = log_volume.ewm(span=500, ignore_na=True).mean()
    columns = {
        "level": level,
        "tick": tick / price,
        "to_bid": ((bars["bid"] - price) / tick).round(1),
        "to_ask": ((bars["ask"] - price) / tick).round(1),
        "spread": ((bars["ask"] - bars["bid"]) / tick).round(),
        "last_move": (moves.where(moves != 0) * price / tick).ffill(),
        "imbalance": (bars["bid_size"] - bars["ask_size"]) / (bars["bid_size"] + bars["ask_size"]),
    }
    for side in ("bid_size", "ask_size"):
        log_size = np.log(bars[side].where(bars[side] > 0))
        columns[side] = log_size - level
        columns[f"{side}_change"] = log_size.diff()
    activity = {
        "traded": np.sign(bars["volume"]),
        "trades": np.log1p(bars["trades"]),
        "quoted": np.sign(bars["bid_change"].abs() + bars["ask_change"].abs()),
        "moved": np.sign(moves.abs()),
        "move": moves.abs() * price / tick,
        "size": log_volume - level,
    }
    for (name, values), span in itertools.product(activity.items(), _SPANS):
        columns[f"{name}_{span}"] = values.ewm(span=span, ignore_na=True).mean()
    bar_of_day = bars.groupby(bars["start"].dt.normalize()).cumcount()
    return pd.DataFrame(columns).shift().assign(bar_of_day=bar_of_day)


def _predict(known, outcomes: pd.Series, ahead: slice, **objective) -> np.ndarray:
    outcomes = outcomes.dropna()
    past = lightgbm.Dataset(known.loc[outcomes.index], outcomes)
    return lightgbm.train(_SETTINGS | objective, past, _ROUNDS).predict(known[ahead])


def _volume(known, volumes: pd.Series, seen: slice, ahead: slice, levels) -> dict:
    past = volumes[seen]
    p_trade = _predict(known, np.sign(past), ahead, objective="binary")
    relative = np.log(past.where(past > 0)) - known["level"][seen]
    quantiles = np.sort(
        [_predict(known, relative, ahead, objective="quantile", alpha=q) for q in _GIVEN_A_TRADE],
        axis=0,
    )
    quantiles += known["level"][ahead].to_numpy()
    columns = {"volume_p_zero": 1 - p_trade}
    for level in levels:
        given = 1 - (1 - level) / p_trade
        logs = [
            np.interp(q, _GIVEN_A_TRADE, row) for q, row in zip(given, quantiles.T, strict=True)
        ]
        columns[f"volume_q{100 * level:02.0f}"] = np.where(given > 0, np.exp(logs), 0.0)
    return columns


def _returns(known, returns: pd.Series, seen: slice, ahead: slice) -> dict:
    """The classes are a rise, no move, and falls by size. Within one, past falls are counted."""
    falls = (-np.expm1(returns[seen]) / known["tick"][seen]).round(1).dropna()
    edges = np.unique(np.quantile(falls[falls > 0], _CLASSES_OF_FALLS, method="lower"))
    classes = np.sign(falls) + 1 + edges.searchsorted(falls)
    chances = _predict(known, classes, ahead, objective="multiclass", num_class=len(edges) + 3)
    counts = pd.crosstab(classes[falls > 0].astype(int), falls[falls > 0], normalize="index")
    masses = chances[:, counts.index] @ counts.to_numpy()
    reached = masses[:, ::-1].cumsum(axis=1)[:, ::-1]
    sizes = np.r_[0.0, counts.columns]
    columns = {"return_p_zero": chances[:, 1]}
    for level in (0.01, 0.05):
        ticks = sizes[(reached > level).sum(axis=1)]
        name = f"{100 * level:02.0f}"
        columns[f"return_var_{name}"] = -np.log1p(-ticks * known["tick"][ahead].to_numpy())
        columns[f"return_es_{name}"] = np.nan
    return columns
