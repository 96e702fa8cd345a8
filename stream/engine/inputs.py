"""All that the engine takes in. A journal of these gives the same outputs again."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

from zerocast.stream.market.position_change import PositionChange
from zerocast.stream.market.regressor_values import RegressorValues
from zerocast.stream.market.ticks import Ticks


@dataclass(frozen=True)
class TicksReceived:
    """Ticks, in their order of arrival.

    Attributes:
        now: On the wall clock, the time at which they were read. The clock then moves to it.
        counts: The messages that gave no tick, by reason.
    """

    ticks: Ticks
    now: int | None = None
    counts: Mapping[str, int] = field(default_factory=dict)


@dataclass(frozen=True)
class Resumed:
    """The service listens again, after a stop or a stall.

    Attributes:
        feeds: How many feeds it reads from now on, if that may have changed.
    """

    now: int
    feeds: int | None = None


@dataclass(frozen=True)
class FeedStatus:
    """A feed has been out, or back, since some time."""

    feed: int
    is_up: bool
    since: int


@dataclass(frozen=True)
class RegressorsReceived:
    """Values of the user's own regressors. They move no clock."""

    values: RegressorValues


@dataclass(frozen=True)
class PositionsReceived:
    """News of positions. It moves no clock."""

    changes: Sequence[PositionChange]


Input = TicksReceived | RegressorsReceived | PositionsReceived | Resumed | FeedStatus
