"""Frozen specifications, and their form in configuration files and JSON."""

import dataclasses
import difflib
import operator
import types
import typing
from collections.abc import Callable, Iterable, Mapping
from functools import cache, cached_property, lru_cache
from typing import Any, ClassVar, TypeVar

import msgspec
import numpy as np
import pandas as pd

from zerocast.models.common.errors import InputError

_Record = TypeVar("_Record")
_Value = TypeVar("_Value")
_Kind = TypeVar("_Kind", bound="Spec")
_BY_NAME: dict[str, type["Spec"]] = {}


class Spec:
    """A frozen dataclass that a configuration can name: `class ACM(Spec, name="acm")`.

    Its fields are public arguments, and also its keys in configuration files and JSON.
    """

    _name: ClassVar[str]
    _never_inherited: ClassVar[tuple[str, ...]] = ()
    """Arguments that keep their defaults when a configuration switches to this type."""

    def __init_subclass__(cls, name: str | None = None) -> None:
        super().__init_subclass__()
        if name is not None:
            cls._name = name
            _BY_NAME[name] = cls

    def __post_init__(self) -> None:
        # Equal specifications then also print and save alike, whichever library made the values.
        for name in field_names(self):
            object.__setattr__(self, name, python_value(getattr(self, name)))

    def __repr__(self) -> str:
        """With only the arguments that differ from their defaults, the positional ones first."""
        fields = dataclasses.fields(self)  # type: ignore[arg-type]
        changed = [
            f"{field.name}={getattr(self, field.name)!r}"
            for field in sorted(fields, key=lambda field: field.kw_only is True)
            if getattr(self, field.name) != field.default
        ]
        return f"{type(self).__name__}({', '.join(changed)})"

    def __getstate__(self) -> dict[str, object]:
        # What is cached on it is rebuilt in another process.
        return {key: value for key, value in vars(self).items() if not key.startswith("_")}


def type_name(spec: Spec | type[Spec]) -> str:
    """What a configuration calls this kind of specification, such as "acm"."""
    return spec._name


def named_types(base: type[_Kind]) -> dict[str, type[_Kind]]:
    """The subclasses that a configuration can name, by their names."""
    return {name: kind for name, kind in _BY_NAME.items() if issubclass(kind, base)}


def inherited_names(kind: type[Spec]) -> list[str]:
    """The arguments that a type takes over from another, which it replaces in a configuration."""
    return [name for name in field_names(kind) if name not in kind._never_inherited]


def field_names(record: Any) -> list[str]:
    """Those of a dataclass, or of an instance of one."""
    return [field.name for field in dataclasses.fields(record)]


def shared_property(build: Callable[[Any], _Value]) -> cached_property[_Value]:
    """A cached property that equal objects work out only once. Never change its value."""
    return cached_property(lru_cache(maxsize=256)(build))


def python_value(value: Any) -> Any:
    """The value with Python's own scalars and lists in place of numpy's and pandas'.

    >>> python_value({"levels": np.array([0.01, 0.05]), "lags": (np.int64(2),)})
    {'levels': [0.01, 0.05], 'lags': (2,)}
    """
    if isinstance(value, np.datetime64):
        return pd.Timestamp(value)  # `item` would give a bare count of nanoseconds.
    if isinstance(value, np.timedelta64):
        return pd.Timedelta(value)
    if isinstance(value, np.float32 | np.float16):
        return float(str(value))  # The 0.01 that was meant, and not 0.009999999776.
    if isinstance(value, np.generic):
        return value.item()
    if isinstance(value, pd.Series | pd.Index | pd.api.extensions.ExtensionArray):
        value = value.to_numpy()
    if isinstance(value, np.ndarray) and value.ndim == 0:
        return None if np.ma.is_masked(value) else python_value(value[()])
    if isinstance(value, np.ndarray) or type(value) is list:
        return [python_value(item) for item in value]
    if type(value) is tuple:
        return tuple(python_value(item) for item in value)
    if type(value) is dict:
        return {python_value(key): python_value(item) for key, item in value.items()}
    return value


