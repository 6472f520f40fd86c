"""Puts the sections of a document together as an experiment."""

import math
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import replace
from fractions import Fraction
from types import MappingProxyType
from typing import Any, NamedTuple

import numpy as np

from nlclaw.errors import InputError, Key, collecting_warnings
from nlclaw.formulas.expression import Expression, constant
from nlclaw.formulas.grammar import Meanings
from nlclaw.problem.experiment import Diagnostics, Experiment, Family
from nlclaw.problem.files.grids import check_coverage
from nlclaw.problem.model.equations import Discretisation, Kernel, Problem
from nlclaw.problem.model.mesh import level_shape, level_spacings
from nlclaw.problem.restarts import check_restart, continued_odes
from nlclaw.problem.schema.document import Document
from nlclaw.problem.schema.keys import ExperimentFile, validate_structure
from nlclaw.problem.sections import settings
from nlclaw.problem.sections.boundaries import read_boundary
from nlclaw.problem.sections.components import first_values, read_component, read_ode
from nlclaw.problem.sections.diagnostics import read_diagnostics, read_stored_fields
from nlclaw.problem.sections.figures import Figure, Quantities, read_figures, read_quantity
from nlclaw.problem.sections.inputs import Inputs, measured_fields
from nlclaw.problem.sections.kernels import read_kernel, used_kernels
from nlclaw.problem.sections.measurements import read_fit, read_measurement
from nlclaw.problem.sections.reader import Reader
from nlclaw.problem.sections.study import read_exact, read_samples, read_study
from nlclaw.support import limits


def build_experiment(name: str, document: Document) -> Experiment:
    """Raises `InputError` for any mistake that shows without a look at the scheme."""
    with document.locating():
        return _with_warnings(_Source(name, document, validate_structure(document.data)))


def rebuilt(experiment: Experiment) -> Experiment:
    """Anew for its present `varied`, `choices` and `level`."""
    family = experiment.family
    document = family.document.with_parameters(experiment.varied)
    variant = experiment.level, experiment.varied, experiment.choices, family.meanings
    built = _with_warnings(_Source(experiment.name, document, family.file, *variant))
    warnings = experiment.warnings or built.warnings
    study = replace(built.study, abscissa=experiment.study.abscissa)
    built = replace(built, study=study, derivatives=experiment.derivatives)
    return replace(built, family=family, warnings=warnings)


def with_choices(experiment: Experiment, **choices: Any) -> Experiment:
    """With other values for some fields of its discretisation."""
    scheme = replace(experiment.discretisation, **choices)
    chosen = replace(experiment, discretisation=scheme, choices={**experiment.choices, **choices})
    return rebuilt(chosen) if experiment.document.has_functions else chosen


def on_level(experiment: Experiment, level: int) -> Experiment:
    """With that level's `dx` in its parameters, and with any functions taken on its mesh."""
    if level == experiment.level or not (experiment.shrinks or experiment.document.has_functions):
        return experiment
    built = rebuilt(replace(experiment, level=level))
    if built.end != experiment.end:
        with experiment.document.locating():
            raise InputError(
                "T must be the same on all levels, and so not hold dx", ("time", "end")
            )
    return built


class _Source(NamedTuple):
    """All that an experiment is built from."""

    name: str
    document: Document
    file: ExperimentFile
    level: int = 0
    varied: Mapping[str, float] = MappingProxyType({})
    choices: Mapping[str, Any] = MappingProxyType({})
    meanings: Meanings | None = None


def _with_warnings(source: _Source) -> Experiment:
    with collecting_warnings() as messages:
        experiment = _experiment(source)
    return replace(experiment, warnings=tuple(dict.fromkeys(messages))) if messages else experiment


def _experiment(source: _Source) -> Experiment:
    name, document, file, level, varied, choices, meanings = source
    with document.locating():
        inputs = Inputs(document, level, choices.get("cells"))
        reader = Reader(file, inputs.field, level, varied)
        reader.names.earlier = meanings
        reader.names.expand_all(but=measured_fields(file))
        domain = reader.domain
        scheme = replace(settings.read_discretisation(reader), **choices)
        start = reader.start
        times = settings.read_times(reader)
        kernels = [read_kernel(reader, inputs, kernel) for kernel in sorted(file.kernels)]
        exact = read_exact(reader)
        manufactured = exact if file.study.manufactured else {}
        defaults = first_values(manufactured, start)
        components = tuple(read_component(reader, inputs, c, defaults) for c in file.components)
        continued = continued_odes(inputs.earlier, float(start), float(times[-1]))
        continued = {ode: continued[ode] for ode in file.odes if ode in continued}
        problem = Problem(
            reader.axes,
            domain,
            read_boundary(reader),
            components,
            (),
            start,
            times[-1],
            tuple(read_ode(reader, ode, defaults, continued) for ode in file.odes),
            inputs.obstacle(reader),
            tuple(sorted(manufactured.items())),
            values=reader.names.parameter_values,
        )
        study = read_study(reader, document, exact)
        measurements = (
            read_measurement(reader, inputs, m, problem, kernels) for m in file.measurements
        )
        measured = tuple(measurements)
        standing_alone = inputs.with_data()
        for ode, value in continued.items():
            standing_alone = standing_alone.with_value(f"odes.{ode}.initial", repr(value), ())
        experiment = Experiment(
            name,
            " ".join((file.title or name).split()),
            replace(
                problem, kernels=used_kernels(reader, kernels, (f for _, f in problem.formulas))
            ),
            scheme,
            times,
            study,
            _diagnostics(reader, kernels),
            read_figures(reader, document, times, study.levels),
            standing_alone,
            Family(standing_alone),
            read_samples(reader),
            float(reader.positive(("accuracy",), file.accuracy)) if file.accuracy else None,
            measured,
            read_fit(reader, problem, measured),
            reader.names.has_used_spacing,
            level=level,
            varied=dict(varied),
            choices=dict(choices),
        )
        others: list[tuple[Key, Expression]] = [
            (("diagnostics", name), f) for name, f in experiment.diagnostics.formulas
        ]
        others += [(("store", name), formula) for name, formula in experiment.diagnostics.fields]
        others += [(("measurements", m.name, "model"), m.model) for m in measured]
        check_coverage(problem.box_with_time, [*problem.formulas, *others])
        check_restart(experiment, inputs.earlier)
        check_size(experiment, 0, ("mesh", "dx" if file.mesh.dx else "cells"))
        check_size(experiment, study.levels - 1, ("mesh", "levels"))
    return experiment


