"""History through the engine."""

from collections.abc import Iterable, Iterator

import pandas as pd

from zerocast.stream.engine.core import EngineCore
from zerocast.stream.forecast.output import EngineOutput
from zerocast.stream.market.regressor_values import NO_REGRESSORS, RegressorValues
from zerocast.stream.market.ticks import Ticks
from zerocast.stream.parsing.frames import ticks_of

_TICKS_AT_ONCE = 400_000
"""Each round of the models has a fixed cost, which small batches would pay too often."""


def replay(
    engine: EngineCore, batches: Iterable[Ticks], regressors: RegressorValues = NO_REGRESSORS
) -> Iterator[EngineOutput]:
    """Give the engine a whole history in order of time, and end it."""
    engine.add_regressors(regressors.of_names(engine.config.regressors))
    waiting = 0
    for batch in batches:
        engine.push(batch)
        waiting += len(batch)
        if waiting >= _TICKS_AT_ONCE:
            waiting = 0
            yield from engine.drain()
    yield from engine.drain()
    yield from engine.finish()
    engine.panel.count_lacking_regressors()


def replay_frame(
    engine: EngineCore, ticks: pd.DataFrame, regressors: RegressorValues = NO_REGRESSORS
) -> EngineOutput:
    """All that follows from a table of ticks in any order."""
    in_order = ticks_of(ticks, engine.config, engine.tally).in_order()
    return EngineOutput.join(engine.config, replay(engine, [in_order], regressors))
