"""What a user should know of, beside the forecasts."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd

from zerocast.models.common.arrays import Mask, Records
from zerocast.stream.config.resolved import CorporateAction
from zerocast.stream.config.settings import Config
from zerocast.stream.market.reasons import REASON_NAMES, Reason
from zerocast.stream.market.session import Session
from zerocast.stream.market.timeline import BarRange
from zerocast.stream.market.times import iso

_BREACHES = ("breach", "breach_run")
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
        self._know_of_the_calendar: set[int] = set()
        self._waiting: list[Event] = []

    def add_symbols(self, symbols: list[str]) -> None:
        self.symbols = np.append(self.symbols, np.array(symbols, object))

    def tell(self, kind: str, slot: int, stamp: int, message: str, **details: Any) -> None:
        """Add an event of the symbol in this slot."""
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
        if not (np.count_nonzero(bars["reason"]) or np.count_nonzero(before["reason"])):
            return
        reasons = np.vstack([each["reason"] * each["exists"] for each in (before, bars)])
        was_not_listening = (reasons == Reason.NOT_RUNNING) | (reasons == Reason.FEED_DOWN)
        reasons[is_first & was_not_listening] = Reason.WHOLE
        states = np.minimum(reasons, Reason.HALT + 1)
        for bar, slot in np.argwhere((states[1:] != states[:-1]) & bars["exists"]).tolist():
            self.of_reason(slot, closed.starts[bar], Reason(reasons[bar + 1, slot]))

    def of_reason(self, slot: int, stamp: int, reason: Reason) -> None:
        if reason == Reason.WHOLE:
            self.tell("resumed", slot, stamp, "bars are whole again")
            return
        kind = "halt" if reason == Reason.HALT else "outage"
        message = f"{_WHY_MISSING[reason]}: bars are missing, and train nothing"
        self.tell(kind, slot, stamp, message, reason=REASON_NAMES[reason])

    def of_warm_up(self, slot: int, stamp: int, config: Config) -> None:
        bars = config.warmup_bars + config.refit_delay_bars
        self.tell("warming_up", slot, stamp, f"warming up: forecasts begin within {bars} bars")

    def of_absent_days(self, last_bars: Records, since: int, now: int) -> None:
        """Trading days in this time had no tick of any symbol, and got no bars."""
        message = f"no data for the trading days since {iso(since)[:10]}: they are left out"
        for slot in np.flatnonzero(last_bars["exists"]).tolist():
            self.tell("absent_day", slot, now, message, since=iso(since))

    def of_calendar(self, session: Session, last_bars: Records, now: int) -> None:
        """Tell each symbol once, if the calendar does not cover this time."""
        if session.known_from <= now < session.known_until:
            return
        message = (
            f"the calendar does not cover {iso(now)[:10]}, so its regular hours are used and "
            f"holidays are unknown; check the date{session.caveat}"
        )
        existing = set(np.flatnonzero(last_bars["exists"]).tolist())
        for slot in sorted(existing - self._know_of_the_calendar):
            self.tell("calendar", slot, now, message)
        self._know_of_the_calendar |= existing

    def of_action(self, slot: int, now: int, action: CorporateAction) -> None:
        amount = action.amount
        if action.kind == "split":
            self.tell("split", slot, now, f"each share became {amount:g}", ratio=amount)
        elif action.kind == "dividend":
            message = f"a dividend of {amount:g} is taken off the last price"
            self.tell("dividend", slot, now, message, amount=amount)
        else:
            self.tell("roll", slot, now, "the contract was rolled: no return spans that")

    def of_regressors(self, slot: int, now: int, unused: list[str], lacking: list[str]) -> None:
        """Tell of the declared regressors that have no effect on a symbol's forecasts."""
        for name in unused:
            message = f"no model has the regressor {name!r} in its covariates, so it has no effect"
            self.tell("regressor", slot, now, message, name=name)
        for name in lacking:
            message = f"no value of the regressor {name!r} has come yet, so it has no effect"
            self.tell("regressor", slot, now, message, name=name)

    def take(self) -> list[Event]:
        """All that wait, oldest first."""
        # A breach shows only when the models catch up, but it leads all else of its moment.
        events = sorted(
            self._waiting, key=lambda event: (event.ts.value, event.kind not in _BREACHES)
        )
        self._waiting = []
        return events
