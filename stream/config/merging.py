"""How a model's table in a configuration changes the model that was set before."""

from collections.abc import Mapping
from typing import Any

from zerocast.models import Choice, Model
from zerocast.models.common.spec import Spec, field_names, inherited_names, named_types, type_name
from zerocast.stream.config.defaults import AUTO


def merged_model(setting: str, current: object, given: object) -> object:
    """The model that results, or a table of all its arguments.

    Args:
        setting: `volume`, `returns` or `quotes`.
        current: Its value so far.
        given: A model, the name of a type, a table of some arguments, or None.
    """
    if not isinstance(given, str | Mapping):
        return given
    if setting not in AUTO:
        return _merged(current, given)
    if given == "auto":
        return AUTO[setting]
    return _merged(_base(AUTO[setting], current, given), given)


def _base(default: Choice, current: object, given: str | Mapping[str, Any]) -> Spec:
    """What a table changes. In place of a choice, that is its model of the table's type."""
    table = {"type": given} if isinstance(given, str) else given
    kind = table.get("type")
    if kind == type_name(Choice) or (isinstance(current, Choice) and "models" in table):
        return default
    if isinstance(current, Model) and kind in (None, type_name(current)):
        return current
    ours, papers = default.models
    if kind == type_name(ours):
        return ours
    if isinstance(current, Model) and type(current) is not type(ours):
        return current
    return papers


def _merged(current: object, given: object) -> object:
    """A model keeps the arguments that its new type shares. A part with a type starts afresh."""
    if isinstance(current, Choice) and isinstance(given, Mapping):
        return {"type": type_name(Choice), "models": current.models, **given}
    if isinstance(current, Model) and isinstance(given, str):
        given = {"type": given}
    if not (isinstance(current, Spec) and isinstance(given, Mapping)):
        return given
    if "type" in given and not isinstance(current, Model):
        return given
    kind = named_types(Spec).get(str(given.get("type")), type(current))
    shared = field_names(kind) if kind is type(current) else inherited_names(kind)
    kept = {name: getattr(current, name) for name in field_names(current) if name in shared}
    changed = {name: _merged(kept.get(name), value) for name, value in given.items()}
    return {"type": type_name(current), **kept, **changed}
