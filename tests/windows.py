"""A small market, and engines with horizons, for the tests of those."""

from functools import cache

import pandas as pd

from zerocast.replay import Market, simulate_ticks
from zerocast.stream import Config
from zerocast.stream.engine.core import EngineCore
from zerocast.stream.forecast.output import EngineOutput
from zerocast.stream.parsing.frames import ticks_of

SESSION = "Mon-Fri 10:00-11:00 UTC"
HORIZONS = ("5min", "close", "open", "2d")
MARKETS = [Market("BUSY", p_trade=0.9), Market("THIN", p_trade=0.15)]


def config_of(**settings):
    usual = {"session": SESSION, "horizons": HORIZONS, "quotes": None, "refit_every": "20d"}
    return Config(**usual | settings)


@cache
def market(days=4):
    """It begins on a Thursday, so that it has a weekend."""
    return simulate_ticks(MARKETS, days=days, start="2024-03-07", session=SESSION, seed=3)


def feed(engine, ticks):
    engine.push(ticks_of(ticks, engine.config, engine.tally).in_order())
    return engine.gather()


def finish(engine):
    return EngineOutput.join(engine.config, engine.finish())


def run(ticks, **settings):
    engine = EngineCore(config_of(**settings))
    return EngineOutput.join(engine.config, [feed(engine, ticks), finish(engine)])


@cache
def usual_run():
    return run(market())


def at(text):
    return pd.Timestamp(text, tz="UTC")
