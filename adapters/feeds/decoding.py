"""What all formats share: payloads become ticks, and what cannot be read is counted."""

from abc import ABC, abstractmethod
from collections import Counter
from collections.abc import Callable, Sequence
from datetime import tzinfo
from typing import TypeVar

from zerocast.adapters.feeds.payloads import LARGEST_MESSAGE, NO_PAYLOADS, Payloads
from zerocast.adapters.feeds.rows import TickRow, refused_row, ticks_of_rows
from zerocast.adapters.feeds.values import MALFORMED
from zerocast.stream.market.position_change import PositionChange
from zerocast.stream.market.regressor_values import EVERY_SYMBOL, RegressorValues
from zerocast.stream.market.ticks import Ticks

_MOST_VALUES = 1_500_000
_MOST_BAD_ELEMENTS = 1000
_LONGEST_SAMPLE = 100

_Element = TypeVar("_Element")


class Decoder(ABC):
    """The reader of one format. A subclass has only to write `read`.

    Attributes:
        zone: That of stamps which state none.
        counts: The messages that gave no usable tick, by reason, since it was last cleared.
        last_fault: Why the latest malformed message was refused.
        says_down: Whether the feed's last word was that it has lost its own source.
        unread: What followed that word. It waits for the next call, so that the outage shows.
        stamps_on_arrival: Whether the feed has no stamps of its own.
        hint_when_silent: What to check if the feed has never spoken.
    """

    stamps_on_arrival = False
    hint_when_silent = ""

    def __init__(self, zone: tzinfo) -> None:
        self.zone = zone
        self.counts: Counter[str] = Counter()
        self.last_fault = ""
        self.says_down = False
        self.unread = NO_PAYLOADS
        self._regressors: list[tuple[int, str, str, float]] = []
        self._positions: list[PositionChange] = []

    @abstractmethod
    def read(self, payload: bytes, arrival: int) -> list[TickRow]:
        """The rows of one message, which came at the time `arrival`.

        Raises:
            ValueError: The message is malformed. `decode` counts it, and goes on.
        """

    def decode(self, payloads: Sequence[bytes] | Payloads, arrival: int) -> Ticks:
        """The ticks of many messages, with a `REFUSED` row for each that cannot be read."""
        rows: list[TickRow] = []
        self.unread = NO_PAYLOADS
        for place, payload in enumerate(payloads):
            was_down = self.says_down
            rows += self.read_or_refuse(payload, arrival)
            if self.says_down and not was_down:
                self.unread = Payloads.of(payloads).after(place)
                break
        return ticks_of_rows(rows)

    def read_each(
        self, elements: Sequence[_Element], read: Callable[[_Element], list[TickRow]]
    ) -> list[TickRow]:
        """The rows of an array. One that is mostly rubbish is not read to its end."""
        rows: list[TickRow] = []
        enough = self.counts["malformed"] + _MOST_BAD_ELEMENTS
        for place, element in enumerate(elements):
            if self.counts["malformed"] >= enough:
                self.counts["malformed"] += len(elements) - place
                break
            rows += read(element)
        return rows

    def count_malformed(self, error: Exception, payload: bytes) -> None:
        """Count a message that cannot be read, and keep a sample for the log."""
        self.counts["malformed"] += 1
        self.last_fault = f"{str(error)[:_LONGEST_SAMPLE]!r} in {payload[:_LONGEST_SAMPLE]!r}"

    def keep_regressor(self, ts: int, name: str, symbol: str | None, value: float) -> None:
        """Set aside a value of one of the user's own regressors, for one symbol or for all."""
        self._regressors.append((ts, name, symbol or EVERY_SYMBOL, value))

    def take_regressors(self) -> RegressorValues:
        """Those that were set aside since the last call."""
        values = RegressorValues.of(*zip(*self._regressors, strict=True))
        self._regressors.clear()
        return values

    def keep_position(self, change: PositionChange) -> None:
        """Set aside news of a position."""
        self._positions.append(change)

    def take_positions(self) -> list[PositionChange]:
        """Those that were set aside since the last call."""
        changes, self._positions = self._positions, []
        return changes

    def pass_over(self) -> list[TickRow]:
        """Count a valid message that is no tick, such as a bar or a funding rate."""
        self.counts["other_messages"] += 1
        return []

    def read_or_refuse(self, payload: bytes, arrival: int) -> list[TickRow]:
        """`read`, with a `REFUSED` row for a message that is malformed or too large."""
        if _is_too_large(payload):
            self.counts["too_large"] += 1
            return [refused_row()]
        try:
            return self.read(payload, arrival)
        except MALFORMED as error:
            self.count_malformed(error, payload)
            return [refused_row()]


def _is_too_large(payload: bytes) -> bool:
    if len(payload) <= _MOST_VALUES:
        return False
    return len(payload) > LARGEST_MESSAGE or payload.count(b",") > _MOST_VALUES
