"""A run that goes on from a solution: it is the unbroken run, or it is refused."""

from collections.abc import Mapping

from nlclaw.errors import InputError, warn
from nlclaw.problem.experiment import Experiment
from nlclaw.problem.files.request import is_same_time
from nlclaw.problem.sections.inputs import Earlier


def continued_odes(earlier: Mapping[str, Earlier], start: float, end: float) -> dict[str, float]:
    """The ODE variables of the solutions that a run goes on from."""
    values: dict[str, float] = {}
    for component, state in earlier.items():
        if not is_same_time(state.time, start, end - start):
            continue
        for name, value in state.odes.items():
            if values.setdefault(name, value) != value:
                cause = f"this solution and another component's have different values of {name}"
                raise InputError(cause, ("components", component, "initial"))
    return values


def check_restart(experiment: Experiment, earlier: Mapping[str, Earlier]) -> None:
    """Refuses a past that no solution holds, and a clock that may or may not go on."""
    problem = experiment.problem
    start, end = problem.box_with_time["t"]
    formulas = [*(formula for _, formula in problem.formulas), *experiment.study.exact.values()]
    is_timed = any("t" in formula.variables for formula in formulas)
    for component, state in earlier.items():
        key = ("components", component, "initial")
        origin = f"the data of {component} are from t = {state.time:g}"
        anew = f"to begin a new run with them, add time: {state.time!r} to these data, and give "
        anew += "another time.start, such as 0"
        goes_on = is_same_time(state.time, start, end - start)
        if not goes_on and "start" in experiment.document.data["time"]:
            continue
        if state.is_solution and problem.has_history:
            raise InputError(
                f"{origin}, and hold no history for the delay or memory; give the earlier run a "
                f"later time.end; or, {anew}",
                key,
            )
        if goes_on:
            continue
        remedy = f"to go on from there, give time.start: {state.time!r}"
        if state.is_solution and (is_timed or state.odes.keys() & {*problem.ode_names}):
            cause = "t and the ODE variables may go on or begin again"
            raise InputError(f"{origin}, so {cause}; {remedy}; {anew}", key)
        if is_timed:
            warn(f"{origin}, but the formulas of t start again at 0; {remedy}")
