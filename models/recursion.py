"""The one loop that filters, simulates and differentiates every model.

Each model is a few linear equations. Their left sides are the *latents*, such as the logit of a
trade or the log of the mean volume. Their right sides hold *regressors*, known before the bar,
and lagged *signals*, which the model's `observe` step derives from each observation:

    latent[e] = sum of coefficient * (regressor or lagged signal)
    log density, signals = observe(observation, latents)

`observe` also gives its own partial derivatives, and the loop chains them through time. So a new
term needs no new algebra, and a new model only the derivatives of a single bar.
"""

import hashlib
import inspect
import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from functools import cache
from typing import NamedTuple

import numpy as np

from zerocast.models.arrays import Floats, Ints, compiled, inlined
from zerocast.models.errors import InputError

INTERCEPT = "1"
HOLD = math.nan
"""As the value of a signal: keep its lags as they are."""


class Bar(NamedTuple):
    """What a step reads (the first four) and fills (the rest). They last from bar to bar."""

    observed: Floats
    latent: Floats
    constant: Floats
    """What the density needs of its shape parameters."""
    option: Floats
    signal: Floats
    slope: Floats
    """For each signal, its derivatives by the latents and then by the constants."""
    score: Floats
    """The same derivatives of the log density."""


Observe = Callable[[Bar], float]
"""Fills the bar's signals, slopes and scores, and returns the log density."""
Draw = Callable[[Bar, Floats], None]
"""Turns standard noise into the bar's observation."""


class Term(NamedTuple):
    """A parameter. With an equation it is a coefficient; without, a shape of the density."""

    name: str
    equation: int | None = None
    source: int | str = INTERCEPT
    """The number of a signal, or the name of a regressor."""
    lag: int = 1
    lower: float = -math.inf
    upper: float = math.inf
    shrink: float = 0.0
    """The precision of a normal prior at zero."""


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
        Term(f"{name}{k}", equation, signal, k, lower, upper, shrink) for k in range(1, order + 1)
    ]


@dataclass(frozen=True)
class Step:
    """What a model does with one observation."""

    observe: Observe
    signals: int
    limits: tuple[tuple[float, float], ...]
    """The range of each latent. It is far wider than any fit needs, and only stops overflow."""
    draw: Draw | None = None
    options: tuple[float, ...] = ()
    """Switches for the step, so that one compiled loop serves a model's variants."""


class Layout:
    """A model's terms as the index tables that the loop reads.

    The state is one cell for each lag of each signal in use, with a signal's lags side by side.
    """

    def __init__(self, terms: Sequence[Term], step: Step) -> None:
        self.step = step
        self.terms = sorted(terms, key=lambda term: term.equation is None)
        self.names = [term.name for term in self.terms]
        if twice := [name for name in self.names if self.names.count(name) > 1]:
            raise InputError(f"two parameters would be named {twice[0]!r}; rename a column")
        coefficients = [term for term in self.terms if term.equation is not None]
        self.coefficients = len(coefficients)
        self.regressors = list(dict.fromkeys(t.source for t in coefficients if _is_regressor(t)))
        lagged = [term for term in coefficients if not _is_regressor(term)]
        cells = sorted({(t.source, lag) for t in lagged for lag in range(1, t.lag + 1)})
        self.cells = np.array(cells, np.int64).reshape(-1, 2)
        self.sources = np.array(
            [
                (t.equation, 0, self.regressors.index(t.source))
                if _is_regressor(t)
                else (t.equation, 1, cells.index((t.source, t.lag)))
                for t in coefficients
            ],
            np.int64,
        ).reshape(-1, 3)
        self.limits = np.array(step.limits, np.float64)

    def state(self, signals: Mapping[int, float]) -> Floats:
        """The state in which every lag of a signal has the given value, or else zero."""
        return np.array([signals.get(signal, 0.0) for signal in self.cells[:, 0].tolist()])

    def run(
        self,
        rows: "Rows",
        weights: Floats,
        states: Floats,
        *,
        noise: Floats | None = None,
        tangents: Floats | None = None,
        step: Step | None = None,
    ) -> "Path":
        """Take the rows in order, each with the weights and state of its slot. Moves `states`.

        A row of `weights` holds the coefficients and then the density's constants. With `noise`,
        the observations are drawn and written into `rows`. With `tangents`, the derivatives of
        the weights by the free parameters, scores are computed too; that takes a single slot.
        """
        size = len(rows.slots)
        noise = _NOTHING if noise is None else noise
        tangents = _NOTHING if tangents is None else tangents
        path = Path(
            np.empty((size, len(self.limits))), np.zeros(size), np.zeros((size, tangents.shape[1]))
        )
        step = step or self.step
        options = np.array(step.options, np.float64)
        tables = (self.sources, self.cells, self.limits, options, step.signals)
        loop = _build_loop(step.observe, step.draw or _no_draw)
        loop(*tables, *rows, weights, states, noise, tangents, *path)
        return path


