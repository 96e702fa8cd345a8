"""The regressions, the scores that they learn from, and the time-of-day patterns."""

import numpy as np
import pytest
from windows import config_of

from zerocast.stream.config.settings import resolved
from zerocast.stream.horizons import laws
from zerocast.stream.horizons.activity import CHANNELS
from zerocast.stream.horizons.day_grid import DayGrid
from zerocast.stream.horizons.regression import Evidence, Prior, Regression
from zerocast.stream.horizons.time_of_day import TimeOfDay
from zerocast.stream.horizons.views import paces


def for_one_symbol(blank):
    return {name: row[None].copy() for name, row in blank.items()}


def test_on_normal_outcomes_it_is_ridge_regression_with_fading_weights():
    rng = np.random.default_rng(0)
    regression = Regression("r", {"one": Prior(1.0, 0.5), "x": Prior(0.0, 0.2)})
    arrays = for_one_symbol(regression.blank())
    x, y = rng.normal(size=(2, 5, 1, 8))
    y[2, 0, 3] = np.nan
    for day in range(5):
        features = {"one": 1.0, "x": x[day]}
        error = y[day] - regression.predict(arrays, features)
        regression.learn(arrays, features, Evidence(error, 1.0), 1.0, forgetting=0.8)

    known = ~np.isnan(y.ravel())
    roots = np.repeat(0.8 ** np.arange(4, -1, -1), 8)[known] ** 0.5
    design = np.vstack([(np.c_[np.ones(40), x.ravel()][known].T * roots).T, np.diag([2, 5])])
    expected = np.linalg.lstsq(design, np.r_[y.ravel()[known] * roots, 2.0, 0.0])[0]
    assert arrays["r"][0] == pytest.approx(expected)


@pytest.mark.parametrize("tick", [0.0, 0.3, 1.5])
@pytest.mark.parametrize("between", [(0.0, 3.0), (1.2, 2.6)])
def test_a_returns_scores_vanish_at_the_truth_and_point_toward_it(tick, between):
    truth = {"p_zero": 0.3, "centre": 0.1, "scale": 1.0, "tail": 0.6, "tick": tick}

    def law(**changes):
        return laws.as_law(laws.RETURN_LAW, compounding=np.zeros(40_000), **truth | changes)

    outcomes = laws.return_density(law()).quantile((np.arange(40_000) + 0.5) / 40_000)

    def mean_score(name, **changes):
        evidence = laws.return_evidence(law(**changes), outcomes, *between)
        return np.nanmean(getattr(evidence, name).score)

    for name, step in (("centre", 0.3), ("scale", 0.3), ("tail", 0.35)):
        too_low, too_high = (mean_score(name, **{name: truth[name] + s}) for s in (-step, step))
        assert too_low > 0 > too_high
        assert mean_score(name) == pytest.approx(0.0, abs=2e-3)


def test_a_volumes_scores_vanish_at_the_truth_and_point_toward_it():
    truth = {"p_zero": 0.3, "scale": 1.0, "width": 0.7, "skew": 0.1, "tails": 0.1}

    def law(**changes):
        fields = {name: np.full(20_000, value) for name, value in (truth | changes).items()}
        return laws.as_law(laws.VOLUME_LAW, **fields)

    outcomes = laws.volume_density(law()).quantile((np.arange(20_000) + 0.5) / 20_000)
    for name in laws.VolumeEvidence._fields:
        too_low, right, too_high = (
            np.nanmean(
                getattr(laws.volume_evidence(law(**{name: truth[name] + s}), outcomes), name).score
            )
            for s in (-0.15, 0.0, 0.15)
        )
        assert too_low > 0 > too_high
        assert abs(right) < 0.2 * min(too_low, -too_high)


def test_a_pace_from_few_events_is_shrunk_more_than_one_from_many():
    def news(size_of_an_event):
        sums, exposures = np.array([30.0, 1000.0]), np.array([10.0, 1000.0])
        return paces(sums, exposures, np.array(1000.0 * size_of_an_event), np.ones(1))[1][0]

    assert news(0.001) == pytest.approx(np.log(3), abs=1e-3)
    assert news(10.0) == pytest.approx(np.log((30 + 10) / (10 + 10)))


def test_a_pattern_is_learned_with_its_spike():
    grid = DayGrid.of(resolved(config_of(session="XNYS")))
    truth = np.linspace(2.0, 0.5, grid.cells)
    truth[40] *= 3
    truth /= truth.mean()
    model, rng = TimeOfDay(grid), np.random.default_rng(0)
    arrays = for_one_symbol(model.blank())
    for level in rng.lognormal(3, 0.5, 30):
        totals = np.full((1, CHANNELS + 1, grid.cells), float(grid.cell_bars))
        totals[0, :CHANNELS] = rng.poisson(level * grid.cell_bars * truth, (CHANNELS, grid.cells))
        model.learn(arrays, totals, np.full((1, CHANNELS), 20.0))
    assert arrays["patterns"][0, 0] == pytest.approx(truth, rel=0.1)
