"""Whether a feed, and our own clock, can be believed."""

from collections import Counter

import pytest
from desk import at

from zerocast.adapters.live import system_clock
from zerocast.adapters.live.watchdog import Watchdog
from zerocast.stream import Config
from zerocast.stream.config.settings import resolved
from zerocast.stream.market.ticks import Ticks

SECOND = 10**9
NOW = at("10:00")


def watched(seconds, *, lag=0.0, beats=False, timeout=None):
    watchdog = Watchdog(resolved(Config()), NOW, timeout=timeout)
    for now in range(NOW, NOW + seconds * SECOND + 1, SECOND):
        stamp = now - int(lag * SECOND)
        watchdog.hear(Ticks.heartbeat(stamp) if beats else Ticks.of([stamp], 0, "A"), now, False)
    return watchdog


def test_silence_is_an_outage_only_after_heartbeats_or_a_timeout():
    last = NOW + 5 * SECOND
    assert watched(5).trouble(last + 999 * SECOND) is None
    assert watched(5, beats=True).trouble(last + 2 * SECOND) is None
    assert watched(5, beats=True).trouble(last + 4 * SECOND)[1] == last
    assert watched(5, timeout=SECOND).trouble(last + 2 * SECOND)[1] == last


def test_the_heartbeats_of_an_earlier_run_are_expected_from_the_start():
    watchdog = Watchdog(resolved(Config()), NOW, heartbeat_period=SECOND)
    assert watchdog.trouble(NOW + 2 * SECOND) is None
    assert watchdog.trouble(NOW + 4 * SECOND).since == NOW


@pytest.mark.parametrize(("lag", "said"), [(1, ""), (-30, ""), (9, "behind"), (-7200, "ahead")])
def test_a_feed_whose_clock_is_far_from_ours_is_out(lag, said):
    trouble = watched(5, lag=lag).trouble(NOW + 5 * SECOND)
    assert said in trouble[0] if said else trouble is None


@pytest.mark.parametrize(
    ("wall", "steady", "busy", "was_away", "counted"),
    [
        (0.1, 0.1, 0, False, {}),
        (60, 0.1, 0, True, {"clock_steps": 1}),
        (-60, 0.1, 0, False, {"clock_steps": 1}),
        (9, 9, 8, False, {}),
        (9, 9, 0, True, {"stalls": 1}),
        (20, 20, 20, True, {"stalls": 1}),
    ],
)
def test_steps_of_the_clock_and_stalls(monkeypatch, wall, steady, busy, was_away, counted):
    readings = iter([(0, 0, 0), [int(SECOND * each) for each in (wall, steady, busy)]])
    monkeypatch.setattr(
        system_clock, "read_clocks", lambda: system_clock.ClockReadings(*next(readings))
    )
    elapsed = system_clock.SystemClock().read(15 * SECOND)
    assert elapsed.was_away == was_away
    assert +Counter(elapsed.counts) == counted
