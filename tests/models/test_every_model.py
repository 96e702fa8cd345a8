"""Checks that every model must pass. They find the models, so a new one is covered unasked."""

import dataclasses
import itertools
import json
import warnings

import numpy as np
import pytest
from scipy import stats

from zerocast.models import (
    ACM,
    GJRGARCH,
    MICH,
    Autologistic,
    Filter,
    Fit,
    Model,
    MultivariateMEM,
    NewsCurveMEM,
    Spline,
    ZeroAugmentedACD,
)
from zerocast.models.common.spec import from_plain, named_types, to_plain, type_name
from zerocast.models.components.zeros import ZeroModel
from zerocast.models.core.choice import target_of
from zerocast.models.core.dynamics import dynamics_of
from zerocast.models.core.filter import batch_of
from zerocast.models.core.filter_batch import FilterBatch
from zerocast.models.core.fit import evidence_of
from zerocast.models.core.likelihood import Likelihood
from zerocast.models.core.parameters import unpack
from zerocast.models.distributions.base import ZeroAugmented
from zerocast.models.volume.error_laws import ERROR_LAWS
from zerocast.replay import Market, backtest, simulate_ticks

SIZE = 1500
# Each applies to the models that have all its fields.
VARIANTS = [
    {},
    *({"zeros": zeros(covariates=["spread"])} for zeros in named_types(ZeroModel).values()),
    *({"errors": errors} for errors in ERROR_LAWS),
    {"p": 2, "q": 2, "zeros": ACM(2, 1), "season": Spline()},
    {"ticks": False, "season": Spline(), "covariates": ["spread"]},
    {"season": Spline(), "covariates": ["spread"]},
    {"daily": True, "book": True, "covariates": ["spread"]},
    {"daily": True, "skewed": True, "covariates": ["spread"], "spans": [5, 50]},
    {"method": "qml", "covariates": ["spread"]},
    {"zeros": ACM(), "spill_to_zeros": 1, "spill_to_mean": 1},
    {"innovations": "t", "leverage": 1, "covariates": ["spread"]},
    {"innovations": "empirical"},
    {"innovations": "skewt", "zeros": ACM()},
    {"mean": "constant", "zeros": None},
    {"mean": "constant", "innovations": "empirical", "at_zero": "unadjusted"},
    {"mean": "ar", "lags": 2, "innovations": "skewt", "zeros": ACM(), "season": Spline()},
    {"at_zero": "skip", "zeros": ACM()},
    {"at_zero": "unadjusted", "zeros": ACM()},
    {"at_zero": "missing", "zeros": None},
    {"series": ["volume"], "season": Spline()},
    {"symmetric": True, "harmonics": 1, "points": {0: [(0, 0)], 1: [(0, 1)]}, "round_sizes": [2]},
    {"copula": "gaussian", "symmetric": True},
    {"names": ["up", "down"]},
    {"symmetric": True, "covariates": ["position"]},
]
# These run the log-MEM's step, whose variants are all above. They take those that are their own.
OWN_VARIANTS = {
    ZeroAugmentedACD: [{}, {"season": Spline(), "errors": "weibull"}],
    MultivariateMEM: [
        {},
        {"p": 2, "zeros": ACM(), "errors": "gamma", "season": Spline()},
        {"zeros": Autologistic(1), "spillovers": "none", "covariates": ["spread"]},
        {"names": ["up", "down"], "spillovers": "full", "errors": ["burr", "lognormal"]},
    ],
    GJRGARCH: [{}],
    NewsCurveMEM: [
        {},
        {"p": 2, "q": 2, "zeros": ACM(), "season": Spline(), "covariates": ["spread"]},
        {"curve": "additive", "zeros": ACM(), "covariates": ["spread"]},
        {"curve": "additive", "method": "qml"},
        {"curve": "threshold", "zeros": ACM(), "season": Spline()},
        {"curve": "threshold", "thresholds": [1.0], "method": "qml"},
    ],
}


