"""What an engine says of a book."""

import json
from functools import cache

import numpy as np
import pandas as pd
import pytest
from books import BOOK, SETTINGS, changes, cut, market, time

from zerocast.models import InputError
from zerocast.replay import backtest
from zerocast.stream import Config, Engine
from zerocast.stream.market.ticks import HALT, Ticks

RISKS = ["pnl_sigma", "pnl_var_01", "pnl_es_01", "pnl_var_05", "pnl_es_05"]


def books(**positions):
    return {name: {"positions": each} for name, each in positions.items()}


@cache
def result():
    portfolios = books(
        desk=BOOK,
        long={"B": 200},
        short={"B": -200},
        twice={symbol: 2 * quantity for symbol, quantity in BOOK.items()},
        together={"A": 1000, "C": 1000},
        hedged={"A": 1000, "C": -1000},
        flat={"A": 0},
    )
    return backtest(market(), **SETTINGS | {"portfolios": portfolios})


def rows_of(name, horizon):
    table = result().portfolios
    rows = table[(table["portfolio"] == name) & (table["horizon"] == horizon)]
    return rows.dropna(subset="pnl_sigma").set_index("start")


@pytest.mark.parametrize("horizon", ["bar", "10min", "1d"])
@pytest.mark.parametrize(("name", "prefix"), [("long", "return_"), ("short", "return_short_")])
def test_one_position_has_just_its_symbols_risk(horizon, name, prefix):
    own = result().forecasts if horizon == "bar" else result().horizons.query("horizon == @horizon")
    rows = rows_of(name, horizon)
    own = own[own["symbol"] == "B"].set_index("start").loc[rows.index]
    assert len(rows) >= 3
    for figure in ("var_01", "es_01", "var_05", "es_05"):
        loss = -rows["value"] * np.expm1(-np.sign(rows["value"]) * own[prefix + figure])
        np.testing.assert_allclose(rows[f"pnl_{figure}"], loss, rtol=1e-5)


@pytest.mark.parametrize("horizon", ["bar", "10min", "1d"])
def test_the_profit_is_the_change_in_the_positions_last_prices(horizon):
    trades = market().dropna(subset="price")
    prices = trades.pivot_table("price", "ts", "symbol").ffill()[list(BOOK)]
    value = prices @ pd.Series(BOOK)
    rows = rows_of("desk", horizon).dropna(subset="pnl")
    assert len(rows) >= 2
    np.testing.assert_allclose(rows["value"], value.asof(rows.index))
    expected = value.asof(pd.DatetimeIndex(rows["end"])).to_numpy() - rows["value"]
    np.testing.assert_allclose(rows["pnl"], expected, atol=1e-7)


@pytest.mark.parametrize("horizon", ["bar", "10min", "1d"])
def test_the_shares_add_up_to_the_expected_shortfall(horizon):
    shares = result().positions.query("portfolio == 'desk'").groupby("start")[f"es_share_{horizon}"]
    rows = rows_of("desk", horizon)
    np.testing.assert_allclose(shares.sum()[rows.index], rows["pnl_es_01"], rtol=1e-12)
    assert (rows["pnl_es_01"] >= rows["pnl_var_01"]).all()
    assert (rows["pnl_var_01"] >= rows["pnl_var_05"]).all()


def test_risk_scales_with_the_book_and_a_hedge_lowers_it():
    ratios = rows_of("twice", "10min")[RISKS] / rows_of("desk", "10min")[RISKS]
    np.testing.assert_allclose(ratios.mean(), 2, rtol=0.03)
    hedged, together = (rows_of(name, "10min")["pnl_var_01"] for name in ("hedged", "together"))
    assert (hedged < 0.75 * together).tail(8).all()
    assert (rows_of("flat", "10min")[[*RISKS, "value"]] == 0).all().all()


def test_a_message_has_the_row_its_density_and_its_positions():
    output = Engine(**SETTINGS).feed(market())
    row = output.portfolios.query("horizon == '10min'").iloc[-1]
    (message,) = [
        each
        for each in output.portfolio_forecasts
        if (each.start, each.horizon) == (row["start"], "10min")
    ]
    json.dumps(dict(message), allow_nan=False)
    assert [message[name] for name in RISKS] == row[RISKS].tolist()
    assert message.pnl_density.value_at_risk(0.01) == pytest.approx(row["pnl_var_01"])
    assert message.pnl_density.expected_shortfall(0.05) == pytest.approx(row["pnl_es_05"], rel=0.04)
    assert message.pnl_density.cdf(row["pnl"]) == pytest.approx(row["pnl_pit"])
    assert {each["symbol"]: each["quantity"] for each in message.positions} == BOOK