class Rows(NamedTuple):
    slots: Ints
    regressors: Floats
    observed: Floats
    """A row that holds a NaN is forecast, but moves nothing."""


class Path(NamedTuple):
    latents: Floats
    log_densities: Floats
    scores: Floats


_NOTHING = np.empty((0, 0))


def _is_regressor(term: Term) -> bool:
    return isinstance(term.source, str)


@inlined
def soften(value: float, exact_to: float) -> tuple[float, float]:
    """Bend a signal beyond `exact_to` toward 1.25 times that. Returns it and its derivative.

    One freak observation then cannot throw a filter far, and the likelihood has no kink.
    """
    if abs(value) <= exact_to:
        return value, 1.0
    bend = math.tanh(4 * (abs(value) / exact_to - 1))
    return math.copysign(exact_to * (1 + bend / 4), value), 1 - bend * bend


@inlined
def standardize(happened: bool, probability: float, exact_to: float) -> tuple[float, float]:
    """(I − π) / √(π (1 − π)), softened, and its derivative by the logit of π."""
    seen = probability if happened else 1 - probability
    size = math.sqrt((1 - seen) / seen)
    soft, slope = soften(size, exact_to)
    return soft if happened else -soft, -slope * size / 2


@inlined
def _no_draw(bar: Bar, noise: Floats) -> None:
    bar.observed[0] = math.nan


@cache
def _build_loop(observe: Observe, draw: Draw) -> Callable[..., None]:
    # numba keys a closure's cache on its variables, and would miss an edit to the model's file.
    module = inspect.getmodule(observe)
    source = inspect.getsource(module) if module else ""
    fingerprint = hashlib.sha256(source.encode()).hexdigest()

    def loop(
        sources: Ints,
        cells: Ints,
        limits: Floats,
        options: Floats,
        signals: int,
        slots: Ints,
        regressors: Floats,
        observed: Floats,
        weights: Floats,
        states: Floats,
        noise: Floats,
        d_weights: Floats,
        latents: Floats,
        log_densities: Floats,
        scores: Floats,
    ) -> None:
        _ = fingerprint
        terms, equations, free = len(sources), len(limits), d_weights.shape[1]
        inputs = equations + weights.shape[1] - terms
        latent, constant = np.empty(equations), np.empty(inputs - equations)
        observation = np.empty(observed.shape[1])
        signal, slope, score = np.full(signals, HOLD), np.zeros((signals, inputs)), np.zeros(inputs)
        bar = Bar(observation, latent, constant, options, signal, slope, score)
        # A name that starts with d_ is a derivative by the free parameters, one in each column.
        d_input, d_state = np.zeros((inputs, free)), np.zeros((len(cells), free))
        for c in range(len(constant)):
            for j in range(free):
                d_input[equations + c, j] = d_weights[terms + c, j]

        for row in range(len(slots)):
            slot = slots[row]
            for c in range(len(constant)):
                constant[c] = weights[slot, terms + c]
            for e in range(equations):
                latent[e] = 0.0
                for j in range(free):
                    d_input[e, j] = 0.0
            for k in range(terms):
                e, lagged, at = sources[k, 0], sources[k, 1], sources[k, 2]
                weight = weights[slot, k]
                value = states[slot, at] if lagged else regressors[row, at]
                latent[e] += weight * value
                for j in range(free):
                    d_input[e, j] += value * d_weights[k, j]
                if lagged:
                    for j in range(free):
                        d_input[e, j] += weight * d_state[at, j]
            for e in range(equations):
                if not limits[e, 0] <= latent[e] <= limits[e, 1]:
                    latent[e] = limits[e, 0] if latent[e] < limits[e, 0] else limits[e, 1]
                    for j in range(free):
                        d_input[e, j] = 0.0
                latents[row, e] = latent[e]

            if len(noise):
                draw(bar, noise[row])
                for i in range(len(observation)):
                    observed[row, i] = observation[i]
            missing = False
            for i in range(len(observation)):
                observation[i] = observed[row, i]
                missing |= math.isnan(observation[i])
            if missing:
                continue
            log_densities[row] = observe(bar)
            for i in range(inputs):
                for j in range(free):
                    scores[row, j] += score[i] * d_input[i, j]

            for cell in range(len(cells) - 1, -1, -1):
                s, lag = cells[cell, 0], cells[cell, 1]
                if math.isnan(signal[s]):
                    continue
                states[slot, cell] = signal[s] if lag == 1 else states[slot, cell - 1]
                for j in range(free):
                    d_state[cell, j] = 0.0 if lag == 1 else d_state[cell - 1, j]
                for i in range(inputs if lag == 1 and free else 0):
                    if slope[s, i] != 0.0:
                        for j in range(free):
                            d_state[cell, j] += slope[s, i] * d_input[i, j]

    # Closures of one name would share a cache file and a symbol in the machine code.
    loop.__qualname__ = f"loop_{observe.__module__.rpartition('.')[2]}{observe.__name__}"
    return compiled(loop)
