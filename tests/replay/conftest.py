"""One simulated symbol and its backtest."""

import pytest
from reports import HOURS, ODD

from zerocast.replay import Market, backtest, simulate_ticks


@pytest.fixture(scope="session")
def ticks():
    return simulate_ticks([Market(ODD, p_trade=0.8)], days=3, session=HOURS, seed=1)


@pytest.fixture(scope="session")
def result(ticks):
    return backtest(ticks, session=HOURS)
