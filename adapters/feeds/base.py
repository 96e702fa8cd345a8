"""The interface through which the live service reads ticks."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import NamedTuple, Protocol

from zerocast.adapters.transport.sockets import Socket
from zerocast.stream.market.position_change import PositionChange
from zerocast.stream.market.regressor_values import NO_REGRESSORS, RegressorValues
from zerocast.stream.market.ticks import Ticks

Pollable = Socket | int
"""A ZeroMQ socket, or the file descriptor of any other."""


class Delivery(NamedTuple):
    """What one read of a feed brings.

    Attributes:
        ticks: In their order of arrival. A message that could not be read is a `REFUSED` row, so
            that its bar is not taken for an empty one.
        counts: The messages that gave no usable tick, by reason. `shed` counts those that were
            dropped unread, just before these. On the wall clock the feed is then out.
        regressors: The values of the user's own regressors that came with them.
        positions: The news of positions that came with them.
    """

    ticks: Ticks
    counts: Mapping[str, int]
    regressors: RegressorValues = NO_REGRESSORS
    positions: Sequence[PositionChange] = ()


@dataclass(frozen=True, kw_only=True)
class FeedCondition:
    """What a feed knows of itself. The service decides from it when an outage begins and ends.

    Attributes:
        address: Names the feed in the log, the status and the metrics.
        is_connected: Whether ticks can reach us.
        messages: How many have been received.
        disconnects: How often the connection was lost. It shows a loss between two looks.
        has_backlog: Whether the last read left messages waiting.
        queued_bytes: The size of those.
        refusal: Why the sender turns us away, if it does.
        says_down: Whether the sender's last word was that it has lost its own source.
        stamps_on_arrival: Whether ticks are stamped as they are read, for want of their own stamp.
        timeout_ns: The silence that is an outage, if the user gave one.
        last_fault: Why the latest malformed message was refused.
        hint_when_silent: What to check if the feed has never spoken.
    """

    address: str
    is_connected: bool
    messages: int
    disconnects: int = 0
    has_backlog: bool = False
    queued_bytes: int = 0
    refusal: str = ""
    says_down: bool = False
    stamps_on_arrival: bool = False
    timeout_ns: int | None = None
    last_fault: str = ""
    hint_when_silent: str = ""


class Feed(Protocol):
    """A source of live ticks. No method may block, since bars close in the same thread.

    `docs/developing/feed.md` has an example.
    """

    def read(self, now: int) -> Delivery:
        """Take what has arrived.

        Args:
            now: The system's time in epoch nanoseconds, for ticks that have no stamp.
        """

    def status(self) -> FeedCondition:
        """The feed's condition after the last read."""

    def pollables(self) -> Sequence[Pollable]:
        """What becomes readable when there is news. With none, it is read ten times a second."""
