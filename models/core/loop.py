"""The one compiled loop that filters, simulates and differentiates every model.

For each bar it works out the latents, lets the model's step observe the bar, and shifts the new
signals into the state. Beside each number it carries that number's derivatives by the free
parameters, as a row of SIMD vectors. That is forward differentiation, and with no free parameters
the rows are empty and cost nothing.
"""

import math
from collections.abc import Callable
from functools import cache, partial
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from zerocast.models.common.arrays import Floats, Ints, compiled_in_place, inlined, without_dispatch
from zerocast.models.core.recursion import HOLD, Draw, Observe, Path, Rows, Step, StepBuffers
from zerocast.models.numerics.simd_rows import LANES, add_part, add_row, clear_row, padded, set_row

if TYPE_CHECKING:
    from zerocast.models.core.layout import Layout

# What a coefficient multiplies.
FROM_REGRESSOR = 0
FROM_CELL = 1
FROM_ONE = 2
_NOTHING = np.empty((0, 0))


class Tables(NamedTuple):
    """A model's equations, in numbers."""

    products: Ints
    """For each product in them: its weight, equation and sign, and its factor's kind and index."""
    cells: Ints
    """For each cell of the state, its signal and its lag."""
    limits: Floats
    """For each latent, its lowest and highest value."""


class _Derivatives(NamedTuple):
    """Each row holds one number's derivatives, with a column for each free parameter."""

    weights: Floats
    inputs: Floats
    """Of the step's inputs: the latents, and then the constants."""
    score: Floats
    """Of this bar's log density."""
    states: Floats
    total: Floats
    """Of the sum of the log densities."""
    information: Floats
    spans: Ints
    """For each weight and then each cell, the vectors outside which its row is zero."""


class Run:
    """`Layout.run`, set up once for many calls. Change its arrays in place between them.

    Each call overwrites the path of the one before.
    """

    def __init__(
        self,
        layout: "Layout",
        rows: Rows,
        weights: Floats,
        states: Floats,
        free: int = 0,
        *,
        noise: Floats | None = None,
        step: Step | None = None,
        totals_only: bool = False,
    ) -> None:
        step = step or layout.step
        size = len(rows.slots)
        equations = len(layout.limits)
        constants = weights.shape[1] - layout.coefficients
        bar = _new_buffers(step, rows.observed.shape[1], equations, constants)
        d, self._sums = _new_derivatives(weights.shape[1], len(bar.score), len(layout.cells), free)
        latents = np.empty((1 if totals_only else size, equations))
        log_densities = np.zeros(size)
        scores = padded(size, free) if free and not totals_only else _NOTHING
        self._loop = _compiled_loop(step.observe, step.draw or _no_draw)
        self._arguments = (
            layout.tables,
            rows,
            weights,
            states,
            _NOTHING if noise is None else noise,
            bar,
            d,
            Path(latents, log_densities, scores, _NOTHING),
        )
        self._again: Callable[[], None] | None = None
        self.weights = weights
        self.states = states
        self.tangents = d.weights[:, :free]
        self._derivatives = d
        shown_scores = d.total if totals_only else scores
        self.path = Path(
            latents, log_densities, shown_scores[:, :free], d.information[:free, :free]
        )

    def __call__(self, state_tangents: Floats | None = None) -> Path:
        """`state_tangents` holds the first state's derivatives, if it has any."""
        self._sums.fill(0.0)
        if state_tangents is not None:
            d = self._derivatives
            d.states[:, : state_tangents.shape[1]] = state_tangents
            d.spans[len(d.weights) :, 1] = _vectors(d)
        if self._again:
            self._again()
        else:
            self._loop(*self._arguments)
            self._again = partial(without_dispatch(self._loop), *self._arguments)
        return self.path


def _new_buffers(step: Step, width: int, equations: int, constants: int) -> StepBuffers:
    inputs = equations + constants
    return StepBuffers(
        observed=np.empty(width),
        latent=np.empty(equations),
        constant=np.empty(constants),
        option=np.array(step.options, np.float64),
        signal=np.full(step.signals, HOLD),
        slope=np.zeros((step.signals, inputs - step.only_scored)),
        score=np.zeros(inputs),
        known=np.empty(len(step.reads)),
        extra=step.extra(),
    )


def _new_derivatives(
    weights: int, inputs: int, cells: int, free: int
) -> tuple[_Derivatives, Floats]:
    """They lie in one table. Its rows from the states on, which each run clears, come second."""
    score = weights + inputs
    states = score + 1
    total = states + cells
    table = padded(total + 1 + free, free)
    derivatives = _Derivatives(
        weights=table[:weights],
        inputs=table[weights:score],
        score=table[score:states],
        states=table[states:total],
        total=table[total : total + 1],
        information=table[total + 1 :],
        spans=np.zeros((weights + cells, 2), np.int64),
    )
    return derivatives, table[states:]


