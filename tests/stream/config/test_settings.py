"""What each setting does, and how a wrong one is refused."""

import dataclasses
import json
import tomllib
from zoneinfo import ZoneInfo

import numpy as np
import pandas as pd
import pytest
from helpers import assert_sound
from short_days import BARS_A_DAY, HOUR, market, on_day, refits

from zerocast.adapters.settings.options import Settings
from zerocast.models import (
    ACM,
    InputError,
    ZeroAdjustedGARCH,
    ZeroAugmentedMEM,
)
from zerocast.replay import Market, backtest
from zerocast.stream import Config, Engine


def test_levels_name_their_columns():
    forecasts = backtest(
        market(), session=HOUR, risk_levels=[0.1, 0.025], volume_quantiles=[0.999]
    ).forecasts
    assert {"return_var_10", "return_short_es_025", "volume_q999"} <= set(forecasts)
    assert "return_var_01" not in forecasts


def test_overrides_apply_to_their_symbol_alone():
    overrides = {"B": {"returns": {"innovations": "normal"}, "quotes": False, "tick_size": 0.005}}
    output = Engine(session=HOUR, overrides=overrides).feed(market(Market("A"), Market("B")))
    a, b = sorted(output.forecasts[-2:], key=lambda forecast: forecast.symbol)
    assert (a["return_density"]["family"], b["return_density"]["family"]) == (
        "tick_returns",
        "zero_adjusted_normal",
    )
    assert (a.tick_size, b.tick_size, b.quotes_density) == (0.01, 0.005, None)


def test_a_models_table_changes_only_its_own_keys():
    returns = Config.from_dict({"returns": {"innovations": "normal", "season": False}}).returns
    assert returns == ZeroAdjustedGARCH(zeros=ACM())
    assert Config.from_dict(Config(session="XNYS").to_dict()) == Config(session="XNYS")


@pytest.mark.parametrize(
    ("settings", "cause"),
    [
        ({"intervall": "1s"}, "unknown setting 'intervall'; did you mean 'interval'"),
        ({"interval": "15"}, "interval must be a duration"),
        ({"interval": "2d"}, "from 1ms to 1d"),
        ({"session": "XNYZ"}, "unknown calendar 'XNYZ'"),
        ({"session": "9:30-16:00"}, "cannot read the hours"),
        ({"session": "09:30-16:00 America/NewYork"}, "did you mean 'America/New_York'"),
        ({"session": "Mo-Fr 09:30-16:00 UTC"}, "cannot read the days"),
        ({"tick_size": 0}, "must be positive"),
        ({"risk_levels": [0.99]}, "such as 0.01"),
        ({"warmup_bars": "many"}, "'warmup_bars' cannot be 'many'"),
        ({"volume": {"zeros": {"type": "acm", "pp": 2}}}, "'volume.zeros.pp'"),
        ({"volume": {"zeros": "acn"}}, "did you mean 'acm'"),
        ({"volume": "garch"}, "needs a model of volume"),
        ({"overrides": {"A": {"interval": "1s"}}}, "no setting 'interval' per symbol"),
    ],
)
def test_a_wrong_setting_is_named(settings, cause):
    with pytest.raises(InputError, match=cause):
        Engine(**settings)


def test_covariates_are_columns_of_earlier_bars():
    names = ["log_trades", "spread_lag3", "abs_return"]
    model = ZeroAugmentedMEM(zeros=ACM(covariates=names[:1]), covariates=names[1:])
    result = backtest(market(days=4), session=HOUR, volume=model, returns=None, quotes=None)
    bars, last_day = result.bars, 3 * BARS_A_DAY
    columns = pd.DataFrame(
        {
            "log_trades": np.log1p(bars["trades"]).shift(),
            "spread_lag3": ((bars["ask"] - bars["bid"]) / bars["tick_size"])
            .round()
            .ffill()
            .shift(3),
            "abs_return": bars["log_return"].abs().shift(),
        }
    )
    fit = model.fit(bars["volume"][:last_day], covariates=columns[:last_day], max_iterations=1000)
    state = fit.filter().run(bars["volume"][last_day:], covariates=columns[last_day:])
    ours = result.forecasts["volume_mean"][on_day(result.forecasts, 3)]
    np.testing.assert_allclose(ours, state.mean, rtol=0.03)


