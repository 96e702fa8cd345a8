"""Fitting the MICH, and what the engine does with real books."""

import numpy as np
import pandas as pd
import pytest
from helpers import assert_sound
from scipy import stats
from specimens import sides

from zerocast.models import MICH, InputError
from zerocast.replay import Market, backtest, simulate_ticks
from zerocast.stream import Engine

pytestmark = pytest.mark.slow

TABLE_1 = {
    5: [(0, 0), (-5, 0)],
    10: [(0, 0), (-10, 0), (5, 0)],
    15: [(0, 0), (0, -5)],
    20: [(0, 0)],
}
INFLATION = {
    "omega[0,0|5]": 0.18,
    "omega[0,0|10]": 0.29,
    "omega[0,0|15]": 0.21,
    "omega[0,0|20]": 0.34,
    "omega[-5,0|5]": 0.08,
    "omega[-10,0|10]": 0.06,
    "omega[5,0|10]": 0.08,
    "omega[0,-5|15]": 0.09,
    "gamma[5]": 0.032,
    "gamma[10]": 0.013,
    "gamma[15]": 0.009,
    "gamma[20]": 0.012,
    "gamma[5|round]": 0.21,
    "gamma[10|round]": 0.085,
    "gamma[15|round]": 0.097,
    "gamma[20|round]": 0.057,
}
PULLS = {"down_wide": -0.6, "down_narrow": 0.5, "up_wide": 0.4, "up_narrow": -0.9}
MIRROR = {"down_wide": 0.4, "down_narrow": -0.9, "up_wide": -0.6, "up_narrow": 0.5}
TABLE_3 = (
    sides("bid", size_omega=0.14, size_alpha=0.05, kappa=2.0, delta=-0.2, **PULLS)
    | sides("ask", size_omega=0.14, size_alpha=0.09, kappa=1.5, delta=0.05, **MIRROR)
    | {"tau_upper": 0.35, "tau_lower": 0.18, "independent_share": 0.02, "usual_spread": 10.0}
    | INFLATION
)
HOURS = "10:00-13:00 UTC"
QUOTES_ONLY = {"session": HOURS, "volume": None, "returns": None}


def fit(model, path):
    return model.fit(path[:, :2], covariates={"spread": path[:, 2]})


@pytest.fixture(scope="module")
def paths():
    return MICH().filter(TABLE_3).simulate(1000, rng=1, paths=20, covariates={"spread": 10})


@pytest.fixture(scope="module")
def unaided(paths):
    return fit(MICH(usual_spread=10), np.vstack(paths))


def test_simulated_spreads_stay_positive_and_bounded(paths):
    spreads = paths[..., 2]
    np.testing.assert_array_equal(np.diff(spreads), np.diff(paths[:, :-1, :2])[..., 0])
    assert spreads.min() >= 1
    assert spreads[:, 500:].mean() == pytest.approx(spreads[:, 100:500].mean(), rel=0.1)
    assert spreads.max() < 150


def test_the_inflated_points_are_found_unaided_and_all_parameters_recovered(unaided):
    assert unaided.converged
    assert sorted(unaided.params.index) == sorted(TABLE_3)
    misses = ((unaided.params - pd.Series(TABLE_3)) / unaided.std_errors).dropna()
    assert len(misses) >= len(TABLE_3) - 2
    assert (misses.abs() < 3.5).all(), misses


def test_wald_tests_find_inflation_and_error_correction_only_where_they_are(unaided):
    for name, count in (("joint_inflation", 8), ("inflation", 16), ("error_correction", 8)):
        assert (unaided.wald_test(name).df, unaided.wald_test(name).p_value < 1e-6) == (count, True)
    standard = MICH(points=(), round_sizes=(), error_correction=False)
    truth = sides("bid", "ask") | {"tau_upper": 0.35, "tau_lower": 0.18}
    path = np.vstack(
        standard.filter(truth).simulate(300, rng=1, paths=10, covariates={"spread": 40})
    )
    found = fit(MICH(), path)
    assert found.wald_test("error_correction").p_value > 0.01
    assert "too little data" in found.wald_test("inflation").summary().lower()


def test_a_user_can_give_the_papers_table_of_points(paths, unaided):
    given = fit(
        MICH(points=TABLE_1, round_sizes=[5, 10, 15, 20], usual_spread=10), np.vstack(paths)
    )
    np.testing.assert_allclose(given.params[unaided.params.index], unaided.params, atol=2e-3)


def test_the_pits_of_a_true_model_are_uniform_and_independent(paths):
    path = paths[0:6].reshape(-1, 3)
    forecasts = MICH().filter(TABLE_3).run(path[:, :2], covariates={"spread": path[:, 2]})
    pits = pd.DataFrame(
        forecasts.pits(path[:, :2], np.random.default_rng(1).random((len(path), 2)))
    )
    assert all(stats.kstest(column, "uniform").pvalue > 0.001 for _, column in pits.items())
    assert abs(pits["bid"].corr(pits["ask_given_bid"])) < 0.04 < pits["bid"].corr(pits["ask"])


