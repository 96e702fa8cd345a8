"""A state that gets its first portfolio learns from the bars that it has kept for refits."""

import itertools

import numpy as np

from zerocast.models.common.arrays import Ints, Records
from zerocast.stream.bars.history import History
from zerocast.stream.bars.records import BAR
from zerocast.stream.config.resolved import ResolvedConfig
from zerocast.stream.portfolio.observer import ClosedBars, Observer

_SYMBOLS_AT_ONCE = 16


def learn_history(observer: Observer, history: History, config: ResolvedConfig, now: int) -> None:
    """Give a new observer all those bars. They do not show the nights."""
    slots = np.arange(len(observer.liquidity.records))
    starts = np.empty(0, np.int64)
    for slot in slots.tolist():
        starts = np.union1d(starts, history.stored(slot)["start"])
    if not len(starts):
        return
    spans = config.session.spans(int(starts[0]), int(starts[-1]))
    closes = spans[spans[:, 0].searchsorted(starts, "right") - 1, 3]
    time_of_day = config.session.time_of_day(
        starts, np.minimum(starts + config.interval_ns, closes)
    )
    edges = np.r_[0, np.flatnonzero(np.diff(closes)) + 1, len(starts)].tolist()
    for first_slot in range(0, len(slots), _SYMBOLS_AT_ONCE):
        some = slots[first_slot : first_slot + _SYMBOLS_AT_ONCE]
        bars = _as_bars(history, some, starts)
        past = ClosedBars(bars, np.full(bars.shape, np.nan), starts, time_of_day)
        learner = Observer(config)
        learner.add_symbols(len(some))
        for first, stop in itertools.pairwise(edges):
            learner.observe(past.between(first, stop), ends_day=bool(closes[first] <= now))
        observer.adopt(learner, some)


def _as_bars(history: History, slots: Ints, starts: Ints) -> Records:
    """By bar and symbol, with the fields that an observer reads."""
    bars = np.zeros((len(starts), len(slots)), BAR)
    for column, slot in enumerate(slots.tolist()):
        rows = history.stored(slot)
        own = np.zeros(len(rows), BAR)
        own["exists"] = True
        own["missing"] = np.isnan(rows["volume"])
        own["volume"] = rows["volume"]
        own["trades"] = rows["trades"] > 0
        own["learned_return"] = rows["log_return"]
        own["tick_size"] = rows["tick_size"]
        own["differences"] = rows["differences"] > 0
        # The history has no prices, but it has the tick as a share of the price.
        own["last_price"] = np.nan_to_num(rows["tick_size"] / rows["tick"], nan=1.0)
        own["bid"] = own["last_price"] - rows["above_bid"] * rows["last_spread"]
        own["ask"] = own["bid"] + rows["last_spread"]
        bars[starts.searchsorted(rows["start"]), column] = own
    return bars