def test_the_density_keeps_the_chance_that_no_price_moves():
    output = Engine(**SETTINGS | {"portfolios": books(one={"B": -1}, two={"A": 1, "B": 1})}).feed(
        market()
    )
    last = {each.portfolio: each for each in output.portfolio_forecasts if each.horizon == "bar"}
    p_zero = {f.symbol: f.return_p_zero for f in output.forecasts if f.start == last["one"].start}
    one, two = (np.exp(last[name].pnl_density.logpdf(0.0)) for name in ("one", "two"))
    assert one == pytest.approx(p_zero["B"], abs=1e-5)
    assert two == pytest.approx(p_zero["A"] * p_zero["B"], abs=0.07)


def test_a_change_holds_from_the_first_window_after_its_stamp():
    news = changes(
        ("05 10:12", "A", 7),
        ("05 10:11", "A", 99),  # It comes later, and is older.
        ("05 10:20", "D", -40),
        ("05 10:21", "B", 0),
    )
    positions = backtest(market(), positions=news, **SETTINGS).positions
    held = positions.pivot_table("quantity", "start", "symbol", fill_value=0)
    assert held.loc[time("05 10:10")].tolist() == [1000, -500, 300, 0]
    assert held.loc[time("05 10:15")].tolist() == [7, -500, 300, 0]
    assert held.loc[time("05 10:20")].tolist() == [7, -500, 300, 0]
    assert held.loc[time("05 10:25")].tolist() == [7, 0, 300, -40]


def test_what_if_gives_what_the_trade_would_and_changes_nothing():
    before, after = cut(market(), "06 10:20:05")
    asked, traded, untouched = (Engine(**SETTINGS) for _ in range(3))
    asked.feed(before)
    untouched.feed(before)
    actual = traded.feed(before, positions=changes(("06 10:19", "A", 400), ("06 10:19", "D", 50)))
    answer = asked.what_if("desk", pd.Series({"A": -600, "D": 50}))

    for message in actual.portfolio_forecasts[-2:]:
        assert answer.horizons.loc[message.horizon, RISKS].tolist() == [message[n] for n in RISKS]
    expected = actual.positions.tail(4).set_index("symbol").drop(columns="portfolio")
    pd.testing.assert_frame_equal(
        answer.positions.drop(columns="es_share_1d"), expected.drop(columns="es_share_1d")
    )
    assert answer.positions["es_share_1d"].sum() == pytest.approx(
        answer.horizons["pnl_es_01"]["1d"]
    )
    pd.testing.assert_frame_equal(asked.feed(after).portfolios, untouched.feed(after).portfolios)
    with pytest.raises(InputError, match="no tick of 'Z'"):
        asked.what_if("desk", {"Z": 1})
    with pytest.raises(InputError, match="did you mean 'desk'"):
        asked.what_if("dsk")


@pytest.mark.parametrize("flag", ["unknown", "warming_up", "halted"])
def test_a_position_with_no_sound_forecast_adds_risk_and_is_not_covered(flag):
    """It is short, so with a sound forecast it would lower the risk."""
    ticks, now = market(), time("06 10:20")
    is_c, lately = ticks["symbol"] == "C", ticks["ts"] > time("06 10:18")
    unseen = {"unknown": is_c, "warming_up": is_c & ~lately, "halted": is_c & lately}[flag]
    before, after = cut(ticks[~unseen], "06 10:18")
    portfolios = books(alone={"A": 1000}, both={"A": 1000, "C": -1000})
    engine = Engine(**SETTINGS | {"portfolios": portfolios})
    events = engine.feed(before).events
    if flag == "halted":
        engine._core.push(Ticks.of([time("06 10:18").value], 0, ["C"], HALT))
    output = engine.feed(after)

    rows = output.portfolios[output.portfolios["start"] == now].set_index(["portfolio", "horizon"])
    assert (rows.loc["both", "pnl_var_01"] > 1.5 * rows.loc["alone", "pnl_var_01"]).all()
    np.testing.assert_allclose(rows.loc["both", "coverage"], 0.5, atol=0.03)
    assert set(rows.loc["both", "flag"]) == {"unpriced" if flag == "unknown" else "partial"}
    position = output.positions.query("start == @now and symbol == 'C'").iloc[0]
    assert position["flag"] == flag
    assert position["es_share_10min"] > 0
    told = [each for each in events + output.events if each.details.get("position") == "C"]
    assert len(told) == (flag != "halted")