@pytest.mark.parametrize(
    "settings",
    [
        {
            "volume": {
                "type": "linear_mem",
                "method": "qml",
                "errors": "lognormal",
                "zeros": "trend",
            }
        },
        {"volume": {"p": 1, "errors": "weibull", "zeros": {"type": "periodic", "periods": 3}}},
        {"returns": {"type": "log_garch", "innovations": "empirical", "zeros": "autologistic"}},
        {
            "returns": {
                "type": "joint_log_garch",
                "series": ["volume"],
                "covariates": ["log_return"],
            }
        },
        {"returns": {"zeros": False, "leverage": 1}},
        {"returns": {"type": "egarch", "mean": "ar", "innovations": "skewt", "zeros": "acm"}},
        {"returns": {"type": "gjr_garch", "mean": "constant"}},
        {"volume": {"type": "news_curve_mem", "curve": "threshold", "thresholds": [0.5, 2]}},
        {"quotes": {"copula": "gaussian", "points": {"1": [[0, 0]]}, "round_sizes": []}},
    ],
    ids=str,
)
def test_any_model_runs_from_its_settings_and_its_density_is_rebuilt(settings):
    ((name, _),) = settings.items()
    off = {other: False for other in ("volume", "returns", "quotes") if other != name}
    engine = Engine(Config.from_dict({"session": HOUR, **off, **settings}))
    output, key = (
        engine.feed(market(Market("A", p_trade=0.9, p_move=0.9), days=4)),
        name.replace("returns", "return"),
    )
    assert refits(output.events)[-1].details[key]["model"] == "full"
    assert_sound(output.scored)
    assert np.isfinite(output.scored[f"{key}_log_score"][-200:]).all()
    last = output.forecasts[-1]
    density = getattr(last, f"{key}_density")
    ours = {
        "volume": lambda: density.quantile(0.95),
        "return": lambda: density.expected_shortfall(0.05, "short"),
        "quotes": lambda: density.spread_mean,
    }
    assert ours[key]() == pytest.approx(
        last[{"volume": "volume_q95", "return": "return_short_es_05", "quotes": "spread_mean"}[key]]
    )


@pytest.mark.parametrize(
    ("settings", "cause"),
    [
        ({"volume": {"covariates": ["sprad"]}}, "did you mean 'spread'"),
        ({"returns": {"covariates": ["log_return"]}}, "can be negative"),
        ({"returns": {"type": "joint_log_garch", "series": ["turnover"]}}, "no column 'turnover'"),
        ({"volume": "indicator"}, "needs a model of volume"),
        ({"quotes": {"names": ["a", "b"], "symmetric": False}}, "bid"),
        ({"session": ""}, "unknown calendar"),
    ],
)
def test_a_model_that_the_engine_cannot_feed_is_refused(settings, cause):
    with pytest.raises(InputError, match=cause):
        Config.from_dict(settings)


def test_settings_take_the_values_of_numpy_pandas_and_toml():
    toml = tomllib.loads("[overrides.CL]\nrolls = [2024-06-10]")
    given = {
        "interval": pd.Timedelta(minutes=1),
        "lateness": np.timedelta64(500, "ms"),
        "tz": ZoneInfo("Asia/Tokyo"),
        "symbols": pd.Index(["A", "CL"]),
        "tick_size": np.float32(0.01),
        "warmup_bars": np.int64(30),
        "drift": np.True_,
        "risk_levels": np.array([0.01, 0.025]),
        "dividends": pd.Series([0.25], pd.to_datetime(["2024-06-10"])),
        **toml,
    }
    plain = {
        "interval": "1min",
        "lateness": "500ms",
        "tz": "Asia/Tokyo",
        "symbols": ["A", "CL"],
        "tick_size": 0.01,
        "warmup_bars": 30,
        "drift": True,
        "risk_levels": [0.01, 0.025],
        "dividends": {"2024-06-10T00:00:00": 0.25},
        "overrides": {"CL": {"rolls": ["2024-06-10"]}},
    }
    assert Config(**given) == Config.from_dict(given) == Config(**plain)
    assert Config.from_dict(json.loads(json.dumps(Config(**given).to_dict()))) == Config(**plain)
    assert json.loads(json.dumps(Settings.read(None, toml).to_save()))["overrides"] == {
        "CL": {"rolls": ["2024-06-10"]}
    }


@pytest.mark.parametrize("name", [field.name for field in dataclasses.fields(Config)])
def test_a_value_of_the_wrong_type_is_refused_by_its_settings_name(name):
    for value in (object(), [[1.5]], {1: 2}, np.ones((2, 2)), -1.5):
        with pytest.raises(InputError, match=name):
            Config(**{name: value})


@pytest.mark.parametrize(
    ("names", "cause"),
    [
        ("news", "must be a list"),
        (["news", "news"], "twice"),
        (["volume"], "another meaning"),
        (["news_lag2"], "another meaning"),
        (["a b"], "letters, digits"),
    ],
)
def test_a_regressor_needs_a_name_of_its_own(names, cause):
    with pytest.raises(InputError, match=cause):
        Config(regressors=names)


@pytest.mark.parametrize("name", ["gjr_garch", "egarch"])
def test_an_asymmetric_model_keeps_its_leverage_and_takes_over_the_rest(name):
    model = Config.from_dict({"returns": name}).returns
    assert (model.leverage, model.innovations) == (1, "t")
    assert Config.from_dict({"returns": {"type": name, "leverage": 2}}).returns.leverage == 2
