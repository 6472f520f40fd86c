"""What cannot be combined. The manual has the same table."""

import itertools
from typing import NamedTuple

from nlclaw.errors import InputError
from nlclaw.formulas.expression import MEASURES, ZERO, Expression
from nlclaw.formulas.pairs import is_in_an_integral
from nlclaw.problem.experiment import Experiment
from nlclaw.problem.model.equations import Discretisation, Problem, Tableau
from nlclaw.problem.schema.keys import plain_word
from nlclaw.problem.sections.sweeps import has_cases
from nlclaw.scheme.boundary_rules import rule_at, rules_of
from nlclaw.scheme.estimates.flux_terms import pressure_of

SEARCH = "a search for an accuracy"


class Conflict(NamedTuple):
    """A construct, and those that it excludes."""

    construct: str
    others: tuple[str, ...]
    reason: str
    key: str = ""
    """Where the message points, unless the construct is a key itself."""


_WHOLE_SCHEME = "the step states the whole scheme, so leave the other key out"
_CHOSEN_STEP = "it is for a step that nlclaw chooses, so leave lambda out, or this"
_PRESSURE = "a push by other components"
_HERE = "an integral with here(...)"
CONFLICTS = (
    *(
        Conflict(f"scheme.{key}", ("scheme.step",), _WHOLE_SCHEME)
        for key in ("flux", "limiter", "integrator", "theta")
    ),
    Conflict("scheme.step", ("order 2", "order 3", "order 5"), _WHOLE_SCHEME, "scheme.order"),
    Conflict("scheme.cfl", ("a given lambda",), _CHOSEN_STEP),
    Conflict("scheme.longest_step", ("a given lambda",), _CHOSEN_STEP),
    Conflict("scheme.time_tolerance", ("a given lambda",), _CHOSEN_STEP),
    Conflict(
        "scheme.cfl",
        ("an own flux", "scheme.step"),
        "no longest step is known for an own flux or step, so give lambda",
    ),
    Conflict(
        "scheme.step",
        ("a lambda that nlclaw chooses",),
        "no stable lambda is known for it, so give lambda a number",
        "scheme.lambda",
    ),
    Conflict(
        "scheme.step",
        ("an obstacle", "the boundary wall or inflow"),
        "that sets a flux, and the step names none; give a side a value, or even or odd",
    ),
    Conflict(
        "f, df or nu in a step",
        ("several fluxes",),
        "it would be ambiguous, so use flux(...)",
        "scheme.step",
    ),
    Conflict("scheme.viscosity", ("another flux",), "it is for the flux lax-friedrichs"),
    Conflict(
        "a limiter",
        ("order 1", "order 3", "order 5"),
        "a limiter is for order 2, so leave it out",
        "scheme.limiter",
    ),
    Conflict(
        "an integrator",
        ("order 1",),
        "that takes Euler's steps, and an integrator is for order 2 and up",
        "scheme.integrator",
    ),
    Conflict(
        "a stage before the step's start",
        ("diffusion",),
        "diffusion cannot run backwards",
        "scheme.integrator",
    ),
    Conflict(
        "an implicit source",
        ("order 3", "order 5", "scheme.integrator", "scheme.step"),
        "it has integrators of its own, of order 1 and 2",
        "scheme.sources",
    ),
    Conflict(
        _PRESSURE,
        ("an obstacle",),
        "it would stop the whole flux, which is no wall for a system such as shallow water",
        "obstacle",
    ),
    Conflict(
        _PRESSURE,
        ("a wall across it",),
        "that is no wall for a system such as shallow water; mirror the side, with odd for the "
        "momentum across it and even for the rest, as in {h: even, q: odd}",
        "boundary",
    ),
    Conflict(
        "study.manufactured",
        (
            *("an obstacle", "at(...) of the state", "highest, lowest or variation in a rate"),
            *(_HERE, "a marginal", "a kernel along some axes alone"),
        ),
        "no source is made for that",
    ),
    Conflict(
        _HERE,
        ("layout: nodes",),
        "the end cells reach beyond the domain that it is over",
        "mesh.layout",
    ),
    Conflict(
        "at(...) along the cells",
        ("an obstacle",),
        "a value between two centres would take in the solid one",
        "obstacle",
    ),
    Conflict(
        "study.reference_file",
        ("difference: repeat",),
        "repeat needs meshes that nest",
        "study.difference",
    ),
    Conflict("samples", ("a sweep",), "make a file for each case"),
    Conflict("samples", ("a reference problem",), "give the means as reference_file"),
    Conflict("fit", ("samples",), "a fit finds one value for each parameter"),
    Conflict("a case's solutions", ("measurements", "fit"), "they hold T alone", "cases"),
    Conflict(SEARCH, ("dx in a parameter",), "each mesh has its own problem", "accuracy"),
    Conflict(SEARCH, ("derivatives",), "give a level", "accuracy"),
)