def quantities_for(figure: Figure, experiment: Experiment, level: int = 0) -> Quantities:
    """What a figure shows, with the parameters, definitions and fields of one of its studies.

    Another experiment may lack a name, which then keeps the meaning that the figure's file gives.
    """
    document = experiment.document
    reader = Reader(validate_structure(document.data), Inputs(document).field, level)
    quantities = []
    for text, formula in figure.quantities:
        with suppress(InputError):
            formula = read_quantity(reader, (), figure.kind, text)
        quantities.append((text, formula))
    return tuple(quantities)


def kernels_for(formula: Expression, experiment: Experiment, level: int) -> tuple[Kernel, ...]:
    """Those of the file's kernels that a figure's formula uses."""
    inputs = Inputs(experiment.document)
    reader = Reader(validate_structure(experiment.document.data), inputs.field, level)
    kernels = [read_kernel(reader, inputs, name) for name in sorted(reader.file.kernels)]
    return used_kernels(reader, kernels, [formula])


def check_size(experiment: Experiment, level: int, key: Key = ()) -> None:
    """Refuses a level that is past the limits, without allocating any of it."""
    problem = experiment.problem
    scheme = experiment.discretisation
    if isinstance(level, bool) or not isinstance(level, int | np.integer):
        raise InputError(f"the level must be a whole number, not {level!r}")
    if not 0 <= level < limits.LEVELS:
        raise InputError(f"the level must be from 0 to {limits.LEVELS - 1}, not {level}")
    cells = math.prod(level_shape(scheme, int(level)))
    limits.enforce(cells, limits.CELLS, f"cells on level {level}", key)
    spacings = level_spacings(problem, scheme, int(level))
    for (low, high), spacing in zip(problem.domain, spacings, strict=True):
        if spacing < 1e-13 * float(max(abs(low), abs(high))):
            raise InputError(f"the cells of level {level} are too narrow for double precision", key)
    for kernel in () if experiment.shrinks else (*problem.kernels, *experiment.diagnostics.kernels):
        widths = zip(kernel.support, spacings, strict=False)
        reach = math.prod(
            int(max(high - low, abs(low), abs(high)) / dx) + 1 for (low, high), dx in widths
        )
        support = ("kernels", kernel.name, "support")
        what = f"cells in its reach on level {level}"
        limits.enforce(reach * (not kernel.is_memory), limits.KERNEL_CELLS, what, support)
    if ratio := given_ratio(problem, scheme, int(level)):
        check_steps(experiment, int(level), ratio)


def given_ratio(problem: Problem, scheme: Discretisation, level: int) -> Fraction | None:
    """λ on a level, unless the solver is to choose it."""
    if scheme.mesh_ratio is None:
        return None
    return _of_the_spacing("lambda", scheme.mesh_ratio, problem, scheme, level)


def allowed_ratio(problem: Problem, scheme: Discretisation, level: int) -> Fraction | None:
    """The λ of `scheme.longest_step` on a level, if the file has that key."""
    if scheme.longest_step is None:
        return None
    step = _of_the_spacing("longest_step", scheme.longest_step, problem, scheme, level)
    return step / min(level_spacings(problem, scheme, level))


def _of_the_spacing(
    key: str, formula: Expression, problem: Problem, scheme: Discretisation, level: int
) -> Fraction:
    spacing = min(level_spacings(problem, scheme, level))
    number = formula.substitute({"dx": constant(spacing)})
    if not 0 < number.value < math.inf:
        place = f" on level {level}" if formula.symbols else ""
        raise InputError(f"must be positive, not {number.value:g}{place}", ("scheme", key))
    return number.exact or Fraction(number.value)


def check_steps(experiment: Experiment, level: int, mesh_ratio: Fraction) -> None:
    """Refuses a level that would take more steps than the limit."""
    spacing = min(level_spacings(experiment.problem, experiment.discretisation, level))
    steps = int(experiment.problem.duration / (mesh_ratio * spacing))
    what = f"time steps on level {level} with lambda = {float(mesh_ratio):.3g}"
    limits.enforce(steps, limits.STEPS, what, ("time", "end"))


def _diagnostics(reader: Reader, kernels: list[Kernel]) -> Diagnostics:
    formulas = read_diagnostics(reader)
    fields = read_stored_fields(reader)
    used = used_kernels(reader, kernels, [*formulas.values(), *fields.values()])
    return Diagnostics(tuple(formulas.items()), used, tuple(fields.items()))
