"""Grades for models that are known to be true or false."""

import pytest
from reports import grades

from zerocast.models import ZeroAdjustedGARCH
from zerocast.replay import Market, backtest, simulate_ticks


@pytest.mark.slow
def test_the_verdict_passes_a_true_model_and_fails_a_false_one():
    market = Market("A", p_trade=0.6, p_move=0.4, tick_size=1e-6, spread=300)
    ticks = simulate_ticks([market], days=8, seed=1)
    true = grades(backtest(ticks, session="XNYS", quotes=None))
    assert len(true) == 6
    assert set(true.values()) == {"calibrated"}
    false = {"volume": {"errors": "exponential"}, "returns": ZeroAdjustedGARCH(zeros=None)}
    found = grades(backtest(ticks, session="XNYS", quotes=None, **false))
    for forecast in ("Volume", "Returns", "Chance of no move", "1% VaR and ES"):
        assert found[forecast] != "calibrated"
