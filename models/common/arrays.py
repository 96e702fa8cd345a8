"""Array types, and the decorators under which numba compiles the project's loops."""

import warnings
from collections.abc import Callable
from functools import cache
from typing import Any, TypeAlias, TypeVar, cast

import numba
import numpy as np
from numpy.typing import NDArray

from zerocast.models.common.code_cache import SourceKeyedCache
from zerocast.models.common.linking import Whole, register_part

Floats: TypeAlias = NDArray[np.float64]
Ints: TypeAlias = NDArray[np.int64]
Mask: TypeAlias = NDArray[np.bool_]
Records: TypeAlias = NDArray[np.void]
Numbers: TypeAlias = Any
"""A float or an array of floats; operations on it broadcast."""

_Function = TypeVar("_Function", bound=Callable[..., Any])
_OPTIONS = {"error_model": "numpy", "no_cfunc_wrapper": True}


def compiled(function: _Function, **options: Any) -> _Function:
    """Compile a function that Python calls, and cache the machine code.

    The cache lies beside the source, or in the user's cache folder if that place is read-only.
    """
    dispatcher = numba.njit(nogil=True, pipeline_class=Whole, **_OPTIONS, **options)(function)
    try:
        dispatcher._cache = SourceKeyedCache(function)
    except RuntimeError:
        _warn_of_no_cache()
    return cast(_Function, dispatcher)


@cache
def _warn_of_no_cache() -> None:
    message = "no folder can keep compiled code, so every start compiles; set NUMBA_CACHE_DIR"
    warnings.warn(message, stacklevel=1)


def compiled_in_place(function: _Function) -> _Function:
    """As `compiled`, for a loop that allocates nothing, and so need not count references."""
    return compiled(function, _nrt=False)


def without_dispatch(function: _Function) -> _Function:
    """A compiled function with no check of types, for arguments that it has already taken."""
    versions = list(dict.values(cast(Any, function).overloads))  # An ordered view would hash types.
    return cast(_Function, versions[0].entry_point) if len(versions) == 1 else function


def called(function: _Function) -> _Function:
    """As `inlined`, for a function so large that its copies would slow the compiler."""
    register_part(function, _nrt=False, forceinline=False, **_OPTIONS)
    return function


def inlined(function: _Function) -> _Function:
    """Let compiled code call a function. From Python it stays a plain function.

    It must allocate nothing.
    """
    register_part(function, _nrt=False, forceinline=True, **_OPTIONS)
    return function
