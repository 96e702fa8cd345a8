"""Output that a setting turns on, such as horizons. Every sink passes it on in the same way."""

from collections.abc import Iterator
from typing import NamedTuple, Protocol

from zerocast.stream.forecast.rows import Row
from zerocast.stream.targets.base import Columns


class Message(NamedTuple):
    """One that is published under the topic `kind/name/.../`. A new subscriber gets the latest.

    Attributes:
        subject: Tells apart the messages of one topic, of each of which the latest is kept.
    """

    kind: str
    names: tuple[str, ...]
    payload: Row
    subject: str | None = None


class FurtherBatch(Protocol):
    """Rows of the tables that `further_columns` names, and messages."""

    @property
    def size(self) -> int:
        """About how many rows it holds."""

    def rows(self, table: str) -> Columns | None:
        """Its finished rows of a table, or None if it has none."""

    def messages(self, after: int, **head: object) -> Iterator[Message]:
        """What is published of it, with the fields of the wire after `head`.

        Forecasts of windows that were over by the time `after` are left out.
        """
