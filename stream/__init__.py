"""Ticks to bars to forecasts: one deterministic engine for live and replay."""

from zerocast.stream.config.settings import Config
from zerocast.stream.engine.engine import Engine
from zerocast.stream.forecast.events import Event
from zerocast.stream.forecast.output import Forecast, Output
from zerocast.stream.horizons.vwap import vwap_schedule
from zerocast.stream.portfolio.what_if import BookRisk

__all__ = ["BookRisk", "Config", "Engine", "Event", "Forecast", "Output", "vwap_schedule"]
