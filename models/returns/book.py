"""What the last quotes add to the equations of `TickHurdle`."""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from zerocast.models.common.arrays import Floats, Mask
from zerocast.models.components.levels import LOG_SIZE, MEDIUM, SHARE_GAPS, SIZE_GAPS
from zerocast.models.components.weights import Twin, Weight, moving_mean
from zerocast.models.components.zeros import LOGIT
from zerocast.models.core.inputs import Context
from zerocast.models.core.recursion import INTERCEPT
from zerocast.models.distributions.base import require
from zerocast.models.returns.tick_hurdle_step import ASK, BID, LAST_MOVE, LAST_SIGN, UP

COLUMNS = ("to_bid", "to_ask", "imbalance")
_IMBALANCE_SPAN = 5
_FARTHEST_MID = 3.0


class Quotes(NamedTuple):
    """The returns that would end at the bid and at the ask. Both are 0 where not `known`."""

    to_bid: Floats
    to_ask: Floats
    known: Mask


def read_quotes(context: Context, tick: Floats) -> Quotes:
    """A quote can have a mass of its own only on a grid of ticks."""
    to_bid = context.covariate("to_bid")
    to_ask = context.covariate("to_ask")
    require(~(to_bid > to_ask), "to_bid cannot exceed to_ask")
    known = (to_bid <= to_ask) & (tick > 0)
    return Quotes(np.where(known, to_bid, 0.0), np.where(known, to_ask, 0.0), known)


def book_regressors(
    context: Context, tick: Floats, position: Floats, scale: Floats, usual_move: Floats
) -> dict[str, Floats]:
    """A column for each regressor of `book_weights`, and the two that the step reads.

    Args:
        context: What is known before each bar.
        tick: One price step, or 0 for none.
        position: The last price, from −1 at the bid to 1 at the ask.
        scale: What the step's returns are divided by.
        usual_move: The root mean square of the moves at this time of day.
    """
    to_bid, to_ask, known = read_quotes(context, tick)
    step = np.where(known, tick, 1.0)
    imbalance = np.clip(np.nan_to_num(context.covariate("imbalance")), -1.0, 1.0)
    to_mid = np.clip((to_bid + to_ask) / (2 * usual_move), -_FARTHEST_MID, _FARTHEST_MID)
    room_below = np.log(0.5 + np.maximum(-to_bid, 0.0) / usual_move)
    room_above = np.log(0.5 + np.maximum(to_ask, 0.0) / usual_move)
    is_below_bid = to_bid > 0
    is_above_ask = to_ask < 0
    return {
        "to_bid": to_bid / scale,
        "to_ask": to_ask / scale,
        "quoted": known.astype(np.float64),
        "outside": (is_below_bid | is_above_ask).astype(np.float64),
        "to_mid": to_mid,
        "from_mid": np.abs(to_mid),
        "room": np.where(known, (room_above + room_below) / 2, 0.0),
        "imbalance": imbalance,
        "lopsided": imbalance**2,
        "pressed": position * imbalance,
        "log_width": np.log(np.maximum((to_ask - to_bid) / step, 1.0)),
        "bid_distance": np.log(np.maximum(np.abs(to_bid) / step, 1.0)),
        "ask_distance": np.log(np.maximum(np.abs(to_ask) / step, 1.0)),
        "below_bid": is_below_bid.astype(np.float64),
        "above_ask": is_above_ask.astype(np.float64),
    }


def book_weights(covariates: Iterable[str], mean_imbalance: int) -> list[Weight]:
    """The book's terms in the ordinary moves' equations, and the odds of landing on a quote.

    Args:
        covariates: The model's own columns.
        mean_imbalance: The latent that holds the recent mean of the imbalance.
    """
    return [
        Weight("pi_quoted", LOGIT, "quoted", centre=-0.7, sd=1.5),
        Weight("pi_outside", LOGIT, "outside", centre=0.3, sd=0.4),
        Weight("pi_from_mid", LOGIT, "from_mid", sd=0.3),
        Weight("pi_lopsided", LOGIT, "lopsided", centre=0.2, sd=0.4),
        Weight("pi_pressed", LOGIT, "pressed", centre=-0.2, sd=0.3),
        Weight("up_to_mid", UP, "to_mid", centre=0.2, sd=0.3),
        Weight("up_imbalance", UP, "imbalance", centre=0.6, sd=0.6),
        Weight("up_mean_imbalance", UP, mean_imbalance, sd=0.3),
        Weight("room", LOG_SIZE, "room", centre=0.3, sd=0.4),
        _alike("omega", INTERCEPT, sd=1.5),
        _alike("width", "log_width", centre=-0.2, sd=0.5),
        _alike("off_grid", "off_grid", sd=0.7),
        _alike("share", SHARE_GAPS + MEDIUM, sd=0.2),
        _alike("size", SIZE_GAPS + MEDIUM, sd=0.2),
        *(_alike(f"x_{name}", f"centred:{name}", sd=0.1) for name in covariates),
        _mirrored("distance", "bid_distance", "ask_distance", centre=-0.2, sd=0.4),
        _mirrored("near", "below_bid", "above_ask", sd=0.5),
        _mirrored("far", "above_ask", "below_bid", sd=0.5),
        _opposed("imbalance", "imbalance", centre=0.5, sd=0.5),
        _opposed("mean_imbalance", mean_imbalance, sd=0.3),
        _opposed("sign", LAST_SIGN, sd=0.3),
        _opposed("move", LAST_MOVE, sd=0.2),
        *moving_mean("_book:kept", "_book:new", mean_imbalance, "imbalance", _IMBALANCE_SPAN),
    ]


# The bid and the ask share their weights, since a thin market has few moves to learn from.


def _alike(name: str, source: int | str, *, centre: float = 0.0, sd: float) -> Weight:
    """It favours both quotes."""
    return Weight(f"quote_{name}", ASK, source, centre, sd, twin=Twin(BID, source))


def _opposed(name: str, source: int | str, *, centre: float = 0.0, sd: float) -> Weight:
    """It favours the ask over the bid."""
    return Weight(f"quote_{name}", ASK, source, centre, sd, twin=Twin(BID, source, -1))


def _mirrored(name: str, of_bid: str, of_ask: str, *, centre: float = 0.0, sd: float) -> Weight:
    """Each quote has a regressor of its own."""
    return Weight(f"quote_{name}", ASK, of_ask, centre, sd, twin=Twin(BID, of_bid))
