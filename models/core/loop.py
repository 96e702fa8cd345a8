"""The one compiled loop that filters, simulates and differentiates every model.

For each bar it works out the latents, lets the model's step observe the bar, applies the chain
rule, and shifts the new signals into the state. `program.py` lists the operations of all but the
step. With no free parameters the chain has no links, and costs nothing.
"""

import math
from collections.abc import Callable
from functools import cache
from typing import NamedTuple

from zerocast.models.common.arrays import Floats, Records, compiled_in_place, inlined
from zerocast.models.core.recursion import Draw, Observe, Rows, StepBuffers
from zerocast.models.numerics.simd_rows import add_scaled, copy_short


class Machine(NamedTuple):
    """A program with its memory, and views of the parts that the loop itself fills or reads."""

    products: Records
    links: Records
    shifts: Records
    memory: Floats
    regressors: Floats
    cells: Floats
    weights: Floats
    clipped: Floats
    score: Floats
    """This bar's, by the free parameters."""


class Outputs(NamedTuple):
    """Each has a row for each bar."""

    latents: Floats
    log_densities: Floats
    scores: Floats
    """Its rows count from the first bar of the call. It may have none."""


Loop = Callable[..., None]


@cache
def compiled_loop(observe: Observe, draw: Draw | None) -> Loop:
    """The loop around a step. With `draw`, it makes up each bar from a row of noise."""
    is_simulation = draw is not None
    make_up = draw or _no_draw

    def loop(
        machine: Machine,
        bar: StepBuffers,
        rows: Rows,
        weights: Floats,
        states: Floats,
        noise: Floats,
        outputs: Outputs,
        first: int,
        stop: int,
    ) -> None:
        slot = -1
        for row in range(max(first, 0), stop):
            wanted = rows.slots[row] if len(weights) > 1 else 0
            if wanted != slot:
                if slot >= 0:
                    copy_short(states[slot], machine.cells, len(machine.cells))
                slot = wanted
                _load_slot(machine, bar.constant, weights[slot], states[slot])
            copy_short(machine.regressors, rows.regressors[row], len(machine.regressors))
            _predict(machine, bar.latent, outputs.latents[row])

            if is_simulation:
                make_up(bar, noise[row])
                copy_short(rows.observed[row], bar.observed, len(bar.observed))
            if _read_bar(bar.observed, rows.observed[row]):
                outputs.log_densities[row] = observe(bar)
                if not is_simulation:
                    _differentiate(machine)
                    if len(outputs.scores):
                        copy_short(outputs.scores[row - first], machine.score, len(machine.score))
                _shift_state(machine)
        if slot >= 0:
            copy_short(states[slot], machine.cells, len(machine.cells))

    # Closures of one name would share a cache file and a symbol in the machine code.
    task = "simulate" if is_simulation else "loop"
    loop.__qualname__ = f"{task}_{observe.__module__.rpartition('.')[2]}{observe.__name__}"
    return compiled_in_place(loop)


@inlined
def _no_draw(bar: StepBuffers, noise: Floats) -> None:
    pass


@inlined
def _load_slot(machine: Machine, constants: Floats, weights: Floats, state: Floats) -> None:
    copy_short(machine.cells, state, len(state))
    copy_short(constants, weights[len(weights) - len(constants) :], len(constants))
    for i in range(len(machine.products)):
        product = machine.products[i]
        machine.weights[i] = product["sign"] * weights[product["term"]]


@inlined
def _predict(machine: Machine, latents: Floats, kept: Floats) -> None:
    """latent = Σ weight × factor, within its limits. A copy is kept, since a step may change it."""
    memory = machine.memory
    equation = 0
    total = 0.0
    for i in range(len(machine.products)):
        product = machine.products[i]
        factor = memory[product["factor"]]
        memory[product["copy"]] = factor
        total += machine.weights[i] * factor
        if product["is_last"]:
            machine.clipped[equation] = math.nan
            if not product["lowest"] <= total <= product["highest"]:
                total = product["lowest"] if total < product["lowest"] else product["highest"]
                machine.clipped[equation] = total
            latents[equation] = total
            kept[equation] = total
            equation += 1
            total = 0.0


@inlined
def _read_bar(observed: Floats, values: Floats) -> bool:
    """Copy a bar's values, and say whether none is missing."""
    for i in range(len(values)):
        if math.isnan(values[i]):
            return False
        observed[i] = values[i]
    return True


@inlined
def _differentiate(machine: Machine) -> None:
    memory = machine.memory
    for i in range(len(machine.links)):
        link = machine.links[i]
        if not math.isnan(memory[link["unless_nan"]]):
            factor = memory[link["factor"]]
            add_scaled(
                memory, link["target"], link["base"], factor, link["source"], link["vectors"]
            )


@inlined
def _shift_state(machine: Machine) -> None:
    memory = machine.memory
    for i in range(len(machine.shifts)):
        shift = machine.shifts[i]
        if not math.isnan(memory[shift["signal"]]):
            memory[shift["target"]] = memory[shift["source"]]
