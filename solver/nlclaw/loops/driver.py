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


_call_loop = primitive(_call, *[types.int64] * 7)
_count_one = primitive(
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
def _meet(counters: Pointer, threads: int, phases: int) -> bool:
    """Waits until all threads have done that many phases, and tells whether those went well."""
    _count_one(counters, program.ARRIVALS)
    spins = 0
    while True:
        ready = _read(counters, program.ARRIVALS) >= threads * phases
        stop = _read(counters, program.STOP)
        if stop != 0 and stop <= phases:
            return False
        if ready:
            return True
        spins += 1
        if spins > _SPINS_BEFORE_YIELDING:
            _yield_processor()


@inlined
def run(work: Work, table: Pointer, calls: int, counters: Pointer) -> int:
    """Takes `work.tasks` steps from `work.step`.

    A thread always gets the same part of the mesh, which therefore stays in its core's cache.
    """
    threads, phases = counters[program.THREADS], 0
    for step in range(work.step, work.step + work.tasks):
        for call in range(calls):
            row = ((step & 1) * calls + call) * program.COLUMNS
            if table[row + program.STARTS_PHASE]:
                phases += 1
                if not _meet(counters, threads, phases):
                    return 0
            function, arguments = table[row + program.FUNCTION], table[row + program.ARGUMENTS]
            tasks = table[row + program.TASKS]
            seat = (work.thread + call * (tasks < threads)) % threads
            for task in range(tasks * seat // threads, tasks * (seat + 1) // threads):
                if _call_loop(function, arguments, task, tasks, step, work.thread):
                    table[row + program.FAILED_AT] = step
                    counters[program.STOP] = phases + 1
    return 0
