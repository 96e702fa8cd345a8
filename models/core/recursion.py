"""The words in which a model's recursion is written.

Each model is a few linear equations. Their left sides are the *latents*, such as the logit of a
trade or the log of the mean volume. Their right sides hold *regressors*, known before the bar,
and lagged *signals*, which the model's `observe` step derives from each observation:

    latent[e] = sum of coefficient * (regressor or lagged signal)
    log density, signals = observe(observation, latents)

`observe` also gives its own partial derivatives, and the loop chains them through time. So a new
term needs no new algebra, and a new model only the derivatives of a single bar.

`layout.py` numbers a model's terms, `program.py` lists the operations, and `loop.py` runs them.
"""

import itertools
import math
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from typing import Any, NamedTuple

from zerocast.models.common.arrays import Floats, Ints

INTERCEPT = "1"
"""The name of the regressor that is always 1."""
HOLD = math.nan
"""As the value of a signal: keep its lags as they are."""


class StepBuffers(NamedTuple):
    """What a step reads and fills. They last from bar to bar, so what is not set stays."""

    observed: Floats
    """The scaled observation of each series."""
    latent: Floats
    constant: Floats
    """What the density needs of its shape parameters."""
    option: Floats
    """The step's `options`."""
    signal: Floats
    slope: Floats
    """For each signal, its derivatives by the latents and then by the constants."""
    score: Floats
    """The same derivatives of the log density."""
    known: Floats
    """The regressors that the step `reads`."""
    extra: Any


Observe = Callable[[StepBuffers], float]
"""Fills the bar's signals, slopes and scores, and returns the log density."""
Draw = Callable[[StepBuffers, Floats], None]
"""Turns standard noise into the bar's observation."""
Slopes = tuple[tuple[int, int], ...]
"""Entries of `StepBuffers.slope`, each as a signal and an input."""


def slopes_of(signals: Iterable[int], inputs: Iterable[int]) -> Slopes:
    """Each of some signals by each of some inputs."""
    return tuple(itertools.product(signals, inputs))


@dataclass(frozen=True)
class Step:
    """What a model does with one observation."""

    observe: Observe
    signals: int
    """How many signals `observe` fills."""
    limits: tuple[tuple[float, float], ...]
    """The range of each latent. It is far wider than any fit needs, and only stops overflow."""
    draw: Draw | None = None
    options: tuple[float, ...] = ()
    """Switches for the step, so that one compiled loop serves a model's variants."""
    slopes: Slopes | None = None
    """The slopes that can be other than zero. None is all, which is right but slower to fit."""
    reads: tuple[str, ...] = ()
    """The regressors that `observe` and `draw` find in `known`."""
    extra: Callable[[], Any] = int
    """Makes whatever else the step needs, once for each run."""


class Term(NamedTuple):
    """A parameter. With an equation it is a coefficient; without, a shape of the density."""

    name: str
    """Also its key in stored filters, so it must never change."""
    equation: int | None = None
    source: int | str = INTERCEPT
    """The number of a signal, or the name of a regressor."""
    lag: int = 1
    lower: float = -math.inf
    upper: float = math.inf
    shrink: float = 0.0
    """The precision of a normal prior at zero."""
    twin: tuple[int, int | str, int] | None = None
    """A second equation that it stands in, with the source and the sign that it has there."""


def lags(
    name: str,
    equation: int,
    signal: int,
    order: int,
    lower: float = -math.inf,
    upper: float = math.inf,
    shrink: float = 0.0,
) -> list[Term]:
    """Terms `name1`, `name2`, ... on successive lags of one signal."""
    return [
        Term(f"{name}{lag}", equation, signal, lag, lower, upper, shrink)
        for lag in range(1, order + 1)
    ]


class Rows(NamedTuple):
    """The bars that one run takes."""

    slots: Ints
    """Which of several filters each row belongs to."""
    regressors: Floats
    observed: Floats
    """A row that holds a NaN is forecast, but moves nothing."""


class Path(NamedTuple):
    """What one run gives, row by row."""

    latents: Floats
    log_densities: Floats
