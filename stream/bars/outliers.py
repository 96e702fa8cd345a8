"""What the models learn of an outlier. The bar itself, and its scores, keep it as it came."""

import math
from typing import Any

from zerocast.models.common.arrays import inlined

# In the mean size of a symbol's recent non-zero values.
_WILD_MOVE = 25.0
_LEARNED_MOVE = 6.0
_WILD_VOLUME = 300.0
_LEARNED_VOLUME = 30.0

_FEWEST_SEEN = 10
_MEMORY = 100


@inlined
def change(state: Any, before: float, after: float) -> float:
    """The return from one price to another, of the symbol's own type."""
    return after - before if state.differences else math.log(after / before)


@inlined
def _averaged(usual: float, seen: int, value: float) -> float:
    return usual + (value - usual) / min(seen + 1, _MEMORY) if seen else value


@inlined
def winsorize_move(state: Any, bar: Any, price: float) -> float:
    """A jump counts as a large move. If the next move undoes it, only their sum is news."""
    move = bar.log_return
    if not abs(move) > 0:
        return move
    net = change(state, state.before_jump, price)
    state.before_jump = math.nan
    if abs(net) < abs(move) / 2:
        move = net
    # However still the price has been, a few ticks of the price before are never wild.
    one_tick = bar.tick if state.differences else bar.tick * math.exp(move)
    usual = max(state.usual_move, one_tick if one_tick > 0 else 0.0)
    if state.moves_seen >= _FEWEST_SEEN and abs(move) > _WILD_MOVE * usual:
        state.before_jump = price - move if state.differences else price / math.exp(move)
        bar.is_wild = True
        move = math.copysign(_LEARNED_MOVE * usual, move)
    state.usual_move = _averaged(state.usual_move, state.moves_seen, abs(move))
    state.moves_seen += 1
    return move


@inlined
def winsorize_volume(state: Any, bar: Any) -> float:
    volume = bar.volume
    if not volume > 0:
        return volume
    if state.volumes_seen >= _FEWEST_SEEN and volume > _WILD_VOLUME * state.usual_volume:
        volume = _LEARNED_VOLUME * state.usual_volume
        bar.is_wild = True
    state.usual_volume = _averaged(state.usual_volume, state.volumes_seen, volume)
    state.volumes_seen += 1
    return volume
