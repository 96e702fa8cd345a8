"""What the public methods mend, or warn of, in a user's data."""

import warnings
from functools import partial

import numpy as np
import pandas as pd
import pytest
from specimens import TRUTHS, draw

from zerocast.models import (
    Constant,
    ConvergenceWarning,
    Fit,
    JointLogGARCH,
    LogGARCH,
    Spline,
    TickHurdle,
    ZeroAdjustedGARCH,
    ZeroAugmentedMEM,
)

# A warning that a test does not expect is a failure.
pytestmark = pytest.mark.filterwarnings("error")

SIZE = 600
GARCH = ZeroAdjustedGARCH()
WITH_CONTEXT = ZeroAdjustedGARCH(covariates=["news"], season=Spline(3))
RETURNS = draw(GARCH, SIZE)[0]
NEWS = np.random.default_rng(1).gamma(2.0, 2.0, SIZE)
TIMES = np.arange(SIZE) % 50 / 50
DAYS = pd.bdate_range("2020-01-01", periods=SIZE)
INDEXES = {
    "times": DAYS,
    "zoned": DAYS.tz_localize("Asia/Tokyo"),
    "periods": DAYS.to_period("D"),
    "dates": pd.Index(DAYS.date),
    "text": DAYS.strftime("%Y-%m-%d"),
    "with a symbol": pd.MultiIndex.from_arrays([DAYS, ["A"] * SIZE]),
}


@pytest.fixture(scope="module")
def fit():
    return WITH_CONTEXT.fit(RETURNS, time_of_day=TIMES, covariates={"news": NEWS})


@pytest.mark.parametrize("index", INDEXES.values(), ids=INDEXES)
def test_a_series_that_runs_newest_first_is_fitted_oldest_first(fit, index):
    backwards = pd.Series(RETURNS, index)[::-1]
    with pytest.warns(UserWarning, match="newest first") as told:
        ours = WITH_CONTEXT.fit(backwards, time_of_day=TIMES[::-1], covariates={"news": NEWS[::-1]})
    assert told[0].filename == __file__
    assert ours.params.equals(fit.params)
    assert ours.fitted.index.equals(index)


def test_covariates_with_an_index_of_their_own_follow_it(fit):
    returns, news = pd.Series(RETURNS, DAYS), pd.DataFrame({"news": NEWS}, DAYS)
    for data, times, covariates in (
        (returns, TIMES, news[::-1]),
        (returns[::-1], TIMES[::-1], news),
        (RETURNS[::-1], TIMES[::-1], news[::-1]),
    ):
        with pytest.warns(UserWarning, match="newest first"):
            ours = WITH_CONTEXT.fit(data, time_of_day=times, covariates=covariates)
        assert ours.params.equals(fit.params)


def test_a_run_learns_oldest_first_and_answers_in_the_order_given():
    right, ours = GARCH.filter(TRUTHS[GARCH]), GARCH.filter(TRUTHS[GARCH])
    with pytest.warns(UserWarning, match="newest first"):
        forecasts = ours.run(pd.Series(RETURNS, DAYS)[::-1])
    np.testing.assert_array_equal(forecasts.sigma, right.run(RETURNS).sigma[::-1])
    assert ours.forecast() == right.forecast()


def test_select_and_simulate_turn_an_index_round_too(fit):
    with pytest.warns(UserWarning, match="newest first"):
        selection = GARCH.select(pd.Series(RETURNS, DAYS)[::-1], p=[1])
    assert selection.best.params.equals(GARCH.fit(RETURNS).params)
    news = pd.DataFrame({"news": NEWS}, DAYS)
    with pytest.warns(UserWarning, match="newest first"):
        ours = fit.filter().simulate(SIZE, 1, time_of_day=0.5, covariates=news[::-1])
    right = fit.filter().simulate(SIZE, 1, time_of_day=0.5, covariates=news)
    np.testing.assert_array_equal(ours, right)


def test_times_in_no_order_are_taken_as_they_stand_with_a_warning():
    shuffled = DAYS[np.random.default_rng(0).permutation(SIZE)]
    with pytest.warns(UserWarning, match="not in order of time"):
        ours = GARCH.fit(pd.Series(RETURNS, shuffled))
    assert ours.params.equals(GARCH.fit(RETURNS).params)


