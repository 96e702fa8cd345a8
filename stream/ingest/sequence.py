"""What a feed's numbering shows: ticks that come twice, and ticks that never came."""

from collections import Counter
from collections.abc import Container
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from zerocast.models.common.arrays import Ints, Mask, Records, compiled, inlined
from zerocast.stream.market.ticks import NO_SEQ, NUMBER, REFUSED, Ticks
from zerocast.stream.market.times import EARLIEST, NO_TIME

MOST_FEEDS = 16
_MOST_SYMBOLS = 500_000
_STREAM = np.dtype(
    [
        ("seq", "i8"),  # The last number.
        ("stamp", "i8"),  # The latest stamp.
        ("at_stamp", "i8"),  # How many ticks had that stamp.
        ("complete_at", "i8"),  # The last moment at which nothing was missing.
        ("to_skip", "i8"),  # Ticks with that stamp that may come again, or −1 if none can.
        ("first_void", "i8"),  # A run of numbers that came on refused ticks.
        ("last_void", "i8"),
    ]
)
"""Of one symbol on one feed."""
_NEW, _DUPLICATE, _RESTART = range(3)


class Gap(NamedTuple):
    row: int
    since: int
    """The last moment at which nothing was missing."""


class Sequences:
    def __init__(self, counts: Counter[str]) -> None:
        self._counts = counts
        self.had_numbers = False
        """Whether any tick before the last restart or reconnect had one."""
        self._places: dict[str, int] = {}
        self._streams = np.zeros((0, 1), _STREAM)
        self._resending = np.zeros(MOST_FEEDS, np.bool_)

    def expect_repeats(self, feed: int | None) -> None:
        """After a restart or a reconnect, a feed with no numbers may go back in time."""
        feeds = slice(None) if feed is None else slice(feed, feed + 1)
        self._streams["to_skip"][:, feeds] = self._streams["at_stamp"][:, feeds]
        self._resending[feeds] = False
        self.had_numbers = bool((self._streams["seq"] != NO_SEQ).any())

    @property
    def symbols(self) -> list[str]:
        """Every name that a feed has sent, whether or not it is wanted."""
        return list(self._places)

    def forget_symbols(self, gone: Container[str]) -> None:
        kept = {name: place for name, place in self._places.items() if name not in gone}
        self._streams = self._streams[list(kept.values())]
        self._places = {name: place for place, name in enumerate(kept)}

    def forget_numbers(self) -> None:
        self._streams["seq"] = NO_SEQ

    def carried(self, symbols: Any, feed: int) -> Mask:
        """Which symbols depend on a feed: those that it has sent, and those that none has."""
        heard = np.zeros((len(self._places) + 1, MOST_FEEDS), np.bool_)
        heard[:-1, : self._streams.shape[1]] = self._streams["at_stamp"][: len(self._places)] > 0
        heard = heard[[self._places.get(symbol, -1) for symbol in symbols]]
        return heard[:, feed] | ~heard.any(axis=1)

    def is_numbered(self, feed: int) -> bool:
        return bool((self._streams["seq"][:, feed : feed + 1] != NO_SEQ).any())

    def forget_feeds(self, first: int) -> None:
        """The feeds from this number on are no longer read."""
        self._streams = self._streams[:, : max(first, 1)].copy()

    def check(self, ticks: Ticks, horizon: int) -> tuple[Mask, list[Gap]]:
        """Which rows are new, and the gaps before some.

        Args:
            horizon: A later stamp is not remembered, or all ticks up to it would seem repeats.
        """
        feeds = ticks.feeds
        places = self._find(ticks.symbols, int(feeds.max(initial=0)) + 1)[ticks.code]
        verdicts, missing, since = _follow(
            self._streams,
            self._resending,
            places,
            feeds,
            ticks.numbers,
            ticks.ts,
            ticks.kind,
            horizon,
        )
        if verdicts.any():
            self._counts["duplicate"] += int((verdicts == _DUPLICATE).sum())
            self._counts["numbering_restarts"] += int((verdicts == _RESTART).sum())
        gaps = [Gap(row, int(since[row])) for row in np.flatnonzero(missing).tolist()]
        self._counts["lost"] += int(np.minimum(missing, 10**9).sum()) if gaps else 0
        return verdicts != _DUPLICATE, gaps

    def _find(self, symbols: tuple[str, ...], feeds: int) -> Ints:
        places = self._places
        found = [
            places.setdefault(name, len(places))
            if len(places) < _MOST_SYMBOLS
            else places.get(name, -1)
            for name in symbols
        ]
        rows, columns = self._streams.shape
        if len(places) > rows or feeds > columns:
            grown = np.empty((max(2 * len(places), rows), max(feeds, columns)), _STREAM)
            grown[:] = (NO_SEQ, EARLIEST, 0, EARLIEST, -1, 0, NO_SEQ)
            grown[:rows, :columns] = self._streams
            self._streams = grown
        return np.array([*found, -1], np.int64)

    def snapshot(self) -> dict[str, Any]:
        return {
            "symbols": list(self._places),
            "streams": self._streams[: len(self._places)].copy(),
            "had_numbers": self.had_numbers,
            "resending": self._resending.copy(),
        }

    def restore(self, saved: dict[str, Any]) -> None:
        self._places = {symbol: place for place, symbol in enumerate(saved["symbols"])}
        self._streams, self._resending = saved["streams"].copy(), saved["resending"].copy()
        self.had_numbers = saved["had_numbers"]


