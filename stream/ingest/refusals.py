"""Ticks that came and could not be used. The bars that they touch are not known to be empty."""

from dataclasses import replace

import numpy as np

from zerocast.models.common.arrays import Ints, Mask
from zerocast.stream.config.resolved import ResolvedConfig
from zerocast.stream.ingest.outages import Outages, Scope
from zerocast.stream.market.placed import Placed
from zerocast.stream.market.reasons import Reason
from zerocast.stream.market.ticks import ASK, BID, PRICE, REFUSED, Ticks
from zerocast.stream.market.timeline import Timeline
from zerocast.stream.market.times import DAY, NO_TIME

_FARTHEST_AHEAD = 30 * DAY


def place_refusals(
    ticks: Ticks,
    slots: Ints,
    *,
    clock: Ints,
    arrival: Ints,
    config: ResolvedConfig,
    timeline: Timeline,
    outages: Outages,
) -> tuple[Placed, Mask]:
    """Give each unusable tick to the bar that it casts doubt on.

    That is the bar of its stamp. If the stamp is of no use either, it is the bar in which the tick
    came, since whatever delays one trade may be delaying that bar's own. A closed bar that a late
    trade belonged to is unlearned.

    Args:
        ticks: Refused, late or early rows, all of known symbols.
        clock: The clock before each.
        arrival: When each came, as far as is known.

    Returns:
        A `REFUSED` row for each tick, and which of them lie in the market's hours.
    """
    has_stamp = (ticks.ts != NO_TIME) & (np.abs(ticks.ts.clip(min=0) - arrival) < _FARTHEST_AHEAD)
    stamped = timeline.locate(ticks.ts, has_stamp)
    is_over = stamped.inside & (stamped.end <= clock - config.lateness_ns)
    _unlearn(ticks, is_over & is_a_trade(ticks), clock, outages)

    is_timely = (ticks.kind == REFUSED) & has_stamp & ~is_over
    if config.settings.clock == "wall":
        is_timely &= np.abs(ticks.ts - arrival) <= config.interval_ns + config.lateness_ns
    ts = np.where(is_timely, ticks.ts, arrival)
    where = timeline.locate(ts, ts > clock - _FARTHEST_AHEAD)
    marks = replace(ticks, ts=ts, kind=np.full(len(ticks), REFUSED, np.int8))
    return Placed.of(marks, where.start, slots), where.inside


def is_a_trade(ticks: Ticks) -> Mask:
    """Which rows may have been trades: all but plain quotes."""
    has_quote = ~np.isnan(ticks.values[:, BID]) | ~np.isnan(ticks.values[:, ASK])
    return ~np.isnan(ticks.values[:, PRICE]) | ~has_quote


def _unlearn(ticks: Ticks, rows: Mask, clock: Ints, outages: Outages) -> None:
    for code, stamp, now in zip(
        ticks.code[rows].tolist(), ticks.ts[rows].tolist(), clock[rows].tolist(), strict=True
    ):
        scope = Scope(symbol=ticks.symbols[code])
        outages.add(scope, Reason.REFUSED, noticed=now, since=stamp, until=stamp + 1)
