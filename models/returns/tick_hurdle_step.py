"""The compiled step of `TickHurdle`. `docs/models/tick-hurdle.md` has its equations."""

import math
from typing import NamedTuple

import numpy as np

from zerocast.models.common.arrays import Floats, Numbers, inlined
from zerocast.models.components.levels import (
    LAST_TIME,
    LOG_SIZE,
    LOG_SIZES,
    OFFSET_GAIN,
    OPENING_SHARE,
    OWN_SIGNALS,
    SLOW,
    ewma,
    least_share,
    logit,
    track_levels,
    track_offset,
)
from zerocast.models.components.zeros import LOGIT, nonzero_probability
from zerocast.models.core.recursion import HOLD, Slopes, StepBuffers, slopes_of
from zerocast.models.distributions.move_sizes import WHOLE_FROM, count_ticks

# The model's own latents.
UP = 2
"""The logit of a rise."""
LEAN = 3
"""What the log scale of a rise gains, and that of a fall loses."""
PART = 4
"""The logit of a move by part of a tick."""
USUAL_PART = 5
"""The logit of the recent share of such moves."""
TILT = 6
"""An offset: what the log odds of a rise gain, and those of a fall lose."""
BID, ASK = 7, 8
"""The log odds of a move to that quote, against those of the ordinary moves."""

# The model's own signals.
LAST_SIGN, LAST_MOVE, LAST_PART, PART_LOGIT, SIGNALS = range(OWN_SIGNALS, OWN_SIGNALS + 5)

READS = ("tick", "time", "to_bid", "to_ask")
TICK, TIME, TO_BID, TO_ASK = range(4)

# The constants: Burr's shapes, and the share of ordinary moves whose direction is a coin's toss.
SHAPE_A, ETA, TOSSED = range(3)

_PART_SPAN = 200.0
_RAREST_PART = 0.002
_LARGEST_MOVE = 3.0
_TILT_PACE = 2.0


def slopes(latents: int) -> Slopes:
    """Those that `observe` fills. The tilt is the only signal that a parameter moves."""
    return slopes_of([TILT], (LOGIT, UP, TILT, BID, ASK, latents + TOSSED))


class Moves(NamedTuple):
    """A number for each kind of move: an ordinary fall or rise, and one to either quote."""

    fall: Numbers
    rise: Numbers
    bid: Numbers
    ask: Numbers


class LogChance(NamedTuple):
    """A log probability or log density under Burr's law, and its derivatives."""

    value: float
    by_log_scale: float
    by_a: float
    by_eta: float


@inlined
def share_of_ordinary(logit_of_way: Numbers, tossed: Numbers) -> Numbers:
    """The share of the ordinary moves that go one way: ε / 2 + (1 − ε) expit(logit)."""
    return tossed / 2 + (1 - tossed) / (1 + np.exp(-logit_of_way))


@inlined
def odds_of_moves(latent: Numbers, tossed: Numbers, to_bid: Numbers, to_ask: Numbers) -> Moves:
    """The odds of each kind of move against no move. It takes one bar or many.

    fall = e^(h − τ) (1 − p),  rise = e^(h + τ) p
    bid = e^(h + b ± τ), or 0 if the price is at the bid; and likewise for the ask
    """
    move = latent[LOGIT]
    tilt = latent[TILT]
    return Moves(
        np.exp(move - tilt) * share_of_ordinary(-latent[UP], tossed),
        np.exp(move + tilt) * share_of_ordinary(latent[UP], tossed),
        np.exp(move + latent[BID] + np.sign(to_bid) * tilt) * (to_bid != 0),
        np.exp(move + latent[ASK] + np.sign(to_ask) * tilt) * (to_ask != 0),
    )


@inlined
def _up_share(bar: StepBuffers) -> float:
    return float(share_of_ordinary(bar.latent[UP], bar.constant[TOSSED]))


@inlined
def _chain_up_share(bar: StepBuffers, derivatives: Floats) -> None:
    """Turn a derivative by logit p, which stands at `UP`, into those by that latent and by ε."""
    tossed = bar.constant[TOSSED]
    steered = nonzero_probability(bar.latent[UP])
    up = _up_share(bar)
    by_share = derivatives[UP] / (up * (1 - up))
    derivatives[UP] = by_share * (1 - tossed) * steered * (1 - steered)
    derivatives[len(bar.latent) + TOSSED] = by_share * (0.5 - steered)


