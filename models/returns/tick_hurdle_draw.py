"""The compiled draw of `TickHurdle`: which kind of move, and then its size."""

import math

import numpy as np

from zerocast.models.common.arrays import Floats, inlined
from zerocast.models.components.levels import LAST_TIME, LOG_SIZE, OPENING_SHARE, least_share
from zerocast.models.components.zeros import nonzero_probability
from zerocast.models.core.recursion import StepBuffers
from zerocast.models.distributions.move_sizes import WHOLE_FROM, burr_exceeded
from zerocast.models.returns.tick_hurdle_step import (
    ETA,
    LEAN,
    PART,
    SHAPE_A,
    TICK,
    TIME,
    TO_ASK,
    TO_BID,
    TOSSED,
    odds_of_moves,
)

# The uniform numbers of one bar.
_MOVES, _KIND, _IS_PART, _SIZE, UNIFORMS = range(5)
_ROUNDING = 1e-12


@inlined
def draw(bar: StepBuffers, noise: Floats) -> None:
    odds = odds_of_moves(bar.latent, bar.constant[TOSSED], bar.known[TO_BID], bar.known[TO_ASK])
    total = odds.fall + odds.rise + odds.bid + odds.ask
    floor = least_share(bar.known[TIME], bar.latent[LAST_TIME], bar.latent[OPENING_SHARE])
    kind = noise[_KIND] * total
    if noise[_MOVES] >= max(total / (1 + total), floor):
        bar.observed[0] = 0.0
    elif kind < odds.bid:
        bar.observed[0] = bar.known[TO_BID]
    elif kind < odds.bid + odds.ask:
        bar.observed[0] = bar.known[TO_ASK]
    else:
        sign = -1.0 if kind < odds.bid + odds.ask + odds.fall else 1.0
        bar.observed[0] = sign * _ordinary_size(bar, sign, noise)


@inlined
def _ordinary_size(bar: StepBuffers, sign: float, noise: Floats) -> float:
    """Part of a tick, or Burr's X rounded up to whole ticks."""
    tick = bar.known[TICK]
    chance = 1 - noise[_SIZE]  # Above 0.
    if tick and noise[_IS_PART] < nonzero_probability(bar.latent[PART]):
        return float(WHOLE_FROM * tick * chance)
    scale = math.exp(bar.latent[LOG_SIZE] + sign * bar.latent[LEAN])
    size = burr_exceeded(chance, scale, bar.constant[SHAPE_A], bar.constant[ETA])
    return float(np.ceil(size / tick) * tick if tick else size)


def on_the_grid(moves: Floats, tick: Floats, to_bid: Floats, to_ask: Floats) -> Floats:
    """Put moves back on their tick or quote, from which scaling them has rounded them away."""
    whole = np.round(moves / np.where(tick > 0, tick, 1.0)) * tick
    for exact in (to_bid, to_ask, whole):
        moves = np.where(np.abs(moves - exact) <= _ROUNDING * np.abs(moves), exact, moves)
    return moves
