"""Named columns as regressors, standardized so that their unit does not matter."""

import math
from collections.abc import Iterable, Sequence

import numpy as np

from zerocast.models.common.arrays import Floats, Mask
from zerocast.models.common.errors import InputError
from zerocast.models.core.equations import Unit
from zerocast.models.core.inputs import Context
from zerocast.models.core.recursion import Term

_MEAN, _DEVIATION, _LOWEST, _HIGHEST = range(4)
_NEUTRAL = (0.0, 1.0, -1e300, 1e300)
_CENTRED, _POSITIVE = "centred:", "positive:"
# Too weak to move an estimate, but it keeps a logit finite where a column separates the zeros.
WEAK_PRIOR = 0.01


def as_names(what: str, names: Iterable[str]) -> tuple[str, ...]:
    listed = None if isinstance(names, str) or not isinstance(names, Iterable) else tuple(names)
    if listed is None or not all(isinstance(name, str) and name for name in listed):
        raise InputError(f"{what} must be a list of column names, not {names!r}")
    if len(set(listed)) < len(listed):
        raise InputError(f"{what} names a column twice")
    return listed


def covariate_terms(prefix: str, equation: int, names: Sequence[str], linear: bool) -> list[Term]:
    """A `linear` equation must stay positive, so its covariates and their coefficients must."""
    kind, lower = (_POSITIVE, 0.0) if linear else (_CENTRED, -math.inf)
    return [
        Term(f"{prefix}x_{name}", equation, kind + name, lower=lower, shrink=WEAK_PRIOR)
        for name in names
    ]


class Covariates:
    """The covariates of some terms. Their statistics are indexed by slot, name and kind."""

    def __init__(self, terms: Sequence[Term]) -> None:
        self._terms = [t for t in terms if str(t.source).startswith((_CENTRED, _POSITIVE))]
        columns = {str(t.source): str(t.source).partition(":")[2] for t in self._terms}
        self.names = tuple(dict.fromkeys(columns.values()))
        self.positive = {name for source, name in columns.items() if source.startswith(_POSITIVE)}
        self._places = {source: self.names.index(name) for source, name in columns.items()}

    def neutral(self) -> Floats:
        return np.tile(_NEUTRAL, (1, len(self.names), 1))

    def measure(self, context: Context, seen: Mask) -> Floats:
        statistics = self.neutral()
        for row, name in zip(statistics[0], self.names, strict=True):
            values = context.covariate(name)[seen]
            values = values[~np.isnan(values)]
            if not len(values):
                values = np.zeros(1)
            low, high = values.min(), values.max()
            deviation = (high - low) * (values / (high - low)).std() if high > low else 1.0
            row[:] = values.mean(), deviation, 2 * low - high, 2 * high - low
        return statistics

    def constant(self, statistics: Floats) -> list[str]:
        """The parameters of columns that never change in the sample."""
        flat = statistics[0, :, _LOWEST] == statistics[0, :, _HIGHEST]
        return [term.name for term in self._terms if flat[self._places[str(term.source)]]]

    def regressors(self, context: Context, statistics: Floats) -> dict[str, Floats]:
        """NaN counts as the sample's mean. A value far outside its range is held near it."""
        named = {}
        for source, place in self._places.items():
            mean, deviation, lowest, highest = statistics[context.slots, place].T
            values = context.covariate(name := self.names[place])
            if source.startswith(_POSITIVE) and (values < 0).any():
                raise InputError(
                    f"covariate {name!r} is negative, which only a model in logs can take"
                )
            values = np.where(np.isnan(values), mean, np.clip(values, lowest, highest))
            named[source] = (values - mean * source.startswith(_CENTRED)) / deviation
        return named

    def units(self, statistics: Floats) -> dict[int | str, Unit]:
        return {
            source: Unit(
                statistics[0, place, _DEVIATION],
                statistics[0, place, _MEAN] * source.startswith(_CENTRED),
            )
            for source, place in self._places.items()
        }
