"""One client of the stream, and what waits to be sent to it."""

import asyncio
import contextlib
from collections import deque
from dataclasses import dataclass, field

import msgspec

_MOST_BYTES_WAITING = 1 << 25
_MOST_EVENTS_AT_ONCE = 100
"""What waits is shared among the clients, but each has its own copy of what is being sent."""
_SECONDS_BETWEEN_SIGNS_OF_LIFE = 15.0


def event(kind: str, payload: bytes) -> bytes:
    """A line break in JSON is only white space, but here it would end the event."""
    data = payload.replace(b"\n", b" ").replace(b"\r", b" ")
    return b"event: %b\ndata: %b\n\n" % (kind.encode(), data)


@dataclass(eq=False)
class Listener:
    """A client that falls too far behind is told so and let go. Nothing waits for it.

    Attributes:
        symbols: Those whose messages it wants. Empty means all.
    """

    kinds: frozenset[str]
    symbols: frozenset[str]
    _chunks: deque[bytes] = field(default_factory=deque)
    _bytes: int = 0
    _has_news: asyncio.Event = field(default_factory=asyncio.Event)
    _has_ended: bool = False

    def put(self, chunk: bytes) -> None:
        if self._has_ended:
            return
        self._chunks.append(chunk)
        self._bytes += len(chunk)
        if self._bytes > _MOST_BYTES_WAITING:
            cause = "the client read too slowly, and messages were lost; the tables have them"
            self._chunks = deque([event("overflow", msgspec.json.encode({"error": cause}))])
            self._has_ended = True
        self._has_news.set()

    def end(self) -> None:
        self._has_ended = True
        self._has_news.set()

    async def next_chunk(self) -> bytes:
        """What waits, or nothing at the end. A comment keeps a proxy from closing the line."""
        if not (self._chunks or self._has_ended):
            self._has_news.clear()
            with contextlib.suppress(TimeoutError):
                await asyncio.wait_for(self._has_news.wait(), _SECONDS_BETWEEN_SIGNS_OF_LIFE)
        count = min(len(self._chunks), _MOST_EVENTS_AT_ONCE)
        chunk = b"".join(self._chunks.popleft() for _ in range(count))
        self._bytes -= len(chunk)
        return chunk if chunk or self._has_ended else b":\n\n"
