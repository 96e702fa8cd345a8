"""The stored form of distributions and copulas: a family's name and its fields."""

import dataclasses
from collections.abc import Mapping
from typing import Any, ClassVar, Self

import numpy as np

from zerocast.models.common.arrays import Ints, Mask, Numbers
from zerocast.models.common.errors import InputError
from zerocast.models.numerics.tracing import Traced

Rows = int | slice | Ints | Mask
"""Which of many forecasts to take. A single number gives a single forecast."""

_BY_FAMILY: dict[str, type["Family"]] = {}


class Family:
    """A frozen dataclass that messages can carry: `class Name(Family, family="name")`.

    The names of the family and of its fields are stored keys, and cannot change.
    """

    family: ClassVar[str]
    __dataclass_fields__: ClassVar[dict[str, dataclasses.Field[Any]]]

    def __init_subclass__(cls, family: str | None = None) -> None:
        if family is not None:
            cls.family = family
            _BY_FAMILY[family] = cls

    def to_dict(self) -> dict[str, Any]:
        """Give the family and its parameters, as a forecast message holds them.

        Returns:
            Plain values that are ready for JSON.

        Examples:
            >>> from zerocast.models import ZeroOrNot
            >>> ZeroOrNot(0.3).to_dict()
            {'family': 'zero_or_not', 'p_zero': 0.3}
        """
        return self._plain_fields()

    def _plain_fields(self, without: tuple[str, ...] = ()) -> dict[str, Any]:
        fields = self._fields().items()
        stored = {name: _to_plain(value) for name, value in fields if name not in without}
        return {"family": self.family} | stored

    @classmethod
    def _from_dict(cls, plain: Mapping[str, Any]) -> Self:
        is_many = cls._holds_many(plain)
        values = {
            field.name: _from_plain(plain[field.name], is_many)
            for field in dataclasses.fields(cls)
            if field.name in plain or field.default is dataclasses.MISSING
        }
        return cls(**values)

    @classmethod
    def _holds_many(cls, plain: Mapping[str, Any]) -> bool:
        """Many forecasts have a list even where one has a number, as it has in its first field."""
        first = plain[dataclasses.fields(cls)[0].name]
        if _holds_families(first):
            first = first[0]
        if isinstance(first, Mapping):
            return _BY_FAMILY[first["family"]]._holds_many(first)
        return isinstance(first, list)

    def _take(self, rows: Rows) -> Self:
        """One or some of many forecasts."""
        return type(self)(**{name: _take(value, rows) for name, value in self._fields().items()})

    def _fields(self) -> dict[str, Any]:
        return {field.name: getattr(self, field.name) for field in dataclasses.fields(self)}


def rebuild(plain: Mapping[str, Any]) -> Family:
    """The distribution or copula whose `to_dict` gave these values."""
    family = plain.get("family")
    if family not in _BY_FAMILY:
        raise InputError(f"unknown distribution family {family!r}")
    try:
        return _BY_FAMILY[family]._from_dict(plain)
    except KeyError as error:
        raise InputError(f"a {family!r} distribution needs {error}") from None


def _holds_families(value: object) -> bool:
    if not isinstance(value, list | tuple) or not value:
        return False
    return isinstance(value[0], Family | Mapping)


def _to_plain(value: Numbers) -> Numbers:
    if _holds_families(value):
        return [each.to_dict() for each in value]
    if isinstance(value, Family):
        return value.to_dict()
    return np.asarray(value).tolist()


def _from_plain(value: Numbers, is_many: bool) -> Numbers:
    if isinstance(value, Mapping):
        return rebuild(value)
    if _holds_families(value):
        return tuple(map(rebuild, value))
    if is_many and isinstance(value, list):
        return np.array(value)
    return _frozen(value)


def _take(value: Numbers, rows: Rows) -> Numbers:
    if _holds_families(value):
        return tuple(each._take(rows) for each in value)
    if isinstance(value, Family):
        return value._take(rows)
    if isinstance(value, Traced):
        return value[rows]
    if not isinstance(value, np.ndarray):
        return value  # All the forecasts share it.
    return _frozen(value[rows].tolist()) if isinstance(rows, int) else value[rows]


def _frozen(values: Numbers) -> Numbers:
    """Nested lists as tuples, so that one forecast compares by value and cannot be changed."""
    return tuple(map(_frozen, values)) if isinstance(values, list) else values