@cache
def _compiled_loop(observe: Observe, draw: Draw) -> Callable[..., None]:
    def loop(
        tables: Tables,
        rows: Rows,
        weights: Floats,
        states: Floats,
        noise: Floats,
        bar: StepBuffers,
        d: _Derivatives,
        path: Path,
    ) -> None:
        coefficients = weights.shape[1] - len(bar.constant)
        _begin(d, coefficients, len(bar.latent))
        for row in range(len(rows.slots)):
            slot = rows.slots[row] if len(weights) > 1 else 0
            for c in range(len(bar.constant)):
                bar.constant[c] = weights[slot, coefficients + c]
            for i in range(len(bar.known)):
                bar.known[i] = rows.regressors[row, i]
            _predict(tables, rows.regressors, row, weights, states, slot, bar.latent, d)
            for e in range(len(bar.latent)):
                path.latents[min(row, len(path.latents) - 1), e] = bar.latent[e]

            if len(noise):
                draw(bar, noise[row])
                for i in range(len(bar.observed)):
                    rows.observed[row, i] = bar.observed[i]
            is_missing = False
            for i in range(len(bar.observed)):
                bar.observed[i] = rows.observed[row, i]
                is_missing |= math.isnan(bar.observed[i])
            if is_missing:
                continue

            path.log_densities[row] = observe(bar)
            _gather_score(bar.score, d)
            if len(path.scores):
                set_row(path.scores, row, 1.0, d.score, 0)
            _shift_state(tables.cells, bar.signal, bar.slope, states, slot, d)
        _mirror(d.information)

    # Closures of one name would share a cache file and a symbol in the machine code.
    loop.__qualname__ = f"loop_{observe.__module__.rpartition('.')[2]}{observe.__name__}"
    return compiled_in_place(loop)


@inlined
def _no_draw(bar: StepBuffers, noise: Floats) -> None:
    bar.observed[0] = math.nan


@inlined
def _vectors(d: _Derivatives) -> int:
    """How many SIMD vectors make a row. A row of just one is not worth a look at its span."""
    return d.weights.shape[1] // LANES


@inlined
def _begin(d: _Derivatives, coefficients: int, equations: int) -> None:
    """Set what is the same in every bar: the constants' derivatives, and the weights' spans."""
    for c in range(len(d.weights) - coefficients):
        set_row(d.inputs, equations + c, 1.0, d.weights, coefficients + c)
    if _vectors(d) <= 1:
        return
    for k in range(coefficients):
        first = d.weights.shape[1]
        stop = 0
        for column in range(d.weights.shape[1]):
            if d.weights[k, column] != 0.0:
                first = min(first, column // LANES)
                stop = column // LANES + 1
        d.spans[k, 0] = first
        d.spans[k, 1] = stop


@inlined
def _predict(
    tables: Tables,
    regressors: Floats,
    row: int,
    weights: Floats,
    states: Floats,
    slot: int,
    latent: Floats,
    d: _Derivatives,
) -> None:
    """latent = Σ weight × factor, and so d latent = Σ (factor × d weight + weight × d factor)."""
    products, limits = tables.products, tables.limits
    vectors = _vectors(d)
    is_wide = vectors > 1
    for e in range(len(latent)):
        latent[e] = 0.0
        clear_row(d.inputs, e)
    for i in range(len(products)):
        k = products[i, 0]
        e = products[i, 1]
        factor = float(products[i, 2])
        kind = products[i, 3]
        index = products[i, 4]
        if kind == FROM_CELL:
            stop = d.spans[len(d.weights) + index, 1] if is_wide else vectors
            add_part(d.inputs, e, factor * weights[slot, k], d.states, index, 0, stop)
            factor *= states[slot, index]
        elif kind == FROM_REGRESSOR:
            factor *= regressors[row, index]
        latent[e] += weights[slot, k] * factor
        first = d.spans[k, 0] if is_wide else 0
        stop = d.spans[k, 1] if is_wide else vectors
        add_part(d.inputs, e, factor, d.weights, k, first, stop)
    for e in range(len(latent)):
        if not limits[e, 0] <= latent[e] <= limits[e, 1]:
            latent[e] = limits[e, 0] if latent[e] < limits[e, 0] else limits[e, 1]
            clear_row(d.inputs, e)


@inlined
def _gather_score(score: Floats, d: _Derivatives) -> None:
    """Chain the step's score to the free parameters, and add it to the total and the information.

    Of the information, only the vectors from the diagonal on are filled.
    """
    clear_row(d.score, 0)
    for i in range(len(score)):
        if score[i] != 0.0:
            add_row(d.score, 0, score[i], d.inputs, i)
    add_row(d.total, 0, 1.0, d.score, 0)
    for j in range(len(d.information)):
        if d.score[0, j] != 0.0:
            add_part(d.information, j, d.score[0, j], d.score, 0, j // LANES, _vectors(d))


@inlined
def _shift_state(
    cells: Ints, signal: Floats, slope: Floats, states: Floats, slot: int, d: _Derivatives
) -> None:
    """Age each signal's lags by one, the oldest first, and put the new signal in the first."""
    vectors = _vectors(d)
    for back in range(len(cells)):
        cell = len(cells) - 1 - back
        s = cells[cell, 0]
        if math.isnan(signal[s]):
            continue
        has_derivatives = False
        if cells[cell, 1] > 1:
            states[slot, cell] = states[slot, cell - 1]
            set_row(d.states, cell, 1.0, d.states, cell - 1)
            has_derivatives = True
        else:
            states[slot, cell] = signal[s]
            clear_row(d.states, cell)
            for i in range(slope.shape[1] if vectors else 0):
                if slope[s, i] != 0.0:
                    add_row(d.states, cell, slope[s, i], d.inputs, i)
                    has_derivatives = True
        if has_derivatives and vectors > 1:
            d.spans[len(d.weights) + cell, 1] = vectors


@inlined
def _mirror(information: Floats) -> None:
    """Fill in what `_gather_score` left out, below the diagonal."""
    for j in range(LANES, len(information)):
        for i in range(j // LANES * LANES):
            information[j, i] = information[i, j]