@inlined
def _note_void(stream: Any, seq: int) -> None:
    """Keep the run of refused numbers that lies nearest ahead."""
    if seq <= stream.seq:
        return
    if stream.last_void <= stream.seq or seq < stream.first_void - 1:
        stream.first_void = stream.last_void = seq
    elif seq <= stream.last_void + 1:
        stream.first_void, stream.last_void = (
            min(stream.first_void, seq),
            max(stream.last_void, seq),
        )


@inlined
def _lost_before(stream: Any, stop: int) -> int:
    voids = min(stream.last_void + 1, stop) - max(stream.first_void, stream.seq + 1)
    return stop - stream.seq - 1 - max(voids, 0)


@inlined
def _is_sent_again(stream: Any, stamp: int, is_resending: bool) -> bool:
    """Of a tick with no number, after a restart or a reconnect."""
    if stamp == stream.stamp and stream.to_skip and is_resending:
        stream.to_skip -= 1
        return True
    return stamp < stream.stamp


@inlined
def _remember(stream: Any, seq: int, stamp: int, horizon: int) -> None:
    if seq != NO_SEQ:
        stream.seq = seq
    stream.to_skip = -1
    if stamp > horizon:
        stream.at_stamp = max(stream.at_stamp, 1)
    elif stamp > stream.stamp:
        stream.stamp = stamp
        stream.at_stamp = 1
        stream.complete_at = max(stream.complete_at, stamp)
    elif stamp == stream.stamp:
        stream.at_stamp += 1


@compiled
def _follow(
    streams: Records,
    resending: Mask,
    places: Ints,
    feeds: NDArray[np.int8],
    numbers: Ints,
    ts: Ints,
    kind: NDArray[np.int8],
    horizon: int,
) -> tuple[NDArray[np.int8], Ints, Ints]:
    """For each row: what it is, how many numbers are missing before it, and since when."""
    verdicts = np.zeros(len(ts), np.int8)
    missing = np.zeros(len(ts), np.int64)
    since = np.empty(len(ts), np.int64)
    for row in range(len(ts)):
        if places[row] < 0:
            continue
        stream: Any = streams[places[row], feeds[row]]
        seq = numbers[row]
        stamp = ts[row]
        since[row] = stream.complete_at
        if kind[row] == REFUSED or stamp == NO_TIME:
            if seq != NO_SEQ:
                _note_void(stream, seq)
            continue
        if kind[row] == NUMBER:
            if stream.seq != NO_SEQ and seq >= stream.seq and stamp >= stream.complete_at:
                missing[row] = _lost_before(stream, seq + 1)
                stream.seq = seq
                stream.complete_at = min(stamp, horizon)
            continue
        if seq == NO_SEQ and stream.to_skip >= 0:
            resending[feeds[row]] |= stamp < stream.stamp
            if _is_sent_again(stream, stamp, resending[feeds[row]]):
                verdicts[row] = _DUPLICATE
                continue
        elif seq != NO_SEQ and stream.seq != NO_SEQ:
            if seq > stream.seq:
                missing[row] = _lost_before(stream, seq)
            elif stamp <= stream.complete_at:
                verdicts[row] = _DUPLICATE
                continue
            else:
                verdicts[row] = _RESTART
                missing[row] = max(seq - 1, 0)
                stream.last_void = NO_SEQ
        _remember(stream, seq, stamp, horizon)
    return verdicts, missing, since
