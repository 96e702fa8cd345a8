"""The judging of portfolios, and the simulator's common factor."""

import numpy as np
import pandas as pd
import pytest
from books import BOOK, SETTINGS, market

from zerocast.replay import Market, backtest, simulate_ticks
from zerocast.replay.scoring.exits import exit_scores, exits_that_came
from zerocast.replay.scoring.portfolios import scored_rows
from zerocast.stream import Config
from zerocast.stream.config.settings import resolved


def test_an_exit_runs_over_the_night_and_is_not_judged_past_a_missing_bar():
    starts = pd.to_datetime([f"2024-03-0{day} 10:0{n}Z" for day in (4, 5) for n in range(3)])
    bars = pd.DataFrame({"start": starts, "end": starts + pd.Timedelta("1min"), "close": 10.0})
    bars = bars.assign(volume=[900, 0, 400, 1000, np.nan, 5000], bid=[9.9, 9.8, 9.7, 9.0, 9, 9])
    bars = bars.assign(ask=bars["bid"] + 0.2, missing=bars["volume"].isna())
    positions = pd.DataFrame({"start": starts[[1, 1, 3]], "quantity": [100, -40, 200], "price": 10})
    positions = positions.assign(
        symbol="A", exit_seconds_q50=120, exit_seconds_q95=180, exit_var_05=50
    )
    came = exits_that_came(positions, bars, 0.1, resolved(Config()))
    assert came["exit_seconds"].tolist() == [180, 120, np.inf]
    np.testing.assert_allclose(came["exit_loss"], [40 * 0.3 + 60 * 1.0, 40 * -0.1, np.nan])
    assert list(exit_scores(came).values()) == [0.5, 1.0, 0.5, 2]


@pytest.mark.slow
def test_the_report_judges_windows_that_do_not_overlap_and_warns_of_an_absent_symbol():
    portfolios = {"desk": {"positions": BOOK}, "typo": {"positions": {"A": 1, "AA": 1}}}
    with pytest.warns(UserWarning, match="'typo' holds 'AA', with no price"):
        result = backtest(market(), **SETTINGS | {"portfolios": portfolios})
    entry = result.summary["portfolios"]["desk"]
    rows = scored_rows(result.portfolios.query("portfolio == 'desk' and horizon == '10min'"))
    assert (rows["start"].to_numpy()[1:] >= rows["end"].to_numpy()[:-1]).all()
    assert entry["horizons"]["10min"]["judged_windows"] == len(rows) > 8
    shares = [each["es_share"]["10min"] for each in entry["contributors"].values()]
    assert sum(shares) == pytest.approx(1)
    assert next(iter(entry["contributors"])) == "A"
    page = result.report()
    assert all(text in page for text in ("Portfolio desk", "Profit and loss, 10min", "Exit times"))


def test_simulated_symbols_have_the_correlation_that_was_asked_for():
    markets = [Market("A", tick_size=1e-4), Market("B", p_trade=0.3, tick_size=1e-4)]
    ticks = simulate_ticks(markets, days=40, correlation=0.6, seed=1)
    prices = ticks.pivot_table("price", ticks["ts"].dt.floor("30min"), "symbol", aggfunc="last")
    assert np.log(prices).diff().corr()["A"]["B"] == pytest.approx(0.57, abs=0.07)
