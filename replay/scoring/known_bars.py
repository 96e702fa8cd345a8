"""One symbol's bars, as a model may learn from them."""

import pandas as pd

from zerocast.stream.config.resolved import ResolvedConfig

_OUTCOMES = ("volume", "log_return", "bid_change", "ask_change")


def known_bars(bars: pd.DataFrame, config: ResolvedConfig) -> pd.DataFrame:
    """Blank the outcomes of missing bars, and add what was known before each bar.

    A bar that was seen only in part still has that part's volume, which is no observation.

    Returns:
        The bars, numbered from 0, with three more columns: `time_of_day`, the last `spread` in
        ticks, and `tick`, which is one price step as a return.
    """
    starts = pd.DatetimeIndex(bars["start"]).as_unit("ns").asi8
    ends = pd.DatetimeIndex(bars["end"]).as_unit("ns").asi8
    # A mid moves by half ticks, so its step is a tick over twice the mid.
    price = (bars["bid"] + bars["ask"]).ffill()
    if config.settings.price != "mid":
        price = bars["close"].ffill().fillna(price)
    return bars.assign(
        **{name: bars[name].mask(bars["missing"]) for name in _OUTCOMES},
        time_of_day=config.session.time_of_day(starts, ends),
        spread=((bars["ask"] - bars["bid"]) / bars["tick_size"]).round().shift(),
        tick=(bars["tick_size"] / price).shift(),
    ).reset_index(drop=True)
