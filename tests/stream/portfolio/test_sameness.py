"""Batches, restarts, shards and other symbols never change a book's numbers."""

from functools import cache

import numpy as np
import pytest
from books import BOOK, SETTINGS, assert_same, changes, cut, market

from zerocast.adapters.state.snapshots import Snapshot, write_snapshot
from zerocast.stream import Config, Engine
from zerocast.stream.engine.reshard import reshard

pytestmark = pytest.mark.slow

NEWS = changes(("05 10:12", "A", 7), ("05 10:21", "B", 0), ("06 10:03", "B", 800))
CONFIG = Config.from_dict(SETTINGS)


@cache
def at_once():
    return [Engine(CONFIG).feed(market(), positions=NEWS)]


def engine_of(core):
    engine = Engine(core.config)
    engine._core = core
    return engine


def restarted(engine, folder, **changed):
    snapshot = Snapshot(1, 0, True, folder)
    with snapshot.path.open("wb") as file:
        write_snapshot(file, {}, engine._core)
    return engine_of(snapshot.engine(None, **changed))


def test_in_pieces_with_restarts_between_them(tmp_path):
    engine = Engine(CONFIG)
    outputs = [engine.feed(positions=NEWS)]
    times = ("04 10:07", "04 10:39:59", "05 10:00:20", "05 10:14", "05 10:15:01", "06 10:02")
    for piece in cut(market(), *times):
        engine = restarted(engine, tmp_path)
        outputs.append(engine.feed(piece))
    assert_same(outputs, at_once())


def test_without_the_symbols_that_it_does_not_hold_and_with_its_positions_in_another_order():
    reordered = {"desk": {"positions": dict(reversed(BOOK.items()))}}
    engine = Engine(CONFIG, symbols=list(BOOK), portfolios=reordered)
    assert_same([engine.feed(market(), positions=NEWS)], at_once())


def test_in_shards_whose_number_changes():
    engines = [Engine(CONFIG)]
    outputs = [engines[0].feed(positions=NEWS)]
    for count, piece in zip((2, 3, 1), cut(market(), "05 10:14", "06 10:01"), strict=True):
        configs = [CONFIG.updated({"shard": f"{k}/{count}"}) for k in range(1, count + 1)]
        cores = [engine._core for engine in engines]
        engines = [engine_of(reshard(cores, config)) for config in configs]
        outputs += [engine.feed(piece) for engine in engines]
    assert_same(outputs, at_once())


def test_later_ticks_change_no_forecast():
    early, _ = cut(market(), "05 10:31")
    found = Engine(CONFIG).feed(early, positions=NEWS).portfolio_forecasts
    assert [*map(dict, found)] == [*map(dict, at_once()[0].portfolio_forecasts[: len(found)])]


def test_new_settings_replace_only_the_positions_whose_lines_have_changed(tmp_path):
    before, after = cut(market(), "06 10:10")
    engine = Engine(CONFIG)
    engine.feed(before, positions=NEWS)
    portfolios = {"desk": {"positions": {"A": 1000, "B": 5, "D": 6}}}
    output = restarted(engine, tmp_path, portfolios=portfolios, risk_levels=[0.02]).feed(after)
    assert output.positions.groupby("symbol")["quantity"].last().to_dict() == {
        "A": 7,
        "B": 5,
        "D": 6,
    }
    assert output.portfolios["pnl_var_02"].isna().any()
    assert output.portfolios["pnl_var_02"].tail(3).notna().all()


def test_a_state_that_gets_its_first_portfolio_learns_from_its_history(tmp_path):
    before, after = cut(market(), "06 10:12")
    engine, always = Engine(CONFIG, portfolios={}), Engine(CONFIG)
    engine.feed(before)
    always.feed(before)
    found = restarted(engine, tmp_path, portfolios=CONFIG.portfolios).feed(after).positions
    expected = always.feed(after).positions
    for name in ("es_share_10min", "exit_seconds_q50", "exit_cost"):
        np.testing.assert_allclose(found[name], expected[name], rtol=0.05, atol=1)
