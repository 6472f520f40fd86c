"""`accuracy`: chooses the order, the step and the mesh from cheap runs.

Order 2 climbs a ladder of meshes. If the solution turns out to be smooth, order 5 climbs one too.
A tight request tries them the other way round. The one that promises the cheaper result then leaps
to the mesh that it needs.
"""

import math
from collections.abc import Callable, Sequence
from typing import Any

from nlclaw.analysis.accuracy.ladder import NEAR_ROUND_OFF, Ladder
from nlclaw.analysis.accuracy.trials import Result, concluded
from nlclaw.errors import ComputationError, InputError
from nlclaw.formulas.derivative import derivative
from nlclaw.formulas.expression import ZERO, Expression
from nlclaw.problem.build import with_choices
from nlclaw.problem.experiment import Experiment
from nlclaw.problem.model.equations import Problem
from nlclaw.scheme.estimates.ranges import data_ranges, formula_range, is_balance_law
from nlclaw.scheme.estimates.response import right_sides
from nlclaw.scheme.setup.level import fewest_steps
from nlclaw.scheme.timestep.constants import stiffness_of_data
from nlclaw.simulation.combinations import SEARCH, refuse_conflicts
from nlclaw.simulation.stepping import AdaptiveSteps
from nlclaw.simulation.validation import validate
from nlclaw.simulation.workload import state_bytes, workload
from nlclaw.support import limits, machine

_KEY = ("accuracy",)
_SMALLEST = 1e-13
_FEWEST_CELLS = 16
# On so few cells, a run is mostly its preparation.
_CHEAP_CELLS = 100
# A ladder leaps to a mesh that is at most this many times finer than its own; or, while its ratios
# are not settled, only a little.
_LONGEST_LEAP = 32
_SHORT_LEAP = 5
# Below this, order 2 needs some fifty times the cells of order 5 for a smooth solution.
_TIGHT = 1e-7
# Order 5 is tried for as long as a run costs less than this share of what order 2 promises.
_TRIAL_SHARE = 0.05
_STIFF = 1e4
_MANY_TURNS = 1e3
_LONG_SECONDS = 10.0

Scheme = dict[str, Any]
Report = Callable[[str], None]


def solve_to_accuracy(
    experiment: Experiment, threads: int, report: Report = lambda _: None
) -> Result:
    """The first run whose estimated error is within the request. `report` hears of a long one."""
    accuracy = experiment.accuracy
    assert accuracy
    fewest = experiment.discretisation.cells
    with experiment.document.locating():
        if accuracy < _SMALLEST:
            raise InputError(f"{accuracy:g} is beyond round-off; {_SMALLEST:g} is the least", _KEY)
        ladders = [_ladder(experiment, scheme, accuracy) for scheme in _schemes(experiment)]
        first = with_choices(experiment, **ladders[0].scheme)
        refuse_conflicts(first, SEARCH)
        validate(first, 0)
        while True:
            ladder = _next(ladders, accuracy)
            is_best = all(_promise(ladder, accuracy) <= _promise(o, accuracy) for o in ladders)
            _check_cost(ladder, accuracy, is_best)
            try:
                _go_on(ladder, accuracy, is_best, threads, report)
            except ComputationError:
                # A coarse mesh may break down where a finer one, or another order, does not.
                if max(ladder.cells) >= 8 * max(fewest):
                    ladders.remove(ladder)
                    if not ladders:
                        raise
                ladder.start_again()
            if ladder.last and ladder.error <= accuracy and ladder.last.run.mesh.shape >= fewest:
                return concluded(ladder.last, ladder.error)


def _schemes(experiment: Experiment) -> list[Scheme]:
    """For each order that is worth a try, the keys of `scheme` that the file leaves out."""
    problem = experiment.problem
    given = experiment.document.data.get("scheme", {})
    common = _common_keys(experiment, given)
    is_implicit = experiment.discretisation.has_implicit_sources or "has_implicit_sources" in common
    is_limited = problem.diffuses or problem.has_history or problem.obstacle != ZERO
    low: Scheme = {"order": 2}
    if not is_implicit and stiffness_of_data(problem) * float(problem.duration) > _MANY_TURNS:
        # The error of so many turns of a source adds up, and needs a high order in time.
        low["integrator"] = "ssp-rk4"
    high: Scheme = {"order": 5}
    is_upwind = "flux" in common and "flux" not in given
    if is_upwind and "cfl" in common and not is_balance_law(problem):
        # It goes furthest for its stages. Sources need the default's smaller error in time.
        high["integrator"] = "rk4"
    schemes = [low, high]
    if {"step", "order"} & given.keys():
        schemes = [{}]
    elif is_limited or is_implicit or "limiter" in given:
        schemes = [low]
    return [{k: value for k, value in (common | own).items() if k not in given} for own in schemes]


