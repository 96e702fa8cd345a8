"""What all forecast distributions share."""

import dataclasses
import math
from abc import ABC, abstractmethod
from collections.abc import Mapping
from typing import Any, ClassVar, Self

import numpy as np

from zerocast.models.common.arrays import Floats, Numbers
from zerocast.models.common.errors import InputError
from zerocast.models.common.spec import require_count

Seed = np.random.Generator | int | None
Size = int | tuple[int, ...] | None

_BY_FAMILY: dict[str, type["Family"]] = {}


class Family:
    """A frozen dataclass that messages can carry: `class Name(Family, family="name")`."""

    family: ClassVar[str]

    def __init_subclass__(cls, family: str | None = None) -> None:
        if family is not None:
            cls.family = family
            _BY_FAMILY[family] = cls

    def to_dict(self) -> dict[str, Any]:
        """The family and its parameters, as in a forecast message."""
        return self._plain_fields()

    def _plain_fields(self, without: tuple[str, ...] = ()) -> dict[str, Any]:
        fields = {k: _to_plain(v) for k, v in self._fields().items() if k not in without}
        return {"family": self.family} | fields

    @classmethod
    def _from_dict(cls, plain: Mapping[str, Any]) -> Self:
        fields = dataclasses.fields(cls)  # type: ignore[arg-type]
        given = [f.name for f in fields if f.name in plain or f.default is dataclasses.MISSING]
        return cls(**{name: _from_plain(plain[name], cls._holds_many(plain)) for name in given})

    @classmethod
    def _holds_many(cls, plain: Mapping[str, Any]) -> bool:
        """Many forecasts have a list even where one has a number, as it has in its first field."""
        first = plain[dataclasses.fields(cls)[0].name]  # type: ignore[arg-type]
        first = first[0] if isinstance(first, list) and isinstance(first[0], Mapping) else first
        if isinstance(first, Mapping):
            return _BY_FAMILY[first["family"]]._holds_many(first)
        return isinstance(first, list)

    def _take(self, rows: Any) -> Self:
        """One or some of many forecasts."""
        return type(self)(**{name: _take(value, rows) for name, value in self._fields().items()})

    def _fields(self) -> dict[str, Any]:
        return {f.name: getattr(self, f.name) for f in dataclasses.fields(self)}  # type: ignore[arg-type]


def _holds_families(value: Any) -> bool:
    return isinstance(value, list | tuple) and any(
        isinstance(v, Family | Mapping) for v in value[:1]
    )


def _to_plain(value: Any) -> Any:
    if _holds_families(value):
        return [each.to_dict() for each in value]
    return value.to_dict() if isinstance(value, Family) else np.asarray(value).tolist()


def _from_plain(value: Any, is_many: bool) -> Any:
    if isinstance(value, Mapping):
        return Distribution.from_dict(value)
    if _holds_families(value):
        return tuple(map(Distribution.from_dict, value))
    return np.array(value) if is_many and isinstance(value, list) else _frozen(value)


def _take(value: Any, rows: Any) -> Any:
    if _holds_families(value):
        return tuple(each._take(rows) for each in value)
    if not isinstance(value, np.ndarray):
        return value._take(rows) if isinstance(value, Family) else value
    return _frozen(value[rows].tolist()) if isinstance(rows, int) else value[rows]


class Distribution(Family, ABC):
    """An immutable forecast. Its fields are floats, or equally long arrays for many forecasts."""

    @abstractmethod
    def logpdf(self, x: Numbers) -> Numbers:
        """The log of the probability of `x` where it has one, and else of its density."""

    @abstractmethod
    def sample(self, size: Size = None, rng: Seed = None) -> Numbers:
        """Random draws. `rng` is a numpy generator or a seed."""

    @staticmethod
    def from_dict(plain: Mapping[str, Any]) -> Any:
        """Rebuild a distribution from `to_dict`. Keys that it has no use for are passed over."""
        if plain.get("family") not in _BY_FAMILY:
            raise InputError(f"unknown distribution family {plain.get('family')!r}")
        try:
            return _BY_FAMILY[plain["family"]]._from_dict(plain)
        except KeyError as error:
            raise InputError(f"a {plain['family']!r} distribution needs {error}") from None


