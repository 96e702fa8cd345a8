"""Inputs of the engine, and what comes of them."""

from dataclasses import replace

import numpy as np
from desk import CHEAP, HOUR, at
from helpers import NO_MODELS

from zerocast.stream import Engine
from zerocast.stream.engine.inputs import TicksReceived
from zerocast.stream.forecast.output import EngineOutput
from zerocast.stream.market.ticks import Ticks

SECOND = 10**9


def run(*inputs, executor=None, **chosen):
    """Each input is a record or some ticks. Returns all that came out, and the counts."""
    engine = Engine(executor=executor, **{"session": HOUR, **CHEAP, **chosen})
    records = (
        TicksReceived(each, None, {}) if isinstance(each, Ticks) else each for each in inputs
    )
    output = EngineOutput.join(
        engine.config, (o for record in records for o in engine._core.apply(record))
    )
    return output, dict(engine.counts)


def rows(seconds, seq=-1, **others):
    """Trades of one symbol, so many seconds after the open."""
    stamps = at("10:00") + SECOND * np.array(seconds)
    ticks = Ticks.of(stamps, 0, ["A"], **{"price": 10.0, "size": 1.0, **others})
    return replace(ticks, seq=np.full(len(ticks), seq))


def volumes(*inputs, **chosen):
    """Of 15 s bars, with None for a missing one; and the counts."""
    output, counts = run(*inputs, **NO_MODELS, **chosen)
    return [
        None if missing else v for v, missing in output.bars[["volume", "missing"]].values
    ], counts


def pieces(ticks, size):
    return [ticks[first : first + size] for first in range(0, len(ticks), size)]


def on_the_wall(ticks, first="10:00", stop="10:59"):
    for now in range(at(first), at(stop), 15 * SECOND):
        yield TicksReceived(
            ticks[(ticks.ts >= now) & (ticks.ts < now + 15 * SECOND)], now + 16 * SECOND, {}
        )
