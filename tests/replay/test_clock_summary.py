"""An engine with only some of the symbols keeps the clock of all."""

import pandas as pd
from helpers import NO_MODELS, frame, trade
from hypothesis import given, settings
from hypothesis import strategies as st

from zerocast.replay.clock_summary import OF_THE_CLOCK, ClockSummary, with_the_clock
from zerocast.replay.driver import replay
from zerocast.stream import Config
from zerocast.stream.config.settings import resolved
from zerocast.stream.engine.core import EngineCore
from zerocast.stream.forecast.output import EngineOutput
from zerocast.stream.parsing.frames import read_frame

HOUR = "10:00-10:30 UTC"


@settings(max_examples=40)
@given(
    st.lists(
        st.tuples(
            st.sampled_from([0, 1, 4, 30]),
            st.sampled_from([-60, 0, 1, 59, 400, 1799, 1800, 4000]),
            st.sampled_from("AB"),
            st.sampled_from([10.0, 11.0, 12.0, -1.0]),
        ),
        min_size=1,
        max_size=7,
    )
)
def test_the_summary_stands_in_for_the_ticks_of_other_symbols(rows):
    start = pd.Timestamp("2024-03-04 10:00")
    table = frame(
        *(trade(str(start + pd.Timedelta(days=d, seconds=s)), p, 1, n) for d, s, n, p in rows)
    )
    config = Config(session=HOUR, interval="5min", max_jump="10min", **NO_MODELS)
    ticks = read_frame(table, resolved(config).zone).in_order()
    whole, parsed = EngineCore(config), resolved(config)
    bars = EngineOutput.join(config, replay(whole, [ticks])).bars
    owned = [ticks[ticks.code == code] for code in range(len(ticks.symbols))]
    noted = [ClockSummary() for _ in owned]
    for own, summary in zip(owned, noted, strict=True):
        summary.note(own[:1], parsed)
        summary.note(own[1:], parsed)
    clock = ClockSummary.merge(noted)
    for symbol, own in zip(ticks.symbols, owned, strict=True):
        engine, batches = EngineCore(config), with_the_clock([own[:2], own[2:]], clock, parsed)
        found = EngineOutput.join(config, replay(engine, batches)).bars
        pd.testing.assert_frame_equal(found, bars[bars["symbol"] == symbol].reset_index(drop=True))
        assert all(engine.counts.get(name) == whole.counts.get(name) for name in OF_THE_CLOCK)
