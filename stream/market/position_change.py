"""News of a position."""

from typing import NamedTuple


class PositionChange(NamedTuple):
    """From the time `ts` on, a portfolio holds this quantity of a symbol, negative if short."""

    ts: int
    portfolio: str
    symbol: str
    quantity: float
