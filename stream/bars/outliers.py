"""What the models learn of a wild print. The bar itself, and its scores, keep it as it came."""

import math
from typing import Any

from zerocast.models.common.arrays import inlined

# In the mean size of a symbol's recent non-zero values.
_WILD_MOVE, _LEARNED_MOVE = 25.0, 6.0
_WILD_VOLUME, _LEARNED_VOLUME = 300.0, 30.0
_FEWEST_SEEN, _MEMORY = 10, 100


@inlined
def _averaged(usual: float, seen: int, value: float) -> float:
    return usual + (value - usual) / min(seen + 1, _MEMORY) if seen else value


@inlined
def tame(book: Any, bar: Any, price: float) -> None:
    """A jump counts as a large move. If the next move undoes it, only their sum is news."""
    move, volume = bar.log_return, bar.volume
    if abs(move) > 0:
        net = math.log(price / book.before_jump)
        move, book.before_jump = net if abs(net) < abs(move) / 2 else move, math.nan
        # However still the price has been, a few ticks of the price before are never wild.
        usual = max(book.usual_move, bar.tick * math.exp(move) if bar.tick > 0 else 0.0)
        if book.moves_seen >= _FEWEST_SEEN and abs(move) > _WILD_MOVE * usual:
            book.before_jump, bar.is_wild = price / math.exp(move), True
            move = math.copysign(_LEARNED_MOVE * usual, move)
        book.usual_move = _averaged(book.usual_move, book.moves_seen, abs(move))
        book.moves_seen += 1
    if volume > 0:
        if book.volumes_seen >= _FEWEST_SEEN and volume > _WILD_VOLUME * book.usual_volume:
            volume, bar.is_wild = _LEARNED_VOLUME * book.usual_volume, True
        book.usual_volume = _averaged(book.usual_volume, book.volumes_seen, volume)
        book.volumes_seen += 1
    bar.learned_return, bar.learned_volume = move, volume
