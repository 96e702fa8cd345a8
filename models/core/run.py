"""The compiled loop, set up for some bars."""

from typing import TYPE_CHECKING

import numpy as np

from zerocast.models.common.arrays import Floats, without_dispatch
from zerocast.models.core.loop import Loop, Machine, Outputs, compiled_loop
from zerocast.models.core.program import (
    FIRST_CELL,
    FIRST_NUMBERS,
    SCORE,
    TOTAL,
    Places,
    program_of,
)
from zerocast.models.core.recursion import HOLD, Path, Rows, Step, StepBuffers
from zerocast.models.numerics.outer_products import add_outer_products
from zerocast.models.numerics.simd import PACK
from zerocast.models.numerics.simd_rows import padded

if TYPE_CHECKING:
    from zerocast.models.core.layout import Layout

_NOTHING = np.empty((0, 0))
_NUMBERS_IN_CACHE = 2**14
"""So many scores are gathered before their outer products are summed."""


class Run:
    """`Layout.run`, set up once for many calls. Change its arrays in place between them.

    Each call overwrites the path of the one before. The arguments are those of `Layout.run`.
    """

    def __init__(
        self,
        layout: "Layout",
        rows: Rows,
        weights: Floats,
        states: Floats,
        *,
        noise: Floats | None = None,
        step: Step | None = None,
        free: tuple[int, ...] = (),
        moves_the_start: bool = False,
    ) -> None:
        step = step or layout.step
        size, width = rows.observed.shape
        constants = weights.shape[1] - layout.coefficients
        program = program_of(layout, width, constants, step.slopes, free, moves_the_start)
        memory = padded(1, program.rows.stop)[0]
        parts = _parts(memory, program.places)
        parts["first_numbers"][:] = FIRST_NUMBERS
        self._derivatives = memory[program.rows.start :].reshape(len(program.rows), -1)[
            :, : len(free)
        ]
        self.machine = Machine(
            program.products,
            program.links,
            program.shifts,
            memory,
            parts["regressors"],
            parts["cells"],
            parts["weights"],
            parts["clipped"],
            self._derivatives[SCORE],
        )
        self.weights = weights
        self.states = states
        self.path = Path(np.empty((size, len(layout.limits))), np.zeros(size))
        self._inputs = (
            self.machine,
            _buffers(step, parts),
            rows,
            weights,
            states,
            _NOTHING if noise is None else noise,
        )
        self._outputs = Outputs(*self.path, _NOTHING)
        self._loop = compiled_loop(step.observe, None if noise is None else step.draw)
        self._again: Loop | None = None

    def __call__(self) -> Path:
        self._advance(self._outputs, 0, len(self.path.latents))
        return self.path

    def _advance(self, outputs: Outputs, first: int, stop: int) -> None:
        if self._again:
            self._again(*self._inputs, outputs, first, stop)
        else:
            self._loop(*self._inputs, outputs, first, stop)
            self._again = without_dispatch(self._loop)


class DifferentiatedRun(Run):
    """A run of one filter over bars that are not missing, which also differentiates it.

    Args:
        free: For each column of the derivatives, its parameter's place in `theta`.
        moves_the_start: Whether the first state depends on them.

    Attributes:
        constant_slopes: The derivatives of the density's constants, for the caller to set.
        start_slopes: Those of the first state, likewise.
    """

    def __init__(
        self,
        layout: "Layout",
        rows: Rows,
        weights: Floats,
        state: Floats,
        step: Step,
        free: tuple[int, ...],
        moves_the_start: bool = False,
    ) -> None:
        super().__init__(
            layout,
            rows,
            weights[None].copy(),
            state[None].copy(),
            step=step,
            free=free,
            moves_the_start=moves_the_start,
        )
        first_constant = FIRST_CELL + len(state) + len(layout.limits)
        constants = len(weights) - layout.coefficients
        self.constant_slopes = self._derivatives[first_constant : first_constant + constants]
        self.start_slopes = np.zeros((len(state), len(free)))
        self._cell_slopes = self._derivatives[FIRST_CELL : FIRST_CELL + len(state)]

    def gradient(self) -> Floats:
        """Run, and give the sum of the scores."""
        self._begin()
        self()
        return self._derivatives[TOTAL].copy()

    def scores(self) -> Floats:
        """Run, and give each bar's scores."""
        self._begin()
        scores = np.zeros((len(self.path.latents), len(self.machine.score)))
        self._advance(Outputs(*self.path, scores), 0, len(scores))
        return scores

    def gradient_and_information(self) -> tuple[Floats, Floats]:
        """Run, and give the sum of the scores and the sum of their outer products."""
        self._begin()
        free = len(self.machine.score)
        width = -(-free // PACK) * PACK
        scores = padded(max(_NUMBERS_IN_CACHE // width, 1), width)
        upper = padded(free + free % 2, width)
        outputs = Outputs(*self.path, scores)
        size = len(self.path.latents)
        for first in range(0, size, len(scores)):
            stop = min(first + len(scores), size)
            self._advance(outputs, first, stop)
            add_outer_products(upper, scores, stop - first)
        upper = upper[:free, :free]
        columns = np.arange(free)
        information = np.where(columns[:, None] <= columns, upper, upper.T)
        return self._derivatives[TOTAL].copy(), information

    def _begin(self) -> None:
        self._derivatives[TOTAL] = 0.0
        self._cell_slopes[:] = self.start_slopes


def _parts(memory: Floats, places: Places) -> dict[str, Floats]:
    named = zip(places._fields, places, strict=True)
    return {name: memory[part.start : part.stop] for name, part in named}


def _buffers(step: Step, parts: dict[str, Floats]) -> StepBuffers:
    parts["signal"].fill(HOLD)
    return StepBuffers(
        observed=parts["observed"],
        latent=parts["latent"],
        constant=parts["constant"],
        option=np.array(step.options, np.float64),
        signal=parts["signal"],
        slope=parts["slope"].reshape(step.signals, -1),
        score=parts["score"],
        known=parts["regressors"][: len(step.reads)],
        extra=step.extra(),
    )
