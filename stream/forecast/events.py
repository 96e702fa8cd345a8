"""What a user should know of, beside the forecasts."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd

from zerocast.models.common.arrays import Mask, Records
from zerocast.stream.market.reasons import REASON_NAMES, Reason
from zerocast.stream.market.timeline import BarRange

_WHY_MISSING = {
    Reason.HALT: "trading is halted",
    Reason.NOT_RUNNING: "an outage, as the service was not running",
    Reason.FEED_DOWN: "an outage, as the feed is down",
    Reason.LOST: "an outage, as ticks were lost",
    Reason.UNHEARD: "the feed has not sent this symbol yet",
    Reason.CANCELLED: "a trade was cancelled",
    Reason.SILENCE: "an outage, as the silence is out of all proportion to the usual pace",
    Reason.PARTIAL: "only a part of the bar was seen",
    Reason.REFUSED: "an outage, as trades came and none could be used",
}


@dataclass(frozen=True)
class Event:
    """Something that a user should know of, such as a refit or an outage.

    Attributes:
        kind: One of those in the manual's table of status messages.
        symbol: Empty for an event of a feed.
        ts: When it took effect.
        message: One line for people.
        details: The further keys of its kind.

    >>> import pandas as pd
    >>> from zerocast.stream import Engine
    >>> stamps = pd.date_range("2024-03-04 09:30", periods=3, freq="20s")
    >>> ticks = pd.DataFrame({"ts": stamps, "symbol": "ABC", "price": 10.0, "size": 100})
    >>> [(event.kind, event.symbol) for event in Engine().feed(ticks).events]
    [('warming_up', 'ABC')]
    """

    kind: str
    symbol: str
    ts: pd.Timestamp
    message: str
    details: Mapping[str, Any] = field(default_factory=dict)


class Events:
    """Those that have not been passed on yet."""

    def __init__(self) -> None:
        self.symbols = np.empty(0, object)
        self._waiting: list[Event] = []

    def add_symbols(self, symbols: list[str]) -> None:
        self.symbols = np.append(self.symbols, np.array(symbols, object))

    def tell(self, kind: str, slot: Any, stamp: Any, message: str, **details: Any) -> None:
        moment = pd.Timestamp(int(stamp), tz="UTC")
        self._waiting.append(Event(kind, self.symbols[slot], moment, message, details))

    def of_missing_bars(
        self, closed: BarRange, before: Records, bars: Records, is_first: Mask
    ) -> None:
        """Tell where bars become missing, halted or whole again.

        Args:
            is_first: Which of `before` and `bars`, stacked, are a symbol's first bar. If we began
                to listen in that bar, it is missing, but nothing was interrupted.
        """
        reasons = np.vstack([each["reason"] * each["exists"] for each in (before, bars)])
        was_not_listening = (reasons == Reason.NOT_RUNNING) | (reasons == Reason.FEED_DOWN)
        reasons[is_first & was_not_listening] = Reason.WHOLE
        states = np.minimum(reasons, Reason.HALT + 1)
        for bar, slot in np.argwhere((states[1:] != states[:-1]) & bars["exists"]).tolist():
            self.of_reason(slot, closed.starts[bar], Reason(reasons[bar + 1, slot]))

    def of_reason(self, slot: int, stamp: Any, reason: Reason) -> None:
        if reason == Reason.WHOLE:
            self.tell("resumed", slot, stamp, "bars are whole again")
            return
        kind = "halt" if reason == Reason.HALT else "outage"
        message = f"{_WHY_MISSING[reason]}: bars are missing, and train nothing"
        self.tell(kind, slot, stamp, message, reason=REASON_NAMES[reason])

    def take(self) -> list[Event]:
        events, self._waiting = self._waiting, []
        return sorted(events, key=lambda event: event.ts)
