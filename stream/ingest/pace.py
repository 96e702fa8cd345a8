"""The usual gap between a source's signs of life, and the gaps that are out of proportion to it.

The usual gap L is the mean length of the gap that a random moment lies in. A burst of ticks
therefore hardly moves it, and for a Poisson stream it is twice the mean gap. After a gap g,

    T' = min(T, 500 L) + g
    L' = L + (g − L) g / T'

A gap of over 12 L is a silence. A Poisson stream has one in e²⁴ gaps.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from zerocast.models.common.arrays import Floats, Ints, Mask, Records, compiled, inlined
from zerocast.stream.market.times import EARLIEST

OUT_OF_PROPORTION = 12.0
_MEMORY = 500.0
_FEWEST_GAPS = 16
_SOON_AGAIN = 10

PACE = np.dtype(
    [
        ("first", "i8"),  # The stamp of the first sign of life.
        ("last", "i8"),
        ("span_close", "i8"),  # Of the span that holds the last.
        ("usual", "f8"),  # L
        ("seen", "f8"),  # T
        ("gaps", "i8"),
        ("gaps_at_silence", "i8"),  # Their count at the last silence.
        ("limit", "f8"),  # The longest gap that is in proportion. Infinite until L is known.
        ("silent_until", "i8"),  # The close of the span in which it is known to be silent.
    ],
    align=True,
)


class Rules(NamedTuple):
    """In nanoseconds."""

    shortest_silence: float
    time_to_learn: float
    never_closes: bool


class GapsFound(NamedTuple):
    """For each sign of life. `limit` is infinite unless a silence may lie before it."""

    last: Ints
    usual: Floats
    limit: Floats
    settles: Mask
    """Whether the pace is first known with this row."""


def new_paces(count: int) -> Records:
    paces = np.zeros(count, PACE)
    for name in ("first", "last", "span_close", "silent_until"):
        paces[name] = EARLIEST
    paces["gaps_at_silence"] = -_SOON_AGAIN
    paces["limit"] = np.inf
    return paces


@inlined
def _learn(pace: Any, gap: float, rules: Rules) -> None:
    pace.gaps += 1
    if gap <= pace.limit:
        remembered = min(pace.seen, _MEMORY * pace.usual) if pace.limit < math.inf else pace.seen
        pace.seen = remembered + gap
        pace.usual += (gap - pace.usual) * gap / max(pace.seen, 1.0)
    else:
        # One silence is a fault, and teaches nothing. One after another is a slower market.
        if pace.gaps - pace.gaps_at_silence <= _SOON_AGAIN:
            pace.usual = 2 * max(pace.usual, pace.limit / OUT_OF_PROPORTION)
        pace.gaps_at_silence = pace.gaps
    if pace.limit < math.inf or (pace.gaps >= _FEWEST_GAPS and pace.seen >= rules.time_to_learn):
        pace.limit = max(OUT_OF_PROPORTION * pace.usual, rules.shortest_silence)


@compiled
def learn_paces(
    paces: Records,
    source: Ints,
    ts: Ints,
    opens: Ints,
    closes: Ints,
    rules: Rules,
    found: GapsFound,
) -> None:
    """Learn from signs of life in their order of arrival. Those outside the spans are ignored."""
    span = 0
    for row in range(len(ts)):
        stamp = ts[row]
        if not opens[span] <= stamp < closes[span]:
            span = max(np.searchsorted(opens, stamp, side="right") - 1, 0)
        pace: Any = paces[source[row]]
        if stamp <= pace.last or not opens[span] <= stamp < closes[span]:
            continue
        if pace.last == EARLIEST:
            pace.first = stamp
        else:
            if rules.never_closes or pace.span_close == closes[span]:
                gap = longest = float(stamp - pace.last)
            else:
                tail = float(max(pace.span_close - pace.last, 0))
                head = float(stamp - opens[span])
                skips_a_span = span == 0 or pace.span_close < closes[span - 1]
                gap = tail + head
                longest = math.inf if skips_a_span else max(tail, head)
            if longest > pace.limit:
                found.last[row] = pace.last
                found.usual[row] = pace.usual
                found.limit[row] = pace.limit
            was_known = pace.limit < math.inf
            _learn(pace, gap, rules)
            if not was_known and pace.limit < math.inf:
                found.settles[row] = True
                found.usual[row] = pace.usual
        pace.last = stamp
        pace.span_close = closes[span]
        pace.silent_until = EARLIEST
