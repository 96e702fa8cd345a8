"""A cache of machine code that is keyed on everything the code was compiled from.

numba keys its own cache on the one file that defines a function. A formula or a constant from
another file is compiled in as well, so after an upgrade the old one would keep running.
"""

import contextlib
import hashlib
import inspect
import sys
from collections.abc import Callable, Iterator
from types import CodeType, FunctionType, ModuleType
from typing import Any

import numpy as np
from numba import types
from numba.core import event
from numba.core.caching import FunctionCache, IndexDataCacheFile

_DIGITS = 24
_LIBRARIES = {"llvmlite", "numba", "numpy", "scipy", *sys.stdlib_module_names} - {"__main__"}


class SourceKeyedCache(FunctionCache):  # type: ignore[misc]
    """Keeps each version of a function in files that are named after its fingerprint."""

    def load_overload(self, signature: Any, context: Any) -> Any:
        self._choose_files(signature)
        return super().load_overload(signature, context)

    def save_overload(self, signature: Any, compiled: Any) -> None:
        self._choose_files(signature)
        super().save_overload(signature, compiled)

    def _choose_files(self, signature: Any) -> None:
        # Not before the first call, because a function may use names that are defined below it.
        key = fingerprint(self._py_func, tuple(getattr(signature, "args", signature)))
        name = f"{self._impl.filename_base.rpartition('-')[0]}-{key}"
        self._cache_file = IndexDataCacheFile(self._cache_path, name, source_stamp=key)

    def _index_key(self, signature: Any, codegen: Any) -> Any:
        return signature, codegen.magic_tuple()


def can_keep_code() -> bool:
    """Whether there is a folder to write it to."""
    try:
        SourceKeyedCache(can_keep_code)
    except RuntimeError:
        return False
    return True


@contextlib.contextmanager
def on_first_miss(act: Callable[[], None]) -> Iterator[None]:
    """Call a function just before the first of our loops is compiled, if any has to be."""
    with event.install_listener("numba:compile", _FirstMiss(act)):
        yield


class _FirstMiss(event.Listener):  # type: ignore[misc]
    def __init__(self, act: Callable[[], None]) -> None:
        self._to_do = [act]

    def on_start(self, started: Any) -> None:
        cache = getattr(started.data["dispatcher"], "_cache", None)
        if self._to_do and isinstance(cache, SourceKeyedCache):
            self._to_do.pop()()

    def on_end(self, ended: Any) -> None:
        pass


def fingerprint(function: Callable[..., Any], arguments: tuple[Any, ...] = ()) -> str:
    """A hash of a function, its arguments' types, and all that it reaches by name.

    It reads what Python has loaded, so an upgrade under a running process cannot mislabel code.
    """
    digest = hashlib.sha256(f"{sys.version} {np.__version__}".encode())
    seen: set[int] = set()
    # The options of the compiler are set beside this file, and go into all code.
    options = sys.modules[f"{__package__}.arrays"]
    for part in (*_parts((function, arguments), seen), inspect.getsource(options)):
        digest.update(part.encode() + b"\0")
    return digest.hexdigest()[:_DIGITS]


def _parts(value: Any, seen: set[int]) -> Iterator[str]:
    """Texts that change whenever the value would compile to other code."""
    if hasattr(value, "py_func"):
        value = value.py_func
    if isinstance(value, FunctionType):
        yield from _parts_of_function(value, seen)
    elif hasattr(value, "_defn"):
        # An intrinsic rests on the types and operators that its whole file registers.
        yield inspect.getsource(sys.modules[value._defn.__module__])
    elif isinstance(value, types.BaseTuple):
        # Compiled code reads a named tuple by position, so the order of its fields counts too.
        yield from _parts((getattr(value, "instance_class", None), tuple(value)), seen)
    elif isinstance(value, types.Type):
        yield str(value)
    elif isinstance(value, np.ndarray):
        yield f"{value.dtype} {value.shape} {hashlib.sha256(value.tobytes()).hexdigest()}"
    elif isinstance(value, tuple):
        yield f"{type(value).__name__} {len(value)}"
        for item in value:
            yield from _parts(item, seen)
    elif isinstance(value, type):
        yield f"{value.__module__}.{value.__qualname__} {getattr(value, '_fields', '')}"
        yield repr(getattr(value, "_field_defaults", None))
    elif isinstance(value, frozenset):
        yield repr(sorted(map(repr, value)))
    elif isinstance(value, int | float | complex | str | bytes | np.generic | np.dtype | range):
        yield repr(value)
    else:
        yield getattr(value, "__name__", type(value).__name__)


def _parts_of_function(function: FunctionType, seen: set[int]) -> Iterator[str]:
    yield f"{function.__module__}.{function.__qualname__}"
    if id(function) in seen or _is_library(function.__module__):
        return
    seen.add(id(function))
    cells = tuple(cell.cell_contents for cell in function.__closure__ or ())
    yield from _parts((function.__defaults__, cells), seen)
    for code in _nested(function.__code__):
        yield f"{code.co_code.hex()} {code.co_names}"
        yield from _parts(tuple(c for c in code.co_consts if c != function.__doc__), seen)
        for value in _named(code.co_names, function.__globals__):
            yield from _parts(value, seen)


def _nested(code: CodeType) -> Iterator[CodeType]:
    yield code
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            yield from _nested(constant)


def _named(names: tuple[str, ...], namespace: dict[str, Any]) -> Iterator[Any]:
    """The globals with these names, and those of the modules among them, as in `simd.where`."""
    for value in (namespace[name] for name in names if name in namespace):
        yield value
        if isinstance(value, ModuleType) and not _is_library(value.__name__):
            yield from (vars(value)[name] for name in names if name in vars(value))


def _is_library(module: str) -> bool:
    return module.partition(".")[0] in _LIBRARIES
