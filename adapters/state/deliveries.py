"""Which forecasts a recovery need not send again."""

from zerocast.adapters.state.journal import Journal
from zerocast.adapters.state.records import Delivered

SECONDS_ON_ITS_WAY = 1.0
"""For so long, a message may still lie in a queue that a kill would empty."""


class Deliveries:
    """Notes in the journal which records' messages have had time to reach the subscribers."""

    def __init__(self, journal: Journal) -> None:
        self._journal = journal
        self._just_sent: int | None = None
        self._on_its_way: int | None = None
        self._arrives_at = 0.0

    def note_sent(self, number: int) -> None:
        self._just_sent = number

    def record(self, now: float) -> None:
        if now <= self._arrives_at:
            return
        if self._on_its_way is not None:
            self._journal.append(Delivered(self._on_its_way))
        self._on_its_way = self._just_sent
        self._just_sent = None
        self._arrives_at = now + SECONDS_ON_ITS_WAY