def _common_keys(experiment: Experiment, given: Scheme) -> Scheme:
    problem = experiment.problem
    tolerance = min(1e-6, (experiment.accuracy or 1) / 1000)
    chosen: Scheme = {"convolution_tolerance": float(f"{tolerance:.3g}"), "engine": "compiled"}
    if "step" in given:
        return chosen
    if "lambda" not in given and not isinstance(experiment.discretisation.flux, Expression):
        chosen["cfl"] = 0.95
        if "viscosity" not in given:
            chosen["has_viscosity_by_speed"] = False
    if "theta" not in given and not experiment.discretisation.follows_the_paper:
        chosen["flux"] = "godunov"
    is_stiff = _fastest_decay(problem) * float(problem.duration) > _STIFF
    if is_stiff and not {"integrator", "order", "sources"} & given.keys():
        chosen["has_implicit_sources"] = True
    return chosen


def _fastest_decay(problem: Problem) -> float:
    """The greatest −∂S/∂U on the data's range. Only a decay lets implicit steps be longer."""
    ranges = data_ranges(problem)
    slopes = (derivative(formula, name) for name, formula in right_sides(problem).items())
    rates = (-formula_range(problem, slope, ranges)[0] for slope in slopes)
    return max(filter(math.isfinite, rates), default=0.0)


