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
_exchange = primitive(
    lambda builder, at, i, new: builder.atomic_rmw("xchg", builder.gep(at, [i]), new, "acq_rel"),
    types.int64,
    _INTEGERS,
    types.int64,
    types.int64,
)
_skip = primitive(lambda builder, at, by: builder.gep(at, [by]), _INTEGERS, _INTEGERS, types.int64)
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
def _do_tasks(work: Work, row: Pointer, counters: Pointer, phase: int, tasks: range) -> None:
    """Goes on until it meets a task that another thread has claimed in this phase."""
    for task in tasks:
        if _exchange(row, program.CLAIMS + task, phase) == phase:
            return
        function, arguments = row[program.FUNCTION], row[program.ARGUMENTS]
        if _call_loop(function, arguments, task, row[program.TASKS], work.step, work.thread):
            row[program.FAILED_AT] = work.step
            counters[program.STOP] = phase + 1


@inlined
def run(work: Work, table: Pointer, calls: int, counters: Pointer) -> int:
    """Takes `work.tasks` steps from `work.step`.

    A thread starts with the same part of the mesh each time, which therefore stays in its core's
    cache. If it finishes early, it helps the others from the far end of their parts.
    """
    threads, phase = counters[program.THREADS], 0
    for step in range(work.step, work.step + work.tasks):
        now = Work(0, 1, step, work.thread)
        for call in range(calls):
            row = _skip(table, ((step & 1) * calls + call) * program.COLUMNS)
            if row[program.STARTS_PHASE]:
                phase += 1
                if not _meet(counters, threads, phase):
                    return 0
            tasks = row[program.TASKS]
            for turn in range(threads if tasks >= 4 * threads else 1):
                seat = (work.thread + turn + call * (tasks < threads)) % threads
                first, stop = tasks * seat // threads, tasks * (seat + 1) // threads
                part = range(stop - 1, first - 1, -1) if turn else range(first, stop)
                _do_tasks(now, row, counters, phase, part)
    return 0