@inlined
def _log_survival(size: float, log_scale: float, a: float, eta: float) -> LogChance:
    """ln P(X > size) = −η ln(1 + odds), where odds = (size / scale)^a / η."""
    if size <= 0:
        return LogChance(0.0, 0.0, 0.0, 0.0)
    log_ratio = math.log(size) - log_scale
    odds = math.exp(min(a * log_ratio, 200.0)) / eta
    share = odds / (1 + odds)
    growth = math.log1p(odds)
    return LogChance(-eta * growth, eta * share * a, -eta * share * log_ratio, share - growth)


@inlined
def _log_cell(ticks: float, tick: float, log_scale: float, a: float, eta: float) -> LogChance:
    """ln P((ticks − 1) tick < X ≤ ticks × tick)."""
    inner = _log_survival((ticks - 1) * tick, log_scale, a, eta)
    outer = _log_survival(ticks * tick, log_scale, a, eta)
    stops = -math.expm1(min(outer.value - inner.value, -1e-12))
    passes = (1 - stops) / stops
    return LogChance(
        inner.value + math.log(stops),
        inner.by_log_scale + passes * (inner.by_log_scale - outer.by_log_scale),
        inner.by_a + passes * (inner.by_a - outer.by_a),
        inner.by_eta + passes * (inner.by_eta - outer.by_eta),
    )


@inlined
def _log_density(size: float, log_scale: float, a: float, eta: float) -> LogChance:
    """The density is (a / size) (size / scale)^a P(X > size)^(1 + 1/η)."""
    survival = _log_survival(size, log_scale, a, eta)
    log_ratio = math.log(size) - log_scale
    power = 1 + 1 / eta
    return LogChance(
        power * survival.value + math.log(a / size) + a * log_ratio,
        power * survival.by_log_scale - a,
        power * survival.by_a + 1 / a + log_ratio,
        survival.by_eta + survival.by_log_scale / (eta * eta * a),
    )


@inlined
def _score_ordinary(bar: StepBuffers, size: float, sign: float) -> float:
    """The log chance that an ordinary move this way has this size. Fills in its scores."""
    tick = bar.known[TICK]
    log_chance = 0.0
    if tick:
        is_part = size < WHOLE_FROM * tick
        part_share = nonzero_probability(bar.latent[PART])
        bar.score[PART] = is_part - part_share
        if is_part:
            return math.log(part_share)
        log_chance = math.log(1 - part_share)
    a = bar.constant[SHAPE_A]
    eta = bar.constant[ETA]
    log_scale = bar.latent[LOG_SIZE] + sign * bar.latent[LEAN]
    if tick:
        burr = _log_cell(count_ticks(size, tick), tick, log_scale, a, eta)
    else:
        burr = _log_density(size, log_scale, a, eta)
    bar.score[LOG_SIZE] = burr.by_log_scale
    bar.score[LEAN] = sign * burr.by_log_scale
    bar.score[len(bar.latent) + SHAPE_A] = burr.by_a
    bar.score[len(bar.latent) + ETA] = burr.by_eta
    return log_chance + burr.value


@inlined
def _lands(move: float, to_quote: float, tick: float) -> bool:
    if move * to_quote <= 0:
        return False
    return bool(count_ticks(abs(move), tick) == count_ticks(abs(to_quote), tick))


@inlined
def _score_move(bar: StepBuffers, move: float, odds: Moves) -> float:
    """The log odds of a move, against none. Fills in their derivatives.

    A move that lands on a quote may also have been an ordinary one, so the two odds add up.
    """
    sign = math.copysign(1.0, move)
    log_odds = _score_ordinary(bar, abs(move), sign)
    log_odds += math.log(odds.rise if move > 0 else odds.fall)
    bar.score[UP] = (move > 0) - _up_share(bar)
    at_bid = odds.bid if _lands(move, bar.known[TO_BID], bar.known[TICK]) else 0.0
    at_ask = odds.ask if _lands(move, bar.known[TO_ASK], bar.known[TICK]) else 0.0
    if at_bid or at_ask:
        ordinary = math.exp(log_odds)
        total = ordinary + at_bid + at_ask
        for i in range(len(bar.score)):
            bar.score[i] *= ordinary / total
        bar.score[BID] = at_bid / total
        bar.score[ASK] = at_ask / total
        log_odds = math.log(total)
    bar.score[LOGIT] = 1.0
    bar.score[TILT] = sign
    return log_odds