class ZeroAugmented(Distribution):
    """A mass at zero, and a density elsewhere."""

    p_zero: Numbers

    def moment(self, order: int) -> Numbers:
        """E[X ** order]. It is infinite or NaN where the tails are too heavy."""
        require_count("order", order, 1, 100)
        return plain((1 - self.p_zero) * self._nonzero_moment(order))

    @property
    def variance(self) -> Numbers:
        return self._central_moment(2)

    @property
    def skewness(self) -> Numbers:
        return self._standard_moment(3)

    @property
    def kurtosis(self) -> Numbers:
        """3 for a normal distribution."""
        return self._standard_moment(4)

    def cdf(self, x: Numbers) -> Numbers:
        """P(X ≤ x), the mass at zero included."""
        x = np.asarray(x, np.float64)
        return plain((1 - self.p_zero) * self._nonzero_cdf(x) + self.p_zero * (x >= 0))

    def logpdf(self, x: Numbers) -> Numbers:
        x = np.asarray(x, np.float64)
        with np.errstate(divide="ignore", invalid="ignore"):
            nonzero = np.log1p(-self.p_zero) + self._nonzero_logpdf(x)
            return plain(np.where(x == 0, np.log(self.p_zero), nonzero))

    def quantile(self, level: Numbers) -> Numbers:
        """The smallest x with `cdf(x) ≥ level`."""
        inner, at_zero = self._inner_level(probabilities(level))
        return plain(choose(at_zero, 0.0, self._nonzero_quantile(inner)))

    def sample(self, size: Size = None, rng: Seed = None) -> Numbers:
        size = np.shape(self.p_zero) if size is None else size
        return self.quantile(np.random.default_rng(rng).random(size))

    def pit(self, x: Numbers, uniform: Numbers) -> Numbers:
        """The probability integral transform, spread over the mass at zero by `uniform`."""
        return plain(self.cdf(x) - (np.asarray(x) == 0) * self.p_zero * (1 - uniform))

    def _central_moment(self, order: int) -> Numbers:
        raw = [1.0, *(self.moment(k) for k in range(1, order + 1))]
        with np.errstate(invalid="ignore"):
            total = sum(
                math.comb(order, k) * raw[k] * (-raw[1]) ** (order - k) for k in range(order + 1)
            )
        return plain(np.where(np.isfinite(raw[order]), total, raw[order]))

    def _standard_moment(self, order: int) -> Numbers:
        with np.errstate(invalid="ignore"):
            return plain(np.divide(self._central_moment(order), self.variance ** (order / 2)))

    def _log_mass(self, lower: Floats, upper: Floats) -> Floats:
        """The log probability of a non-zero value between two bounds."""
        mass = self._nonzero_cdf(upper) - self._nonzero_cdf(lower)
        with np.errstate(divide="ignore", invalid="ignore"):
            # In the far tail and on a narrow cell, the difference has no digits left.
            by_density = self._nonzero_logpdf((lower + upper) / 2) + np.log(upper - lower)
            return np.log1p(-self.p_zero) + np.where(mass > 1e-9, np.log(mass), by_density)

    def _inner_level(self, level: Numbers) -> tuple[Numbers, Numbers]:
        """The level among the non-zero values, and whether it falls on the mass at zero."""
        p_nonzero = 1 - self.p_zero
        negative = p_nonzero * self._p_negative()
        above = level - negative - self.p_zero
        inner = choose(level < negative, level, negative) + choose(above > 0, above, 0.0)
        inner = inner / (p_nonzero + 1e-300)
        inner = choose((level == 1) | (inner > 1), 1.0, inner)
        return inner, (level > negative) & (above <= 0) | (p_nonzero == 0)

    @abstractmethod
    def _nonzero_moment(self, order: int) -> Numbers: ...

    @abstractmethod
    def _p_negative(self) -> Numbers: ...

    @abstractmethod
    def _nonzero_cdf(self, x: Numbers) -> Numbers: ...

    @abstractmethod
    def _nonzero_logpdf(self, x: Numbers) -> Numbers: ...

    @abstractmethod
    def _nonzero_quantile(self, level: Numbers) -> Numbers: ...


def _frozen(values: Any) -> Any:
    """Nested lists as tuples, so that one forecast compares by value and cannot be changed."""
    return tuple(map(_frozen, values)) if isinstance(values, list) else values


def plain(values: Numbers) -> Numbers:
    """A Python float in place of an array with no dimensions."""
    return float(values) if isinstance(values, float) or np.ndim(values) == 0 else values


def choose(condition: Any, chosen: Numbers, otherwise: Numbers) -> Numbers:
    """`np.where`, which takes long over plain floats."""
    if isinstance(condition, bool) and isinstance(chosen, float) and isinstance(otherwise, float):
        return chosen if condition else otherwise
    return np.where(condition, chosen, otherwise)


def root(values: Numbers) -> Numbers:
    """`np.sqrt`, likewise."""
    return math.sqrt(values) if isinstance(values, float) else np.sqrt(values)


def probabilities(level: Numbers) -> Numbers:
    levels = level if isinstance(level, float) else np.asarray(level, np.float64)
    require((levels >= 0) & (levels <= 1), "a level must lie between 0 and 1")
    return levels


def require(condition: Any, message: str) -> None:
    if not (condition is True or np.all(condition)):
        raise InputError(message)
