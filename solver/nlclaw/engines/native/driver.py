"""The loop over time steps, which every thread of a program runs.

Its table has a row for each call of an even step, and then for each of an odd one. A thread starts
with the same part of the mesh each time, which therefore stays in its core's cache. If it finishes
early, it helps the others from the far end of their parts.
"""

from functools import cache

from nlclaw.engines.native.arguments import MOST_THREADS
from nlclaw.engines.native.ir import Code, compiled

# A row ends with the phase in which each task was last claimed.
FUNCTION, ARGUMENTS, TASKS, STARTS_PHASE, SEAT, FAILED_AT, STATUS = range(7)
CLAIMS = 16
COLUMNS = CLAIMS + MOST_THREADS
# The counters lie on separate cache lines.
THREADS, ARRIVALS, STOP, COUNTERS = range(0, 64, 16)

_SPINS_BEFORE_YIELDING = 2000


@cache
def driver_address() -> int:
    """Its arguments are the table, the calls in a step and the counters; `tasks` counts steps."""
    code = Code()
    table, calls, counters = (
        code.load("%words", k, t) for k, t in enumerate(("ptr", "i64", "ptr"))
    )
    threads = code.load(counters, THREADS)
    phases = code.variable("i64", "0")
    with code.loop("%now", "%step", code.integer("add", "%step", "%tasks")):
        first = code.integer("mul", code.integer("and", "%now", 1), calls)
        with code.loop("%call", first, code.integer("add", first, calls)):
            row = code.element(table, code.integer("mul", "%call", COLUMNS))
            with code.only_if(code.integer("icmp eq", threads, 1)):
                # On a short row, sharing out a call would take as long as the call.
                tasks = code.load(row, TASKS)
                with code.loop("%each", 0, tasks):
                    _do(code, row, "%each", tasks, counters, 0)
            with code.only_if(code.integer("icmp sgt", threads, 1)):
                with code.only_if(code.integer("icmp ne", code.load(row, STARTS_PHASE), 0)):
                    code.assign(phases, code.integer("add", code.load(phases), 1))
                    _meet(code, counters, threads, code.load(phases))
                _share_out(code, row, counters, threads, code.load(phases))
    code.do("ret i64 0")
    return compiled(code.text())


def _meet(code: Code, counters: str, threads: str, phase: str) -> None:
    """Waits until all threads are this far, and returns from the driver if a call has failed."""
    arrivals = code.element(counters, ARRIVALS)
    stop = code.element(counters, STOP)
    code.value(f"atomicrmw add ptr {arrivals}, i64 1 acq_rel")
    with code.loop("%spin", 0, 2**62) as done:
        arrived = code.value(f"load atomic i64, ptr {arrivals} acquire, align 8")
        stopped = code.value(f"load atomic i64, ptr {stop} acquire, align 8")
        is_set = code.integer("icmp ne", stopped, 0)
        is_due = code.integer("icmp sle", stopped, phase)
        code.leave_if(code.value(f"and i1 {is_set}, {is_due}"), "ret i64 0")
        everyone = code.integer("mul", threads, phase)
        code.leave_if(code.integer("icmp sge", arrived, everyone), f"br label %{done}")
        with code.only_if(code.integer("icmp sgt", "%spin", _SPINS_BEFORE_YIELDING)):
            code.call("i32", "sched_yield")


def _share_out(code: Code, row: str, counters: str, threads: str, phase: str) -> None:
    tasks = code.load(row, TASKS)
    are_many = code.integer("icmp sge", tasks, code.integer("mul", threads, 4))
    own_seat = code.integer("add", "%thread", code.load(row, SEAT))
    with code.loop("%turn", 0, code.value(f"select i1 {are_many}, i64 {threads}, i64 1")):
        seat = code.integer("urem", code.integer("add", own_seat, "%turn"), threads)
        first, stop = (
            code.integer("udiv", code.integer("mul", tasks, code.integer("add", seat, k)), threads)
            for k in (0, 1)
        )
        with code.loop("%k", first, stop) as done:
            backwards = code.integer(
                "sub", code.integer("add", first, code.integer("sub", stop, 1)), "%k"
            )
            task = code.value(
                f"select i1 {code.integer('icmp eq', '%turn', 0)}, i64 %k, i64 {backwards}"
            )
            claim = code.element(row, code.integer("add", task, CLAIMS))
            before = code.value(f"atomicrmw xchg ptr {claim}, i64 {phase} acq_rel")
            code.leave_if(code.integer("icmp eq", before, phase), f"br label %{done}")
            _do(code, row, task, tasks, counters, phase)


def _do(code: Code, row: str, task: str, tasks: str, counters: str, phase: str | int) -> None:
    """One task of a call. If it fails, the driver returns, and the other threads stop too."""
    function = code.load(row, FUNCTION, "ptr")
    words = code.load(row, ARGUMENTS, "ptr")
    arguments = f"ptr {words}, i64 {task}, i64 {tasks}, i64 %now, i64 %thread"
    status = code.value(f"call i64 {function}({arguments})")
    with code.only_if(code.integer("icmp ne", status, 0), rarely=True):
        code.assign(code.element(row, FAILED_AT), "%now")
        code.value(f"atomicrmw umin ptr {code.element(row, STATUS)}, i64 {status} acq_rel")
        next_phase = code.integer("add", phase, 1)
        stop = code.element(counters, STOP)
        code.do(f"store atomic i64 {next_phase}, ptr {stop} release, align 8")
    code.leave_if(code.integer("icmp ne", status, 0), "ret i64 0")
