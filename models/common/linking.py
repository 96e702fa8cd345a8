"""How numba is kept from doing the same work several times, while a first run waits.

By itself, numba optimizes each function with all that it calls, and makes machine code of it. A
formula that lies four calls deep thus goes through LLVM five times, and only the last is ever
run. Here such a *part* is just translated, once, and waits for the loops that it is linked into.
"""

from collections.abc import Callable
from typing import Any

from numba import types
from numba.core.codegen import JITCodeLibrary
from numba.core.compiler import Compiler
from numba.core.registry import CPUDispatcher
from numba.core.typing.templates import infer_global

from zerocast.models.common.collector import collector_paused


class Whole(Compiler):  # type: ignore[misc]
    """The pipeline of a function that Python calls."""

    def compile_extra(self, function: Callable[..., Any]) -> Any:
        with collector_paused():
            return super().compile_extra(function)


def register_part(function: Callable[..., Any], **options: Any) -> None:
    """Let compiled code call a function, with these of numba's options."""
    options |= {"nopython": True, "no_cpython_wrapper": True}
    part = _Part(function, locals={}, targetoptions=options, pipeline_class=_Translator)
    infer_global(function, types.Dispatcher(part))
    _PARTS.append(part)  # numba holds it weakly.


class _Part(CPUDispatcher):  # type: ignore[misc]
    def get_call_template(self, arguments: Any, keywords: Any) -> Any:
        """One version serves all constants, since LLVM folds them in the end."""
        plain = {name: types.unliteral(kind) for name, kind in keywords.items()}
        return super().get_call_template(tuple(map(types.unliteral, arguments)), plain)


class _Translator(Compiler):  # type: ignore[misc]
    def __init__(self, *arguments: Any) -> None:
        super().__init__(*arguments)
        self.state.library = _Translation(self.state.targetctx.codegen(), "part")


class _Translation(JITCodeLibrary):  # type: ignore[misc]
    def _optimize_functions(self, module: Any) -> None:
        pass

    def _optimize_final_module(self) -> None:
        for function in self.get_defined_functions():
            function.linkage = "linkonce_odr"
        self._shared_module = self._final_module.clone()  # Callers get this.
        # Nothing here calls the functions, so the optimizer's first step is to drop them.
        super()._optimize_final_module()


_PARTS: list[_Part] = []
