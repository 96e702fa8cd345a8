"""The semiparametric specification test. Hautsch, Malec and Schienle (2011), sections 2.3-2.4."""

import math
from collections.abc import Iterable, Mapping
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from rich.console import Console
from rich.progress import track

from zerocast.models.common.arrays import Floats
from zerocast.models.common.errors import InputError, TooLittleData
from zerocast.models.common.spec import require_count
from zerocast.models.core.dynamics import dynamics_of
from zerocast.models.core.estimation import estimate
from zerocast.models.core.filter import batch_of
from zerocast.models.core.fit import Fit, evidence_of
from zerocast.models.core.hypothesis import HypothesisTest
from zerocast.models.core.model import Model
from zerocast.models.core.sample import read_sample
from zerocast.models.diagnostics.density import ChosenBandwidth, Nodes, Smoother
from zerocast.models.distributions.base import Seed
from zerocast.models.distributions.generalized_f import Volume
from zerocast.models.numerics.optimize import Effort
from zerocast.models.volume.base import MEM
from zerocast.models.volume.log_mem import ZeroAugmentedMEM

_FEWEST_POSITIVE = 50
_EFFORT = Effort(tolerance=1e-3)


def specification_test(
    volumes: ArrayLike,
    model: Model[Any] | None = None,
    *,
    bootstrap: int = 1000,
    rng: Seed = None,
    time_of_day: ArrayLike | None = None,
    covariates: Mapping[str, ArrayLike] | None = None,
    progress: bool = True,
) -> HypothesisTest:
    """Test whether the positive errors of a MEM follow its law.

        statistic = n √b ∫ (f(x) − g(x))² dx

    Here g is the fitted density, f its correction by `kernel_density`, and b the bandwidth. The
    p-value comes from samples that are drawn from the fitted model, and fitted again.

    Args:
        volumes: Zeros and positive numbers, oldest first.
        model: By default `ZeroAugmentedMEM()`. With `p=0, q=0`, the values are independent.
        bootstrap: How many samples are drawn. Each chooses its own bandwidth, as the data do.
        rng: A numpy generator or a seed.
        time_of_day: As in `Model.fit`.
        covariates: As in `Model.fit`.
        progress: Show a bar, in a terminal or a notebook.

    Returns:
        The test. Its details are `bandwidth` and `bootstrap_samples`. Its note says if the fit did
        not converge, or if the search for the bandwidth ended on an edge.

    Raises:
        InputError: The model is no MEM, or the volumes are not what it takes.

    Examples:
        >>> volumes = np.random.default_rng(1).lognormal(size=1000)
        >>> model = ZeroAugmentedMEM(errors="exponential")
        >>> specification_test(volumes, model, bootstrap=19, rng=1).p_value
        0.05
    """
    model = require_mem(ZeroAugmentedMEM() if model is None else model)
    name = "Specification test"
    null = f"the positive errors follow the law {model.errors}"
    require_count("bootstrap", bootstrap, 1, 10**6)
    dynamics = dynamics_of(model)
    try:
        sample = read_sample(dynamics, volumes, time_of_day, covariates)
        if sample.nonzero < _FEWEST_POSITIVE:
            return HypothesisTest._undecided(name, null, f"it needs {_FEWEST_POSITIVE} trades")
        fit = estimate(dynamics, sample, None, _EFFORT)
    except TooLittleData as error:
        return HypothesisTest._undecided(name, null, str(error).partition(": ")[2])
    nodes = Nodes(positive_errors(fit)[0])
    statistic, (bandwidth, edge_note) = _statistic(fit, nodes)
    generator = np.random.default_rng(rng)
    drawn = []
    for _ in _rounds(bootstrap, name, progress):
        path = batch_of(fit.filter()).draw(sample.context, generator)[:, 0]
        try:
            again = read_sample(
                dynamics, np.where(sample.seen, path, np.nan), time_of_day, covariates
            )
            refit = estimate(dynamics, again, dict(fit.params), _EFFORT)
        except TooLittleData:
            continue
        drawn.append(_statistic(refit, nodes)[0])
    p_value = (sum(each >= statistic for each in drawn) + 1) / (len(drawn) + 1)
    details = {"bandwidth": bandwidth, "bootstrap_samples": len(drawn)}
    fit_note = "" if fit.converged else f"the fit {fit.status}"
    note = "; ".join(filter(None, [fit_note, edge_note]))
    return HypothesisTest(name, null, statistic, p_value, None, details, note)


def _rounds(count: int, title: str, progress: bool) -> Iterable[int]:
    console = Console(stderr=True)
    shown = progress and (console.is_terminal or console.is_jupyter)
    return track(range(count), title, console=console, transient=True, disable=not shown)


def require_mem(model: object) -> MEM:
    if not isinstance(model, MEM):
        raise InputError(f"this test takes a ZeroAugmentedMEM or a LinearMEM, not {model!r}")
    return model


def positive_errors(fit: Fit[Any]) -> tuple[Floats, Volume]:
    """Each volume that is not zero over its own expectation, and the law of those."""
    forecasts = fit.forecasts
    volumes = evidence_of(fit).sample.observed[:, 0]
    errors = (volumes * (1 - forecasts.p_zero) / forecasts.mean)[volumes > 0]
    return errors, replace(forecasts._take(0), p_zero=0.0, mean=1.0)


def _statistic(fit: Fit[Any], nodes: Nodes) -> tuple[float, ChosenBandwidth]:
    """Equation 14, at this sample's own bandwidth.

    The search favours a bandwidth at which the sample looks odd. If only the data had that
    advantage, the test would reject too often.
    """
    errors, law = positive_errors(fit)
    smoother = Smoother(errors, law, nodes)
    chosen = smoother.cross_validate()
    distance = smoother.distance(chosen.bandwidth)
    return len(errors) ** 2 / fit.nobs * math.sqrt(chosen.bandwidth) * distance, chosen