@pytest.mark.parametrize("index", [np.arange(SIZE)[::-1], DAYS[np.arange(SIZE) // 3]])
def test_falling_row_numbers_and_repeated_times_are_no_fault(index):
    assert GARCH.fit(pd.Series(RETURNS, index)).params.equals(GARCH.fit(RETURNS).params)


LEVELS = np.cumsum(RETURNS)
NOT_RETURNS = {
    "prices": 100 * np.exp(LEVELS),
    "gross returns": 1 + RETURNS,
    "a spread that crosses zero": LEVELS - np.median(LEVELS),
}


@pytest.mark.parametrize("data", NOT_RETURNS.values(), ids=NOT_RETURNS)
@pytest.mark.parametrize("model", [GARCH, LogGARCH(), JointLogGARCH(), TickHurdle(ticks=False)])
def test_prices_are_not_taken_for_returns_in_silence(model, data):
    warnings.simplefilter("ignore", ConvergenceWarning)
    state = model.fit(RETURNS).filter()
    for call in (partial(model.fit, max_iterations=2), state.run):
        with pytest.warns(UserWarning, match="look like prices"):
            call(data)
    with pytest.raises(UserWarning, match="look like prices"):
        model.select(data, season=[None])


def test_a_crash_and_a_few_rises_in_a_row_are_returns():
    state = GARCH.filter(TRUTHS[GARCH])
    assert state.run(np.r_[RETURNS, [-1.0] * 10]).sigma[-1] > 0.1
    assert len(state.run(np.full(20, 0.01)).sigma) == 20


def test_covariates_that_the_model_does_not_name_are_reported(fit):
    extra = {"time_of_day": 0.5, "covariates": {"news": 1.0, "monday": 0.0}}
    state = fit.filter()
    for call in (
        lambda: WITH_CONTEXT.fit(RETURNS, **extra),
        lambda: WITH_CONTEXT.select(RETURNS, p=[1], **extra),
        lambda: WITH_CONTEXT.simulate(fit.params, 5, **extra),
        lambda: state.forecast(**extra),
        lambda: state.levels(**extra),
        lambda: state.update(0.0, **extra),
        lambda: state.run(RETURNS, **extra),
        lambda: state.simulate(5, **extra),
    ):
        with pytest.warns(UserWarning, match="does not name: 'monday';") as told:
            call()
        assert told[0].filename == __file__


def test_a_column_that_one_rival_names_is_not_ignored():
    zeros = [Constant(), Constant(covariates=["news"])]
    selection = GARCH.select(RETURNS, covariates={"news": NEWS}, zeros=zeros)
    assert sorted(selection.table["parameters"]) == [4, 5]


@pytest.mark.parametrize(
    "with_holes",
    [
        lambda values, holes: np.ma.array(np.where(holes, -999, values), mask=holes),
        lambda values, holes: np.ma.masked_invalid(np.where(holes, np.inf, values)),
        lambda values, holes: list(np.ma.array(values, mask=holes)),
        lambda values, holes: pd.Series(values, dtype="Float64").mask(holes),
        lambda values, holes: list(pd.Series(values, dtype="Float64").mask(holes)),
        lambda values, holes: list(np.where(holes, None, values)),
    ],
    ids=["mask", "masked inf", "list of masked", "nullable", "list of NA", "list of None"],
)
def test_every_kind_of_missing_value_is_a_missing_bar(with_holes):
    holes = np.arange(SIZE) % 20 == 0
    model = ZeroAdjustedGARCH(covariates=["news"])
    right = model.fit(
        np.where(holes, np.nan, RETURNS), covariates={"news": np.where(holes[::-1], np.nan, NEWS)}
    )
    data = with_holes(RETURNS, holes)
    ours = model.fit(data, covariates={"news": with_holes(NEWS, holes[::-1])})
    assert ours.nobs == SIZE - holes.sum()
    assert ours.params.equals(right.params)
    state = ours.filter()
    state.update(data[0], covariates={"news": 1})
    assert state.to_json() == right.filter().to_json()


def test_numpy_values_make_the_same_model_and_can_be_saved():
    model = ZeroAugmentedMEM(
        np.int64(2),
        np.array(1),
        errors=np.str_("gamma"),
        covariates=pd.Index(["news"]),
        season=Spline(np.uint8(3)),
    )
    plain = ZeroAugmentedMEM(2, 1, errors="gamma", covariates=["news"], season=Spline(3))
    assert repr(model) == repr(plain)
    best = GARCH.select(RETURNS, p=np.arange(2, 4), leverage=pd.Series([0, 1])).best
    assert Fit.from_json(best.to_json()).params.equals(best.params)
    assert GARCH.simulate(pd.Series(TRUTHS[GARCH]), np.int8(100), np.int64(1)).shape == (100,)
