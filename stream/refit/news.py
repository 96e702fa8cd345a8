"""Whether enough has happened since a fit for a new estimate to be worth its cost.

An estimate reads the whole window, empty bars and all, but it learns from the non-zero values.
So a routine refit waits for those, and its cost follows a symbol's activity.
"""

import numpy as np

from zerocast.models.common.arrays import Floats

_ENOUGH_NONZERO = 100
_SHARE_OF_A_FULL_WINDOW = 0.5
_SHARE_OF_A_GROWING_WINDOW = 0.08
"""Here new bars make an estimate more precise. In a full window they only replace old ones."""


def has_enough_news(observed: Floats, new_bars: int, is_full: bool) -> bool:
    """Whether a window's last bars hold 100 non-zero values, or a share of its values or bars.

    Args:
        observed: A row for each bar of the window.
        new_bars: How many of them the fit in use has not seen.
        is_full: Whether older bars have left the window.
    """
    share = _SHARE_OF_A_FULL_WINDOW if is_full else _SHARE_OF_A_GROWING_WINDOW
    is_nonzero = np.count_nonzero(np.abs(observed) > 0, axis=1)
    news = np.count_nonzero(is_nonzero[max(len(observed) - new_bars, 0) :])
    enough = min(_ENOUGH_NONZERO, share * np.count_nonzero(is_nonzero))
    return bool(news > 0 and news >= enough) or new_bars >= share * len(observed)
