"""What all forecast distributions share."""

import dataclasses
import math
from abc import ABC, abstractmethod
from collections.abc import Mapping
from typing import Any, ClassVar, Self

import numpy as np

from zerocast.models.arrays import Floats, Numbers
from zerocast.models.errors import InputError
from zerocast.models.spec import require_count

Seed = np.random.Generator | int | None
Size = int | tuple[int, ...] | None

_BY_FAMILY: dict[str, type["Distribution"]] = {}


class Distribution(ABC):
    """An immutable forecast. Its fields are floats, or equally long arrays for many forecasts."""

    family: ClassVar[str]
    _number_field: ClassVar[str] = "p_zero"

    def __init_subclass__(cls, family: str | None = None) -> None:
        if family is not None:
            cls.family = family
            _BY_FAMILY[family] = cls

    @abstractmethod
    def logpdf(self, x: Numbers) -> Numbers:
        """The log of the probability of `x` where it has one, and else of its density."""

    @abstractmethod
    def sample(self, size: Size = None, rng: Seed = None) -> Numbers:
        """Random draws. `rng` is a numpy generator or a seed."""

    def to_dict(self) -> dict[str, Any]:
        """The family and its parameters, as in a forecast message."""
        plain: dict[str, Any] = {"family": self.family}
        for name, value in self._fields().items():
            nested = isinstance(value, Distribution)
            plain[name] = value.to_dict() if nested else np.asarray(value).tolist()
        return plain

    @staticmethod
    def from_dict(plain: Mapping[str, Any]) -> "Distribution":
        """Rebuild a distribution from `to_dict`. Keys that it has no use for are passed over."""
        if plain.get("family") not in _BY_FAMILY:
            raise InputError(f"unknown distribution family {plain.get('family')!r}")
        try:
            return _BY_FAMILY[plain["family"]]._from_dict(plain)
        except KeyError as error:
            raise InputError(f"a {plain['family']!r} distribution needs {error}") from None

    @classmethod
    def _from_dict(cls, plain: Mapping[str, Any]) -> Self:
        def rebuild(value: Any) -> Any:
            if isinstance(value, Mapping):
                return Distribution.from_dict(value)
            if not isinstance(value, list):
                return value
            return np.array(value) if is_many else _frozen(value)

        # Many forecasts have a list even where one has a number.
        is_many = isinstance(plain[cls._number_field], list)
        return cls(**{name: rebuild(plain[name]) for name in cls._field_names()})

    def _take(self, rows: Any) -> Self:
        """One or some of many forecasts."""

        def take(value: Any) -> Any:
            if isinstance(value, Distribution):
                return value._take(rows)
            picked = value[rows] if isinstance(value, np.ndarray) else value
            if isinstance(picked, np.ndarray) and isinstance(rows, int):
                return _frozen(picked.tolist())
            return picked.item() if isinstance(picked, np.generic) else picked

        return type(self)(**{name: take(value) for name, value in self._fields().items()})

    @classmethod
    def _field_names(cls) -> list[str]:
        return [field.name for field in dataclasses.fields(cls)]  # type: ignore[arg-type]

    def _fields(self) -> dict[str, Any]:
        return {name: getattr(self, name) for name in self._field_names()}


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
        return plain(np.where(at_zero, 0.0, self._nonzero_quantile(inner)))

    def sample(self, size: Size = None, rng: Seed = None) -> Numbers:
        size = np.shape(self.p_zero) if size is None else size
        return self.quantile(np.random.default_rng(rng).random(size))

    def pit(self, x: Numbers, uniform: Numbers) -> Numbers:
        """The probability integral transform, spread over the mass at zero by `uniform`."""
        return plain(self.cdf(x) - (np.asarray(x) == 0) * self.p_zero * (1 - uniform))

    def _central_moment(self, order: int) -> Numbers:
        raw = [1.0, *(self.moment(k) for k in range(1, order + 1))]
        with np.errstate(invalid="ignore"):
            total = sum(math.comb(order, k) * raw[k] * (-raw[1]) ** (order - k) for k in range(order + 1))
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
        above = np.maximum(level - negative - self.p_zero, 0.0)
        inner = (np.minimum(level, negative) + above) / np.maximum(p_nonzero, 1e-300)
        inner = np.where(level == 1, 1.0, np.minimum(inner, 1.0))
        return inner, (level > negative) & (above == 0) | (p_nonzero == 0)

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
    return float(values) if np.ndim(values) == 0 else values


def probabilities(level: Numbers) -> Numbers:
    levels = np.asarray(level, np.float64)
    require((levels >= 0) & (levels <= 1), "a level must lie between 0 and 1")
    return levels


def require(condition: Any, message: str) -> None:
    if not (condition is True or np.all(condition)):
        raise InputError(message)
