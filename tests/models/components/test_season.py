"""The time-of-day curve."""

import numpy as np
import pytest
from specimens import draw

from zerocast.models import (
    Spline,
    ZeroAdjustedGARCH,
    ZeroAugmentedMEM,
)


@pytest.mark.parametrize(("model", "power"), [(ZeroAugmentedMEM, 1), (ZeroAdjustedGARCH, 2)])
def test_the_time_of_day_curve_is_recovered(model, power):
    times = np.tile((np.arange(400) + 0.5) / 400, 100)
    curve = 1 + 6 * (times - 0.5) ** 2
    fit = model(season=Spline()).fit(
        draw(model(), 40_000)[0] * curve ** (1 / power), time_of_day=times
    )
    found = np.array(
        [fit.filter().forecast(time_of_day=t).quantile(0.99) for t in times[20:400:40]]
    )
    ratio = found**power / curve[20:400:40]
    np.testing.assert_allclose(ratio / ratio.mean(), 1, atol=0.12)


def test_the_curve_stays_near_flat_on_a_stock_that_hardly_trades():
    rng = np.random.default_rng(5)
    volumes = (rng.random(1560) < 0.04) * rng.lognormal(5, 1.5, 1560)
    times = np.arange(1560) / 1560
    state = ZeroAugmentedMEM(season=Spline()).fit(volumes, time_of_day=times).filter()
    means = [state.forecast(time_of_day=t).mean for t in np.linspace(0, 1, 50)]
    assert max(means) / min(means) < 5


def test_a_part_of_the_day_gives_no_curve():
    model = ZeroAugmentedMEM(season=Spline())
    fit = model.fit(draw(ZeroAugmentedMEM(), 500)[0], time_of_day=np.linspace(0, 0.3, 500))
    assert fit.filter().forecast(time_of_day=0.1) == fit.filter().forecast(time_of_day=0.9)
    assert "only part of the day" in fit.summary()
