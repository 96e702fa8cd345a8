"""Frozen specifications, and their form in configuration files and JSON."""

import dataclasses
import difflib
import types
import typing
from collections.abc import Callable, Iterable, Mapping
from functools import cache, cached_property, lru_cache
from typing import Any, ClassVar, Self, TypeVar

import msgspec

from zerocast.models.common.errors import InputError

_Record = TypeVar("_Record")
_Value = TypeVar("_Value")
_BY_NAME: dict[str, type["Spec"]] = {}


class Spec:
    """A frozen dataclass that a configuration can name: `class ACM(Spec, name="acm")`."""

    _name: ClassVar[str]

    def __init_subclass__(cls, name: str | None = None) -> None:
        super().__init_subclass__()
        if name is not None:
            cls._name = name
            _BY_NAME[name] = cls

    def __repr__(self) -> str:
        """With only the arguments that differ from their defaults."""
        changed = [
            f"{field.name}={getattr(self, field.name)!r}"
            for field in sorted(dataclasses.fields(self), key=lambda f: f.kw_only is True)  # type: ignore[arg-type]
            if getattr(self, field.name) != field.default
        ]
        return f"{type(self).__name__}({', '.join(changed)})"

    def __getstate__(self) -> dict[str, Any]:
        # What is cached on it is rebuilt in another process.
        return {key: value for key, value in vars(self).items() if not key.startswith("_")}

    @classmethod
    def _kinds(cls) -> dict[str, type[Self]]:
        return {name: kind for name, kind in _BY_NAME.items() if issubclass(kind, cls)}


def shared_property(build: Callable[[Any], _Value]) -> cached_property[_Value]:
    """A cached property that equal specifications work out only once. Never change its value."""
    return cached_property(lru_cache(maxsize=256)(build))


def to_plain(value: Any) -> Any:
    """Write a dataclass as the dicts, lists and scalars that `from_plain` reads."""
    if dataclasses.is_dataclass(value):
        fields = {f.name: to_plain(getattr(value, f.name)) for f in dataclasses.fields(value)}
        return {"type": value._name, **fields} if isinstance(value, Spec) else fields
    if isinstance(value, Mapping):
        return {key: to_plain(item) for key, item in value.items()}
    return [to_plain(item) for item in value] if isinstance(value, tuple) else value


def from_plain(kind: type[_Record], plain: Any, where: str = "") -> _Record:
    """Build a dataclass from plain values. An error names the setting at fault."""
    if isinstance(plain, kind):
        return plain
    if issubclass(kind, Spec) and isinstance(plain, str):
        plain = {"type": plain}
    if not isinstance(plain, Mapping):
        raise InputError(f"setting {where!r} must be a table, not {plain!r}")
    settings = dict(plain)
    chosen: Any = kind
    if issubclass(kind, Spec):
        kinds, name = kind._kinds(), str(settings.pop("type", getattr(kind, "_name", "")))
        if name not in kinds:
            raise InputError(f"unknown type {name!r} for {where!r}; {suggest(name, kinds)}")
        chosen = kinds[name]
    hints = _hints(chosen)
    names = [field.name for field in dataclasses.fields(chosen)]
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


@cache
def _hints(kind: type) -> dict[str, Any]:
    return typing.get_type_hints(kind)


def _convert(hint: Any, value: Any, where: str) -> Any:
    is_union = typing.get_origin(hint) in (types.UnionType, typing.Union)
    options = [typing.get_origin(h) or h for h in (typing.get_args(hint) if is_union else [hint])]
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


def suggest(word: str, known: Iterable[str]) -> str:
    """The end of an error about a misspelt name."""
    choices = sorted(known)
    if close := difflib.get_close_matches(word, choices, n=1):
        return f"did you mean {close[0]!r}?"
    return f"choose from {', '.join(choices)}" if choices else "none is taken here"


def require_count(name: str, value: object, least: int, most: int) -> None:
    if isinstance(value, bool) or not hasattr(value, "__index__"):
        raise InputError(f"{name} must be a whole number, not {value!r}")
    if not least <= value.__index__() <= most:
        raise InputError(f"{name} must be from {least} to {most}, not {value!r}")


def require_choice(name: str, value: object, choices: Iterable[str]) -> None:
    if value not in (known := tuple(choices)):
        raise InputError(f"{name} cannot be {value!r}; {suggest(str(value), known)}")
