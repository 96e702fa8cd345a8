"""Many sources as one stream in order of time, in bounded memory."""

import bisect
import contextlib
import itertools
from collections import deque
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass

from zerocast.adapters.files.source import TickSource
from zerocast.stream.market.ticks import Ticks

_BYTES_FOR_ALL = 1 << 25
_SMALLEST_BLOCK = 1 << 15
_LARGEST_BLOCK = 1 << 21
_END = 2**63 - 1


@dataclass
class _Open:
    """A source whose turn has come. Its rank orders ticks with the same stamp."""

    rank: int
    source: TickSource
    batches: Iterator[Ticks]
    unsent: Ticks
    complete_before: int
    """It has no tick before this stamp that is not read yet."""
    reported: float = 0.0

    def read_on(self) -> None:
        if (batch := next(self.batches, None)) is None:
            self.complete_before = _END
        elif len(batch):
            self.unsent = Ticks.join([self.unsent, batch]).in_order() if len(self.unsent) else batch
            self.complete_before = min(int(batch.ts[-1]), _END - 1)

    def take_before(self, frontier: int) -> Ticks:
        cut = int(self.unsent.ts.searchsorted(frontier)) if frontier < _END else len(self.unsent)
        ready = self.unsent[:cut]
        self.unsent = self.unsent[cut:]
        return ready

    def progress(self) -> float:
        """The work done since the last call, judged by the stamps."""
        source = self.source
        before = self.reported
        share = (self.complete_before - source.earliest) / (source.latest - source.earliest + 1)
        self.reported = source.weight * min(share, 1.0)
        return self.reported - before


def merge(sources: Sequence[TickSource], on_progress: Callable[[float], None]) -> Iterator[Ticks]:
    """Ticks with the same stamp keep the order of their sources."""
    at_once = _most_at_once(sources)
    _allow_open_files(at_once)
    block_size = min(max(_BYTES_FOR_ALL // at_once, _SMALLEST_BLOCK), _LARGEST_BLOCK)
    waiting = deque(sorted(enumerate(sources), key=lambda ranked: ranked[1].earliest))
    opened: list[_Open] = []
    frontier = -_END
    while waiting or opened:
        while waiting and waiting[0][1].earliest <= frontier:
            rank, source = waiting.popleft()
            new = _Open(rank, source, source.read(block_size), Ticks.of([], 0, ()), frontier)
            bisect.insort(opened, new, key=lambda each: each.rank)
        for each in opened:
            # Topping up all that run low keeps the rounds few when there are many files.
            if each.complete_before <= frontier or len(each.unsent) < block_size // 100:
                each.read_on()
        unopened = waiting[0][1].earliest if waiting else _END
        frontier = min([unopened, *(each.complete_before for each in opened)])
        ready = [part for each in opened if len(part := each.take_before(frontier))]
        if ready:
            yield Ticks.join(ready).in_order()
        on_progress(sum(each.progress() for each in opened))
        opened = [each for each in opened if each.complete_before < _END or len(each.unsent)]


def _most_at_once(sources: Sequence[TickSource]) -> int:
    changes = sorted([(s.earliest, 1) for s in sources] + [(s.latest + 1, -1) for s in sources])
    return max(itertools.accumulate(change for _, change in changes), default=1)


def _allow_open_files(count: int) -> None:
    with contextlib.suppress(ImportError, ValueError, OSError):  # Windows has no such limit.
        import resource

        soft, hard = resource.getrlimit(resource.RLIMIT_NOFILE)
        if 0 < soft < 2 * count + 256:
            resource.setrlimit(resource.RLIMIT_NOFILE, (2 * count + 256, hard))
