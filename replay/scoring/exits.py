"""The exits that would have come, had a position been left as its forecast assumed."""

import numpy as np
import pandas as pd

from zerocast.models.common.arrays import Floats, Ints
from zerocast.stream.config.resolved import ResolvedConfig
from zerocast.stream.market.times import SECOND

BAR_COLUMNS = ["symbol", "start", "end", "close", "volume", "bid", "ask", "missing"]


def exits_that_came(
    positions: pd.DataFrame, bars: pd.DataFrame, participation: float, config: ResolvedConfig
) -> pd.DataFrame:
    """Trade each row of one symbol's positions against that symbol's bars.

    Returns:
        The rows with three more columns. `seen_seconds` is the open time until the next missing
        bar or the data's end. `exit_seconds` is infinite if the exit took longer than that.
        `exit_loss` is the loss from the row's price, with each bar's part sold at its last bid, or
        bought at its last ask, or with no quote traded at its last price.
    """
    starts, ends = (pd.DatetimeIndex(bars[name]).as_unit("ns").asi8 for name in ("start", "end"))
    is_missing = bars["missing"].to_numpy()
    volumes = np.where(is_missing, 0.0, bars["volume"].fillna(0.0))
    clock = _added_up(np.minimum(ends - starts, config.session.day_length) / SECOND)
    traded = _added_up(volumes)

    first = starts.searchsorted(pd.DatetimeIndex(positions["start"]).as_unit("ns").asi8)
    gaps = np.append(np.flatnonzero(is_missing), len(bars))
    seen_until = gaps[gaps.searchsorted(first)]
    quantities = positions["quantity"].to_numpy()
    needed = np.abs(quantities) / participation
    stop = traded.searchsorted(traded[first] + needed * (1 - 1e-12)).clip(min=first + 1)
    is_done = stop <= seen_until
    stop = np.minimum(stop, len(bars))

    bid, ask = (
        bars[side].where(bars["ask"] > bars["bid"], bars["close"]) for side in ("bid", "ask")
    )
    sold, bought = (_mean_price(each, volumes, first, stop, needed) for each in (bid, ask))
    fall = positions["price"] - np.where(quantities > 0, sold, bought)
    multiplier = config.settings.for_symbol(str(positions["symbol"].iloc[0])).multiplier
    return positions.assign(
        seen_seconds=clock[seen_until] - clock[first],
        exit_seconds=np.where(is_done, clock[stop] - clock[first], np.inf),
        exit_loss=np.where(is_done, multiplier * quantities * fall, np.nan),
    )


def exit_scores(exits: pd.DataFrame) -> dict[str, float | None]:
    """How many were done by each forecast, and how many lost more than their VaR.

    An exit counts only if the bars were whole for as long as its forecast, whether it needed them
    or not. Otherwise the quick exits would be counted more often than the slow ones.
    """
    scores: dict[str, float | None] = {}
    for name in ("q50", "q95"):
        forecast = exits[f"exit_seconds_{name}"]
        counts = forecast <= exits["seen_seconds"]
        scores[f"done_by_{name}"] = _mean((exits["exit_seconds"] <= forecast)[counts])
    judged = exits[
        (exits["exit_seconds_q95"] <= exits["seen_seconds"]) & exits["exit_loss"].notna()
    ]
    scores["exit_var_05_breach_rate"] = _mean(judged["exit_loss"] > judged["exit_var_05"])
    return scores | {"exits": len(judged)}


def _mean_price(
    prices: pd.Series, volumes: Floats, first: Ints, stop: Ints, needed: Floats
) -> Floats:
    """Of the first `needed` of the volume from the bar `first` on, which ends before `stop`."""
    known = prices.fillna(0.0).to_numpy()
    traded, money = _added_up(volumes), _added_up(volumes * known)
    beyond = traded[stop] - traded[first] - needed
    return (money[stop] - money[first] - beyond * known[stop - 1]) / needed


def _added_up(values: Floats) -> Floats:
    return np.append(0.0, np.cumsum(values))


def _mean(values: pd.Series) -> float | None:
    return float(values.mean()) if len(values) else None
