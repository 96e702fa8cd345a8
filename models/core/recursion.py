"""The one loop that filters, simulates and differentiates every model.

Each model is a few linear equations. Their left sides are the *latents*, such as the logit of a
trade or the log of the mean volume. Their right sides hold *regressors*, known before the bar,
and lagged *signals*, which the model's `observe` step derives from each observation:

    latent[e] = sum of coefficient * (regressor or lagged signal)
    log density, signals = observe(observation, latents)

`observe` also gives its own partial derivatives, and the loop chains them through time. So a new
term needs no new algebra, and a new model only the derivatives of a single bar.
"""

import itertools
import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from functools import cache, partial
from typing import Any, NamedTuple

import numpy as np

from zerocast.models.common.arrays import Floats, Ints, compiled_in_place, inlined, without_dispatch
from zerocast.models.common.errors import InputError
from zerocast.models.numerics.simd_rows import LANES, add_part, add_row, clear_row, padded, set_row

INTERCEPT = "1"
HOLD = math.nan
"""As the value of a signal: keep its lags as they are."""
_REGRESSOR, _CELL, _ONE = range(3)


class StepBuffers(NamedTuple):
    """What a step reads and fills. They last from bar to bar."""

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
    known: Floats
    """The regressors that the step itself reads."""
    extra: Any


Observe = Callable[[StepBuffers], float]
"""Fills the bar's signals, slopes and scores, and returns the log density."""
Draw = Callable[[StepBuffers, Floats], None]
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
    only_scored: int = 0
    """How many of the last constants move no signal, and so need no slopes."""
    reads: tuple[str, ...] = ()
    extra: Callable[[], Any] = int
    """Makes whatever else the step needs, once for each run."""


class Place(NamedTuple):
    """Where a coefficient stands."""

    term: int
    equation: int
    source: int | str
    sign: int
    lag: int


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
        self.bounds = np.array([(term.lower, term.upper) for term in self.terms]).T
        coefficients = [term for term in self.terms if term.equation is not None]
        self.coefficients = len(coefficients)
        self.places = [
            Place(i, t.equation or 0, t.source, 1, t.lag) for i, t in enumerate(coefficients)
        ]
        self.places += [Place(i, *t.twin, t.lag) for i, t in enumerate(coefficients) if t.twin]
        regressors = [place.source for place in self.places if isinstance(place.source, str)]
        self.regressors = list(dict.fromkeys([*step.reads, *regressors]))
        lagged = [place for place in self.places if place.source not in regressors]
        cells = sorted({(p.source, lag) for p in lagged for lag in range(1, p.lag + 1)})
        self.cells = np.array(cells, np.int64).reshape(-1, 2)
        sources = [
            (
                term,
                equation,
                sign,
                _ONE if source == INTERCEPT else _REGRESSOR,
                self.regressors.index(source),
            )
            if isinstance(source, str)
            else (term, equation, sign, _CELL, cells.index((source, lag)))
            for term, equation, source, sign, lag in self.places
        ]
        self.limits = np.array(step.limits, np.float64)
        self._tables = _Tables(np.array(sources, np.int64).reshape(-1, 5), self.cells, self.limits)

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
        totals_only: bool = False,
    ) -> "Path":
        """Take the rows in order, each with the weights and state of its slot. Moves `states`.

        A row of `weights` holds the coefficients and then the density's constants. With `noise`,
        the observations are drawn and written into `rows`. With `tangents`, the derivatives of
        the weights by the free parameters, scores are computed too; that takes a single slot.
        With `totals_only`, the path has the sum of the scores, and the last latents.
        """
        free = 0 if tangents is None else tangents.shape[1]
        run = Run(
            self, rows, weights, states, free, noise=noise, step=step, totals_only=totals_only
        )
        if tangents is not None:
            run.tangents[:] = tangents
        return run()


class Run:
    """`Layout.run`, set up once for many calls. Change its arrays in place between them.

    Each call overwrites the path of the one before.
    """

    def __init__(
        self,
        layout: Layout,
        rows: "Rows",
        weights: Floats,
        states: Floats,
        free: int = 0,
        *,
        noise: Floats | None = None,
        step: Step | None = None,
        totals_only: bool = False,
    ) -> None:
        step, size, equations = step or layout.step, len(rows.slots), len(layout.limits)
        constants = weights.shape[1] - layout.coefficients
        inputs = equations + constants
        bar = StepBuffers(
            np.empty(rows.observed.shape[1]),
            np.empty(equations),
            np.empty(constants),
            np.array(step.options, np.float64),
            np.full(step.signals, HOLD),
            np.zeros((step.signals, inputs - step.only_scored)),
            np.zeros(inputs),
            np.empty(len(step.reads)),
            step.extra(),
        )
        ends = [*itertools.accumulate((0, weights.shape[1], inputs, 1, len(layout.cells), 1, free))]
        table = padded(ends[-1], free)
        parts: list[Any] = [table[first:end] for first, end in itertools.pairwise(ends)]
        spans = np.zeros((weights.shape[1] + len(layout.cells), 2), np.int64)
        d = _Derivatives._make([*parts, spans])
        self._from_zero = table[ends[3] :]
        latents = np.empty((1 if totals_only else size, equations))
        scores = padded(size, free) if free and not totals_only else _NOTHING
        path = Path(latents, np.zeros(size), scores, _NOTHING)
        self._loop = _the_loop(step.observe, step.draw or _no_draw)
        noise = _NOTHING if noise is None else noise
        self._arguments = layout._tables, rows, weights, states, noise, bar, d, path
        self._again: Callable[[], None] | None = None
        self.weights, self.states, self.tangents = weights, states, d.weights[:, :free]
        scores = d.total if totals_only else scores
        self.path = Path(*path[:2], scores[:, :free], d.information[:free, :free])

    def __call__(self) -> "Path":
        self._from_zero.fill(0.0)
        if self._again:
            self._again()
        else:
            self._loop(*self._arguments)
            self._again = partial(without_dispatch(self._loop), *self._arguments)
        return self.path


