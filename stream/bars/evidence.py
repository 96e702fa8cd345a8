"""The one place that decides whether a bar is whole, live or in a replay.

A bar without a trade is a zero only if nothing speaks against it. `ingest` finds the times in
which ticks may have been lost, and the symbol's own state has what came in the bar.
"""

from typing import Any

from zerocast.models.common.arrays import inlined
from zerocast.stream.market.reasons import Reason

# Compiled code takes plain numbers.
_WHOLE = int(Reason.WHOLE)
_HALT = int(Reason.HALT)
_UNHEARD = int(Reason.UNHEARD)
_SILENCE = int(Reason.SILENCE)
_PARTIAL = int(Reason.PARTIAL)
_REFUSED = int(Reason.REFUSED)


@inlined
def why_missing(state: Any, outage: int, from_trades: bool) -> int:
    """The `Reason` of the open bar.

    Args:
        state: The symbol's `BAR_STATE`.
        outage: The first `Reason` among the outages that touch the bar.
        from_trades: Whether the symbol's price is that of its trades, and not its mid.
    """
    if state.halted or state.interrupted:
        return _HALT
    if _WHOLE < outage < _UNHEARD:
        return outage
    if state.unheard:
        return _UNHEARD
    if _WHOLE < outage < _SILENCE:
        return outage

    lost_trades = state.refused_trades > 0 and state.trades == 0
    lost_quotes = state.refused_quotes > 0 and state.quotes == 0 and not from_trades
    if lost_trades or lost_quotes:
        return _REFUSED
    has_news = state.trades > 0 if from_trades else state.ticks > 0
    if outage == _REFUSED:
        return _WHOLE if has_news else _REFUSED
    if outage == _SILENCE and has_news:
        return _PARTIAL
    return outage
