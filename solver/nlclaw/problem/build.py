"""Puts the sections of a document together as an experiment."""

import math
from fractions import Fraction

import numpy as np

from nlclaw import limits
from nlclaw.errors import InputError, Key
from nlclaw.problem.boundaries import read_boundary
from nlclaw.problem.components import read_component
from nlclaw.problem.document import Document
from nlclaw.problem.experiment import Experiment
from nlclaw.problem.kernels import read_kernel
from nlclaw.problem.reader import Reader
from nlclaw.problem.schema import validate_structure
from nlclaw.problem.settings import read_discretisation, read_study, read_times
from nlclaw.scheme.mesh import level_shape, level_spacings
from nlclaw.scheme.model import Component, Problem, float_box
from nlclaw.scheme.parameters import estimated_parameters
from nlclaw.scheme.profiles import DataTable


def build_experiment(name: str, document: Document) -> Experiment:
    with document.locating():
        file = validate_structure(document.data)
        reader = Reader(file)
        domain = reader.box(("domain",), file.domain)
        scheme = read_discretisation(reader, domain)
        box = float_box(reader.axes, domain)
        kernels = [read_kernel(reader, kernel) for kernel in sorted(file.kernels)]
        components = [read_component(reader, c, document, box, scheme) for c in file.components]
        used = {conv.name for c in components for nu in c.velocity for conv in nu.convolutions}
        problem = Problem(
            reader.axes,
            domain,
            read_boundary(reader),
            tuple(components),
            tuple(kernel for kernel in kernels if kernel.name in used),
        )
        experiment = Experiment(
            name,
            " ".join((file.title or name).split()),
            problem,
            scheme,
            read_times(reader),
            read_study(reader),
            _with_data(document, components),
        )
        check_size(experiment, 0, ("mesh", "dx"))
        check_size(experiment, experiment.study.levels - 1, ("mesh", "levels"))
    return experiment


def check_size(experiment: Experiment, level: int, key: Key = ()) -> None:
    """Refuses a level that is past the limits, without allocating any of it."""
    problem, scheme = experiment.problem, experiment.discretisation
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
    for kernel in problem.kernels:
        widths = zip(kernel.support, spacings, strict=True)
        reach = math.prod(
            int(max(high - low, abs(low), abs(high)) / dx) + 1 for (low, high), dx in widths
        )
        support = ("kernels", kernel.name, "support")
        limits.enforce(reach, limits.KERNEL_CELLS, f"cells in its reach on level {level}", support)
    check_steps(
        experiment, int(level), estimated_parameters(problem, scheme, experiment.end).mesh_ratio
    )


def check_steps(experiment: Experiment, level: int, mesh_ratio: Fraction) -> None:
    spacing = min(level_spacings(experiment.problem, experiment.discretisation, level))
    steps = int(experiment.end / (mesh_ratio * spacing))
    what = f"time steps on level {level} with lambda = {float(mesh_ratio):.3g}"
    limits.enforce(steps, limits.STEPS, what, ("time", "end"))


def _with_data(document: Document, components: list[Component]) -> Document:
    """The document with the data in place of the names of their files, so that it stands alone."""
    sections = {
        component.name: document.data["components"][component.name]
        | {
            field: profile
            for field in ("initial", "sigma")
            if isinstance(profile := getattr(component, field), DataTable)
        }
        for component in components
    }
    return Document(document.data | {"components": sections}, document.places)
