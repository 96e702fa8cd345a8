"""Why a bar is missing."""

from enum import IntEnum

import numpy as np


class Reason(IntEnum):
    """Where several hold, the first is given. Snapshots store these numbers."""

    WHOLE = 0
    HALT = 1
    NOT_RUNNING = 2
    """The service was stopped, or stood still."""
    FEED_DOWN = 3
    LOST = 4
    """The feed's numbering has a gap."""
    UNHEARD = 5
    """The symbol is known from history, but this source has not carried it yet."""
    CANCELLED = 6
    SILENCE = 7
    PARTIAL = 8
    """The bar has trades, but we saw only a part of its time."""
    REFUSED = 9
    """Trades came, and none could be used."""


REASON_NAMES = np.array([None, *(reason.name.lower() for reason in Reason if reason)], object)
"""By number, as the column `missing_reason` has them."""
