"""Checks that every model must pass. They find the models, so a new one is covered unasked."""

import dataclasses
import json

import numpy as np
import pandas as pd
import pytest

from zerocast.models import ACM, Filter, Model, Spline
from zerocast.models.spec import from_plain, to_plain
from zerocast.replay import Market, backtest, simulate_ticks

SIZE = 1500
RICHER = {
    "p": [2],
    "q": [2],
    "zeros": [ACM(2, 1)],
    "innovations": ["t"],
    "season": [Spline()],
    "harmonics": [1],
}


def variants(kind):
    """The default specification, and one for each richer choice that it has a field for."""
    fields = {field.name for field in dataclasses.fields(kind)}
    return [
        kind(),
        *(kind(**{k: v}) for k, values in RICHER.items() if k in fields for v in values),
    ]


MODELS = [model for kind in Model._kinds().values() for model in variants(kind)]


def label(model):
    default = to_plain(type(model)())
    changed = [f"{key}={value}" for key, value in to_plain(model).items() if default[key] != value]
    return " ".join([default["type"], *changed])


@pytest.fixture(scope="module")
def bars():
    ticks = simulate_ticks([Market("A", p_trade=0.8, p_move=0.7, sigma=6e-4)], days=2, seed=3)
    bars = backtest(
        ticks, session="XNYS", volume=None, returns=None, quotes=None, warmup_bars=9
    ).bars
    bars["spread"] = ((bars["ask"] - bars["bid"]) / 0.01).round().ffill().shift().fillna(1)
    return bars.assign(time_of_day=(bars.index % 1560 + 0.5) / 1560)


class Case:
    def __init__(self, model, bars):
        self.model, self.bars = model, bars
        columns = {
            "volume": "volume",
            "returns": "log_return",
            "quotes": ["bid_change", "ask_change"],
        }
        self.data = bars[columns[model._forecasts]].to_numpy(copy=True)
        self.fit = model.fit(self.data[:SIZE], **self.known(slice(SIZE)))

    def known(self, rows):
        bars = self.bars.iloc[rows]
        return {"time_of_day": bars["time_of_day"], "covariates": bars[["spread"]]}

    def run(self, state, rows, data=None):
        data = self.data if data is None else data
        return parameters(state.run(data[rows], **self.known(rows)))


def parameters(forecast):
    return (
        pd.json_normalize(forecast.to_dict())
        .filter(regex="^(?!.*family)")
        .iloc[0]
        .apply(pd.Series)
        .T
    )


@pytest.fixture(scope="module", params=MODELS, ids=label)
def case(request, bars):
    return Case(request.param, bars)


LATER = slice(SIZE, None)


def test_the_fit_converges(case):
    assert case.fit.converged
    assert np.isfinite([*case.fit.params, case.fit.loglikelihood, case.fit.sic]).all()
    assert all(name in case.fit.summary() for name in case.fit.params.index)


def test_bar_by_bar_equals_the_batch(case):
    batch, state = case.run(case.fit.filter(), slice(SIZE, SIZE + 30)), case.fit.filter()
    for step, row in enumerate(range(SIZE, SIZE + 30)):
        assert (
            parameters(state.forecast(**case.known(row))).iloc[0].equals(batch.iloc[step].rename(0))
        )
        state.update(case.data[row], **case.known(row))


def test_the_likelihood_is_that_of_the_published_distributions(case):
    sample = case.model._sample(case.data[:SIZE], **case.known(slice(SIZE)))
    state = case.fit.filter()
    state._bank.states[0] = case.model._layout.state(case.model._start(sample).signals)
    forecasts = state.run(case.data[:SIZE], **case.known(slice(SIZE)))
    if case.model._forecasts == "quotes":
        scores = forecasts.bid.logpdf(case.data[:SIZE, 0]) + forecasts.ask.logpdf(
            case.data[:SIZE, 1]
        )
    else:
        scores = forecasts.logpdf(case.data[:SIZE])
    assert np.nansum(scores) == pytest.approx(case.fit.loglikelihood, rel=1e-9)
    assert case.run(state, LATER).equals(case.run(case.fit.filter(), LATER))


def test_saving_and_resuming_is_exact(case):
    state = case.fit.filter()
    case.run(state, slice(SIZE, SIZE + 100))
    resumed = Filter._from_plain(json.loads(json.dumps(state._to_plain())))
    assert case.run(resumed, LATER).equals(case.run(state, LATER))
    assert from_plain(Model, to_plain(case.model)) == case.model


@pytest.mark.parametrize("unit", [1e-7, 1e6])
def test_the_unit_does_not_matter(case, unit):
    if case.model._forecasts == "quotes":
        pytest.skip("quotes are counted in ticks")
    fit = case.model.fit(unit * case.data[:SIZE], **case.known(slice(SIZE)))
    ours, theirs = (f.filter().forecast(**case.known(SIZE)) for f in (case.fit, fit))
    assert theirs.quantile(0.99) == pytest.approx(unit * ours.quantile(0.99), rel=1e-5)
    assert theirs.p_zero == pytest.approx(ours.p_zero, rel=1e-5)
    # The parameters are in the user's unit too: they start a fit at its end.
    again = case.model.fit(unit * case.data[:SIZE], start=fit.params, **case.known(slice(SIZE)))
    assert again.loglikelihood == pytest.approx(fit.loglikelihood, abs=1e-3)


def test_gradients_match_finite_differences(case):
    rng = np.random.default_rng(0)
    sample = case.model._sample(case.data[:SIZE], **case.known(slice(SIZE)))
    start = case.model._start(sample).values
    theta = np.array([start.get(name, 0.0) for name in case.model._layout.names])
    for stage in case.fit._stages:
        x = theta[stage.free] + 0.002 * rng.random(len(stage.free))
        nudges = 1e-6 * np.eye(len(x))
        numeric = [(stage(x + h).value - stage(x - h).value) / 2e-6 for h in nudges]
        np.testing.assert_allclose(stage(x).gradient, numeric, rtol=1e-5, atol=1e-3)


@pytest.mark.parametrize("shock", ["huge", "silence"])
def test_the_filter_comes_back_after_a_shock(case, shock):
    calm, shaken, data = case.fit.filter(), case.fit.filter(), case.data.copy()
    if shock == "huge":
        data[SIZE : SIZE + 3] = np.rint(1e4 * np.nanmax(data))
    else:
        data[SIZE : SIZE + 500] = 0
    assert np.isfinite(case.run(shaken, LATER, data)).all(axis=None)
    case.run(calm, LATER)
    for _ in range(3):
        ours, theirs = case.run(shaken, slice(None)), case.run(calm, slice(None))
    np.testing.assert_allclose(ours.iloc[-1], theirs.iloc[-1], rtol=1e-3)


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
