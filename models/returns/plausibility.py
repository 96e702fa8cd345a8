"""Whether a series can be returns at all."""

import numpy as np

from zerocast.models.common.arrays import Floats

_FEWEST_TO_JUDGE = 30
_MOST_CORRELATION = 0.8


def doubt_of_returns(series: Floats) -> str | None:
    """Why a series looks like prices, or None if it does not.

    Prices mostly keep one sign. Those that cross zero, as spreads do, still stay near their last
    value, where returns are hardly correlated with theirs.
    """
    moves = series[np.abs(series) > 0]
    if len(moves) < _FEWEST_TO_JUDGE:
        return None
    advice = "so they look like prices; this model takes returns, such as np.diff(np.log(prices))"
    if moves.min() > 0 or moves.max() < 0:
        return f"all {len(moves):,} non-zero values have one sign, {advice}"
    moves = moves / np.abs(moves).max()
    stays_near = moves[1:] @ moves[:-1] > _MOST_CORRELATION * (moves @ moves)
    # A few huge returns in a row can pass for that, but they leave the signs mixed.
    keeps_sign = np.mean((moves[1:] > 0) == (moves[:-1] > 0)) > _MOST_CORRELATION
    return f"each value lies close to the last, {advice}" if stays_near and keeps_sign else None
