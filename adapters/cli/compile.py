"""`zerocast compile`."""

import argparse
import warnings
from zoneinfo import ZoneInfo

import zmq

from zerocast.adapters.cli.common import read_settings, say
from zerocast.adapters.cli.progress import waiting
from zerocast.adapters.feeds.native import NativeDecoder
from zerocast.adapters.feeds.payloads import BatchReader
from zerocast.adapters.parallel.compilation import compile_models
from zerocast.models import InputError
from zerocast.models.common.code_cache import can_keep_code
from zerocast.replay import Market, backtest, simulate_ticks
from zerocast.stream import Config
from zerocast.stream.engine.core import EngineCore
from zerocast.stream.market.ticks import SMALLEST_EPOCH

_A_TICK = b'{"type":"trade","symbol":"-","ts":%d,"price":1,"seq":1}' % SMALLEST_EPOCH


def run(options: argparse.Namespace) -> None:
    settings = read_settings(options)
    config = settings.config(clock="ticks")
    if not can_keep_code():
        raise InputError("no folder can keep compiled code; set NUMBA_CACHE_DIR to one that can")
    with waiting("Compiling, which takes about half a minute"):
        compile_models(config, settings.run.processes)
        _compile_backtests(config)
        EngineCore(config).push(NativeDecoder(ZoneInfo("UTC")).decode([_A_TICK] * 2, arrival=0))
        with zmq.Context() as context, context.socket(zmq.SUB) as socket:
            BatchReader(socket, may_wait=False).read()
    say("The models are compiled for this processor")


def _compile_backtests(config: Config) -> None:
    """What scoring and judging need beside the models, and the horizons if there are any."""
    session = "10:00-10:30 UTC"
    ticks = simulate_ticks([Market("-")], days=3, session=session, seed=0)
    horizons = ("5min", "close", "1d") if config.horizons else ()
    with warnings.catch_warnings(action="ignore"):
        _ = backtest(ticks, session=session, horizons=horizons).summary