@pytest.mark.slow
def test_a_split_changes_the_quantity_and_is_no_loss():
    ticks = market().copy()
    is_split = (ticks["symbol"] == "A") & (ticks["ts"] > time("06 00:00"))
    ticks.loc[is_split, ["price", "bid", "ask"]] /= 2
    ticks.loc[is_split, "size"] *= 2
    split = backtest(ticks, overrides={"A": {"splits": {"2024-03-06": 2}}}, **SETTINGS)
    plain = backtest(market(), **SETTINGS)
    for name in ("value", "pnl"):
        np.testing.assert_allclose(split.portfolios[name], plain.portfolios[name], atol=1e-6)
    ours, theirs = (each.positions.query("symbol == 'A'").iloc[-2] for each in (split, plain))
    assert ours["quantity"] == 2000
    for name in ("exit_seconds_q50", "exit_cost"):
        assert ours[name] == pytest.approx(theirs[name], rel=0.01)


@pytest.mark.slow
def test_a_multiplier_scales_money_and_not_the_time_to_leave():
    contracts = backtest(market(), multiplier=50, **SETTINGS).positions
    shares = result().positions.query("portfolio == 'desk'")
    for name, factor in {
        "value": 50,
        "es_share_1d": 50,
        "exit_es_05": 50,
        "exit_seconds_q95": 1,
    }.items():
        np.testing.assert_allclose(contracts[name], factor * shares[name], rtol=1e-4)


def test_a_limit_gives_one_event_when_it_is_crossed_and_one_on_the_way_back():
    limit = 5 * rows_of("desk", "10min")["pnl_var_01"].max()
    desk = {"positions": BOOK, "limits": {"10min": limit}}
    news = changes(("05 10:12", "A", 1e6), ("05 10:27", "A", 1000))
    events = backtest(market(), positions=news, **SETTINGS | {"portfolios": {"desk": desk}}).events
    over, back = [each for each in events if "limit" in each.kind]
    assert (over.kind, over.ts) == ("limit", time("05 10:15"))
    assert (back.kind, back.ts) == ("within_limit", time("05 10:30"))
    assert over.details["var"] > over.details["limit"] == limit > back.details["var"]


@pytest.mark.slow
def test_a_market_that_never_closes_has_one_row_of_positions_at_midnight():
    stamps = pd.date_range("2024-03-04", periods=24 * 8, freq="h", tz="UTC")
    prices = 100 * np.exp(np.random.default_rng(0).normal(0, 0.01, (2, len(stamps))).cumsum(axis=1))
    frames = [
        pd.DataFrame({"ts": stamps, "symbol": symbol, "price": own, "size": 10})
        for symbol, own in zip("AB", prices, strict=True)
    ]
    settings = {
        "session": "24x7",
        "interval": "1h",
        "horizons": ["1h", "1d"],
        "horizon_every": "12h",
    }
    portfolios = books(desk={"A": 1, "B": 2})
    found = backtest(pd.concat(frames), **SETTINGS | settings | {"portfolios": portfolios})
    assert not found.positions.duplicated(["start", "symbol"]).any()
    midnight = found.positions[found.positions["start"] == time("10 00:00")]
    assert midnight.filter(like="es_share").notna().all().all()
    assert midnight["es_share_1h"].tolist() == midnight["es_share_bar"].tolist()


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"portfolios": books(a={"X": "many"})}, "portfolio 'a': the quantity of 'X'"),
        ({"portfolios": books(a={"X": np.nan})}, "must be a number"),
        ({"portfolios": books(a={"BRK": {"B": 1}})}, 'such as "BRK.B" in quotes'),
        ({"portfolios": books(a="a.csv")}, "read_positions"),
        ({"portfolios": {"a": {"participation": 10}}}, "at most 1"),
        ({"portfolios": {"a": {"position": {}}}}, "did you mean 'positions'"),
        ({"portfolios": {"a": {"limits": {"5min": 1}}}}, "is no horizon"),
        ({"portfolios": {"a": {}}, "returns": None}, "need a model of returns"),
        ({"overrides": {"X": {"session": "XLON"}}}, "no setting 'session' per symbol"),
        (
            {
                "portfolios": books(a={"X": 1, "Y": 1}),
                "currency": "USD",
                "overrides": {"Y": {"currency": "EUR"}},
            },
            "'X' in USD and 'Y' in EUR",
        ),
    ],
)
def test_a_wrong_setting_is_named(settings, message):
    with pytest.raises(InputError, match=message):
        Engine(**settings)


def test_the_settings_take_a_series_and_survive_json():
    config = Config(portfolios=books(a=pd.Series({"X": np.int64(3)})))
    assert config.portfolios == books(a={"X": 3})
    assert Config.from_dict(json.loads(json.dumps(config.to_dict()))) == config
