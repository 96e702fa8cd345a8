"""What a user should know of, beside the forecasts."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd

from zerocast.stream.bars.aggregate import Records
from zerocast.stream.market.timeline import BarRange


@dataclass(frozen=True)
class Event:
    """Something that a user should know of. `docs/reference/messages.md` lists the kinds."""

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

    def of_missing_bars(self, stretch: BarRange, before: Records, bars: Records) -> None:
        missing = np.vstack([each["missing"] & each["exists"] for each in (before, bars)])
        for bar, slot in np.argwhere(missing[1:] != missing[:-1]).tolist():
            if not missing[bar + 1, slot]:
                kind, message = "resumed", "bars are whole again"
            elif bars["halted"][bar, slot]:
                kind, message = "halt", "trading is halted: bars are missing, and train nothing"
            else:
                kind, message = "outage", "an outage: bars are missing, and train nothing"
            self.tell(kind, slot, stretch.starts[bar], message)

    def take(self) -> list[Event]:
        events, self._waiting = self._waiting, []
        return sorted(events, key=lambda event: event.ts)
