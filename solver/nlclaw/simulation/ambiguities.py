"""Refuses an experiment that can mean two things, with the key that settles it."""

from collections.abc import Mapping
from functools import lru_cache

import numpy as np

from nlclaw.errors import InputError, Key, shortened
from nlclaw.formulas.derivative import derivative
from nlclaw.formulas.expression import ZERO, Expression, total
from nlclaw.formulas.numerics.extremes import largest_magnitude
from nlclaw.formulas.pairs import is_in_an_integral
from nlclaw.problem.experiment import Experiment
from nlclaw.problem.model.equations import Component, Kernel, Problem
from nlclaw.problem.model.profiles import at_points, profile_range
from nlclaw.problem.sections.boundaries import axes_without_a_rule
from nlclaw.problem.uses import parameters_in, unused_names
from nlclaw.scheme.estimates.flux_terms import transport_of
from nlclaw.scheme.estimates.pair_terms import ends_beyond_half_a_turn
from nlclaw.scheme.estimates.ranges import Range, formula_range, likely_ranges

# Data that are this small beside their peak have died away, and so has such a kernel's tail.
_TRACE = 1e-3
_DOUBLINGS = 12


def refuse_two_meanings(experiment: Experiment) -> None:
    """A solution's copy of its experiment has the one meaning that it was run with."""
    if experiment.document.has_run:
        return
    problem = experiment.problem
    data = experiment.document.data
    for axis in axes_without_a_rule(data.get("boundary"), problem):
        _refuse_an_open_side(problem, axis)
    sees_beyond = any(
        key not in ("zero", "wall", "inflow")
        for side in problem.sides
        for _, (key, _) in side.conditions
    )
    measured = (kernel for each in experiment.measurements for kernel in each.kernels)
    for kernel in (*problem.kernels, *experiment.diagnostics.kernels, *measured):
        if is_in_an_integral(kernel.name) or not sees_beyond:
            continue
        if data["kernels"][kernel.name].keys().isdisjoint({"support", "data"}):
            _refuse_a_cut_kernel(kernel)
    for formula in experiment.formulas:
        for node in formula.nonlocals:
            if node.operation == "pairs" and ends_beyond_half_a_turn(problem, node):
                cause = f"the range of {shortened(node)} may end more than half a ring away, where "
                raise InputError(f"{cause}x is nearer the other way; write the distance with mod")
    _refuse_idle_variation(experiment)


@lru_cache(maxsize=32)
def _refuse_an_open_side(problem: Problem, axis: str) -> None:
    """On the whole line the data would go on past the side, and the default has 0 there."""
    for end, position in enumerate(problem.box[axis]):
        on_side = _values_on_side(problem, axis, end)
        for name in on_side:
            if reason := _what_reads_outside(problem, problem.component(name), axis, end, on_side):
                raise InputError(
                    f"{name} reaches the side {axis} = {position:g}, and {reason}, so say what "
                    "lies outside: zero, outflow, wall, periodic or a value; or widen the domain",
                    ("boundary",),
                )


def _values_on_side(problem: Problem, axis: str, end: int) -> dict[str, Range]:
    """The likely values of the components whose initial data or source go on through a side."""
    position = problem.box[axis][end]
    hair = 1e-9 * np.ptp(problem.box[axis])
    beside = [{axis: (at, at)} for at in (position - hair, position + hair)]
    likely = likely_ranges(problem)
    found = {}
    for component in problem.components:
        ranges = [profile_range(component.initial, problem.box | place) for place in beside]
        if _are_more_than_a_trace(ranges, profile_range(component.initial, problem.box)):
            found[component.name] = min(0, *ranges[1 - end]), max(0, *ranges[1 - end])
    # A source may be fed by a component that another source feeds.
    for component in problem.components * len(problem.components):
        if component.source != ZERO and component.name not in found:
            present = likely | dict.fromkeys(problem.component_names, (0.0, 0.0)) | found
            ranges = [formula_range(problem, component.source, present | place) for place in beside]
            if _are_more_than_a_trace(ranges, formula_range(problem, component.source, likely)):
                found[component.name] = likely[component.name]
    return found


def _are_more_than_a_trace(ranges: list[Range], whole: Range) -> bool:
    trace = _TRACE * max(map(abs, whole))
    return not any(max(map(abs, ends)) <= trace for ends in ranges)


