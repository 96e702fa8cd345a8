"""History from files, added to an engine that may already have some."""

from collections.abc import Iterable, Iterator
from dataclasses import replace

import numpy as np

from zerocast.stream.engine import Engine
from zerocast.stream.output import Output
from zerocast.stream.ticks import Ticks
from zerocast.stream.times import EARLIEST, LATEST


def add_history(engine: Engine, batches: Iterable[Ticks]) -> int:
    """Later ticks move the engine on. Earlier ones fill the bars that are missing or absent.

    Nothing is forecast. Returns how many bars were filled.
    """
    present, filled = engine._timeline.closed_until, 0
    known, heard, asleep_until = set(engine._intake.slots), set[str](), engine._asleep_until
    past: Engine | None = Engine(
        engine.config.updated({"volume": None, "returns": None, "quotes": None})
    )
    engine._scheduled_refits, engine._asleep_until = False, LATEST
    engine._intake.sequences.forget_numbers()
    engine._intake.outages.end(None, engine._clock.now)
    engine._intake.reconnect(None)
    for batch in batches:
        cut = int(batch.ts.searchsorted(present)) if present > EARLIEST else 0
        if past is not None:
            past._scheduled_refits = False
            past._push(batch[:cut])
            past._gather()
        if len(later := batch[cut:]):
            filled, past = filled + (_absorb(engine, past) if past else 0), None
            heard |= {later.symbols[code] for code in np.unique(later.code[later.code >= 0])}
            # A symbol that is not in the files was not silent: we just cannot know.
            engine._builder.books["unheard"] = [s in known - heard for s in engine._intake.slots]
            engine._push(replace(later, seq=later.numbers) if known else later)
            engine._gather()
    if past is None:
        engine.finish()
    else:
        filled = _absorb(engine, past)
    engine._asleep_until = asleep_until
    return filled


def refit_now(engine: Engine) -> Iterator[Output]:
    """Yields as each symbol's refit takes effect."""
    engine._is_open = False
    for _ in engine._panel.refit_all(engine._timeline.closed_until):
        yield engine._output()


def _absorb(engine: Engine, past: Engine) -> int:
    past.finish()
    if not (symbols := list(past._intake.slots)):
        return 0
    engine._intake.add_symbols([symbol for symbol in symbols if symbol not in engine._intake.slots])
    slots = np.array([engine._intake.slots[symbol] for symbol in symbols])
    engine._builder.adopt(past._builder, slots)
    engine._counts.update(past._counts)
    return engine._panel.absorb(past._panel, slots)