def _first_cells(fewest: Sequence[int]) -> tuple[int, ...]:
    """The ladder starts below level 0, where that still is a mesh."""
    for divisor in (8, 4, 2):
        if max(fewest) >= _FEWEST_CELLS * divisor and not any(n % divisor for n in fewest):
            return tuple(count // divisor for count in fewest)
    return tuple(fewest)


def _ladder(experiment: Experiment, scheme: Scheme, accuracy: float) -> Ladder:
    """It starts three halvings below what one sine needs: 8/⁵√accuracy cells, or 3/√accuracy.

    Order 2 may only have to tell whether the solution is smooth, so it starts on a cheap mesh.
    """
    cells = _first_cells(experiment.discretisation.cells)
    wanted = accuracy ** (-1 / 5)
    if scheme.get("order") != 5:
        wanted = min(3 / 8 / math.sqrt(accuracy), _CHEAP_CELLS ** (1 / len(cells)))
    while math.sqrt(2) * max(cells) < wanted:
        cells = tuple(2 * count for count in cells)
    bounds = _bounds_on_the_steps(experiment, accuracy)
    return Ladder(experiment, scheme, cells, {key: own * cells[0] for key, own in bounds.items()})


def _bounds_on_the_steps(experiment: Experiment, accuracy: float) -> dict[str, float]:
    """For the first mesh. There are none where the file gives the step."""
    problem = experiment.problem
    given = experiment.discretisation
    if given.mesh_ratio or given.follows_the_paper:
        return {}
    bounds = {"time_tolerance": min(given.time_tolerance, 4 * accuracy)}
    if given.longest_step is None:
        bounds["longest_step"] = float(problem.duration) / fewest_steps(problem)
    return bounds


def _promise(ladder: Ladder, accuracy: float) -> float:
    """The work of the run that should meet the request; infinite while that cannot be told."""
    return ladder.work(ladder.refinement(accuracy)) if ladder.ratio else math.inf


def _next(ladders: Sequence[Ladder], accuracy: float) -> Ladder:
    """The one that promises the cheaper result, unless the high order deserves a trial."""
    low = ladders[0]
    high = ladders[-1]
    if accuracy < _TIGHT and not low.last and (len(high.differences) < 3 or high.is_smooth):
        return high
    if not high.last and not low.is_smooth:
        return low
    if not low.ratio:
        return high if high.ratio else min(ladders, key=Ladder.work)
    is_on_trial = high.work(2) < _TRIAL_SHARE * _promise(low, accuracy)
    return high if is_on_trial or _promise(high, accuracy) < _promise(low, accuracy) else low


def _go_on(ladder: Ladder, accuracy: float, is_best: bool, threads: int, report: Report) -> None:
    """By one run; or by a leap, if the mesh that is needed is near enough to be told."""
    refinement = ladder.refinement(accuracy)
    if is_best and 1 < refinement <= (_LONGEST_LEAP if ladder.is_settled else _SHORT_LEAP):
        if ladder.seconds(refinement / 2) > _LONG_SECONDS:
            _announce(ladder, refinement, report)
        ladder.leap(_half_of_the_aim(ladder, refinement), threads)
    _announce(ladder, 2.0, report)
    ladder.climb(threads)
    stepping = ladder.last and ladder.last.run.stepping
    has_overshot = isinstance(stepping, AdaptiveSteps) and not stepping.controller.may_overshoot
    if ladder.scheme.get("integrator") == "rk4" and has_overshot:
        # Only the default keeps a solution within bounds that it touches.
        del ladder.scheme["integrator"]
        ladder.start_again()


def _half_of_the_aim(ladder: Ladder, refinement: float) -> tuple[int, ...]:
    """A multiple of an earlier mesh, so that a jump which lay on a face there stays on one."""
    assert ladder.last
    last = ladder.last.run.level.scheme.cells
    unit = _first_cells(ladder.experiment.discretisation.cells)
    wanted = refinement * last[0] / 2
    # The multiples are to lie close together, since the work grows at least with their square.
    while 64 * unit[0] <= wanted and not last[0] % (2 * unit[0]):
        unit = tuple(2 * count for count in unit)
    return tuple(count * math.ceil(wanted / unit[0]) for count in unit)


def _check_cost(ladder: Ladder, accuracy: float, is_best: bool) -> None:
    """Refuses a request as soon as it is plain that it would exceed the work or the memory."""
    if not ladder.last:
        return
    axes = len(ladder.cells)
    by_work = (limits.WORK / ladder.work()) ** (1 / (axes + 1))
    by_memory = _refinement_within_memory(ladder.last)
    most = min(by_work, by_memory)
    limit = "memory" if by_memory < by_work else f"{limits.WORK:.0e} updates of a cell"
    # The rate on coarse meshes may still rise, so it is believed only near the limit.
    if ladder.ratio and is_best and most < min(_LONGEST_LEAP, ladder.refinement(accuracy)):
        reachable = ladder.error / most ** math.log2(ladder.ratio)
        seconds = ladder.seconds(most)
        cause = f"{accuracy:g} is beyond the limit of {limit}; about {reachable:.1e} can be reached"
        raise InputError(f"{cause}, in some {seconds:,.0f} s", _KEY)
    differences = [difference.value for difference in ladder.differences[-5:]]
    is_at_round_off = len(differences) > 3 and max(*differences[-2:], accuracy / 2) < NEAR_ROUND_OFF
    if not ladder.ratio and is_best and (most < 8 or (is_at_round_off and ladder.sees_all)):
        shown = ", ".join(f"{difference:.1e}" for difference in differences)
        cause = "round-off" if is_at_round_off else f"the limit of {limit}"
        raise InputError(
            f"{accuracy:g} is beyond {cause}: the differences {shown} do not fall regularly", _KEY
        )


def _refinement_within_memory(last: Result) -> float:
    """How many times finer a mesh can be, up to the longest leap."""
    experiment = last.run.experiment
    ratio = last.run.level.constants.mesh_ratio
    for level in range(int(math.log2(_LONGEST_LEAP)), 0, -1):
        stored = len(experiment.times) * state_bytes(experiment, level)
        if 1e6 * workload(experiment, level, ratio).megabytes + stored <= machine.memory_bytes():
            return 2.0**level
    return 1.0


def _announce(ladder: Ladder, refinement: float, report: Report) -> None:
    seconds = ladder.seconds(refinement)
    if seconds > _LONG_SECONDS:
        cells = " × ".join(f"{count / 2 * refinement:,.0f}" for count in ladder.cells)
        report(f"going on to about {cells} cells, which should take {seconds:,.0f} s")
