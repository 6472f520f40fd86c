"""The loop over time steps, which every thread of a program runs."""

from typing import Any

from llvmlite import ir
from numba.core import types

from nlclaw.loops.packs import inlined, primitive
from nlclaw.runtime import program
from nlclaw.runtime.arguments import Pointer, Work

_INTEGERS, _WORD = types.CPointer(types.int64), ir.IntType(64)
_SPINS_BEFORE_YIELDING = 2000


def _call(builder: Any, address: Any, *arguments: Any) -> Any:
    function = ir.FunctionType(_WORD, [_WORD] * len(arguments)).as_pointer()
    return builder.call(builder.inttoptr(address, function), arguments)


_call_loop = primitive(_call, *[types.int64] * 6)
_take_next = primitive(
    lambda builder, at, i: builder.atomic_rmw("add", builder.gep(at, [i]), _WORD(1), "acq_rel"),
    types.int64,
    _INTEGERS,
    types.int64,
)
_read = primitive(
    lambda builder, at, i: builder.load_atomic(builder.gep(at, [i]), "acquire", 8),
    types.int64,
    _INTEGERS,
    types.int64,
)
_yield_processor = types.ExternalFunction("sched_yield", types.int32())


@inlined
def _may_start(counters: Pointer, earlier_tasks: int) -> bool:
    """Waits for the earlier phases, and tells whether they all went well."""
    spins = 0
    while True:
        ready = _read(counters, program.TASKS_DONE) >= earlier_tasks
        stop = _read(counters, program.STOP)
        if stop != 0 and stop <= earlier_tasks:
            return False
        if ready:
            return True
        spins += 1
        if spins > _SPINS_BEFORE_YIELDING:
            _yield_processor()


@inlined
def run(work: Work, table: Pointer, calls: int, counters: Pointer) -> int:
    """Takes `work.tasks` steps from `work.step`. Tasks are numbered in order and drawn as tickets."""
    ticket = _take_next(counters, program.NEXT_TASK)
    first_of_call = first_of_phase = 0
    for step in range(work.step, work.step + work.tasks):
        for call in range(calls):
            row = ((step & 1) * calls + call) * program.COLUMNS
            tasks = table[row + program.TASKS]
            if table[row + program.STARTS_PHASE]:
                first_of_phase = first_of_call
            while ticket < first_of_call + tasks:
                if not _may_start(counters, first_of_phase):
                    return 0
                function, arguments = table[row + program.FUNCTION], table[row + program.ARGUMENTS]
                if _call_loop(function, arguments, ticket - first_of_call, tasks, step):
                    table[row + program.FAILED_AT] = step
                    counters[program.STOP] = first_of_phase + 1
                _take_next(counters, program.TASKS_DONE)
                ticket = _take_next(counters, program.NEXT_TASK)
            first_of_call += tasks
    return 0
