"""What a symbol's page is given of a state folder, beside what was published."""

import shutil

import pytest
from asking import Writer, serving
from desk import market, numbered
from helpers import ROOT

EARLIER = "2024-03-04T10:30:00Z"


def outlook(api, **parameters):
    return api.ask(f"{api.root}dashboard/symbol", **parameters)


@pytest.mark.slow
def test_an_earlier_time_shows_what_was_published_then(tmp_path):
    writer = Writer(tmp_path, horizons=["5min", "close"], volume="tracking_volume")
    writer.hear(numbered(market(days=1)))
    bars = writer.table("bars").query("symbol == 'B' and start < @EARLIER")
    with serving(tmp_path) as api:
        found = outlook(api, name="B", horizon="5min", at=EARLIER)
        rows = api.rows("messages", symbol="B", start=EARLIER, end="2024-03-04T10:30:01Z")
    published = {row["horizon"]: row["payload"] for row in rows}
    (published["bar"],) = (f for f in writer.sent if (f["symbol"], f["start"]) == ("B", EARLIER))
    assert [each["horizon"] for each in found["forecasts"]] == ["bar", "5min", "close"]
    for each in found["forecasts"]:
        assert each["return_var_01"] == published[each["horizon"]]["return_var_01"]
    assert found["returns"]["p_zero"] == published["5min"]["return_p_zero"]

    traded, fan = bars["volume"].sum(), found["day"]["fan"]
    assert found["day"]["traded"]["totals"][-1] == traded
    upper = fan["quantiles"][fan["levels"].index(0.95)]
    assert upper[-1] - traded == pytest.approx(published["close"]["volume_q95"], rel=1e-3)


def test_a_state_of_the_first_release_has_its_last_forecast_without_densities(tmp_path):
    state = shutil.copytree(ROOT / "tests/released/fixtures/wall/state", tmp_path / "state")
    with serving(state) as api:
        found = outlook(api, name="A")
        last = api.rows("forecasts", symbol="A")[-1]
        assert outlook(api, name="nobody") == {"is_known": False}
    assert found["forecasts"][0]["return_var_01"] == last["return_var_01"] > 0
    assert (found["returns"], found["volume"], found["day"]) == (None, None, None)
