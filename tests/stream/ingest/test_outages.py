"""What the engine must not learn from: gaps, repeats, halts and outages."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from desk import at, market, numbered
from engine_inputs import SECOND, on_the_wall, pieces, rows, run, volumes
from hypothesis import given, settings
from hypothesis import strategies as st

from zerocast.stream.engine.inputs import FeedStatus, Resumed, TicksReceived
from zerocast.stream.market.ticks import HALT, HEARTBEAT, NUMBER, RESUME


def test_a_gap_makes_its_bars_missing_and_is_announced():
    ticks = rows([1, 16, 17, 50, 65, 80], [1, 2, 3, 7, 8, 9])
    bars, counts = volumes(ticks)
    assert (bars, counts["lost"]) == ([1, None, None, None, 1], 3)
    assert [e.kind for e in run(ticks)[0].events] == ["warming_up", "outage", "resumed"]


def test_a_heartbeat_shows_a_loss_before_the_next_tick_does():
    def beat(second, last):
        ticks = rows([second] * 2, [-1, last], kind=[HEARTBEAT, NUMBER], price=np.nan)
        return replace(ticks, code=np.array([-1, 0]))

    bars, counts = volumes(rows([1, 2], [1, 2]), beat(31, 2), beat(46, 3), beat(76, 3))
    assert (bars, counts["lost"]) == ([2, 0, None, None, 0], 1)


def test_duplicates_are_skipped_and_a_numbering_may_begin_anew():
    bars, counts = volumes(rows([1, 2, 1, 2, 16, 17, 31, 32], [8, 9, 8, 9, 10, 1, 2, 3]))
    assert (bars, counts) == ([2, 2], {"used": 6, "duplicate": 2, "numbering_restarts": 1})


def test_unordered_ticks_count_until_their_bar_has_closed():
    bars, counts = volumes(rows([1, 9, 3, 16, 14, 22, 13, 36]), lateness="5s")
    assert (bars, counts["late"]) == ([4, 2], 1)


@pytest.mark.parametrize("size", [1, 7, 1000])
def test_refused_ticks_leave_no_gap_however_many_they_are(size):
    price = np.r_[10, np.full(300, -1.0), 10, 10, 10]
    ticks = rows([1, *[2] * 300, 10**7, 3, 16], np.arange(304), price=price)
    bars, counts = volumes(*pieces(ticks, size), session="24x7")
    assert (bars[-1], counts) == (2, {"used": 3, "bad_price": 300, "far_ahead": 1})


def test_a_restart_is_an_outage_only_if_something_may_be_lost():
    before, first = rows([1, 2, 2], [1, 2, 3]), rows([1, 2, 2])
    assert volumes(before, Resumed(0), rows([2, 900, 916], [3, 4, 5]))[0] == [3, *[0] * 59, 1]
    assert volumes(before, Resumed(0), rows([31, 46, 61], [5, 6, 7]))[0] == [None, None, None, 1]
    assert volumes(first, Resumed(0), rows([1, 2, 2, 2, 31, 46]))[0] == [4, 0, 1]
    assert volumes(first, Resumed(0), rows([901, 916, 931]))[0] == [*[None] * 61, 1]


def test_an_outage_that_was_open_at_a_stop_ends_with_the_next_tick():
    down = FeedStatus(0, False, at("10:00:17"))
    bars, _ = volumes(rows([1, 17]), down, Resumed(0), rows([50, 61, 76]))
    assert bars == [1, None, None, None, 1]


def test_a_halt_is_missing_until_it_is_lifted():
    ticks = rows([1, 16, 50, 61, 76], kind=[0, HALT, RESUME, 0, 0])
    assert volumes(ticks)[0] == [1, None, None, None, 1]
    assert "halt" in [event.kind for event in run(ticks)[0].events]


@settings(max_examples=8)
@given(st.integers(0, 10**6), st.integers(3, 60))
def test_batches_change_nothing_in_a_stream_with_every_fault(seed, size):
    rng, ticks = np.random.default_rng(seed), numbered(market())[:700]
    ticks.seq[400:] -= 150
    ticks.values[rng.random(700) < 0.03, 1] = -1
    ticks.ts[rng.integers(700)] += 90 * 86_400 * SECOND
    ticks = ticks[np.repeat(np.arange(700), rng.choice(3, 700, p=[0.01, 0.96, 0.03]))]
    (whole, counts), (cut, cut_counts) = run(ticks), run(*pieces(ticks, size))
    assert (counts, whole.events) == (cut_counts, cut.events)
    assert counts["duplicate"] > 0
    assert counts["refits"] > 0
    pd.testing.assert_frame_equal(whole.bars, cut.bars, check_exact=True)
    assert list(map(dict, whole.forecasts)) == list(map(dict, cut.forecasts))


def test_an_outage_that_is_noticed_late_is_unlearned():
    ticks = numbered(market(1).query("symbol == 'A'"))
    ticks = replace(ticks, seq=None)[(ticks.ts < at("10:40")) | (ticks.ts >= at("10:50"))]

    def p_zero_after(noticed):
        down, up = FeedStatus(0, False, at("10:40")), FeedStatus(0, True, at("10:50"))
        parts = [Resumed(at("10:00")), *on_the_wall(ticks, stop=noticed or "10:50")]
        parts += [down, *on_the_wall(ticks, noticed, "10:50"), up] if noticed else []
        output, _ = run(*parts, *on_the_wall(ticks, "10:50"), clock="wall", volume="mem")
        return output.scored.set_index("start")["volume_p_zero"]["2024-03-04 10:51:00Z"]

    assert p_zero_after("10:45") == pytest.approx(p_zero_after("10:40"), rel=1e-5)
    # Ten minutes of silence are out of proportion, so they are unlearned even if nobody tells. The
    # silence then lasts until the next tick, which costs one more bar.
    assert p_zero_after(None) == pytest.approx(p_zero_after("10:40"), abs=0.01)


def test_the_horizons_too_unlearn_an_outage_that_is_noticed_late():
    ticks = numbered(market(1).query("symbol == 'A'"))
    ticks = replace(ticks, seq=None)[(ticks.ts < at("10:40")) | (ticks.ts >= at("10:45"))]

    def windows(noticed):
        down, up = FeedStatus(0, False, at("10:40")), FeedStatus(0, True, at("10:45"))
        parts = [Resumed(at("10:00")), *on_the_wall(ticks, stop=noticed), down]
        parts += [*on_the_wall(ticks, noticed, "10:45"), up, *on_the_wall(ticks, "10:45")]
        output, _ = run(*parts, clock="wall", horizons=["10min"])
        return output.horizons.set_index("start")

    late, at_once = windows("10:40:45"), windows("10:40")
    assert late["missing"].equals(at_once["missing"])
    assert late["missing"]["2024-03-04 10:31:00Z"]
    after = "2024-03-04 10:46:00Z"
    assert late["volume_mean"][after] == pytest.approx(at_once["volume_mean"][after], rel=0.03)


def test_on_the_wall_clock_a_stamp_is_ahead_only_of_its_own_arrival():
    start, ticks = at("10:00"), numbered(market()[:2])
    ticks = replace(ticks, ts=np.array([start + 3 * SECOND, start + 5 * SECOND]))
    heard = TicksReceived(ticks, start + 3 * SECOND, {})
    _, counts = run(Resumed(start), heard, clock="wall", max_jump="500ms")
    assert (counts["used"], counts["far_ahead"]) == (1, 1)
