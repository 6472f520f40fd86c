"""Formulas of a state that is given: diagnostics, stored fields, and what a figure shows."""

import copy
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from nlclaw.engines.numpy.engine import NumpyEngine
from nlclaw.formulas.expression import Expression, variable
from nlclaw.ir.clock import Setting
from nlclaw.ir.statements import Compute, Field, Region
from nlclaw.problem.build import kernels_for, on_level
from nlclaw.problem.experiment import Diagnostics, Experiment
from nlclaw.problem.model.equations import Problem
from nlclaw.problem.model.mesh import build_mesh
from nlclaw.problem.variation import opened
from nlclaw.scheme.setup.level import Level
from nlclaw.scheme.setup.outline import Outline
from nlclaw.scheme.setup.slopes import Slopes
from nlclaw.scheme.space.listing import Listing
from nlclaw.scheme.space.stage import Stage
from nlclaw.scheme.stepping.step import initial_fields
from nlclaw.scheme.timestep.constants import estimated_constants
from nlclaw.simulation.window import whole_mesh
from nlclaw.support.arrays import Array


class Gauge:
    """Evaluates an experiment's diagnostics and stored fields for any state of a level."""

    def __init__(self, level: Level, experiment: Experiment) -> None:
        level = copy.copy(level)
        level.problem = _with_kernels(level.problem, experiment.diagnostics)
        stated = opened(experiment) if experiment.derivatives else experiment
        outline = Outline(level, _with_kernels(stated.problem, stated.diagnostics))
        self._listing = listing = Listing(outline)
        stage = Stage(listing, initial_fields(listing))
        self._state = list(stage.state.values())
        self._tangents: Mapping[Field, Mapping[str, Field]] = {}
        self._results = [_written(stage, f, ()) for _, f in stated.diagnostics.formulas]
        cells = listing.grid.cells
        self._results += [_written(stage, f, cells) for _, f in stated.diagnostics.fields]
        ends = [*self._state, *self._results]
        if experiment.derivatives:
            slopes = Slopes(outline, experiment)
            tangents = listing.differentiate(ends, experiment.derivatives, slopes)
            self._tangents = tangents.fields
            ends += tangents.of_fields(ends)
        self._engine = NumpyEngine(listing.routine(*ends), level.mesh.shape, 0.0, 1)
        self._engine.move_to(whole_mesh(level))

    def read(self, state: Sequence[Array], time: float) -> list[Array]:
        """`state` has the components on the distinct cells, and then the ODE variables.

        With derivatives, those of the state follow it, and those of the results follow them.
        """
        for view, values in zip(self._views(self._state), state, strict=True):
            for own, part in zip(view, values.reshape(len(view), *view[0].shape), strict=True):
                own[...] = part
        self._listing.clock.set(partial(self._engine.array, step=0), Setting(time), range(1))
        self._engine.run(self._engine.routine.statements, 0)
        views = list(self._views(self._results))
        count = len(self._results)
        return [*(own.copy() for (own,) in views[:count]), *map(np.stack, views[count:])]

    def _views(self, fields: Sequence[Field]) -> Iterator[list[Array]]:
        """Of each field, and then of the tangents of each."""
        groups = [[field] for field in fields]
        groups += [[*self._tangents[field].values()] for field in fields if self._tangents]
        for group in groups:
            region = self._listing.grid.cells if group[0].extent else ()
            yield [self._engine.values(field, 0, region) for field in group]


def nonlocal_values(
    experiment: Experiment, level: int, formula: Expression, state: Mapping[Any, Any], time: float
) -> tuple[Expression, dict[str, Array]]:
    """A figure's formula with a symbol for each nonlocal part, and their values in the cells."""
    nodes = {node.symbol: node for node in formula.nodes if node in formula.nonlocals}
    if not nodes:
        return formula, {}
    rest = formula
    # What `at` takes from other cells has no value apart from its position.
    if any(node.operation == "anywhere" for node in nodes.values()):
        rest, nodes = variable("#whole"), {"#whole": formula}
    wanted = Diagnostics((), kernels_for(formula, experiment, level), tuple(nodes.items()))
    experiment = replace(on_level(experiment, level), diagnostics=wanted)
    problem = experiment.problem
    scheme = experiment.discretisation
    mesh = build_mesh(problem, scheme, level)
    distinct = tuple(map(slice, mesh.shape))
    components = [np.asarray(state[name])[distinct] for name in problem.component_names]
    odes = [np.asarray(state[name]) for name in problem.ode_names]
    own = Level(problem, scheme, mesh, estimated_constants(problem, scheme, level), components)
    found = Gauge(own, experiment).read([*components, *odes], time)
    return rest, dict(zip(nodes, map(mesh.unwrapped, found), strict=True))


def _with_kernels(problem: Problem, diagnostics: Diagnostics) -> Problem:
    return replace(problem, kernels=(*problem.kernels, *diagnostics.kernels))


def _written(stage: Stage, formula: Expression, region: Region) -> Field:
    field = stage.listing.new(region)
    value = stage.shown(formula, region)
    stage.listing.write(Compute(region, {field.value: value}))
    return field
