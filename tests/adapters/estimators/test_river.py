import pickle
from itertools import pairwise

import numpy as np
import pandas as pd
import pytest
from river import checks, evaluate, metrics, preprocessing
from specimens import draw

from zerocast.adapters import (
    DensityRegressor,
    EmptyBarClassifier,
    ReturnForecaster,
    VolumeForecaster,
)
from zerocast.models import (
    ACM,
    ConvergenceWarning,
    InputError,
    Spline,
    TrackingVolume,
    ZeroAdjustedGARCH,
    ZeroAugmentedMEM,
)

MEM, GARCH = ZeroAugmentedMEM(zeros=ACM()), ZeroAdjustedGARCH(zeros=ACM(), innovations="t")


@pytest.fixture(scope="module")
def stream():
    """Volumes whose size and whose zeros both follow the feature `news`."""
    news = np.random.default_rng(1).normal(5, 2, 1500)
    model = ZeroAugmentedMEM(
        0, 0, zeros=ACM(covariates=["news"]), covariates=["news"], errors="gamma"
    )
    truth = {
        "omega": 3,
        "x_news": 0.4,
        "m": 5,
        "pi_omega": -4,
        "pi_x_news": 1,
        "pi_rho1": 0,
        "pi_zeta1": 0,
    }
    volumes = model.simulate(truth, len(news), rng=2, covariates={"news": news})
    return [({"news": x}, y) for x, y in zip(news, volumes, strict=True)]


# river's test data are no market, and some refits on them rightly fail.
@pytest.mark.filterwarnings("ignore::zerocast.models.ConvergenceWarning")
@pytest.mark.parametrize(
    "kind", [VolumeForecaster, ReturnForecaster, DensityRegressor, EmptyBarClassifier]
)
@pytest.mark.slow
def test_rivers_own_checks_pass_with_none_skipped(kind):
    assert not kind()._unit_test_skips()
    checks.check_estimator(kind())


def error_of_the_true_mean(rows):
    return np.mean([abs(y - np.exp(3 + 0.4 * x["news"])) for x, y in rows])


def test_the_regressor_in_a_pipeline_gains_from_its_features(stream):
    def error(rows):
        pipeline = preprocessing.StandardScaler() | DensityRegressor(refit_every=500)
        for x, y in rows[:400]:
            pipeline.learn_one(x, y)
        return evaluate.progressive_val_score(rows[400:], pipeline, metrics.MAE()).get()

    blind = error([({}, y) for _, y in stream])
    assert error(stream) < 1.1 * error_of_the_true_mean(stream[400:]) < blind


def test_the_classifier_gains_from_its_features(stream):
    def loss(rows):
        return evaluate.progressive_val_score(rows, EmptyBarClassifier(), metrics.LogLoss()).get()

    assert loss([(x, y == 0) for x, y in stream]) < 0.75 * loss([({}, y == 0) for _, y in stream])


def test_a_forecaster_in_a_pipeline_under_rivers_evaluation(stream):
    def error(model):
        pipeline = preprocessing.StandardScaler() | VolumeForecaster(model, paths=20)
        for x, y in stream[:400]:
            pipeline.learn_one(x, y)
        return evaluate.evaluate(stream[400:700], pipeline, metrics.MAE(), horizon=2).get()

    informed, blind = (
        error(ZeroAugmentedMEM(zeros=ACM(covariates=["news"]), covariates=["news"])),
        error(None),
    )
    assert max(informed) < 1.15 * error_of_the_true_mean(stream[400:700]) < min(blind)


def test_a_refit_is_the_fit_of_the_window_and_the_filter_runs_on(stream):
    volumes, model = draw(MEM, 6_000)[0][:1300], VolumeForecaster(window=800, refit_every=400)
    for volume in volumes:
        model.learn_one(volume)
    state = MEM.fit(volumes[400:1200]).filter()
    state.run(volumes[1200:])
    assert model.fit.nobs == 800
    assert model.forecast(1) == [pytest.approx(state.forecast().mean, rel=0.02)]
    assert pickle.loads(pickle.dumps(model)).forecast(3) == model.forecast(3)


def test_later_bars_follow_the_garch_formula_for_the_variance():
    model = ReturnForecaster(paths=20_000, warmup=3000)
    model._recent.extend((r, {}) for r in draw(GARCH, 6_000)[0][:2999])
    model._learned = 2999
    model.learn_one(0.003)
    sigmas, p = model.forecast(8), model.fit.params
    for now, later in pairwise(sigmas):
        assert later**2 == pytest.approx(
            p["omega"] + (p["alpha1"] + p["beta1"]) * now**2, rel=0.015
        )
    risk = model.clone({"statistic": 0.05}, include_attributes=True).forecast(2)
    assert risk[0] == -model.distribution().value_at_risk(0.05)
    assert risk[1] == pytest.approx(risk[0], rel=0.15)


def test_the_regressor_gives_the_whole_distribution(stream):
    model = DensityRegressor()
    assert (model.predict_one({}), model.predict_one({}, with_dist=True)) == (0.0, None)
    for x, y in stream[:300]:
        model.learn_one(x, y)
    forecast = model.predict_one({"news": 7}, with_dist=True)
    assert forecast.mean == model.predict_one({"news": 7, "unheard of": 1})
    assert forecast.quantile(0.9) > model.distribution({"news": 3}).quantile(0.9)


def test_a_failed_refit_keeps_the_last_parameters_and_says_so():
    model = VolumeForecaster(window=100, refit_every=100)
    for volume in draw(MEM, 6_000)[0][:100]:
        model.learn_one(volume)
    fit = model.fit
    with pytest.warns(ConvergenceWarning, match="all 100 observations are zero"):
        list(map(model.learn_one, [0] * 100))
    assert model.fit is fit is not None


def test_the_regressor_gives_features_to_a_model_with_no_zero_model_of_its_own(stream):
    model = DensityRegressor(TrackingVolume())
    for x, y in stream[:200]:
        model.learn_one(x, y)
    assert model.predict_one({"news": 7}) > 1.5 * model.predict_one({"news": 3})


def test_what_pandas_calls_missing_is_passed_over_and_a_seed_may_be_none():
    model, classifier = VolumeForecaster(seed=None, paths=10), EmptyBarClassifier()
    for missing in (None, np.nan, pd.NA):
        model.learn_one(missing)
        classifier.learn_one({}, missing)
    assert model.distribution() is classifier.distribution() is None
    classifier.learn_one({"news": pd.NA}, False)
    model.learn_one(100)
    assert min(model.forecast(2)) > 0


@pytest.mark.parametrize(
    ("call", "cause"),
    [
        (lambda: VolumeForecaster().learn_one(-1), "negative"),
        (lambda: VolumeForecaster(GARCH), "model of volume"),
        (lambda: VolumeForecaster(statistic="median"), "statistic"),
        (lambda: VolumeForecaster(ZeroAugmentedMEM(season=Spline())).learn_one(1), "time_of_day"),
        (lambda: DensityRegressor().learn_one({"venue": "NYSE"}, 1), "'venue' must be a finite"),
        (lambda: VolumeForecaster().learn_one("many"), "must be a number"),
        (lambda: DensityRegressor(GARCH).learn_one({"news": -1}, 1), "'news' is negative"),
        (
            lambda: DensityRegressor(TrackingVolume()).learn_one(dict.fromkeys("abcdefghi", 1), 1),
            "number of covariates",
        ),
        (lambda: EmptyBarClassifier().learn_one({}, 200), "True for an empty bar"),
    ],
)
def test_wrong_input_gets_a_clear_error(call, cause):
    with pytest.raises(InputError, match=cause):
        call()
