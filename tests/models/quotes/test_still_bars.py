"""The shortcut through bars with no move, against the exact likelihood."""

import numpy as np

from zerocast.models import MICH
from zerocast.models.core.dynamics import dynamics_of
from zerocast.models.core.likelihood import Likelihood
from zerocast.models.core.parameters import unpack
from zerocast.models.core.sample import read_sample
from zerocast.models.numerics.optimize import FOR_FORECASTS, maximize
from zerocast.models.quotes.still_bars import ROUGH


def test_the_shortcut_is_taken_and_stays_close():
    rng = np.random.default_rng(0)
    moves = (rng.random(3000) < 0.03) * rng.choice([-2.0, -1.0, 1.0, 2.0], 3000)
    spreads = np.repeat(rng.integers(1, 4, 30), 100).astype(float)
    dynamics = dynamics_of(MICH(copula="gaussian", symmetric=True, points=()))
    sample = read_sample(dynamics, np.column_stack([moves, moves]), None, {"spread": spreads})
    start = dynamics.start(sample)
    theta, state = unpack(dynamics, start)
    free = [name for name in dynamics.layout.names if name not in start.fixed]
    (stage,) = dynamics.stages(free, sample.calibration)
    exact, rough = (
        Likelihood(dynamics, sample, each, theta, state)
        for each in (stage, stage.rough(sample.observed))
    )
    assert stage.rough(rng.integers(-1, 2, (3000, 2))).step is stage.step
    for x in (theta[exact.free], 0.95 * theta[exact.free]):
        errors = np.abs(rough(x).log_densities - exact(x).log_densities)
        assert np.mean(errors > 0) > 0.5
        assert errors.max() < 10 * ROUGH
        assert not errors[moves != 0].any()

    # What matters is the true likelihood at the top that the shortcut finds.
    tops = [maximize(each, theta[each.free], each.region, FOR_FORECASTS) for each in (exact, rough)]
    assert tops[1].failure is None
    assert exact(tops[1].x).value > tops[0].value - 1
