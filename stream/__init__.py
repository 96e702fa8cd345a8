"""Ticks to bars to forecasts: one deterministic engine for live and replay."""

from zerocast.stream.config import Config
from zerocast.stream.engine import Engine
from zerocast.stream.events import Event
from zerocast.stream.output import Forecast, Output

__all__ = ["Config", "Engine", "Event", "Forecast", "Output"]
