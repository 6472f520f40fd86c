"""Compiles a loop with Numba into a module that needs nothing but the C library."""

import importlib
from typing import Any

import llvmlite.binding as llvm
import numba
from numba.core import types

from nlclaw.loops.packs import primitive
from nlclaw.runtime.arguments import RECORDS, Layout, Work
from nlclaw.runtime.cache import Loop, target_machine

_SCALARS = {
    "int": types.int64,
    "float": types.float64,
    "int*": types.CPointer(types.int64),
    "float*": types.CPointer(types.float64),
}
_C_LIBRARY = {"sched_yield", "sin", "cos", "log", "pow", "memcpy", "memmove", "memset"}


def compile_loop(loop: Loop, layout: Layout, symbol: str) -> Any:
    """The optimised LLVM module, in which `symbol` is the loop's entry."""
    module_name, name = loop.name.split(".")
    function = getattr(importlib.import_module(f"nlclaw.loops.{module_name}"), name)
    if loop.options:
        function = function(*loop.options)
    record = _numba_type(layout)
    in_memory = numba.core.datamodel.default_manager[record].get_value_type().as_pointer()
    unpack = primitive(
        lambda builder, words: builder.load(builder.bitcast(words, in_memory)),
        record,
        types.voidptr,
    )

    def entry(words: Any, task: int, tasks: int, step: int, thread: int) -> Any:
        return function(Work(task, tasks, step, thread), *unpack(words))

    signature = types.int64(types.voidptr, *[types.int64] * len(Work._fields))
    compiled = numba.cfunc(signature, error_model="numpy", forceinline=True, _nrt=False)(entry)
    module = llvm.parse_assembly(compiled.inspect_llvm())
    module.get_function(compiled.native_name).name = symbol
    _drop_all_but(module, symbol)
    return module


def _numba_type(layout: Layout) -> Any:
    if isinstance(layout, str):
        return _SCALARS[layout]
    name, *fields = layout
    return types.BaseTuple.from_types([_numba_type(field) for field in fields], RECORDS.get(name))


def _drop_all_but(module: Any, symbol: str) -> None:
    for value in (*module.functions, *module.global_variables):
        if not value.is_declaration and value.name != symbol:
            value.linkage = "internal"
    builder = llvm.create_pass_builder(target_machine(), llvm.PipelineTuningOptions(speed_level=1))
    builder.getModulePassManager().run(module, builder)
    needed = {
        f.name for f in module.functions if f.is_declaration and not f.name.startswith("llvm.")
    }
    if needed - _C_LIBRARY:
        raise TypeError(f"a loop may not allocate or raise, but this one calls {sorted(needed)}")