def variants(kind):
    fields = {field.name for field in dataclasses.fields(kind)}
    for arguments in OWN_VARIANTS.get(kind, VARIANTS):
        is_ordinary = arguments.get("zeros", ACM()) is None
        if arguments.keys() <= fields and (not is_ordinary or kind._may_ignore_zeros):
            yield kind(**arguments)


MODELS = list(
    dict.fromkeys(model for kind in named_types(Model).values() for model in variants(kind))
)


@pytest.fixture(scope="module")
def bars():
    ticks = simulate_ticks([Market("A", p_trade=0.8, p_move=0.7, sigma=6e-4)], days=2, seed=3)
    bars = backtest(
        ticks, session="XNYS", volume=None, returns=None, quotes=None, warmup_bars=9
    ).bars
    bars["spread"] = ((bars["ask"] - bars["bid"]) / 0.01).round().ffill().shift().fillna(1)
    last = bars["close"].ffill().shift()
    bars["tick"], bars["off_grid"] = 0.01 / last, 0.0
    bars["position"] = (2 * last - bars["ask"].shift() - bars["bid"].shift()) / (
        0.01 * bars["spread"]
    )
    for side in ("bid", "ask"):
        bars[f"to_{side}"] = ((bars[side].shift() - last) / 0.01).round() * bars["tick"]
    bars["imbalance"] = np.sin(bars.index)
    return bars.assign(time_of_day=(bars.index % 1560 + 0.5) / 1560)


def volumes_and_moves(bars):
    """Two series that are zero or positive. The second is spread off the grid of ticks."""
    spread = np.random.default_rng(0).lognormal(0, 0.5, len(bars))
    return bars["volume"], bars["log_return"].abs().fillna(0) * spread


class Case:
    def __init__(self, model, bars):
        self.model = model
        columns = {"returns": ["log_return"], "quotes": ["bid_change", "ask_change"]}
        columns = [*columns.get(target_of(model), ["volume"]), *getattr(model, "series", ())]
        if isinstance(model, MultivariateMEM):
            bars = bars.assign(**dict(zip(model.names, volumes_and_moves(bars), strict=True)))
            columns = list(model.names)
        self.frame = bars[columns].set_axis(bars["start"]).squeeze()
        self.data = self.frame.to_numpy(copy=True)
        self.times = bars["time_of_day"].to_numpy()
        self.columns = {name: bars[name].to_numpy() for name in dynamics_of(model).covariate_names}
        self.fit = model.fit(self.frame[:SIZE], **self.known(slice(SIZE)))

    def known(self, rows):
        covariates = {name: column[rows] for name, column in self.columns.items()}
        return {"time_of_day": self.times[rows], "covariates": covariates}

    def run(self, state, rows, data=None):
        data = self.data if data is None else data
        return parameters(state.run(data[rows], **self.known(rows)))


def parameters(forecast):
    """Every number of some forecasts, as a row for each."""

    def leaves(value):
        if isinstance(value, tuple) and value and dataclasses.is_dataclass(value[0]):
            return [leaf for each in value for leaf in leaves(each)]
        if dataclasses.is_dataclass(value):
            return [leaf for each in value._fields().values() for leaf in leaves(each)]
        is_shared = value is None or isinstance(value, tuple)
        return [] if is_shared else [value]

    return np.hstack(
        [np.reshape(leaf, (len(leaf), -1)) for leaf in leaves(forecast) if np.size(leaf)]
    )


@pytest.fixture(scope="module", params=MODELS, ids=repr)
def case(request, bars):
    return Case(request.param, bars)


LATER = slice(SIZE, None)


def test_the_fit_converges(case):
    assert case.fit.converged
    assert np.isfinite([*case.fit.params, case.fit.loglikelihood, case.fit.sic]).all()
    assert all(name in case.fit.summary() for name in case.fit.params.index)