def refuse_conflicts(experiment: Experiment, *more: str) -> None:
    """Raises `InputError` for the first. `more` are constructs that the file does not show."""
    data = experiment.document.data
    has = _in_the_scheme(experiment.discretisation) | _in_the_problem(experiment.problem)
    has |= _in_the_study(experiment)
    present = {construct for construct, is_there in has.items() if is_there}
    present |= {*more, *(f"scheme.{key}" for key in data.get("scheme", ()))}
    for construct, others, reason, key in CONFLICTS:
        other = next(filter(present.__contains__, others), None)
        if construct in present and other:
            cause = f"{construct if key else 'this'} cannot be combined with {other}: {reason}"
            raise InputError(cause, tuple((key or construct).split(".")))


def _in_the_scheme(scheme: Discretisation) -> dict[str, object]:
    is_own = isinstance(scheme.flux, Expression)
    stages = scheme.integrator.a if isinstance(scheme.integrator, Tableau) else ()
    return {
        f"order {scheme.order}": True,
        "a given lambda": scheme.mesh_ratio or scheme.follows_the_paper,
        "a lambda that nlclaw chooses": not scheme.mesh_ratio,
        "an own flux": is_own,
        "another flux": is_own or plain_word(str(scheme.flux)) != "lax-friedrichs",
        f"layout: {scheme.layout}": True,
        "a limiter": scheme.limiter,
        "an integrator": scheme.integrator,
        "a stage before the step's start": any(round(sum(row), 15) < 0 for row in stages),
        "an implicit source": scheme.has_implicit_sources,
        "f, df or nu in a step": scheme.step and scheme.step.calls("f", "df", "nu"),
    }


def _in_the_problem(problem: Problem) -> dict[str, object]:
    along_axes = itertools.product(problem.components, range(len(problem.axes)))
    pushed = [(own.name, axis) for own, axis in along_axes if pressure_of(problem, own, axis)]
    sides = (rule_at(problem, name, axis, end) for name, axis in pushed for end in (0, 1))
    operations = {node.operation for node in problem.nonlocals}
    return {
        "the boundary wall or inflow": any(rule.inflow is not None for rule in rules_of(problem)),
        "an obstacle": problem.obstacle != ZERO,
        "diffusion": problem.diffuses,
        "several fluxes": any(len(terms) > 1 for own in problem.components for terms in own.terms),
        "at(...) of the state": "anywhere" in operations
        or any(n.operation == "integral" and n.detail for n in problem.nonlocals),
        "at(...) along the cells": "anywhere" in operations,
        _HERE: operations & {"pairs", "cumulative"}
        or any(is_in_an_integral(k.name) for k in problem.kernels),
        "a marginal": "marginal" in operations,
        "a kernel along some axes alone": any(k.leaves_out_an_axis for k in problem.kernels),
        "highest, lowest or variation in a rate": any(
            n.operation in MEASURES for n in problem.nonlocals
        ),
        _PRESSURE: pushed,
        "a wall across it": any(rule.is_solid for rule in sides),
    }


def _in_the_study(experiment: Experiment) -> dict[str, object]:
    study = experiment.study
    return {
        "study.manufactured": experiment.problem.manufactured,
        "study.reference_file": study.reference_file,
        "difference: repeat": study.difference == "repeat",
        "a reference problem": study.against == "reference" and not study.reference_file,
        "a sweep": has_cases(experiment.document.data),
        "a case's solutions": experiment.given,
        "measurements": experiment.measurements,
        "samples": experiment.samples,
        "fit": experiment.fit,
        "derivatives": experiment.derivatives,
        "dx in a parameter": experiment.shrinks,
    }
