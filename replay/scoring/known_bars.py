"""One symbol's bars, as a model may learn from them."""

import pandas as pd

from zerocast.stream import Config
from zerocast.stream.config.resolved import ResolvedConfig

_OUTCOMES = ("volume", "log_return", "bid_change", "ask_change")


def known_bars(bars: pd.DataFrame, config: ResolvedConfig) -> pd.DataFrame:
    """Blank the outcomes of missing bars, and add what was known before each bar.

    A bar that was seen only in part still has that part's volume, which is no observation.

    Args:
        bars: One symbol's.
        config: With that symbol's overrides.

    Returns:
        The bars, numbered from 0, with three more columns: `time_of_day`, the last `spread` in
        ticks, and `tick`, which is one price step as a return.
    """
    starts = pd.DatetimeIndex(bars["start"]).as_unit("ns").asi8
    ends = pd.DatetimeIndex(bars["end"]).as_unit("ns").asi8
    return bars.assign(
        **{name: bars[name].mask(bars["missing"]) for name in _OUTCOMES},
        time_of_day=config.session.time_of_day(starts, ends),
        spread=((bars["ask"] - bars["bid"]) / bars["tick_size"]).round().shift(),
        tick=_one_step(bars, config.settings).shift(),
    ).reset_index(drop=True)


def _one_step(bars: pd.DataFrame, config: Config) -> pd.Series:
    """The smallest return after each bar. A mid moves by half ticks."""
    last_trade = bars["close"].ffill()
    is_mid = last_trade.isna() | (config.price == "mid")
    step = bars["tick_size"].mask(is_mid, bars["tick_size"] / 2)
    if config.return_type == "difference":
        return step
    return step / last_trade.mask(is_mid, (bars["bid"] + bars["ask"]).ffill() / 2)
