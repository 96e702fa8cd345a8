"""A trading day in bars, and in cells of about five minutes."""

from dataclasses import dataclass
from datetime import datetime
from typing import NamedTuple

import numpy as np

from zerocast.models.common.arrays import Floats, Ints
from zerocast.stream.config.resolved import ResolvedConfig
from zerocast.stream.market.session import Session
from zerocast.stream.market.times import DAY, HOUR, MINUTE, SECOND

_SHORTEST_CELL = 5 * MINUTE
_SATURDAY = 5
_LONGEST_CLOSURE = 30 * DAY


@dataclass(frozen=True)
class DayGrid:
    """The regular day of a session.

    Attributes:
        bars: How many it has.
        cell_bars: The bars in a cell, which is the step of the time-of-day pattern.
        bar_length: The open time of a bar. That of a daily bar is the day's.
        day_length: The open time of the day.
        is_endless: Whether the market never closes.
    """

    bars: int
    cell_bars: int
    bar_length: int
    day_length: int
    is_endless: bool

    @classmethod
    def of(cls, config: ResolvedConfig) -> "DayGrid":
        session = config.session
        bar_length = min(config.interval_ns, session.day_length)
        return cls(
            bars=config.bars_a_day,
            cell_bars=-(-_SHORTEST_CELL // bar_length),
            bar_length=bar_length,
            day_length=session.day_length,
            is_endless=session.never_closes,
        )

    @property
    def cells(self) -> int:
        return -(-self.bars // self.cell_bars)

    @property
    def half_lives(self) -> Floats:
        """Those of the paces in bars, from the fastest to the slowest."""
        day = max(self.day_length, 4 * HOUR)
        times = np.array([1.5 * MINUTE, 10 * MINUTE, HOUR, day, 10 * day])
        return np.maximum(times / self.bar_length, [0.3, 0.6, 1.2, 2.4, 10.0])

    def cell_of(self, bar_numbers: Ints) -> Ints:
        """What a longer day has beyond the regular one belongs to the last cell."""
        return np.minimum(bar_numbers // self.cell_bars, self.cells - 1)


class Day(NamedTuple):
    """The bars of one trading day."""

    starts: Ints
    ends: Ints

    @classmethod
    def at(cls, config: ResolvedConfig, stamp: int) -> "Day":
        """The day that is under way at a time."""
        spans = config.session.spans(stamp, stamp)
        if config.is_daily:
            return cls(spans[:1, 2].copy(), spans[:1, 3].copy())
        step = config.interval_ns
        starts = [np.arange(first, last, step) for first, last in spans[:, :2].tolist()]
        ends = [np.minimum(own + step, last) for own, last in zip(starts, spans[:, 1], strict=True)]
        return cls(np.concatenate(starts), np.concatenate(ends))

    @property
    def size(self) -> int:
        return len(self.starts)

    @property
    def close(self) -> int:
        return int(self.ends[-1])


class TradingDays(NamedTuple):
    """Trading days that follow a close.

    Attributes:
        days_off: The whole days without trading before and between them.
        open_share: Their open time over that of regular days. A half day lowers it.
    """

    days: int
    days_off: int
    open_share: float

    @classmethod
    def of(cls, session: Session, close: int, days: Ints) -> "TradingDays":
        """From the open and the close of each day."""
        nights = days[:, 0] - np.append(close, days[:-1, 1])
        open_time = sum(session.open_time(*day) for day in days.tolist())
        return cls(
            len(days), int((nights // DAY).sum()), open_time / len(days) / session.day_length
        )


def later_days(session: Session, close: int, count: int) -> Ints:
    """The open and the close of each of the next trading days, as far as they can be foreseen.

    Hours that name no days are taken to rest at weekends, unless today is such a day.
    """
    spans = session.spans(close, close + 2 * count * DAY + _LONGEST_CLOSURE)
    days = spans[(spans[:, 4] == 0) & (spans[:, 2] >= close), 2:4]

    def is_weekend(day_close: int) -> bool:
        return datetime.fromtimestamp(day_close // SECOND - 1, session.zone).weekday() >= _SATURDAY

    if not (session.names_days or session.never_closes or is_weekend(close)):
        days = days[: 2 * count + 2]
        days = days[[not is_weekend(each) for each in days[:, 1].tolist()]]
    # A market that is open on few days has more of them ahead than were asked of the session.
    if len(days) < count:
        later = int(days[-1, 1]) if len(days) else close + _LONGEST_CLOSURE
        return np.vstack([days, later_days(session, later, count - len(days))])
    return days[:count]
