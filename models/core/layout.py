"""A model's terms, numbered as the loop and the stored filters have them."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from zerocast.models.common.arrays import Floats
from zerocast.models.common.errors import InputError
from zerocast.models.core.recursion import Path, Rows, Step, Term
from zerocast.models.core.run import Run


class Place(NamedTuple):
    """Where a coefficient stands."""

    term: int
    equation: int
    source: int | str
    sign: int
    lag: int


class Layout:
    """Numbers a model's parameters, regressors and state.

    Attributes:
        terms: The parameters in the order of `theta`: coefficients, then shapes.
        coefficients: How many of them are coefficients.
        bounds: A row of their lower bounds, and one of their upper bounds.
        places: Each coefficient's place, and after those the second places of twins.
        regressors: Their names, in the order of the columns of `Rows.regressors`.
        cells: The state, as a (signal, lag) for each cell. They are sorted, and filters are stored
            in this order, so the numbers of a model's signals must keep theirs.
    """

    def __init__(self, terms: Sequence[Term], step: Step) -> None:
        self.step = step
        self.limits = np.array(step.limits, np.float64)
        self.terms = sorted(terms, key=lambda term: term.equation is None)
        self.names = [term.name for term in self.terms]
        repeated = [name for name in self.names if self.names.count(name) > 1]
        if repeated:
            raise InputError(f"two parameters would be named {repeated[0]!r}; rename a column")
        self.coefficients = sum(term.equation is not None for term in self.terms)
        self.bounds = np.array([(term.lower, term.upper) for term in self.terms]).T
        self.places = _places(self.terms)
        named = [place.source for place in self.places if isinstance(place.source, str)]
        self.regressors = list(dict.fromkeys([*step.reads, *named]))
        self.cells = np.array(_cells(self.places), np.int64).reshape(-1, 2)

    def split(self, theta: Floats) -> tuple[Floats, Floats]:
        """Into the coefficients and the shapes."""
        return theta[: self.coefficients], theta[self.coefficients :]

    def state(self, signals: Mapping[int, float]) -> Floats:
        """The state in which every lag of a signal has the given value, or else zero."""
        return np.array([signals.get(signal, 0.0) for signal in self.cells[:, 0].tolist()])

    def run(
        self,
        rows: Rows,
        weights: Floats,
        states: Floats,
        *,
        noise: Floats | None = None,
        step: Step | None = None,
    ) -> Path:
        """Take the rows in order, each with the weights and the state of its slot.

        Args:
            rows: The bars.
            weights: For each slot, the coefficients and then the density's constants.
            states: For each slot, the cells. They are moved in place.
            noise: If given, the observations are drawn from it and written into `rows`.
            step: One to use in place of the model's own.
        """
        return Run(self, rows, weights, states, noise=noise, step=step)()


def _places(terms: Sequence[Term]) -> list[Place]:
    first = [
        Place(number, term.equation, term.source, 1, term.lag)
        for number, term in enumerate(terms)
        if term.equation is not None
    ]
    second = [Place(number, *term.twin, term.lag) for number, term in enumerate(terms) if term.twin]
    return first + second


def _cells(places: Sequence[Place]) -> list[tuple[int, int]]:
    """Each signal in use, at every lag up to its longest."""
    cells: set[tuple[int, int]] = set()
    for place in places:
        if not isinstance(place.source, str):
            cells.update((place.source, lag) for lag in range(1, place.lag + 1))
    return sorted(cells)
