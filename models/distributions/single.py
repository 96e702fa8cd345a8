"""One forecast, whose fields are plain floats, by way of `numerics/tracing.py`."""

import contextlib
import dataclasses
import functools
import inspect
from collections.abc import Callable
from typing import Any, TypeVar, cast

from zerocast.models.common.errors import InputError
from zerocast.models.distributions.family import Family
from zerocast.models.numerics.tape import Node, Tape, Untraceable
from zerocast.models.numerics.tracing import DECLINED, Traced

_Method = TypeVar("_Method", bound=Callable[..., Any])
_Formula = Callable[[Any, float], float]
_Form = tuple[tuple[str, type | int], ...]
"""Each field's name, with its length if it is a tuple, and else with its type."""


def quick_for_one(method: _Method) -> _Method:
    """Trace a method whose first argument is a level, for calls with one forecast and one level."""
    usual_level = inspect.signature(method).parameters["level"].default
    latest: dict[object, _Formula] = {}

    @functools.wraps(method)
    def quick(self: Any, level: Any = usual_level, *options: Any, **named: Any) -> Any:
        if type(level) is float and type(self.p_zero) is float:
            key = (type(self), options, *named.items())
            try:
                return latest[key](self, level)
            except DECLINED:
                pass
            # This is the first call, or the fields have another form than they last had.
            with contextlib.suppress(*DECLINED):
                latest[key] = _trace(method, self.__class__, _form(self), options, *named.items())
                return latest[key](self, level)
        levels = () if level is inspect.Parameter.empty else (level,)
        return method(self, *levels, *options, **named)

    return cast(_Method, quick)


def record_one(tape: Tape, value: Any) -> object:
    """A node that builds a traced forecast. Its checks are on the tape, and are not run again."""
    if isinstance(value, Traced):
        return value.packed()
    if not isinstance(value, Family):
        return value
    fields = value._fields()
    entries = ", ".join(f"{name!r}: {{{place}}}" for place, name in enumerate(fields))
    named = tape.record(
        "{{" + entries + "}}", *(record_one(tape, each) for each in fields.values())
    )
    return tape.record_call(_unchecked, type(value), named)


def _unchecked(kind: type[Any], fields: dict[str, Any]) -> Any:
    forecast = object.__new__(kind)
    object.__setattr__(forecast, "__dict__", fields)
    return forecast


def _form(forecast: Any) -> _Form:
    names = (field.name for field in dataclasses.fields(forecast))
    values = ((name, getattr(forecast, name)) for name in names)
    return tuple((name, len(each) if type(each) is tuple else type(each)) for name, each in values)


@functools.lru_cache(maxsize=256)
def _trace(
    method: Callable[..., Any],
    kind: type[Any],
    form: _Form,
    options: tuple[Any, ...],
    *named: tuple[str, Any],
) -> _Formula:
    tape = Tape()
    forecast, level = tape.input(varies=True), Traced(tape, tape.input(varies=True))
    try:
        fields = {name: _stand_in(tape, forecast, name, own) for name, own in form}
        result = method(_unchecked(kind, fields), level, *options, **dict(named))
    except InputError:
        raise  # The caller's mistake, which is not worth remembering.
    except (*DECLINED, AttributeError):
        return _declines
    return tape.write(tape.record("float({0})", result.packed()))()


def _stand_in(tape: Tape, forecast: Node, name: str, form: type | int) -> Traced:
    field = tape.record(f"{{0}}.{name}", forecast)
    if form is float:
        tape.require(tape.record("type({0}) is float", field))
        return Traced(tape, field)
    if not isinstance(form, int):
        raise Untraceable(f"{name} is not plain")
    tape.require(tape.record("type({0}) is tuple and len({0}) == {1}", field, form))
    return Traced.of_sequence(tape, field, (form,))


def _declines(forecast: Any, level: float) -> float:
    raise Untraceable("this method needs arrays")
