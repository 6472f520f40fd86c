"""The numbers that are followed over time: the ODE variables, and the user's diagnostics."""

import copy
import math
from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from nlclaw.engines.numpy.engine import NumpyEngine
from nlclaw.formulas.expression import NONLOCAL, Expression, where
from nlclaw.ir.clock import Setting
from nlclaw.ir.statements import Compute, Copy, Field, shifted
from nlclaw.problem.build import kernels_for, on_level
from nlclaw.problem.experiment import Diagnostics, Experiment
from nlclaw.problem.model.equations import Kernel
from nlclaw.problem.model.mesh import build_mesh
from nlclaw.scheme.setup.level import Level
from nlclaw.scheme.setup.outline import Outline
from nlclaw.scheme.space.listing import Listing
from nlclaw.scheme.space.stage import Stage
from nlclaw.scheme.stepping.step import initial_fields
from nlclaw.scheme.timestep.constants import estimated_constants
from nlclaw.simulation.window import whole_mesh
from nlclaw.support.arrays import Array


class Gauge:
    """Evaluates the diagnostics for any state of a level."""

    def __init__(self, level: Level, diagnostics: Diagnostics) -> None:
        self._formulas = dict(diagnostics.formulas)
        self._stage = _stage_of(level, diagnostics.kernels)
        self._listing = self._stage.listing
        nodes = (node for formula in self._formulas.values() for node in formula.nodes)
        self._measures = list(dict.fromkeys(n for n in nodes if n.symbol and n.operands))
        for node in self._measures:
            self._write(node)
        self._engine = _engine_for(self._stage)

    def read(self, state: Sequence[Array], time: float) -> list[float]:
        """The diagnostics of the components and the ODE variables in `state`."""
        _run(self._engine, self._stage, state, time)
        noted = self._engine.take_records()
        pairs = zip(self._stage.state, state, strict=True)
        values = {name: float(array) for name, array in pairs if not np.ndim(array)} | {"t": time}
        for node in self._measures:
            sign = -1 if node.operation == "lowest" else 1
            values[node.symbol] = sign * noted[node.symbol]
        return [float(formula.evaluate(values)) for formula in self._formulas.values()]

    def _write(self, node: Expression) -> None:
        listing = self._listing
        grid = listing.grid
        key = node.symbol
        if node.operation == "integral":
            listing.write(Compute((), sums={key: self._stage.integral(node)}))
            return
        formula = listing.level.tolerant(node.operands[0])
        value = self._stage.at(formula, None, grid.cells, self._stage.averages)
        if node.operation != "variation":
            signed = value if node.operation == "highest" else -value
            listing.write(Compute(grid.cells, maxima={key: where(grid.free(), signed, -math.inf)}))
            return
        field = listing.stored(value, grid.cells)
        for axis, is_periodic in enumerate(listing.problem.periodic):
            listing.extend(
                field, grid.cells, axis, 0, Copy.WRAPPED if is_periodic else Copy.NEAREST
            )
            area = grid.mesh.cell_volume / float(grid.mesh.spacings[axis])
            jump = abs(field.value - shifted(field.value, axis, -1))
            listing.write(
                Compute(grid.cells, sums={key: area * where(grid.open_faces(axis), jump, 0)})
            )


class FieldGauge:
    """Evaluates a formula in the cells, for any state of a level."""

    def __init__(self, level: Level, formula: Expression, kernels: Sequence[Kernel]) -> None:
        centres = np.meshgrid(*level.mesh.centres.values(), indexing="ij", sparse=True)
        self._centres = dict(zip(level.problem.axes, centres, strict=True))
        self._stage = _stage_of(level, kernels)
        listing = self._stage.listing
        self._formula = listing.level.tolerant(formula)
        cells = listing.grid.cells
        nodes = (node for node in formula.nodes if node.operation in NONLOCAL)
        self._fields = {
            n.symbol: listing.stored(self._stage.at(n, None, cells), cells) for n in nodes
        }
        self._engine = _engine_for(self._stage, *self._fields.values())

    def nonlocals(self, state: Sequence[Array], time: float) -> dict[str, Array]:
        """Each convolution and integral of the formula, by its symbol."""
        if self._fields:
            _run(self._engine, self._stage, state, time)
        cells = self._stage.grid.cells
        return {name: self._engine.values(field, 0, cells) for name, field in self._fields.items()}

    def read(self, state: Sequence[Array], time: float) -> Array:
        """`state` has the components on the distinct cells, and then the ODE variables."""
        values = dict(zip(self._stage.state, state, strict=True)) | self._centres
        return self._formula.evaluate(values | self.nonlocals(state, time) | {"t": time})


def nonlocal_values(
    experiment: Experiment, level: int, formula: Expression, state: Mapping[Any, Any], time: float
) -> dict[str, Array]:
    """Each convolution and integral of a figure's formula in the stored cells, by its symbol."""
    if not formula.nonlocals:
        return {}
    scheme = experiment.discretisation
    problem = on_level(experiment, level).problem
    mesh = build_mesh(problem, scheme, level)
    distinct = tuple(map(slice, mesh.shape))
    components = [np.asarray(state[name])[distinct] for name in problem.component_names]
    own = Level(problem, scheme, mesh, estimated_constants(problem, scheme, level), components)
    gauge = FieldGauge(own, formula, kernels_for(formula, experiment, level))
    found = gauge.nonlocals([*components, *(state[name] for name in problem.ode_names)], time)
    return {symbol: mesh.unwrapped(values) for symbol, values in found.items()}


def _stage_of(level: Level, kernels: Sequence[Kernel]) -> Stage:
    """A stage in a listing of its own, which knows these kernels too."""
    level = copy.copy(level)
    level.problem = replace(level.problem, kernels=(*level.problem.kernels, *kernels))
    listing = Listing(Outline(level))
    return Stage(listing, initial_fields(listing))


def _engine_for(stage: Stage, *results: Field) -> NumpyEngine:
    routine = stage.listing.routine(*stage.state.values(), *results)
    engine = NumpyEngine(routine, stage.grid.mesh.shape, 0.0, 1)
    engine.move_to(whole_mesh(stage.level.level))
    return engine


def _run(engine: NumpyEngine, stage: Stage, state: Sequence[Array], time: float) -> None:
    for field, array in zip(stage.state.values(), state, strict=True):
        engine.values(field, 0, stage.grid.cells if field.extent else ())[...] = array
    stage.listing.clock.set(partial(engine.array, step=0), Setting(time), range(1))
    engine.run(engine.routine.statements, 0)
