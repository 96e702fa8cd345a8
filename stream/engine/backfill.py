"""History from files, added to an engine that may already have some."""

from collections.abc import Iterable, Iterator
from dataclasses import replace
from itertools import chain

import numpy as np

from zerocast.stream.config.resolved import MODEL_SETTINGS
from zerocast.stream.engine.core import EngineCore
from zerocast.stream.forecast.output import EngineOutput
from zerocast.stream.market.regressor_values import NO_REGRESSORS, RegressorValues
from zerocast.stream.market.ticks import Ticks
from zerocast.stream.market.times import EARLIEST, LATEST


def add_history(
    engine: EngineCore, batches: Iterable[Ticks], regressors: RegressorValues = NO_REGRESSORS
) -> int:
    """Later ticks move the engine on. Earlier ones fill the bars that are missing or absent.

    Nothing is forecast.

    Args:
        engine: It may be new.
        batches: In order of time.
        regressors: The values over the same time.

    Returns:
        How many earlier bars were filled.
    """
    asleep_until = engine.asleep_until
    were_live = np.flatnonzero(~engine.builder.states["from_history"])
    known = set(engine.intake.slots)
    engine.refits_on_schedule = False
    engine.asleep_until = LATEST
    engine.intake.sequences.forget_numbers()
    engine.intake.outages.end(None, engine.clock.now)
    engine.intake.reconnect(None)

    # The earlier bars are built by an engine of their own, which needs no models.
    past = EngineCore(engine.config.updated(dict.fromkeys(MODEL_SETTINGS)))
    past.refits_on_schedule = False
    past.add_regressors(regressors)
    engine.panel.regressors.add(regressors, may_be_late=True)
    later = _push_until(past, iter(batches), engine.timeline.closed_until)
    filled = _absorb(engine, past)
    if later is not None:
        _move_on(engine, later, known)

    engine.asleep_until = asleep_until
    engine.builder.states["unheard"] = False
    engine.builder.states["from_history"] = True
    engine.builder.states["from_history"][were_live] = False
    return filled


def refit_now(engine: EngineCore) -> Iterator[EngineOutput]:
    """Refit every symbol. Yields as each one's refit takes effect."""
    engine.reopen()
    for _ in engine.panel.refit_all(engine.timeline.closed_until):
        yield engine.output()
    if engine.horizons:  # At the last close there were no models yet. A service sends these first.
        engine.horizons.forecast_night(engine.panel.standing(), engine.timeline.closed_until)


def _push_until(past: EngineCore, batches: Iterator[Ticks], present: int) -> Iterator[Ticks] | None:
    """Give it the ticks before a time, and return the rest if there are any."""
    for batch in batches:
        cut = int(batch.ts.searchsorted(present)) if present > EARLIEST else 0
        past.push(batch[:cut])
        past.gather()
        if cut < len(batch):
            return chain([batch[cut:]], batches)
    return None


def _absorb(engine: EngineCore, past: EngineCore) -> int:
    EngineOutput.join(past.config, past.finish())
    symbols = list(past.intake.slots)
    if not symbols:
        return 0
    engine.intake.add_symbols([symbol for symbol in symbols if symbol not in engine.intake.slots])
    slots = np.array([engine.intake.slots[symbol] for symbol in symbols])
    engine.builder.adopt(past.builder, slots)
    if engine.horizons and past.horizons:
        engine.horizons.memory.adopt(past.horizons.memory, slots)
    engine.tally.update(past.tally)
    return engine.panel.absorb(past.panel, slots)


def _move_on(engine: EngineCore, batches: Iterable[Ticks], known: set[str]) -> None:
    unheard = set(known)
    for batch in filter(len, batches):
        # A symbol that is not in the files was not silent: we just cannot know.
        unheard -= {batch.symbols[code] for code in np.unique(batch.code[batch.code >= 0])}
        engine.builder.states["unheard"] = [symbol in unheard for symbol in engine.intake.slots]
        # With numbers, the engine judges the pause since its own last tick as it would a feed's.
        engine.push(replace(batch, seq=batch.numbers) if known else batch)
        engine.gather()
    EngineOutput.join(engine.config, engine.finish())
