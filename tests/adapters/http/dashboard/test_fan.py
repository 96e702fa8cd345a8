import numpy as np
import pytest

from zerocast.adapters.http.dashboard.fan import volume_fan

START = "2024-03-04T10:00:00Z"
ENDS = ["2024-03-04T10:05:00Z", "2024-03-04T10:10:00Z", "2024-03-04T10:20:00Z"]
TO_CLOSE = {
    "start": START,
    "end": ENDS[-1],
    "volume_mean": 400,
    "volume_q05": 280,
    "volume_q95": 600,
    "volume_profile": [100, 100, 200],
    "volume_profile_ends": ENDS,
    "auction_volume_mean": 7,
}


def test_the_fan_passes_through_each_horizons_quantiles():
    shorter = {"end": ENDS[0], "volume_mean": 100, "volume_q05": 10, "volume_q95": 250}
    fan = volume_fan(TO_CLOSE, [shorter], [0.95, 0.05, 0.5], traded=1000)
    assert (fan["times"], fan["levels"]) == ([START, *ENDS], [0.05, 0.95])
    assert fan["mean"] == [1000, 1100, 1200, 1400]
    # Ten minutes lie halfway between five and twenty, in logs.
    halfway = [200 * (0.1 + 0.7) / 2, 200 * (2.5 + 1.5) / 2]
    expected = [[0, 10, halfway[0], 280], [0, 250, halfway[1], 600]]
    np.testing.assert_allclose(fan["quantiles"], 1000 + np.array(expected))


@pytest.mark.parametrize("unknown", ["volume_profile", "volume_mean"])
def test_a_symbol_that_never_traded_has_no_fan(unknown):
    assert volume_fan(TO_CLOSE | {unknown: None}, [], [0.05], traded=0) is None
