"""Importing this loads all that a service does, so that a fork of the process starts at once."""

import zmq

from zerocast.adapters.cli import live
from zerocast.adapters.feeds.payloads import BatchReader
from zerocast.adapters.live import service
from zerocast.adapters.parallel.compilation import compile_models
from zerocast.replay import Market, simulate_ticks
from zerocast.stream import Engine

__all__ = ["live"]

_SESSION = "10:00-11:00 UTC"
_engine = Engine(
    session=_SESSION,
    horizons=["5min", "close", "open", "1d"],
    portfolios={"desk": {"positions": {"A": 1, "B": 1}}},
)
compile_models(_engine.config)
_ = _engine.feed(simulate_ticks([Market("A"), Market("B")], days=2, session=_SESSION)).horizons
with zmq.Context() as _context, _context.socket(zmq.SUB) as _socket:
    BatchReader(_socket, may_wait=False).read()
# A fork has the compiled code, so it need not run a little of everything to load it.
vars(service)["compile_models"] = lambda _: None
