"""An inventory of all that a program may use: names, arguments, commands, flags and settings."""

import contextlib
import dataclasses
import importlib
import inspect
import io
import re

from zerocast.adapters.cli import main

PACKAGES = ("models", "models.diagnostics", "stream", "replay", "adapters")
PROTOCOLS = {
    *("__call__", "__contains__", "__enter__", "__exit__", "__getattr__", "__getitem__"),
    *("__iter__", "__len__", "__next__", "_repr_html_"),
}


def public_names():
    """Each public object, by its dotted name."""
    found = {}
    for package in PACKAGES:
        module = importlib.import_module(f"zerocast.{package}")
        found |= {f"{package}.{name}": getattr(module, name) for name in module.__all__}
    return found


def arguments(function):
    """Each argument as "name kind", with a closing "=" if it may be left out."""
    try:
        parameters = inspect.signature(function).parameters.values()
    except ValueError:  # Exceptions have no signature.
        return []
    return [
        f"{each.name} {each.kind.name}" + ("" if each.default is each.empty else " =")
        for each in parameters
        if each.name != "self"
    ]


def members(cls):
    """The arguments of each public method, and None for each other public attribute."""
    found = {}
    for owner in reversed(cls.__mro__):
        if not owner.__module__.startswith("zerocast"):
            continue
        for name in (*inspect.get_annotations(owner), *vars(owner)):
            if name.startswith("_") and name not in PROTOCOLS:
                continue
            value = getattr(cls, name, None)
            is_method = inspect.isfunction(value) or inspect.ismethod(value)
            found[name] = arguments(value) if is_method else None
    return dict(sorted(found.items()))


def describe(value, public):
    """What a caller can see of a function or a class. `public` are all the public objects."""
    if not inspect.isclass(value):
        return {"arguments": arguments(value)}
    is_dataclass = dataclasses.is_dataclass(value)
    fields = [field.name for field in dataclasses.fields(value)] if is_dataclass else []
    bases = [
        base.__name__
        for base in value.__mro__[1:]
        if base in public or not base.__module__.startswith(("zerocast", "typing", "abc"))
    ]
    return {
        "arguments": arguments(value),
        "bases": bases,
        "fields": [name for name in fields if not name.startswith("_")],
        "members": members(value),
    }


def help_text(*command):
    with contextlib.redirect_stdout(io.StringIO()) as text, contextlib.suppress(SystemExit):
        main([*command, "--help"])
    return text.getvalue()


def flags(*command):
    """The flags that a command's help lists."""
    lines = re.findall(r"^  (-\S.*?)(?:  |$)", help_text(*command), re.MULTILINE)
    return sorted({flag for line in lines for flag in re.findall(r"(?<!\S)--?[\w-]+", line)})
