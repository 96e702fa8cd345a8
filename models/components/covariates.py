"""Named columns as regressors, standardized so that their unit does not matter."""

import math
from collections.abc import Iterable, Sequence
from typing import NamedTuple

import numpy as np

from zerocast.models.common.arrays import Floats, Mask
from zerocast.models.common.errors import InputError
from zerocast.models.core.equations import Unit
from zerocast.models.core.inputs import Context
from zerocast.models.core.recursion import Term

WEAK_PRIOR = 0.01
"""Too weak to move an estimate, but it keeps a logit finite where a column separates the zeros."""
# A regressor's name is one of these, and then its column's.
_CENTRED = "centred:"
_POSITIVE = "positive:"


class _ColumnStats(NamedTuple):
    """What a fit keeps of a column. Filters are stored with these in this order."""

    mean: float = 0.0
    deviation: float = 1.0
    lowest: float = -1e300
    highest: float = 1e300


def as_names(what: str, names: Iterable[str]) -> tuple[str, ...]:
    """A list of distinct column names, checked."""
    is_list = isinstance(names, Iterable) and not isinstance(names, str)
    listed = tuple(names) if is_list else ()
    if not is_list or not all(isinstance(name, str) and name for name in listed):
        raise InputError(f"{what} must be a list of column names, not {names!r}")
    if len(set(listed)) < len(listed):
        raise InputError(f"{what} names a column twice")
    return listed


def covariate_terms(prefix: str, equation: int, names: Sequence[str], linear: bool) -> list[Term]:
    """A `linear` equation must stay positive, so its covariates and their coefficients must."""
    kind = _POSITIVE if linear else _CENTRED
    lower = 0.0 if linear else -math.inf
    return [
        Term(f"{prefix}x_{name}", equation, kind + name, lower=lower, shrink=WEAK_PRIOR)
        for name in names
    ]


class Covariates:
    """The covariates of some terms. Their statistics are indexed by slot, column and kind.

    A column x enters as (x − mean) / deviation, or as x / deviation where it must stay positive.
    """

    def __init__(self, terms: Sequence[Term]) -> None:
        self._terms = [term for term in terms if str(term.source).startswith((_CENTRED, _POSITIVE))]
        sources = [str(term.source) for term in self._terms]
        columns = {source: source.partition(":")[2] for source in sources}
        self.names = tuple(dict.fromkeys(columns.values()))
        self.positive = frozenset(name for name in self.names if _POSITIVE + name in columns)
        self._places = {source: self.names.index(name) for source, name in columns.items()}

    def neutral(self) -> Floats:
        return np.tile(_ColumnStats(), (1, len(self.names), 1))

    def measure(self, context: Context, seen: Mask) -> Floats:
        statistics = self.neutral()
        for place, name in enumerate(self.names):
            statistics[0, place] = _measure(context.covariate(name)[seen])
        return statistics

    def constant(self, statistics: Floats) -> list[str]:
        """The parameters of columns that never change in the sample."""
        names = []
        for term in self._terms:
            column = _ColumnStats(*statistics[0, self._places[str(term.source)]])
            if column.lowest == column.highest:
                names.append(term.name)
        return names

    def regressors(self, context: Context, statistics: Floats) -> dict[str, Floats]:
        """NaN counts as the sample's mean. A value far outside its range is held near it."""
        named = {}
        for source, place in self._places.items():
            name = self.names[place]
            values = context.covariate(name)
            is_centred = source.startswith(_CENTRED)
            if not is_centred and (values < 0).any():
                raise InputError(
                    f"covariate {name!r} is negative, which only a model in logs can take"
                )
            mean, deviation, lowest, highest = statistics[context.slots, place].T
            values = np.where(np.isnan(values), mean, np.clip(values, lowest, highest))
            named[source] = (values - mean if is_centred else values) / deviation
        return named

    def units(self, statistics: Floats) -> dict[int | str, Unit]:
        """What turns each regressor back into its column."""
        units: dict[int | str, Unit] = {}
        for source, place in self._places.items():
            column = _ColumnStats(*statistics[0, place])
            offset = column.mean if source.startswith(_CENTRED) else 0.0
            units[source] = Unit(column.deviation, offset)
        return units


def _measure(values: Floats) -> _ColumnStats:
    """Later values may lie outside the sample's range by as much again."""
    values = values[~np.isnan(values)]
    if not len(values):
        values = np.zeros(1)
    low, high = values.min(), values.max()
    # The range is taken out first, so that no unit can overflow a square.
    deviation = (high - low) * (values / (high - low)).std() if high > low else 1.0
    return _ColumnStats(values.mean(), deviation, 2 * low - high, 2 * high - low)
