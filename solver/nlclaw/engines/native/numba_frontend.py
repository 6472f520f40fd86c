"""Numba as far as LLVM's text.

Left to itself, it would optimise each helper of a loop and make machine code for it, which is
never called. That would be half of the time of compiling.
"""

from types import SimpleNamespace
from typing import Any

from numba.core.codegen import CPUCodeLibrary
from numba.core.compiler import Compiler


class _TextOnly(CPUCodeLibrary):
    codegen = SimpleNamespace(set_env=lambda *_: None)

    def get_pointer_to_function(self, _name: str) -> int:
        self._ensure_finalized()
        return 0

    def _optimize_functions(self, module: Any) -> None:
        module.data_layout = self._final_module.data_layout

    def _optimize_final_module(self) -> None:
        pass

    def _finalize_final_module(self) -> None:
        self._finalized = True


class _Frontend(Compiler):
    def __init__(self, typing: Any, target: Any, _library: Any, *more: Any) -> None:
        super().__init__(typing, target, _TextOnly(target.codegen(), "loop"), *more)


OPTIONS = {"pipeline_class": _Frontend, "forceinline": True, "error_model": "numpy", "_nrt": False}
"""For `numba.njit` and `numba.cfunc`. Python must not call the result."""