@inlined
def _expected_sign(bar: StepBuffers, chances: Moves) -> float:
    at_bid = np.sign(bar.known[TO_BID]) * chances.bid
    at_ask = np.sign(bar.known[TO_ASK]) * chances.ask
    return float(chances.rise - chances.fall + at_bid + at_ask)


@inlined
def _divide_odds(bar: StepBuffers, odds: Moves, divisor: float) -> Moves:
    """Turn odds into chances, and take the log divisor's derivatives from the scores."""
    chances = Moves(
        odds.fall / divisor, odds.rise / divisor, odds.bid / divisor, odds.ask / divisor
    )
    up = _up_share(bar)
    bar.score[LOGIT] -= chances.fall + chances.rise + chances.bid + chances.ask
    bar.score[UP] -= chances.rise * (1 - up) - chances.fall * up
    bar.score[BID] -= chances.bid
    bar.score[ASK] -= chances.ask
    bar.score[TILT] -= _expected_sign(bar, chances)
    return chances


@inlined
def _track_tilt(bar: StepBuffers, sign: float, chances: Moves) -> None:
    """The tilt gathers the errors in the expected sign E: τ' = 0.9998 τ + 0.008 (sign − E)."""
    expected = _expected_sign(bar, chances)
    track_offset(bar, TILT, _TILT_PACE * (sign - expected))
    gain = -_TILT_PACE * OFFSET_GAIN
    p_move = chances.fall + chances.rise + chances.bid + chances.ask
    up = _up_share(bar)
    by_up = chances.rise * (1 - expected) * (1 - up) + chances.fall * (1 + expected) * up
    bar.slope[TILT, LOGIT] = gain * expected * (1 - p_move)
    bar.slope[TILT, UP] = gain * by_up
    bar.slope[TILT, BID] = gain * chances.bid * (np.sign(bar.known[TO_BID]) - expected)
    bar.slope[TILT, ASK] = gain * chances.ask * (np.sign(bar.known[TO_ASK]) - expected)
    bar.slope[TILT, TILT] += gain * (p_move - expected * expected)
    _chain_up_share(bar, bar.slope[TILT])


@inlined
def _remember(bar: StepBuffers, move: float) -> None:
    """Keep the bar's return, and of the last move its sign and whether it was part of a tick."""
    relative = move * math.exp(-bar.latent[LOG_SIZES + SLOW])
    bar.signal[LAST_MOVE] = min(max(relative, -_LARGEST_MOVE), _LARGEST_MOVE)
    bar.signal[LAST_SIGN] = math.copysign(1.0, move) if move else HOLD
    bar.signal[LAST_PART] = bar.signal[PART_LOGIT] = HOLD
    if move and bar.known[TICK]:
        is_part = abs(move) < WHOLE_FROM * bar.known[TICK]
        news = 1 - _RAREST_PART if is_part else _RAREST_PART
        usual = ewma(nonzero_probability(bar.latent[USUAL_PART]), news, _PART_SPAN)
        bar.signal[LAST_PART] = is_part - usual
        bar.signal[PART_LOGIT] = logit(usual)


@inlined
def observe(bar: StepBuffers) -> float:
    """Learn from one bar's return, and return its log-likelihood."""
    move = bar.observed[0]
    track_levels(bar, abs(move), 1.0, bar.known[TIME])
    _remember(bar, move)
    for i in range(len(bar.score)):
        bar.score[i] = 0.0
    odds = odds_of_moves(bar.latent, bar.constant[TOSSED], bar.known[TO_BID], bar.known[TO_ASK])
    total = odds.fall + odds.rise + odds.bid + odds.ask
    log_chance = _score_move(bar, move, odds) if move else 0.0

    floor = least_share(bar.known[TIME], bar.latent[LAST_TIME], bar.latent[OPENING_SHARE])
    bar.signal[TILT] = HOLD
    if total / (1 + total) >= floor:
        log_chance -= math.log1p(total)
        _track_tilt(bar, np.sign(move), _divide_odds(bar, odds, 1 + total))
    elif move:
        # The floor is the chance of a move, and the equations only say which move it is.
        log_chance += math.log(floor / total)
        _divide_odds(bar, odds, total)
    else:
        log_chance = math.log(1 - floor)
    _chain_up_share(bar, bar.score)
    return log_chance
