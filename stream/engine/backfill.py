"""History from files, added to an engine that may already have some."""

from collections.abc import Iterable, Iterator
from dataclasses import replace

import numpy as np

from zerocast.stream.engine.core import EngineCore
from zerocast.stream.forecast.output import EngineOutput
from zerocast.stream.market.ticks import Ticks
from zerocast.stream.market.times import EARLIEST, LATEST


def add_history(engine: EngineCore, batches: Iterable[Ticks]) -> int:
    """Later ticks move the engine on. Earlier ones fill the bars that are missing or absent.

    Nothing is forecast. Returns how many bars were filled.
    """
    present, filled = engine.timeline.closed_until, 0
    known, heard, asleep_until = set(engine.intake.slots), set[str](), engine.asleep_until
    were_live = np.flatnonzero(~engine.builder.states["from_history"])
    past: EngineCore | None = EngineCore(
        engine.config.updated({"volume": None, "returns": None, "quotes": None})
    )
    engine.refits_on_schedule, engine.asleep_until = False, LATEST
    engine.intake.sequences.forget_numbers()
    engine.intake.outages.end(None, engine.clock.now)
    engine.intake.reconnect(None)
    for batch in batches:
        cut = int(batch.ts.searchsorted(present)) if present > EARLIEST else 0
        if past is not None:
            past.refits_on_schedule = False
            past.push(batch[:cut])
            past.gather()
        if len(later := batch[cut:]):
            filled, past = filled + (_absorb(engine, past) if past else 0), None
            heard |= {later.symbols[code] for code in np.unique(later.code[later.code >= 0])}
            # A symbol that is not in the files was not silent: we just cannot know.
            engine.builder.states["unheard"] = [s in known - heard for s in engine.intake.slots]
            engine.push(replace(later, seq=later.numbers) if known else later)
            engine.gather()
    if past is None:
        EngineOutput.join(engine.config, engine.finish())
    else:
        filled = _absorb(engine, past)
    engine.asleep_until = asleep_until
    engine.builder.states["unheard"] = False
    engine.builder.states["from_history"] = True
    engine.builder.states["from_history"][were_live] = False
    return filled


def refit_now(engine: EngineCore) -> Iterator[EngineOutput]:
    """Yields as each symbol's refit takes effect."""
    engine.reopen()
    for _ in engine.panel.refit_all(engine.timeline.closed_until):
        yield engine.output()


def _absorb(engine: EngineCore, past: EngineCore) -> int:
    EngineOutput.join(past.config, past.finish())
    if not (symbols := list(past.intake.slots)):
        return 0
    engine.intake.add_symbols([symbol for symbol in symbols if symbol not in engine.intake.slots])
    slots = np.array([engine.intake.slots[symbol] for symbol in symbols])
    engine.builder.adopt(past.builder, slots)
    engine.tally.update(past.tally)
    return engine.panel.absorb(past.panel, slots)
