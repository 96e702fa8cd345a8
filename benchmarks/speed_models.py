"""Single models from Python, against arch and scipy."""

import itertools
from collections.abc import Callable

import numpy as np
from arch import arch_model
from arch.data import sp500
from scipy import optimize, stats
from timing import fastest

from zerocast.models import ZeroAdjustedGARCH, ZeroAugmentedMEM
from zerocast.models.core.dynamics import Stage, dynamics_of
from zerocast.models.core.likelihood import Likelihood
from zerocast.models.core.parameters import unpack
from zerocast.models.core.sample import read_sample

BARS = 7_800
RETURNS = 100 * sp500.load()["Adj Close"].pct_change().dropna()
VOLUME_PARAMS = {
    "omega": 0.4,
    "alpha1": 0.1,
    "alpha_zero1": -0.08,
    "beta1": 0.94,
    "pi_omega": 0.8,
    "a": 0.9,
    "m": 1.6,
    "eta": 4.0,
}


def garch_fits() -> dict[str, float]:
    def peer():
        return arch_model(RETURNS, mean="Zero").fit(disp="off")

    def ordinary():
        return ZeroAdjustedGARCH(zeros=None).fit(RETURNS)

    assert np.allclose(ordinary().params, peer().params, rtol=0.02)
    times = fastest(peer, ordinary, lambda: ZeroAdjustedGARCH().fit(RETURNS), calls=3)
    return dict(zip(("arch", "ordinary", "adjusted"), times, strict=True))


def arch_step() -> Callable[[], float]:
    """One more bar, a forecast and its 1% value at risk."""
    history, coming = np.resize(RETURNS, BARS), itertools.cycle(RETURNS.tolist())
    params = arch_model(history, mean="Zero").fit(disp="off").params
    quantile = stats.norm.ppf(0.01)

    def step():
        model = arch_model(np.append(history, next(coming)), mean="Zero")
        return -quantile * model.forecast(params, start=BARS).variance.iloc[-1, 0] ** 0.5

    return step


def steps() -> dict[str, float]:
    state = ZeroAdjustedGARCH().fit(np.resize(RETURNS, BARS)).filter()
    coming = itertools.cycle(RETURNS.tolist())

    def ours():
        for _ in range(100):
            state.update(next(coming))
            state.forecast().value_at_risk(0.01)

    theirs, hundred = fastest(arch_step(), ours, calls=10)
    return {"arch": theirs, "ours": hundred / 100}


def volume_fits(volumes: np.ndarray) -> dict[str, float]:
    """SLSQP gets the same compiled likelihood, start and limits, and works out no derivative."""
    model = ZeroAugmentedMEM()
    dynamics = dynamics_of(model)
    sample, layout = read_sample(dynamics, volumes), dynamics.layout
    start, state = unpack(dynamics, dynamics.start(sample))
    region = Likelihood(dynamics, sample, Stage(dynamics.step, layout.names), start, state).region
    limits = optimize.LinearConstraint(region.normals, ub=region.bounds)

    def loss(theta):
        weights, states = dynamics.weights(theta)[None], state[None].copy()
        return -layout.run(sample.rows, weights, states).log_densities.mean()

    def peer():
        with np.errstate(all="ignore"):
            return optimize.minimize(loss, start, method="SLSQP", constraints=limits, tol=1e-9)

    reached = -peer().fun * len(volumes) - dynamics.law.log_jacobian(sample)
    assert model.fit(volumes).loglikelihood > reached - 0.01
    times = fastest(peer, lambda: model.fit(volumes), rounds=3)
    return dict(zip(("slsqp", "ours"), times, strict=True))


def main() -> None:
    fits, step = garch_fits(), steps()
    volumes = ZeroAugmentedMEM().simulate(VOLUME_PARAMS, BARS, rng=1)
    volume = volume_fits(volumes)
    for work, ours, peer, theirs in (
        ("Normal GARCH(1,1) fit", fits["adjusted"], "arch", fits["arch"]),
        ("The same with zeros=None", fits["ordinary"], "arch", fits["arch"]),
        ("Update, forecast and VaR", step["ours"], "arch", step["arch"]),
        ("Fit to simulated volumes", volume["ours"], "SLSQP", volume["slsqp"]),
    ):
        print(f"{work}: {1e3 * ours:.3g} ms, {peer} {1e3 * theirs:.3g} ms: {theirs / ours:.1f}x")


if __name__ == "__main__":
    main()