def test_bar_by_bar_equals_the_batch(case):
    rows, state = slice(SIZE, SIZE + 20), case.fit.filter()
    batch = case.fit.filter().run(case.data[rows], **case.known(rows))
    for step, row in enumerate(range(SIZE, SIZE + 20)):
        assert state.forecast(**case.known(row)) == batch._take(step)
        state.update(case.data[row], **case.known(row))


def test_a_bar_of_plain_numbers_builds_no_arrays(case, monkeypatch):
    """Only a joint distribution still needs them."""
    state = case.fit.filter()
    with monkeypatch.context() as patch:
        patch.setattr(FilterBatch, "run", None)
        state.update(case.data[SIZE], **case.known(SIZE))
        if not isinstance(case.model, MICH | MultivariateMEM):
            state.forecast(**case.known(SIZE + 1))
    by_arrays = case.fit.filter()
    case.run(by_arrays, slice(SIZE, SIZE + 1))
    assert state.to_json() == by_arrays.to_json()


def test_one_forecast_has_the_risk_measures_of_many(case, monkeypatch):
    rows = slice(SIZE, SIZE + 10)
    many = case.fit.filter().run(case.data[rows], **case.known(rows))
    if not isinstance(many, ZeroAugmented):
        return
    calls = [("quantile", level) for level in (0.0, 0.003, 0.3, 0.5, 0.95, 1.0)]
    if hasattr(many, "value_at_risk"):
        calls += itertools.product(
            ("value_at_risk", "expected_shortfall"), (0.01, 0.4), ("long", "short")
        )
    singles = [many._take(row) for row in range(10)]
    for name, *arguments in calls:
        expected = getattr(many, name)(*arguments)
        getattr(singles[0], name)(*arguments)  # This traces it.
        with monkeypatch.context() as patch:  # No other call may fall back on arrays.
            patch.setattr("zerocast.models.distributions.single.DECLINED", ())
            each = [getattr(single, name)(*arguments) for single in singles]
        np.testing.assert_allclose(each, expected, rtol=1e-11)


def test_the_fitted_path_has_the_datas_index_and_the_fits_likelihood(case):
    assert case.fit.fitted.index.equals(case.frame.index[:SIZE])
    assert np.isfinite(case.fit.fitted[1:]).all(axis=None)
    outcomes = case.frame.iloc[:SIZE, 0] if getattr(case.model, "series", ()) else case.data[:SIZE]
    total = np.nansum(case.fit.forecasts.logpdf(outcomes))
    if getattr(case.model, "innovations", None) == "empirical" or type_name(case.model) in (
        "tracking_volume",
        "multivariate_mem",
    ):
        assert total > case.fit._results.loglikelihood
    else:
        # The fit of the quotes sums the truncated mass in blocks.
        tolerance = 2e-3 if dynamics_of(case.model).fits_an_approximation else 1e-9
        assert total == pytest.approx(case.fit._results.loglikelihood, rel=tolerance)
        assert total == pytest.approx(case.fit.loglikelihood, rel=1e-9)


def test_saving_and_resuming_is_exact(case):
    fit = Fit.from_json(case.fit.to_json())
    assert fit.summary() == case.fit.summary()
    state, resumed = case.fit.filter(), fit.filter()
    for rows in (slice(SIZE, SIZE + 100), LATER):
        np.testing.assert_array_equal(case.run(resumed, rows), case.run(state, rows))
        resumed = Filter.from_json(resumed.to_json())
    assert from_plain(Model, json.loads(json.dumps(to_plain(case.model)))) == case.model


def test_a_fits_params_give_the_fitted_model(case):
    """Only the first state may differ, and the sample is long enough to forget that."""
    theirs = case.run(case.fit.filter(), LATER)
    for params in (case.fit.params, Fit.from_json(case.fit.to_json()).params):
        state = case.model.filter(params)
        case.run(state, slice(SIZE))
        np.testing.assert_allclose(case.run(state, LATER)[-500:], theirs[-500:], rtol=1e-3)