class Rows(NamedTuple):
    slots: Ints
    regressors: Floats
    observed: Floats
    """A row that holds a NaN is forecast, but moves nothing."""


class Path(NamedTuple):
    latents: Floats
    log_densities: Floats
    scores: Floats
    information: Floats
    """The sum of the scores' outer products."""


class _Tables(NamedTuple):
    sources: Ints
    cells: Ints
    limits: Floats


class _Derivatives(NamedTuple):
    """By the free parameters, one in each column. `inputs` are the latents and the constants."""

    weights: Floats
    inputs: Floats
    score: Floats
    states: Floats
    total: Floats
    information: Floats
    spans: Ints
    """For each weight and then each cell, the vectors outside which its row is zero."""


_NOTHING = np.empty((0, 0))


@inlined
def _no_draw(bar: StepBuffers, noise: Floats) -> None:
    bar.observed[0] = math.nan


@cache
def _the_loop(observe: Observe, draw: Draw) -> Callable[..., None]:
    def loop(
        tables: _Tables,
        rows: Rows,
        weights: Floats,
        states: Floats,
        noise: Floats,
        bar: StepBuffers,
        d: _Derivatives,
        path: Path,
    ) -> None:
        sources, cells, limits = tables
        terms, equations, inputs = weights.shape[1] - len(bar.constant), len(limits), len(bar.score)
        for c in range(len(bar.constant)):
            set_row(d.inputs, equations + c, 1.0, d.weights, terms + c)
        # Rows of one vector are not worth a look at their spans.
        vectors, first_cell = d.weights.shape[1] // LANES, weights.shape[1]
        is_wide = vectors > 1
        for k in range(terms if is_wide else 0):
            d.spans[k, 0], d.spans[k, 1] = _span(d.weights[k])
        for row in range(len(rows.slots)):
            slot = rows.slots[row] if len(weights) > 1 else 0
            for c in range(len(bar.constant)):
                bar.constant[c] = weights[slot, terms + c]
            for e in range(equations):
                bar.latent[e] = 0.0
                clear_row(d.inputs, e)
            for i in range(len(sources)):
                k, e, value = sources[i, 0], sources[i, 1], float(sources[i, 2])
                kind, at = sources[i, 3], sources[i, 4]
                if kind == _CELL:
                    stop = d.spans[first_cell + at, 1] if is_wide else vectors
                    add_part(d.inputs, e, value * weights[slot, k], d.states, at, 0, stop)
                    value *= states[slot, at]
                elif kind == _REGRESSOR:
                    value *= rows.regressors[row, at]
                bar.latent[e] += weights[slot, k] * value
                first, stop = (d.spans[k, 0], d.spans[k, 1]) if is_wide else (0, vectors)
                add_part(d.inputs, e, value, d.weights, k, first, stop)
            for e in range(equations):
                if not limits[e, 0] <= bar.latent[e] <= limits[e, 1]:
                    bar.latent[e] = limits[e, 0] if bar.latent[e] < limits[e, 0] else limits[e, 1]
                    clear_row(d.inputs, e)
                path.latents[min(row, len(path.latents) - 1), e] = bar.latent[e]

            if len(noise):
                draw(bar, noise[row])
            missing = False
            for i in range(len(bar.observed)):
                if len(noise):
                    rows.observed[row, i] = bar.observed[i]
                bar.observed[i] = rows.observed[row, i]
                missing |= math.isnan(bar.observed[i])
            if missing:
                continue
            for i in range(len(bar.known)):
                bar.known[i] = rows.regressors[row, i]
            path.log_densities[row] = observe(bar)
            clear_row(d.score, 0)
            for i in range(inputs):
                if bar.score[i] != 0.0:
                    add_row(d.score, 0, bar.score[i], d.inputs, i)
            add_row(d.total, 0, 1.0, d.score, 0)
            if len(path.scores):
                set_row(path.scores, row, 1.0, d.score, 0)
            for j in range(len(d.information)):
                if d.score[0, j] != 0.0:
                    add_part(d.information, j, d.score[0, j], d.score, 0, j // LANES, vectors)

            for back in range(len(cells)):
                cell = len(cells) - 1 - back
                s, lag = cells[cell, 0], cells[cell, 1]
                if math.isnan(bar.signal[s]):
                    continue
                if lag > 1:
                    states[slot, cell] = states[slot, cell - 1]
                    set_row(d.states, cell, 1.0, d.states, cell - 1)
                    if is_wide:
                        d.spans[first_cell + cell, 1] = vectors
                    continue
                states[slot, cell] = bar.signal[s]
                clear_row(d.states, cell)
                for i in range(bar.slope.shape[1] if d.states.shape[1] else 0):
                    if bar.slope[s, i] != 0.0:
                        add_row(d.states, cell, bar.slope[s, i], d.inputs, i)
                        if is_wide:
                            d.spans[first_cell + cell, 1] = vectors
        for j in range(LANES, len(d.information)):
            for i in range(j // LANES * LANES):
                d.information[j, i] = d.information[i, j]

    # Closures of one name would share a cache file and a symbol in the machine code.
    loop.__qualname__ = f"loop_{observe.__module__.rpartition('.')[2]}{observe.__name__}"
    return compiled_in_place(loop)


@inlined
def _span(row: Floats) -> tuple[int, int]:
    first, stop = len(row), 0
    for i in range(len(row)):
        if row[i] != 0.0:
            first, stop = min(first, i // LANES), i // LANES + 1
    return first, stop