def to_plain(value: Any) -> Any:
    """Write a dataclass as the dicts, lists and scalars that `from_plain` reads."""
    if dataclasses.is_dataclass(value):
        fields = {name: to_plain(getattr(value, name)) for name in field_names(value)}
        return {"type": type_name(value), **fields} if isinstance(value, Spec) else fields
    if isinstance(value, Mapping):
        return {key: to_plain(item) for key, item in value.items()}
    if isinstance(value, tuple):
        return [to_plain(item) for item in value]
    return python_value(value)


def from_plain(kind: type[_Record], plain: object, where: str = "") -> _Record:
    """Build a dataclass from plain values, which may also be numpy's or pandas'.

    Args:
        kind: The dataclass. For a base class of specifications, the key `type` picks a subclass.
        plain: A table of its fields, the name of a type, or an instance already.
        where: The path of this setting, for errors.

    Raises:
        InputError: A setting is unknown or invalid. The message names it.
    """
    if isinstance(plain, kind):
        return plain
    if issubclass(kind, Spec) and isinstance(plain, str):
        plain = {"type": plain}
    if not isinstance(plain, Mapping):
        raise InputError(f"setting {where!r} must be a table, not {plain!r}")
    settings = dict(plain)
    chosen: Any = kind
    if issubclass(kind, Spec):
        kinds = named_types(kind)
        name = str(settings.pop("type", getattr(kind, "_name", "")))
        if name not in kinds:
            raise InputError(f"unknown type {name!r} for {where!r}; {suggest(name, kinds)}")
        chosen = kinds[name]
    hints = _hints(chosen)
    names = field_names(chosen)
    values = {}
    for key, value in settings.items():
        path = f"{where}.{key}" if where else key
        if key not in names:
            raise InputError(f"unknown setting {path!r}; {suggest(key, names)}")
        values[key] = _convert(hints[key], value, path)
    try:
        return chosen(**values)
    except InputError as error:
        raise InputError(f"{where}: {error}" if where else str(error)) from None


def read_field(kind: type, name: str, value: object) -> Any:
    """One field of a dataclass, in its declared type. Raises InputError if it cannot be that."""
    return _convert(_hints(kind)[name], value, name)


@cache
def _hints(kind: type) -> dict[str, Any]:
    return typing.get_type_hints(kind)


def _convert(hint: Any, value: Any, where: str) -> Any:
    is_union = typing.get_origin(hint) in (types.UnionType, typing.Union)
    members = typing.get_args(hint) if is_union else [hint]
    options = [typing.get_origin(member) or member for member in members]
    takes_table = dict in options or Mapping in options
    if takes_table and isinstance(value, pd.Series):
        value = value.to_dict()
    value = python_value(value)
    if isinstance(options[0], type) and issubclass(options[0], Spec):
        # TOML has no null, so `false` switches a part off.
        switched_off = type(None) in options and (value is None or value is False)
        return None if switched_off else from_plain(options[0], value, where)
    if tuple in options and isinstance(value, Mapping):
        return value  # The class reads this form itself.
    try:
        return msgspec.convert(value, hint)
    except msgspec.ValidationError as error:
        raise InputError(f"setting {where!r} cannot be {value!r}: {error}") from None


def suggest(word: object, known: Iterable[str]) -> str:
    """The end of an error about a misspelt name."""
    choices = sorted(known)
    if close := difflib.get_close_matches(str(word), choices, n=1):
        return f"did you mean {close[0]!r}?"
    return f"choose from {', '.join(choices)}" if choices else "none is taken here"


def require_count(name: str, value: Any, least: int, most: int) -> int:
    """The value as an int. Raises InputError unless it is a whole number from least to most."""
    try:
        count = None if isinstance(value, bool | np.bool_) else operator.index(value)
    except TypeError:
        count = None
    if count is None:
        raise InputError(f"{name} must be a whole number, not {value!r}")
    if not least <= count <= most:
        raise InputError(f"{name} must be from {least} to {most}, not {value!r}")
    return count


def require_choice(name: str, value: object, choices: Iterable[str]) -> None:
    """Raise InputError unless the value is one of these words."""
    known = tuple(choices)
    if not (isinstance(value, str) and value in known):
        raise InputError(f"{name} cannot be {value!r}; {suggest(value, known)}")
