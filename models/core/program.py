"""A model's equations and their derivatives, as the lists of operations that the loop runs.

The loop keeps every number of a bar in one array, its *memory*, and an operation names the
numbers by their places there. So all that depends on the specification is worked out here, once,
and one compiled loop serves every order of lags.

Derivatives are carried forward through time. Each number that a free parameter can move has a
*row* in the memory, with a column for each of those parameters:

    d latent = Σ (factor × d weight + weight × d cell)
    d signal = Σ slope × d input,  and likewise the score

The inputs are the step's: the latents, and then the constants. Most rows are zero in most columns,
and many in all, so an operation covers only the SIMD vectors that can be other than zero.
"""

import itertools
from collections.abc import Iterable, Sequence
from functools import lru_cache
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from zerocast.models.common.arrays import Records
from zerocast.models.core.recursion import Slopes
from zerocast.models.numerics.simd_rows import LANES

if TYPE_CHECKING:
    from zerocast.models.core.layout import Layout

# Places are unsigned, so that compiled code need not check them for counting from the end.
_PLACE = np.uint32
PRODUCT = np.dtype(
    [
        ("sign", np.float64),
        ("lowest", np.float64),
        ("highest", np.float64),
        ("term", _PLACE),
        ("factor", _PLACE),
        ("copy", _PLACE),  # Where the factor goes as a derivative by the weight.
        ("is_last", _PLACE),  # Of its equation, whose latent then has those limits.
    ]
)
SHIFT = np.dtype([("signal", _PLACE), ("target", _PLACE), ("source", _PLACE)])
"""target = source, unless the signal is held."""
LINK = np.dtype(
    [(name, _PLACE) for name in ("unless_nan", "target", "base", "factor", "source", "vectors")]
)
"""A link of the chain rule. Of three rows, target = base + factor × source."""

# The first places of the memory.
_ZERO, _ONE, _MINUS_ONE, _UNREAD = range(4)
FIRST_NUMBERS = (0.0, 1.0, -1.0, 0.0)


class Places(NamedTuple):
    """The parts of the memory, in their order. The rows of derivatives come after them."""

    first_numbers: range
    regressors: range
    cells: range
    weights: range
    """With their signs, one for each product."""
    clipped: range
    """For each latent, NaN unless it lies at a limit."""
    observed: range
    latent: range
    constant: range
    signal: range
    score: range
    slope: range


class Program(NamedTuple):
    """What the loop does in each bar, and where a run finds its derivatives."""

    products: Records
    links: Records
    shifts: Records
    places: Places
    rows: range
    """The start of each row: zeros, the total, the score, the cells', the inputs' and others."""


ZEROS, TOTAL, SCORE, FIRST_CELL = range(4)
"""The first rows."""


@lru_cache(maxsize=1024)
def program_of(
    layout: "Layout",
    width: int,
    constants: int,
    slopes: Slopes | None,
    free: tuple[int, ...],
    moves_the_start: bool,
) -> Program:
    """Plan a run.

    Args:
        layout: The equations.
        width: The number of series.
        constants: How many of the weights are the density's constants.
        slopes: As the step has them.
        free: For each column of the derivatives, its parameter's place in `theta`.
        moves_the_start: Whether the first state has derivatives.
    """
    inputs = len(layout.limits) + constants
    products = _by_equation(layout)
    signals = layout.step.signals
    latents = len(layout.limits)
    sizes = (len(FIRST_NUMBERS), len(layout.regressors), len(layout.cells), len(products), latents)
    sizes_of_step = (width, latents, constants, signals, inputs, signals * inputs)
    ends = itertools.accumulate((*sizes, *sizes_of_step), initial=0)
    places = Places(*itertools.starmap(range, itertools.pairwise(ends)))
    if slopes is None:
        slopes = tuple(itertools.product(range(signals), range(inputs)))

    chain = _Chain(layout, places, free)
    links = chain.links(products, slopes, moves_the_start) if free else []
    return Program(
        products=_product_table(layout, places, products, chain),
        links=np.array(links, LINK),
        shifts=np.array(_shifts(layout, places), SHIFT),
        places=places,
        rows=chain.rows,
    )


class _Product(NamedTuple):
    """A weight times a regressor or a cell."""

    equation: int
    term: int
    sign: int
    regressor: int | None
    cell: int | None


def _by_equation(layout: "Layout") -> list[_Product]:
    """Every product. An equation with none gets one that is zero, so that it has a last."""
    cells = [tuple(cell) for cell in layout.cells.tolist()]
    products = [
        _Product(equation, term, sign, layout.regressors.index(source), None)
        if isinstance(source, str)
        else _Product(equation, term, sign, None, cells.index((source, lag)))
        for term, equation, source, sign, lag in layout.places
    ]
    empty = set(range(len(layout.limits))) - {product.equation for product in products}
    products += [_Product(equation, 0, 0, None, None) for equation in empty]
    return sorted(products, key=lambda product: product.equation)


def _product_table(
    layout: "Layout", places: Places, products: list[_Product], chain: "_Chain"
) -> Records:
    lasts = {product.equation: number for number, product in enumerate(products)}
    table = []
    for number, product in enumerate(products):
        factor = _ZERO
        if product.regressor is not None:
            factor = places.regressors[product.regressor]
        elif product.cell is not None:
            factor = places.cells[product.cell]
        copy = chain.copies.get(number, _UNREAD)
        is_last = lasts[product.equation] == number
        limits = layout.limits[product.equation]
        table.append((product.sign, *limits, product.term, factor, copy, is_last))
    return np.array(table, PRODUCT)


