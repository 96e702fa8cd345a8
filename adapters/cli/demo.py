"""`zerocast demo`."""

import argparse
import contextlib
import math
import shlex
import shutil
import sys
import threading
from collections.abc import Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from pathlib import Path

import zmq

from zerocast.adapters.cli import watch
from zerocast.adapters.cli.common import compile_with_notice, read_settings, say, stop_on_signal
from zerocast.adapters.cli.tables import print_headlines
from zerocast.adapters.feeds.settings import FeedSettings
from zerocast.adapters.feeds.zeromq import ZmqFeed
from zerocast.adapters.http.access import DEFAULT_ADDRESS, url_of
from zerocast.adapters.http.beside import ServerBeside
from zerocast.adapters.live.driver import LiveDriver
from zerocast.adapters.live.logs import start_logging
from zerocast.adapters.parallel.workers import refit_pool
from zerocast.adapters.settings.options import Settings
from zerocast.adapters.store.results import InputNotes, ResultSpec, write_results
from zerocast.adapters.transport.player import TickPlayer
from zerocast.adapters.transport.publisher import Publisher
from zerocast.adapters.transport.security import Security
from zerocast.adapters.transport.sockets import ZmqContext
from zerocast.replay import Market, simulate_ticks
from zerocast.stream.config.resolved import ResolvedConfig
from zerocast.stream.config.settings import resolved
from zerocast.stream.engine.core import EngineCore
from zerocast.stream.forecast.output import EngineOutput
from zerocast.stream.market.ticks import Ticks
from zerocast.stream.market.times import SECOND
from zerocast.stream.parsing.frames import read_frame

MARKETS = (
    Market("LIQUID", p_trade=0.98, p_move=0.8, volume=8000, sigma=3e-4, price=180, spread=4),
    Market("MID", p_trade=0.7, p_move=0.5, volume=1200, sigma=4e-4, price=45),
    Market("THIN", p_trade=0.25, p_move=0.4, volume=150, sigma=5e-4, price=22, spread=3),
    Market("SLEEPY", p_trade=0.05, p_move=0.4, volume=20, sigma=6e-4, price=8, spread=3),
)
BOOK = {"LIQUID": 2_000, "MID": -4_000, "THIN": 1_500, "SLEEPY": 400}
_CORRELATION = 0.5
_BARS = 4_500
_SECONDS_OF_SHOW = 10
_ANY_PORT = "tcp://127.0.0.1:*"


def run(options: argparse.Namespace) -> None:
    settings = read_settings(options).with_defaults(session="XNYS")
    settings = settings.with_defaults(horizons=_horizons_for(resolved(settings.config())))
    if settings.config().returns and settings.config().risk_levels:
        settings = settings.with_defaults(portfolios={"desk": {"positions": BOOK}})
    folder = Path(settings.run.out or "zerocast-demo")
    folder.mkdir(parents=True, exist_ok=True)
    with zmq.Context() as context, contextlib.closing(Publisher(context, _ANY_PORT)) as publisher:
        if not settings.run.http:
            _run_market(settings, folder, context, publisher)
            say(f"To see them in the dashboard, at http://{DEFAULT_ADDRESS}/, run:")
            say(f"  {shlex.join([_own_command(), 'serve', str(folder)])}")
            return
        with ServerBeside(settings.run, folder, publisher.address, start_logging) as server:
            _run_market(settings, folder, context, publisher)
            with stop_on_signal() as stop:
                say(f"The dashboard is at {url_of(server.listener)}. Ctrl-C stops.")
                stop.wait()


def _horizons_for(config: ResolvedConfig) -> list[str]:
    """The usual ones that these bars and hours allow."""
    minutes = [count for count in (5, 30) if not count * 60 * SECOND % config.interval_ns]
    horizons = [*(f"{count}min" for count in minutes), "close"]
    return horizons if config.session.never_closes else [*horizons, "open"]


def _own_command() -> str:
    """With its path, unless a shell finds it by name. `make demo` activates no environment."""
    ours = Path(sys.argv[0])
    found = shutil.which("zerocast")
    if ours.stem != "zerocast" or (found and Path(found).resolve() == ours.resolve()):
        return "zerocast"
    return str(ours.relative_to(Path.cwd()) if ours.parent.is_relative_to(Path.cwd()) else ours)


def _run_market(
    settings: Settings, folder: Path, context: ZmqContext, publisher: Publisher
) -> None:
    config = settings.with_defaults(check_breaches=True).config(clock="ticks")
    compile_with_notice(config, settings.run.processes)
    ticks = _simulate(resolved(config))
    stop = threading.Event()
    with contextlib.ExitStack() as stack:
        pool = stack.enter_context(refit_pool(settings.run.processes, None, settings.run.cluster))
        engine = EngineCore(config, executor=pool)

        # The sockets: player -> feed -> engine -> publisher -> screen.
        player = TickPlayer(context, _ANY_PORT, config, _speed(engine.resolved), stop, Security())
        stack.callback(player.close)
        feed = ZmqFeed(context, FeedSettings(player.address), engine.resolved, Security())
        stack.callback(feed.close)
        screen = stack.enter_context(watch.connect(publisher.address))
        say(f"{len(ticks):,} simulated ticks: {player.address} -> engine -> {publisher.address}")

        # The player and the screen get a thread each, and the engine runs in this one.
        threads = stack.enter_context(ThreadPoolExecutor(2))
        stack.callback(stop.set)
        player.wait_for_subscriber()
        showing = threads.submit(watch.show, screen, stop, print_lines=False)
        driver = LiveDriver(engine, engine.apply, [feed], publisher)
        feeding = threads.submit(player.run, [ticks])
        headlines = write_results(
            ResultSpec(config, source="a simulated market"),
            _until_fed(driver, engine, player, feeding),
            lambda: InputNotes(engine.counts),
            folder,
            executor=pool,
        )
    showing.result()
    print_headlines(headlines, folder)


def _simulate(config: ResolvedConfig) -> Ticks:
    days = math.ceil(_BARS / config.bars_a_day)
    frame = simulate_ticks(
        MARKETS,
        days=days,
        start="2024-03-04" if days < 100 else "2006-01-02",  # Calendars end a year or so from now.
        session=str(config.settings.session),
        interval=config.settings.interval,
        correlation=_CORRELATION,
        seed=7,
    )
    ticks = read_frame(frame, config.zone)
    if days > 1:
        return ticks
    # With short bars, a whole day would be far more than a demo needs.
    return ticks[ticks.ts < ticks.ts[0] + _BARS * config.interval_ns]


def _speed(config: ResolvedConfig) -> float:
    """How many times faster than the market the feed has to be."""
    bar_seconds = min(config.interval_ns, config.session.day_length) / SECOND
    return _BARS * bar_seconds / _SECONDS_OF_SHOW


def _until_fed(
    driver: LiveDriver, engine: EngineCore, player: TickPlayer, feeding: Future[None]
) -> Iterator[EngineOutput]:
    while not (feeding.done() and driver.feeds[0].condition.messages >= player.sent):
        yield from driver.turn()
    feeding.result()
    yield from driver.publish(engine.finish())
