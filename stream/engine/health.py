"""What an engine tells an operator of its symbols and its feeds."""

from typing import NamedTuple

from zerocast.stream.forecast.panel import Panel
from zerocast.stream.ingest.intake import Intake


class EngineStatus(NamedTuple):
    """How many symbols are in each condition, and how many refits are not yet in effect."""

    symbols: int
    warming_up: int
    missing: int
    refits_waiting: int

    @classmethod
    def of(cls, panel: Panel) -> "EngineStatus":
        return cls(
            symbols=int(panel.is_wanted.sum()),
            warming_up=int((panel.is_wanted & ~panel.is_forecast).sum()),
            missing=int((panel.last_bars["missing"] & panel.last_bars["exists"]).sum()),
            refits_waiting=len(panel.refits.plans),
        )


class FeedHealth(NamedTuple):
    """What has been learned of a live feed, in earlier runs too.

    Attributes:
        is_silent: Whether its silence is out of all proportion to its usual pace.
        heartbeat_period: The usual time between its heartbeats, if it has any.
    """

    has_spoken: bool
    is_mostly_refused: bool
    is_silent: bool
    heartbeat_period: int | None

    @classmethod
    def of(cls, intake: Intake, feed: int) -> "FeedHealth":
        record = intake.feeds[feed]
        return cls(
            has_spoken=record.has_spoken,
            is_mostly_refused=record.is_mostly_refused,
            is_silent=intake.silences.is_silent(feed),
            heartbeat_period=record.heartbeat_period,
        )