def test_a_fits_params_simulate_what_their_filter_does(case, monkeypatch):
    monkeypatch.setattr("zerocast.models.core.model._BURN_IN", 3)  # Some draw bar by bar.
    if "trend" in dynamics_of(case.model).layout.regressors:
        return  # It runs over the simulated bars, and stands still in a filter.
    known = case.known(SIZE)
    drawn = case.model.simulate(case.fit.params, 5, rng=1, **known)
    theirs = case.model.filter(case.fit.params).simulate(8, rng=1, **known)
    np.testing.assert_array_equal(drawn, theirs[-5:])


def test_bare_estimates_give_the_fitted_model_or_a_warning(case):
    with warnings.catch_warnings(record=True) as told:
        warnings.simplefilter("always")
        state = case.model.filter(case.fit.params.to_dict())
    if told:
        assert "fit.filter()" in str(told[0].message)
        assert told[0].filename == __file__
        return
    case.run(state, slice(SIZE))
    theirs = case.run(case.fit.filter(), LATER)
    np.testing.assert_allclose(case.run(state, LATER)[-500:], theirs[-500:], rtol=1e-3)


def test_a_forecast_survives_a_message(case):
    forecast = case.fit.filter().forecast(**case.known(SIZE))
    assert forecast.from_dict(json.loads(json.dumps(forecast.to_dict()))) == forecast


@pytest.mark.parametrize("unit", [1e-7, 1e6])
def test_the_unit_does_not_matter(case, unit):
    if target_of(case.model) == "quotes":
        return  # They are counted in ticks.
    known = case.known(slice(SIZE))
    factors = {"spread": 1 / unit, "tick": unit, "to_bid": unit, "to_ask": unit}
    known["covariates"] = {
        name: column * factors.get(name, 1) for name, column in known["covariates"].items()
    }
    fit = case.model.fit(unit * case.data[:SIZE], **known)
    levels = fit.fitted.filter(regex="mean|sigma|scale|p_zero$")
    ratios = levels / case.fit.fitted.reset_index(drop=True)
    for name, column in ratios.dropna(axis=1).items():
        np.testing.assert_allclose(column, 1 if name.endswith("p_zero") else unit, rtol=2e-3)
    # The parameters are in the user's unit too: they start a fit at its end.
    again = case.model.fit(unit * case.data[:SIZE], start=fit, max_iterations=40, **known)
    assert again.loglikelihood == pytest.approx(fit.loglikelihood, abs=0.01)


def test_a_fit_stays_as_it_is_from_its_own_end_with_a_parameter_fixed(case):
    name = case.fit.std_errors.drop("omega", errors="ignore").first_valid_index()
    fixed = case.fit.params[[name]]
    fit = case.model.fit(case.data[:SIZE], fixed=fixed, start=case.fit, **case.known(slice(SIZE)))
    assert fit.converged
    assert fit.params[name] == pytest.approx(fixed[name], rel=1e-9)
    assert fit.num_params == case.fit.num_params - 1
    assert fit.loglikelihood == pytest.approx(case.fit.loglikelihood, abs=0.01)


def test_gradients_match_finite_differences(case):
    dynamics = dynamics_of(case.model)
    rng, (sample, stages, state, _) = np.random.default_rng(0), evidence_of(case.fit)
    theta = unpack(dynamics, dynamics.start(sample))[0]
    for stage in stages:
        likelihood = Likelihood(dynamics, sample, stage, theta, state)
        x = theta[likelihood.free] + 0.001 * rng.random(len(stage.free))
        nudges = 1e-6 * np.eye(len(x))
        numeric = [(likelihood(x + h).value - likelihood(x - h).value) / 2e-6 for h in nudges]
        np.testing.assert_allclose(likelihood(x).gradient, numeric, rtol=1e-4, atol=0.02)


