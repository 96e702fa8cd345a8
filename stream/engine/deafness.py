"""The times in which the engine could not hear: a feed was down, or it was not running."""

from zerocast.stream.engine.inputs import FeedStatus
from zerocast.stream.ingest.intake import Intake
from zerocast.stream.ingest.outages import Scope
from zerocast.stream.market.reasons import Reason


def note_feed(intake: Intake, status: FeedStatus) -> None:
    """Begin or end a feed's outage."""
    if status.is_up:
        intake.silences.come_back(status.feed, status.since)
        intake.outages.end(status.feed, status.since)
        intake.reconnect(status.feed)
    else:
        scope = Scope(feed=status.feed)
        intake.outages.add(scope, Reason.FEED_DOWN, noticed=intake.clock.now, since=status.since)


def note_pause(intake: Intake, now: int) -> None:
    """Make the time from the clock's last reading until `now` an outage of all symbols."""
    stopped = intake.clock.now
    intake.outages.end(None, now)
    intake.outages.add(Scope(), Reason.NOT_RUNNING, noticed=stopped, since=stopped, until=now)
    intake.silences.resume(now)