def _what_reads_outside(
    problem: Problem, component: Component, axis: str, end: int, on_side: Mapping[str, Range]
) -> str:
    """Why the solution depends on a component's values beyond a side; nothing if it does not."""
    name = component.name
    for node in problem.nonlocals:
        is_of_it = node.operation == "conv" and name in node.operands[0].variables
        if is_of_it and _looks_towards(problem.kernel(node.name), axis, end):
            return f"the kernel {node.name} looks past it"
    sigma = profile_range(component.sigma, problem.box)[1]
    low, high = on_side[name]
    # An ODE variable may come to have any value.
    ranges = likely_ranges(problem) | dict.fromkeys(problem.ode_names, (-np.inf, np.inf))

    def may_be_positive(formula: Expression, factor: float = 1.0) -> bool:
        anywhere = ranges | {"u": (factor * low, factor * high)}
        there = anywhere | {axis: (problem.box[axis][end],) * 2}
        size = max(map(abs, formula_range(problem, formula, anywhere)))
        greatest = formula_range(problem, formula, there)[1]
        return greatest == np.inf or greatest > 1e-9 * size

    if may_be_positive(component.diffusion[problem.axes.index(axis)]):
        return "it diffuses"
    terms, is_coupled = transport_of(problem, component, problem.axes.index(axis))
    inwards = (-1 if end else 1) * total(derivative(f, "u") * velocity for f, velocity in terms)
    if is_coupled:
        inwards = total(abs(velocity) for _, velocity in terms)
    return "waves may come in through it" if may_be_positive(inwards, sigma) else ""


def _looks_towards(kernel: Kernel, axis: str, end: int) -> bool:
    """k(x − y) sees y below x where its argument is positive."""
    box = kernel.box
    if is_in_an_integral(kernel.name) or axis not in box:
        return False
    low, high = box[axis]
    hair = 1e-9 * (high - low)
    half = (low, min(high, -hair)) if end else (max(low, hair), high)
    return half[0] < half[1] and largest_magnitude(kernel.formula, box | {axis: half}) != 0


@lru_cache(maxsize=32)
def _refuse_a_cut_kernel(kernel: Kernel) -> None:
    """One that decays has an integral over all space. One that does not needs some cut."""
    masses = [_mass_of_shell(kernel, doubling) for doubling in range(_DOUBLINGS)]
    beyond = sum(masses[1:])
    if masses[-1] < 0.01 * beyond and beyond > _TRACE * sum(masses):
        raise InputError(
            f"{beyond / sum(masses):.1%} of the kernel lies beyond the default, which is the "
            "domain's length each way, or half of it on a ring; give a support that holds all of "
            "it, or the one at which it is meant to be cut off",
            ("kernels", kernel.name, "support"),
        )


def _mass_of_shell(kernel: Kernel, doubling: int) -> float:
    """An estimate of ∫|k| over its support, doubled so many times, less the box before that."""
    box = kernel.box
    count = {1: 1024, 2: 64, 3: 16}[len(box)]
    # Evenly spaced points could all fall on the zeros of a periodic kernel.
    shares = (np.arange(count) + np.arange(1, count + 1) * 2**0.5 % 1) / count
    points = {a: 2**doubling * (low + (high - low) * shares) for a, (low, high) in box.items()}
    values = abs(at_points(kernel.formula, points))
    if doubling:
        values[(slice(count // 4, 3 * count // 4),) * len(box)] = 0
    return float(np.nansum(values)) * 2.0 ** (doubling * len(box))


def _refuse_idle_variation(experiment: Experiment) -> None:
    """To vary what nothing uses gives one result many times, and a fit any value at all."""
    data = experiment.document.data
    varied: dict[Key, tuple[str, ...]] = {
        ("sweep", key): tuple(key.split(".")[:2]) for key in data.get("sweep", {})
    }
    for section in ("fit", "samples"):
        for name in data.get(section, {}).get("parameters", {}):
            varied[section, "parameters", name] = ("parameters", name)
    weights = [own.get("sigma") for own in data.get("measurements", {}).values()]
    if experiment.fit and (names := parameters_in(data, weights) & {*experiment.fit.names}):
        cause = "a measurement's sigma depends on this, so a larger one would always fit better"
        raise InputError(cause, ("fit", "parameters", min(names)))
    for key, entry in varied.items():
        ignored = () if key[0] == "sweep" else ("figures", "study")
        if entry in unused_names(experiment.document, ignored):
            cause = f"nothing uses {entry[1]}, so its value has no effect; name it in a formula, "
            raise InputError(f"{cause}or remove this key", key)