def test_the_slopes_that_a_step_leaves_out_are_zero(case):
    dynamics, theta = dynamics_of(case.model), batch_of(case.fit.filter()).thetas[0]
    sample, stages, state, _ = evidence_of(case.fit)
    for stage in stages:
        dense = stage._replace(step=dataclasses.replace(stage.step, slopes=None))
        own, whole = (Likelihood(dynamics, sample, each, theta, state) for each in (stage, dense))
        x = theta[own.free]
        np.testing.assert_allclose(own.scores(x), whole.scores(x), rtol=1e-7, atol=1e-9)


def test_simulated_bars_are_drawn_from_the_forecasts(case):
    state, known = case.fit.filter(), case.known(SIZE)
    drawn, forecast = state.simulate(1, rng=1, paths=4000, **known)[:, 0], state.forecast(**known)
    own = forecast.sample(4000, rng=2)
    drawn, own = (draws if draws.ndim == 1 else draws[:, 0] for draws in (drawn, own))
    assert stats.ks_2samp(drawn, own, method="asymp").statistic < 0.045


@pytest.mark.filterwarnings("ignore:each move changes")
def test_the_bars_ahead_have_the_figures_of_their_paths(case):
    """Each figure is a closed form or a mean of forecasts, and so does not come from the draws."""
    state, paths = case.fit.filter(), 1500
    ahead = state.forecast(horizon=3, paths=paths, **case.known(slice(SIZE, SIZE + 3)))
    drawn = ahead.simulations
    error = 4.5 / np.sqrt(paths)
    assert np.all(np.abs(ahead.p_zero - (drawn == 0).mean(axis=0)) < error / 2)
    assert np.all(np.abs(ahead.mean - drawn.mean(axis=0)) < error * drawn.std(axis=0))
    first = state.forecast(**case.known(SIZE))
    if hasattr(first, "mean"):
        np.testing.assert_allclose(ahead.variance.loc[1], first.variance, rtol=1e-12)
    if ahead.exact:
        known = case.known(slice(SIZE, SIZE + 3))
        simulated = state.forecast(horizon=3, paths=paths, method="simulation", **known)
        for name in ahead.exact:
            slack = error * drawn.std() if name == "mean" else 0
            np.testing.assert_allclose(getattr(simulated, name), getattr(ahead, name), 0.1, slack)


@pytest.mark.parametrize("shock", ["huge", "silence"])
def test_the_filter_comes_back_after_a_shock(case, shock):
    calm, shaken, data = case.fit.filter(), case.fit.filter(), case.data.copy()
    if shock == "huge":
        data[SIZE : SIZE + 3] = 1e4 * np.nanmax(data, axis=0).max()
    else:
        data[SIZE : SIZE + 500] = 0
    assert np.isfinite(case.run(shaken, LATER, data)).all()
    case.run(calm, LATER)
    for _ in range(3):
        ours, theirs = case.run(shaken, slice(None)), case.run(calm, slice(None))
    np.testing.assert_allclose(ours[-1], theirs[-1], rtol=1e-3)


def test_the_filter_forgets_its_start(case):
    ours, theirs = case.fit.filter(), case.fit.filter()
    batch_of(theirs).states[:] = 0.5 * batch_of(theirs).states + 0.3
    for _ in range(4):
        paths = [case.run(state, slice(None)) for state in (ours, theirs)]
    np.testing.assert_allclose(paths[0][-1], paths[1][-1], rtol=1e-3)


def test_a_missing_bar_changes_nothing(case):
    rows = np.sort(np.r_[np.arange(SIZE), 200:260, 900])
    data = case.data[rows]
    data[np.flatnonzero(np.diff(rows) == 0) + 1] = np.nan
    fit = case.model.fit(data, **case.known(rows))
    assert fit.nobs == case.fit.nobs
    assert fit.loglikelihood == pytest.approx(case.fit.loglikelihood, abs=1e-5)
    state = fit.filter()
    before = state.forecast(**case.known(SIZE))
    state.update(np.full(data.shape[1:], np.nan), **case.known(SIZE))
    assert state.forecast(**case.known(SIZE)) == before
