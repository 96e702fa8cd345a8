"""The engine driven over history, its scores, and a simulated market to drive it with."""

from zerocast.replay.driver import Backtest, backtest
from zerocast.replay.simulator import Market, simulate_ticks

__all__ = ["Backtest", "Market", "backtest", "simulate_ticks"]
