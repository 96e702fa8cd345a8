"""The semiparametric specification test. Hautsch, Malec and Schienle (2011), sections 2.3-2.4."""

import math
from dataclasses import replace
from typing import Any

import numpy as np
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
from zerocast.models.diagnostics.density import Smoother
from zerocast.models.distributions.base import Seed
from zerocast.models.distributions.generalized_f import Volume
from zerocast.models.numerics.optimize import Effort
from zerocast.models.volume.base import MEM
from zerocast.models.volume.log_mem import ZeroAugmentedMEM

_FEWEST_POSITIVE = 50
_EFFORT = Effort(tolerance=1e-3)


def specification_test(
    volumes: Any,
    model: Model[Any] | None = None,
    *,
    bootstrap: int = 1000,
    rng: Seed = None,
    time_of_day: Any = None,
    covariates: Any = None,
    progress: bool = True,
) -> HypothesisTest:
    """Whether the positive errors of a MEM follow its law, by their bias-corrected kernel density.

    Args:
        model: By default `ZeroAugmentedMEM()`. With `p=0, q=0`, the values are independent.
        bootstrap: How many samples are drawn from the fitted model, and fitted again. They keep the
            bandwidth of the data.
        progress: Show a bar, in a terminal or a notebook.
    """
    model = require_mem(ZeroAugmentedMEM() if model is None else model)
    name, null = "Specification test", f"the positive errors follow the law {model.errors}"
    require_count("bootstrap", bootstrap, 1, 10**6)
    try:
        sample = read_sample(dynamics_of(model), volumes, time_of_day, covariates)
        if sample.nonzero < _FEWEST_POSITIVE:
            return HypothesisTest._undecided(name, null, f"it needs {_FEWEST_POSITIVE} trades")
        fit = estimate(dynamics_of(model), sample, None, _EFFORT)
    except TooLittleData as error:
        return HypothesisTest._undecided(name, null, str(error).partition(": ")[2])
    bandwidth = Smoother(*positive_errors(fit)).cross_validate()
    statistic, generator, console = (
        _statistic(fit, bandwidth),
        np.random.default_rng(rng),
        Console(stderr=True),
    )
    hidden = not (progress and (console.is_terminal or console.is_jupyter))
    larger = drawn = 0
    for _ in track(range(bootstrap), name, console=console, transient=True, disable=hidden):
        path = batch_of(fit.filter()).draw(sample.context, generator)[:, 0]
        try:
            again = read_sample(
                dynamics_of(model), np.where(sample.seen, path, np.nan), time_of_day, covariates
            )
            refit = estimate(dynamics_of(model), again, dict(fit.params), _EFFORT)
        except TooLittleData:
            continue
        larger, drawn = larger + (_statistic(refit, bandwidth) >= statistic), drawn + 1
    details = {"bandwidth": bandwidth, "bootstrap_samples": drawn}
    note = "" if fit.converged else f"the fit {fit.status}"
    return HypothesisTest(name, null, statistic, (larger + 1) / (drawn + 1), None, details, note)


def require_mem(model: Any) -> MEM:
    if not isinstance(model, MEM):
        raise InputError(f"this test takes a ZeroAugmentedMEM or a LinearMEM, not {model!r}")
    return model


def positive_errors(fit: Fit[Any]) -> tuple[Floats, Volume]:
    """Each volume that is not zero over its own expectation, and the law of those."""
    forecasts, volumes = fit.forecasts, evidence_of(fit).sample.observed[:, 0]
    errors = (volumes * (1 - forecasts.p_zero) / forecasts.mean)[volumes > 0]
    return errors, replace(forecasts._take(0), p_zero=0.0, mean=1.0)


def _statistic(fit: Fit[Any], bandwidth: float) -> float:
    """Equation 14."""
    errors, law = positive_errors(fit)
    distance = Smoother(errors, law).distance(bandwidth)
    return len(errors) ** 2 / fit.nobs * math.sqrt(bandwidth) * distance
