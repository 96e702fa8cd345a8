"""Single models from Python, against arch and scipy."""

import itertools
import time
from collections.abc import Callable
from functools import partial
from operator import attrgetter, methodcaller
from unittest import mock

import numpy as np
from arch import arch_model
from arch.data import sp500
from scipy import optimize, stats
from timing import fastest

from zerocast.models import (
    ACM,
    EGARCH,
    GJRGARCH,
    LogGARCH,
    Model,
    Spline,
    ZeroAdjustedGARCH,
    ZeroAugmentedMEM,
)
from zerocast.models.core.dynamics import Stage, dynamics_of
from zerocast.models.core.likelihood import Likelihood
from zerocast.models.core.parameters import unpack
from zerocast.models.core.run import Run
from zerocast.models.core.sample import read_sample
from zerocast.stream.config import defaults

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
GARCHES = {
    "Normal GARCH(1,1)": (ZeroAdjustedGARCH, {}),
    "GARCH-t": (partial(ZeroAdjustedGARCH, innovations="t"), {"dist": "t"}),
    "GJR-t": (partial(GJRGARCH, innovations="t"), {"o": 1, "dist": "t"}),
    "Normal GARCH(2,1)": (partial(ZeroAdjustedGARCH, p=2), {"p": 2}),
}
STEPPED = {
    "ZeroAdjustedGARCH()": ZeroAdjustedGARCH(),
    "GARCH-t, ACM zeros, a curve": ZeroAdjustedGARCH(innovations="t", zeros=ACM(), season=Spline()),
    "EGARCH, skewed t, AR mean": EGARCH(innovations="skewt", mean="ar"),
    "LogGARCH, empirical": LogGARCH(innovations="empirical"),
    "the default return model": defaults.RETURNS,
    "the default volume model": defaults.VOLUME,
    "MEM, ACM zeros, a curve": ZeroAugmentedMEM(zeros=ACM(), season=Spline()),
    "the default quote model": defaults.QUOTES,
}


def garch_fit(model: Callable[..., Model], arguments: dict[str, object]) -> dict[str, float]:
    """Both sides build the model and fit it. `outside` is our time less the compiled loop's."""

    def peer():
        return arch_model(RETURNS, mean="Zero", **arguments).fit(disp="off")

    def ours():
        return model().fit(RETURNS)

    assert model(zeros=None).fit(RETURNS).loglikelihood > peer().loglikelihood - 5  # Starts differ.
    theirs, whole = fastest(peer, ours, rounds=15, calls=2)
    return {"arch": theirs, "ours": whole, "outside": whole * share_outside_the_loop(ours)}


def share_outside_the_loop(fit: Callable[[], object]) -> float:
    advance, inside = Run._advance, []

    def timed(*arguments):
        began = time.process_time()
        advance(*arguments)
        inside.append(time.process_time() - began)

    with mock.patch.object(Run, "_advance", timed):
        began = time.process_time()
        for _ in range(10):
            fit()
        return 1 - sum(inside) / (time.process_time() - began)


def arch_step() -> Callable[[], float]:
    """One more bar, a forecast and its 1% value at risk."""
    history, coming = np.resize(RETURNS, BARS), itertools.cycle(RETURNS.tolist())
    params = arch_model(history, mean="Zero").fit(disp="off").params
    quantile = stats.norm.ppf(0.01)

    def step():
        model = arch_model(np.append(history, next(coming)), mean="Zero")
        return -quantile * model.forecast(params, start=BARS).variance.iloc[-1, 0] ** 0.5

    return step


def made_up_bars(size: int = 2000) -> dict[str, np.ndarray]:
    """A series for each target, and every column that the default models read."""
    rng = np.random.default_rng(0)
    names = (*defaults.VOLUME.covariates, *defaults.RETURNS.covariates)
    to_bid = -0.01 * rng.integers(0, 3, size)
    return {name: rng.normal(size=size) for name in names} | {
        "returns": 0.01 * rng.integers(-3, 4, size) * (rng.random(size) < 0.5),
        "volume": rng.exponential(100, size) * (rng.random(size) < 0.7),
        "quotes": rng.integers(-1, 2, (size, 2)).astype(float),
        "time_of_day": np.arange(size) % 400 / 400,
        "tick": np.full(size, 0.01),
        "position": rng.uniform(-1, 1, size),
        "off_grid": np.zeros(size),
        "to_bid": to_bid,
        "to_ask": to_bid + 0.02,
        "imbalance": rng.uniform(-1, 1, size),
        "spread": np.full(size, 3.0),
    }


def step(model: Model, bars: dict[str, np.ndarray], peer: Callable[[], float]) -> dict[str, float]:
    """A forecast, its risk figure and an update, with a time of day and covariates that change."""
    dynamics = dynamics_of(model)
    values, times = bars[dynamics.target], bars["time_of_day"]
    columns = {name: bars[name] for name in dynamics.covariate_names}
    state = model.fit(values, time_of_day=times, covariates=columns).filter()
    figure = {
        "returns": methodcaller("value_at_risk", 0.01),
        "volume": methodcaller("quantile", 0.95),
        "quotes": attrgetter("spread_mean"),
    }[dynamics.target]
    coming = [
        (values[i].tolist(), times.item(i), {name: each.item(i) for name, each in columns.items()})
        for i in range(100)
    ]

    def ours():
        for value, time_of_day, known in coming:
            figure(state.forecast(time_of_day=time_of_day, covariates=known))
            state.update(value, time_of_day=time_of_day, covariates=known)

    theirs, hundred = fastest(peer, ours, rounds=15, calls=3)
    return {"arch": theirs, "ours": hundred / 100}


def horizon() -> dict[str, float]:
    """The variances of 20 bars of an EGARCH, and the VaR of their total, from 10,000 paths."""
    fit = arch_model(RETURNS, mean="Zero", vol="EGARCH", o=1).fit(disp="off")
    state = EGARCH(zeros=None).fit(RETURNS).filter()

    def peer():
        ahead = fit.forecast(horizon=20, method="simulation", simulations=10_000)
        return ahead.variance, np.quantile(ahead.simulations.values[-1].sum(axis=1), 0.01)

    def ours():
        ahead = state.forecast(horizon=20)
        return ahead.variance, ahead.total.value_at_risk(0.01)

    return dict(zip(("arch", "ours"), fastest(peer, ours), strict=True))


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


def show(work: str, ours: float, peer: str, theirs: float) -> None:
    print(f"{work}: {1e3 * ours:.3g} ms, {peer} {1e3 * theirs:.3g} ms: {theirs / ours:.1f}x")


def main() -> None:
    for name, (model, arguments) in GARCHES.items():
        times = garch_fit(model, arguments)
        show(f"{name} fit", times["ours"], "arch", times["arch"])
        show("  outside the compiled loop", times["outside"], "arch", times["arch"])
    times = volume_fits(ZeroAugmentedMEM().simulate(VOLUME_PARAMS, BARS, rng=1))
    show("Fit to simulated volumes", times["ours"], "SLSQP", times["slsqp"])
    bars, peer = made_up_bars(), arch_step()
    for name, model in STEPPED.items():
        times = step(model, bars, peer)
        show(f"Step, {name}", times["ours"], "arch", times["arch"])
    times = horizon()
    show("20 bars of an EGARCH from 10,000 paths", times["ours"], "arch", times["arch"])


if __name__ == "__main__":
    main()