@pytest.mark.parametrize(
    ("copula", "truth"),
    [("joe_clayton", {"tau_upper": 0.5, "tau_lower": 0.3}), ("gaussian", {"rho": 0.5})],
)
def test_three_series_are_recovered(copula, truth):
    model = MICH(names=["a", "b", "c"], copula=copula, round_sizes=())
    truth = truth | sides("a", "b", "c") | {"omega[0,0,0]": 0.2}
    found = model.fit(np.vstack(model.filter(truth).simulate(250, rng=1, paths=8)))
    misses = ((found.params - pd.Series(truth)) / found.std_errors).dropna()
    assert {"omega[0,0,0]", *list(truth)[:1]} <= set(misses.index)
    assert (misses.abs() < 3.5).all(), misses


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ({"points": {1: [(1, 0)]}}, "no positive spread"),
        ({"points": [(0, 0)]}, "2 changes"),
        ({"points": "all"}, "'auto'"),
        ({"round_sizes": 5}, "round_sizes"),
        ({"names": ["a", "b"], "symmetric": True}, "bid and ask"),
    ],
)
def test_a_wrong_specification_gets_a_clear_error(arguments, cause):
    with pytest.raises(InputError, match=cause):
        MICH(**arguments)


def quotes_of(market, days=2):
    ticks = simulate_ticks([market], days=days, session=HOURS, seed=2)
    return ticks.dropna(subset="bid").reset_index(drop=True)[["ts", "symbol", "bid", "ask"]]


def spoil(ticks, trouble):
    at = ticks["ts"].searchsorted(pd.Timestamp("2024-03-05 10:30Z"))
    some, later = ticks.index[at : at + 40 : 4], ticks.index[at:]
    if trouble in ("locked", "crossed"):
        ticks.loc[some, "bid"] = ticks["ask"] + 0.01 * (trouble == "crossed")
    elif trouble == "one_sided":
        ticks.loc[ticks["ts"].dt.day.eq(5) & (ticks.index < at), "ask"] = np.nan
    elif trouble == "off_grid":
        ticks.loc[some, "ask"] += 0.004
    elif trouble == "jump":
        ticks.loc[later, ["bid", "ask"]] += 7.0
    elif trouble == "tick_size_change":
        ticks.loc[later, ["bid", "ask"]] *= 5
    else:
        frozen = (ticks.index >= at) & (ticks["ts"] <= "2024-03-05 12:55Z")
        ticks.loc[frozen, ["bid", "ask"]] = ticks[["bid", "ask"]].iloc[at - 1].to_numpy()
    return ticks


@pytest.fixture(scope="module")
def calm():
    ticks = quotes_of(Market("A", p_trade=0.9), days=3)
    return ticks, backtest(ticks, **QUOTES_ONLY)


@pytest.mark.parametrize(
    "trouble", ["locked", "crossed", "one_sided", "off_grid", "jump", "tick_size_change", "still"]
)
def test_a_real_books_troubles_are_counted_and_leave_no_mark(calm, trouble):
    result = backtest(spoil(calm[0].copy(), trouble), **QUOTES_ONLY)
    assert result.summary["books"][trouble] > calm[1].summary["books"].get(trouble, 0)
    assert_sound(result.forecasts)
    assert (result.forecasts.filter(regex="^(bid|ask)_p_") > 0).all(axis=None)
    ours, theirs = (each.forecasts[-500:] for each in (result, calm[1]))
    assert ours["quotes_log_score"].mean() > theirs["quotes_log_score"].mean() - 0.08
    assert (ours["tick_size"] == (0.05 if trouble == "tick_size_change" else 0.01)).all()


def test_the_published_columns_are_those_of_the_rebuilt_density(calm):
    for forecast in Engine(**QUOTES_ONLY).feed(calm[0][:900]).forecasts[::100]:
        density = forecast.quotes_density
        assert forecast.bid_p_up == pytest.approx(1 - density.bid_change.cdf(0))
        assert forecast.ask_p_zero == pytest.approx(density.ask_change.pmf(0))
        assert forecast.spread_mean == pytest.approx(
            1 + (1 - density.next_spread.cdf(np.arange(1, 99))).sum()
        )


def test_on_a_very_thin_stock_it_beats_the_table_of_counts():
    result = backtest(quotes_of(Market("A", p_trade=0.1, spread=3), days=6), **QUOTES_ONLY)
    assert result.forecasts[["bid_change", "ask_change"]].eq(0).all(axis=1).mean() > 0.9
    assert result.forecasts["bid_p_zero"].notna().all()
    test = result.summary["symbols"]["A"]["comparisons"]["quotes_log_loss"]["the table of counts"]
    assert test["loss"] < test["rival_loss"]