def _shifts(layout: "Layout", places: Places) -> list[tuple[int, int, int]]:
    """Age each signal's lags by one, the oldest first, and put the new signal in the first."""
    shifts = []
    for cell, (signal, lag) in zip(places.cells, layout.cells.tolist(), strict=True):
        new = places.signal[signal]
        shifts.append((new, cell, cell - 1 if lag > 1 else new))
    return shifts[::-1]


class _Addend(NamedTuple):
    """A row, times the number at some place."""

    factor: int
    row: int


class _Sum(NamedTuple):
    """A row that each bar sets to a sum of others, unless the number at some place is NaN."""

    row: int
    addends: Sequence[_Addend]
    unless_nan: int = _ONE


class _Chain:
    """Works out the chain rule for one set of free parameters."""

    def __init__(self, layout: "Layout", places: Places, free: tuple[int, ...]) -> None:
        self._layout = layout
        self._places = places
        self._free = free
        self._first_input = FIRST_CELL + len(layout.cells)
        self._row_count = self._first_input + len(places.score)
        self._vectors: dict[int, set[int]] = {}
        """For each row, those that can be other than zero."""
        self.copies: dict[int, int] = {}
        """For each product of a free weight, the place of its derivative by that weight."""

    @property
    def rows(self) -> range:
        first = -(-self._places.slope.stop // LANES) * LANES
        width = -(-max(len(self._free), 1) // LANES) * LANES
        return range(first, first + self._row_count * width, width)

    def links(
        self, products: list[_Product], slopes: Slopes, moves_the_start: bool
    ) -> list[tuple[int, ...]]:
        """The links of one bar, in order: the latents, the score and its total, and the cells."""
        places = self._places
        inputs = range(self._first_input, self._first_input + len(places.score))
        shapes = [i for i, place in enumerate(self._free) if place >= self._layout.coefficients]
        for row in inputs[len(places.latent) :]:
            self._note(row, shapes)
        if moves_the_start:
            for row in range(FIRST_CELL, self._first_input):
                self._note(row, range(len(self._free)))

        latents = self._latents(products)
        clipped = [_Sum(each.row, (), at) for each, at in zip(latents, places.clipped, strict=True)]
        score = _Sum(SCORE, list(map(_Addend, places.score, inputs)))
        total = _Sum(TOTAL, [_Addend(_ONE, TOTAL), _Addend(_ONE, SCORE)])
        sums = [*latents, *clipped, score, total, *self._cells(slopes)]
        self._spread(sums)
        return [link for each in sums for link in self._links_of(each)]

    def _latents(self, products: list[_Product]) -> list[_Sum]:
        """A latent's derivative by one of its own weights is the factor, which the loop copies.

        Twins may share an equation and a column, so each sign has a row of such copies.
        """
        columns = {place: column for column, place in enumerate(self._free)}
        addends: list[list[_Addend]] = [[] for _ in self._places.latent]
        own_rows: dict[tuple[int, int], int] = {}
        for number, (equation, term, sign, _, cell) in enumerate(products):
            if cell is not None:
                addends[equation].append(_Addend(self._places.weights[number], FIRST_CELL + cell))
            if not sign or term not in columns:
                continue
            if (equation, sign) not in own_rows:
                own_rows[equation, sign] = self._row_count
                addends[equation].append(_Addend(_ONE if sign > 0 else _MINUS_ONE, self._row_count))
                self._row_count += 1
            row = own_rows[equation, sign]
            self._note(row, [columns[term]])
            self.copies[number] = self.rows[row] + columns[term]
        return [_Sum(self._first_input + latent, own) for latent, own in enumerate(addends)]

    def _cells(self, slopes: Slopes) -> list[_Sum]:
        """As `_shifts`, the oldest lag first."""
        places = self._places
        sums = []
        for cell, (signal, lag) in enumerate(self._layout.cells.tolist()):
            first = places.slope[signal * len(places.score)]
            addends = [_Addend(first + i, self._first_input + i) for s, i in slopes if s == signal]
            if lag > 1:
                addends = [_Addend(_ONE, FIRST_CELL + cell - 1)]
            sums.append(_Sum(FIRST_CELL + cell, addends, places.signal[signal]))
        return sums[::-1]

    def _note(self, row: int, columns: Iterable[int]) -> None:
        self._vectors.setdefault(row, set()).update(column // LANES for column in columns)

    def _spread(self, sums: list[_Sum]) -> None:
        """Pass what can be other than zero from row to row, until nothing more is reached."""
        has_grown = True
        while has_grown:
            has_grown = False
            for row, addends, _ in sums:
                own = self._vectors.setdefault(row, set())
                reached = own.union(*(self._vectors.get(each.row, ()) for each in addends))
                has_grown |= reached != own
                own |= reached

    def _links_of(self, total: _Sum) -> list[tuple[int, ...]]:
        """The first link sets all of the row's vectors, and each further one adds to some."""
        if not self._vectors[total.row]:
            return []
        addends = [each for each in total.addends if self._vectors.get(each.row)]
        addends.sort(key=lambda each: -len(self._vectors[each.row]))
        base = ZEROS
        if len(addends) > 1 and (whole := [each for each in addends if each.factor == _ONE]):
            base = whole[0].row
            addends.remove(whole[0])
        links: list[tuple[int, ...]] = []
        for factor, source in addends or [_Addend(_ZERO, ZEROS)]:
            vectors = self._vectors[source if links else total.row]
            first = min(vectors)
            rows = (total.row, total.row if links else base, source)
            target, onto, added = (self.rows[row] + first * LANES for row in rows)
            links.append((total.unless_nan, target, onto, factor, added, max(vectors) + 1 - first))
        return links
