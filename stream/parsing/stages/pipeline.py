"""The stages that a table needs, in their order."""

from dataclasses import dataclass, field
from datetime import datetime, timedelta

from zerocast.stream.market.ticks import Ticks
from zerocast.stream.market.times import SECOND
from zerocast.stream.parsing.origin import Origin
from zerocast.stream.parsing.stages.adjustments import Adjustments
from zerocast.stream.parsing.stages.totals import RunningTotals
from zerocast.stream.parsing.stages.venues import BestQuotes
from zerocast.stream.parsing.tally import Tally

STAGED_ROLES = frozenset(("total", "adjusted", "venue"))
"""A table with one of these roles gives ticks that are not final yet."""


@dataclass
class Pipeline:
    """Holds the stages' state, for a whole file or for all the frames that an engine is fed."""

    totals: RunningTotals
    adjustments: Adjustments
    best_quotes: BestQuotes
    memory: dict[str, float] = field(default_factory=dict)
    """What the rules for rows carry over."""

    @classmethod
    def of(cls, origin: Origin) -> "Pipeline":
        zone = origin.session.zone if origin.session else origin.zone
        offset = zone.utcoffset(datetime(2024, 1, 1)) or timedelta(0)
        best_quotes = BestQuotes(int(offset.total_seconds()) * SECOND)
        return cls(RunningTotals(), Adjustments(), best_quotes)

    def finish(self, ticks: Ticks, roles: frozenset[str], tally: Tally) -> Ticks:
        """Apply the stages of some roles to ticks that are in order of time."""
        if "total" in roles:
            ticks = self.totals(ticks, tally)
        if "adjusted" in roles:
            ticks = self.adjustments(ticks)
        if "venue" in roles:
            ticks = self.best_quotes(ticks)
        return ticks
