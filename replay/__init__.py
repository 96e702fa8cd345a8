"""The engine driven over history, its scores and reports, and a simulated market."""

from zerocast.replay.backtesting import Backtest, backtest
from zerocast.replay.diagnosis import Diagnosis, diagnose
from zerocast.replay.durations import trade_durations
from zerocast.replay.simulator import Market, simulate_ticks

__all__ = [
    "Backtest",
    "Diagnosis",
    "Market",
    "backtest",
    "diagnose",
    "simulate_ticks",
    "trade_durations",
]
