"""Where in its day a bar lies, and how long it is against a regular day's bar at that place."""

from functools import cache
from typing import NamedTuple

import numpy as np

from zerocast.models.common.arrays import Floats, Ints
from zerocast.stream.market.session import Session, Span, time_of_day
from zerocast.stream.market.times import DAY


class BarShapes(NamedTuple):
    """What the models need to know of bars beside their contents.

    Attributes:
        time_of_day: Of each bar's middle, from 0 at the open to 1 at a regular day's close.
        length: 1, unless an early close cuts the bar short. A bar that is short every day, such as
            the last hourly one of a day of 6.5 hours, has 1 too: the time of day explains it.
    """

    time_of_day: Floats
    length: Floats


def bar_shapes(session: Session, interval: int, starts: Ints) -> BarShapes:
    """The shapes of the bars that start at these stamps, which may be in any order."""
    spans = session.spans(int(starts.min()), int(starts.max())) if len(starts) else np.empty(0)
    if not len(spans):
        return BarShapes(np.full(len(starts), 0.5), np.ones(len(starts)))
    opens, closes = spans[:, 0], spans[:, 1]
    span = Span(*spans[np.maximum(opens.searchsorted(starts, "right") - 1, 0)].T)
    last_span = Span(*spans[closes.searchsorted(span.day_close)].T)
    open_time = last_span.elapsed + last_span.close - last_span.open
    if interval == DAY:
        length = np.asarray(open_time / span.day_length)
        return BarShapes(time_of_day(span, starts, np.asarray(span.day_close)), length)

    ends = np.minimum(starts + interval, span.close)
    length = np.ones(len(starts))
    is_cut = (ends == span.day_close) & (open_time < span.day_length) & (starts < ends)
    if is_cut.any():
        place = span.elapsed + starts - span.open
        breaks = _breaks(session)
        next_pause = np.minimum(breaks[breaks.searchsorted(place, "right")], span.day_length)
        regular = np.minimum(interval, next_pause - place)
        length[is_cut] = np.minimum((ends - starts)[is_cut] / regular[is_cut], 1.0)
    return BarShapes(time_of_day(span, starts, ends), length)


@cache
def _breaks(session: Session) -> Ints:
    """The open time before each break of a regular day, and then a time that no day reaches."""
    return np.array([*session.regular_breaks, 2 * DAY])
